"""Replays the journal through the processor."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from flsd.config.station import StationConfig
from flsd.model.entries import Content, Entry
from flsd.processing.journal_processor import JournalProcessor
from flsd.processing.processor import Checkpoint, Output, Processor, Revision
from flsd.processing.settings_history import SettingsHistory
from flsd.processing.stage import HISTORY_S, LEAD_S
from flsd.station.replay.edits import JournalEdits
from flsd.station.replay.late_files import file_arrivals
from flsd.station.replay.rework import rework, rework_with
from flsd.station.replay.wire_heads import with_wire_heads
from flsd.storage.journal.reader import BEGINNING, END, Moment, read_between, read_journal
from flsd.storage.journal.segments import list_segments
from flsd.storage.journal.writer import SEGMENT_S, weight
from flsd.storage.station_database import Change

_BATCH_BYTES = 1 << 20
_WARM_UP_S = 6 * 3600
"""Read before a period, for the alerts that are active and what the stages have learnt by then."""
_REVISED_WITHIN_S = 900


def journal_processor(config: StationConfig, journal: Path, *, in_force: bool = True) -> JournalProcessor:
    """A processor for a journal on disk, with the settings that were in force or else with `config`."""
    return JournalProcessor(config, partial(read_between, journal), in_force=in_force)


def batches(
    processor: Processor | JournalProcessor,
    journal: Path,
    since: Checkpoint | None,
    until: Moment,
    see: Callable[[float, Content], None] | None = None,
    through: Callable[[Iterable[Entry]], Iterable[Entry]] = iter,
) -> Iterator[list[Output]]:
    """Feed the journal from a checkpoint, or from its beginning, and yield the outputs in batches.

    Between batches the processor is at a point where its checkpoint can be taken. `see` is shown each
    entry, after it has passed `through`.
    """
    start = BEGINNING
    if since:
        processor.recover(since)
        start = Moment(since.era, since.next_start - HISTORY_S - LEAD_S)
    size = 0
    for entry in through(read_journal(journal, start, until)):
        processor.feed(*entry)
        if see:
            see(*entry)
        size += weight(entry)
        if size >= _BATCH_BYTES:
            size = 0
            yield processor.drain()
    processor.catch_up()
    yield processor.drain()


def changes(
    config: StationConfig,
    journal: Path,
    outputs: list[Output],
    *,
    read_only: bool = False,
    in_force: bool = True,
) -> Iterator[Change]:
    """What to store for a batch, revisions included."""
    if items := [output for output in outputs if not isinstance(output, Revision)]:
        yield Change(items)
    for output in outputs:
        if isinstance(output, Revision):
            if in_force:
                records = rework(config, journal, output, read_only=read_only)
            else:
                records = rework_with(SettingsHistory(config), journal, output, read_only=read_only)
            for record in records:
                yield Change(revised=[record])


def replay_journal(
    config: StationConfig,
    journal: Path,
    edits: JournalEdits | None = None,
    period: tuple[float, float] = (-math.inf, math.inf),
) -> Iterator[Change]:
    """Process the journal with `config`, or as it was stored if `edits` says so.

    Only as much is read as the records of `period` need.
    """
    in_force = edits is not None and edits.as_stored
    processor = journal_processor(config, journal, in_force=in_force)
    since, until = _bounds(config, journal, *period)
    headed: Callable[[Iterable[Entry]], Iterable[Entry]] = iter
    if since:
        headed = with_wire_heads(config, journal, since.era, since.next_start - HISTORY_S - LEAD_S, period[1])
    for outputs in batches(processor, journal, since, until, edits.see if edits else None, headed):
        yield from changes(config, journal, outputs, read_only=True, in_force=in_force)


def _bounds(
    config: StationConfig, journal: Path, start: float, end: float
) -> tuple[Checkpoint | None, Moment]:
    segments, since, until = list_segments(journal), None, END
    if math.isfinite(start):
        time = (start - _WARM_UP_S) // 3600 * 3600
        first = next((each for each in segments if each.start + SEGMENT_S > time), segments[-1])
        if first.start <= time:
            since = Checkpoint(first.era, time, time)
    if math.isfinite(end):
        end += config.station.interval_s + LEAD_S
        last = (
            max((end, *file_arrivals(config, journal, start - HISTORY_S, end).values())) + _REVISED_WITHIN_S
        )
        # If the clock was set back, the last era to reach this time has the last word on it.
        until = Moment(
            max((each.era for each in segments if each.start <= last), default=segments[0].era), last
        )
    return since, until
