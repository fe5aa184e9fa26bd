"""A table with one row for each interval, as a Dataset."""

import re
from contextlib import suppress
from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np

from flsd.assessment.dataset import (
    OUT_OF_RANGE,
    TEN_MINUTES_S,
    Channel,
    Dataset,
    Removal,
    plausible,
    removals_by_reason,
)
from flsd.assessment.reading.codes import MissingCodes
from flsd.assessment.reading.extras import EXTRA_COLUMN
from flsd.assessment.reading.formats import read_header
from flsd.assessment.reading.grid import Grid
from flsd.assessment.reading.long import one_row_a_time
from flsd.assessment.reading.named import as_named
from flsd.assessment.reading.names import Meaning, meanings
from flsd.assessment.reading.options import ReadOptions, TableError
from flsd.assessment.reading.stated import in_stated_units, with_units_from_rows
from flsd.assessment.reading.timeline import read_timeline
from flsd.assessment.statistics.basics import Indices
from flsd.core.times import format_time
from flsd_drivers.dates import midnight

SHORTEST_INTERVAL_S = 60
"""Rows closer than this are samples, not statistics."""

_CODES = "Codes for missing, such as 9999 and 9998"
_NOT_NUMBERS = "Cells that are not numbers"
_MOST_CONFLICTS = 0.25
_MOST_OUT_OF_RANGE = 0.5


def wide_dataset(path: Path, grid: Grid, options: ReadOptions) -> Dataset:
    grid = with_units_from_rows(grid)
    header = read_header(grid.preamble, grid.names)
    timeline = read_timeline(grid, header, options, _day_in_name(path.name))
    channels, removed, converted, unread = [], [], [], []
    warnings = [*grid.warnings, *timeline.warnings]
    guessed = meanings(grid.names, grid.details, grid.preamble)
    stated, doubts = in_stated_units(as_named(guessed, grid, options.named), grid)
    warnings += doubts
    codes = MissingCodes(grid, timeline.rows)
    for column, meaning in enumerate(stated):
        if column in timeline.columns or not grid.names[column] or _is_extra(grid.names[column], options):
            continue
        channel, removals, odd = _channel(grid, column, meaning, timeline.rows, codes)
        if len(odd) and meaning.quantity:
            place = f'line {grid.lines[odd[0]]}, "{grid.cells[column].iloc[odd[0]]!s:.40}"'
            unread.append(f"{channel.name} ({len(odd)}, first {place})")
        if not len(odd) or np.isfinite(channel.values).any():
            channels.append(channel)
            removed += removals if meaning.quantity else []
        if channel.quantity == "ti" and _is_per_cent(channel):
            channels[-1] = replace(channel, values=channel.values / 100)
            converted.append(f"{channel.name} (as per cent)")
        if doubt := _range_doubt(channel, removals):
            warnings.append(doubt)
        if meaning.quantity and (meaning.scale, meaning.offset) != (1, 0):
            converted.append(channel.name)
    if not channels:
        raise TableError(f"line {grid.lines[0]}: no column holds numbers")
    if unread:
        warnings.append(f"cells that are not numbers are taken as missing in {_some(unread)}")
    notes = [timeline.note]
    if converted:
        notes.append(f"Converted to flsd's units and signs: {_some(converted)}.")
    dataset = Dataset(
        str(path),
        header.format,
        timeline.start,
        timeline.interval_s,
        _numbered_repeats(channels),
        header.site,
        tuple(notes),
        tuple(warnings),
        removals_by_reason(removed),
    )
    dataset = one_row_a_time(dataset)
    if timeline.interval_s < SHORTEST_INTERVAL_S:
        return _from_samples(dataset)
    return in_order(dataset, options)


def _is_per_cent(ti: Channel) -> bool:
    """As a fraction, turbulence intensity passes 1 only in a calm."""
    known = ti.values[np.isfinite(ti.values)]
    return bool(len(known) and np.median(known) > 1)


def _range_doubt(channel: Channel, removals: list[Removal]) -> str:
    """A column of wind that is mostly out of range holds something else."""
    count = sum(each.count for each in removals if each.reason == OUT_OF_RANGE)
    share = count / max(count + int(np.isfinite(channel.values).sum()), 1)
    if channel.quantity not in ("speed", "direction") or share <= _MOST_OUT_OF_RANGE:
        return ""
    what = "mean wind speed" if channel.quantity == "speed" else "a direction"
    return f"{channel.name}: {share:.0%} of its values cannot be {what}, and are left out; check its heading"


def _is_extra(name: str, options: ReadOptions) -> bool:
    """Whether it is a flag or a further measurement of flsd's exports, which the user has not asked for."""
    return bool(EXTRA_COLUMN.fullmatch(name)) and all(each.name != name for each in options.named)


def in_order(dataset: Dataset, options: ReadOptions) -> Dataset:
    """Sorted by time, with the first of any rows that share one."""
    start, first, index = np.unique(dataset.start, return_index=True, return_inverse=True)
    if np.array_equal(start, dataset.start):
        return dataset
    differs = np.zeros(len(index), dtype=bool)
    for values in (channel.values for channel in dataset.channels if channel.quantity):
        kept = values[first[index]]
        differs |= (values != kept) & ~(np.isnan(values) & np.isnan(kept))
    warnings = dataset.warnings
    if differs.any():
        when = format_time(float(dataset.start[differs][0]))
        problem = f"{differs.sum()} rows repeat a time with other values, first {when}"
        if differs.mean() > _MOST_CONFLICTS:
            raise TableError(f"{problem}; a table needs one row for each date and time of day")
        advice = (
            f"if the clock keeps summer time, name its zone, as in {options.prefix}timezone Europe/Berlin"
        )
        warnings = (*warnings, f"{problem}; the first of each is used; {advice}")
    repeats = len(index) - len(start)
    return replace(
        dataset,
        start=start,
        channels=tuple(replace(channel, values=channel.values[first]) for channel in dataset.channels),
        warnings=warnings,
        removed=(*dataset.removed, *([Removal("Rows that repeat a time", repeats)] if repeats else [])),
    )


def _channel(
    grid: Grid, column: int, meaning: Meaning, rows: Indices, codes: MissingCodes
) -> tuple[Channel, list[Removal], Indices]:
    values, odd = grid.numbers(column)
    values, odd = values[rows], odd[np.isin(odd, rows)] if len(odd) else odd
    coded = codes.find(column, values, meaning.quantity)
    values = np.where(coded, nan, values)
    if (meaning.scale, meaning.offset) != (1, 0):
        values = values * meaning.scale + meaning.offset
    kept = plausible(values, meaning.quantity)
    counts = {
        _CODES: coded.sum(),
        OUT_OF_RANGE: np.isfinite(values).sum() - np.isfinite(kept).sum(),
        _NOT_NUMBERS: len(odd),
    }
    channel = Channel(grid.names[column], meaning.quantity, meaning.height_m, meaning.sensor, kept)
    return channel, [Removal(reason, int(count)) for reason, count in counts.items() if count], odd


def _numbered_repeats(channels: list[Channel]) -> tuple[Channel, ...]:
    """A second column of the same name becomes NAME.2, so that it can be chosen."""
    seen: dict[str, int] = {}
    unique = []
    for channel in channels:
        count = seen[channel.name] = seen.get(channel.name, 0) + 1
        mark = f".{count}" if count > 1 else ""
        unique.append(replace(channel, name=channel.name + mark, sensor=channel.sensor + mark))
    return tuple(unique)


def _from_samples(dataset: Dataset) -> Dataset:
    """Ten-minute statistics. A sample is an interval that has no spread of its own."""
    order = np.argsort(dataset.start, kind="stable")
    channels = list(dataset.channels)
    for speed in dataset.having("speed"):
        spread = {"speed_std": speed.values * 0, "speed_min": speed.values, "speed_max": speed.values}
        channels += [
            replace(
                speed, name=f"{speed.name}{quantity.removeprefix('speed')}", quantity=quantity, values=values
            )
            for quantity, values in spread.items()
            if dataset.sibling(speed, quantity) is None
        ]
    ordered = tuple(replace(channel, values=channel.values[order]) for channel in channels)
    return replace(dataset, start=dataset.start[order], channels=ordered).averaged(TEN_MINUTES_S)


def _day_in_name(name: str) -> int | None:
    """As in `Wind10_317@Y2016_M12_D13` or `mast_2016-12-13`."""
    if found := re.search(r"(?<!\d)(20\d\d)[-_]M?(\d\d)[-_]D?(\d\d)(?!\d)", name):
        with suppress(ValueError):
            return midnight(*map(int, found.groups()))
    return None


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
