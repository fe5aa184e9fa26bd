"""What the single and dual methods share at the end of an interval."""

from dataclasses import dataclass, replace

import numpy as np

from flsd.config.scanning import ScanningSettings
from flsd.model.records.scanning import ScanRow
from flsd.model.records.wind import WindRow
from flsd.processing.wind.retrieval import speed_and_direction
from flsd.processing.wind.statistics import moments, ratio, wind_row
from flsd_drivers.samples import Floats

_ROUNDING_PCT = 0.05
"""Four scans of 15 s are 10 % of ten minutes, whatever the jitter of their stamps."""


@dataclass(frozen=True, slots=True)
class PointResult:
    """One height of one point, after every filter but the last."""

    counts: ScanRow
    """`used` is what the last filter, of coverage, has yet to judge."""
    winds: Floats
    """North and east, for each valid scan or pair."""
    cnr: Floats
    gate_heights_m: Floats
    expected: float
    """Scans or pairs that the schedule would have given, had the lidars run throughout."""
    running: bool


def finish(
    outcome: PointResult, limits: ScanningSettings, min_count: int, min_availability_pct: float
) -> tuple[WindRow, ScanRow]:
    counts = outcome.counts
    refused = (counts.removed_status or 0) + (counts.removed_cnr or 0)
    counts = replace(
        counts,
        removed_coverage=0,
        acquisition_pct=100 * float(ratio(counts.beams - refused, counts.beams)),
        measured_height_m=float(moments(outcome.gate_heights_m).mean),
    )
    winds, flags = outcome.winds, []
    covered = (counts.coverage_pct or 0) + _ROUNDING_PCT >= limits.min_coverage_pct
    if len(winds) and not (covered and len(winds) >= min_count):
        counts = replace(counts, removed_coverage=counts.used, used=0)
        winds, flags = np.empty((0, 2)), ["low_coverage"]
    elif outcome.running and not outcome.expected:
        flags = ["off_target"]
    row = wind_row(
        counts.sensor,
        counts.height_m,
        *speed_and_direction(winds),
        expected=outcome.expected,
        min_availability_pct=min_availability_pct,
        cnr=outcome.cnr,
    )
    return replace(row, flags=(*row.flags, *flags)), counts


def without_turbulence(row: WindRow) -> WindRow:
    """Remove a row's turbulence: a slow or wide scan averages gusts away and adds its own scatter.

    See the NEDO guidebook, 2.1.
    """
    if "no_data" in row.flags:
        return row
    return replace(row, speed_std=None, speed_min=None, speed_max=None, ti=None, flags=(*row.flags, "no_ti"))
