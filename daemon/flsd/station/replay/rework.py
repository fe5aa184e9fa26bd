"""Recomputes closed intervals from the journal when their files arrive late."""

import heapq
import math
import pickle
import tempfile
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import IO

from flsd.config.dated import FileTable
from flsd.config.journalled import sensor_names
from flsd.config.station import StationConfig
from flsd.model.entries import Content, Entry, Received, SettingsInForce, WindFinding
from flsd.model.records.record import Record
from flsd.processing.decoding import SensorDecoding
from flsd.processing.pipeline import Pipeline, SettingsScope
from flsd.processing.processor import Processor, Revision
from flsd.processing.settings_history import SensorRenaming, SettingsHistory
from flsd.processing.stage import HISTORY_S, LEAD_S
from flsd.station.replay.pieces import in_pieces
from flsd.station.replay.wire_heads import with_wire_heads
from flsd.storage.journal.reader import read_between
from flsd_drivers.samples import Sample

_BUCKET_S = 600

Placed = tuple[float, tuple[str, Sample]]


def rework(
    config: StationConfig,
    journal: Path,
    revision: Revision,
    *,
    read_only: bool = False,
    findings: deque[WindFinding] | None = None,
) -> Iterator[Record]:
    """The records that would have been made had every file come on time, with the settings of that time.

    `config` stands in where the journal carries no settings. `findings` collects the health rules' findings
    on their wind.
    """
    history = SettingsHistory(config)
    since = min(revision.starts, default=revision.until) - HISTORY_S - LEAD_S
    for time, content in read_between(journal, revision.era, since, revision.until):
        if isinstance(content, SettingsInForce):
            history.add(time, content)
    yield from rework_with(history, journal, revision, read_only=read_only, findings=findings)


def rework_with(
    history: SettingsHistory,
    journal: Path,
    revision: Revision,
    *,
    read_only: bool = False,
    findings: deque[WindFinding] | None = None,
    pause: Callable[[], object] = bool,
) -> Iterator[Record]:
    """Recompute intervals, each with the settings that `history` gives it. `pause` precedes each entry."""
    newest = history.period_of(revision.until)
    # The intervals were named when the files came, and may have had another length when they were measured.
    starts: set[float] = set()
    for start in revision.starts:
        step = history.period_of(start).interval_s
        starts.update(map(float, range(int(start // step * step), int(start + newest.interval_s), step)))
    for period, group in groupby(sorted(starts), key=history.period_of):
        table = _with_added_file_sensors(period.table, newest.table)
        config = history.config_of(table) or history.present
        part = replace(revision, starts=tuple(group))
        scope = replace(period.scope, until=math.inf)
        records = _rework(config, table, scope, journal, part, read_only, findings, pause)
        yield from map(history.flagged, records)


def _with_added_file_sensors(then: FileTable, now: FileTable) -> FileTable:
    """A sensor that was added later may bring files from before, and has no other settings than its own."""
    known = sensor_names(then, now).values()
    added = {
        name: sensor
        for name, sensor in now["sensors"].items()
        if name not in known and sensor.get("source", "").strip().lower().startswith("files:")
    }
    if not added:
        return then
    table = {**then, "sensors": then["sensors"] | added}
    for group, key in (("points", "lidars"), ("masts", "sensor")):
        for name, each in now.get(group, {}).items():
            readers = [each[key]] if isinstance(each.get(key), str) else each.get(key, ())
            if added.keys() & set(readers) and set(readers) <= table["sensors"].keys():
                table[group] = {name: each, **table.get(group, {})}
    return table


def named_entries(
    journal: Path, table: FileTable, era: int, since: float, until: float, pause: Callable[[], object]
) -> Iterator[Entry]:
    """The journal's entries, with the sensors named as in `table`."""
    renaming = SensorRenaming(table)
    for time, content in read_between(journal, era, since, until):
        pause()
        if not isinstance(content := renaming.apply(content), SettingsInForce):
            yield time, content


def _rework(
    config: StationConfig,
    table: FileTable,
    scope: SettingsScope,
    journal: Path,
    revision: Revision,
    read_only: bool,
    findings: deque[WindFinding] | None,
    pause: Callable[[], object],
) -> Iterator[Record]:
    wanted = set(revision.starts)
    spans = _spans(revision.starts, config.station.interval_s)
    # On a small computer the usual temporary folder may be in memory.
    with tempfile.SpooledTemporaryFile(256 << 10, dir=None if read_only else str(journal.parent)) as spill:
        buckets = _TimeBuckets(spill, spans)
        entries = named_entries(journal, table, revision.era, spans[0][0] - LEAD_S, revision.until, pause)
        for _, samples in file_samples(config, entries):
            buckets.put(samples)
        for low, high in spans:
            processor = Processor(config)
            processor.era = revision.era
            pipeline = processor.pipeline
            pipeline.stages.record_rules.collected_findings = findings
            pipeline.scope = scope
            pipeline.stages.liveness.recall(revision.frozen)
            pipeline.stages.motion.seen |= revision.moving
            pipeline.skip_to(low + HISTORY_S + LEAD_S)
            entries = named_entries(journal, table, revision.era, low, min(high, revision.until), pause)
            headed = with_wire_heads(config, journal, revision.era, low, min(high, revision.until), pause)
            wires = (entry for entry in headed(entries) if not _is_file(entry[1]))
            timeline: Iterator[tuple[float, Content | tuple[str, Sample]]]
            timeline = heapq.merge(wires, buckets.between(low, high), key=itemgetter(0))
            for time, content in timeline:
                if isinstance(content, tuple):
                    _accept(pipeline, time, *content)
                else:
                    processor.feed(time, content)
                if pipeline.outputs:
                    yield from _wanted(processor, wanted)
            pipeline.close_until(high - LEAD_S)
            yield from _wanted(processor, wanted)


def _accept(pipeline: Pipeline, time: float, sensor: str, sample: Sample) -> None:
    # The station may not have been running then, so a file's sample says nothing of its clock.
    pipeline.now = time
    pipeline.note_dated()
    pipeline.close_until(time - LEAD_S / 2)
    pipeline.accept(sensor, sample)


def _wanted(processor: Processor, starts: set[float]) -> list[Record]:
    return [each for each in processor.drain() if isinstance(each, Record) and each.start in starts]


def _is_file(content: Content) -> bool:
    return isinstance(content, Received) and bool(content.chunk.stream)


def _spans(starts: tuple[float, ...], interval_s: int) -> list[tuple[float, float]]:
    """The stretches of time whose samples the intervals depend on."""
    spans: list[tuple[float, float]] = []
    for start in starts:
        low, high = start - HISTORY_S - LEAD_S, start + interval_s + LEAD_S
        if spans and low <= spans[-1][1]:
            low = spans.pop()[0]
        spans.append((low, high))
    return spans


def file_samples(config: StationConfig, entries: Iterator[Entry]) -> Iterator[tuple[float, list[Placed]]]:
    """The arrival of each piece of a followed file, and its samples with their times."""
    clock = Pipeline(config)
    decoding = {name: SensorDecoding(name, sensor) for name, sensor in config.sensors.items()}
    for arrival, content in entries:
        if isinstance(content, Received) and content.chunk.stream and content.sensor in decoding:
            samples = decoding[content.sensor].feed(content.chunk, arrival)[0]
            timed = (sample for sample in in_pieces(samples) if sample.time is not None)
            placed = [(clock.time_of(content.sensor, sample), (content.sensor, sample)) for sample in timed]
            yield arrival, [each for each in placed if each[0] <= arrival + LEAD_S]


class _TimeBuckets:
    """Sorts any amount of samples by time, through a temporary file that only this process sees."""

    def __init__(self, spill: IO[bytes], spans: list[tuple[float, float]]) -> None:
        self._spill = spill
        self._offsets: dict[int, list[int]] = {n: [] for span in spans for n in self._numbers(*span)}

    def put(self, samples: list[Placed]) -> None:
        groups = defaultdict(list)
        for placed in samples:
            groups[int(placed[0] // _BUCKET_S)].append(placed)
        for number in groups.keys() & self._offsets.keys():
            self._offsets[number].append(self._spill.tell())
            pickle.dump(groups[number], self._spill)

    def between(self, low: float, high: float) -> Iterator[Placed]:
        for number in self._numbers(low, high):
            bucket: list[Placed] = []
            for offset in self._offsets[number]:
                self._spill.seek(offset)
                bucket += pickle.load(self._spill)
            yield from sorted((placed for placed in bucket if low <= placed[0] < high), key=itemgetter(0))

    @staticmethod
    def _numbers(low: float, high: float) -> range:
        return range(int(low // _BUCKET_S), int(high // _BUCKET_S) + 1)
