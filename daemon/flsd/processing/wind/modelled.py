"""The variance that motion adds for a lidar that gives no beams.

A model of the lidar is flown through the measured motion in the measured mean wind, held steady. Whatever
spread its speeds show is the motion's (the approach of Gutierrez-Antunano et al. 2018).
"""

from dataclasses import dataclass
from math import erfc

import numpy as np

from flsd.processing.wind.retrieval import beam_vectors, solver
from flsd.processing.wind.statistics import moments, ratio
from flsd.processing.wind.window import Window
from flsd_drivers.samples import Floats


@dataclass(frozen=True, slots=True)
class ScanPattern:
    """How a lidar makes one wind: beams evenly round a cone, one after another."""

    cone_deg: float
    beams: int
    dwell_s: float
    independent_s: float
    """The usual time between winds at one height that share no beam."""
    phases: tuple[tuple[int, ...], ...]
    """For each way that a scan can fall, the step at which each beam is measured."""


PULSED = ScanPattern(28.0, 4, 0.8, 4.0, ((0, 1, 2, 3), (4, 0, 1, 2), (3, 4, 0, 1), (2, 3, 4, 0)))
"""A WindCube: the latest four slanted beams of a cycle in which the fifth is vertical."""
CONTINUOUS = ScanPattern(
    30.0, 8, 0.125, 17.0, tuple(tuple((beam - first) % 8 for beam in range(8)) for first in (0, 2, 4, 6))
)
"""A ZX: one turn of the prism in a second, from any starting angle."""

_FEWEST_SCANS = 8
_MODEL_ERROR = 0.1
"""Of the modelled variance: dwell, cone and the timing of the scan are only nominal."""
_UNEVEN = 0.2
"""How far true variance departs from that of the heights around it, as a share."""
_AROUND = 3.0
"""The reach of that neighbourhood, in heights."""


def motion_variance(
    window: Window, scan: ScanPattern, yaw_deg: float, span: tuple[float, float], wind: Floats, shear: float
) -> Floats:
    """Of horizontal speed, for each of the steady winds (heights, 2); NaN if too little motion is known."""
    steps = np.array(scan.phases)
    time = np.arange(span[0] + scan.dwell_s / 2, min(span[1], window.time[-1]), scan.dwell_s)
    stride = max(round(0.8 / scan.dwell_s), 1)
    firsts = np.arange(0, len(time) - steps.max(), stride)
    when = firsts[:, None] + steps[np.arange(len(firsts)) % len(steps)]
    pose = window.pose(time, scan.dwell_s)
    direction = beam_vectors(yaw_deg + 360 * np.arange(scan.beams) / scan.beams, 90 - scan.cone_deg)
    # Radial speed is linear in the wind: its response to north, to east and to the window's own velocity.
    response = np.concatenate([pose.rotation, -pose.velocity[None]])
    north, east, down, own = np.einsum("bc,kcsb->ksb", direction, response.take(when, axis=2))
    # A beam that leans into the wind also dips into slower air, which takes back a little.
    sheared = np.maximum(down / direction[:, 2], 0.1) ** shear
    north, east, own = np.array([north * sheared, east * sheared, own]) @ solver(direction)[:2].T
    seen = north[..., None] * wind[:, 0] + east[..., None] * wind[:, 1] + own[..., None]
    spread = moments(np.sqrt(seen[:, 0] ** 2 + seen[:, 1] ** 2))
    return np.where(spread.count >= _FEWEST_SCANS, spread.std**2, np.nan)


def turbulent_variance(measured: Floats, added: Floats, samples: Floats) -> Floats:
    """`measured - added` at each height, made safe against the sampling error of `measured`.

    From a few dozen samples that error can exceed the turbulence itself, and the bare difference is then
    often negative. So each height leans on its neighbours, by as much as the motion has made it uncertain
    and no more: with no motion the measured variance comes back unchanged.
    """
    known = np.isfinite(measured + added) & (samples > 1)
    difference = np.where(known, measured - added, 0.0)
    level, sloping = _neighbours(np.where(known, samples, 0.0))
    total, left = level @ np.where(known, measured, 0.0), level @ difference
    chance = np.where(known, 2 / np.maximum(samples - 1, 1), 0.0)
    motion_noise = chance * (total**2 - np.maximum(left, 0.0) ** 2)
    error = np.sqrt(sloping**2 @ motion_noise + (_MODEL_ERROR * (total - left)) ** 2)
    around = _positive(sloping @ difference, error)
    signal = (_UNEVEN**2 + chance) * around**2
    variance = around + ratio(signal, signal + motion_noise) * (difference - around)
    return np.where(known, np.clip(variance, around / 4, np.maximum(measured, 0.0)), np.nan)


def _neighbours(samples: Floats) -> tuple[Floats, Floats]:
    """Weights (heights, heights) for the mean around each height, and for the straight line there.

    Variance falls with height, so the mean alone would read low at the bottom and high at the top.
    """
    order = np.arange(len(samples))
    apart = order - order[:, None]
    level = np.exp(-0.5 * (apart / _AROUND) ** 2) * samples
    level = np.nan_to_num(ratio(level, level.sum(axis=1, keepdims=True)))
    centre = (level * apart).sum(axis=1, keepdims=True)
    spread = (level * (apart - centre) ** 2).sum(axis=1, keepdims=True)
    return level, level * (1 - centre * (apart - centre) / np.maximum(spread, 0.25))


def _positive(estimate: Floats, error: Floats) -> Floats:
    """The mean of a normal distribution cut off at zero: what a noisy estimate says of a positive thing."""
    error = np.maximum(error, 1e-12)
    score = np.clip(estimate / error, -3.0, 30.0)
    tail = np.array([erfc(-each / np.sqrt(2)) / 2 for each in score])
    lift = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / tail
    mean: Floats = np.maximum(estimate, score * error) + error * lift
    return mean
