"""Removes wave motion that the sensors miss or misread, as far as the beams show it.

An inclinometer without gyros reads tilt and acceleration as one, and gives no surge or sway. But a hull
answers the waves almost linearly, so what it misses is close to a linear filter of what it gives. That filter
is fitted to the beams. Turbulence does not follow the waves, so the fit leaves it alone.
"""

from dataclasses import replace

import numpy as np

from flsd.processing.motion.frames import to_earth
from flsd.processing.motion.signals import Averager, filled
from flsd.processing.motion.trace import Trace
from flsd.processing.wind.beams import BeamSeries
from flsd.processing.wind.residuals import common_wind
from flsd.processing.wind.window import WindowPose
from flsd_drivers.samples import Floats

_LAGS_S = np.arange(-2.4, 2.5, 0.8)
_SLOW_S = 16.0
_BEAMS_PER_TERM = 4
_SIGNIFICANT = 3.0
"""The variance that each term explains, against what it would by chance."""
_SMALLEST = 0.05
"""m/s rms of radial speed. Less is not worth a correction."""
_RIDGE = 1e-3


def with_fitted_motion(beams: BeamSeries, pose: WindowPose, trace: Trace) -> WindowPose | None:
    """The pose with the velocity that the beams show added; None if they show none beyond chance."""
    direction, gust, _ = common_wind(beams, pose)
    signals = _signals(beams, trace)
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


def _signals(beams: BeamSeries, trace: Trace) -> Floats:
    """(beams, k): the wave-driven part of the mast's lean and of the vertical velocity, around each beam."""
    series = [*trace.rotation[:2, 2]]
    if np.isfinite(trace.velocity[2]).mean() > 0.5:
        series.append(filled(trace.velocity[2]))
    averager = Averager(trace.time, series)
    slow = averager.over(beams.time, _SLOW_S, coverage=0.1)
    lagged = [averager.over(beams.time + lag, beams.dwell_s, coverage=0.1) - slow for lag in _LAGS_S]
    return np.nan_to_num(np.concatenate(lagged).T)
