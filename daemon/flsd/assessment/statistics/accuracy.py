"""The accuracy tests of IEA RP 18 (RP 95 to 98, appendix C) and the NEDO guidebook (8.3)."""

from dataclasses import dataclass
from math import log, nan

import numpy as np

from flsd.assessment.statistics.basics import (
    Floats,
    LineFit,
    Mask,
    bin_of,
    by_bin,
    fit_line,
    mean_of,
    mean_turn,
    ratio,
    turn,
)
from flsd.availability.limits import AccuracyLimits, Grade

CALM_MS = 2.0
WORKING_MS = (4.0, 16.0)
EXTRAPOLATION_M = 40.0
_COVERAGE_EDGES = (*range(2, 12), *range(12, 101, 2))
_STD_BINS = round(WORKING_MS[1]) + 1


@dataclass(frozen=True)
class SpeedFit:
    n: int
    slope: float
    r2: float
    grade: Grade
    mean_device: float
    mean_reference: float
    free_fit: LineFit
    """With an intercept; for information."""


@dataclass(frozen=True)
class DirectionFit:
    n: int
    slope: float
    intercept: float
    offset: float
    r2: float
    grade: Grade
    reversed_pct: float
    """Records more than 90 degrees from the reference."""


@dataclass(frozen=True)
class CoverageBin:
    low: float
    high: float
    n: int
    required: bool
    met: bool


@dataclass(frozen=True)
class StdBin:
    speed: float
    n: int
    mean_speed: float
    device_mean: float
    reference_mean: float
    device_90: float
    reference_90: float
    correction: float
    """To be added to the device's standard deviation in this bin."""


@dataclass(frozen=True)
class StdTest:
    n: int
    error_ms: float
    error_pct: float
    met: bool
    needs_correction: bool
    """NEDO requires the correction of an underestimate."""
    corrected_error_ms: float
    corrected_error_pct: float
    bins: tuple[StdBin, ...]


@dataclass(frozen=True)
class ShearTest:
    lower_m: float
    upper_m: float
    n: int
    mean_device: float
    mean_reference: float
    slope: float
    r2: float
    extrapolated_m: float
    extrapolated_slope: float
    grade: Grade


def above_calm(device: Floats, reference: Floats) -> Mask:
    return (device > CALM_MS) & (reference > CALM_MS)


def working(reference: Floats) -> Mask:
    """Chosen by the reference alone, so that a device which reads far too low cannot hide it."""
    return (reference >= WORKING_MS[0]) & (reference < WORKING_MS[1])


def fit_speed(device: Floats, reference: Floats, used: Mask, limits: AccuracyLimits) -> SpeedFit:
    """RP 95: least squares through the origin."""
    used = used & np.isfinite(device) & np.isfinite(reference)
    x, y = reference[used], device[used]
    line = fit_line(x, y, through_origin=True)
    grade = limits.grade_speed(line.slope, line.r2)
    return SpeedFit(line.n, line.slope, line.r2, grade, mean_of(y), mean_of(x), fit_line(x, y))


def unwrapped(device: Floats, reference: Floats) -> Floats:
    """RP 95: the device's direction, moved by a whole turn to lie next to the reference's."""
    # A device that faces backwards would otherwise be split into two lines, 360 degrees apart.
    centre = 180 if abs(mean_turn(device - reference)) > 90 else 0
    return reference + centre + turn(device - reference - centre)


def fit_direction(device: Floats, reference: Floats, used: Mask, limits: AccuracyLimits) -> DirectionFit:
    """RP 95: least squares with an intercept. The mean difference is what is graded (NEDO, 8.3.1)."""
    used = used & np.isfinite(device) & np.isfinite(reference)
    x, y = reference[used], device[used]
    line, offset = fit_line(x, unwrapped(y, x)), mean_turn(y - x)
    grade = limits.grade_direction(line.slope, offset, line.r2)
    backwards = 100 * mean_of((np.abs(turn(y - x)) > 90).astype(float))
    return DirectionFit(line.n, line.slope, line.intercept, offset, line.r2, grade, backwards)


def coverage(reference: Floats, limits: AccuracyLimits) -> tuple[CoverageBin, ...]:
    """RP 97: 1 m/s bins from 2 to 12 m/s and 2 m/s bins to 16; higher ones where there are data."""
    counts, edges = np.histogram(reference[np.isfinite(reference)], _COVERAGE_EDGES)
    return tuple(
        CoverageBin(float(low), float(high), int(n), bool(low < WORKING_MS[1]), bool(n >= limits.bin_count))
        for low, high, n in zip(edges, edges[1:], counts, strict=False)
        if low < WORKING_MS[1] or n
    )


def compare_std(device: Floats, reference: Floats, speed: Floats, limits: AccuracyLimits) -> StdTest | None:
    """NEDO 8.3.2 and 8.3.3, in 1 m/s bins of the reference's `speed`. None if no bin has two records."""
    index = np.where(working(speed) & np.isfinite(device + reference), bin_of(speed, 1.0), -1)
    ours, theirs, speeds = (by_bin(index, values, _STD_BINS) for values in (device, reference, speed))
    used = np.flatnonzero(ours.n >= 2)
    if not len(used):
        return None
    weight = ours.n[used] / ours.n[used].sum()
    scale = float(weight @ theirs.quantile_90[used]) or nan
    errors, correction = (ours.quantile_90 - theirs.quantile_90)[used], theirs.mean - ours.mean
    error, corrected = float(weight @ errors), float(weight @ (errors + correction[used]))
    columns = (speeds.mean, ours.mean, theirs.mean, ours.quantile_90, theirs.quantile_90, correction)
    return StdTest(
        n=int(ours.n[used].sum()),
        error_ms=error,
        error_pct=100 * error / scale,
        met=abs(100 * error / scale) <= limits.std_error_pct,
        needs_correction=error < 0,
        corrected_error_ms=corrected,
        corrected_error_pct=100 * corrected / scale,
        bins=tuple(StdBin(float(k), int(ours.n[k]), *(float(c[k]) for c in columns)) for k in used),
    )


def shear_exponent(lower: Floats, upper: Floats, lower_m: float, upper_m: float) -> Floats:
    """RP 96, record by record; NaN unless both speeds are above 2 m/s."""
    return np.log(np.where(above_calm(lower, upper), ratio(upper, lower), nan)) / log(upper_m / lower_m)


def compare_shear(
    device: tuple[Floats, Floats],
    reference: tuple[Floats, Floats],
    heights_m: tuple[float, float],
    limits: AccuracyLimits,
) -> ShearTest:
    """RP 95 and appendix C: the slope of speeds extrapolated 40 m further is graded, and R² is not."""
    ours, theirs = (shear_exponent(*speeds, *heights_m) for speeds in (device, reference))
    used = np.isfinite(ours + theirs)
    ours, theirs = ours[used], theirs[used]
    line = fit_line(theirs, ours, through_origin=True)
    top_m = heights_m[1] + EXTRAPOLATION_M
    rise = top_m / heights_m[1]
    top = fit_line(reference[1][used] * rise**theirs, device[1][used] * rise**ours, through_origin=True)
    means, grade = (mean_of(ours), mean_of(theirs)), limits.grade_slope(top.slope)
    return ShearTest(*heights_m, line.n, *means, line.slope, line.r2, top_m, top.slope, grade)
