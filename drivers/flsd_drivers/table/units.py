"""Brings a column that has a meaning to flsd's unit, where the table states another."""

from dataclasses import replace

from flsd_drivers.table.options import Column
from flsd_drivers.text.header_units import HeaderUnits
from flsd_drivers.text.units import Conversion

_TARGETS = {
    **dict.fromkeys(("speed", "speed_std", "speed_min", "speed_max", "vertical", "vertical_std"), "m/s"),
    **dict.fromkeys(("wind_speed", "apparent_wind_speed", "wind_gust", "current_speed"), "m/s"),
    **dict.fromkeys(("hm0", "hmax", "h13", "hmean", "heave", "water_level", "visibility"), "m"),
    **dict.fromkeys(("direction", "roll", "pitch", "heading", "tilt", "wave_spread"), "deg"),
    **dict.fromkeys(("air_temperature", "water_temperature"), "deg_C"),
    "air_pressure": "hPa",
}
_CALIBRATION = 0.1
"""A slope further than this from 1 is taken to convert the unit already."""


def in_own_unit(
    column: Column, heading: str, details: tuple[str, ...], units: HeaderUnits
) -> tuple[Column, str, str]:
    """The column with the conversion before its slope and offset, a note on that, and any doubt."""
    target = _TARGETS.get(column.name, "deg" if column.name.endswith("_direction") else "")
    if not target:
        return column, f"{details[0][:30]}, as it is" if details else "", ""
    unit, text, doubt = units.unit(column.name, target, heading, details)
    if unit in (None, Conversion()):
        return column, text, doubt if abs(abs(column.slope) - 1) <= _CALIBRATION else ""
    assert unit is not None
    if abs(abs(column.slope) - 1) > _CALIBRATION or (unit.offset and column.offset / unit.offset > 0.5):
        return column, f"{text}, converted by its slope and offset", ""
    converted = replace(
        column, slope=column.slope * unit.scale, offset=column.slope * unit.offset + column.offset
    )
    return converted, f"{text} to {target}", doubt
