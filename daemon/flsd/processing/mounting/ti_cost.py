"""How much turbulence a wrong mounting adds."""

import numpy as np

from flsd.processing.motion.frames import rotation, to_earth
from flsd.processing.motion.signals import middle
from flsd.processing.mounting.fit import usable
from flsd.processing.mounting.model import ANGLES, MeanBeams, Prediction
from flsd.processing.mounting.search import Stretch
from flsd.processing.wind.retrieval import speed_and_direction
from flsd.processing.wind.statistics import moments
from flsd_drivers.samples import Floats


def ti_cost(stretch: Stretch, surveyed: Floats, change: Floats, lag_s: float) -> float:
    """The share that the surveyed mounting adds to TI at the median height, if the changed one is right."""
    series, every, motion = stretch.beams, MeanBeams.of(stretch.beams), stretch.motion_with(())
    if every is None or motion is None or (beams := usable(every, motion, lag_s)) is None:
        return 0.0
    hull = motion.during(beams, lag_s)
    right = Prediction(beams, hull, surveyed + change)
    # The station's own clock offset takes up part of a wrong arm.
    tried = (Prediction(beams, each, surveyed) for each in (hull, motion.during(beams, 0.0)))
    wrong = min(tried, key=lambda each: np.nan_to_num(np.var(each.residual - right.residual), nan=np.inf))
    # Both become beams of a level lidar at rest, which differ only by the motion that is left in.
    mount = rotation(*(surveyed + change)[ANGLES])
    level = np.full((len(series.time), 3), np.nan)
    level[beams.index] = to_earth(rotation(0.0, 0.0, hull.heading), mount @ beams.direction).T
    at_rest = np.full(series.radial_speed.shape, np.nan)
    at_rest[beams.index] = right.gusts(series.radial_speed[beams.index])
    at_rest += (level @ right.wind)[:, None]
    left = np.full((len(series.time), 1), np.nan)
    left[beams.index, 0] = wrong.residual - right.residual + level[beams.index] @ right.wind
    cycles = series.cycles
    wind = cycles.wind(cycles.solver(level), np.column_stack([left, at_rest]))
    added, *own = moments(speed_and_direction(wind.swapaxes(1, 2))[0]).std
    known = np.array(own)[np.isfinite(own)]
    if not len(known) or np.isnan(added):
        return 0.0
    return float(np.hypot(1, added / max(middle(known), 0.05)) - 1)
