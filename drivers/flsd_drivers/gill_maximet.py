"""The frames of Gill's MaxiMet, whose fields depend on the model and on how it is set up.

NODE,DIR,SPEED,CDIR,PRESS,TEMP,STATUS,CHECK        printed at power-up, with a line of units
-,DEG,MS,DEG,HPA,C,-,-
<STX>Q,045,010.20,135,1013.2,+009.5,0000,<ETX>hh
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import nan

from flsd_drivers.fields import (
    HPA_PER_INCH_HG,
    KM_PER_HOUR,
    KNOT,
    MAX_WIND_SPEED,
    MILE_PER_HOUR,
    anemometer,
    number,
)
from flsd_drivers.framing.lines import RefusedError

_SPEEDS = {"MS": 1.0, "KTS": KNOT, "MPH": MILE_PER_HOUR, "KPH": KM_PER_HOUR, "FPM": 0.3048 / 60}
_DEGREES = {"DEG": 1.0}
_TEMPERATURES = {"C": 1.0, "F": 1 / 1.8, "K": 1.0}
_ZEROS = {"F": 32.0, "K": 273.15}
_PRESSURES = {"HPA": 1.0, "MB": 1.0, "MMHG": HPA_PER_INCH_HG / 25.4, "INHG": HPA_PER_INCH_HG}
_WIND, _TEMPERATURE, _DEW_POINT, _HUMIDITY, _PRESSURE, _COMPASS = 0x01, 0x10, 0x20, 0x40, 0x80, 0x100
"""Bits of STATUS."""
_WIND_FAILED, _NOT_CORRECTED = 0x0F, 0x200
"""Bits of WINDSTAT."""
_NAMES = re.compile(r"NODE(?:[, ]+[A-Z][A-Z0-9]*)+")
_UNITS = re.compile(r"^(?:UNITS *= *)?(-[, ][-A-Z0-9%/, ]+?) *[\r\n]", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class _MaximetField:
    name: str
    scales: Mapping[str, float]
    """By unit. The first is the factory's."""
    low: float
    high: float
    spoilt_by: int = 0


_FIELDS = {
    "DIR": _MaximetField("direction", _DEGREES, 0, 360, _WIND),
    "SPEED": _MaximetField("speed", _SPEEDS, 0, MAX_WIND_SPEED, _WIND),
    "CDIR": _MaximetField("wind_direction", _DEGREES, 0, 360, _WIND | _COMPASS),
    "COMPASSH": _MaximetField("compass_direction", _DEGREES, 0, 360, _COMPASS),
    "PRESS": _MaximetField("air_pressure", _PRESSURES, 300, 1200, _PRESSURE),
    "RH": _MaximetField("relative_humidity", {"%": 1.0}, 0, 110, _HUMIDITY),
    "TEMP": _MaximetField("air_temperature", _TEMPERATURES, -90, 70, _TEMPERATURE),
    "DEWPOINT": _MaximetField("dew_point", _TEMPERATURES, -90, 70, _DEW_POINT),
    "SOLARRAD": _MaximetField("solar_radiation", {"WM2": 1.0}, 0, 2000),
    "PRECIPT": _MaximetField("rain_total", {"MM": 1.0, "IN": 25.4}, 0, 1e5),
    "PRECIPI": _MaximetField("rain_rate", {"MM/H": 1.0, "MM": 1.0, "IN/H": 25.4, "IN": 25.4}, 0, 2000),
    "VOLT": _MaximetField("supply_voltage", {"V": 1.0}, 0, 100),
}


def words(line: str) -> list[str]:
    return re.findall(r"[^,\s]+", line.upper())


class MaximetLayout:
    """The fields of a frame. Raises ValueError if the units do not fit the names."""

    def __init__(self, names: list[str], units: list[str]) -> None:
        self._names = names[:-1] if names[-1:] == ["CHECK"] else names
        if units and len(units) - len(self._names) not in (0, 1):
            raise ValueError(f"{len(units)} units for {len(names)} fields")
        self._units = dict(zip(self._names, units, strict=False))
        for name, unit in self._units.items():
            if name in _FIELDS and unit not in _FIELDS[name].scales:
                raise ValueError(f"{name} is in {unit}; choose from {', '.join(_FIELDS[name].scales)}")

    def values(self, cells: list[str], *, from_north: bool) -> dict[str, float]:
        if len(cells) != len(self._names):
            raise RefusedError("header", f"{len(cells)} fields, but {len(self._names)} are named")
        row = dict(zip(self._names, cells, strict=True))
        faults, wind_status = (int(row.get(name) or "0", 16) for name in ("STATUS", "WINDSTAT"))
        faults |= _WIND if wind_status & _WIND_FAILED else 0
        if wind_status & _NOT_CORRECTED or from_north:
            row.pop("CDIR", None)
        values = {
            field.name: self._value(name, row[name])
            for name, field in _FIELDS.items()
            if row.get(name) and not faults & field.spoilt_by
        }
        if faults and not values:
            raise RefusedError("status", "the instrument reports a fault")
        speed, direction = values.pop("speed", nan), values.pop("direction", nan)
        return anemometer(speed, direction, from_north=from_north) | values

    def _value(self, name: str, cell: str) -> float:
        field = _FIELDS[name]
        unit = self._units.get(name) or next(iter(field.scales))
        value = (float(cell) - _ZEROS.get(unit, 0.0)) * field.scales[unit]
        if not field.low <= value <= field.high and set(cell) <= set("+-.9"):
            return nan  # a row of nines stands for no value
        value = number(value, field.low, field.high)
        return value % 360 if field.scales is _DEGREES else value


def announced(text: str) -> MaximetLayout | None:
    """The layout that the instrument printed between frames, if both of its lines are there."""
    names, units = _NAMES.findall(text), _UNITS.findall(text)
    return MaximetLayout(words(names[-1]), words(units[-1])) if names and units else None
