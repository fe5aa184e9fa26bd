"""The plots of a verification report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isfinite

import numpy as np

from flsd.assessment.pages.charts import ReportChart, TitledAxis, axis, compass
from flsd.assessment.statistics import accuracy
from flsd.assessment.statistics.basics import Floats, LineFit, bin_of, by_bin
from flsd.assessment.statistics.sensitivity import Variable
from flsd.assessment.statistics.uncertainty import BinBudget
from flsd.assessment.verification import Height, Series, Uncertainty, Verification

Plot = tuple[str, ReportChart]

_SPEED = "Reference speed (m/s)"
_TRIM_PCT = 0.1
_ERROR_BINS = 14
_BIN_RECORDS = 10
_BEARINGS = ("direction", "heading")


def at_height(height: Height) -> Iterator[Plot]:
    series = height.series
    if height.speed and isfinite(height.speed.above_2.r2):
        fit, (ours, theirs) = height.speed.above_2, series.both("speed")
        chart = _against(theirs, ours, "speed (m/s)", (0,)).fit(
            fit.slope, 0, "accent", f"y = {fit.slope:.4f} x"
        )
        yield f"Speed: {fit.n:,} records, R² {fit.r2:.4f}.", chart
    if (vane := height.direction) and isfinite(vane.r2):
        ours, theirs = series.both("direction")
        ours = np.where(
            series.variables["speed"] <= accuracy.CALM_MS, np.nan, accuracy.unwrapped(ours, theirs)
        )
        upright = replace(compass("Device direction (°)"), low=-30, high=390)
        chart = (
            ReportChart(compass("Reference direction (°)"), upright)
            .cloud(theirs, np.where(np.abs(ours - 180) > 210, ours % 360, ours))
            .fit(1, 0, "guide dashed")
        )
        chart.fit(vane.slope, vane.intercept, "accent", f"y = {vane.slope:.4f} x{vane.intercept:+.2f}°")
        yield f"Direction: offset {vane.offset:+.2f}°, R² {vane.r2:.4f}.", chart
    if height.speed and height.concurrent > height.excluded:
        yield "Records in each 1 m/s bin.", _distributions(*series.both("speed"))
    if height.std:
        yield from _turbulence(height.std.bins)
    if height.uncertainty:
        yield "Standard uncertainty and two of its terms.", budget(height.uncertainty)


def budget(uncertainty: Uncertainty) -> ReportChart:
    def term(name: str) -> Floats:
        return np.abs([getattr(each, name) for each in bins])

    bins: Sequence[BinBudget] = uncertainty.bins
    chart = ReportChart(axis(_SPEED, (4, 16)), axis("Uncertainty (%)", (0,), term("total_pct")))
    chart.line(term("speed"), term("total_pct"), "reference", "Total", dots=True)
    chart.line(term("speed"), term("verification_pct"), "device", "Verification")
    chart.line(term("speed"), term("reference_pct"), "guide", "Cup")
    return chart.line(term("speed"), term("deviation_pct"), "accent", "Bias")


def error_against(
    variable: Variable, values: Floats, errors: Floats, title: str, line: LineFit
) -> ReportChart:
    """Every record, the means of bins, and the regression."""
    known = np.isfinite(values + errors)
    values, errors = values[known], errors[known]
    name = variable.title + (f" ({variable.unit})" if variable.unit else "")
    across = compass(name) if variable.name in _BEARINGS else axis(name, values, trim_pct=_TRIM_PCT)
    reach = float(np.percentile(np.abs(errors), 99.5))
    chart = ReportChart(across, axis(title, (-reach, reach)), height=200).cloud(values, errors)
    index = np.floor(across.share(values) * _ERROR_BINS).astype(np.int64)
    x, y = by_bin(index, values, _ERROR_BINS), by_bin(index, errors, _ERROR_BINS)
    chart.line(x.mean, np.where(y.n >= _BIN_RECORDS, y.mean, np.nan), "amber", "Bin means", dots=True)
    return chart.fit(line.slope, line.intercept, "accent", f"Slope {line.slope:+.3g}")


def shear(result: Verification, test: accuracy.ShearTest, lower: Series, upper: Series) -> list[Plot]:
    speeds = list(zip(lower.both("speed"), upper.both("speed"), strict=True))
    ours, theirs = (accuracy.shear_exponent(*pair, test.lower_m, test.upper_m) for pair in speeds)
    exponents = _against(theirs, ours, "exponent", (), _TRIM_PCT)
    rise = test.extrapolated_m / test.upper_m
    tops = _against(speeds[1][1] * rise**theirs, speeds[0][1] * rise**ours, "speed (m/s)", (0,))
    fits = [(each.height_m, each.speed.above_2) for each in result.heights if each.speed]
    heights, device, reference = np.array([(m, fit.mean_device, fit.mean_reference) for m, fit in fits]).T
    profile = ReportChart(axis("Mean speed (m/s)", device, reference), axis("Height (m)", (0,), heights))
    profile.line(reference, heights, "reference", "Reference", dots=True)
    return [
        (
            f"Shear exponent from {test.lower_m:g} to {test.upper_m:g} m.",
            exponents.fit(test.slope, 0, "accent", f"y = {test.slope:.4f} x"),
        ),
        (
            f"Speed extrapolated to {test.extrapolated_m:g} m.",
            tops.fit(test.extrapolated_slope, 0, "accent", f"y = {test.extrapolated_slope:.4f} x"),
        ),
        (
            "Mean of the concurrent records above 2 m/s.",
            profile.line(device, heights, "device", "Device", dots=True),
        ),
    ]


def _against(
    reference: Floats, device: Floats, what: str, include: tuple[float, ...], trim_pct: float = 0
) -> ReportChart:
    known = np.isfinite(reference + device)
    across = axis(f"Reference {what}", include, reference[known], device[known], trim_pct=trim_pct)
    up = TitledAxis(f"Device {what}", across.low, across.high, across.ticks)
    return ReportChart(across, up).cloud(reference, device).fit(1, 0, "guide dashed")


def _distributions(device: Floats, reference: Floats) -> ReportChart:
    known = np.isfinite(device + reference)
    size = int(np.max(np.fmax(device, reference)[known], initial=0)) + 2
    ours, theirs = (np.bincount(bin_of(each[known], 1.0), minlength=size) for each in (device, reference))
    centres = np.arange(size)
    chart = ReportChart(axis("Speed (m/s)", (0, size - 0.5)), axis("Records", (0,), ours, theirs))
    chart.bars(np.maximum(centres - 0.5, 0), centres + 0.5, theirs, "pale", "Reference")
    return chart.line(centres, ours, "device", "Device", dots=True)


def _turbulence(bins: Sequence[accuracy.StdBin]) -> Iterator[Plot]:
    speed = np.array([each.mean_speed for each in bins])
    lines = (
        ([each.reference_90 for each in bins], "reference", "Reference"),
        ([each.device_90 for each in bins], "device", "Device"),
        ([each.device_90 + each.correction for each in bins], "accent thin", "Corrected"),
        ([each.reference_mean for each in bins], "reference dashed", ""),
        ([each.device_mean for each in bins], "device dashed", ""),
    )
    for name, unit, scale in (("Standard deviation", "m/s", 1.0), ("Turbulence intensity", "%", 100 / speed)):
        scaled = [np.multiply(values, scale) for values, _, _ in lines]
        chart = ReportChart(axis(_SPEED, (4, 16)), axis(f"{name} ({unit})", (0,), *scaled))
        for values, (_, style, label) in zip(scaled, lines, strict=True):
            chart.line(speed, values, style, label, dots=" " not in style)
        yield "90 % quantiles, and means (dashed).", chart
