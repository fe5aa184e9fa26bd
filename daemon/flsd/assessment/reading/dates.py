"""Reads a file's stamps all at once, and chooses the date order that fits them all."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from flsd.assessment.reading.options import ReadOptions, TableError
from flsd.assessment.statistics.basics import Floats
from flsd_drivers.dates import DAY_S
from flsd_drivers.text.dates import (
    ORDERS,
    SPREADSHEET_DAYS_TO_1970,
    DateOrder,
    read_clock,
    read_date,
    short_order,
    split_stamp,
)
from flsd_drivers.text.time_columns import epoch_seconds

_PACKED = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:[01]\d|2[0-4])(?:[0-5]\d){1,2}")


@dataclass(frozen=True, eq=False)
class ParsedStamps:
    """The times of a file's distinct stamps."""

    local: Floats
    """Seconds since 1970 on the file's clock."""
    offset_s: Floats
    """That clock minus UTC, where the stamp itself says."""
    warning: str = ""


class StampError(TableError):
    """A stamp that cannot be read. `position` is its index among the texts."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


def parse_stamps(texts: Sequence[str], options: ReadOptions, known_day: int | None = None) -> ParsedStamps:
    """Read distinct stamps, in the file's order. `known_day` starts a day that the file is said to hold."""
    if all(re.fullmatch(r"\d+(?:[.,]\d+)?", text) for text in texts):
        texts = _in_full(texts)
        local = np.array([_from_number(text, i) for i, text in enumerate(texts)])
        return ParsedStamps(
            local, np.where(local == np.array(list(map(epoch_seconds, texts)), float), 0, nan)
        )
    clocks: dict[str, tuple[float, float]] = {}
    days: dict[str, int] = {}
    day_of, clock_of = [], []
    for i, text in enumerate(texts):
        day, clock = split_stamp(text)
        if clock not in clocks:
            clocks[clock] = _from_clock(clock, text, i)
        day_of.append(days.setdefault(day, len(days)))
        clock_of.append(clocks[clock])
    seconds, offsets = np.array(clock_of).T
    dates = [read_date(day, options.date_order) for day in days]
    orders = (short_order(options.date_order),) if options.date_order else ORDERS
    readings = {o: np.array([date.days.get(o, nan) for date in dates])[day_of] + seconds for o in orders}
    local, warning = _choose(readings, texts, options, known_day, dates[0].customary)
    return ParsedStamps(local, offsets, warning)


def _from_clock(clock: str, text: str, position: int) -> tuple[float, float]:
    try:
        seconds, offset_s = read_clock(clock)
    except ValueError as error:
        raise StampError(position, f'"{text}" is not a time: {error}') from None
    return seconds, nan if offset_s is None else offset_s


def _in_words(order: DateOrder) -> str:
    return ORDERS[order].replace("_", " ")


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
    if len(text) in (12, 14) and text.isdigit() and (days := read_date(text[:8]).days):
        return days["ymd"] + _from_clock(text[8:], text, position)[0]
    if 30_000 < number < 80_000:
        return (number - SPREADSHEET_DAYS_TO_1970) * DAY_S
    if len(text) == 8 and text.isdigit() and (days := read_date(text).days):
        return days["ymd"]
    if (seconds := epoch_seconds(text)) is not None:
        return seconds
    raise StampError(position, f'"{text}" is not a time')


def _choose(
    readings: dict[DateOrder, Floats],
    texts: Sequence[str],
    options: ReadOptions,
    known_day: int | None,
    customary: DateOrder | None,
) -> tuple[Floats, str]:
    """The reading that the evidence leaves, and a warning if that evidence is weak."""
    valid = {order: times for order, times in readings.items() if np.isfinite(times).all()}
    if not valid:
        # The reading that gets furthest is the likeliest, so its first failure is the fault.
        order, position = max(
            ((o, int(np.isnan(t).argmax())) for o, t in readings.items()), key=lambda x: x[1]
        )
        how = f" with the {_in_words(order)}" if position or options.date_order else ""
        raise StampError(position, f'"{texts[position]}" is not a date{how}')
    first = next(iter(valid.values()))
    if all(np.array_equal(first, times) for times in valid.values()):
        return first, ""
    choices = " or ".join(f"{options.prefix}date-order {order}" for order in valid)
    unclear = "day, month and year" if "ymd" in valid else "day and month"
    doubt = f'{unclear} are ambiguous in dates such as "{texts[0]}"'
    if known_day:
        named = [o for o, t in valid.items() if (t - t % DAY_S == known_day).any()]
        if len(named) == 1:
            return valid[named[0]], ""
    runs = {order: _midnights_crossed(times) for order, times in valid.items()}
    best = [order for order, count in runs.items() if count == max(runs.values())]
    if customary in best:
        return valid[customary], ""
    if len(best) > 1:
        raise StampError(0, f"{doubt}; say which with {choices}")
    reason = f"read with the {_in_words(best[0])}, because only so does the record run on over midnight"
    return valid[best[0]], f"{doubt}: {reason}; settle it with {choices}"


def _midnights_crossed(times: Floats) -> int:
    return int(np.count_nonzero((np.diff(times // DAY_S) != 0) & (np.abs(np.diff(times)) <= 3600)))
