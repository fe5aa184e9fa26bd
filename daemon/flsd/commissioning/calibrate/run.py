"""Replays the data, applies the values that fit, and replays it again until nothing is left to change."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from math import inf

from flsd.commissioning.calibrate.findings import MountingFindings
from flsd.config.dated import table_at
from flsd.config.station import StationConfig, station_from_table
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.processing.mounting.lidar import LidarObservation
from flsd.processing.mounting.proposal import Changes
from flsd.processing.mounting.stage import Observation, observer
from flsd.station.replay.captures import replay_captures
from flsd.station.replay.reading import Capture
from flsd.station.replay.reprocess import reprocess
from flsd.storage.journal.segments import FOLDER, list_segments

_MOST_REPLAYS = 4


@dataclass(frozen=True, slots=True)
class Trial:
    """One replay: what it showed, and its wind by start, sensor and height."""

    findings: MountingFindings
    wind: dict[tuple[float, str, float], WindRow]
    captures: list[Capture]


@dataclass(frozen=True, slots=True)
class Calibration:
    """The station file's new values, and the replays without and with them."""

    config: StationConfig
    changes: Changes
    before: Trial
    after: Trial


def calibrate(
    config: StationConfig, captures: Sequence[Capture], start: float = -inf, end: float = inf
) -> Calibration:
    """Fit the mounting to prepared captures, or else to the journal, between `start` and `end`."""
    before = after = _trial(config, captures, start, end)
    start = max([start, *(lidar.since for lidar in before.findings.lidars.values() if lidar.has_changed)])
    changes: Changes = {}
    for _ in range(_MOST_REPLAYS - 1):
        if not (more := after.findings.changes()):
            break
        changes |= more
        after = _trial(with_changes(config, changes, before.findings.last), captures, start, end)
    return Calibration(config, changes, before, after)


def with_changes(config: StationConfig, changes: Changes, time: float) -> StationConfig:
    """The settings of `time`, with those values."""
    table = table_at(config.table, time)
    for (sensor, key), value in changes.items():
        table["sensors"][sensor][key] = list(value) if isinstance(value, tuple) else value
    return station_from_table(table, config.path)


def _trial(config: StationConfig, captures: Sequence[Capture], start: float, end: float) -> Trial:
    seen: dict[tuple[float, bool, str], Observation] = {}

    def collect(stretch: Record, observation: Observation) -> None:
        if start <= stretch.start and stretch.end <= end:
            is_lidar = isinstance(observation, LidarObservation)
            seen[stretch.start, is_lidar, observation.sensor] = observation

    own = deepcopy(list(captures))  # A replay keeps its counts in them.
    token = observer.set(collect)
    try:
        wind = {
            (record.start, row.sensor, row.height_m): row
            for record in _records(config, own, start, end)
            if start <= record.start and record.end <= end
            for row in record.wind
        }
    finally:
        observer.reset(token)
    return Trial(MountingFindings((key[0], seen[key]) for key in sorted(seen)), wind, own)


def _records(config: StationConfig, captures: list[Capture], start: float, end: float) -> Iterator[Record]:
    """At least those of the period. Of a journal, which may hold years, only that much is worked through."""
    if not captures:
        journal = config.station.data_dir / FOLDER
        first = min(segment.start for segment in list_segments(journal)) - config.station.interval_s
        yield from reprocess(config, journal, max(start, first), end, read_only=True)
        return
    for change in replay_captures(config, captures):
        for record in (item for item in change.items if isinstance(item, Record)):
            yield record
            if record.end >= end:
                return
