"""When the beams do not fit the motion: tries reversed signs, each at every yaw and clock offset."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from flsd.config.mounting import Mounting
from flsd.processing.mounting.fit import MountingFit, fit_mounting
from flsd.processing.mounting.model import YAW, HullMotion, MeanBeams
from flsd.processing.wind.beams import BeamSeries
from flsd.processing.wind.residuals import Residuals
from flsd.processing.wind.window import Window
from flsd_drivers.samples import Floats

Signs = tuple[str, ...]
"""Names from the key `reversed`, whose signs are the other way round from what the station file says."""

OF_LIDAR = ("radial_speed", "azimuth")
CANDIDATES: tuple[Signs, ...] = (
    (),
    *((name,) for name in ("roll", "pitch", "heading", "surge", "sway", "heave", *OF_LIDAR)),
    ("roll", "pitch"),
    ("pitch", "heading"),
    ("pitch", "heading", "sway", "heave"),  # a sensor whose axes are forward, port and up
)
_SCANNED_BEAMS = 300
_REFINED = 4
_PER_SIGN, _PER_TURN = 25.0, 15.0
"""Added to chi-squared. Some faults look alike, and then the simplest is named."""


@dataclass(frozen=True, slots=True)
class Stretch:
    """About ten minutes of one lidar's beams, on the motion's clock, and the motion."""

    beams: BeamSeries
    motion_with: Callable[[Signs], HullMotion | None]
    compass: Mounting
    """Of the sensor that gives the heading."""

    def beams_with(self, signs: Signs) -> BeamSeries:
        beams = self.beams
        if "radial_speed" in signs:
            beams = replace(beams, radial_speed=-beams.radial_speed)
        return replace(beams, azimuth=-beams.azimuth) if "azimuth" in signs else beams

    def fit(self, signs: Signs, start: Floats, lag_s: float) -> MountingFit | None:
        beams, motion = MeanBeams.of(self.beams_with(signs)), self.motion_with(signs)
        if beams is None or motion is None:
            return None
        return fit_mounting(beams, motion, self.compass, start, lag_s)


def search_signs(stretch: Stretch, surveyed: Floats, reach_s: float) -> tuple[Signs, MountingFit] | None:
    """The signs and mounting that fit best, if they explain the beams."""
    starts = [
        min(found, key=lambda each: each[0])
        for signs in CANDIDATES
        if (found := list(_starts(stretch, signs, surveyed, reach_s)))
    ]
    likely = sorted(starts, key=lambda each: each[0] + 0.01 * len(each[1]))[:_REFINED]
    likely += [each for each in starts if not each[1] and all(other[1] for other in likely)]
    fits = [(signs, fit) for _, signs, start, lag_s in likely if (fit := stretch.fit(signs, start, lag_s))]
    if not fits:
        return None
    beams = min(fit.beams for _, fit in fits)

    def cost(found: tuple[Signs, MountingFit]) -> float:
        signs, fit = found
        turned = np.cos(np.radians(fit.value[YAW] - surveyed[YAW])) < 0.7
        return float(beams * fit.cost + _PER_SIGN * len(signs) + _PER_TURN * turned)

    signs, fit = min(fits, key=cost)
    return (signs, fit) if fit.shows and fit.explains else None


def _starts(
    stretch: Stretch, signs: Signs, surveyed: Floats, reach_s: float
) -> Iterator[tuple[float, Signs, Floats, float]]:
    """For each quarter turn of the lidar: the share of the residual that is left, and at which lag."""
    if (motion := stretch.motion_with(signs)) is None:
        return
    beams = stretch.beams_with(signs)
    window = Window(motion.trace, beams.mounting.position_m, motion.freedoms)
    for turn in (0, 90, 180, -90):
        start = surveyed.copy()
        start[YAW] += turn
        turned = replace(beams, mounting=replace(beams.mounting, yaw_deg=float(start[YAW])))
        if residuals := Residuals.of(turned, window, 0.0):
            scan = residuals.scan(-reach_s, reach_s, _SCANNED_BEAMS)
            best = np.argmin(scan.cost)
            yield (
                float(scan.cost[best] / scan.at_rest) + 0.01 * bool(turn),
                signs,
                start,
                float(scan.lags[best]),
            )
