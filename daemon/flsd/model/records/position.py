"""position.csv: where the buoy was."""

from dataclasses import dataclass

from flsd.model.records.columns import column


@dataclass(frozen=True, slots=True)
class PositionRow:
    """One interval's mean position, and its distance from the anchor."""

    latitude: float | None = column("Mean position, degrees north", digits=7)
    longitude: float | None = column("Mean position, degrees east", digits=7)
    distance_m: float | None = column("Distance of the mean position from the anchor", digits=1)
    fixes: int = column("Valid fixes", default=0)
    distance_max_m: float | None = column("Greatest distance from the anchor, jumps left out", digits=1)
    sensor: str = column("The receiver that gave most of the fixes", default="")
