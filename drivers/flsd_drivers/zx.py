"""ZX 300 and ZephIR 300 lidars: the ten-minute and per-cycle CSV exports, in the locale of the exporting PC.

    Unit: 1;Time sync: UTC +1,0 hrs;...
    Reference;Time and Date;...;Wind Direction (deg) at 100m;Horizontal Wind Speed (m/s) at 100m;...
    1234;01.05.2024 12:00:00;...;225,000;10,200;...

A ten-minute row is stamped at its start. Vertical speed is positive up. The lidar cannot sense the sign of
radial speed, so a direction may be 180 degrees out. The last column is opaque, and may hold anything.
"""

import re
from dataclasses import dataclass
from math import nan

import numpy as np

from flsd_drivers.driver import Driver
from flsd_drivers.fields import MAX_WIND_SPEED, anemometer, measured
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.framing.rows import RowDecoder, split_cells
from flsd_drivers.samples import Fix, Sample, Wind
from flsd_drivers.settings import setting
from flsd_drivers.text.dates import DateOrder
from flsd_drivers.text.numbers import cell_number
from flsd_drivers.text.streaming import Stamps
from flsd_drivers.text.zones import stated_zone_s

_TIME_COLUMNS = ("timestamp (iso 8601)", "time and date")
_TIME_NAME = re.compile(r'(?:time and date|timestamp \(iso 8601\)) *"? *([,;\t|])', re.IGNORECASE)
_AT_HEIGHT = re.compile(r"(.+?)(?: \([^)]*\))? at (\d{1,4}(?:[.,]\d+)?) ?m")
_ZONE_NAME = re.compile(r"time (?:zone|sync):", re.IGNORECASE)
_GROUPED_CODE = re.compile(r"9[.,]9\d\d")


@dataclass(frozen=True, slots=True)
class _Column:
    """The bounds also keep out the codes for a missing value, which run from 9900 up."""

    name: str
    low: float
    high: float


_PER_HEIGHT = {
    "horizontal wind speed": _Column("speed", 0, MAX_WIND_SPEED),
    "wind direction": _Column("direction", 0, 360),
    "vertical wind speed": _Column("vertical", -MAX_WIND_SPEED, MAX_WIND_SPEED),
    "horizontal wind speed min": _Column("speed_min", 0, MAX_WIND_SPEED),
    "horizontal wind speed max": _Column("speed_max", 0, MAX_WIND_SPEED),
    "horizontal wind speed std. dev.": _Column("speed_std", 0, MAX_WIND_SPEED),
    "ti": _Column("ti", 0, 100),
    "packets in average": _Column("count", 0, 9000),
}
# Newer exports put "Met" before these names, or word them a little differently.
_SCALARS = {
    "battery": _Column("supply_voltage", 0.001, 100),
    "air temp.": _Column("air_temperature", -90, 70),
    "pressure": _Column("air_pressure", 300, 1200),
    "humidity": _Column("relative_humidity", 0.001, 110),
    "wind speed": _Column("speed", 0, MAX_WIND_SPEED),
    "direction": _Column("direction", 0, 360),
    "wind direction": _Column("direction", 0, 360),
    "zephir bearing": _Column("compass_direction", 0, 360),
    "compass bearing": _Column("compass_direction", 0, 360),
    "tilt": _Column("tilt", 0, 180),
    "proportion of packets with rain": _Column("rain_pct", 0, 100),
}


@dataclass(frozen=True)
class ZxOptions:
    date_order: DateOrder | None = setting(
        None, "How to read 01/02/2024 or 24-05-13; the default is found from the file's name and its dates"
    )
    utc_offset_h: float | None = setting(
        None, "The stamps' time zone; the default is the file header's", low=-14, high=14
    )
    period_s: int = setting(600, "Averaging period of an export that holds statistics", low=10, high=3600)
    position: bool = setting(False, "Give the lidar's own GPS position, once a row, to the watch circle")


class _Layout:
    """Where the values lie in a row."""

    def __init__(self, line: str, delimiter: str) -> None:
        names = [" ".join(name.lower().split()) for name in split_cells(line, delimiter)]
        self.delimiter = delimiter
        self.time = next((names.index(name) for name in _TIME_COLUMNS if name in names), None)
        self.gps = names.index("gps") if "gps" in names else None
        self.scalars: list[tuple[_Column, int]] = []
        self.series: dict[_Column, dict[float, int]] = {}
        for place, name in enumerate(names):
            if (match := _AT_HEIGHT.fullmatch(name)) and match[1] in _PER_HEIGHT:
                self.series.setdefault(_PER_HEIGHT[match[1]], {})[float(match[2].replace(",", "."))] = place
            elif column := _SCALARS.get(name.partition(" (")[0].removeprefix("met ")):
                self.scalars.append((column, place))
        self.heights_m = sorted(self.series.get(_PER_HEIGHT["horizontal wind speed"], ()))
        if not self.heights_m:
            raise RefusedError("header", 'no columns like "Horizontal Wind Speed (m/s) at 100m"')
        used = [place for _, place in self.scalars] + [
            p for each in self.series.values() for p in each.values()
        ]
        # One cell more than is needed shows that the last value was not cut short.
        self.fewest_cells = min(len(names), max(*used, self.time or 0, self.gps or 0) + 2)
        self.is_averaged = any(column.name in ("count", "speed_std") for column in self.series)


def _value(column: _Column, cell: str) -> float:
    value = cell_number(cell, comma_is_decimal=True)
    return value if column.low <= value <= column.high else nan


def _ungrouped(cells: list[str], layout: _Layout) -> list[str]:
    """A spreadsheet may write the missing code as 9,999 or 9.999, which must not pass for 10 m/s."""
    winds = (cells[place] for places in layout.series.values() for place in places.values())
    others = "".join(cell for cell in winds if not _GROUPED_CODE.fullmatch(cell))
    return [
        cell[0] + cell[2:] if _GROUPED_CODE.fullmatch(cell) and cell[1] not in others else cell
        for cell in cells
    ]


class ZxDecoder(RowDecoder):
    def __init__(self, options: ZxOptions, name: str) -> None:
        super().__init__(Stamps(options.date_order, name))
        self._options = options
        self._zone_s = (options.utc_offset_h or 0) * 3600
        self._layout: _Layout | None = None

    def line(self, text: str, number: int) -> list[Sample]:
        if not text.lstrip('" ')[:1].isdigit():
            return self._header(text)
        layout = self._layout
        if layout is None or layout.time is None:
            raise RefusedError("header", 'a row with no "Time and Date" column named above it')
        cells = split_cells(text, layout.delimiter)
        if len(cells) < layout.fewest_cells:
            raise ValueError(f"only {len(cells)} columns")
        if "9,9" in text or "9.9" in text:
            cells = _ungrouped(cells, layout)
        time = self.stamps.read(cells[layout.time], self._zone_s, self.arrival)
        samples = [self._wind(layout, cells, time), *self._weather(layout, cells, time)]
        if self._options.position and layout.gps is not None:
            samples += _fix(cells[layout.gps], time)
        self.tally.accepted += 1
        return samples

    def _header(self, text: str) -> list[Sample]:
        if match := _TIME_NAME.search(text):
            self._layout = _Layout(text, match[1])
        elif match := _ZONE_NAME.search(text):
            if self._options.utc_offset_h is None:
                self._zone_s = stated_zone_s(text[match.end() :]) or 0.0
        else:
            raise RefusedError(
                "malformed" if self._layout else "header",
                "not a line of a ZX CSV export (convert a raw .ZPH)",
            )
        return []

    def _wind(self, layout: _Layout, cells: list[str], time: float) -> Sample:
        series = {
            column.name: np.array(
                [_value(column, cells[at[h]]) if h in at else nan for h in layout.heights_m]
            )
            for column, at in layout.series.items()
        }
        return Wind(
            time,
            np.array(layout.heights_m),
            series["speed"],
            series.get("direction", series["speed"] * nan) % 360,
            vertical=series.get("vertical"),
            duration_s=float(self._options.period_s) if layout.is_averaged else None,
            speed_std=series.get("speed_std"),
            speed_min=series.get("speed_min"),
            speed_max=series.get("speed_max"),
            ti=series.get("ti"),
            count=series.get("count"),
            ambiguous=True,
        )

    @staticmethod
    def _weather(layout: _Layout, cells: list[str], time: float) -> list[Sample]:
        values = {column.name: _value(column, cells[place]) for column, place in layout.scalars}
        speed, direction = values.pop("speed", nan), values.pop("direction", nan) % 360
        return measured(time, values | anemometer(speed, direction, from_north=False))


def _fix(cell: str, time: float) -> list[Sample]:
    try:
        latitude, longitude = (cell_number(part, comma_is_decimal=True) for part in cell.split())
    except ValueError:
        return []
    on_globe = abs(latitude) <= 90 and abs(longitude) <= 180
    return [Fix(time, latitude, longitude)] if on_globe and (latitude or longitude) else []


DRIVER = Driver(
    name="zx",
    summary="ZX 300 and ZephIR 300 lidars (CSV exports)",
    decoder=ZxDecoder,
    options=ZxOptions,
    baud=115200,
    silence_s=1500,
)
