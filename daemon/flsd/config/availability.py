"""The `[availability]` table: the availability limits that shore tracks."""

from dataclasses import dataclass
from typing import Literal

from flsd.core.times import parse_time
from flsd_drivers.settings import setting


def parse_start(value: object) -> float:
    try:
        if not isinstance(value, int | float):
            return parse_time(str(value))
    except (ValueError, OverflowError):
        pass
    raise ValueError("expected a date or a UTC time, as in 2027-01-15 or 2027-01-15T12:00:00Z")


@dataclass(frozen=True, kw_only=True)
class AvailabilitySettings:
    """The keys of `[availability]`."""

    stage: Literal[2, 3] = setting(2, "The OWA stage whose monthly limits apply")
    months: Literal["30_day", "calendar"] = setting("30_day", "30-day periods run from the campaign's start")
    heights_m: tuple[float, ...] = setting(
        (), "Only the measured heights nearest to these raise `availability_risk`; else all do", low=0
    )
    warn: bool = setting(True, "Raise `availability_risk` while a month can still be saved")
