"""Wind profiles above a scanning lidar, from full circles (VAD) and from a few steep beams (DBS).

Both are the same fit. Its answer for four beams is that of the NEDO guidebook's equations 6.1 to 6.3,
whose theta is the angle from the vertical, although the text calls it the elevation.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, radians, sin

import numpy as np

from flsd.config.scanning import ScanningSettings
from flsd.config.sensors import SensorSettings
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.processing.ring import Ring
from flsd.processing.scanning.beam_log import LOOKBACK_S, Mask, hard_target_gates, usable
from flsd.processing.scanning.pointing import turn
from flsd.processing.scanning.rows import without_turbulence
from flsd.processing.stage import LEAD_S
from flsd.processing.wind.retrieval import beam_vectors, fit_wind, speed_and_direction
from flsd.processing.wind.statistics import moments, wind_rows, with_shear
from flsd_drivers.samples import Beam, Floats

MAX_GATES = 150
_MAX_RATE_HZ = 2
_FINEST_GATE_M = 10.0
_VERTICAL_DEG = 88.0
_MAX_GAP_DEG = 135.0
"""Valid beams must surround the lidar: three at 120 degrees do, but three of a DBS scan's four do not."""
_MIN_SHARE = 0.25
_PAUSE_S = 15.0
_TURBULENCE_S = 30.0
"""A slower scan gives no deviation or TI."""
_POWER_LAW_M = 300.0
"""Shear is fitted up to here: higher up, a power law says nothing of a rotor's wind."""
_TIME, _AZIMUTH, _ELEVATION, _NOMINAL, _GATES = range(5)


@dataclass(frozen=True, slots=True)
class _Profiles:
    """From scans that are alike in their number of beams and their gates."""

    heights_m: Floats
    wind: Floats
    """(scans, heights, 3): north, east and down; NaN where there is none."""
    cnr: Floats
    duration_s: float


class ProfileLog:
    """Keeps, for each steep beam, the height, radial speed and CNR of its lowest gates or the chosen ones."""

    def __init__(self, sensor: SensorSettings, limits: ScanningSettings, interval_s: int) -> None:
        self._limits = limits
        self._window_m = sensor.mounting.window_height_m
        self._chosen_m = np.array(sorted(sensor.siting.profile_heights_m))
        self._size = len(self._chosen_m) or MAX_GATES
        self._ring = Ring(round(_MAX_RATE_HZ * (LOOKBACK_S + interval_s + LEAD_S)), _GATES + 3 * self._size)

    def add(self, time: float, azimuth: float, elevation: float, beam: Beam) -> None:
        # Heights follow the programmed elevation, so that they stay the same round the circle.
        nominal = round(min(beam.elevation, 180 - beam.elevation), 1)
        rise = beam.range_m * sin(radians(nominal))
        min_cnr_db = self._limits.profile_min_cnr_db
        if min_cnr_db is None:
            min_cnr_db = self._limits.min_cnr_db if beam.status is None else -np.inf
        speed = np.where(
            usable(beam, min_cnr_db, hard_target_gates(beam, self._limits.max_cnr_db)),
            beam.radial_speed,
            np.nan,
        )
        if len(self._chosen_m):
            heights = self._chosen_m
            speed, cnr = (_at(heights, rise + self._window_m, values) for values in (speed, beam.cnr))
        else:
            spacing = float(beam.range_m[1] - beam.range_m[0]) if len(rise) > 1 else _FINEST_GATE_M
            stride = ceil(_FINEST_GATE_M / spacing) if spacing > 0.1 else 1
            some = slice(0, stride * MAX_GATES, stride)
            heights, speed, cnr = np.round(rise[some]) + self._window_m, speed[some], beam.cnr[some]
        gates = np.full((3, self._size), np.nan)
        gates[:, : len(heights)] = heights, speed, cnr
        self._ring.append(np.concatenate([(time, azimuth, elevation, nominal), gates.ravel()]))

    def rows(self, name: str, record: Record, uptime: float, min_availability_pct: float) -> list[WindRow]:
        beams = self._ring.between(record.start - LOOKBACK_S, record.end)
        upright = beams[:, _NOMINAL] >= _VERTICAL_DEG
        alike = defaultdict(list)
        for scan in _scans(beams[~upright], record):
            alike[len(scan), scan[0, _GATES : _GATES + self._size].tobytes()].append(scan)
        circles = (_all_round(np.array(scans)) for scans in alike.values())
        profiles = [self._fit(scans) for scans in circles if len(scans)]
        heights = self._heights(profiles)
        if not len(heights):
            return []
        winds = np.full((sum(len(profile.wind) for profile in profiles), len(heights), 3), np.nan)
        cnr = np.full(winds.shape[:2], np.nan)
        tried, done = np.zeros(len(heights)), 0
        for profile in profiles:
            _, here, there = np.intersect1d(heights, profile.heights_m, return_indices=True)
            part = slice(done, done := done + len(profile.wind))
            winds[part, here], cnr[part, here] = profile.wind[:, there], profile.cnr[:, there]
            tried[here] += len(profile.wind)
        # A vertical beam measures the vertical wind itself (guidebook, equation 6.4); the fit infers it.
        vertical = self._vertical(
            beams[upright & (beams[:, _TIME] >= record.start)], heights, moments(winds).mean
        )
        inferred = np.where(np.isfinite(vertical).any(axis=0), np.nan, -winds[..., 2])
        rows = wind_rows(
            name,
            heights,
            *speed_and_direction(winds),
            expected=tried / (uptime or 1.0),
            min_availability_pct=min_availability_pct,
            vertical=np.concatenate([vertical, inferred]),
            cnr=cnr,
        )
        if any(profile.duration_s > _TURBULENCE_S for profile in profiles):
            rows = [without_turbulence(row) for row in rows]
        low = int(heights.searchsorted(self._window_m + _POWER_LAW_M, "right"))
        return with_shear(rows[:low]) + rows[low:]

    def _heights(self, profiles: list[_Profiles]) -> Floats:
        """The chosen heights, or else the gates' own, up to the highest that gave a wind."""
        if len(self._chosen_m) or not profiles:
            return self._chosen_m
        heights = np.concatenate([profile.heights_m for profile in profiles])
        found = np.concatenate([np.isfinite(profile.wind[..., 0]).any(axis=0) for profile in profiles])
        top = heights.max(where=found, initial=heights.min(initial=np.inf))
        return np.unique(heights[heights <= top])[: 2 * MAX_GATES]

    def _fit(self, scans: Floats) -> _Profiles:
        """`scans` is (scans, beams, columns)."""
        table = scans[..., _GATES:].reshape(*scans.shape[:2], 3, -1)
        heights, speed, cnr = np.moveaxis(table[..., np.isfinite(table[0, 0, 0])], 2, 0)
        own = heights[0, 0]
        speed = np.where(np.abs(heights - own) <= 1 + 0.01 * np.abs(own), speed, np.nan)
        vectors = beam_vectors(scans[..., _AZIMUTH], scans[..., _ELEVATION])
        fit = fit_wind(vectors[:, None], speed.swapaxes(1, 2))
        good = _widest_gap(scans[..., _AZIMUTH], np.isfinite(speed)) <= _MAX_GAP_DEG
        good &= (fit.count > _MIN_SHARE * scans.shape[1]) & (fit.residual <= self._limits.max_residual)
        return _Profiles(
            own,
            np.where(good[..., None], fit.wind, np.nan),
            moments(cnr.swapaxes(0, 1)).mean,
            float((scans[:, -1, _TIME] - scans[:, 0, _TIME]).max()),
        )

    def _vertical(self, beams: Floats, heights: Floats, mean_wind: Floats) -> Floats:
        size = self._size
        layouts = defaultdict(list)
        for number, beam in enumerate(beams):
            layouts[beam[_GATES : _GATES + size].tobytes()].append(number)
        radial = np.empty((len(beams), len(heights)))
        for layout, numbers in layouts.items():
            own = np.frombuffer(layout)
            speeds = beams[numbers, _GATES + size : _GATES + 2 * size]
            radial[numbers] = _at(heights, own[np.isfinite(own)], speeds)
        # On a tilted lidar the beam leans, and takes in some of the horizontal wind.
        leaning = beam_vectors(beams[:, _AZIMUTH], beams[:, _ELEVATION])[:, :2]
        vertical: Floats = radial - leaning @ mean_wind[:, :2].T
        return vertical


def _at(heights: Floats, gate_heights: Floats, values: Floats) -> Floats:
    """Values (..., gates) at other heights: a gate's own within half a metre of it, else between two."""
    if not len(gate_heights):
        return np.full((*values.shape[:-1], len(heights)), np.nan)
    place = np.interp(heights, gate_heights, np.arange(len(gate_heights)))
    nearest = np.round(place).astype(int)
    on_gate = np.abs(gate_heights[nearest] - heights) <= 0.5
    place = np.where(on_gate, nearest, place)
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    between = values[..., below] + (place - below) * (values[..., above] - values[..., below])
    return np.where(on_gate | (below < above), between, np.nan)


def _widest_gap(azimuth: Floats, valid: Mask) -> Floats:
    """For each scan and gate of `valid` (scans, beams, gates), the widest arc without a valid beam."""
    order, count = np.argsort(azimuth)[..., None], azimuth.shape[1]
    around = np.take_along_axis(azimuth[..., None], order, axis=1)
    twice = np.concatenate([around, around + 360], axis=1)
    seen = np.tile(np.take_along_axis(valid, order, axis=1), (1, 2, 1))
    latest = np.maximum.accumulate(np.where(seen, twice, -360.0), axis=1)
    gaps: Floats = (twice[:, count:] - latest[:, count - 1 : -1]).max(axis=1)
    return gaps


def _all_round(scans: Floats) -> Floats:
    """Those of the scans whose beams, valid or not, surround the lidar."""
    gaps = _widest_gap(scans[..., _AZIMUTH], np.ones((*scans.shape[:2], 1), dtype=bool))
    circles: Floats = scans[gaps[:, 0] <= _MAX_GAP_DEG]
    return circles


def _scans(beams: Floats, record: Record) -> Iterator[Floats]:
    """Those that ended in this interval."""
    for scan in np.split(beams, _scan_starts(beams, record.start - LOOKBACK_S)):
        if len(scan) < 3:
            continue
        # Until its next beam is overdue, a scan may still be running: then it belongs to the next interval.
        ended = scan[-1, _TIME] + 1.5 * (scan[-1, _TIME] - scan[0, _TIME]) / (len(scan) - 1)
        if record.start <= ended < record.end:
            yield scan


def _scan_starts(beams: Floats, since: float) -> list[int]:
    """A scan ends at a pause, at a change of elevation, or when the head is back where it began."""
    times, azimuths, elevations = beams[:, [_TIME, _AZIMUTH, _NOMINAL]].T.tolist()
    starts, first = [], 0
    for i in range(1, len(times)):
        step = abs(turn(azimuths[i] - azimuths[i - 1]))
        back = abs(turn(azimuths[i] - azimuths[first])) < min(step / 2, 10.0) and step > 0.05
        # A head that was already circling is picked up at north, so that every interval cuts it alike.
        north = (
            first == 0 and times[0] - since < _PAUSE_S and abs(azimuths[i] - azimuths[i - 1]) > 180 + step / 4
        )
        if (
            back
            or north
            or times[i] - times[i - 1] > _PAUSE_S
            or abs(elevations[i] - elevations[first]) > 0.25
        ):
            starts.append(first := i)
    return starts
