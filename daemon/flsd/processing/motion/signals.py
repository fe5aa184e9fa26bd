"""Series on the working grid: resampling, averaging over spans, and integration. NaN marks a gap."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flsd_drivers.samples import Floats

Mask = NDArray[np.bool_]

RATE_HZ = 10
"""Ample for a hull, which has little motion above 1 Hz."""
STEP_S = 1 / RATE_HZ

_BRIDGE_S = 1.0
"""Integration runs on through a gap no longer than this."""
_MIRROR_S = 60.0


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and stop of each run of True."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def middle(values: Floats) -> float:
    """The median, or the upper of the middle two. `np.median` is slower, and loads `numpy.ma`."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def median(values: ArrayLike) -> float:
    """As `np.median` of values with no NaN, without loading `numpy.ma`, which takes 1 MiB."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def resample(time: Floats, values: Floats, grid: Floats, gap_s: float, slowest_s: float) -> Floats:
    """Interpolate (k, n) values to the grid, leaving NaN in gaps.

    A gap is longer than `gap_s` and than one missed sample, of a sensor no slower than `slowest_s`.
    """
    if len(time) < 2:
        return np.full((len(values), len(grid)), np.nan)
    steps = np.diff(time)
    usual = middle(steps)
    place = np.interp(grid, time, np.arange(len(time), dtype=float))
    left = np.minimum(place.astype(np.intp), len(time) - 2)
    share, width = place - left, steps[left]
    del place, steps
    result: Floats = values.take(left, axis=1)
    for series, gridded in zip(values, result, strict=True):  # one at a time, to save memory
        gridded += np.diff(series).take(left) * share
    if usual > 1.5 * STEP_S:
        rise = np.diff(values, axis=1).take(left, axis=1)
        # Straight lines between samples a second apart would lose a fifth of a 4 s roll: Catmull-Rom.
        slope = np.gradient(values, axis=1) / np.gradient(time)
        lead, trail = slope[:, left] * width - rise, slope[:, left + 1] * width - rise
        result += share * (1 - share) * ((1 - share) * lead - share * trail)
    longest = max(gap_s, 2.5 * usual if usual <= slowest_s else 0.0)
    result[:, (width > longest) | (grid < time[0] - STEP_S / 2) | (grid > time[-1] + STEP_S / 2)] = np.nan
    return result


def filled(values: Floats) -> Floats:
    """One series with straight lines across its gaps; zeros if it has no values."""
    missing = np.isnan(values)
    if missing.all() or not missing.any():
        return np.where(missing, 0.0, values)
    known, result = np.flatnonzero(~missing), values.copy()
    result[missing] = np.interp(np.flatnonzero(missing), known, values[known])
    return result


class Averager:
    """Means of k gridded series over any spans of time, each in constant time."""

    def __init__(self, grid: Floats, values: Sequence[Floats]) -> None:
        known = np.logical_and.reduce([np.isfinite(series) for series in values])
        self._start = grid[0] - STEP_S / 2
        self._sums = np.zeros((len(values) + 1, len(grid) + 1))
        for sums, series in zip(self._sums, (known, *values), strict=True):
            np.copyto(sums[1:], series, where=known)
        np.cumsum(self._sums, axis=1, out=self._sums)

    def over(self, centre: Floats, width_s: ArrayLike, coverage: float = 0.999) -> Floats:
        """(k, len(centre)) means; NaN where less than the share `coverage` of a span is known."""
        width = np.maximum(width_s, STEP_S)
        sums = self._sum_to(centre + width / 2)
        sums -= self._sum_to(centre - width / 2)
        means: Floats = sums[1:] / np.where(sums[0] >= coverage * width * RATE_HZ, sums[0], np.nan)
        return means

    def _sum_to(self, time: Floats) -> Floats:
        last = self._sums.shape[1] - 1
        place = np.clip((time - self._start) * RATE_HZ, 0, last)
        left = np.minimum(place.astype(np.intp), last - 1)
        before = self._sums.take(left, axis=1)
        sums: Floats = self._sums.take(left + 1, axis=1)
        sums -= before
        sums *= place - left
        sums += before
        return sums


def integrate(values: Floats, low_cut_hz: float) -> Floats:
    """The integral of (k, n) series, without what is slower than `low_cut_hz` and with no phase lag.

    Each unbroken run is integrated by itself; one shorter than half the cut-off period stays NaN.
    """
    usable: Mask = np.logical_and.reduce(np.isfinite(values))
    short = [(a, b) for a, b in runs(~usable) if a > 0 and b < len(usable) and b - a <= _BRIDGE_S * RATE_HZ]
    if short:
        values = np.array([filled(series) for series in values])
        for a, b in short:
            usable[a:b] = True
    result = np.full(values.shape, np.nan)
    for a, b in runs(usable):
        if (b - a) * STEP_S * low_cut_hz >= 0.5:
            for series, integral in zip(values[:, a:b], result[:, a:b], strict=True):
                integral[:] = high_pass((np.cumsum(series) - series / 2) * STEP_S, low_cut_hz)
    return result


def high_pass(values: Floats, low_cut_hz: float) -> Floats:
    """One series with no gaps, without what is slower than `low_cut_hz` and with no phase lag."""
    count = len(values)
    ramp = np.arange(count) - (count - 1) / 2
    values = values - values.mean()
    values -= (values * ramp).sum() / (ramp * ramp).sum() * ramp
    # Mirrored ends spare the filter a step, whose ringing would pass for a long wave.
    margin = int(_MIRROR_S * RATE_HZ)
    size = fast_length(count + 2 * margin)
    spectrum = np.fft.rfft(np.pad(values, (margin, size - count - margin), mode="reflect"))
    slow = np.arange(int(low_cut_hz * size * STEP_S) + 1) / (size * STEP_S)
    spectrum[: len(slow)] *= np.sin(np.pi / 2 * np.clip(4 * slow / low_cut_hz - 3, 0, 1)) ** 2
    return np.fft.irfft(spectrum, size)[margin : margin + count]


def fast_length(count: int) -> int:
    """A length no less than `count` that has only small factors."""
    unit = 1 << max(count.bit_length() - 4, 0)
    return next(factor * unit for factor in (8, 9, 10, 12, 14, 15, 16) if factor * unit >= count)
