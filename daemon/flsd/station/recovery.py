"""Works out, from the checkpoint and the journal, where processing resumes after a stop."""

import logging
import math
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

from flsd.config.station import StationConfig
from flsd.model.alerts import Event
from flsd.processing.pipeline import live_grace_s
from flsd.processing.processor import Checkpoint
from flsd.station.recorder import CHECKPOINT
from flsd.storage.disk_thread import DiskThread
from flsd.storage.journal.reader import Moment, last_entry
from flsd.storage.journal.segments import FOLDER, list_segments
from flsd.storage.station_store import StationStore

log = logging.getLogger(__name__)

# More unprocessed journal than this would keep the watch circle waiting, so it is done in the background.
_LONGEST_RECOVERY_S = 7200.0
# An outage or a step of the clock can put a few seconds of journal any time at all after the checkpoint.
_SHORT_BYTES = 256 << 10


@dataclass(frozen=True, slots=True)
class Rebuild:
    """A job to recompute the records between two checkpoints from the journal."""

    since: Checkpoint | None
    until: Checkpoint
    corrupt: str = ""
    """The name of a database that was set aside, until it has been salvaged."""


@dataclass(frozen=True, slots=True)
class RecoveryState:
    """How the previous run ended, according to the database and the journal."""

    end: Moment | None
    clean: bool
    checkpoint: Checkpoint | None
    rebuild: Rebuild | None
    readable: bool = True
    """Whether the journal could be read."""


def stored_checkpoint(saved: Any) -> Checkpoint | None:
    """Parse a saved checkpoint. Returns None if it is absent or damaged; the journal is then used."""
    if saved is None:
        return None
    try:
        checkpoint = Checkpoint(**saved)
        if type(checkpoint.era) is int and math.isfinite(checkpoint.time + checkpoint.next_start):
            return checkpoint
    except TypeError:
        pass
    log.warning("a stored checkpoint is unusable, and is ignored")
    return None


async def read_recovery_state(config: StationConfig, store: StationStore) -> RecoveryState:
    """Read how the previous run ended, and decide whether a background rebuild is needed."""
    journal = config.station.data_dir / FOLDER
    checkpoint = stored_checkpoint(store.state(CHECKPOINT))
    end = Moment(checkpoint.era, checkpoint.time) if checkpoint else None
    try:
        with closing(DiskThread("recovery")) as disk:
            last = await disk.call(partial(last_entry, journal))
            short = False
            if end and last:
                short = await disk.call(partial(_is_short_replay, journal, end, Moment(last[0], last[1][0])))
    except OSError as error:
        log.error("%s: cannot be read: %s", journal, error.strerror or error)
        return RecoveryState(end, False, checkpoint, None, readable=False)
    if last is None:
        return RecoveryState(end, False, checkpoint, None)
    era, (time, content) = last
    clean = isinstance(content, Event) and content.kind == "stop"
    if end and short:
        return RecoveryState(max(end, Moment(era, time)), clean, checkpoint, None)
    interval_s = config.station.interval_s
    fresh = Checkpoint(era, time, (time - live_grace_s(interval_s)) // interval_s * interval_s)
    return RecoveryState(Moment(era, time), clean, fresh, Rebuild(checkpoint, fresh))


def _is_short_replay(journal: Path, first: Moment, last: Moment) -> bool:
    if last <= Moment(first.era, first.time + _LONGEST_RECOVERY_S):
        return True
    sizes = (each.size() for each in list_segments(journal) if Moment(each.era, each.start) > first)
    return all(total <= _SHORT_BYTES for total in accumulate(sizes))
