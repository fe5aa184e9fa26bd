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
from flsd_drivers.text.clock import ZONE_HELP, FileClock, check_zone
from flsd_drivers.text.dates import DateOrder
from flsd_drivers.text.missing import RecentRows
from flsd_drivers.text.numbers import cell_number
from flsd_drivers.text.streaming import Stamps
from flsd_drivers.text.summary import ReadingSummary
from flsd_drivers.text.units import Conversion, column_unit

_TIME_COLUMNS = ("timestamp (iso 8601)", "time and date")
_TIME_NAME = re.compile(r'(?:time and date|timestamp \(iso 8601\)) *"? *([,;\t|])', re.IGNORECASE)
_AT_HEIGHT = re.compile(r"(.+?) (?:at|@) ?(\d{1,4}(?:[.,]\d+)?) ?m")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_MAKER = re.compile(r"^(?:(?:met|station|zephir|zx ?(?:300)?m?|lidar|unit) )+")
_COMPASS = re.compile(
    r"(?!.*\b(?:gps|offset|std|min|max|status|flags?|error)\b).*\b(?:compass|bearing|heading)\b.*"
)
_ZONE_NAME = re.compile(r"time (?:zone|sync):", re.IGNORECASE)
_GROUPED_CODE = re.compile(r"9[.,]9\d\d")


@dataclass(frozen=True, slots=True)
class _Column:
    """The bounds also keep out the codes for a missing value, which run from 9900 up."""

    name: str
    low: float
    high: float
    unit: str = ""


_PER_HEIGHT = {
    "horizontal wind speed": _Column("speed", 0, MAX_WIND_SPEED, "m/s"),
    "wind direction": _Column("direction", 0, 360, "deg"),
    "vertical wind speed": _Column("vertical", -MAX_WIND_SPEED, MAX_WIND_SPEED, "m/s"),
    "horizontal wind speed min": _Column("speed_min", 0, MAX_WIND_SPEED, "m/s"),
    "horizontal wind speed max": _Column("speed_max", 0, MAX_WIND_SPEED, "m/s"),
    "horizontal wind speed std dev": _Column("speed_std", 0, MAX_WIND_SPEED, "m/s"),
    "ti": _Column("ti", 0, 100),
    "packets in average": _Column("count", 0, 9000),
}
# Newer exports put "Met" before these names, or word them a little differently.
_SCALARS = {
    "battery": _Column("supply_voltage", 0.001, 100),
    "air temp": _Column("air_temperature", -90, 70, "deg_C"),
    "pressure": _Column("air_pressure", 300, 1200, "hPa"),
    "humidity": _Column("relative_humidity", 0.001, 110),
    "wind speed": _Column("speed", 0, MAX_WIND_SPEED, "m/s"),
    "direction": _Column("direction", 0, 360, "deg"),
    "wind direction": _Column("direction", 0, 360, "deg"),
    "compass": _Column("compass_direction", 0, 360, "deg"),
    "tilt": _Column("tilt", 0, 180),
    "proportion of packets with rain": _Column("rain_pct", 0, 100),
}
_REWORDED = {"air temperature": "air temp", "air pressure": "pressure", "relative humidity": "humidity"}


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
    timezone: str | None = setting(None, ZONE_HELP)

    def __post_init__(self) -> None:
        check_zone(self.timezone, self.utc_offset_h)


class _Layout:
    """Where the values lie in a row."""

    def __init__(self, line: str, delimiter: str) -> None:
        self.headings = split_cells(line, delimiter)
        names = [" ".join(name.lower().split()) for name in self.headings]
        self.delimiter = delimiter
        self.time = next((names.index(name) for name in _TIME_COLUMNS if name in names), None)
        self.gps = names.index("gps") if "gps" in names else None
        self.scalars: list[tuple[_Column, int]] = []
        self.series: dict[_Column, dict[float, int]] = {}
        self.used: dict[int, _Column] = {}
        for place, name in enumerate(names):
            words = " ".join(re.sub(r"_|\.(?!\d)", " ", _BRACKETS.sub(" ", name)).split())
            if (match := _AT_HEIGHT.fullmatch(words)) and (column := _PER_HEIGHT.get(match[1])):
                self.series.setdefault(column, {})[float(match[2].replace(",", "."))] = place
                self.used[place] = column
            elif (column := _scalar(words)) and all(column != each for each, _ in self.scalars):
                self.scalars.append((column, place))
                self.used[place] = column
        self.units = {
            place: column_unit(each.unit, self.headings[place]) for place, each in self.used.items()
        }
        self.heights_m = sorted(self.series.get(_PER_HEIGHT["horizontal wind speed"], ()))
        if not self.heights_m:
            raise RefusedError("header", 'no columns like "Horizontal Wind Speed (m/s) at 100m"')
        # One cell more than is needed shows that the last value was not cut short.
        self.fewest_cells = min(len(names), max(*self.used, self.time or 0, self.gps or 0) + 2)
        self.is_averaged = any(column.name in ("count", "speed_std") for column in self.series)


def _scalar(words: str) -> _Column | None:
    words = "compass" if _COMPASS.fullmatch(words) else _MAKER.sub("", words)
    return _SCALARS.get(_REWORDED.get(words, words))


def _ungrouped(cells: list[str], layout: _Layout) -> list[str]:
    """A spreadsheet may write the missing code as 9,999 or 9.999, which must not pass for 10 m/s."""
    winds = (cells[place] for places in layout.series.values() for place in places.values())
    others = "".join(cell for cell in winds if not _GROUPED_CODE.fullmatch(cell))
    return [
        cell[0] + cell[2:] if _GROUPED_CODE.fullmatch(cell) and cell[1] not in others else cell
        for cell in cells
    ]


class ZxDecoder(RowDecoder):
    summary: ReadingSummary

    def __init__(self, options: ZxOptions, name: str) -> None:
        super().__init__(Stamps(options.date_order, name))
        self._options = options
        self._is_file = bool(name)
        self._clock = FileClock(options.timezone, options.utc_offset_h)
        self._recent = RecentRows()
        self.summary = ReadingSummary(self._clock)
        self._layout: _Layout | None = None

    def awaits_header(self) -> bool:
        return self._is_file and self._layout is None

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
        local, offset_s = self.stamps.read_local(cells[layout.time], self.arrival)
        time = self._clock.utc(local) if offset_s is None else local - offset_s
        values = self._values(layout, cells)
        samples = [self._wind(layout, values, time), *self._weather(layout, values, time)]
        self.summary.note_time(time)
        if self._options.position and layout.gps is not None:
            samples += _fix(cells[layout.gps], time)
        self.tally.accepted += 1
        return samples

    def _header(self, text: str) -> list[Sample]:
        if match := _TIME_NAME.search(text):
            self._layout = layout = _Layout(text, match[1])
            self._note_columns(layout)
        elif _ZONE_NAME.search(text):
            self._clock.read_header("", text)
        else:
            raise RefusedError(
                "malformed" if self._layout else "header",
                "not a line of a ZX CSV export (convert a raw .ZPH)",
            )
        return []

    def _note_columns(self, layout: _Layout) -> None:
        used = {
            place: f"converted from {text}" if unit not in (None, Conversion()) else ""
            for place, (unit, text, _) in layout.units.items()
        }
        if self._options.position and layout.gps is not None:
            used[layout.gps] = ""
        doubts = [f"{layout.headings[p]}: {each.doubt}" for p, each in layout.units.items() if each.doubt]
        times = () if layout.time is None else (layout.time,)
        self.summary.note_columns(layout.headings[: layout.fewest_cells - 1], times, used, doubts)

    def _values(self, layout: _Layout, cells: list[str]) -> dict[int, float]:
        """By place, in flsd's units."""
        raws = self._recent.without_codes([cell_number(cells[place], True) for place in layout.used])
        values = {}
        for (place, column), raw in zip(layout.used.items(), raws, strict=True):
            unit = layout.units[place].unit
            value = raw * unit.scale + unit.offset if unit else raw
            values[place] = value if column.low <= value <= column.high and not 9900 <= raw < 10000 else nan
        return values

    def _wind(self, layout: _Layout, values: dict[int, float], time: float) -> Sample:
        series = {
            column.name: np.array([values[at[h]] if h in at else nan for h in layout.heights_m])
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
    def _weather(layout: _Layout, row: dict[int, float], time: float) -> list[Sample]:
        values = {column.name: row[place] for column, place in layout.scalars}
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
