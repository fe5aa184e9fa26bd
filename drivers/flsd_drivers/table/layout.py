"""Finding a table's shape from its first row of numbers and the lines above it."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.table.options import MAX_COLUMNS, Column, TableOptions
from flsd_drivers.text.dates import is_time_of_day
from flsd_drivers.text.numbers import clean_cell
from flsd_drivers.text.numbers import is_number as is_number
from flsd_drivers.text.positions import find_position
from flsd_drivers.text.shape import (
    BLANKS,
    DELIMITERS,
    can_head,
    column_details,
    count_cells,
    filled_width,
    has_scaled_unit,
    header_index,
    is_data_row,
    split_cells,
    tabbed,
    unwrapped,
)
from flsd_drivers.text.time_columns import TIME_NAME, TimeColumns, chosen_time_columns, find_time_columns


@dataclass(slots=True)
class Layout:
    delimiter: str
    headings: list[str]
    """Empty if the table has none."""
    width: int
    time_places: tuple[int, ...]
    time_format: str | None
    status_place: int | None
    columns: list[tuple[int, Column]]
    time_roles: tuple[str, ...] = ()


class TableHeader(NamedTuple):
    headings: list[str]
    details: tuple[tuple[str, ...], ...]
    """Each column's unit and statistic."""
    lines: int
    """How many of the lines above the first row it takes up."""


def row_delimiter(line: str, options: TableOptions) -> str | None:
    """The delimiter by which this line is a row of data, if there is one."""
    for delimiter in (options.delimiter,) if options.delimiter else (*DELIMITERS, BLANKS):
        cells = split_cells(line, delimiter)
        if (len(cells) > 1 or delimiter in (BLANKS, options.delimiter)) and is_row(cells, delimiter, options):
            return delimiter
    return None


def is_row(cells: list[str], delimiter: str, options: TableOptions) -> bool:
    filled = [cell for cell in cells if cell]
    if not any(map(str.isdigit, "".join(filled))) or filled[0].endswith(":") or has_scaled_unit(filled):
        return False
    places = [column.place for column in options.columns]
    if places and all(isinstance(place, int) for place in places):
        chosen = [cell for place, cell in enumerate(cells, 1) if place in places]
        if len(chosen) == len(set(places)) and any(chosen) and all(map(is_number, chosen)):
            return True
    if delimiter == BLANKS:
        numbers, _, words = count_cells(filled)
        return bool(numbers) and not words
    if is_data_row(filled):
        return True
    # The first cell may be a stamp that only time_format explains.
    numbers, _, words = count_cells(filled)
    return filled[0][0].isdigit() and numbers >= max(words, 1)


def find_header(above: Sequence[str], cells: list[str], delimiter: str) -> TableHeader:
    lines = [_heading_cells(line, cells, delimiter) for line in above]
    if not lines or not can_head(lines[index := header_index(lines, cells)], cells):
        return TableHeader([], (), 0)
    return TableHeader(lines[index], column_details(lines, index), len(lines) - index)


def find_headings(above: Sequence[str], cells: list[str], delimiter: str) -> list[str]:
    """Empty if none of the lines can head the row."""
    return find_header(above, cells, delimiter).headings


def _heading_cells(line: str, row: list[str], delimiter: str) -> list[str]:
    line = unwrapped(line).lstrip("# ")
    ways = [split_cells(line, delimiter)]
    if delimiter == BLANKS:
        # Headings may hold single spaces, and one heading may stand over a date and its time of day.
        ways.append(split_cells(tabbed(line), "\t"))
        clock = next((place for place, cell in enumerate(row) if place and is_time_of_day(cell)), 0)
        ways += [[*names[:clock], *names[clock - 1 :]] for names in ways if clock]
    return [clean_cell(name) for name in next((names for names in ways if len(names) == len(row)), ways[0])]


def find_layout(headings: list[str], cells: list[str], delimiter: str, options: TableOptions) -> Layout:
    """Raises RefusedError if the station file names a column that the table lacks."""
    time = _time(headings, cells, options)
    status = None if options.status_column is None else _place(options.status_column, headings)
    columns = [(_place(column.place, headings), column) for column in options.columns]
    if not options.columns:
        names = headings or [""] * len(cells)
        columns = _natural([(p, name) for p, name in enumerate(names) if p not in (*time.places, status)])
    width = options.column_count or filled_width(headings) or len(cells)
    return Layout(delimiter, headings, width, time.places, options.time_format, status, columns, time.roles)


def _place(wanted: str | int, headings: list[str]) -> int:
    if isinstance(wanted, int):
        return wanted - 1
    for fold in (str, lambda text: " ".join(text.casefold().split())):
        places = [place for place, heading in enumerate(headings) if fold(heading) == fold(wanted)]
        if len(places) > 1 and places != [0, 1]:
            raise RefusedError("header", f"several columns are headed {wanted!a}; give its number instead")
        if places:
            return places[0]
    near = difflib.get_close_matches(wanted, [heading[:80] for heading in headings[:MAX_COLUMNS]], n=1)
    advice = f"did you mean {near[0]!a}?" if near else "give its heading, or its number from 1"
    raise RefusedError("header", f"no column is headed {wanted!a}; {advice}")


def _time(headings: list[str], cells: list[str], options: TableOptions) -> TimeColumns:
    chosen = options.time_column
    if options.sample_rate_hz or chosen == ():
        return TimeColumns()
    if chosen is None and options.time_format:
        return TimeColumns((next((p for p, name in enumerate(headings) if TIME_NAME.match(name)), 0),))
    if chosen is None:
        found = find_time_columns(headings, cells)
        return found if found.sure else TimeColumns()
    places = tuple(_place(each, headings) for each in (chosen if isinstance(chosen, tuple) else (chosen,)))
    return TimeColumns(places) if options.time_format else chosen_time_columns(places, headings, cells)


def _natural(headed: list[tuple[int, str]]) -> list[tuple[int, Column]]:
    """Every column under its own heading, but for a logger's row counter and for a position."""
    columns: dict[str, tuple[int, Column]] = {}
    position = find_position([heading for _, heading in headed[:MAX_COLUMNS]])
    for index, (place, heading) in enumerate(headed[:MAX_COLUMNS]):
        name, slope = "".join(filter(str.isprintable, " ".join(heading.split())))[:58], 1.0
        if index in position:
            name, slope = position[index]
        elif position and name in ("latitude", "longitude"):
            name = f"{name}_{place + 1}"
        if not name or name in columns:
            name = f"{name or 'column'}_{place + 1}"
        if heading != "RECORD":
            columns[name] = (place, Column(name=name, slope=slope))
    return list(columns.values())
