"""Stores a compact form of each scanning-lidar beam: its direction, and its gate at each point."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import cos, nan, radians

import numpy as np
from numpy.typing import NDArray

from flsd.config.scanning import ScanningSettings
from flsd.model.records.record import Record
from flsd.model.records.scanning import ScanRow
from flsd.processing.ring import Ring
from flsd.processing.scanning.geometry import Sight
from flsd.processing.scanning.pointing import rise_m
from flsd.processing.stage import LEAD_S
from flsd.processing.wind.statistics import moments, ratio
from flsd_drivers.samples import Beam, Floats

Mask = NDArray[np.bool_]

LOOKBACK_S = 420.0
"""A scan counts in the interval in which it ends, and the slowest full circle in use takes 360 s."""

_MAX_RATE_HZ = 10
_IDLE_S = 60.0
"""A longer pause between beams is not part of a schedule: the lidar was down."""
_RANGE_STEPS = 52
"""A beam's validity at each step is a bit of one float, which holds this many exactly."""
_BITS = 2.0 ** np.arange(_RANGE_STEPS)
_ANNEX_C_PCT = 60.0
_TIME, _AZIMUTH, _ELEVATION, _ROLL, _PITCH, _REACHED, _VALID, _GATES = range(8)
_WIDEST_SPACING = 2.1
"""In gate lengths. Neighbours farther off show eddies too large to tell of those inside a gate."""
_NO_NEIGHBOURS = (nan, nan, nan, nan)


@dataclass(frozen=True, slots=True)
class Gates:
    """One lidar's beams at one point's distance, oldest first, with true angles."""

    time: Floats
    azimuth: Floats
    elevation: Floats
    radial_speed: Floats
    """NaN where the instrument refused it, or has no gate there."""
    cnr: Floats
    """NaN at a hard target."""
    height_m: Floats
    """Of the gate, which may lie a little short of the point or beyond it."""
    distance_m: Floats
    """Of the gate, horizontally."""
    neighbours: Floats
    """For a pair's lidar, four columns: the valid radial speeds about a gate's length before and beyond,
    how far off they are, and that length."""
    uptime: float
    """Share of the interval in which the lidar ran."""

    def passed(self, limits: ScanningSettings) -> tuple[Mask, Mask]:
        """The beams that pass the status filter, and those that then pass the CNR filter too."""
        status = np.isfinite(self.radial_speed)
        return status, status & (self.cnr >= limits.min_cnr_db)


def hard_target_gates(beam: Beam, max_cnr_db: float) -> Mask:
    """The gates that hold a hard target's echo, which also spills into the gate on either side."""
    strong = np.zeros(len(beam.cnr) + 2, dtype=bool)
    strong[1:-1] = beam.cnr > max_cnr_db
    return strong[:-2] | strong[1:-1] | strong[2:]


def usable(beam: Beam, min_cnr_db: float, echo: Mask) -> Mask:
    """The gates with a good status, enough signal and no echo."""
    good = np.isfinite(beam.radial_speed) & (beam.cnr >= min_cnr_db) & ~echo
    return good if beam.status is None else good & beam.status


def nearest_height(sight: Sight, elevation: Floats, heights_m: Sequence[float], tolerance_m: float) -> Floats:
    """For each elevation, the height of the point that it serves, or NaN."""
    passing = sight.window_height_m + rise_m(sight.distance_m, elevation)
    misses = np.abs(passing[:, None] - heights_m)
    return np.where(misses.min(axis=1) <= tolerance_m, np.asarray(heights_m)[misses.argmin(axis=1)], nan)


class BeamLog:
    """A buffer of one scanning lidar's recent beams, reduced to the gates at its measurement points."""

    def __init__(
        self,
        sights: Sequence[Sight],
        paired: Collection[Sight],
        gate_length_m: float | None,
        limits: ScanningSettings,
        interval_s: int,
    ) -> None:
        """`paired` are those of `sights` that another lidar shares. `gate_length_m` overrides the beams'."""
        self._sights = [(sight, sight in paired) for sight in sights]
        self._columns: dict[Sight, slice] = {}
        width = _GATES
        for sight, shared in self._sights:
            self._columns[sight] = slice(width, width := width + 3 + shared * len(_NO_NEIGHBOURS))
        self._gate_length_m = gate_length_m
        self._limits = limits
        capacity = round(_MAX_RATE_HZ * (LOOKBACK_S + interval_s + LEAD_S))
        self._ring = Ring(capacity, width)
        self._order: deque[float] = deque(maxlen=capacity)
        self._seen: set[float] = set()
        self._steps_m = limits.range_step_m * np.arange(1, _RANGE_STEPS + 1)
        self._range_m: Floats = np.empty(0)
        self._edges_m: Floats = np.empty(0)
        self._step_gates = np.zeros(_RANGE_STEPS, dtype=np.intp)
        self._step_bits = np.zeros(_RANGE_STEPS)

    def is_new(self, time: float) -> bool:
        """A file that changes is delivered again, and its beams must count once."""
        if time in self._seen:
            return False
        if len(self._order) == self._order.maxlen:
            self._seen.discard(self._order[0])
        self._order.append(time)
        self._seen.add(time)
        return True

    def add(self, time: float, azimuth: float, elevation: float, beam: Beam, *, ranging: bool) -> None:
        """`ranging` beams count towards acquisition against range."""
        if beam.range_m is not self._range_m:
            self._lay_out(beam.range_m)
        row = [time, azimuth, elevation, beam.roll, beam.pitch, 0.0, 0.0]
        echo = hard_target_gates(beam, self._limits.max_cnr_db)
        valid = usable(beam, self._limits.min_cnr_db, echo)
        if ranging:
            row[_REACHED] = self._step_bits.sum()
            row[_VALID] = self._step_bits[valid[self._step_gates]].sum()
        level = max(cos(radians(elevation)), 1e-9)
        for sight, shared in self._sights:
            gate = int(self._edges_m.searchsorted(sight.distance_m / level)) - 1
            if 0 <= gate < len(beam.range_m):
                accepted = beam.status is None or beam.status[gate]
                row += (
                    beam.radial_speed[gate] if accepted else nan,
                    nan if echo[gate] else beam.cnr[gate],
                    beam.range_m[gate] * level,
                )
            else:
                row += nan, nan, nan
            if shared:
                row += self._neighbours(beam, gate, valid)
        self._ring.append(row)

    def _neighbours(self, beam: Beam, gate: int, valid: Mask) -> tuple[float, float, float, float]:
        room = min(gate, len(beam.range_m) - 1 - gate)
        if room < 1:
            return _NO_NEIGHBOURS
        pitch_m = float(beam.range_m[gate + 1] - beam.range_m[gate - 1]) / 2
        length_m = self._gate_length_m or (beam.gate_length_m if beam.gate_length_m > 0 else pitch_m)
        apart = max(round(min(length_m / pitch_m, room + 1)), 1)
        if apart > room or not (valid[gate - apart] and valid[gate + apart]):
            return _NO_NEIGHBOURS
        near, middle, far = beam.range_m[gate - apart : gate + apart + 1 : apart].tolist()
        spacing_m = (far - near) / 2
        if abs(middle - near - spacing_m) > spacing_m / 10 or spacing_m > _WIDEST_SPACING * length_m:
            return _NO_NEIGHBOURS
        return beam.radial_speed[gate - apart], beam.radial_speed[gate + apart], spacing_m, length_m

    def _lay_out(self, range_m: Floats) -> None:
        """Each gate stands for the ranges nearer to it than to its neighbours."""
        half = np.diff(range_m) / 2 if len(range_m) > 1 else np.array([self._limits.aim_tolerance_m])
        inner = range_m[:-1] + half[: len(range_m) - 1]
        self._range_m = range_m
        self._edges_m = np.concatenate([range_m[:1] - half[0], inner, range_m[-1:] + half[-1]])
        gates = self._edges_m.searchsorted(self._steps_m) - 1
        self._step_gates = gates.clip(0, len(range_m) - 1)
        self._step_bits = np.where(gates == self._step_gates, _BITS, 0.0)

    def gates(self, sight: Sight, record: Record, lookback_s: float = 0.0) -> Gates:
        rows = self._ring.between(record.start - lookback_s, record.end)
        own = rows[:, self._columns[sight]]
        speed, cnr, distance = own[:, :3].T
        height = sight.window_height_m + rise_m(distance, rows[:, _ELEVATION])
        time, azimuth, elevation = rows[:, [_TIME, _AZIMUTH, _ELEVATION]].T
        return Gates(time, azimuth, elevation, speed, cnr, height, distance, own[:, 3:], self.uptime(record))

    def uptime(self, record: Record) -> float:
        times = self._ring.between(record.start, record.end)[:, _TIME]
        pauses = np.diff(times, prepend=record.start, append=record.end)
        return 1 - float(pauses[pauses > _IDLE_S].sum()) / record.duration_s if len(times) else 0.0

    def range_row(self, lidar: str, window_height_m: float, record: Record) -> ScanRow:
        """Acquisition against range, for the check of the NEDO guidebook's annex C."""
        rows = self._ring.between(record.start, record.end)
        reached, valid = ((rows[:, [column]] // _BITS % 2).sum(axis=0) for column in (_REACHED, _VALID))
        acquisition = 100 * ratio(valid, reached)[: len(np.trim_zeros(reached, "b"))]
        # A cloud far beyond the last aerosol gives good gates again, but the lidar does not reach it.
        # One poor step, as at a wire in the beam, is passed over.
        enough = np.append(acquisition >= _ANNEX_C_PCT, (False, False))
        ends = self._steps_m[np.flatnonzero(enough[:-2] & ~enough[1:-1] & ~enough[2:])]
        roll, pitch = moments(rows[:, [_ROLL, _PITCH]]).mean.tolist()
        return ScanRow(
            lidar,
            window_height_m,
            method="range",
            beams=len(rows),
            range_step_m=self._limits.range_step_m,
            acquisition_by_range_pct=tuple(acquisition.tolist()),
            reach_m=float(next(iter(ends), 0.0)) if len(acquisition) else None,
            roll=roll,
            pitch=pitch,
        )
