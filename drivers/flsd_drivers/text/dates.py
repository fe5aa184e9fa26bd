"""The grammar of dates and times of day.

It lists every day that a date could mean. Choosing among them takes evidence from the rest of the file:
`text.streaming` does that row by row, and the assessment reader for a whole file.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Literal, NamedTuple

from flsd_drivers.dates import DAY_S, full_year, midnight, time_of_day
from flsd_drivers.text.numbers import clean_cell
from flsd_drivers.text.zones import fixed_zone_s

DateOrder = Literal["day_first", "month_first", "year_first", "dmy", "mdy", "ymd"]
"""Each of the three orders has two spellings."""
ORDERS: dict[DateOrder, DateOrder] = {"dmy": "day_first", "mdy": "month_first", "ymd": "year_first"}
SPREADSHEET_DAYS_TO_1970 = 25569

_MONTH_NAMES = (
    "jan ene", "feb fév fev", "mar mär mrz mrt", "apr avr abr", "may mai mei maj", "jun juin",
    "jul juil", "aug aoû aou ago", "sep", "oct okt", "nov", "dec dez déc des dic",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)(?:\w*day)?|\w\w|\w+(?:tag|dag|di)|mittwoch", re.I)
_LETTER = r"[^\W\d_]"
_END = r"\d{4}|\d\d?"
_ORDINAL = r"(?:st|nd|rd|th|er)?"
_GAP = r"[-/., ]{0,3}(?:de |of )?"
_DATES = tuple(
    re.compile(
        rf"(?:(?P<weekday>{_LETTER}{{2,10}})[., ]{{1,3}})??{form}"
        r"[.,]? ?(?:\(\w+\.?\)|(?<= )\w\w?\.?(?<!\d)|[-@_T])?",
        re.IGNORECASE,
    )
    for form in (
        rf"(?P<a>{_END}) ?(?P<mark>[-/. _]) ?(?P<b>\d\d?) ?(?P=mark) ?(?P<c>{_END})",  # 15/10/2024
        rf"(?P<a>{_END}){_ORDINAL}{_GAP}(?P<b>{_LETTER}{{3,10}}){_GAP}(?P<c>{_END})",  # 15 Okt 2024
        rf"(?P<b>{_LETTER}{{3,10}}){_GAP}(?P<a>\d\d?){_ORDINAL}[-/., ]{{1,3}}(?P<c>{_END})",  # Oct 15, 2024
        r"(?P<a>\d{4}|\d\d) ?(?P<mark>年) ?(?P<b>\d\d?) ?月 ?(?P<c>\d\d?) ?日?",
        r"(?P<a>\d{4})(?P<b>\d\d)(?P<c>\d\d)",
    )
)
_CLOCK = re.compile(
    r"(?:(?<![\d:])(?P<before>午前|午後)? ?(?P<h>\d\d?)[:h時](?P<m>\d\d?)分?"
    r"(?:(?::|\.(?=\d\d)|(?<=分))(?P<s>\d\d?(?:[.,]\d+)?)秒?)?"
    r"|(?<=[ Tt_])(?P<h2>\d\d?)(?P<mark>[.-]?)(?P<m2>\d\d)(?:(?P=mark)(?P<s2>\d\d(?:[.,]\d+)?))?"
    r"(?=\s*(?:[A-Za-z+]|-\d|$)))"
    r" ?(?:(?P<after>[AaPp])\.? ?[Mm](?![A-Za-z])\.?)?"
)
_ZONE_LIKE = re.compile(r" *(?:[A-Za-z]{1,4} ?)?(?:[-+] ?\d[\d:.]*)? *(?:\(.*\))?")
_USUAL_STAMP = re.compile(r"(\d[-/.\d]{5,9})[T ](\d\d?:\d\d[^\s\"']*(?: [AP]M)?)")
_USUAL_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?(?:(Z)| ([AP])M)?")
_PACKED_STAMP = re.compile(r"((?:19|20)\d{6})(\d\d:?\d\d(?::?\d\d(?:\.\d+)?)?Z?)")
_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?M?(\d\d)[-_.]?D?(\d\d)"
    r"(?:[T_. -]{1,2}(\d\d)[h_:-]?(\d\d)(?:[m_:-]?(\d\d))?)?"
)
_LONGEST_STAMP = 100


class DateReadings(NamedTuple):
    """What a date could mean."""

    days: Mapping[DateOrder, int]
    """Its midnight in each of `ORDERS` that gives a real day."""
    needs_order: bool
    """False if the spelling shows the order, as a month's name or a leading year of four digits does."""
    customary: DateOrder | None
    """The order that the spelling implies if nothing says otherwise: 01.05.2024 has the day first."""
    problem: str
    """Why the first order that gives no day fails."""


def short_order(order: DateOrder) -> DateOrder:
    """`dmy`, `mdy` or `ymd`, from either spelling."""
    return next((short for short, long in ORDERS.items() if long == order), order)


def _month(text: str) -> int | None:
    return int(text) if text.isdecimal() else _MONTHS.get(text[:4].lower()) or _MONTHS.get(text[:3].lower())


@lru_cache(maxsize=64)
def _match_date(text: str) -> re.Match[str] | None:
    matches = (form.fullmatch(text.strip()) for form in _DATES)
    return next((match for match in matches if match and _month(match["b"]) is not None), None)


@lru_cache(maxsize=64)
def read_date(text: str, order: DateOrder | None = None) -> DateReadings:
    """The readings of a date, or only the one in `order`. A spelling that shows its order overrules that."""
    match = _match_date(text)
    if match is None:
        return DateReadings({}, False, None, "the stamp is not a date and time")
    first, middle, last = match.group("a", "b", "c")
    mark, shown = match.groupdict().get("mark"), None
    orders = (short_order(order),) if order else tuple(ORDERS)
    if len(first) == 4 or mark == "年":
        shown = "ymd"
    elif not middle.isdecimal():
        # A year of two digits comes before a month's name only if the user says so.
        shown = (
            "ymd" if orders == ("ymd",) and len(last) < 4 and match.start("a") < match.start("b") else "dmy"
        )
    days, problem = {}, ""
    for each in orders:
        parts = dict(zip(shown or each, (first, str(_month(middle)), last), strict=True))
        year = full_year(int(parts["y"])) if len(parts["y"]) == 2 else int(parts["y"])
        try:
            days[each] = midnight(year, int(parts["m"]), int(parts["d"]))
        except ValueError as error:
            problem = problem or str(error)
    return DateReadings(days, not shown, "dmy" if mark == "." and len(last) == 4 else None, problem)


def split_stamp(text: str) -> tuple[str, str]:
    """A stamp's date, and its time of day with any zone. Both are empty if it holds no date."""
    if match := _USUAL_STAMP.fullmatch(text):
        return match[1], match[2]
    if len(text) > _LONGEST_STAMP:
        return "", ""
    return next(
        (each for each in _splits(" ".join(clean_cell(text).split())) if _match_date(each[0])), ("", "")
    )


def _splits(text: str) -> Iterator[tuple[str, str]]:
    if packed := _PACKED_STAMP.fullmatch(text):
        yield packed[1], packed[2]
    for clock in _CLOCK.finditer(text):
        before, after = text[: clock.start()], text[clock.end() :]
        yield (before, clock[0] + after) if before else (after.lstrip(", "), clock[0])
        if year := re.search(r"(?:^| )(\d{4})$", after):  # as in "Sat Jan 9 15:30:00 2016"
            yield f"{before.strip()} {year[1]}", clock[0] + after[: year.start()]
    yield text, ""


def read_clock(text: str) -> tuple[float, float | None]:
    """Seconds since midnight, and the offset from UTC if the text states one. Raises ValueError."""
    if not text:
        return 0.0, None  # Spreadsheets leave out a time of midnight.
    if usual := _USUAL_CLOCK.fullmatch(text):
        hours, minutes, seconds, utc, half = usual.groups()
        return _seconds(int(hours), int(minutes), float(seconds or 0), half), 0.0 if utc else None
    text = f" {clean_cell(text)}"
    match = _CLOCK.search(text)
    if match is None:
        raise ValueError("impossible time of day")
    hour, minute = int(match["h"] or match["h2"]), int(match["m"] or match["m2"])
    second = float((match["s"] or match["s2"] or "0").replace(",", "."))
    zone = re.sub(r"(?<=\S) *\(.*\)$|^Uhr", "", text[match.end() :].strip())
    offset_s = fixed_zone_s(zone)
    if zone and offset_s is None:
        raise ValueError(f'"{zone}" is not one fixed zone; write an offset, as in -05:00')
    return _seconds(hour, minute, second, match["after"] or match["before"]), offset_s


def _seconds(hour: int, minute: int, second: float, half: str | None) -> float:
    if half and hour <= 12:
        hour = hour % 12 + (12 if half in ("P", "p", "午後") else 0)
    # Campbell loggers can write midnight as 24:00 of the day before.
    return DAY_S if hour == 24 and not minute and not second else time_of_day(hour, minute, second)


def _is_clock(text: str) -> bool:
    match = _CLOCK.search(f" {text}")
    return bool(match and match.start() < 2 and _ZONE_LIKE.fullmatch(match.string, match.end()))


def is_stamp(text: str) -> bool:
    """Whether a cell has the form of a date, with or without a time. The day need not exist."""
    date, clock = split_stamp(text)
    match = _match_date(date)
    if match is None or (match["weekday"] and not _WEEKDAY.fullmatch(match["weekday"])):
        return False
    return _is_clock(clock) if clock else not date.replace(".", "", 1).isdecimal()


def is_time_of_day(text: str) -> bool:
    """Whether a cell has the form of a time with no date, such as `9:30 PM`."""
    return ":" in text[1:3] and len(text) <= _LONGEST_STAMP and _is_clock(text)


def time_in_name(name: str) -> float | None:
    """The date, and any time, in a file's name: `Y2024_M05_D01`, `20240501.120000`, `2024-05-01T12h00Z`."""
    for match in _IN_NAME.finditer(name.rpartition("/")[2]):
        year, month, day, hour, minute, second = map(int, match.groups("0"))
        with suppress(ValueError):
            return midnight(year, month, day) + time_of_day(hour, minute, second)
    return None
