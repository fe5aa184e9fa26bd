"""Finds the air that best explains an interval's statistics, and from it a cup's variance at each height.

Ten minutes at one height say little about the size of the eddies. So each parameter is a smooth function of
the logarithm of height, with a level, a slope and local departures that all have wide Gaussian priors. The
statistics are chi-squared variables, and the most probable parameters are found by Fisher's scoring.
"""

from dataclasses import dataclass
from math import log
from typing import NamedTuple

import numpy as np

from flsd.processing.wind.cup.observed import BANDS, CHANNELS, STEPS, Observed
from flsd.processing.wind.cup.response import CUP, DIFFERENCES, expected_variances, noise_variances
from flsd.processing.wind.cup.tensor import GAMMAS, LENGTHS_M, cubic_weights
from flsd_drivers.samples import Floats


class _Prior(NamedTuple):
    """A parameter's usual value at 100 m, the standard deviations of its three parts, and its bounds."""

    usual: float
    level: float
    slope: float
    local: float
    low: float
    high: float


_PRIORS = {
    "ln alpha epsilon^(2/3)": _Prior(log(0.03), 3.0, 1.0, 0.4, -16, 4),
    "ln length scale": _Prior(log(40), 0.8, 0.5, 0.15, log(LENGTHS_M[0]), log(LENGTHS_M[-1])),
    "gamma": _Prior(3.0, 1.0, 0.3, 0.2, GAMMAS[0], GAMMAS[-1]),
    "ln vertical wind against Mann's": _Prior(0.0, 0.25, 0.05, 0.03, -1.5, 0.7),
    "ln radial noise": _Prior(log(0.06), 1.0, 0.5, 0.3, log(0.003), log(3)),
    "ln slow change along the wind, over the speed": _Prior(log(0.01), 1.2, 0.3, 0.3, -8, 0),
    "ln slow change across it": _Prior(log(0.01), 1.2, 0.3, 0.3, -8, 0),
    "ln differences against those of the nominal gate": _Prior(0.0, 0.1, 0.03, 0.03, -1, 1),
}
_USUAL, _LEVEL, _SLOPE, _LOCAL, _LOW, _HIGH = np.array(list(_PRIORS.values())).T[..., None]
_LOCAL_REACH = 0.5
"""Of the local departures, in the logarithm of height."""
_SHARED_M = np.concatenate([np.tile([50, 40, 30, 20, 20], CHANNELS), np.full(2 * len(STEPS), 15)])
"""For each statistic, the difference in height over which two gates see the same eddies."""
_MODEL_ERROR = 0.1
"""Of one statistic, as a share of it."""
_METHOD_ERROR = 0.04
"""Of the standard deviation: what the length of the gates and air that is not Mann's add."""
_NUDGE = 1e-3
_MOST_STEPS = 20
_SETTLED = 0.05
"""A step that gains less in the logarithm of the probability is the last."""


@dataclass(frozen=True, slots=True)
class CupFit:
    """By height."""

    std: Floats
    uncertainty: Floats
    """The standard uncertainty of `std`, as a share of it."""
    misfit: Floats
    """The deviance for each statistic, which is about 1 if the model holds."""


class _Model:
    def __init__(self, observed: Observed) -> None:
        sampling = observed.sampling
        parts = expected_variances(sampling)
        total = np.maximum(parts.sum(axis=2, keepdims=True), 1e-9)
        # A variance is nearly a power of the length scale, so it is its logarithm that is interpolated.
        self._table = np.concatenate([np.log(total), parts / total], axis=2).reshape(*parts.shape[:2], -1)
        self._noise = noise_variances(sampling)
        # Ramps, fronts and meanders are the same at every beam, with a spectrum that falls as 1 / f^2.
        slow = -np.diff(1 / sampling.edges_hz) * sampling.edges_hz[0]
        self._slow = np.zeros((2, CUP.stop))
        self._slow[0, :BANDS] = self._slow[1, BANDS : 2 * BANDS] = self._slow[0, CUP][:BANDS] = slow
        self._speed = sampling.speed

    def variances(self, parameters: Floats) -> tuple[Floats, Floats]:
        """(..., heights, statistics), for (..., parameters, heights); and their part from horizontal wind."""
        strength, length, gamma, upward, noise, along, across, gate = np.moveaxis(parameters, -2, 0)[
            ..., None
        ]
        by_length = cubic_weights((length - log(LENGTHS_M[0])) / log(2), len(LENGTHS_M))
        by_gamma = cubic_weights((gamma - GAMMAS[0]) / (GAMMAS[1] - GAMMAS[0]), len(GAMMAS))
        weights = (by_length.swapaxes(-1, -2) * by_gamma).reshape(*length.shape, -1)
        total, level, mixed, vertical = np.split((weights @ self._table)[..., 0, :], 4, axis=-1)
        scale = np.exp(strength + total)
        scale[..., DIFFERENCES] *= np.exp(gate)
        slow = (np.exp(2 * along) * self._slow[0] + np.exp(2 * across) * self._slow[1]) * self._speed[
            :, None
        ] ** 2
        eddies = scale * np.maximum(level + np.exp(upward) * mixed + np.exp(2 * upward) * vertical, 1e-3)
        return eddies + slow + np.exp(2 * noise) * self._noise, scale * level + slow


def fit_cup(observed: Observed) -> CupFit:
    model, height_m = _Model(observed), observed.sampling.height_m
    measured = np.maximum(observed.variance, 1e-9)
    weight = observed.freedom / (2 + observed.freedom * _MODEL_ERROR**2)
    apart = abs(height_m - height_m[:, None])
    pooled = weight / np.exp(-apart[..., None] / _SHARED_M).sum(axis=1)
    parameters, covariance = _most_probable(model, measured, pooled, height_m)

    expected, horizontal = model.variances(_nudged(parameters))
    cup, lidar = expected[..., CUP], expected[..., :BANDS]
    # The model gives the average of such air, and the lidar saw these ten minutes. Where a band of the
    # along-wind channel is mostly true wind, its excess over the model was the cup's too (Wiener's gain).
    gain = np.clip(horizontal[..., :BANDS] / lidar, 0, 1) ** 2
    variance = (cup[..., :BANDS] + gain * (measured[:, :BANDS] - lidar)).clip(0).sum(axis=-1) + cup[..., -1]

    slopes = (variance[1:] - variance[0]) / _NUDGE
    each = np.arange(len(height_m))
    of_fit = np.einsum("ph,hpq,qh->h", slopes, covariance[:, each, :, each], slopes)
    unseen = np.maximum(cup[0, :, :BANDS] ** 2 - (gain * lidar)[0] ** 2, 0)
    of_chance = (2 * unseen / observed.freedom[:, :BANDS]).sum(axis=1)
    deviance = 2 * weight * _deviance(measured / expected[0, :, : CUP.start])
    return CupFit(
        std=np.sqrt(variance[0]),
        uncertainty=np.hypot(np.sqrt(of_fit + of_chance) / (2 * variance[0]), _METHOD_ERROR),
        misfit=deviance.sum(axis=1) / (weight > 0).sum(axis=1),
    )


def _deviance(ratio: Floats) -> Floats:
    return ratio - 1 - np.log(ratio)


def _nudged(parameters: Floats) -> Floats:
    """The parameters, and then each in turn a little larger, for derivatives."""
    nudged: Floats = parameters + _NUDGE * np.eye(len(_PRIORS) + 1, len(_PRIORS), -1)[..., None]
    return nudged


def _most_probable(
    model: _Model, measured: Floats, weight: Floats, height_m: Floats
) -> tuple[Floats, Floats]:
    """The parameters (parameters, heights), and their covariance with both axes twice."""
    shape, each = (len(_PRIORS), len(height_m)), np.arange(len(height_m))
    precision = _prior_precision(height_m)

    def cost(parameters: Floats) -> float:
        off = (parameters - _USUAL).ravel()
        ratio = measured / model.variances(parameters)[0][:, : CUP.start]
        return float((weight * _deviance(ratio)).sum() + off @ precision @ off / 2)

    parameters = np.tile(_USUAL, shape[1])
    ratio = measured / model.variances(parameters)[0][:, : CUP.start]
    parameters[0] += np.log((weight * ratio).sum(axis=1) / weight.sum(axis=1))
    least = cost(parameters)
    for _ in range(_MOST_STEPS):
        expected = model.variances(_nudged(parameters))[0][..., : CUP.start]
        slopes = np.log(expected[1:] / expected[0]) / _NUDGE
        blocks = precision.reshape(*shape, *shape).copy()
        blocks[:, each, :, each] += np.einsum("phs,qhs->hpq", slopes * weight, slopes)
        information = blocks.reshape(len(precision), -1)
        score = (slopes * weight * (measured / expected[0] - 1)).sum(axis=2).ravel()
        step = np.linalg.solve(information, score - precision @ (parameters - _USUAL).ravel()).reshape(shape)
        gained = 0.0
        for halvings in range(5):
            trial = np.clip(parameters + step / max(abs(step).max(), 1) / 2**halvings, _LOW, _HIGH)
            if (gained := least - cost(trial)) > 0:
                parameters, least = trial, least - gained
                break
        if gained < _SETTLED:
            break
    covariance: Floats = np.linalg.inv(information).astype(float).reshape(*shape, *shape)
    return parameters, covariance


def _prior_precision(height_m: Floats) -> Floats:
    place = np.log(height_m / 100)
    near = np.exp(-abs(place - place[:, None]) / _LOCAL_REACH)
    blocks = (
        _LEVEL[..., None] ** 2
        + _SLOPE[..., None] ** 2 * np.outer(place, place)
        + _LOCAL[..., None] ** 2 * near
    )
    precision = np.zeros((len(_PRIORS), len(place)) * 2)
    each = np.arange(len(_PRIORS))
    precision[each, :, each] = np.linalg.inv(blocks)
    return precision.reshape(len(_PRIORS) * len(place), -1)
