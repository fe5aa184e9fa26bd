"""A vessel that was near the buoy, as a watch-circle alert names it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from flsd.core.times import format_time
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column


@dataclass(frozen=True, slots=True)
class NearbyVessel:
    """The AIS report in which a vessel was nearest to the buoy."""

    mmsi: int = column("Its radio identity", required=True)
    time: float = column("When it was nearest", required=True, time=True)
    latitude: float = column("Where it was then, degrees north", required=True, digits=6)
    longitude: float = column("Degrees east", required=True, digits=6)
    distance_m: float = column("Its distance from the buoy then", required=True, digits=0)
    name: str = column("As its crew typed it; empty if it has not been heard", default="")
    speed: float | None = column("Its speed over ground, m/s", digits=2)
    course: float | None = column("Its course, degrees from true north", digits=1, angle=True)

    def in_words(self) -> str:
        who = f"{self.name} (MMSI {self.mmsi:09d})" if self.name else f"MMSI {self.mmsi:09d}"
        return f"{who} {self.distance_m:.0f} m off at {format_time(self.time)[11:16]} UTC"


def vessels_text(vessels: Iterable[NearbyVessel]) -> str:
    """As a JSON list, for one cell of a table."""
    return json.dumps([to_json(vessel) for vessel in vessels], separators=(",", ":"))


def read_vessels(text: str) -> tuple[NearbyVessel, ...]:
    """Read what `vessels_text` wrote."""
    return tuple(from_json(NearbyVessel, each) for each in json.loads(text))
