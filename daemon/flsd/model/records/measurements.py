"""measurements.csv: statistics of each named scalar. sensors.csv: what each sensor delivered."""

from dataclasses import dataclass

from flsd.model.records.columns import column


@dataclass(frozen=True, slots=True)
class MeasurementRow:
    """One interval's statistics of one named scalar from one sensor."""

    sensor: str = column("The sensor", required=True)
    name: str = column("The quantity, such as `battery_voltage`", required=True)
    mean: float | None = column("Mean; for a direction, the mean of unit vectors", digits=4)
    min: float | None = column("Lowest value; empty for a direction", digits=4)
    max: float | None = column("Highest value; empty for a direction", digits=4)
    std: float | None = column("Standard deviation (n - 1); for a direction, Yamartino's", digits=4)
    count: int = column("Samples", default=0)


@dataclass(frozen=True, slots=True)
class SensorRow:
    """One interval's counts of samples and rejected frames from one sensor."""

    sensor: str = column("The sensor", required=True)
    samples: int = column("Samples that belong to the interval", default=0)
    rejected: int = column("Frames refused while the interval ran", default=0)
