"""A coarse yaw test, kept for programs that import it. A station uses `processing.mounting`."""

import numpy as np

from flsd.processing.motion.frames import rotation, to_earth
from flsd.processing.wind.beams import BeamSeries
from flsd.processing.wind.residuals import FITTED_FREEDOM, common_wind, runs_of, without_wind
from flsd.processing.wind.retrieval import solver
from flsd.processing.wind.window import WindowPose

_TURNS = np.array([rotation(0.0, 0.0, yaw) for yaw in range(0, 360, 30)])
_FAR_BETTER = 1.25
"""A ratio of squared residuals. With the right yaw, chance gives about 1.01 in ten minutes."""
_SIGNIFICANT = 30.0
"""In chi-squared, which is what counts in a short interval."""


def fits_better_turned(beams: BeamSeries, pose: WindowPose) -> bool:
    """Whether another yaw explains the beams far better than the given one, and than no motion at all."""
    true, gust, wind = common_wind(beams, pose)
    if (runs := runs_of(gust)) is None:
        return False
    used = runs.ravel()
    direction, velocity = beams.direction[used].T, pose.velocity[:, used]
    attitude, misfit = pose.rotation[:, :, used], without_wind(beams.direction[runs])
    measured = (gust + true @ wind)[used] - (direction * velocity).sum(axis=0)
    left = [measured]
    for turned in _TURNS @ direction:
        along, radial = to_earth(attitude, turned).T, measured + (turned * velocity).sum(axis=0)
        left.append(radial - along @ (solver(along) @ radial))
    by_run = np.stack(left, axis=-1).reshape(*runs.shape, -1)
    at_rest, as_given, *others = ((misfit @ by_run) ** 2).sum(axis=(0, 1))
    needed = max(_FAR_BETTER, 1 + _SIGNIFICANT / (FITTED_FREEDOM * len(used)))
    return bool(needed * min(others) < min(as_given, at_rest))
