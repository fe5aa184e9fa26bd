"""Turns each beam of a moving lidar into the beam of a level lidar at rest, at the same heading.

A gate measures `b . (u - v)`: the wind `u` where the gate really was, less the window's velocity `v`, along
the true direction `b`. Adding `b . v` is exact. The rest is a small move in direction and height, which is
made with a smooth estimate of the wind, so that the gate keeps its own turbulence: interpolating between
gates would average two eddies, and read low.
"""

from dataclasses import dataclass

import numpy as np

from flsd.processing.motion.frames import to_earth
from flsd.processing.wind.beams import BeamSeries
from flsd.processing.wind.retrieval import beam_vectors, invert
from flsd.processing.wind.statistics import ratio
from flsd.processing.wind.window import WindowPose
from flsd_drivers.samples import Floats

_LOCAL_CYCLES = 1.0
"""The local wind is the mean over this many cycles either side of a beam."""
_PROFILE_SHARE = 0.25
"""A height shapes the mean profile if it has this share of the valid beams of the best height."""


@dataclass(frozen=True, slots=True)
class Levelled:
    """Beams as a level lidar at rest would have measured them."""

    direction: Floats
    """(beams, 3) on the earth's axes."""
    radial_speed: Floats


def earth_beams(beams: BeamSeries, pose: WindowPose) -> tuple[Floats, Floats]:
    """True directions (beams, 3), and radial speeds without the window's own."""
    direction = to_earth(pose.rotation, beams.direction.T).T
    own = np.where(np.isnan(direction[:, 0]), np.nan, (beams.direction.T * pose.velocity).sum(axis=0))
    return direction, beams.radial_speed + own[:, None]


def mean_wind(direction: Floats, radial_speed: Floats) -> Floats:
    """(heights, 3): the one wind at each height that fits all its beams best."""
    valid = np.isfinite(radial_speed)
    direction = np.nan_to_num(direction)
    products = (direction[:, :, None] * direction[:, None, :]).reshape(-1, 9)
    normal = (valid.T.astype(float) @ products).reshape(-1, 3, 3)
    wind: Floats = (invert(normal) @ (np.where(valid, radial_speed, 0.0).T @ direction)[..., None])[..., 0]
    return wind


def levelled(beams: BeamSeries, pose: WindowPose) -> Levelled:
    """Remove the platform's motion from each beam."""
    true, radial = earth_beams(beams, pose)
    heading = np.degrees(np.arctan2(pose.rotation[1, 0], pose.rotation[0, 0]))
    level = beam_vectors(beams.azimuth + beams.mounting.yaw_deg + heading, beams.elevation)
    stretch = -true[:, 2] / np.sin(np.radians(beams.elevation))
    gate_height = beams.height_m * stretch[:, None] + pose.heave[:, None]
    profile = _Profile(mean_wind(true, radial), gate_height, radial, beams.mounting.window_height_m)
    gust = radial - profile.along(true, gate_height)
    gust = _nearest_gate(gust, beams.height_m, (beams.height_m - pose.heave[:, None]) / stretch[:, None])
    mean = profile.at(beams.height_m)
    gust += _local_gust(beams, level, gust, level - true)
    return Levelled(level, gust + level @ mean)


class _Profile:
    """The mean wind at any height: straight in log height between the gates, and on beyond the last."""

    def __init__(self, wind: Floats, gate_height: Floats, radial: Floats, base_m: float) -> None:
        valid = np.isfinite(radial)
        count = valid.sum(axis=0)
        usable = np.isfinite(wind[:, 0]) & (count >= _PROFILE_SHARE * count.max())
        self._base_m = max(base_m, 0.0)
        height = self._scaled(ratio(np.where(valid, gate_height, 0.0).sum(axis=0), count)[usable])
        order = np.argsort(height)
        height, wind = height[order], wind[usable][order]
        if len(height) > 1:
            # Slopes over three gates, where there are three, keep noise out of the extrapolation.
            inner = min(2, len(height) - 1)
            below = (wind[inner] - wind[0]) / max(height[inner] - height[0], 0.01)
            above = (wind[-1] - wind[-1 - inner]) / max(height[-1] - height[-1 - inner], 0.01)
            height = np.concatenate([height[:1] - 1, height, height[-1:] + 1])
            wind = np.concatenate([wind[:1] - below, wind, wind[-1:] + above])
        self._height: Floats = height if len(height) else np.zeros(1)
        self._wind: Floats = wind if len(height) else np.full((1, 3), np.nan)

    def at(self, height_m: Floats) -> Floats:
        scaled = self._scaled(height_m)
        return np.array([np.interp(scaled, self._height, component) for component in self._wind.T])

    def along(self, direction: Floats, height_m: Floats) -> Floats:
        radial: Floats = np.einsum("bc,cbh->bh", direction, self.at(height_m))
        return radial

    def _scaled(self, height_m: Floats) -> Floats:
        return np.log(np.maximum(height_m + self._base_m, 1.0))


def _nearest_gate(gust: Floats, height_m: Floats, wanted_m: Floats) -> Floats:
    """For each height, the gate that came nearest to it. A height is valid only if its own gate is."""
    gate = np.searchsorted((height_m[1:] + height_m[:-1]) / 2, wanted_m)
    nearest = np.take_along_axis(gust, gate, axis=1)
    return np.where(np.isnan(nearest) | np.isnan(gust), gust, nearest)


def _local_gust(beams: BeamSeries, level: Floats, gust: Floats, turn: Floats) -> Floats:
    """(beams, heights): how the wind around each beam differs from the mean, along its `turn`."""
    cycles = beams.cycles
    wind = cycles.wind(cycles.solver(level), gust)
    valid = np.isfinite(wind[:, 0])
    # A cycle is stamped with its last beam, so those centred on a beam end half a cycle after it.
    centre = np.searchsorted(cycles.beam, np.arange(len(gust))) + cycles.size // 2
    reach = round(_LOCAL_CYCLES * cycles.size)
    first, last = np.clip([centre - reach, centre + reach], 0, len(wind))

    def around(values: Floats | float) -> Floats:
        sums = np.zeros((len(wind) + 1, gust.shape[1]))
        np.cumsum(np.where(valid, values, 0.0), axis=0, out=sums[1:])
        total: Floats = sums.take(last, axis=0) - sums.take(first, axis=0)
        return total

    change = sum(turn[:, axis, None] * around(wind[:, axis]) for axis in range(3))
    local: Floats = change / np.maximum(around(1.0), 1)
    return local
