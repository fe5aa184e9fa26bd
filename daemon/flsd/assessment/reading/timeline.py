"""A table's time columns as the UTC start of each interval."""

from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from flsd.assessment.reading.cells import DATE_LIKE, plain
from flsd.assessment.reading.dates import ParsedStamps, StampError, parse_stamps
from flsd.assessment.reading.formats import FileHeader
from flsd.assessment.reading.grid import Grid
from flsd.assessment.reading.intervals import JITTER, interval_doubt, usual_step
from flsd.assessment.reading.options import ReadOptions, Stamp, TableError
from flsd.assessment.statistics.basics import Floats, Indices
from flsd_drivers.dates import DAY_S
from flsd_drivers.text.header import stamp_in_title, zone_doubt, zone_in_title
from flsd_drivers.text.time_columns import chosen_time_columns, find_time_columns, joined_headings
from flsd_drivers.text.zones import parse_zone

_INTO_INTERVAL: dict[Stamp, float] = {"start": 0, "middle": 0.5, "end": 1}
_ASSUMED = "UTC (assumed)"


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
    columns, codes, texts = _stamp_texts(grid, options)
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
    if zone_words == _ASSUMED and (doubt := zone_doubt(title, grid.preamble)):
        warnings.append(f"{doubt}; the stamps are taken as UTC unless you give {options.prefix}timezone")
    index = np.searchsorted(kept, codes[rows])
    utc = _utc(stamps.local[index], stamps.offset_s[index], zone, grid.lines[rows], options)
    stated_s = options.interval_s or header.interval_s
    interval_s = stated_s or usual_step(utc)
    if doubt := interval_doubt(utc, interval_s, options.prefix, stated=bool(stated_s)):
        warnings.append(doubt)
    stamp = options.stamp or header.stamp or stamp_in_title(title)
    if stamp is None and header.stamp_advice:
        warnings.append(
            f"{header.stamp_advice}; they are taken as starts unless you give {options.prefix}stamp end"
        )
    start = _on_grid(utc - interval_s * _INTO_INTERVAL[stamp or "start"], interval_s)
    source = ", ".join(f'"{grid.names[i]}"' for i in columns)
    note = f"Time is from {source}. "
    note += f"Stamps are in {zone_words} and mark the {stamp or 'start (assumed)'} of the interval."
    return IntervalStarts(columns, rows, start, interval_s, note, tuple(warnings))


def _stamp_texts(grid: Grid, options: ReadOptions) -> tuple[tuple[int, ...], Indices, list[str]]:
    firsts = [plain(value)[:100] for value in grid.cells.head(1).astype(object).iloc[0]]
    if options.time_column:
        places = [_place(name, grid) for name in joined_headings(options.time_column)]
        time = chosen_time_columns(places, grid.names, firsts)
    else:
        time = find_time_columns(grid.names, firsts)
    if not time.places:
        raise TableError(
            f"line {grid.lines[0]}: no column holds a date and time; name it with {options.prefix}time-column"
        )
    if len(time.places) == 1:
        return time.places, *grid.texts(time.places[0])
    rows = zip(*(_cells(grid, i) for i in time.places), strict=True)
    return _joined(time.places, list(map(time.text, rows)))


def _place(name: str, grid: Grid) -> int:
    alike = [i for i, each in enumerate(grid.names) if each.casefold() == name.casefold()]
    if not alike:
        raise TableError(f'no column is headed "{name}"; it has {", ".join(grid.names[:8])}')
    return min(alike, key=lambda i: grid.names[i] != name)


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
    stated = zone_in_title(title) or header.zone
    if not stated:
        return UTC, _ASSUMED
    try:
        zone = parse_zone(stated)
    except ValueError as error:
        raise TableError(f"in its header, {error}; give one with {options.prefix}timezone") from None
    return zone, str(zone)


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
