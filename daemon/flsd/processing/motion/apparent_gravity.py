"""Detects a sensor whose tilt follows apparent gravity, and works out its attitude afresh from its gyros.

A plumb line on a buoy leans with each wave's acceleration. An inclinometer reports that as tilt, and so in
part does an attitude filter that trusts its accelerometers too soon. Such a sensor obeys

    plumb line - tilt = time constant * (rate of the tilt - rate that the gyros give)

where a sound one has the hull's horizontal acceleration on the left and nothing on the right.
"""

from dataclasses import replace

import numpy as np

from flsd.processing.motion.frames import (
    GRAVITY,
    down_in_body,
    sine_and_cosine,
    tilt_of,
    to_body,
    to_earth,
    unwrapped,
    wrapped,
)
from flsd.processing.motion.signals import STEP_S, Mask, high_pass, runs
from flsd.processing.motion.trace import Readings
from flsd_drivers.samples import Floats

_STRIDE = 5
"""Grid steps in half a second. Signals are compared by their change in two of those, which drops biases."""
_FEWEST = 60
_CALM_DEG = 0.15
"""A sea that moves the plumb line less in a second neither shows the fault nor makes it matter."""
_LEAST_DRIFT_DEG = 0.15
"""Tilt and gyros that agree on a second's change to this rms are both sound."""
_SLOWEST_S = 6.0
"""A filter with a longer time constant rejects the waves well enough, and is left alone."""
_SLOWEST_WITHOUT_GYROS_S = 1.5
_UNEXPLAINED = 0.3
"""The share of the waves' acceleration, in rms, that the equation may leave."""
_WILDEST_DEG = 20.0
"""Gyros that differ from the tilt by this rms are wrong themselves: in other units, say."""
_SHORTEST_S = 30.0


def with_true_tilt(readings: Readings, low_cut_hz: float) -> Readings:
    """The readings as they are if the tilt is sound or cannot be checked, else corrected and flagged."""
    if not _mostly_with(readings.acceleration, readings.attitude):
        return readings
    rate = readings.rate
    # A sensor with no gyros may fill their place with a constant.
    has_gyros = bool(
        rate.size
        and _mostly_with(rate, readings.attitude)
        and np.fmax.reduce(rate[0]) > np.fmin.reduce(rate[0])
    )
    if not _follows(readings, has_gyros):
        return readings
    if has_gyros:
        attitude = _from_gyros(rate, readings.acceleration, low_cut_hz)
        attitude[:, np.isnan(readings.attitude[0])] = np.nan
        change = wrapped(attitude - readings.attitude)
        if _mostly_with(attitude, readings.attitude) and np.nanmean(change**2) < _WILDEST_DEG**2:
            return _with_attitude(readings, attitude, low_cut_hz)
    return replace(readings, tilt_flag="tilt_apparent")


def _with_attitude(readings: Readings, attitude: Floats, low_cut_hz: float) -> Readings:
    """With all else that the sensor worked out from its false tilt: its compass is levelled by it."""
    (sin_roll, cos_roll), (_, cos_pitch) = map(sine_and_cosine, attitude)
    turning = (readings.rate[1] * sin_roll + readings.rate[2] * cos_roll) / np.maximum(cos_pitch, 0.1)
    heading = readings.heading.copy()
    for a, b in runs(np.isfinite(turning + heading)):
        if (b - a) * STEP_S >= _SHORTEST_S:
            turned = (np.cumsum(turning[a:b]) - turning[a:b] / 2) * STEP_S
            heading[a:b] -= high_pass(unwrapped(heading[a:b]) - turned, low_cut_hz)
    down, peaks = down_in_body(*attitude), readings.peaks.copy()
    peaks[0], peaks[3] = tilt_of(down), np.linalg.norm(readings.acceleration + GRAVITY * down, axis=0)
    return replace(readings, attitude=attitude, heading=heading, peaks=peaks, tilt_flag="tilt_rebuilt")


def _mostly_with(series: Floats, attitude: Floats) -> bool:
    known = np.isfinite(attitude[0])
    return bool(2 * np.count_nonzero(known & np.isfinite(series[0])) > np.count_nonzero(known))


def _follows(readings: Readings, has_gyros: bool) -> bool:
    """Whether the readings obey the equation above. Simpson's rule integrates it over each second."""
    down = down_in_body(*readings.attitude[:, ::_STRIDE])
    drift = tilting = _change(down[:2])
    if has_gyros:
        x, y, z = np.radians(readings.rate[:, ::_STRIDE])
        drift = tilting - _integral(np.array([down[1] * z - down[2] * y, down[2] * x - down[0] * z]))
    force = readings.acceleration[:, ::_STRIDE] / -GRAVITY
    size = np.sqrt((force**2).sum(axis=0, keepdims=True))
    lean = force[:2] / np.where(size > 0, size, np.nan) - down[:2]
    series = np.concatenate(
        [_change(drift), _change(_integral(np.concatenate([lean, size]))), tilting[:, 1:-1]]
    )
    series = series.compress(np.isfinite(series).all(axis=0), axis=1)
    if (count := series.shape[1]) < _FEWEST:
        return False
    drift, lean, heave, tilting = (part.ravel() for part in np.split(series, [2, 4, 5]))
    if has_gyros and drift @ drift < count * np.radians(_LEAST_DRIFT_DEG) ** 2:
        return False
    constant_s = max(float(lean @ drift) / max(float(drift @ drift), 1e-12), 0.0)
    if constant_s > (_SLOWEST_S if has_gyros else _SLOWEST_WITHOUT_GYROS_S):
        return False
    left = lean - constant_s * drift
    # On a floating hull, the horizontal acceleration is about as large as the vertical, or as the tilt.
    waves = max(lean @ lean, heave @ heave, tilting @ tilting / 2)
    return bool(waves > count * np.radians(_CALM_DEG) ** 2 and left @ left < _UNEXPLAINED**2 * waves)


def _change(series: Floats) -> Floats:
    change: Floats = series[:, 2:] - series[:, :-2]
    return change


def _integral(series: Floats) -> Floats:
    integral: Floats = (series[:, :-2] + 4 * series[:, 1:-1] + series[:, 2:]) * _STRIDE * STEP_S / 3
    return integral


def _from_gyros(rate: Floats, force: Floats, low_cut_hz: float) -> Floats:
    """Roll and pitch, for each unbroken run of the readings.

    The gyros give axes that do not turn with the hull. On those, the waves' acceleration averages to nothing,
    so what is slow in the specific force is gravity. The filter has no lag, and follows the gyros' drift.
    """
    usable: Mask = np.isfinite(rate[0]) & np.isfinite(force[0])
    attitude = np.full((2, len(usable)), np.nan)
    for a, b in runs(usable):
        if (b - a) * STEP_S < _SHORTEST_S:
            continue
        turn = _turned(np.radians(rate[:, a:b] - rate[:, a:b].mean(axis=1, keepdims=True) * [[1], [1], [0]]))
        steady = to_earth(turn, force[:, a:b])
        for series in steady:
            series -= high_pass(series, low_cut_hz)
        x, y, z = -to_body(turn, steady)
        attitude[:, a:b] = np.degrees([np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z))])
    return attitude


def _turned(rate: Floats) -> Floats:
    """(3, 3, n): the rotation from the body to where it was at first, from rates in rad/s."""
    x, y, z = (rate[:, 1:] + rate[:, :-1]) * STEP_S / 4
    # A quaternion as two complex numbers (Cayley and Klein), so that a product takes two lines.
    a, b = np.append(1, np.sqrt(np.maximum(1 - x * x - y * y - z * z, 0)) + 1j * x), np.append(0, y + 1j * z)
    reach = 1
    while reach < len(a):  # The running product, by doubling.
        first_a, first_b, then_a, then_b = a[:-reach], b[:-reach], a[reach:], b[reach:]
        a[reach:], b[reach:] = (
            first_a * then_a - first_b * then_b.conj(),
            first_a * then_b + first_b * then_a.conj(),
        )
        reach *= 2
    w, x, y, z = a.real, a.imag, b.real, b.imag
    matrix: Floats = 2 * np.array(
        [
            [0.5 - y * y - z * z, x * y - w * z, x * z + w * y],
            [x * y + w * z, 0.5 - x * x - z * z, y * z - w * x],
            [x * z - w * y, y * z + w * x, 0.5 - x * x - y * y],
        ]
    )
    return matrix
