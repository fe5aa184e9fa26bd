"""Works a period of a journal through given settings."""

import json
import math
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from itertools import groupby
from pathlib import Path
from typing import Any

from flsd.config.station import StationConfig
from flsd.core.errors import FlsdError
from flsd.model.records.record import Record
from flsd.processing.liveness.stage import LivenessStage, saved_spans
from flsd.processing.motion.stage import MotionStage
from flsd.processing.processor import Revision
from flsd.processing.settings_history import SettingsHistory
from flsd.station.recorder import CHECKPOINT
from flsd.station.replay.rework import rework_with
from flsd.storage.database import STATION_DATABASE, open_readonly
from flsd.storage.journal.segments import list_segments
from flsd.storage.journal.writer import SEGMENT_S

_OLDEST_FILE_S = 366 * 86400.0


def reprocess(
    config: StationConfig,
    journal: Path,
    start: float,
    end: float,
    *,
    read_only: bool = False,
    until: float = math.inf,
    pause: Callable[[], object] = bool,
) -> Iterator[Record]:
    """The records that begin from `start` up to `end`, made with `config` whatever was in force.

    Dated settings apply from their dates, renamed sensors are followed, and late files count. An interval
    with no data in the journal gives no record, and one that two eras hold gives one from each. Every
    record has revision 0: `storage.corrections` makes it the next. Unless `read_only`, a temporary file is
    kept beside the journal, which is read up to `until`.
    """
    interval_s, stages = config.station.interval_s, _saved_stages(journal.with_name(STATION_DATABASE))
    # A sensor may have hung, or last shown motion, long before the minutes that are read for a record.
    frozen = tuple(saved_spans(stages.get(LivenessStage.name)))
    moving = bool(stages.get(MotionStage.name, {}).get("seen"))
    for era, group in groupby(list_segments(journal), key=lambda segment: segment.era):
        segments = list(group)
        # A file may hold samples from before the journal began, but none from after its end.
        high = min(end, segments[-1].start + SEGMENT_S)
        low = max(start, segments[0].start - _OLDEST_FILE_S)
        starts = range(math.ceil(low / interval_s) * interval_s, math.ceil(high), interval_s)
        if starts:
            revision = Revision(tuple(map(float, starts)), era, until, frozen, moving)
            records = rework_with(
                SettingsHistory(config), journal, revision, read_only=read_only, pause=pause
            )
            yield from (record for record in records if "no_data" not in record.flags)


def _saved_stages(database: Path) -> dict[str, Any]:
    """The stages' snapshots in the station's last checkpoint. Empty for a journal without its database."""
    stages: dict[str, Any] = {}
    with (
        suppress(FlsdError, OSError, sqlite3.Error, ValueError, TypeError, KeyError),
        closing(open_readonly(database)) as db,
    ):
        (saved,) = db.execute("SELECT value FROM state WHERE key = ?", [CHECKPOINT]).fetchone()
        stages = json.loads(saved)["state"]["pipeline"]["stages"]
    return stages
