"""Recomputes closed intervals from the journal when their files arrive late."""

import heapq
import pickle
import tempfile
from collections import defaultdict, deque
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import IO

from flsd.config.station import StationConfig
from flsd.model.entries import Content, Received, WindFinding
from flsd.model.records.record import Record
from flsd.processing.decoding import SensorDecoding
from flsd.processing.pipeline import Pipeline
from flsd.processing.processor import Processor, Revision
from flsd.processing.stage import HISTORY_S, LEAD_S
from flsd.station.replay.pieces import in_pieces
from flsd.storage.journal.reader import Moment, read_journal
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
    """The records that would have been made had every file come on time.

    `findings` collects the health rules' findings on their wind.
    """
    wanted = set(revision.starts)
    spans = _spans(revision.starts, config.station.interval_s)
    # On a small computer the usual temporary folder may be in memory.
    with tempfile.SpooledTemporaryFile(4 << 20, dir=None if read_only else str(journal.parent)) as spill:
        buckets = _TimeBuckets(spill, spans)
        _bucket_files(config, journal, revision, spans[0][0], buckets)
        for low, high in spans:
            processor = Processor(config)
            processor.era = revision.era
            pipeline = processor.pipeline
            pipeline.stages.record_rules.collected_findings = findings
            pipeline.skip_to(low + HISTORY_S + LEAD_S)
            until = Moment(revision.era, min(high, revision.until))
            wires = (e for e in read_journal(journal, Moment(revision.era, low), until) if not _is_file(e[1]))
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


def _bucket_files(
    config: StationConfig, journal: Path, revision: Revision, low: float, buckets: "_TimeBuckets"
) -> None:
    clock = Pipeline(config)
    decoding = {name: SensorDecoding(name, sensor) for name, sensor in config.sensors.items()}
    since, until = Moment(revision.era, low - LEAD_S), Moment(revision.era, revision.until)
    for arrival, content in read_journal(journal, since, until):
        if isinstance(content, Received) and content.chunk.stream and content.sensor in decoding:
            samples = decoding[content.sensor].feed(content.chunk, arrival)[0]
            timed = (sample for sample in in_pieces(samples) if sample.time is not None)
            placed = [(clock.time_of(content.sensor, sample), (content.sensor, sample)) for sample in timed]
            buckets.put([each for each in placed if each[0] <= arrival + LEAD_S])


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
