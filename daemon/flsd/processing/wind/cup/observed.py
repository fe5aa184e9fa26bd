"""An interval's beams -> the second-order statistics that the model is fitted to, and how they were sampled.

The five beams are combined into five channels: the wind along the mean wind and across it, the mean of the
slanted beams, their alternating sum, and the vertical beam. The alternating sum is zero in any uniform wind,
so it shows how unlike the beams' eddies are. Each channel's variance is split into bands of frequency. The
variance of the difference between two gates of one beam shows the eddies that are too quick for those.
"""

from dataclasses import dataclass

import numpy as np

from flsd.processing.motion.signals import Mask, middle
from flsd.processing.wind.beams import BeamSeries, Indices
from flsd.processing.wind.compensation import Levelled, mean_wind
from flsd.processing.wind.statistics import moments
from flsd_drivers.samples import Floats

CHANNELS = 5
BANDS = 5
STEPS = (1.0, 2.0)
"""How far apart the gates of a difference should be, in gate lengths."""
FEWEST_CYCLES = 60

_BAND_EDGES = np.array([0, 1 / 30, 0.1, 0.26, 0.6, 1])
"""As shares of the highest frequency that one beam samples."""
_SLOWEST_CYCLE_S = 8.0
_SWINGS_DEG = (5.0, 25.0)
"""One heading stands for a hull that swings less than the first, two up to the second, and three beyond."""
_WILD = 6.0
"""A difference of this many standard deviations is a bad gate."""


@dataclass(frozen=True, slots=True)
class Pattern:
    """Four slanted beams a quarter turn apart, in order of azimuth, and then a vertical one."""

    slot: Indices
    """Which of the five each beam is; -1 for none."""
    elevation: float
    azimuth: Floats
    period_s: float

    @classmethod
    def of(cls, beams: BeamSeries) -> "Pattern | None":
        """None if the lidar scans in another way."""
        counts = np.bincount(beams.position[beams.slanted])
        usual = [np.argmax(beams.position == each) for each in np.flatnonzero(4 * counts >= counts.max())]
        usual.sort(key=lambda beam: beams.azimuth[beam] % 360)
        azimuth, elevation = beams.azimuth[usual] % 360, beams.elevation[usual]
        if len(usual) != 4 or abs(np.diff(azimuth) - 90).max() > 2 or np.ptp(elevation) > 1:
            return None
        upright = beams.elevation > 89
        if not 0.5 < upright.sum() / counts.max() < 1.5 or not beams.cycles.period_s < _SLOWEST_CYCLE_S:
            return None
        slot = np.where(upright, 4, -1)
        for number, beam in enumerate(usual):
            slot[beams.position == beams.position[beam]] = number
        return cls(slot, float(elevation.mean()), azimuth, beams.cycles.period_s)


@dataclass(frozen=True, slots=True)
class Sampling:
    """How the lidar sampled the air. Directions are downwind, to the left and up."""

    height_m: Floats
    """Above the window."""
    speed: Floats
    directions: Floats
    """(headings, beams, 3): a few headings stand for the swing of the hull."""
    delay: Floats
    """(beams,): when each is measured, in cycles."""
    period_s: float
    dwell_s: float
    gate_m: float
    tilt: float
    """The standard deviation of the tilt about one axis, radians."""
    sweep: float
    """The same for a beam's direction within one dwell, times its range over its height."""
    continuity: Floats
    """For each height, the chance that a valid beam is valid in the next cycle too."""
    edges_hz: Floats
    steps_m: Floats
    """(heights, steps): the difference in height of two gates."""


@dataclass(frozen=True, slots=True)
class Observed:
    """Statistics are (heights, n): each channel's bands, then each step's slanted and vertical difference."""

    sampling: Sampling
    variance: Floats
    freedom: Floats
    """Degrees of freedom; 0 for a statistic that is missing."""


def channel_weights(directions: Floats, slot: Indices) -> Floats:
    """(channels, ...): what each beam's radial speed counts for in each channel."""
    slanted = slot < 4
    along, across = (directions[..., axis] * slanted for axis in (0, 1))
    spread = np.where(slanted, 2 * (along**2 + across**2), 1.0)
    others = (slanted / 4, slanted * (-1.0) ** slot / 4, 1.0 * ~slanted)
    return np.array(np.broadcast_arrays(along / spread, across / spread, *others))


def valid_share(pattern: Pattern, valid: Mask, duration_s: float) -> Floats:
    """(beams, heights): how many of the interval's cycles have each of the five beams."""
    share: Floats = (pattern.slot == np.arange(5)[:, None]) @ valid.astype(float)
    return np.minimum(share * pattern.period_s / duration_s, 1.0)


def observe(
    beams: BeamSeries,
    pattern: Pattern,
    level: Levelled,
    own: Levelled,
    valid: Mask,
    heights: Mask,
    duration_s: float,
    gate_m: float,
) -> Observed:
    """`level` is of a level lidar at rest. `own` has each gate's own speed and the beam's true direction."""
    used = valid[:, heights].any(axis=1)
    time, slot, direction = beams.time[used], pattern.slot[used], level.direction[used]
    share = valid_share(pattern, valid[:, heights], duration_s)
    valid, height_m = valid[used][:, heights], beams.height_m[heights]
    radial = np.where(valid, level.radial_speed[used][:, heights], np.nan)
    wind = mean_wind(direction, radial)
    gust = np.where(valid, radial - direction @ wind.T, 0.0) / np.sqrt(share[slot])
    bearing = np.arctan2(direction[:, 1], direction[:, 0])
    course = np.arctan2(wind[:, 1], wind[:, 0])

    cycles = duration_s / pattern.period_s
    edges = np.rint(_BAND_EDGES * int(cycles / 2)).astype(int)
    bands = (
        _band_variances(time / duration_s, slot, bearing, pattern.elevation, course, gust, edges) / cycles**2
    )
    speed = np.maximum(np.hypot(wind[:, 0], wind[:, 1]), 0.1)  # A wind that turns right round has no mean.
    own_radial = np.where(valid, own.radial_speed[used][:, heights], np.nan)
    steps_m, differences, counts = _differences(height_m, slot, own.direction[used], own_radial, gate_m)
    # A difference lasts while about two gate lengths of air go by, and the two steps share their gates.
    counts *= np.minimum(speed * pattern.period_s / (2 * gate_m), 1.0)[:, None] / len(STEPS)

    turn = (bearing - np.radians(pattern.azimuth)[slot % 4] - np.angle(np.exp(1j * course).sum()))[slot < 4]
    kept = [valid[slot == each] for each in range(5)]
    broken = sum((each[1:] & ~each[:-1]).sum(axis=0) for each in kept)
    skipped = sum((np.diff(time[slot == each]) > 1.5 * pattern.period_s).sum() for each in range(5))
    sampling = Sampling(
        height_m=height_m,
        speed=speed,
        directions=_unit(
            _headings(turn)[:, None] + np.radians([*pattern.azimuth, 0]), pattern.elevation, np.arange(5)
        ),
        delay=_delays(time, slot) / pattern.period_s,
        period_s=pattern.period_s,
        dwell_s=middle(beams.dwell_s[used]),
        gate_m=gate_m,
        tilt=float(np.sqrt(own.direction[used][slot == 4, :2].var(axis=0).mean())),
        sweep=_sweep(own.direction[used]),
        continuity=1 - (broken + skipped) / valid.sum(axis=0),
        edges_hz=(edges + 0.5) / duration_s,
        steps_m=steps_m,
    )
    freedom = np.tile(2 * np.diff(edges), CHANNELS) * share.mean(axis=0)[:, None]
    return Observed(sampling, np.hstack([bands, differences]), np.hstack([freedom, counts]))


def _unit(bearing: Floats, elevation: float, slot: Indices) -> Floats:
    """(..., 3): beams at those angles from downwind."""
    up = np.where(slot < 4, np.radians(elevation), np.pi / 2)
    parts = np.broadcast_arrays(np.cos(bearing) * np.cos(up), np.sin(bearing) * np.cos(up), np.sin(up))
    return np.stack(parts, axis=-1)


def _band_variances(
    time: Floats,
    slot: Indices,
    bearing: Floats,
    elevation: float,
    course: Floats,
    gust: Floats,
    edges: Indices,
) -> Floats:
    """Sums of periodograms, taken at the beams' own times, which are in intervals and need not be even."""
    weights = channel_weights(_unit(bearing[:, None] - course, elevation, slot[:, None]), slot[:, None])
    series = (weights * gust).transpose(1, 2, 0).reshape(len(time), -1)
    power = []
    for first in range(1, edges[-1] + 1, 16):
        phase = 2 * np.pi * np.arange(first, first + 16)[:, None] * (time - time[0])
        power.append(2 * ((np.cos(phase) @ series) ** 2 + (np.sin(phase) @ series) ** 2))
    bands: Floats = np.add.reduceat(np.concatenate(power)[: edges[-1]], edges[:-1])
    return bands.T.reshape(len(course), CHANNELS * BANDS)


def _differences(
    height_m: Floats, slot: Indices, direction: Floats, radial: Floats, gate_m: float
) -> tuple[Floats, Floats, Floats]:
    """The steps in height, and the variances and counts of the differences over them."""
    apart = abs(height_m - height_m[:, None])
    steps, variances, counts = [], [], []
    for step in STEPS:
        # Gates that overlap much share their noise. Of two partners equally good, take the upper.
        miss = np.where(apart > 0.7 * gate_m, abs(apart / gate_m - step), np.inf) - 1e-6 * height_m
        partner, found = miss.argmin(axis=1), miss.min(axis=1) < 1
        steps.append(np.where(found, np.rint(abs(height_m[partner] - height_m)), step * gate_m))
        difference = np.where(found, radial[:, partner] - radial, np.nan)
        difference -= direction @ mean_wind(direction, difference).T
        for group in (difference[slot < 4], difference[slot == 4]):
            tame = moments(np.where(abs(group) < _WILD * moments(group).std, group, np.nan))
            variances.append(np.nan_to_num(tame.std**2))
            counts.append(np.where(tame.std > 0, tame.count, 0.0))
    return np.transpose(steps), np.transpose(variances), np.transpose(counts)


def _headings(turn: Floats) -> Floats:
    """A few angles with the spread of all."""
    centre = np.angle(np.exp(1j * turn).sum())
    off = np.sort((turn - centre + np.pi) % (2 * np.pi) - np.pi)
    count = 1 + int(np.searchsorted(_SWINGS_DEG, np.degrees(off.std())))
    means = np.array([each.mean() for each in np.array_split(off, count)])
    headings: Floats = centre + means * (off.std() / means.std() if count > 1 else 1)
    return headings


def _sweep(direction: Floats) -> float:
    """A beam's direction is a mean over its dwell, so its length falls short of 1 by the variance in it."""
    variance = np.maximum(1 - (direction**2).sum(axis=1), 0) / 2
    return float(np.sqrt(np.mean(variance / direction[:, 2] ** 2)))


def _delays(time: Floats, slot: Indices) -> Floats:
    """How long after the first of the five beams each usually comes."""
    first = time[slot == 0]
    since = time - first[np.maximum(np.searchsorted(first, time, side="right") - 1, 0)]
    return np.array([middle(since[slot == each]) for each in range(5)])
