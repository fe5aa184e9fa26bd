"""A table's time columns as the UTC start of each interval."""

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from flsd.assessment.reading.cells import DATE_LIKE, plain
from flsd.assessment.reading.dates import ParsedStamps, StampError, parse_stamps
from flsd.assessment.reading.formats import FileHeader
from flsd.assessment.reading.grid import Grid
from flsd.assessment.reading.intervals import JITTER, interval_doubt, usual_step
from flsd.assessment.reading.layout import TIME_NAME
from flsd.assessment.reading.options import ReadOptions, Stamp, TableError
from flsd.assessment.statistics.basics import Floats, Indices
from flsd_drivers.dates import DAY_S
from flsd_drivers.text.dates import is_time_of_day
from flsd_drivers.text.zones import ZONE_WORDS, parse_zone

_PARTS = ("year|yyyy|yy|yr|年", "month|mo|mm|月", "day|dd|日", "hour|hh|hr|時", "minute|min|mn|mm|分")
_UNIX = re.compile(r"[12]\d{9}(?:\d{3})?")
_INTO_INTERVAL: dict[Stamp, float] = {"start": 0, "middle": 0.5, "end": 1}
_ASSUMED = "UTC (assumed)"
_ZONE_IN_TITLE = re.compile(
    rf"(?i:(?<![a-z])(?:{ZONE_WORDS})(?: ?[-+] ?[\d:.]+)?(?![a-z]))|(?<![\w:])[-+]\d\d?:?\d\d\b"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[\w/-]+"
)
_ZONE_MENTION = re.compile(
    rf"\b(?:(?:UTC|GMT) ?[-+] ?0?[1-9][\d:.]*|(?!UTC|GMT)(?:{ZONE_WORDS})\b"
    r"|(?i:local time|(?:time ?zone|offset from UTC).{0,20}?[1-9][\d:.]*))"
)
_UNCLEAR_ZONE = re.compile(
    r"(?<![A-Za-z])(?:(?i:local|lokal|ortszeit)|(?:[ABCEIMP]|A[ECW]|NZ|L)[SD]T(?![A-Za-z]))"
)


@dataclass(frozen=True, eq=False)
class IntervalStarts:
    columns: tuple[int, ...]
    rows: Indices
    """The grid's rows that have a time."""
    start: Indices
    interval_s: int
    note: str
    warnings: tuple[str, ...]


def read_timeline(
    grid: Grid, header: FileHeader, options: ReadOptions, known_day: int | None
) -> IntervalStarts:
    columns, codes, texts = _stamp_texts(grid)
    numeric = not DATE_LIKE.search(texts[codes[0]])
    stamped = np.array(
        [text[:1].isdigit() if numeric else bool(DATE_LIKE.search(text[:60])) for text in texts]
    )
    if not stamped.any():
        raise TableError(f"line {grid.lines[0]}: no column holds a date and time")
    rows, kept = np.flatnonzero(stamped[codes]), np.flatnonzero(stamped)
    try:
        stamps = parse_stamps([texts[i] for i in kept], options, known_day)
    except StampError as error:
        raise TableError(f"line {grid.lines[np.argmax(codes == kept[error.position])]}: {error}") from None
    warnings = [stamps.warning] if stamps.warning else []
    if skipped := grid.lines[~stamped[codes]].tolist():
        warnings.append(f"rows without a time are left out: {len(skipped)}, first line {skipped[0]}")
    if options.timezone and np.isfinite(stamps.offset_s).all():
        warnings.append(f"its stamps state their own zone, so {options.prefix}timezone is not used")
    title = " ".join(" ".join((grid.names[i], *grid.details[i])) for i in columns)
    zone, zone_words = _zone(title, header, options, stamps)
    if zone_words == _ASSUMED and (doubt := _zone_doubt(title, grid.preamble)):
        warnings.append(f"{doubt}; the stamps are taken as UTC unless you give {options.prefix}timezone")
    index = np.searchsorted(kept, codes[rows])
    utc = _utc(stamps.local[index], stamps.offset_s[index], zone, grid.lines[rows], options)
    stated_s = options.interval_s or header.interval_s
    interval_s = stated_s or usual_step(utc)
    if doubt := interval_doubt(utc, interval_s, options.prefix, stated=bool(stated_s)):
        warnings.append(doubt)
    stamp = options.stamp or header.stamp or _stamp_in(title)
    if stamp is None and header.stamp_advice:
        warnings.append(
            f"{header.stamp_advice}; they are taken as starts unless you give {options.prefix}stamp end"
        )
    start = _on_grid(utc - interval_s * _INTO_INTERVAL[stamp or "start"], interval_s)
    source = ", ".join(f'"{grid.names[i]}"' for i in columns)
    note = f"Time is from {source}. "
    note += f"Stamps are in {zone_words} and mark the {stamp or 'start (assumed)'} of the interval."
    return IntervalStarts(columns, rows, start, interval_s, note, tuple(warnings))


def _stamp_texts(grid: Grid) -> tuple[tuple[int, ...], Indices, list[str]]:
    columns = range(len(grid.names))
    firsts = [plain(value)[:60] for value in grid.cells.iloc[0]]
    named = sorted(columns, key=lambda i: not TIME_NAME.match(grid.names[i]))
    dated = next((i for i in named if DATE_LIKE.search(firsts[i])), None)
    if dated is not None:
        clock = next((i for i in named if is_time_of_day(firsts[i])), None)
        midnight = re.compile(r"[ T]00:00(?::00)?$")
        if clock is None or ":" in midnight.sub("", firsts[dated]):
            return (dated,), *grid.texts(dated)
        days, clocks = _cells(grid, dated), _cells(grid, clock)
        return _joined(
            (dated, clock), [f"{midnight.sub('', d)} {c}" for d, c in zip(days, clocks, strict=True)]
        )
    parts: list[int] = []
    for pattern in _PARTS:
        parts += [i for i in columns if i not in parts and re.fullmatch(pattern, grid.names[i], re.I)][:1]
    if len(parts) == len(_PARTS):
        cells = zip(*(_cells(grid, i) for i in parts), strict=True)
        return _joined(tuple(parts), ["{:0>2}-{}-{} {}:{:0>2}".format(*row) for row in cells])
    if TIME_NAME.match(grid.names[named[0]]) and firsts[named[0]][:1].isdigit():
        return (named[0],), *grid.texts(named[0])
    if _UNIX.fullmatch(firsts[0]):
        return (0,), *grid.texts(0)
    raise TableError(f"line {grid.lines[0]}: no column holds a date and time")


def _cells(grid: Grid, column: int) -> list[str]:
    codes, texts = grid.texts(column)
    return [texts[code] for code in codes]


def _joined(columns: tuple[int, ...], cells: list[str]) -> tuple[tuple[int, ...], Indices, list[str]]:
    codes, texts = pd.factorize(np.array(cells, dtype=object))
    return columns, codes.astype(np.int64), list(texts)


def _zone(title: str, header: FileHeader, options: ReadOptions, stamps: ParsedStamps) -> tuple[tzinfo, str]:
    if np.isfinite(stamps.offset_s).all():
        return UTC, "the zone that each states" if stamps.offset_s.any() else "UTC"
    if options.timezone:
        return options.timezone, str(options.timezone)
    titled = _ZONE_IN_TITLE.search(title)
    stated = titled[0] if titled else header.zone
    if not stated:
        return UTC, _ASSUMED
    try:
        zone = parse_zone(stated)
    except ValueError as error:
        raise TableError(f"in its header, {error}; give one with {options.prefix}timezone") from None
    return zone, str(zone)


def _zone_doubt(title: str, preamble: str) -> str:
    if unclear := _UNCLEAR_ZONE.search(title):
        return f'"{unclear[0]}" in its header is not one fixed zone'
    mention = _ZONE_MENTION.search(preamble)
    return f'its header mentions "{mention[0].strip()}"' if mention else ""


def _stamp_in(title: str) -> Stamp | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    if re.search(r"(?<![a-z])(?:end(?:e|ing|time|zeit)?|stop)(?![a-z])|終了", words, re.IGNORECASE):
        return "end"
    return "start" if re.search("start|begin", title, re.IGNORECASE) else None


def _utc(local: Floats, offset_s: Floats, zone: tzinfo, lines: Indices, options: ReadOptions) -> Floats:
    if (fixed := zone.utcoffset(None)) is not None:
        return local - np.where(np.isnan(offset_s), fixed.total_seconds(), offset_s)
    # When the clocks go back an hour occurs twice: summer time until the stamps step back, then winter.
    day = local // DAY_S
    ordered = local if local[-1] >= local[0] else -local
    steps_back = np.cumsum(np.r_[False, np.diff(ordered) < 0])
    days, firsts = np.unique(day, return_index=True)
    summer = (steps_back == steps_back[firsts[np.searchsorted(days, day)]]) == (local[-1] >= local[0])
    moments = pd.to_datetime(np.round(local), unit="s").tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if moments.hasnans:
        raise TableError(
            f"line {lines[moments.isna().argmax()]}: that time does not exist in {zone}, where the clocks "
            f"went forward; if the logger keeps one offset, give it, as in {options.prefix}timezone +01:00"
        )
    return np.where(np.isnan(offset_s), moments.as_unit("s").astype("int64").to_numpy(), local - offset_s)


def _on_grid(start: Floats, interval_s: int) -> Indices:
    """Take out a logger's jitter of a few seconds."""
    nearest = np.round(start / interval_s) * interval_s
    near = (np.abs(start - nearest) <= JITTER * interval_s) & (interval_s >= 60)
    return np.where(near, nearest, np.round(start)).astype(np.int64)
