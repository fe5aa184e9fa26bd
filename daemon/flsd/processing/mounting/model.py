"""What a lidar's height-averaged beams would read, for any mounting.

A beam reads `b . (u - v - w x p)`: the wind `u`, less the motion sensor's velocity `v` and the swing of the
lever arm `p` at the hull's rate of turn `w`, along the beam's direction `b` on the hull. A wrong angle puts
one motion where another was expected, and a wrong arm leaves a term in `w`.
"""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from flsd.processing.motion.corrections import deviation_terms
from flsd.processing.motion.frames import rotation, to_body, to_earth
from flsd.processing.motion.signals import STEP_S, Averager, Mask, middle
from flsd.processing.motion.trace import Trace
from flsd.processing.wind.beams import BeamSeries, Indices
from flsd.processing.wind.compensation import mean_wind
from flsd.processing.wind.retrieval import beam_vectors, solver
from flsd.processing.wind.statistics import moments, ratio
from flsd.processing.wind.window import Freedoms, Window
from flsd_drivers.samples import Floats

ANGLES, ARM, DEVIATION = slice(0, 3), slice(3, 6), slice(6, 10)
"""The unknowns: roll, pitch and yaw in degrees; `position_m`; and the change to `deviation_deg`."""
YAW = 2
GEOMETRY = slice(0, 6)
UNKNOWNS = 10

_FEWEST_BEAMS = 150
_SWING_S = 60.0
"""A hull follows the wind's own turns over about this long, so only quicker yaw shows a deviation."""
_UPRIGHT = 0.5
"""The cosine of a tilt beyond which the hull is capsized, or the motion sensor is on its side."""
_DEGREE = np.pi / 180


@dataclass(frozen=True, slots=True)
class MeanBeams:
    """Each beam's radial speed, averaged over the heights. Vectors are (3, beams) on the lidar's axes."""

    index: Indices
    """Of each beam in the series that it came from."""
    time: Floats
    dwell_s: Floats
    direction: Floats
    position: Indices
    radial_speed: Floats
    shear: complex
    """The wind's relative change with the log of height; the imaginary part is veer."""
    per_metre: float
    """The mean of 1 / height."""

    @classmethod
    def of(cls, beams: BeamSeries) -> "MeanBeams | None":
        """None if there are too few beams."""
        usual = np.flatnonzero(np.bincount(beams.position) >= _FEWEST_BEAMS // 15)
        if len(usual) < 3:
            return None
        means = np.array([moments(beams.radial_speed[beams.position == each]).mean for each in usual])
        count = np.isfinite(beams.radial_speed).sum(axis=0)
        gates = np.isfinite(means).all(axis=0) & (count >= count.max() / 4)
        index = np.flatnonzero(
            np.isin(beams.position, usual) & np.isfinite(beams.radial_speed[:, gates]).any(axis=1)
        )
        if len(index) < _FEWEST_BEAMS:
            return None
        position, means = np.searchsorted(usual, beams.position[index]), means[:, gates]
        # Each gate is taken relative to its own mean, so gates that come and go add no false gusts.
        gust = _mean_of_gates(beams.radial_speed[index][:, gates] - means[position])
        direction = beam_vectors(beams.azimuth[index], beams.elevation[index])
        profile = solver(direction[[np.argmax(position == each) for each in range(len(usual))]]) @ means
        if np.isnan(profile).any():
            return None
        height = np.maximum(beams.height_m[gates] + max(beams.mounting.window_height_m, 0.0), 1.0)
        return cls(
            index,
            beams.time[index],
            beams.dwell_s[index],
            direction.T.copy(),
            position,
            gust + means.mean(axis=1)[position],
            _shear(profile[0] + 1j * profile[1], height),
            float(np.mean(1 / height)),
        )

    def only(self, kept: np.ndarray) -> "MeanBeams":
        arrays = ("index", "time", "dwell_s", "direction", "position", "radial_speed")
        return replace(self, **{name: getattr(self, name)[..., kept] for name in arrays})


@dataclass(frozen=True, slots=True)
class HullState:
    """The hull's mean motion over each beam's dwell. Velocity and rate are on its own axes."""

    rotation: Floats
    velocity: Floats
    rate: Floats
    """Radians a second."""
    heave: Floats

    @property
    def heading(self) -> Floats:
        heading: Floats = np.degrees(np.arctan2(self.rotation[1, 0], self.rotation[0, 0]))
        return heading


class HullMotion:
    """The motion at the motion sensor, to be read at any times."""

    def __init__(self, trace: Trace, freedoms: Freedoms) -> None:
        window = Window(trace, (0.0, 0.0, 0.0), freedoms)
        turn = trace.rotation
        # Column j of the rotation changes as w x e_j, which gives w.
        rate = (np.gradient(turn[:, j], STEP_S, axis=1) * turn[:, k] for j, k in ((1, 2), (2, 0), (0, 1)))
        series = [*chain(*turn), *window.velocity, *(each.sum(axis=0) for each in rate)]
        self._averager = Averager(trace.time, [*series, np.nan_to_num(trace.heave)])
        self._known = Averager(trace.time, [np.where(turn[2, 2] > _UPRIGHT, window.velocity[0], np.nan)])
        self.trace = trace
        self.freedoms = freedoms

    def is_known(self, time: Floats, width_s: Floats) -> Mask:
        known: Mask = np.isfinite(self._known.over(time, width_s, coverage=1 - 1e-9)[0])
        return known

    def during(self, beams: MeanBeams, lag_s: float) -> HullState:
        means = self._averager.over(beams.time - lag_s, beams.dwell_s)
        return HullState(means[:9].reshape(3, 3, -1), means[9:12], means[12:15], means[15])


class Prediction:
    """The beams that one mounting predicts, in the steady wind that fits them best, and its derivatives."""

    def __init__(self, beams: MeanBeams, hull: HullState, geometry: Floats) -> None:
        self._beams, self._hull, self._geometry = beams, hull, geometry
        self._mount = rotation(*geometry[ANGLES])
        self._along = self._mount @ beams.direction
        self._own = hull.velocity + _cross(hull.rate, geometry[ARM, None])
        self._true = to_earth(hull.rotation, self._along)
        # Tilt and heave carry the gates up and down through the shear.
        lift = self._true[2] / beams.direction[2] - 1 + hull.heave * beams.per_metre
        level = (self._true[0] + 1j * self._true[1]) * np.conj(1 + beams.shear * lift)
        self._basis = np.column_stack([level.real, level.imag, self._true[2]])
        self._solver = np.nan_to_num(solver(self._basis))
        own = (self._along * self._own).sum(axis=0)
        self.wind: Floats = self._solver @ (beams.radial_speed + own)
        self.residual: Floats = beams.radial_speed + own - self._basis @ self.wind
        self._air = to_body(hull.rotation, self.wind[:, None])
        self._by_heading = (self._true[0] * self.wind[1] - self._true[1] * self.wind[0]) * _DEGREE

    def without_wind(self, columns: Floats) -> Floats:
        """(beams, k) less what another steady wind would explain."""
        left: Floats = columns - self._basis @ (self._solver @ columns)
        return left

    def gusts(self, radial_speed: Floats) -> Floats:
        """(beams, heights): what the motion and each height's own steady wind leave of its gates."""
        gust = radial_speed + (self._along * self._own).sum(axis=0)[:, None]
        gust = gust - self._basis @ mean_wind(self._basis, gust).T
        known = gust[np.isfinite(gust)]
        return np.where(abs(gust) <= (8 * middle(abs(known)) if len(known) else 0), gust, np.nan)

    def by_unknowns(self, compass: Floats) -> Floats:
        """(`UNKNOWNS`, beams): the derivatives. `compass` is the reading of the compass."""
        yaw = np.radians(self._geometry[YAW])
        axes = np.array([self._mount[:, 0], [-np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
        angles = axes @ _cross(self._along, self._air - self._own) * _DEGREE
        arm = _cross(self._hull.rate, self._along)
        return np.concatenate([angles, arm, deviation_terms(compass) * self._by_heading])

    def by_motions(self) -> Floats:
        """(6, beams): the share in the beams of roll, pitch, yaw, surge, sway and heave."""
        tilting = _cross(self._along, self._air)[:2] * self._tilt()
        heading = np.unwrap(self._hull.heading, period=360)
        turning = self._by_heading * (heading - self._slow(heading))
        return np.concatenate([tilting, turning[None], -self._along * self._hull.velocity])

    def by_swing(self) -> Floats:
        """(1, beams): a wind that turns as the hull slowly swings."""
        swing = self._slow(np.unwrap(self._hull.heading, period=360))
        column: Floats = self._by_heading[None] * (swing - swing.mean())
        return column

    def by_unmeasured_surge(self) -> Floats:
        """(4, beams): surge and sway that keep time with the tilt, as the waves make them."""
        roll, pitch = self._tilt()
        forward, starboard = self._along[:2]
        rate = self._hull.rate
        return np.array([forward * pitch, forward * rate[1], starboard * roll, starboard * rate[0]])

    def _tilt(self) -> Floats:
        down = self._hull.rotation[2]
        tilt = np.array([down[1], -down[0]])
        waves: Floats = tilt - tilt.mean(axis=1, keepdims=True)
        return waves

    def _slow(self, values: Floats) -> Floats:
        time, sums = self._beams.time, np.append(0.0, np.cumsum(values))
        first, last = np.searchsorted(time, [time - _SWING_S / 2, time + _SWING_S / 2])
        mean: Floats = (sums[last] - sums[first]) / np.maximum(last - first, 1)
        return mean


def _cross(one: Floats, other: Floats) -> Floats:
    return np.array([one[j] * other[k] - one[k] * other[j] for j, k in ((1, 2), (2, 0), (0, 1))])


def _mean_of_gates(gust: Floats) -> Floats:
    """A bird or a burst of noise in one gate must not outweigh ten minutes of waves."""
    valid = np.isfinite(gust)
    median = np.sort(gust, axis=1)[np.arange(len(gust)), (valid.sum(axis=1) - 1) // 2]
    apart = abs(gust - median[:, None])
    valid &= apart <= 8 * middle(apart[valid]) + 0.3
    return ratio(np.where(valid, gust, 0.0).sum(axis=1), valid.sum(axis=1))


def _shear(wind: np.ndarray, height_m: Floats) -> complex:
    log = np.log(height_m) - np.log(height_m).mean()
    slope, mean = (log @ wind) / (log @ log + 1e-9), wind.mean()
    return complex(slope * np.conj(mean) / (abs(mean) ** 2 + 0.25))
