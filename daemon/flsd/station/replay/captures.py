"""Captures, merged by time and put through the pipeline."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from operator import itemgetter

import numpy as np

from flsd.config.dated import change_times
from flsd.config.station import StationConfig
from flsd.model.alerts import Alert
from flsd.model.entries import SystemState
from flsd.model.records.frozen import FrozenSpan
from flsd.model.records.record import Record
from flsd.processing.decoding import refused_since
from flsd.processing.pipeline import Pipeline, SettingsScope
from flsd.processing.settings_history import SettingsHistory
from flsd.station.replay.overlaps import without_repeats
from flsd.station.replay.reading import OUT_OF_ORDER, Capture, Timed, timed_samples
from flsd.storage.memory_outbox import time_of
from flsd.storage.station_database import Change
from flsd_drivers.samples import MotionBlock

# A capture has no arrival times, so a lidar's samples come when its own clock says: wait out any offset.
_GRACE_S = 60.0
_WORKING_BYTES = 8 << 20


class _Coverage:
    """Marks a sensor as switched off, not silent, before its first capture and after its last."""

    def __init__(self, pipeline: Pipeline, captures: Sequence[Capture]) -> None:
        self._pipeline = pipeline
        self._left = Counter(capture.sensor for capture in captures)
        self.outside = set(pipeline.config.sensors)
        self._update_state()

    def begin(self, sensor: str) -> None:
        self.outside.remove(sensor)
        self._update_state()

    def end(self, capture: Capture) -> None:
        capture.finished = True
        self._left[capture.sensor] -= 1
        if not self._left[capture.sensor]:
            self.outside.add(capture.sensor)
            self._update_state()

    def _update_state(self) -> None:
        self._pipeline.inform(SystemState(clock="capture", switched_off=tuple(sorted(self.outside))))


def replay_captures(config: StationConfig, captures: Sequence[Capture]) -> Iterator[Change]:
    """Run captures through the pipeline in time order, and yield what is to be stored.

    With dated settings they are read once for each set of settings that holds while they run.
    """
    if not change_times(config.table):
        yield from _replay(config, captures, SettingsScope())
        return
    history = SettingsHistory(config)
    unread, first, last = deepcopy(captures), -math.inf, math.inf
    for period in history.periods:
        if period.scope.until <= max(first, period.first_start) or period.first_start > last:
            continue
        reading = captures if last == math.inf else deepcopy(unread)
        scope = replace(period.scope, until=math.inf)
        for change in _replay(config.at(period.since), reading, scope):
            yield Change(
                [
                    history.flagged(item) if isinstance(item, Record) else item
                    for item in change.items
                    if period.first_start
                    <= (item.first if isinstance(item, FrozenSpan) else time_of(item))
                    < period.scope.until
                ]
            )
        first, last = min(each.first for each in captures), max(each.last for each in captures)
    yield Change(history.events(first, last))


def _replay(config: StationConfig, captures: Sequence[Capture], scope: SettingsScope) -> Iterator[Change]:
    # Once it has freed one large block, glibc keeps that much and stops handing back each interval's arrays,
    # only to fault them in again (mallopt(3), M_MMAP_THRESHOLD).
    np.empty(_WORKING_BYTES, np.uint8)
    pipeline = Pipeline(config, _GRACE_S)
    pipeline.scope = scope
    coverage = _Coverage(pipeline, captures)
    collector = _Collector(pipeline, captures)
    newest = -math.inf
    merged = _merged(config, captures, coverage.end)
    if len({capture.sensor for capture in captures}) < len(captures):
        merged = without_repeats(merged)
    for arrival, capture, sample in merged:
        time = arrival if sample is None else pipeline.time_of(capture.sensor, sample)
        if newest == -math.inf:
            first = float(sample.rows[0, MotionBlock.TIME]) if isinstance(sample, MotionBlock) else time
            pipeline.skip_to(first)
        if arrival > pipeline.now:
            pipeline.advance(arrival)
        count = 0
        if sample is not None:
            if time < pipeline.next_start or not pipeline.accept(capture.sensor, sample):
                capture.left_out[OUT_OF_ORDER] += 1
                continue
            count = capture.count(sample, time)
        if time > newest:
            newest = time
        if capture.sensor in coverage.outside:
            coverage.begin(capture.sensor)
        if refused := refused_since(capture.refusals_told, capture.tally):
            capture.refusals_told = dict(capture.tally.rejected)
        pipeline.heard(capture.sensor, count, refused)
        if pipeline.outputs:
            yield collector.collect()
    if newest > -math.inf:
        pipeline.close_until(pipeline.intervals.start_of(newest) + pipeline.interval_s)
        yield collector.collect()


class _Collector:
    """Collects the pipeline's outputs, without alerts about sensors for which no capture was given."""

    def __init__(self, pipeline: Pipeline, captures: Sequence[Capture]) -> None:
        self._pipeline = pipeline
        self._captures = captures
        self._absent = pipeline.config.sensors.keys() - {capture.sensor for capture in captures}
        self._loss_excused = False

    def collect(self) -> Change:
        outputs = self._pipeline.outputs
        items = [item for item in outputs if not (isinstance(item, Alert) and self._is_excused(item))]
        outputs.clear()
        return Change(items)

    def _is_excused(self, alert: Alert) -> bool:
        if alert.code != "position_lost":
            return alert.subject in self._absent
        if alert.state == "raised":
            blind = any("no_fix" in capture.refusals_told for capture in self._captures)
            self._loss_excused = bool(self._absent) and alert.latitude is None and not blind
        return self._loss_excused


def _merged(
    config: StationConfig, captures: Sequence[Capture], ended: Callable[[Capture], None]
) -> Iterator[Timed]:
    """Merge all captures' samples by time. A file is open only while it is read, so any number will do."""
    waiting = []
    for order, capture in enumerate(captures):
        if first := next(timed_samples(config, capture), None):
            waiting.append((first[0], order, capture))
        else:
            ended(capture)
    waiting.sort(key=itemgetter(0, 1), reverse=True)
    reading: list[tuple[float, int, Timed, Iterator[Timed]]] = []
    while waiting or reading:
        if waiting and (not reading or waiting[-1][0] <= reading[0][0]):
            _, order, capture = waiting.pop()
            rest = timed_samples(config, capture)
            if item := next(rest, None):
                heapq.heappush(reading, (item[0], order, item, rest))
            continue
        _, order, item, rest = reading[0]
        yield item
        if item := next(rest, None):
            heapq.heapreplace(reading, (item[0], order, item, rest))
        else:
            heapq.heappop(reading)
            ended(captures[order])
