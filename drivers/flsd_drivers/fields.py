"""Numbers in text fields, and the units that instruments give them in."""

from collections.abc import Mapping
from math import isnan, nan

from flsd_drivers.samples import Measurement, Sample

__all__ = [
    "HPA_PER_INCH_HG",
    "KM_PER_HOUR",
    "KNOT",
    "MAX_DIRECTION",
    "MAX_WIND_SPEED",
    "MILE_PER_HOUR",
    "STANDARD_GRAVITY",
    "anemometer",
    "bearing",
    "measured",
    "number",
    "wind_speed",
]

KNOT = 1852 / 3600
"""In m/s."""
KM_PER_HOUR = 1 / 3.6
"""In m/s."""
MILE_PER_HOUR = 0.44704
"""In m/s."""
HPA_PER_INCH_HG = 33.8639
"""One inch of mercury, in hPa."""
STANDARD_GRAVITY = 9.80665
"""In m/s2."""
MAX_WIND_SPEED = 120.0
"""In m/s: above the strongest gust ever measured."""
MAX_DIRECTION = 720.0
"""An offset may turn a direction past north, but 999 is a code for none."""


def number(field: object, low: float, high: float) -> float:
    """A field's value, or NaN if it is empty. Raises ValueError unless it is a number within the bounds."""
    if field is None or field == "":
        return nan
    value = float(field)  # type: ignore[arg-type]
    if not low <= value <= high:
        raise ValueError(f"{value:g} is not between {low:g} and {high:g}")
    return value


def bearing(field: object) -> float:
    """A direction from 0 up to 360, or NaN if the field is empty."""
    return number(field, 0, 360) % 360


def wind_speed(field: object, unit: str, units: Mapping[str, float]) -> float:
    """A speed in m/s, given what each of the protocol's unit letters stands for."""
    if unit not in units:
        raise ValueError("unknown unit of speed")
    return number(field, 0, MAX_WIND_SPEED / units[unit]) * units[unit]


def measured(time: float | None, values: dict[str, float]) -> list[Sample]:
    """A measurement of those values that are not missing, if there are any."""
    known = {name: value for name, value in values.items() if not isnan(value)}
    return [Measurement(time, known)] if known else []


def anemometer(speed: float, direction: float, *, from_north: bool) -> dict[str, float]:
    """An anemometer's reading as a measurement. A moored buoy's apparent wind speed is the wind speed."""
    if from_north:
        return {"wind_speed": speed, "wind_direction": direction}
    return {"wind_speed": speed, "apparent_wind_speed": speed, "apparent_wind_direction": direction}
