"""Regressions, angles and bins."""

from dataclasses import dataclass
from math import nan

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]

SECTORS = 12
"""NEDO guidebook, 9.2: sectors of at most 30 degrees. The first is centred on north."""

QUANTILE_90 = 1.28
"""Standard deviations from the mean to the 90 % quantile (NEDO guidebook, 8.3.2)."""


@dataclass(frozen=True)
class LineFit:
    n: int
    slope: float
    intercept: float
    r2: float


@dataclass(frozen=True)
class Bins:
    """Count, mean and standard deviation (n - 1) of each bin."""

    n: Indices
    mean: Floats
    std: Floats

    @property
    def quantile_90(self) -> Floats:
        return self.mean + QUANTILE_90 * self.std


def fit_line(x: Floats, y: Floats, *, through_origin: bool = False) -> LineFit:
    """Ordinary least squares. R² is always taken about the mean of y, the stricter of its two forms."""
    both = np.isfinite(x) & np.isfinite(y)
    x, y = x[both], y[both]
    if len(x) < 2 or np.ptp(x) == 0:
        return LineFit(len(x), nan, nan, nan)
    x0, y0 = (0.0, 0.0) if through_origin else (x.mean(), y.mean())
    slope = float((x - x0) @ (y - y0) / ((x - x0) @ (x - x0)))
    intercept = float(y0 - slope * x0)
    residual = y - slope * x - intercept
    r2 = float(1 - residual @ residual / (len(y) * y.var())) if np.ptp(y) else nan
    return LineFit(len(x), slope, intercept, r2)


def turn(degrees: Floats) -> Floats:
    """A difference of directions as the shorter turn, from -180 to 180."""
    return np.asarray((degrees + 180) % 360 - 180)


def mean_turn(degrees: Floats) -> float:
    """The mean on the circle, from -180 to 180."""
    radians = np.radians(degrees[np.isfinite(degrees)])
    if not len(radians):
        return nan
    return float(np.degrees(np.arctan2(np.sin(radians).sum(), np.cos(radians).sum())))


def mean_of(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else nan


def ratio(top: Floats, bottom: Floats | Indices) -> Floats:
    """`top / bottom`, and NaN where `bottom` is not positive."""
    return np.asarray(np.divide(top, bottom, out=np.full(np.shape(top), nan), where=bottom > 0))


def bin_of(values: Floats, width: float) -> Indices:
    """Bins centred on whole multiples of `width`; -1 where the value is missing."""
    return np.where(np.isfinite(values), np.floor(values / width + 0.5), -1).astype(np.int64)


def sector_of(direction: Floats, sectors: int = SECTORS) -> Indices:
    index = bin_of(direction, 360 / sectors)
    return np.where(index < 0, -1, index % sectors)


def in_sector(direction: Floats, first: float, last: float) -> Mask:
    """Clockwise from `first` to `last`, both included; it may cross north."""
    return (direction - first) % 360 <= (360 if last - first == 360 else (last - first) % 360)


def by_bin(index: Indices, values: Floats, size: int) -> Bins:
    """Statistics of bins 0 to `size` - 1. Other bins and missing values are left out."""
    used = (index >= 0) & (index < size) & np.isfinite(values)
    index, values = index[used], values[used]
    n = np.bincount(index, minlength=size)
    mean = ratio(np.bincount(index, values, size).astype(float), n)
    squares = np.bincount(index, (values - mean[index]) ** 2, size).astype(float)
    return Bins(n, mean, np.sqrt(ratio(squares, n - 1)))
