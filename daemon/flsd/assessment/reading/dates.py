"""Time stamps in any usual spelling."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from flsd.assessment.reading.options import DateOrder, ReadOptions, TableError
from flsd.assessment.reading.zones import parse_zone
from flsd.assessment.statistics.basics import Floats
from flsd_drivers.dates import DAY_S, full_year, midnight

_SPREADSHEET_EPOCH_DAYS = 25569
_ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_MONTH_NAMES = (
    "jan ene", "feb fév fev", "mar mär mrz mrt", "apr avr abr", "may mai mei maj", "jun juin",
    "jul juil", "aug aoû aou ago", "sep", "oct okt", "nov", "dec dez déc des dic",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_CLOCK = re.compile(
    r"(?:(?<![\d:])(?P<before>午前|午後)? ?(?P<h>\d\d?)[:h時](?P<m>\d\d?)分?"
    r"(?::?(?P<s>\d\d?(?:[.,]\d+)?)秒?)?"
    r"|(?<=[ T_])(?P<h2>\d\d?)(?P<mark>[.-]?)(?P<m2>\d\d)(?:(?P=mark)(?P<s2>\d\d))?"
    r"(?=\s*(?:Z|[-+]\d\d:?\d\d)?$))"
    r" ?(?:(?P<after>[AaPp])\.? ?[Mm]\b\.?)?"
)
_PACKED = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:[01]\d|2[0-4])(?:[0-5]\d){1,2}")
_COMMON = re.compile(r"(\S{6,10})[T ](\d\d?:\d\d\S*)")


@dataclass(frozen=True, eq=False)
class ParsedStamps:
    local: Floats
    """Seconds since 1970 on the file's clock."""
    offset_s: Floats
    """That clock minus UTC, where the stamp itself says."""
    warning: str = ""


class StampError(TableError):
    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


def parse_stamps(texts: Sequence[str], options: ReadOptions, known_day: int | None = None) -> ParsedStamps:
    """Read distinct stamps, in the file's order. `known_day` starts a day that the file is said to hold."""
    if all(re.fullmatch(r"\d+(?:[.,]\d+)?", text) for text in texts):
        texts = _in_full(texts)
        local = np.array([_from_number(text, i) for i, text in enumerate(texts)])
        return ParsedStamps(
            local, np.where([float(t.replace(",", ".")) // 1e9 in (1, 2) for t in texts], 0, nan)
        )
    clocks: dict[str, tuple[float, float]] = {}
    days: dict[str, int] = {}
    day_of, clock_of = [], []
    for i, text in enumerate(texts):
        day, clock = _halves(text)
        if clock not in clocks:
            clocks[clock] = _from_clock(clock, text, i)
        day_of.append(days.setdefault(day, len(days)))
        clock_of.append(clocks[clock])
    seconds, offsets = np.array(clock_of).T
    dates = {order: np.array([_from_day(day, order) for day in days]) for order in _orders(days, options)}
    readings = {order: each[day_of] + seconds for order, each in dates.items()}
    local, warning = _choose(readings, texts, options, known_day)
    return ParsedStamps(local, offsets, warning)


def _orders(days: dict[str, int], options: ReadOptions) -> Sequence[DateOrder]:
    if options.date_order:
        return (options.date_order,)
    # Nobody starts a date with two digits of year and then writes the month in letters.
    return ("dmy",) if all(re.search(r"[^\W\d_]{3}", day) for day in days) else tuple(_ORDERS)


def _halves(text: str) -> tuple[str, str]:
    """The date, and the time of day with its zone."""
    if found := _COMMON.fullmatch(text):
        return found[1], found[2]
    clock = next((each for each in _CLOCK.finditer(text) if each["h"] or each.start() > 7), None)
    if clock is None or (
        not clock["h"] and len(re.findall(r"\d+", text[: clock.start()])) < 2 and " " in text[:7]
    ):
        return text, ""
    before, after = text[: clock.start()], text[clock.end() :]
    if not before.strip():
        return after, clock[0]
    if year := re.search(r"(?:^| )(\d{4})$", after):  # as in "Sat Jan  9 15:30:00 2016"
        return f"{before} {year[1]}", clock[0] + after[: year.start()]
    return before.removesuffix("T"), f" {clock[0]}{after}"


def _from_clock(clock: str, text: str, position: int) -> tuple[float, float]:
    if not clock:
        return 0.0, nan  # a spreadsheet leaves out the time at midnight
    found = _CLOCK.search(clock)
    if found is None:
        raise StampError(position, f'"{text}" is not a time')
    hours, minutes = int(found["h"] or found["h2"]), int(found["m"] or found["m2"])
    seconds = float((found["s"] or found["s2"] or "0").replace(",", "."))
    if half := (found["after"] or found["before"]):
        hours = hours % 12 + (12 if half in "Pp午後" else 0) if hours <= 12 else hours
    total = hours * 3600 + minutes * 60 + seconds
    if minutes > 59 or seconds >= 61 or total > DAY_S:
        raise StampError(position, f'"{text}" is not a time')
    if not (zone := re.sub(r" *\(.*\)$|^Uhr", "", clock[found.end() :].strip())):
        return total, nan
    try:
        offset = parse_zone(zone).utcoffset(None)
    except ValueError:
        offset = None
    if offset is None:
        raise StampError(
            position, f'"{zone}" in "{text}" is not one fixed zone; write an offset, as in -05:00'
        )
    return total, offset.total_seconds()


def _from_day(text: str, order: DateOrder) -> float:
    """The midnight that starts a date, or NaN. `order` matters only where the spelling leaves a choice."""
    numbers = re.findall(r"\d+", text)
    words = [word.lower() for word in re.findall(r"[^\W\d_]{3,}", text)]
    months = [month for word in words if (month := _MONTHS.get(word[:4]) or _MONTHS.get(word[:3]))]
    fields: str = order
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) == 2 and months:
        numbers.insert(1, str(months[-1]))
        fields = "ymd" if order == "ymd" else "dmy"
    if len(numbers) != 3 or max(map(len, numbers)) > 4:
        return nan
    if len(numbers[0]) == 4:
        fields = "ymd"
    year, month, day = (int(numbers[fields.index(part)]) for part in "ymd")
    if len(numbers[fields.index("y")]) == 2:
        year = full_year(year)
    try:
        return midnight(year, month, day)
    except ValueError:
        return nan


def _in_full(texts: Sequence[str]) -> Sequence[str]:
    """YYYYMMDDhh and YYMMDDhhmm[ss] as YYYYMMDDhhmm[ss]. Ten digits could also be Unix seconds."""
    if all(len(text) == 10 and text.isdigit() and int(text) % 60 == 0 for text in texts):
        return texts
    for before, after in (("", ""), ("", "00"), ("20", "")):
        if all(_PACKED.fullmatch(f"{before}{text}{after}") for text in texts):
            return [f"{before}{text}{after}" for text in texts]
    return texts


def _from_number(text: str, position: int) -> float:
    """A spreadsheet's days, Unix seconds or milliseconds, or YYYYMMDDhhmm[ss]."""
    number = float(text.replace(",", "."))
    if len(text) in (12, 14) and text.isdigit() and np.isfinite(day := _from_day(text[:8], "ymd")):
        return day + _from_clock(f" {text[8:]}", text, position)[0]
    if 30_000 < number < 80_000:
        return (number - _SPREADSHEET_EPOCH_DAYS) * DAY_S
    for scale in (1, 1000):
        if 1e9 <= number / scale < 3e9:
            return number / scale
    raise StampError(position, f'"{text}" is not a time')


def _choose(
    readings: dict[DateOrder, Floats], texts: Sequence[str], options: ReadOptions, known_day: int | None
) -> tuple[Floats, str]:
    valid = {order: times for order, times in readings.items() if np.isfinite(times).all()}
    if not valid:
        # The reading that gets furthest is the likeliest, so its first failure is the fault.
        order, position = max(
            ((o, int(np.isnan(t).argmax())) for o, t in readings.items()), key=lambda x: x[1]
        )
        how = f" with the {_ORDERS[order]}" if position or options.date_order else ""
        raise StampError(position, f'"{texts[position]}" is not a date{how}')
    first = next(iter(valid.values()))
    if all(np.array_equal(first, times) for times in valid.values()):
        return first, ""
    choices = " or ".join(f"{options.prefix}date-order {order}" for order in valid)
    doubt = f'day and month are ambiguous in dates such as "{texts[0]}"'
    if known_day:
        named = [o for o, t in valid.items() if (t - t % DAY_S == known_day).any()]
        if len(named) == 1:
            return valid[named[0]], ""
    runs = {order: _midnights_crossed(times) for order, times in valid.items()}
    best = [order for order, count in runs.items() if count == max(runs.values())]
    if len(best) > 1:
        raise StampError(0, f"{doubt}; say which with {choices}")
    reason = f"read with the {_ORDERS[best[0]]}, because only so does the record run on over midnight"
    return valid[best[0]], f"{doubt}: {reason}; settle it with {choices}"


def _midnights_crossed(times: Floats) -> int:
    return int(np.count_nonzero((np.diff(times // DAY_S) != 0) & (np.abs(np.diff(times)) <= 3600)))
