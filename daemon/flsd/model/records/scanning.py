"""scanning.csv: what each filter removed at a measurement point, and how far each lidar sees."""

from dataclasses import dataclass

from flsd.model.records.columns import column


@dataclass(frozen=True, slots=True)
class ScanRow:
    """One interval's filter counts for a measurement point, or range statistics for a lidar.

    At a point, `beams` is `used` plus the `removed_` columns, which are in the filters' order.
    """

    sensor: str = column("The measurement point, or for `range` the lidar", required=True)
    height_m: float = column(
        "Height above the sea of the point, or of the lidar's window", required=True, digits=2
    )
    method: str = column("`single` or `dual` for a point; `range` for a lidar's own row", default="")
    beams: int = column("Beams aimed at the point, from both lidars of a pair; for `range`, all", default=0)
    removed_status: int | None = column("Beams that the instrument refused, or with no gate at the point")
    removed_cnr: int | None = column("Beams with too weak a signal, or a hard target's")
    removed_simultaneity: int | None = column("Dual: beams with no valid partner at the same time")
    removed_sigma: int | None = column("Dual: beams of pairs that held an outlier")
    removed_span: int | None = column("Single: beams of scans with too few valid ones, or too narrow a span")
    removed_residual: int | None = column("Single: beams of scans that fit no uniform wind")
    removed_coverage: int | None = column("Beams that were left, if too few for the interval")
    used: int | None = column("Beams in the wind row")
    acquisition_pct: float | None = column("Share of `beams` that passed status and CNR", digits=1)
    coverage_pct: float | None = column("Share of the interval that valid scans or pairs cover", digits=1)
    measured_height_m: float | None = column("Mean height of the gates, after alignment", digits=1)
    std_added: float | None = column("Dual: `speed_std` less the measured `speed_std_raw`, m/s", digits=4)
    range_step_m: float | None = column("Range: the step of `acquisition_by_range_pct`", digits=1)
    acquisition_by_range_pct: tuple[float, ...] = column(
        "Range: share of beams that passed status and CNR at 1, 2, 3... steps", default=(), digits=0
    )
    reach_m: float | None = column("Range: how far acquisition stays at 60 % or more", digits=0)
    roll: float | None = column("Range: mean of the lidar's own inclinometer", digits=3)
    pitch: float | None = column("Range: mean of the lidar's own inclinometer", digits=3)


SCAN_FLAGS: dict[str, str] = {
    "no_ti": "From scans too wide or slow to resolve gusts, so deviation, extremes and TI are left empty",
    "std_modelled": "Deviation and TI hold a model of what the gates average away; `speed_std_raw` does not",
    "std_smoothed": "That model could not be made, so deviation and TI are as measured, and read low",
    "std_corrected": "Deviation and TI hold the point's `std_correction`",
    "crosswind": "The wind is nearly perpendicular to a single lidar's beam, where its error is largest",
    "low_coverage": "Too few valid scans or pairs for a mean, so the values are left empty",
    "off_target": "The lidar ran, but no beam passed this point at this height",
    "mast_shadow": "Every working cup at this height was in a disturbed sector; the values are kept",
    "no_direction": "No vane of the mast worked, so the fastest cup at this height was taken",
    "vane_stuck": "A vane nearest this height stood still in wind, and was left out",
    "cup_stuck": "A cup at this height stood still in wind, and was left out",
    "icing": "In the cold, a cup or vane here stood still or ran slow",
    "icing_risk": "The air was cold and humid enough for ice, but the instruments showed none",
}
"""Words that scanning lidars and masts add to wind rows."""
