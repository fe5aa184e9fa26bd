"""Which columns of a table hold its time, and how their cells make one stamp."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from flsd_drivers.dates import full_year
from flsd_drivers.text.dates import is_stamp, is_time_of_day, split_stamp
from flsd_drivers.text.numbers import is_number

TIME_NAME = re.compile(
    r"(?:.{0,40}[ _(/])?(?:time|date|stamp|start|end\b|datum|zeit|uhrzeit|fecha|heure|hora|tid|dato|year"
    r"|epoch|unix|utc)|.{0,40}(?:日時|時刻|日付|timestamp|datetime|(?-i:[a-z](?:Time|Date)))",
    re.IGNORECASE,
)
SURELY_TIME = re.compile(r"(data|date)?[ _/]?(time|date)[ _]?(stamp)?\W*(utc\W*)?", re.IGNORECASE)

_PARTS = {
    "year": "year|yyyy|yy|yr|jahr|ann[ée]e|año|年",
    "month": "month|mon|mo|mm|monat|mois|mes|月",
    "day": "day|dd|dy|tag|jour|d[ií]a|日",
    "yearday": "doy|day ?of ?year|j(?:ulian)? ?day|year ?day|yday|jd",
    "hour": "hours?|hh|hr|stunde|heure|hora|時|hh:?mm(?::?ss)?|hrmn|hour ?minute|time|zeit|uhrzeit",
    "minute": "minutes?|min|mn|mm|mi|minuto|分",
    "second": "seconds?|secs?|ss|sekunde|秒",
}
_AROUND_A_PART = re.compile(r"\(.*?\)|\[.*?\]|#|\b(?:utc|gmt|gps|rtm|local|lst)\b", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T]00:00(?::00)?$")
_PACKED_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d")
_NUMBERED_PARTS = (
    (("year", "month", "day", "hour", "minute"),
     r"(?:19[89]|20\d)\d (?:0?[1-9]|1[0-2]) [0-3]?\d [0-2]?\d [0-5]?\d "),
    (("year", "yearday", "hour"), r"(?:19[89]|20\d)\d [0-3]?\d?\d [0-2]?\d[0-5]\d "),
)  # fmt: skip
_FIRST_EPOCH_S, _LAST_EPOCH_S = 3e8, 5e9


class TimeColumns(NamedTuple):
    places: tuple[int, ...] = ()
    roles: tuple[str, ...] = ()
    """What each holds, if there are several: `date`, one of the parts of a date, or `hhmm` or `hhmmss`."""
    sure: bool = True
    """False if only the heading suggests a time."""

    def text(self, cells: Sequence[str]) -> str:
        """One stamp from the cells of `places`. It is empty if a cell is."""
        if not self.roles or len(cells) != len(self.roles):
            return " ".join(cells).strip()
        part = {role: cell.removesuffix(".0") for role, cell in zip(self.roles, cells, strict=True)}
        if not (cells[0] and (all(cells) or "date" in part)):
            return ""
        return f"{_date(part)} {_clock(part)}".strip()


def _date(part: dict[str, str]) -> str:
    if "date" in part:
        return _MIDNIGHT.sub("", part["date"])
    year = part["year"]
    if len(year) <= 2 and year.isdecimal():
        year = str(full_year(int(year)))
    if "yearday" not in part:
        return f"{year}-{part['month']}-{part['day']}"
    with suppress(ValueError, OverflowError):
        day = date(int(year), 1, 1) + timedelta(int(part["yearday"]) - 1)
        if day.year == int(year):
            return day.isoformat()
    return f"{year}-00-00"


def _clock(part: dict[str, str]) -> str:
    if packed := part.get("hhmm", "") or part.get("hhmmss", ""):
        digits = packed.zfill(4 if "hhmm" in part else 6)
        return f"{digits[:2]}:{digits[2:4]}:{digits[4:] or part.get('second', '0'):0>2}"
    hour = part.get("hour", "")
    if not hour.isdecimal():
        return hour
    return f"{hour}:{part.get('minute', '0'):0>2}:{part.get('second', '0'):0>2}"


def epoch_seconds(cell: str) -> float | None:
    """The time of a count of seconds since 1970, or of milli-, micro- or nanoseconds."""
    try:
        count = float(cell.replace(",", "."))
    except ValueError:
        return None
    seconds = (count / scale for scale in (1, 1e3, 1e6, 1e9))
    return next((each for each in seconds if _FIRST_EPOCH_S <= each <= _LAST_EPOCH_S), None)


def numbered_parts(cells: Sequence[str]) -> TimeColumns:
    """Year, month, day, hour and minute by their values alone, first in a row or after an identifier."""
    for start in (0, 1):
        for roles, pattern in _NUMBERED_PARTS:
            if re.fullmatch(pattern, " ".join(cells[start : start + len(roles)]) + " "):
                roles = (*roles[:2], "hhmm") if "yearday" in roles else roles
                return TimeColumns(tuple(range(start, start + len(roles))), roles)
    return TimeColumns()


def find_time_columns(names: Sequence[str], cells: Sequence[str]) -> TimeColumns:
    """From a table's headings, if it has any, and its first row."""
    names = [*names[: len(cells)], *[""] * (len(cells) - len(names))]
    named = [place for place, name in enumerate(names) if TIME_NAME.match(name)]
    order = named + [place for place, cell in enumerate(cells) if place not in named and not is_number(cell)]
    dated = [p for p in order if is_stamp(cells[p]) or (p in named and _PACKED_DATE.fullmatch(cells[p]))]
    dated += [p for p, name in enumerate(names) if name.lower() == "yyyymmdd"]
    counted = [p for p in named or range(min(1, len(cells))) if p not in dated and epoch_seconds(cells[p])]
    parts = _named_parts(names)
    if dated:
        found = _with_clock(dated[0], names, cells, order, parts)
        if len(found.places) > 1 or split_stamp(cells[dated[0]])[1] or not counted:
            return found
    days: list[str] = [role for role in ("year", "month", "day") if role in parts]
    if len(days) < 3 and "year" in parts and (yearday := parts.get("yearday", parts.get("day"))) is not None:
        days, parts = ["year", "yearday"], parts | {"yearday": yearday}
    if days[1:] in (["yearday"], ["month", "day"]) and (clock := _clock_parts(names, cells, parts)):
        return TimeColumns((*(parts[role] for role in days), *clock.values()), (*days, *clock))
    if counted:
        return TimeColumns((counted[0],))
    if (numbered := numbered_parts(cells)).places:
        return numbered
    # A time column that cannot be read is chosen too: its rows are then refused, and not left without a time.
    sure = [place for place in named if SURELY_TIME.fullmatch(names[place])]
    likely = sure or [place for place in named if cells[place][:1].isdigit()]
    return TimeColumns(tuple(likely[:1]), sure=bool(sure))


def joined_headings(text: str) -> tuple[str, ...]:
    """The headings in `Date+Time`. The plus of an offset, as in `Time (UTC+1)`, joins nothing."""
    return tuple(name.strip() for name in re.split(r"\+(?! ?\d)", text))


def chosen_time_columns(places: Sequence[int], names: Sequence[str], cells: Sequence[str]) -> TimeColumns:
    """The columns that the user named. Parts of a date are put in order, and others joined as given."""
    if max(places) >= len(cells):
        return TimeColumns(tuple(places))
    if len(places) == 1:
        clock = ":" not in cells[places[0]] and is_time_of_day("".join(cells[places[0] + 1 : places[0] + 2]))
        return TimeColumns((places[0], places[0] + 1) if clock else (places[0],))
    found = find_time_columns(["".join(names[p : p + 1]) for p in places], [cells[p] for p in places])
    if not found.roles:
        return TimeColumns(tuple(places))
    return TimeColumns(tuple(places[p] for p in found.places), found.roles)


def _named_parts(names: Sequence[str]) -> dict[str, int]:
    bare = [_AROUND_A_PART.sub("", name[:60].replace("_", " ")).strip() for name in names]
    parts: dict[str, int] = {}
    for role, pattern in _PARTS.items():
        # "mm" is a month beside a year or a day, and "min" a minute only after an hour.
        beside = {"minute": "hour", "second": "minute"}.get(role)
        for place, name in enumerate(bare):
            if place in parts.values() or not re.fullmatch(pattern, name, re.IGNORECASE):
                continue
            if beside is None or place == parts.get(beside, -2) + 1 or len(name) > 3:
                parts.setdefault(role, place)
    return parts


def _clock_parts(names: Sequence[str], cells: Sequence[str], parts: dict[str, int]) -> dict[str, int]:
    if "hour" not in parts:
        return {}
    place = parts["hour"]
    name, cell = names[place].lower(), cells[place].removesuffix(".0")
    if not cell.isdecimal():
        return (
            {"hour": place} if is_time_of_day(cell) or re.fullmatch(r"\d\d?[.h]\d\d(\.\d\d)?", cell) else {}
        )
    if "minute" in parts and len(cell) <= 2:
        return {role: parts[role] for role in ("hour", "minute", "second") if role in parts}
    if len(cell) > 6:
        return {}
    if len(cell) > 4 or "ss" in name:
        return {"hhmmss": place}
    return {"hhmm" if len(cell) > 2 or re.search("m|zeit", name) else "hour": place}


def _with_clock(
    dated: int, names: Sequence[str], cells: Sequence[str], order: list[int], parts: dict[str, int]
) -> TimeColumns:
    """A date's time of day may be in another column, also where a spreadsheet has added 00:00 to the date."""
    clocks = sorted((p for p in order if is_time_of_day(cells[p])), key=lambda place: place != dated + 1)
    padded = _MIDNIGHT.search(cells[dated]) and clocks and clocks[0] == parts.get("hour")
    if split_stamp(cells[dated])[1] and not padded:
        return TimeColumns((dated,))
    if clocks:
        return TimeColumns((dated, clocks[0]), ("date", "hour"))
    clock = {} if parts.get("hour") == dated else _clock_parts(names, cells, parts)
    return TimeColumns((dated, *clock.values()), ("date", *clock) if clock else ())
