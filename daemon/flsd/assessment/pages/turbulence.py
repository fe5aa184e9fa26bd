"""The verification report's tables and plots of turbulence intensity (DNV-RP-0661)."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple

import numpy as np

from flsd.assessment.pages.charts import ReportChart, axis
from flsd.assessment.pages.document import (
    Block,
    Figures,
    Marked,
    ReportColumn,
    ReportTable,
    Row,
    Section,
    passed,
)
from flsd.assessment.pages.setup import HEIGHT, RECORDS
from flsd.assessment.statistics.turbulence import REQUIRED_BINS, USES, TiTest, TiVerdict
from flsd.assessment.verification import Height, Verification
from flsd.availability.limits import AccuracyLimits

_QUANTITY = ReportColumn("quantity", "Column")
_ERRORS = (ReportColumn("mrbe_pct", "MRBE (%)", 1), ReportColumn("rrmse_pct", "RRMSE (%)", 1))
_BIN_COLUMNS = (
    *(_QUANTITY, ReportColumn("speed", "Bin (m/s)"), RECORDS, ReportColumn("judged", "Judged")),
    *(ReportColumn("device_mean", "Device", 4), ReportColumn("reference_mean", "Reference", 4), *_ERRORS),
    ReportColumn("p90_error_pct", "90th percentile (%)", 1),
    ReportColumn("representative_error_pct", "Representative (%)", 1),
)
_PLOTS = (
    ("mrbe_pct", "MRBE (%)", "Mean relative bias; the limits of load validation are dashed.", (-5, 5)),
    ("rrmse_pct", "RRMSE (%)", "Relative rms error.", (15,)),
    ("p90_error_pct", "Error (%)", "Error of the 90th percentile.", (0,)),
)
_STYLES = {"ti": "device", "ti_cup": "accent"}


def ti_table(result: Verification, limits: AccuracyLimits) -> ReportTable:
    rows: list[Row] = [
        (
            *(height.height_m, test.quantity, test.n, test.share_pct, test.mrbe_pct, test.rrmse_pct),
            *(_verdict(each.verdict) for each in test.uses),
        )
        for height in result.heights
        for test in height.turbulence
    ]
    columns = (
        *(HEIGHT, _QUANTITY, RECORDS, ReportColumn("share_pct", "Share (%)", 0), *_ERRORS),
        *(ReportColumn(use, use.replace("_", " ").capitalize()) for use in USES),
    )
    note = (
        f"DNV-RP-0661, written for lidars on land. Each 1 m/s bin with {limits.ti_bin_count} records is "
        f"judged, and a pass needs every bin from {REQUIRED_BINS[0]} to {REQUIRED_BINS[-1]} m/s. Site "
        "suitability: MRBE from -3 to +10 % and RRMSE up to 15 %, or below 7 m/s from -6 to +10 % and 30 %. "
        "Load validation: within 5 % and 15 %. Energy assessment: MRBE within 10 %. Share is that of the "
        "concurrent records which have the column. The bins are in verification_ti_bins.csv."
    )
    return ReportTable("ti", "Turbulence intensity", columns, rows, note)


def ti_section(result: Verification, main: Height) -> Section:
    """The bins of the main height, or of the highest that has any."""
    compared = [each for each in result.heights if each.turbulence]
    shown = main if main.turbulence or not compared else compared[-1]
    blocks: list[Block] = []
    if drawings := list(_plots(shown.turbulence)):
        blocks.append(Figures(drawings))
    for height in compared:
        rows: list[Row] = [
            (test.quantity, each.speed, each.n, "yes" if each.judged else "no", *astuple(each)[3:])
            for test in height.turbulence
            for each in test.bins
        ]
        title = f"Errors of turbulence intensity by reference speed at {height.height_m:g} m"
        limit = None if height is shown else 0
        blocks.append(
            ReportTable("ti_bins", title, _BIN_COLUMNS, rows, height_m=height.height_m, shown=limit)
        )
    return Section(f"Turbulence intensity at {shown.height_m:g} m", blocks)


def _verdict(verdict: TiVerdict) -> Marked:
    return Marked(verdict, "fair", "Too few data") if verdict == "too_few_data" else passed(verdict == "met")


def _plots(tests: Sequence[TiTest]) -> Iterator[tuple[str, ReportChart]]:
    judged = {test.quantity: bins for test in tests if (bins := [each for each in test.bins if each.judged])}
    speeds = [np.array([each.speed for each in bins]) for bins in judged.values()]
    for key, title, caption, guides in _PLOTS if judged else ():
        errors = [np.array([getattr(each, key) for each in bins]) for bins in judged.values()]
        chart = ReportChart(
            axis("Reference speed (m/s)", (4, 16), *speeds), axis(title, (0, *guides), *errors)
        )
        for guide in guides:
            chart.fit(0, guide, "guide dashed")
        for quantity, speed, error in zip(judged, speeds, errors, strict=True):
            chart.line(speed, error, _STYLES[quantity], quantity, dots=True)
        yield caption, chart
