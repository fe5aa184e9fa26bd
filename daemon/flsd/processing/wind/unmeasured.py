"""Removes wave motion that the sensors miss or misread, as far as the beams show it.

An inclinometer without gyros reads tilt and acceleration as one, and gives no surge or sway. But a hull
answers the waves almost linearly, so what it misses is close to a linear filter of what it gives. That filter
is fitted to the beams. Turbulence does not follow the waves, so the fit leaves it alone.
"""

from dataclasses import replace

import numpy as np

from flsd.processing.motion.frames import to_earth
from flsd.processing.motion.signals import Averager, Mask, filled, high_pass
from flsd.processing.motion.trace import Trace
from flsd.processing.wind.beams import BeamSeries
from flsd.processing.wind.compensation import earth_beams, mean_wind
from flsd.processing.wind.residuals import common_wind
from flsd.processing.wind.statistics import moments
from flsd.processing.wind.window import ENOUGH, WindowPose
from flsd_drivers.samples import Floats

_LAGS_S = np.arange(-2.4, 2.5, 0.8)
_WIDE_LAGS_S = np.arange(-4.8, 4.9, 0.8)
"""With no heave to go by, the clock search may settle half a wave away."""
_SLOW_S = 16.0
_BEAMS_PER_TERM = 4
_SIGNIFICANT = 3.0
"""The variance that each term explains, against what it would by chance."""
_SMALLEST = 0.05
"""m/s rms of radial speed. Less is not worth a correction."""
_RIDGE = 1e-3
_SWELL_HZ = 0.06, 0.18
"""Below this band gusts span all heights. Above it, the cycle of beams makes gusts look like heave."""
_FEWEST_HEIGHTS, _LEAST_SPAN_M = 5, 80.0
_COMMON = 0.6
"""The correlation between the lowest and the highest gates that only motion gives, in that band."""


def with_fitted_motion(beams: BeamSeries, pose: WindowPose, trace: Trace, misfit: Mask) -> WindowPose | None:
    """The pose with the velocity that the beams show added; None if they show none beyond chance.

    The beams in `misfit` are out of step with the motion, and take no part.
    """
    direction, gust, _ = common_wind(beams, pose.without(misfit))
    series, lags_s = [*trace.rotation[:2, 2]], _LAGS_S
    if np.isfinite(trace.velocity[2]).mean() >= ENOUGH:
        series.append(filled(trace.velocity[2]))
    else:
        series += _heaving_in_beams(beams, pose, trace.time)
        if np.isfinite(gust).sum() >= _BEAMS_PER_TERM * 3 * len(series) * len(_WIDE_LAGS_S):
            lags_s = _WIDE_LAGS_S
    signals = _signals(beams, trace.time, series, lags_s)
    terms = (direction[:, :, None] * signals[:, None, :]).reshape(len(gust), -1)
    used = np.isfinite(gust) & np.isfinite(terms).all(axis=1)
    count, size = int(used.sum()), terms.shape[1]
    if not size or count < _BEAMS_PER_TERM * size:
        return None
    # Slow gusts would swamp the fit, so it is made on the change from one cycle to the next.
    order = np.flatnonzero(used)[np.argsort(beams.position[used], kind="stable")]
    same = np.diff(beams.position[order]) == 0
    known, seen = np.diff(terms[order], axis=0)[same], np.diff(gust[order])[same]
    normal = known.T @ known
    weights = np.linalg.solve(normal + np.diag(_RIDGE * normal.diagonal() + 1e-9), known.T @ seen)
    left = seen - known @ weights
    explained = seen @ seen - left @ left
    if explained / size < _SIGNIFICANT * (left @ left) / (len(seen) - size):
        return None
    if explained / len(seen) < 2 * _SMALLEST**2:
        return None
    velocity = -weights.reshape(3, -1) @ signals.T
    return replace(pose, velocity=pose.velocity + to_earth(pose.rotation.swapaxes(0, 1), velocity))


def _heaving_in_beams(beams: BeamSeries, pose: WindowPose, grid: Floats) -> list[Floats]:
    """The swell's vertical velocity on the grid, as all heights see it alike, if it stands out.

    In a long swell the mast follows apparent gravity so closely that an inclinometer hardly moves.
    """
    height_m = beams.height_m
    if len(height_m) < _FEWEST_HEIGHTS or height_m[-1] - height_m[0] < _LEAST_SPAN_M:
        return []
    direction, radial = earth_beams(beams, pose)
    upward = (radial - direction @ mean_wind(direction, radial).T) / direction[:, 2:]

    def in_band(gates: Floats) -> Floats:
        mean = moments(gates.T).mean
        known = np.isfinite(mean)
        if known.mean() < ENOUGH:
            return np.zeros(len(grid))
        series = np.interp(grid, beams.time[known], mean[known], left=0, right=0)
        return high_pass(series, _SWELL_HZ[0]) - high_pass(series, _SWELL_HZ[1])

    third = len(height_m) // 3
    low, high = in_band(upward[:, :third]), in_band(upward[:, -third:])
    return [in_band(upward)] if low @ high > _COMMON * np.sqrt((low @ low) * (high @ high)) else []


def _signals(beams: BeamSeries, grid: Floats, series: list[Floats], lags_s: Floats) -> Floats:
    """(beams, k): the wave-driven part of each series, at several times around each beam."""
    averager = Averager(grid, series)
    slow = averager.over(beams.time, _SLOW_S, coverage=0.1)
    lagged = [averager.over(beams.time + lag, beams.dwell_s, coverage=0.1) - slow for lag in lags_s]
    return np.nan_to_num(np.concatenate(lagged).T)
