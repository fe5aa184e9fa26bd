"""The scores of a gap filling."""

from flsd.assessment.filling import Filling
from flsd.assessment.pages.document import ReportColumn, ReportTable, graded, passed
from flsd.assessment.pages.setup import HEIGHT, RECORDS


def rate_table(result: Filling) -> ReportTable:
    columns = (
        *(HEIGHT, ReportColumn("reference_m", "From (m)"), ReportColumn("measured_pct", "Measured (%)", 1)),
        *(
            ReportColumn("filled", "Filled", 0),
            ReportColumn("with_filled_pct", "With filled (%)", 1),
            ReportColumn("nedo", "NEDO"),
        ),
    )
    rows = [
        (
            each.height_m,
            each.reference_m,
            each.measured_pct,
            each.filled,
            each.with_filled_pct,
            passed(each.rate_met),
        )
        for each in result.heights
    ]
    return ReportTable("rates", "Effective data rate", columns, rows)


def score_table(result: Filling) -> ReportTable:
    columns = (
        *(HEIGHT, RECORDS, ReportColumn("speed_slope", "Speed slope", 4), ReportColumn("speed_r2", "R²", 4)),
        *(
            ReportColumn("direction_slope", "Direction slope", 4),
            ReportColumn("direction_offset", "Offset (°)", 2),
        ),
        *(ReportColumn("direction_r2", "R²", 4), ReportColumn("grade", "Grade")),
        *(ReportColumn("std_error_pct", "Std error (%)", 1), ReportColumn("std_result", "Result")),
    )
    rows = [
        (
            *(each.height_m, each.speed.n, each.speed.slope, each.speed.r2),
            *((vane.slope, vane.offset, vane.r2) if (vane := each.direction) else (None,) * 3),
            graded(each.grade),
            *((each.std.error_pct, passed(each.std.met)) if each.std else (None,) * 2),
        )
        for each in result.heights
    ]
    return ReportTable("scores", "On held-out records, 4 to 16 m/s", columns, rows)
