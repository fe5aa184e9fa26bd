"""Takes the measured motion out of a continuous-wave lidar's speeds, pass by pass.

A pass has one stamp, to the second, for heights that are measured one after another. When each was measured
is found from the motion that shows in its speed and its vertical wind: first the lag and order of the
heights, then each pass's own departure from them.

Arrays are (channels, passes, heights), and the channels are speed and vertical wind.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flsd.processing.motion.signals import STEP_S, middle
from flsd.processing.wind.beams import Indices
from flsd.processing.wind.modelled import CONTINUOUS, turbulent_variance
from flsd.processing.wind.statistics import moments, ratio
from flsd.processing.wind.window import Window
from flsd_drivers.samples import Floats

_MERGED = 2
"""Points of the motion's grid to a step."""
_STEP_S = _MERGED * STEP_S
_TURN_STEPS = round(CONTINUOUS.beams * CONTINUOUS.dwell_s / _STEP_S)
_FEWEST_PASSES, _SEARCHED_PASSES = 12, 60
_JITTER_S = 0.4
"""How far a pass usually is from where its stamp puts it."""
_SHIFTS = np.arange(-6, 7)
"""In steps."""
_SIGNIFICANT = 60.0
"""How far the best of some 100,000 timings must lower chi-squared below that of a lidar at rest."""
_SHOWN = (0.9, 1.15)
"""The share of the expected motion that the passes must show."""
_KNOWN = 0.8
"""The share of the passes whose motion must be known."""
_QUIETEST = 0.02**2


@dataclass(frozen=True, slots=True)
class _Steadied:
    """Speeds with the motion removed, (passes, heights). NaN where the wind or the motion is unknown."""

    gust: Floats
    motion_error: Floats
    """The variance of the motion that may still be in it."""


class _Expected:
    """What the lidar would read in steady winds (heights, 2), step by step; NaN with no motion known."""

    def __init__(self, window: Window, wind: Floats) -> None:
        self._start = window.time[:_MERGED].mean()
        self._wind = wind
        count = len(window.time) // _MERGED
        # The apparent wind is linear in these: north, east and the window's own velocity.
        self._response: Floats = np.zeros((3, 3, count))
        for part in range(_MERGED):
            steps = slice(part, count * _MERGED, _MERGED)
            self._response[:2] += window.rotation[:2, :, steps] / _MERGED
            self._response[2] -= window.velocity[:, steps] / _MERGED
        self._response[..., [0, -1]] = np.nan

    def step(self, time: Floats) -> Indices:
        steps: Indices = np.rint((time - self._start) / _STEP_S).astype(np.intp)
        return steps

    def usual(self) -> Floats:
        """(channels, steps): in the mean wind of all heights, about its own mean, and 0 where unknown."""
        apparent = self._apparent(self._response, moments(self._wind).mean)
        turn = np.full(_TURN_STEPS, 1 / _TURN_STEPS)
        read = _read(np.array([np.convolve(each, turn, mode="same") for each in apparent]))
        return np.array([np.nan_to_num(each - moments(each).mean) for each in read])

    def around(self, steps: Indices) -> tuple[Floats, Floats]:
        """At each of `_SHIFTS` from those steps: the readings, and the variance that leaks into speed.

        What changes within one turn passes for a horizontal wind. Which way depends on where the prism
        stood, which is not known, so only its variance can be told.
        """
        reach = _SHIFTS[-1] + _TURN_STEPS // 2
        near = self._response.take(steps + np.arange(-reach, reach + 1)[:, None, None], axis=2, mode="clip")
        apparent = self._apparent(near, self._wind)
        turns = [apparent[:, first : first + len(_SHIFTS)] for first in range(_TURN_STEPS)]

        def power(axis: int, harmonic: int) -> Floats:
            """The squared Fourier coefficient over a turn, whose steps are means and not instants."""
            waves = np.exp(2j * np.pi * harmonic * np.arange(_TURN_STEPS) / _TURN_STEPS)
            total = np.sum([wave * each[axis] for wave, each in zip(waves, turns, strict=True)], axis=0)
            squared: Floats = (total.real**2 + total.imag**2) * np.sinc(harmonic / _TURN_STEPS) ** 2
            return squared / _TURN_STEPS**2

        upward = 2 * power(2, 1) / np.tan(np.radians(CONTINUOUS.cone_deg)) ** 2
        return _read(np.mean(turns, axis=0)), upward + (power(0, 2) + power(1, 2)) / 2

    @staticmethod
    def _apparent(response: Floats, wind: Floats) -> Floats:
        apparent: Floats = response[0] * wind[..., 0] + response[1] * wind[..., 1] + response[2]
        return apparent


def variance_by_pass(
    window: Window, wind: Floats, time: Floats, measured: Floats, reach_s: float
) -> Floats | None:
    """The wind's own variance at each height, where its mean is `wind` (heights, 2).

    None unless the passes plainly show the measured motion, within `reach_s` of their stamps.
    """
    if len(time) < _FEWEST_PASSES:
        return None
    steadied = _steadied(time, measured, _Expected(window, wind), reach_s)
    if steadied is None:
        return None
    known = np.isfinite(steadied.gust)
    gust, motion_error = np.where(known, [steadied.gust, steadied.motion_error], 0.0)
    variance = moments(steadied.gust).std ** 2
    # Passes made while the hull hardly accelerated tell most: these are the weights of maximum likelihood.
    for _ in range(3):
        weight = known / (np.fmax(variance, _QUIETEST) + motion_error) ** 2
        weight = ratio(weight, weight.sum(axis=0))
        count = ratio(1, (weight**2).sum(axis=0))
        spread = (weight * (gust - (weight * gust).sum(axis=0)) ** 2).sum(axis=0) * ratio(count, count - 1)
        variance = turbulent_variance(spread, (weight * motion_error).sum(axis=0), count)
    return variance


def _steadied(time: Floats, measured: Floats, expected: _Expected, reach_s: float) -> _Steadied | None:
    stamps, newest = expected.step(time), slice(-_SEARCHED_PASSES, None)
    lags = _lags(stamps[newest], measured[:, newest], expected.usual(), round(reach_s / _STEP_S))
    if lags is None:
        return None
    options, leak = expected.around(stamps[:, None] + lags)
    chance = _chances(measured, options)
    motion = (chance * options).sum(axis=1)
    left = _centred(measured - motion)
    if np.isfinite(left[0]).sum() < _KNOWN * np.isfinite(measured[0]).sum():
        return None
    noise = _variance(left)
    if not _SHOWN[0] < 1 + _regression(motion, left, 1 / noise) < _SHOWN[1]:
        return None
    # An error of timing shows most where the motion changes fastest, which turbulence does not.
    steepness = (chance * np.gradient(options, _STEP_S, axis=1) ** 2).sum(axis=1)
    mistimed_s2 = max(_regression(steepness, left**2, 1 / noise**2), 0.0)
    return _Steadied(left[0], (chance * leak).sum(axis=0) + mistimed_s2 * steepness[0])


def _lags(stamps: Indices, measured: Floats, usual: Floats, reach: int) -> Indices | None:
    """In steps from the stamp, for heights that are taken evenly upward or downward within a pass."""
    heights = measured.shape[2]
    half = min(int(middle(np.diff(stamps).astype(float))), reach) // 2 + 1
    lags = np.arange(-reach - half, reach + half + 1)
    known, seen = np.isfinite(measured), _centred(measured)
    motion, values = usual.take(lags[:, None] + stamps, axis=1, mode="clip"), np.nan_to_num(seen)
    squares = (values**2).sum(axis=1, keepdims=True) - 2 * motion @ values + motion**2 @ known.astype(float)
    count = known.sum(axis=1, keepdims=True)
    cost = (count * np.log(np.fmax(ratio(squares, count), _QUIETEST) / _variance(seen))).sum(axis=0)
    ramps = np.rint(np.arange(-2 * half, 2 * half + 1)[:, None] * np.linspace(-0.5, 0.5, heights))
    firsts = half + ramps.astype(np.intp)
    total = np.zeros((len(ramps), 2 * reach + 1))
    for height in range(heights):
        total += sliding_window_view(cost[:, height], 2 * reach + 1)[firsts[:, height]]
    ramp, centre = np.unravel_index(total.argmin(), total.shape)
    best: Indices = lags[firsts[ramp] + centre]
    return best if total.min() < -_SIGNIFICANT else None


def _chances(measured: Floats, options: Floats) -> Floats:
    """(shifts, passes, heights): how likely each shift of a pass is, judged from its other heights alone.

    A height that timed itself would fit its own turbulence away.
    """
    unshifted = options[:, len(_SHIFTS) // 2]
    left = _centred(measured - unshifted)
    cost = np.nan_to_num(((left + unshifted)[:, None] - options) ** 2 / _variance(left)[:, None]).sum(axis=0)
    cost = cost.sum(axis=2, keepdims=True) - cost + ((_SHIFTS * _STEP_S / _JITTER_S) ** 2)[:, None, None]
    weight = np.exp((cost.min(axis=0) - cost) / 2)
    chances: Floats = weight / weight.sum(axis=0)
    return chances


def _read(apparent: Floats) -> Floats:
    """The channels, from a wind on the platform's axes."""
    return np.array([np.sqrt(apparent[0] ** 2 + apparent[1] ** 2), -apparent[2]])


def _centred(values: Floats) -> Floats:
    return values - moments(values.swapaxes(0, 1)).mean[:, None]


def _variance(centred: Floats) -> Floats:
    """(channels, 1, heights)."""
    return np.fmax(moments(centred.swapaxes(0, 1) ** 2).mean, _QUIETEST)[:, None]


def _regression(x: Floats, y: Floats, weight: Floats) -> float:
    """One slope for all channels and heights, each about its own mean."""
    x = _centred(np.where(np.isnan(y), np.nan, x))
    return float(np.nansum(weight * x * y) / max(np.nansum(weight * x * x), 1e-12))
