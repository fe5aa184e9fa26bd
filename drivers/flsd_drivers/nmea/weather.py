"""Wind (MWV, MWD), weather (MDA, MTW) and transducers (XDR)."""

from math import isnan, nan
from typing import Any

from flsd_drivers.driver import Tally
from flsd_drivers.fields import (
    HPA_PER_INCH_HG,
    KM_PER_HOUR,
    KNOT,
    MAX_WIND_SPEED,
    MILE_PER_HOUR,
    anemometer,
    measured,
    number,
)
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.nmea.attitude import Attitude
from flsd_drivers.nmea.odd_fields import FieldReader
from flsd_drivers.nmea.options import NmeaOptions
from flsd_drivers.nmea.transducers import Transducers
from flsd_drivers.samples import Sample

_SPEED_UNITS = {"M": 1.0, "N": KNOT, "K": KM_PER_HOUR, "S": MILE_PER_HOUR}


def _first(*values: float) -> float:
    return next((value for value in values if not isnan(value)), nan)


class Weather:
    def __init__(self, options: NmeaOptions, attitude: Attitude, tally: Tally | None = None) -> None:
        self._options = options
        self._attitude = attitude
        self._has_relative = False
        self._read = FieldReader(tally)
        self._transducers = Transducers(options.transducers, self._read)

    def mwv(self, sentence: Any, arrival: float | None) -> list[Sample]:
        """$WIMWV,45.0,R,10.2,M,A. Reference T also counts from the bow, with the vessel's speed taken out."""
        if sentence.status.strip().upper() == "V":
            raise RefusedError("status", "the anemometer marks its reading invalid")
        speed = self._speed(sentence.wind_speed, sentence.wind_speed_units)
        turn = 180 if self._options.wind_direction_is == "to" else 0
        direction = (self._read.bearing("wind angle", sentence.wind_angle) + turn) % 360
        if sentence.reference not in ("R", "T"):
            self._read.note("wind reference", sentence.reference)
            direction = nan
        self._has_relative |= sentence.reference == "R"
        if sentence.reference == "T" and self._has_relative:
            return measured(
                arrival, {"theoretical_wind_speed": speed, "theoretical_wind_direction": direction}
            )
        from_north = self._options.wind_reference == "north"
        return measured(arrival, anemometer(speed, direction, from_north=from_north))

    def mwd(self, sentence: Any, arrival: float | None) -> list[Sample]:
        """$WIMWD,225.0,T,227.0,M,19.8,N,10.2,M"""
        return measured(arrival, self._true_wind(sentence))

    def mda(self, sentence: Any, arrival: float | None) -> list[Sample]:
        """$WIMDA: pressure, temperatures, humidity, dew point and true wind, any of which may be empty."""
        values = {
            "air_pressure": _first(
                self._read.number("pressure", sentence.b_pressure_bar, 0.3, 1.2) * 1000,
                self._read.number("pressure", sentence.b_pressure_inch, 9, 36) * HPA_PER_INCH_HG,
            ),
            "air_temperature": self._read.number("air temperature", sentence.air_temp, -90, 70),
            "water_temperature": self._read.number("water temperature", sentence.water_temp, -5, 50),
            "relative_humidity": self._read.number("humidity", sentence.rel_humidity, 0, 110),
            "dew_point": self._read.number("dew point", sentence.dew_point, -90, 70),
        }
        return measured(arrival, values | self._true_wind(sentence))

    def mtw(self, sentence: Any, arrival: float | None) -> list[Sample]:
        """$YXMTW,11.5,C"""
        if sentence.units != "C":
            raise ValueError("the unit is not C")
        return measured(arrival, {"water_temperature": number(sentence.temperature, -5, 50)})

    def xdr(self, fields: list[str], arrival: float | None) -> list[Sample]:
        """$IIXDR,A,1.2,D,ROLL,C,11.5,C,AIRTEMP"""
        values = self._transducers.values(fields)
        roll, pitch = values.pop("roll", nan), values.pop("pitch", nan)
        motion = [] if isnan(roll) and isnan(pitch) else self._attitude.inclinometer(roll, pitch, arrival)
        return motion + measured(arrival, values)

    def _speed(self, field: object, unit: str) -> float:
        if (scale := _SPEED_UNITS.get(unit.strip().upper())) is None:
            self._read.note("unit of wind speed", unit)
            return nan
        return self._read.number("wind speed", field, 0, MAX_WIND_SPEED / scale) * scale

    def _true_wind(self, sentence: Any) -> dict[str, float]:
        speed = _first(
            self._speed(sentence.wind_speed_meters, "M"),
            self._speed(sentence.wind_speed_knots, "N"),
        )
        return anemometer(
            speed, self._read.bearing("wind direction", sentence.direction_true), from_north=True
        )
