"""The uncertainty and sensitivity sections of a verification report."""

from collections.abc import Iterator
from math import isfinite

from flsd.assessment.pages import verification_plots as plots
from flsd.assessment.pages.document import (
    Block,
    Figures,
    Marked,
    Paragraph,
    ReportColumn,
    ReportTable,
    Section,
)
from flsd.assessment.pages.setup import HEIGHT, RECORDS
from flsd.assessment.settings import CupSettings, UncertaintySettings
from flsd.assessment.statistics import sensitivity
from flsd.assessment.verification import Height, Verification

_BUDGET = (
    ReportColumn("speed", "Bin (m/s)", 1),
    RECORDS,
    ReportColumn("reference_mean", "Reference (m/s)", 3),
    ReportColumn("device_mean", "Device (m/s)", 3),
    ReportColumn("error_mean", "Error (m/s)", 3),
    ReportColumn("error_std", "Error SD (m/s)", 3),
    ReportColumn("reference_pct", "Cup", 2),
    ReportColumn("deviation_pct", "Mean deviation", 2),
    ReportColumn("precision_pct", "Precision", 2),
    ReportColumn("mounting_pct", "Mounting", 2),
    ReportColumn("separation_pct", "Separation", 2),
    ReportColumn("verification_pct", "Verification", 2),
    ReportColumn("classification_pct", "Classification", 2),
    ReportColumn("total_pct", "Total", 2),
)
_SENSITIVITY = (
    ReportColumn("variable", "Variable"),
    RECORDS,
    ReportColumn("mean", "Mean", 3),
    ReportColumn("std", "Standard deviation", 3),
    ReportColumn("slope_pct", "Speed slope (% per unit)", 3),
    ReportColumn("r2", "R²", 3),
    ReportColumn("sensitivity_pct", "Sensitivity (%)", 2),
    ReportColumn("direction_slope", "Direction slope (° per unit)", 3),
    ReportColumn("significant", "Significant"),
)
_VARIABLES = {variable.name: variable for variable in sensitivity.VARIABLES}


def uncertainty_section(result: Verification, main: Height, settings: UncertaintySettings) -> Section:
    if main.uncertainty is None:
        return Section("Uncertainty", [])
    budgets = [(each, each.uncertainty) for each in result.heights if each.uncertainty]
    text = (
        "Standard uncertainties (k = 1) of wind speed, added in quadrature in each 0.5 m/s bin from 4 to "
        f"16 m/s (RP 105, 118), and weighted by {main.uncertainty.weighting}. The classification term comes "
        f"from {main.uncertainty.classification}. The total also holds {settings.site_mounting_pct:g} % for "
        f"mounting and {settings.site_flow_pct:g} % for uneven flow at the campaign's site. Assumed: a "
        f"separation of {settings.separation_m:g} m, and {_cup(settings.cup)}."
    )
    columns = (
        *(
            HEIGHT,
            ReportColumn("bins", "Bins with data, of 25", 0),
            ReportColumn("verification_pct", "Verification (%)", 2),
        ),
        *(
            ReportColumn("classification_pct", "Classification (%)", 2),
            ReportColumn("total_pct", "Total (%)", 2),
        ),
    )
    rows = [
        (each.height_m, len(u.bins), u.verification_pct, u.bins[0].classification_pct, u.total_pct)
        for each, u in budgets
    ]
    blocks: list[Block] = [Paragraph(text), ReportTable("uncertainty", "Weighted uncertainty", columns, rows)]
    blocks += [
        ReportTable(
            "uncertainty_bins",
            f"Budget at {each.height_m:g} m (%)",
            _BUDGET,
            [[getattr(row, column.key) for column in _BUDGET] for row in found.bins],
            "The error is the device minus the reference: its mean, and its standard deviation (SD). "
            "Every height is in verification_uncertainty_bins.csv.",
            each.height_m,
            None if each is main else 0,
        )
        for each, found in budgets
    ]
    return Section("Uncertainty", blocks)


def sensitivity_section(result: Verification, main: Height) -> Section:
    if not main.sensitivity:
        return Section("Sensitivity", [])
    absent = [
        v.title.lower() for v in sensitivity.VARIABLES if all(v.name != s.variable for s in main.sensitivity)
    ]
    text = (
        "The error of each record from 4 to 16 m/s, against each variable (RP 99, 106). Sensitivity is the "
        "slope times the variable's standard deviation. It is significant above "
        f"{sensitivity.SIGNIFICANT_PCT:g} %, or above {sensitivity.SIGNIFICANT_CORRELATED_PCT:g} % once "
        "multiplied by the correlation coefficient. This trial indicates a class of "
        f"{main.indicative_class:.1f} at {main.height_m:g} m; a full classification needs several sites."
        + (f" Not measured, or constant: {', '.join(absent)}." if absent else "")
    )
    tables = [_sensitivities(each, shown=None if each is main else 0) for each in result.heights]
    return Section("Sensitivity", [Paragraph(text), *tables, Figures(list(_plots(main)))])


def _cup(cup: CupSettings) -> str:
    if cup.total_pct is not None:
        return f"a reference good to {cup.total_pct:g} %"
    top = ", ".join(f"{height:g}" for height in cup.top_mounted_m)
    return (
        f"cups of class {cup.class_number:g}, calibrated to {cup.calibration_ms:g} m/s in a tunnel good to "
        f"{cup.tunnel_ms:g} m/s, with {cup.logger_pct:g} % for the logger, {cup.mast_pct:g} % for the mast "
        f"and {cup.boom_pct:g} % for the boom" + (f" (except at {top} m)" if top else "")
    )


def _sensitivities(height: Height, shown: int | None) -> ReportTable:
    rows = []
    for each in height.sensitivity:
        variable, line = _VARIABLES[each.variable], each.speed
        name = Marked(variable.name, words=variable.title + (f" ({variable.unit})" if variable.unit else ""))
        verdict = Marked("yes", "fair") if each.significant else "no"
        speed = (line.slope, line.r2, line.slope * each.std)
        rows.append((name, line.n, each.mean, each.std, *speed, each.direction.slope, verdict))
    note = "Every height is in verification_sensitivity.csv."
    return ReportTable(
        "sensitivity", f"At {height.height_m:g} m", _SENSITIVITY, rows, note, height.height_m, shown
    )


def _plots(height: Height) -> Iterator[plots.Plot]:
    series = height.series
    speeds = [(each, each.speed) for each in height.sensitivity]
    directions = [(each, each.direction) for each in height.sensitivity if height.direction]
    for name, unit, errors, lines in (
        ("Speed error", "%", series.speed_error_pct, speeds),
        ("Direction error", "°", series.direction_error, directions),
    ):
        for each, line in lines:
            variable = _VARIABLES[each.variable]
            if isfinite(line.slope):
                chart = plots.error_against(
                    variable, series.variables[each.variable], errors, f"{name} ({unit})", line
                )
                yield f"{name} and {variable.title.lower()}.", chart
