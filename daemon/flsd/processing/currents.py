"""The stage that writes currents.csv: the vector mean of each profiler's cells, from true north."""

from cmath import phase, rect
from dataclasses import dataclass, field, replace
from math import cos, degrees, isfinite, isnan, nan, radians

from flsd.config.mounting import Mounting
from flsd.config.station import StationConfig
from flsd.model.records.currents import CURRENT_FLAGS, CurrentRow
from flsd.model.records.record import Record
from flsd.processing.stage import Stage
from flsd_drivers.samples import Current

MAX_TILT_DEG = 35.0
"""Beyond this the beams of one cell are at quite different depths, and one may point at the horizon."""
_MAX_CELLS = 256
_LEAST_SHARE = 0.5
_DOWNWARDS = {"down": 1.0, "up": -1.0}


def is_tilted(profile: Current) -> bool:
    """Whether the instrument leans too far from straight up or straight down."""
    return abs(cos(radians(profile.pitch)) * cos(radians(profile.roll))) < cos(radians(MAX_TILT_DEG))


def turn_to_true_deg(profile: Current, mounting: Mounting) -> float | None:
    """What to add to a profile's directions, or None if their north is not known to be true.

    The station file's declination replaces one that the instrument says it has added.
    """
    if mounting.declination_deg:
        return mounting.declination_deg - profile.declination_deg
    return 0.0 if profile.declination_deg or mounting.true_heading else None


@dataclass(slots=True)
class _Mean:
    total: float = 0.0
    count: int = 0

    def add(self, value: float) -> None:
        if isfinite(value):
            self.total += value
            self.count += 1

    @property
    def value(self) -> float:
        return self.total / self.count if self.count else nan


@dataclass(slots=True)
class _Cell:
    profiles: int = 0
    beyond: int = 0
    """Those in which it lay at or beyond the surface or the seabed."""
    valid: int = 0
    flow: complex = 0j
    """The sum of north + i east, whose phase is a compass direction."""
    up: _Mean = field(default_factory=_Mean)
    depth: _Mean = field(default_factory=_Mean)
    flags: set[str] = field(default_factory=set)

    def row(self, sensor: str, range_m: float) -> CurrentRow:
        mean = self.flow / self.valid if self.valid else complex(nan, nan)
        low = {"low_availability"} if self.valid < _LEAST_SHARE * self.profiles else set()
        return CurrentRow(
            sensor,
            range_m,
            depth_m=self.depth.value,
            speed=abs(mean),
            direction=degrees(phase(mean)) if mean else None,
            east=mean.imag,
            north=mean.real,
            up=self.up.value,
            count=self.valid,
            availability_pct=100 * self.valid / self.profiles,
            flags=tuple(word for word in CURRENT_FLAGS if word in self.flags or word in low),
        )


class CurrentStage(Stage):
    """Sums each interval's profiles by cell, and adds their means to its record."""

    name = "currents"
    kinds = (Current,)

    def __init__(self, config: StationConfig) -> None:
        self._interval_s = config.station.interval_s
        self._sensors = config.sensors
        self._open: dict[float, dict[str, dict[float, _Cell]]] = {}

    def accept(self, sensor: str, sample: Current) -> None:
        start = (sample.time or 0.0) // self._interval_s * self._interval_s
        cells = self._open.setdefault(start, {}).setdefault(sensor, {})
        turn_deg = turn_to_true_deg(sample, self._sensors[sensor].mounting)
        turn = rect(1, radians(turn_deg or 0.0))
        unusable = "withheld" if sample.withheld else "tilted" if is_tilted(sample) else ""
        doubts = {"magnetic": turn_deg is None, "boundary_unknown": isnan(sample.clear_range_m)}
        flags = [word for word, holds in doubts.items() if holds]
        downwards = _DOWNWARDS.get(sample.looking, nan)
        columns = (sample.range_m.round(2), sample.east, sample.north, sample.up)
        for range_m, east, north, up in zip(*(each.tolist() for each in columns), strict=True):
            if range_m not in cells:
                if len(cells) >= _MAX_CELLS or not isfinite(range_m):
                    continue
                cells[range_m] = _Cell()
            cell = cells[range_m]
            cell.profiles += 1
            if range_m > sample.clear_range_m and not unusable:
                cell.beyond += 1
                cell.flags.add("boundary")
                continue
            if unusable:
                cell.flags.add(unusable)
                continue
            cell.depth.add(sample.depth_m + downwards * range_m)
            if isfinite(east + north):
                cell.valid += 1
                cell.flow += complex(north, east) * turn
                cell.up.add(up)
                cell.flags.update(flags)

    def close(self, record: Record) -> Record:
        sensors = self._open.get(record.start, {})
        self._open = {start: each for start, each in self._open.items() if start > record.start}
        rows: list[CurrentRow] = []
        for sensor in self._sensors:
            cells = sorted(sensors.get(sensor, {}).items())
            # Cells that were never in the water have no row. If that is all of them, the first says so.
            kept = [(range_m, cell) for range_m, cell in cells if cell.beyond < cell.profiles] or cells[:1]
            rows += [cell.row(sensor, range_m) for range_m, cell in kept]
        return replace(record, currents=(*record.currents, *rows)) if rows else record
