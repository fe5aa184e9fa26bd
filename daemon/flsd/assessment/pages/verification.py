"""The verification report (IEA RP 18, section 7; NEDO guidebook, 9.3)."""

from collections.abc import Iterator
from math import isfinite

from flsd.assessment.levels import nearest
from flsd.assessment.pages import verification_plots as plots
from flsd.assessment.pages.availability import availability_cards, availability_section
from flsd.assessment.pages.budget import sensitivity_section, uncertainty_section
from flsd.assessment.pages.document import (
    GRADE_TONES,
    GRADE_WORDS,
    Block,
    Card,
    Document,
    Figures,
    Marked,
    Paragraph,
    ReportColumn,
    ReportTable,
    Row,
    Section,
    graded,
    passed,
)
from flsd.assessment.pages.scope import trial_scope
from flsd.assessment.pages.setup import (
    HEIGHT,
    RECORDS,
    column_of,
    filters,
    minute,
    setup_table,
    short_name,
    without_folders,
)
from flsd.assessment.pages.turbulence import ti_section, ti_table
from flsd.assessment.settings import AssessmentSettings
from flsd.assessment.verification import Height, Verification
from flsd.availability.limits import AccuracyLimits

GRADE = ReportColumn("grade", "Grade")
SLOPE, R2 = ReportColumn("slope", "Slope", 4), ReportColumn("r2", "R²", 4)


def verification_document(result: Verification, settings: AssessmentSettings, main_m: float) -> Document:
    """Sensitivities are plotted, and the budget is shown in full, at the height nearest to `main_m`."""
    datasets = {"Device": result.device, "Reference": result.reference}
    others = [
        Paragraph(f"Sea and weather are also taken from {short_name(each)}. {' '.join(each.notes)}")
        for each in result.conditions
    ]
    heights = {each.height_m: each for each in result.heights if each.uncertainty}
    main = heights.get(nearest(heights, main_m) or 0, result.heights[-1])
    trial = result.reliability.availability.overall
    scope = trial_scope(
        sum(each.concurrent > 0 for each in result.heights), trial, settings.uncertainty.separation_m
    )
    sections = [
        Section(
            "Results", [*summary_tables(result, settings.accuracy), _coverage(result, settings.accuracy)]
        ),
        Section(
            "Set-up and filters",
            [setup_table(datasets, settings.setup), *others, *_pairs(result), scope, *filters(datasets)],
        ),
        availability_section(result.reliability, result.profile, settings.availability),
        uncertainty_section(result, main, settings.uncertainty),
        sensitivity_section(result, main),
        ti_section(result, main),
        *_shear_section(result),
        *(
            Section(f"At {each.height_m:g} m", list(_height_blocks(each)), whole=True)
            for each in result.heights
        ),
    ]
    return Document(
        "verification",
        settings.title or "Verification report",
        f"{short_name(result.device)} against {short_name(result.reference)}, "
        f"{minute(trial.start)} to {minute(trial.end)} UTC",
        list(_cards(result, main)),
        without_folders(result.warnings, [*datasets.values(), *result.conditions]),
        [section for section in sections if section.blocks],
    )


def summary_tables(result: Verification, limits: AccuracyLimits) -> list[ReportTable]:
    tables = (
        _speed(result, limits),
        _direction(result, limits),
        _std(result, limits),
        ti_table(result, limits),
        _shear(result),
    )
    return [table for table in tables if table.rows]


def _cards(result: Verification, main: Height) -> Iterator[Card]:
    best = sum(each.grade == "best_practice" for each in result.heights)
    detail = f"Best practice at {best} of {len(result.heights)} heights"
    yield Card("Accuracy", GRADE_WORDS[result.grade], detail, GRADE_TONES[result.grade])
    if result.coverage_met:
        yield Card("Data coverage", "Complete", "Every speed bin has enough records", "good")
    else:
        yield Card("Data coverage", "Incomplete", "The grades are provisional", "fair")
    yield from availability_cards(result.reliability, main.height_m)
    if main.uncertainty and isfinite(main.uncertainty.total_pct):
        detail = f"Verification alone: {main.uncertainty.verification_pct:.1f} %"
        yield Card(f"Uncertainty at {main.height_m:g} m", f"{main.uncertainty.total_pct:.1f} %", detail)


def _speed(result: Verification, limits: AccuracyLimits) -> ReportTable:
    rows = [
        (
            each.height_m,
            name,
            fit.n,
            fit.mean_device,
            fit.mean_reference,
            fit.slope,
            fit.r2,
            graded(fit.grade),
        )
        for each in result.heights
        if each.speed
        for name, fit in (
            (Marked("above_2", words="above 2"), each.speed.above_2),
            (Marked("4_to_16", words="4 to 16"), each.speed.working),
        )
    ]
    means = (
        ReportColumn("mean_device", "Device (m/s)", 2),
        ReportColumn("mean_reference", "Reference (m/s)", 2),
    )
    slope, r2 = limits.speed_slope, limits.speed_r2
    note = (
        "Least squares through the origin (RP 95), where both speeds are above 2 m/s, and where the "
        "reference is from 4 to below 16 m/s. "
        f"Best practice: slope 1 ± {slope[0]:g} and R² above {r2[0]:g}. "
        f"Minimum: 1 ± {slope[1]:g} and above {r2[1]:g}."
    )
    columns = (HEIGHT, ReportColumn("range", "Range (m/s)"), RECORDS, *means, SLOPE, R2, GRADE)
    return ReportTable("speed", "Wind speed", columns, rows, note)


def _direction(result: Verification, limits: AccuracyLimits) -> ReportTable:
    rows = [
        (
            each.height_m,
            fit.n,
            fit.slope,
            fit.intercept,
            fit.offset,
            fit.r2,
            graded(fit.grade),
            graded(nedo.grade),
        )
        for each in result.heights
        if (fit := each.direction) and (nedo := each.direction_4_to_16)
    ]
    angles = (ReportColumn("intercept", "Intercept (°)", 2), ReportColumn("offset", "Offset (°)", 2))
    slope, offset, r2 = limits.direction_slope, limits.direction_offset_deg, limits.direction_r2
    note = (
        "Above 2 m/s, unwrapped at north. The offset is the mean difference on the circle. Best practice: "
        f"slope 1 ± {slope[0]:g}, offset below {offset[0]:g}° and R² above {r2[0]:g}. Minimum: "
        f"1 ± {slope[1]:g}, below {offset[1]:g}° and above {r2[1]:g}. NEDO grades from 4 to 16 m/s."
    )
    columns = (HEIGHT, RECORDS, SLOPE, *angles, R2, GRADE, ReportColumn("grade_4_to_16", "4 to 16 m/s"))
    return ReportTable("direction", "Wind direction", columns, rows, note)


def _std(result: Verification, limits: AccuracyLimits) -> ReportTable:
    rows: list[Row] = []
    for each in result.heights:
        if test := each.std:
            errors = (test.error_ms, test.error_pct, passed(test.met))
            needed = "required" if test.needs_correction else "optional"
            rows.append((each.height_m, test.n, *errors, needed, test.corrected_error_pct))
    columns = (
        *(
            HEIGHT,
            RECORDS,
            ReportColumn("error_ms", "Error (m/s)", 3),
            ReportColumn("error_pct", "Error (%)", 1),
        ),
        *(ReportColumn("result", "Result"), ReportColumn("correction", "Correction")),
        ReportColumn("corrected_error_pct", "Corrected error (%)", 1),
    )
    note = (
        "The error of the 90 % quantile, weighted over 1 m/s bins from 4 to 16 m/s, may be at most "
        f"{limits.std_error_pct:g} % (NEDO 8.3.2, B.2.2). An underestimate must be corrected, by adding each "
        "bin's mean difference (8.3.3); the corrections are in verification_std_bins.csv."
    )
    return ReportTable("std", "Standard deviation of wind speed", columns, rows, note)


def _shear(result: Verification) -> ReportTable:
    rows = []
    if test := result.shear:
        exponents = (test.mean_device, test.mean_reference, test.slope, test.r2)
        extrapolation = (test.extrapolated_m, test.extrapolated_slope, graded(test.grade))
        rows.append((f"{test.lower_m:g} to {test.upper_m:g}", test.n, *exponents, *extrapolation))
    columns = (
        *(ReportColumn("heights_m", "Heights (m)"), RECORDS),
        *(
            ReportColumn("mean_device", "Device", 3),
            ReportColumn("mean_reference", "Reference", 3),
            SLOPE,
            R2,
        ),
        *(
            ReportColumn("extrapolated_m", "Extended to (m)", 0),
            ReportColumn("extrapolated_slope", "Slope there", 4),
            GRADE,
        ),
    )
    note = (
        "The exponent has no limit of its own. The speeds that it gives 40 m higher are graded by their "
        "slope alone (RP 18, appendix C); this grade is advisory."
    )
    return ReportTable("shear", "Shear exponent and extrapolated speed", columns, rows, note)


def _coverage(result: Verification, limits: AccuracyLimits) -> ReportTable:
    bins = [each for each in result.heights[0].coverage if each.required]
    columns = [ReportColumn(f"n_{b.low:g}_to_{b.high:g}", f"{b.low:g}\u2013{b.high:g}", 0) for b in bins]
    rows: list[Row] = [
        (
            each.height_m,
            *(Marked(b.n, "" if b.met else "bad") for b in each.coverage if b.required),
            sum(b.n for b in each.coverage if not b.required),
        )
        for each in result.heights
    ]
    note = f"Each bin up to 16 m/s needs {limits.bin_count} records (RP 97)."
    columns = [HEIGHT, *columns, ReportColumn("n_above_16", "16 up", 0)]
    return ReportTable("coverage", "Records in each bin of reference speed (m/s)", columns, rows, note)


def _pairs(result: Verification) -> Iterator[Block]:
    sectors = [
        f"{each.first:g}° to {each.last:g}°" + ("" if each.height_m is None else f" at {each.height_m:g} m")
        for each in result.sectors
    ]
    yield Paragraph(f"Excluded sectors: {'; '.join(sectors)}." if sectors else "No sector is excluded.")
    rows: list[Row] = []
    for each in result.heights:
        levels = (each.series.device, each.series.reference)
        speeds = [column_of(level.speed) for level in levels]
        vanes = [column_of(level.direction if each.direction else None) for level in levels]
        rows.append((each.height_m, *speeds, *vanes, each.concurrent, each.excluded))
    columns = (
        *(
            HEIGHT,
            ReportColumn("device_speed", "Device speed"),
            ReportColumn("reference_speed", "Reference speed"),
        ),
        *(
            ReportColumn("device_direction", "Device direction"),
            ReportColumn("reference_direction", "Reference direction"),
        ),
        *(ReportColumn("concurrent", "Concurrent", 0), ReportColumn("excluded", "Excluded", 0)),
    )
    yield ReportTable("columns", "Columns compared", columns, rows)


def _shear_section(result: Verification) -> Iterator[Section]:
    if (test := result.shear) and isfinite(test.slope):
        lower, upper = (
            next(h for h in result.heights if h.height_m == m) for m in (test.lower_m, test.upper_m)
        )
        yield Section("Shear", [Figures(plots.shear(result, test, lower.series, upper.series))])


def _height_blocks(height: Height) -> Iterator[Block]:
    drawings = list(plots.at_height(height))
    yield Figures(drawings) if drawings else Paragraph("There are no concurrent records to plot.")
    if height.std:
        keys = ("speed", "n", "device_mean", "reference_mean", "device_90", "reference_90", "correction")
        rows = [[getattr(each, key) for key in keys] for each in height.std.bins]
        yield ReportTable(
            "std_bins", "", [ReportColumn(key, key) for key in keys], rows, height_m=height.height_m, shown=0
        )
