"""Finds a lidar's clock offset from its own beams.

The motion is stamped on every radial speed. Take it out at the right lag, and one wind fits each run of beams
well; at any other lag it is still there, and a second copy with it. The residual of that fit is scanned over
the whole range of lags, and its deepest minimum is then refined for both offset and drift.
"""

from dataclasses import dataclass, replace
from math import erf, inf

import numpy as np

from flsd.processing.motion.signals import middle
from flsd.processing.wind.beams import BeamSeries
from flsd.processing.wind.residuals import LagCosts, Residuals
from flsd.processing.wind.window import Window
from flsd_drivers.samples import Floats

_SURE = 0.99
_WIDEST_S = 0.2
_NEAR_S = 0.7
"""Lags this close belong to the same minimum."""
_SIGNIFICANT = 15.0
"""How far the best lag must lower chi-squared below that of a lidar at rest."""
_MISMATCH = 1.25
_EDGE_RUNS = 3
_QUICK_BEAMS, _SCANNED_BEAMS = 250, 800
_MAX_DRIFT = 0.01


@dataclass(frozen=True, slots=True)
class Estimate:
    """One search's estimate of a lidar's clock offset and drift."""

    time: float
    """On the motion's clock."""
    value: Floats
    """Offset in seconds, and drift in seconds a second."""
    covariance: Floats
    share: float
    """The chance that this is the right minimum, and not one a wave period away."""

    @property
    def is_sharp(self) -> bool:
        return bool(self.covariance[0, 0] <= _WIDEST_S**2)

    @property
    def is_sure(self) -> bool:
        return self.is_sharp and self.share >= _SURE

    @property
    def confidence(self) -> float:
        return self.share * erf(0.1 / np.sqrt(2 * self.covariance[0, 0]))


@dataclass(frozen=True, slots=True)
class Search:
    """The result of an offset search: an estimate if one was found, and any span that does not fit."""

    estimate: Estimate | None = None
    misfit: tuple[float, float] = (inf, inf)
    """The stamps between which taking the motion out makes the beams worse: a clock was set, say."""
    refutes: bool = False
    """The estimate fits far better than the expected offset."""


def search_offset(
    beams: BeamSeries, window: Window, expected_s: float, low_s: float, high_s: float
) -> Search:
    """Search for the offset between `low_s` and `high_s`, with a prior at `expected_s`."""
    residuals = Residuals.of(beams, window, expected_s)
    if residuals is None:
        return Search()
    # Mostly the offset is where it was, and the last few minutes are enough to confirm that.
    for count in (_QUICK_BEAMS, _SCANNED_BEAMS):
        scan = residuals.scan(low_s, high_s, count)
        best, share = _minimum(scan, expected_s)
        if share >= _SURE and abs(best - expected_s) <= _NEAR_S:
            break
    as_expected = float(scan.cost[abs(scan.lags - expected_s) <= _NEAR_S].min(initial=np.inf))
    if share == 0 and as_expected > max(_MISMATCH * scan.at_rest, scan.at_rest + _SIGNIFICANT):
        return Search(misfit=(-inf, inf))
    if share < _SURE:
        # The motion is faint beside the turbulence: search again on whitened residuals.
        second = _minimum(residuals.whitened(best).scan(low_s, high_s, _SCANNED_BEAMS), expected_s)
        best, share = max((best, share), second, key=lambda found: found[1])
    if share == 0:
        return Search()
    refutes = bool(as_expected - scan.cost.min() > 2 * _SIGNIFICANT)
    rough, _ = _refined(residuals, np.array([best, 0.0]), 0.02)
    if abs(rough[0] - expected_s) > _WIDEST_S / 2:
        residuals = Residuals.of(beams, window, float(rough[0])) or residuals
    first, last = misfit = _misfit(residuals, rough)
    if first < last:
        outside = (beams.time < first) | (beams.time >= last)
        fitting = replace(beams, radial_speed=np.where(outside[:, None], beams.radial_speed, np.nan))
        residuals = Residuals.of(fitting, window, best) or residuals
        rough, _ = _refined(residuals, np.array([best, 0.0]), 0.02)
    value, covariance = _refined(residuals.whitened(*rough), rough, 0.003)
    if not abs(value[0] - best) <= 2 * _NEAR_S + abs(value[1]) * residuals.span_s:
        return Search(misfit=misfit)
    return Search(Estimate(residuals.centre - float(value[0]), value, covariance, share), misfit, refutes)


def misfit_in_step(beams: BeamSeries, window: Window) -> tuple[float, float]:
    """`Search.misfit` for beams whose stamps are said to be on the motion's clock already."""
    residuals = Residuals.of(beams, window, 0.0)
    return (inf, inf) if residuals is None else _misfit(residuals, np.zeros(2))


def _minimum(scan: LagCosts, expected_s: float) -> tuple[float, float]:
    """The likeliest lag, and the chance that it is the right one; 0 if the beams show no motion."""
    least = scan.cost.min()
    if min(scan.at_rest, scan.cost.mean()) - least < _SIGNIFICANT:
        return expected_s, 0.0
    # Half of the prior belief lies at the expected offset, and half anywhere.
    near = abs(scan.lags - expected_s) <= _NEAR_S
    posterior = np.exp((least - scan.cost) / 2) * (near / max(near.sum(), 1) + 1 / len(near))
    best = float(scan.lags[np.argmax(posterior)])
    return best, float(posterior[abs(scan.lags - best) <= _NEAR_S].sum() / posterior.sum())


def _misfit(residuals: Residuals, value: Floats) -> tuple[float, float]:
    """The stretch over which the correction does most harm, if that is beyond chance."""
    corrected, at_rest = residuals.by_run(*value)
    worst = _greatest_sum(corrected - at_rest)
    if (corrected - at_rest)[worst].sum() <= max(3 * _SIGNIFICANT, (_MISMATCH - 1) * at_rest[worst].sum()):
        return inf, inf
    # Something is wrong, so err on the side of dropping: widen to where the correction does little good.
    wide = _greatest_sum(corrected - (at_rest + 2 * middle(corrected)) / 3)
    first, last = min(worst.start, wide.start) - _EDGE_RUNS, max(worst.stop, wide.stop) + _EDGE_RUNS
    starts = [-inf, *residuals.time[1:, 0].tolist(), inf]
    return starts[max(first, 0)], starts[min(last, len(corrected))]


def _greatest_sum(values: Floats) -> slice:
    sums = np.append(0.0, np.cumsum(values))
    stop = int(np.argmax(sums - np.minimum.accumulate(sums)))
    return slice(int(np.argmin(sums[: stop + 1])), stop)


def _refined(residuals: Residuals, value: Floats, tolerance_s: float) -> tuple[Floats, Floats]:
    """Offset and drift, and their covariance, by Gauss-Newton."""
    prior = np.array([1e-4, _MAX_DRIFT**-2])
    for _ in range(8):
        error, jacobian = residuals.linearised(*value)
        covariance = np.linalg.inv(jacobian.T @ jacobian + np.diag(prior))
        step = covariance @ (jacobian.T @ error - [0, prior[1] * value[1]])
        value = value + step
        if abs(step[0]) + abs(step[1]) * residuals.span_s / 2 < tolerance_s:
            break
    return value, covariance
