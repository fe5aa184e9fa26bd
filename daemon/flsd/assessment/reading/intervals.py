"""The length of a table's records, told from their stamps."""

import numpy as np

from flsd.assessment.dataset import TEN_MINUTES_S
from flsd.assessment.statistics.basics import Floats

JITTER = 0.05
"""The share of an interval by which a logger's stamp may miss it."""

_DIVISORS_S = np.array([n for n in range(60, 3601, 60) if 3600 % n == 0])
_SPARSE_INTERVALS_S = (3600, 1800, 1200, 900, TEN_MINUTES_S, 300, 120, 60)
_FITTING_SHARE = 0.9
_CHANCE = 1e-3


def usual_step(times: Floats) -> int:
    """The interval of a series with gaps and jitter. Too few rows to show one are taken as ten minutes."""
    steps = _steps(times)
    if not len(steps) or (len(steps) < 10 and steps.min() > 3600):
        return TEN_MINUTES_S
    values, counts = np.unique(steps, return_counts=True)
    step = int(values[counts.argmax()])
    nearest = int(_DIVISORS_S[np.abs(_DIVISORS_S - step).argmin()])
    if abs(step - nearest) <= 2 * JITTER * nearest and (step % 60 or step < 600):
        step = nearest
    if step < 60:
        return step
    if step % TEN_MINUTES_S == 0 and (steps == TEN_MINUTES_S).mean() > 0.1:
        return TEN_MINUTES_S
    is_usual = 3600 % step == 0 or step % 3600 == 0
    if _fits(steps, step) and _share_of_one(steps, step) >= 0.5 and (is_usual or len(steps) >= 10):
        return step
    # Sparse records: the longest interval whose grid they keep to, unless chance could explain that.
    for interval_s in _SPARSE_INTERVALS_S:
        by_chance = (TEN_MINUTES_S / interval_s) ** len(steps) if interval_s > TEN_MINUTES_S else 0
        if _fits(steps, interval_s) and by_chance < _CHANCE:
            return interval_s
    return step


def interval_doubt(times: Floats, interval_s: int, prefix: str, *, stated: bool) -> str:
    """Why the stamps do not bear out an interval, if they do not."""
    steps = _steps(times)
    if not len(steps) or interval_s < 60:
        return ""
    if (steps < (1 - 2 * JITTER) * interval_s).mean() > 1 - _FITTING_SHARE:
        return f"many rows are less than {interval_s} s apart, so records of that length would overlap"
    if stated or _share_of_one(steps, interval_s) >= 0.5:
        return ""
    return f"its rows are sparse, and are taken as records of {interval_s} s; if not, give {prefix}interval"


def _steps(times: Floats) -> Floats:
    return np.diff(np.unique(np.round(times)))


def _fits(steps: Floats, interval_s: int) -> bool:
    multiple = np.maximum(np.round(steps / interval_s), 1) * interval_s
    return bool((np.abs(steps - multiple) <= 2 * JITTER * min(interval_s, 600)).mean() >= _FITTING_SHARE)


def _share_of_one(steps: Floats, interval_s: int) -> float:
    return float((np.abs(steps - interval_s) <= 2 * JITTER * interval_s).mean())
