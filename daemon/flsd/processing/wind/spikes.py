"""Finds wild radial speeds that the lidar itself accepted: a bird, a mast, a false peak in the spectrum.

A gate is suspect if it is far from the median of itself and the same gate in two cycles either side (Hampel's
filter), which leaves steps and ramps alone. Each height has its own scale and no profile is assumed, so a jet
is never suspect. A suspect gate is kept if the gates and beams around it show the same gust.
"""

from dataclasses import replace

import numpy as np

from flsd.processing.motion.signals import Mask
from flsd.processing.wind.beams import BeamSeries, Indices
from flsd.processing.wind.compensation import earth_beams, mean_wind
from flsd.processing.wind.window import WindowPose
from flsd_drivers.samples import Floats

_SIGMAS = 6.0
_SIGMAS_AMONG_MANY = 3.5
_MANY, _MANY_SHARE = 4, 0.001
"""Where this many gates, and this share, are plainly wild, a smaller departure is likelier wild than real."""
_NOTABLE_SIGMAS = 2.5
"""A gate that departs by less bears out no other."""
_SMALLEST = 1.5
"""m/s. Real air has smaller jumps however smooth it is, and a few such errors add nothing to its variance."""
_SIGMA_PER_MEDIAN = 1.4826
_CYCLES = np.array([-2, -1, 1, 2])
_FEWEST = 8
"""A height with fewer valid gates has no scale to judge by."""
_LOCAL_BEAMS = 20
"""Turbulence comes in bursts, so the scale is also taken from this many beams either side."""
_ADJACENT = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_BESIDE = np.array([[-1], [1]])
_ALIKE = 3.0
"""Two departures may be one gust if neither is this many times the other."""
_EDDY = 2.0
"""An eddy that only one beam meets is believed up to this many times the limit."""


def despiked(beams: BeamSeries, pose: WindowPose | None) -> tuple[BeamSeries, Mask]:
    """The beams without their wild gates, and which gates those are. Any known motion is removed first."""
    wild = np.zeros(beams.radial_speed.shape, dtype=bool)
    no_motion = np.ones(len(wild), dtype=bool)
    if pose is not None:
        direction, radial = earth_beams(beams, pose)
        wild = wild_gates(radial - direction @ mean_wind(direction, radial).T, beams.position)
        no_motion = np.isnan(direction[:, 0])
    if no_motion.any():
        wild[no_motion] = wild_gates(beams.radial_speed, beams.position)[no_motion]
    if wild.any():
        beams = replace(beams, radial_speed=np.where(wild, np.nan, beams.radial_speed))
    return beams, wild


def wild_gates(gust: Floats, position: Indices) -> Mask:
    """Which of (beams, heights) radial speeds are wild. `position` numbers the beams' directions."""
    gust = gust.astype(np.float32)
    around = _same_direction(position)
    departure = gust - _middle_of_four(np.append(gust, gust[:1] * np.nan, axis=0).take(around, axis=0))
    sigma = _SIGMA_PER_MEDIAN * _median(abs(departure), _FEWEST)
    wild = _beyond(_SIGMAS, gust, departure, sigma, around, position)
    if wild.sum() >= max(_MANY, _MANY_SHARE * np.isfinite(gust).sum()):
        wild |= _beyond(_SIGMAS_AMONG_MANY, gust, departure, sigma, around, position)
    return wild


def _beyond(
    sigmas: float, gust: Floats, departure: Floats, sigma: Floats, around: Indices, position: Indices
) -> Mask:
    """The gates that are further than that from their neighbours' median, and are no part of a gust."""
    limit = np.maximum(sigmas * sigma, _SMALLEST)
    wild = np.zeros(gust.shape, dtype=bool)
    # A valid gate with no departure has no valid neighbours.
    beam, gate = np.nonzero(~(abs(departure) <= limit) & np.isfinite(gust))
    if not len(beam):
        return wild
    window = _at(gust, np.append(around[:, beam], beam[None], axis=0), gate)
    size = gust[beam, gate] - _median(window, 3)
    local = _median(abs(_at(departure, beam + np.arange(-_LOCAL_BEAMS, _LOCAL_BEAMS + 1)[:, None], gate)), 1)
    excess = abs(size) / np.maximum(limit[gate], sigmas * _SIGMA_PER_MEDIAN * local)
    far = excess > 1
    if far.any():
        suspect = beam[far], gate[far]
        notable = departure * (abs(departure) > _NOTABLE_SIGMAS * sigma)
        wild[suspect] = ~_is_gust(notable, *suspect, size[far], excess[far])
    if (lone := np.isnan(size)).any():
        wild[beam[lone], gate[lone]] = _far_from_all(gust, position)[beam[lone], gate[lone]]
    return wild


def _is_gust(departure: Floats, beam: Indices, gate: Indices, size: Floats, excess: Floats) -> Mask:
    """Whether each suspect gate is part of a gust: two gates deep in two beams, or at one height in four."""

    def alike(share: Floats) -> Mask:
        return (share > 1 / _ALIKE) & (share < _ALIKE)

    beside = alike(_at(departure, beam, gate + _BESIDE) / size).any(axis=0)
    # Other beams point other ways, and may see the same gust with either sign.
    others = beam + _ADJACENT[:, None]
    level = _at(departure, others, gate)
    seen = alike(abs(level / size))
    deep = seen & alike(_at(departure, others, gate + _BESIDE[:, None]) / np.where(seen, level, 1)).any(
        axis=0
    )
    shares = departure[beam] / size[:, None]
    whole_beam = alike(shares).sum(axis=1) > 0.75 * np.isfinite(shares).sum(axis=1)
    eddy = beside & ~whole_beam & (excess < _EDDY)
    is_gust: Mask = (beside & deep.any(axis=0)) | (seen.sum(axis=0) >= 3) | eddy
    if (whole_beam & ~is_gust).any():
        # Where whole beams go wild, two may do so side by side.
        is_gust &= ~whole_beam | (deep.sum(axis=0) >= 2)
    return is_gust


def _far_from_all(gust: Floats, position: Indices) -> Mask:
    """For gates with too few neighbours, as in fog: against all of that height and direction."""
    departure = np.empty_like(gust)
    for each in np.flatnonzero(np.bincount(position)):
        departure[position == each] = gust[position == each] - _median(gust[position == each], 3)
    spread = _SIGMA_PER_MEDIAN * _median(abs(departure), _FEWEST)
    far: Mask = abs(departure) > np.maximum(_SIGMAS * spread, 2 * _SMALLEST)
    return far


def _same_direction(position: Indices) -> Indices:
    """(4, beams): the two beams before and the two after in the same direction, or -1."""
    order = np.argsort(position, kind="stable")
    padded = np.concatenate([[-1, -1], order, [-1, -1]])
    found = np.empty((len(_CYCLES), len(order)), dtype=np.intp)
    found[:, order] = padded[np.arange(2, len(order) + 2) + _CYCLES[:, None]]
    return np.where(position[found] == position, found, -1)


def _middle_of_four(values: Floats) -> Floats:
    """The median over the first axis, or near it where some are NaN. Many times faster than a sort."""
    a, b, c, d = values
    middle: Floats = (np.fmax(np.fmin(a, b), np.fmin(c, d)) + np.fmin(np.fmax(a, b), np.fmax(c, d))) / 2
    return middle


def _median(values: Floats, fewest: int) -> Floats:
    """Of each column's finite values; NaN if there are too few."""
    count = np.isfinite(values).sum(axis=0)
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    median = (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2
    return np.where(count >= fewest, median, np.nan)


def _at(values: Floats, beam: Indices, gate: Indices) -> Floats:
    """`values[beam, gate]`, with NaN outside the array."""
    beams, gates = values.shape
    inside = (beam >= 0) & (beam < beams) & (gate >= 0) & (gate < gates)
    return np.where(inside, values[beam % beams, gate % gates], np.nan)
