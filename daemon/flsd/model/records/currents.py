"""currents.csv: the current in each cell of each profiler."""

from dataclasses import dataclass

from flsd.model.records.columns import column


@dataclass(frozen=True, slots=True)
class CurrentRow:
    """One interval's mean current in one cell."""

    sensor: str = column("The profiler or current meter", required=True)
    range_m: float | None = column("From the instrument to the middle of the cell", digits=2)
    depth_m: float | None = column("Of the middle of the cell, below the surface", digits=2)
    speed: float | None = column("Length of the mean of `east` and `north`, m/s", digits=3)
    direction: float | None = column(
        "Where that mean flows TOWARDS, clockwise from true north", digits=1, angle=True
    )
    east: float | None = column("Mean velocity towards the east, m/s", digits=3)
    north: float | None = column("Mean velocity towards the north, m/s", digits=3)
    up: float | None = column("Mean upward velocity, m/s", digits=3)
    count: int = column("Valid profiles in the mean", default=0)
    availability_pct: float | None = column("Their share of the profiles that arrived", digits=1)
    flags: tuple[str, ...] = column("Flag words", default=())


CURRENT_FLAGS = {
    "magnetic": "No declination is known, so north is the instrument's compass north",
    "low_availability": "Under half of the profiles were valid in this cell; reports leave it out",
    "withheld": "Profiles are left out: the instrument reported a fault, or their axes could not be turned",
    "tilted": "Profiles are left out, because the instrument leaned by over 35 degrees",
    "boundary": "Profiles are left out, because the cell was at or beyond the surface or the seabed",
    "boundary_unknown": "The surface or the seabed is at an unknown distance, and may lie before the cell",
    "frozen": "The instrument repeated a profile, which is left out",
}
