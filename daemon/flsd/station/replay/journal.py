"""Replays the journal through the processor."""

from collections.abc import Iterator
from pathlib import Path

from flsd.config.station import StationConfig
from flsd.processing.processor import Checkpoint, Output, Processor, Revision
from flsd.processing.stage import HISTORY_S, LEAD_S
from flsd.station.replay.rework import rework
from flsd.storage.journal.reader import BEGINNING, END, Moment, read_journal
from flsd.storage.journal.writer import weight
from flsd.storage.station_database import Change

_BATCH_BYTES = 1 << 20


def batches(
    processor: Processor, journal: Path, since: Checkpoint | None, until: Moment
) -> Iterator[list[Output]]:
    """Feed the journal from a checkpoint, or from its beginning, and yield the outputs in batches.

    Between batches the processor is at a point where its checkpoint can be taken.
    """
    start = BEGINNING
    if since:
        processor.recover(since)
        start = Moment(since.era, since.next_start - HISTORY_S - LEAD_S)
    size = 0
    for entry in read_journal(journal, start, until):
        processor.feed(*entry)
        size += weight(entry)
        if size >= _BATCH_BYTES:
            size = 0
            yield processor.drain()
    processor.catch_up()
    yield processor.drain()


def changes(
    config: StationConfig, journal: Path, outputs: list[Output], *, read_only: bool = False
) -> Iterator[Change]:
    """What to store for a batch, revisions included."""
    if items := [output for output in outputs if not isinstance(output, Revision)]:
        yield Change(items)
    for output in outputs:
        if isinstance(output, Revision):
            for record in rework(config, journal, output, read_only=read_only):
                yield Change(revised=[record])


def replay_journal(config: StationConfig, journal: Path) -> Iterator[Change]:
    for outputs in batches(Processor(config), journal, None, END):
        yield from changes(config, journal, outputs, read_only=True)
