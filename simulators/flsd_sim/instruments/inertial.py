"""What any motion sensor measures, with the errors of a good MEMS unit."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from flsd_sim.instruments.base import Instrument, Sampler
from flsd_sim.world.noise import Wander, generator
from flsd_sim.world.pose import turn
from flsd_sim.world.track import Floats

_NOISE = (*(0.03, 0.03, 0.1), *(0.01,) * 3, *(0.05,) * 3, *(0.01,) * 3, 0.005)
_BIAS = np.array([*(0.05, 0.05, 0.05), *(0.02,) * 3, *(0.02,) * 3, *(0.0,) * 3, 0.0])
"""Standard deviations of angles, force, rates, velocity and heave, in the units of `Attitude`."""
_STEP_S = 0.05
_SIGNED = {"roll": [0], "pitch": [1], "heading": [2], "surge": [3], "sway": [4], "heave": [5, 11, 12]}


@dataclass(frozen=True)
class Attitude:
    angles: Floats
    """Roll (starboard down), pitch (bow up) and heading (0 to 360), in degrees."""
    force: Floats
    """Forward, starboard and down, m/s2."""
    rate: Floats
    """deg/s."""
    velocity: Floats
    """North, east and down, m/s."""
    heave: Floats
    """Metres up."""


class MotionSensor(Sampler):
    usual_rate_hz: ClassVar[float] = 10.0

    def attitude(self, times: Floats) -> Attitude:
        return measure_attitude(self, times)


def measure_attitude(sensor: Instrument, times: Floats) -> Attitude:
    attitude = _measure(sensor, times)
    if (stuck := sensor.faults.heading_stuck(times)).any():
        starts, which = np.unique(sensor.faults.heading_stuck.hold(times[stuck]), return_inverse=True)
        attitude.angles[stuck, 2] = _measure(sensor, starts).angles[which, 2]
    return attitude


def _measure(sensor: Instrument, times: Floats) -> Attitude:
    fitting, sensed = sensor.fitting, sensor.sensed(times)
    values = _exact(sensor, sensed)
    if fitting.tilt_follows_gravity_s is not None:
        values[:, :2] = _following_gravity(sensor, sensed, values, fitting.tilt_follows_gravity_s)
    values += sensor.errors(sensed, *_NOISE) + _bias(sensor, sensed)
    heading = np.radians(values[:, 2])
    curve = [heading**0, np.sin(heading), np.cos(heading), np.sin(2 * heading), np.cos(2 * heading)]
    values[:, 2] += np.array(fitting.compass_error_deg) @ curve
    values[:, [column for name in fitting.reversed for column in _SIGNED.get(name, ())]] *= -1
    values[:, 2] %= 360
    if not fitting.gyros:
        values[:, 6:9] = np.nan
    return Attitude(values[:, 0:3], values[:, 3:6], values[:, 6:9], values[:, 9:12], values[:, 12])


def _exact(sensor: Instrument, sensed: Floats) -> Floats:
    """The fields of `Attitude` side by side, with no errors."""
    world, fitting = sensor.world, sensor.fitting
    pose = world.pose(sensed)
    force, rate, angles = pose.specific_force, pose.rate, pose.angles
    position, velocity = pose.position, pose.velocity
    if any(fitting.position_m):
        position, velocity = pose.point(fitting.position_m)
        later, earlier = (world.pose(sensed + step).point(fitting.position_m)[1] for step in (0.05, -0.05))
        force = replace(pose, acceleration=(later - earlier) / 0.1).specific_force
    if fitting.yaw_deg:
        mount = turn(2, np.radians(fitting.yaw_deg))
        force, rate, angles = force @ mount, rate @ mount, _euler(pose.rotation @ mount)
    heave = fitting.position_m[2] - position[:, 2]
    return np.column_stack([np.degrees(angles), force, np.degrees(rate), velocity, heave])


def _following_gravity(sensor: Instrument, sensed: Floats, exact: Floats, lag_s: float) -> Floats:
    """Roll and pitch that are drawn towards a plumb line's, which swings with the hull's acceleration.

    With gyros only the plumb line's error is smoothed, as in a complementary filter. Without, all of it is.
    """
    if not lag_s:
        return _plumb_line(exact)
    weights = np.exp(-np.arange(0, 6 * lag_s + _STEP_S, _STEP_S) / lag_s)
    weights[0] /= 2
    first, last = np.floor(sensed.min() / _STEP_S), np.ceil(sensed.max() / _STEP_S)
    grid = np.arange(first - len(weights) + 1, last + 1) * _STEP_S
    past = _exact(sensor, grid)
    pulls = _plumb_line(past) - past[:, :2] * sensor.fitting.gyros
    smooth = [np.convolve(pull, weights / weights.sum(), "valid") for pull in pulls.T]
    pulled = np.column_stack([np.interp(sensed, grid[len(weights) - 1 :], each) for each in smooth])
    return np.asarray(pulled + exact[:, :2] * sensor.fitting.gyros)


def _plumb_line(exact: Floats) -> Floats:
    forward, starboard, down = -exact[:, 3:6].T
    roll, pitch = np.arctan2(starboard, down), np.arctan2(-forward, np.hypot(starboard, down))
    return np.asarray(np.degrees(np.column_stack([roll, pitch])))


def _bias(sensor: Instrument, sensed: Floats) -> Floats:
    """A part that stays, and a part that drifts as temperature does."""
    steady, drifting = generator(sensor.world.seed, f"{sensor.name} bias").normal(size=(2, len(_BIAS)))
    drift = Wander(sensor.world.seed, f"{sensor.name} drift", 1800, 86400)(sensed)[:, None]
    return np.asarray((steady + 0.3 * drifting * drift) * _BIAS * sensor.fitting.bias)


def _euler(rotation: Floats) -> Floats:
    roll = np.arctan2(rotation[:, 2, 1], rotation[:, 2, 2])
    heading = np.arctan2(rotation[:, 1, 0], rotation[:, 0, 0])
    return np.column_stack([roll, -np.arcsin(rotation[:, 2, 0]), heading])
