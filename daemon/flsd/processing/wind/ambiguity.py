"""Resolves the 180-degree ambiguity of a lidar that measures only the magnitude of radial speed.

Vectors are (..., 2), north and east.
"""

from dataclasses import dataclass

import numpy as np

from flsd.processing.motion.signals import Mask
from flsd.processing.wind.retrieval import wind_vectors
from flsd.processing.wind.statistics import moments
from flsd_drivers.samples import Floats

_LIGHTEST = 1.0
"""In less wind than this, m/s, the surface says nothing of the direction aloft."""
_SHORTEST_S = 60.0
_MEMORY_S = 1200.0
_OFTEN = 0.1


@dataclass(frozen=True, slots=True)
class Votes:
    """An exponentially decaying sum of the winds as the lidar reported them, most of which are right.

    Resolved winds are left out, so that an error cannot reinforce itself.
    """

    time: float = 0.0
    north: float = 0.0
    east: float = 0.0

    def with_interval(self, wind: Floats, end: float, duration_s: float) -> "Votes":
        decay = float(np.exp(-max(end - self.time, 0.0) / _MEMORY_S))
        north, east = (np.nan_to_num(moments(wind.reshape(-1, 2)).mean) * duration_s).tolist()
        return Votes(end, self.north * decay + north, self.east * decay + east)


def surface_wind(anemometers: list[Floats], centre: Floats, width_s: Floats) -> Floats:
    """The mean wind around each time from the first anemometer that has enough; else NaN."""
    found = np.full((len(centre), 2), np.nan)
    reach = np.maximum(width_s, _SHORTEST_S) / 2
    for time, speed, direction in anemometers:
        # A vane with no cups beside it is believed.
        wind = wind_vectors(np.where(np.isnan(speed), 2 * _LIGHTEST, speed), direction)
        known = np.isfinite(wind[:, 0])
        sums = np.cumsum(np.concatenate([np.zeros((1, 2)), wind[known]]), axis=0)
        first, last = np.searchsorted(time[known], [centre - reach, centre + reach])
        # One that reports seldom is taken over the whole interval.
        first, last = np.where(last > first, first, 0), np.where(last > first, last, known.sum())
        mean = (sums[last] - sums[first]) / np.maximum(last - first, 1)[:, None]
        usable = np.isnan(found[:, 0]) & (np.hypot(*mean.T) >= _LIGHTEST)
        found[usable] = mean[usable]
    return found


def reversed_winds(wind: Floats, reference: Floats) -> Mask:
    """Which of (samples, heights) winds, lowest height first, point against their (samples) references.

    The reference follows the resolved wind upward, so any veer is kept as long as it is gradual.
    """
    wrong = np.zeros(wind.shape[:2], dtype=bool)
    reference = _unit(reference)
    for height in range(wind.shape[1]):
        here = _unit(wind[:, height])
        wrong[:, height] = (here * reference).sum(axis=1) < 0
        reference = _unit(reference + np.where(wrong[:, height, None], -here, here))
    return wrong


def often_reversed(wind: Floats, reference: Floats) -> Mask:
    """The heights at which many winds point against their references, of those that have one."""
    known = np.isfinite(reference[:, 0])
    wrong = reversed_winds(wind[known], reference[known])
    often: Mask = wrong.sum(axis=0) > _OFTEN * np.isfinite(wind[known, :, 0]).sum(axis=0)
    return often


def _unit(vectors: Floats) -> Floats:
    unit: Floats = np.nan_to_num(vectors / np.maximum(np.hypot(*vectors.T), 1e-9)[:, None])
    return unit
