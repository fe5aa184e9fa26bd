"""The keys of a `table` sensor."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from flsd_drivers.profiles import STATISTICS_NAMES, WIND_NAMES
from flsd_drivers.settings import REQUIRED, SettingError, setting
from flsd_drivers.text.clock import ZONE_HELP, check_zone
from flsd_drivers.text.dates import DateOrder
from flsd_drivers.text.missing import CODES

MAX_COLUMNS = 1000


@dataclass(frozen=True, kw_only=True)
class Column:
    name: str = setting(
        REQUIRED,
        "`latitude`, `longitude` (and their `_minutes`); `roll`, `pitch`, `heading`, `heave`; `hm0`, `hmax`, "
        "`h13`, `hmean`, `tp`, `tm02`, `wave_direction`, `wave_spread`; with `height_m`, `speed`, "
        "`direction` and so on; any other name is a measurement",
    )
    column: str | int | None = setting(
        None, "Its heading in the file, or its number from 1; the default is `name`", low=1
    )
    slope: float = setting(1.0, "The number is multiplied by this; a negative slope reverses an axis")
    offset: float = setting(0.0, "And this is added")
    height_m: float | None = setting(None, "The height of a wind value", low=0, high=20000)

    @property
    def place(self) -> str | int:
        return self.name if self.column is None else self.column

    def __post_init__(self) -> None:
        if not (self.name.isprintable() and 0 < len(self.name) <= 64):
            raise SettingError("name", 'use up to 64 printable characters, as in "air_temperature"')
        if self.height_m is not None and self.name not in WIND_NAMES + STATISTICS_NAMES:
            raise SettingError(
                "name", f"with height_m, choose from {', '.join(WIND_NAMES + STATISTICS_NAMES)}"
            )
        if not self.slope:
            raise SettingError("slope", "0 would make every value the same")


def _instant(value: object) -> float:
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError("expected a time such as 2024-05-01T12:00:00Z") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    columns: tuple[Column, ...] = setting(
        (), "What to read; by default latitude and longitude, and all other numbers under their own headings"
    )
    time_column: str | int | tuple[str | int, ...] | None = setting(
        None, "The stamp's heading or number, or a list to join; the default is found. [] for arrival", low=1
    )
    time_format: str | None = setting(
        None, '`unix`, `unix_ms`, `excel`, or codes such as "%Y %j %H%M"; the usual forms need none'
    )
    date_order: DateOrder | None = setting(
        None, "How to read 01/02/2024 or 24-05-13; the default is found from the file's name and its dates"
    )
    utc_offset_h: float | None = setting(
        None, "The zone of stamps that state none; the default is the header's, or UTC", low=-14, high=14
    )
    period_s: float | None = setting(None, "Each row holds statistics of this long", low=1, high=86400)
    stamp: Literal["start", "end"] | None = setting(
        None, "Which end of `period_s` a stamp marks; by default the start, unless TOA5 or the header differs"
    )
    sample_rate_hz: float | None = setting(
        None, "For rows with no stamps: they follow each other at this rate", low=0.001, high=1000
    )
    start: float | None = setting(
        None, "The time of the first such row; the default is in the file's name", parse=_instant
    )
    delimiter: Literal[",", ";", "\t", "|", " "] | None = setting(
        None, "What parts the cells, where a space means any blanks; the default is found"
    )
    decimal: Literal[".", ","] | None = setting(
        None, "The decimal mark; needed only if 1,234 reads either way"
    )
    missing: tuple[float, ...] = setting(
        CODES,
        "Numbers that mean no value. With the default, so does 9.999 where the table shows it to be a code",
    )
    column_count: int | None = setting(
        None, "Refuse rows with another number of cells; the default is the header's, or the usual", low=1
    )
    status_column: str | int | None = setting(None, "A column that says whether a row is good", low=1)
    good_status: tuple[str | float, ...] = setting((0.0,), "What that column holds in a good row")
    timezone: str | None = setting(None, ZONE_HELP)

    def __post_init__(self) -> None:
        if len(self.columns) > MAX_COLUMNS:
            raise SettingError("columns", f"too many; a sensor reads at most {MAX_COLUMNS}")
        if self.stamp == "end" and not self.period_s:
            raise SettingError("period_s", 'missing; stamp = "end" needs the length of the period')
        if self.start is not None and not self.sample_rate_hz:
            raise SettingError("sample_rate_hz", "missing; it goes with start")
        if self.time_format and self.time_format not in ("unix", "unix_ms", "excel"):
            _check_codes(self.time_format)
        check_zone(self.timezone, self.utc_offset_h)
        self._check_columns()

    def _check_columns(self) -> None:
        seen: set[tuple[str, float | None]] = set()
        for number, column in enumerate(self.columns, 1):
            if (column.name, column.height_m) in seen:
                raise SettingError(f"columns[{number}].name", f'"{column.name}" is mapped twice')
            seen.add((column.name, column.height_m))
            if column.height_m is not None and column.name in STATISTICS_NAMES and not self.period_s:
                raise SettingError("period_s", f'missing; "{column.name}" is a statistic of a period')
        for height in sorted({height for _, height in seen if height is not None}):
            if ("speed", height) not in seen:
                raise SettingError("columns", f'the height {height:g} m has no "speed"')
        if (("latitude", None) in seen) != (("longitude", None) in seen):
            raise SettingError("columns", 'a position needs both "latitude" and "longitude"')


def _check_codes(codes: str) -> None:
    example = datetime(2024, 5, 21, tzinfo=UTC)
    try:
        whole = datetime.strptime(example.strftime(codes), codes).replace(tzinfo=UTC).date() == example.date()
    except Exception:  # strptime lets the errors of its own regular expression through.
        whole = False
    if not whole:
        raise SettingError(
            "time_format", 'use unix, unix_ms, excel, or codes with a whole date: "%Y %j %H%M"'
        )
