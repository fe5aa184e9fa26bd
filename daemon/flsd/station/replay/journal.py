"""Replays the journal through the processor."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from flsd.config.station import StationConfig
from flsd.model.entries import Content
from flsd.processing.journal_processor import JournalProcessor
from flsd.processing.processor import Checkpoint, Output, Processor, Revision
from flsd.processing.settings_history import SettingsHistory
from flsd.processing.stage import HISTORY_S, LEAD_S
from flsd.station.replay.edits import JournalEdits
from flsd.station.replay.rework import rework, rework_with
from flsd.storage.journal.reader import BEGINNING, END, Moment, read_between, read_journal
from flsd.storage.journal.writer import weight
from flsd.storage.station_database import Change

_BATCH_BYTES = 1 << 20


def journal_processor(config: StationConfig, journal: Path, *, in_force: bool = True) -> JournalProcessor:
    """A processor for a journal on disk, with the settings that were in force or else with `config`."""
    return JournalProcessor(config, partial(read_between, journal), in_force=in_force)


def batches(
    processor: Processor | JournalProcessor,
    journal: Path,
    since: Checkpoint | None,
    until: Moment,
    see: Callable[[float, Content], None] | None = None,
) -> Iterator[list[Output]]:
    """Feed the journal from a checkpoint, or from its beginning, and yield the outputs in batches.

    Between batches the processor is at a point where its checkpoint can be taken. `see` is shown each
    entry.
    """
    start = BEGINNING
    if since:
        processor.recover(since)
        start = Moment(since.era, since.next_start - HISTORY_S - LEAD_S)
    size = 0
    for entry in read_journal(journal, start, until):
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
    config: StationConfig, journal: Path, edits: JournalEdits | None = None
) -> Iterator[Change]:
    """Process the whole journal with `config`, or as it was stored if `edits` says so."""
    in_force = edits is not None and edits.as_stored
    processor = journal_processor(config, journal, in_force=in_force)
    for outputs in batches(processor, journal, None, END, edits.see if edits else None):
        yield from changes(config, journal, outputs, read_only=True, in_force=in_force)
