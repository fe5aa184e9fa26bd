"""A profiler's recent beams, and the cycles that they form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flsd.config.mounting import Mounting
from flsd.processing.motion.frames import rotation
from flsd.processing.motion.signals import Mask, middle
from flsd.processing.ring import Ring
from flsd.processing.wind.pace import are_whole_seconds, fitted_times
from flsd.processing.wind.retrieval import beam_vectors, solver
from flsd_drivers.samples import Beam, Floats

Indices = NDArray[np.intp]

MAX_HEIGHTS = 40
MAX_BEAMS_PER_S = 6
_USUAL_BEAMS_PER_S = 1.5
"""A ring comes to use all of its memory, so it is made for more only when a lidar gives more."""
_MAX_POSITIONS = 12
_WAITING = 256
_LEAD = 4
"""Columns before the gates: time, azimuth, elevation, dwell. Then heights, radial speeds and CNRs."""
_VERTICAL_DEG = 85.0
_FASTEST = 100.0
_PACE_S = 720.0
"""Stamps that are cut to whole seconds are fitted over at least this long."""


@dataclass(frozen=True)
class BeamSeries:
    """A profiler's beams as arrays, in time order. Gate arrays are (beams, heights)."""

    time: Floats
    dwell_s: Floats
    azimuth: Floats
    elevation: Floats
    height_m: Floats
    """Above the window, for a level lidar; rising."""
    radial_speed: Floats
    """NaN where the gate is not valid."""
    cnr: Floats
    measured: Mask
    """Whether the beam has a gate at that height at all."""
    mounting: Mounting
    flags: tuple[str, ...] = ()
    """What was done to the stamps."""

    @cached_property
    def direction(self) -> Floats:
        """(beams, 3) on the platform's axes."""
        mount = rotation(self.mounting.roll_deg, self.mounting.pitch_deg, self.mounting.yaw_deg)
        return beam_vectors(self.azimuth, self.elevation) @ mount.T

    @cached_property
    def position(self) -> Indices:
        """A small number for each direction that the lidar points in."""
        return _positions(self.azimuth, self.elevation)

    @cached_property
    def slanted(self) -> Mask:
        return self.elevation < _VERTICAL_DEG

    @cached_property
    def cycles(self) -> "Cycles":
        return Cycles(self)


class Cycles:
    """A wind for every slanted beam, from the latest beam in each direction, as profilers themselves do."""

    def __init__(self, beams: BeamSeries) -> None:
        self.beam = np.flatnonzero(beams.slanted)
        """The index of the beam that ends each cycle."""
        time = beams.time[self.beam]
        position = beams.position[self.beam]
        counts = np.bincount(position)
        # A direction that is hardly ever used is a corrupt row, and must not hold up every cycle.
        usual = [i for i in np.argsort(-counts)[:_MAX_POSITIONS] if 4 * counts[i] >= counts.max()]
        visits = position[:, None] == np.array(sorted(usual), dtype=np.intp)
        latest = np.maximum.accumulate(np.where(visits, np.arange(len(time))[:, None], -1), axis=0)
        periods = np.concatenate([np.empty(0), *(np.diff(time[each]) for each in visits.T)])
        self.period_s = float(periods[periods <= 1.5 * middle(periods)].mean()) if len(periods) else np.nan
        self.size = len(usual)
        fresh = (latest >= 0) & (time[:, None] - time[latest] < 2 * self.period_s)
        self._complete = fresh.all(axis=1) & visits.any(axis=1)
        self._members = self.beam[latest]

    def solver(self, direction: Floats) -> Floats:
        """The least-squares matrix of each cycle, for `wind`. NaN for an incomplete cycle."""
        return np.where(self._complete[:, None, None], solver(direction.take(self._members, axis=0)), np.nan)

    def wind(self, solution: Floats, radial_speed: Floats) -> Floats:
        """The wind vectors (cycles, 3, heights); NaN unless every beam of the cycle is valid there."""
        wind: Floats = solution @ radial_speed.take(self._members, axis=0)
        return wind

    def expected(self, duration_s: float, present: int) -> float:
        """How many winds a lidar that never stopped would give in that time."""
        expected = duration_s / self.period_s * self.size
        # Whether a last beam falls inside the interval or just outside is chance, not a loss.
        return expected if expected > present + 1.01 else present


class BeamHistory:
    """A ring buffer of one profiler's recent beams, with invalid gates set to NaN."""

    def __init__(self, mounting: Mounting, min_cnr_db: float | None, span_s: float) -> None:
        self._mounting = mounting
        self._min_cnr_db = min_cnr_db
        self._span_s = span_s
        self._beams_per_s = _USUAL_BEAMS_PER_S
        self._gates = 0
        self._ring = Ring(int(span_s * self._beams_per_s), _LEAD)
        self._waiting: list[Beam] = []
        self._shape = (0, True)
        """What the waiting beams have in common, so that they can be stored as one array."""

    def add(self, beam: Beam) -> None:
        shape = (len(beam.range_m), beam.status is None)
        if shape != self._shape or len(self._waiting) == _WAITING:
            self._store()
            self._shape = shape
        self._waiting.append(beam)

    def between(self, start: float, end: float) -> BeamSeries | None:
        """The beams in a period, after the fixed clock offset. None if there is no slanted beam."""
        self._store()
        rows = self._ring.between(start, end)
        flags: tuple[str, ...] = ()
        if are_whole_seconds(rows[:, 0] + self._mounting.fixed_offset_s):
            rows, flags = self._paced(start, end)
        repeated = (rows[1:, :3] == rows[:-1, :3]).all(axis=1)
        if repeated.any():
            rows = rows[np.append(True, ~repeated)]
        time, azimuth, elevation, dwell = rows[:, :_LEAD].T.copy()
        heights, radial, cnr = np.split(rows[:, _LEAD:], 3, axis=1)
        if not np.isfinite(heights[elevation < _VERTICAL_DEG]).any():
            return None
        if np.isnan(dwell).any():
            dwell[np.isnan(dwell)] = min(middle(np.diff(time)), 1.0) if len(time) > 1 else 0.0
        gates = _by_height(heights, radial, cnr, elevation < _VERTICAL_DEG)
        return BeamSeries(time, dwell, azimuth, elevation, *gates, self._mounting, flags)

    def extent(self, start: float, end: float) -> tuple[float, float]:
        """The first and last stamp within those bounds; the bounds themselves if there are none."""
        self._store()
        time = self._ring.between(start, end)[:, 0]
        return (float(time[0]), float(time[-1])) if len(time) else (start, end)

    def _paced(self, start: float, end: float) -> tuple[Floats, tuple[str, ...]]:
        """The rows of that period, with fitted times in place of stamps that are cut to whole seconds."""
        offset_s = self._mounting.fixed_offset_s
        rows = self._ring.between(min(start - 1, end - _PACE_S), end)
        # Beams share stamps, so those of a file that was sent twice need not lie beside their doubles.
        keys = np.column_stack([rows[:, :3], np.nansum(rows[:, _LEAD:], axis=1)])
        rows = rows[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
        fitted = fitted_times(np.rint(rows[:, 0] + offset_s), _positions(rows[:, 1], rows[:, 2]))
        if fitted.flags:
            rows[:, 0] = fitted.time - offset_s
            rows[:, 3] = min(middle(np.diff(fitted.time)), 1.0)  # A driver takes the dwell from the stamps.
        return rows[(rows[:, 0] >= start) & (rows[:, 0] < end)], fitted.flags

    def _store(self) -> None:
        beams, self._waiting = self._waiting, []
        if not beams:
            return
        lead = np.array([(each.time, each.azimuth, each.elevation, each.dwell_s) for each in beams])
        lead[:, 0] -= self._mounting.fixed_offset_s
        heights = np.round(np.array([each.range_m for each in beams]) * np.sin(np.radians(lead[:, 2:3])), 1)
        radial = np.array([each.radial_speed for each in beams])
        if "radial_speed" in self._mounting.reversed:
            radial = -radial
        if "azimuth" in self._mounting.reversed:
            lead[:, 1] = -lead[:, 1] % 360
        cnr = np.array([each.cnr for each in beams])
        valid = abs(radial) < _FASTEST
        if beams[0].status is not None:
            valid &= np.array([each.status for each in beams])
        if self._min_cnr_db is not None:
            valid &= cnr >= self._min_cnr_db
        gates = np.stack(
            [np.where(heights > 0, heights, np.nan), np.where(valid, radial, np.nan), cnr], axis=1
        )
        gates = gates[:, :, :MAX_HEIGHTS]
        if gates.shape[2] > self._gates:
            self._enlarge(gates.shape[2])
        rows = self._rows(lead, gates)[np.isfinite(lead[:, :3]).all(axis=1)]
        needed_from = rows[:, 0].max(initial=-np.inf) - self._span_s
        if self._beams_per_s < MAX_BEAMS_PER_S and self._ring.newest_displaced(len(rows)) > needed_from:
            self._beams_per_s = min(2 * self._beams_per_s, MAX_BEAMS_PER_S)
            self._enlarge(self._gates)
        self._ring.extend(rows)

    def _enlarge(self, gates: int) -> None:
        stored = self._ring.between(-np.inf, np.inf)
        narrow = stored[:, _LEAD:].reshape(len(stored), 3, self._gates)
        self._gates = gates
        self._ring = Ring(int(self._span_s * self._beams_per_s), _LEAD + 3 * gates)
        self._ring.extend(self._rows(stored[:, :_LEAD], narrow))

    def _rows(self, lead: Floats, gates: Floats) -> Floats:
        if lacking := self._gates - gates.shape[2]:
            gates = np.pad(gates, ((0, 0), (0, 0), (0, lacking)), constant_values=np.nan)
        return np.concatenate([lead, gates.reshape(len(lead), 3 * self._gates)], axis=1)


def _positions(azimuth: Floats, elevation: Floats) -> Indices:
    return np.unique(np.rint(azimuth) % 360 + 360 * np.rint(elevation), return_inverse=True)[1]


def _by_height(
    heights: Floats, radial: Floats, cnr: Floats, slanted: Mask
) -> tuple[Floats, Floats, Floats, Mask]:
    """Put gates in columns of equal height: the heights may have been changed along the way."""
    if (heights == heights[0]).all() and (np.diff(heights[0]) > 0).all():
        return heights[0], radial.copy(), cnr.copy(), np.ones(heights.shape, dtype=bool)
    found, counts = np.unique(heights[slanted[:, None] & np.isfinite(heights)], return_counts=True)
    found = np.sort(found[np.argsort(-counts, kind="stable")[: 2 * MAX_HEIGHTS]])
    column = np.minimum(np.searchsorted(found, heights), len(found) - 1)
    beam, gate = np.nonzero(found[column] == heights)
    placed = np.full((2, len(heights), len(found)), np.nan)
    placed[:, beam, column[beam, gate]] = radial[beam, gate], cnr[beam, gate]
    measured = np.zeros(placed.shape[1:], dtype=bool)
    measured[beam, column[beam, gate]] = True
    return found, placed[0], placed[1], measured
