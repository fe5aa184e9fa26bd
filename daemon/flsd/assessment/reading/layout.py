"""Finds a table's delimiter, its header and its first row, under any titles and notes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise

from flsd.assessment.reading.cells import DATE_LIKE, split
from flsd.assessment.reading.options import TableError
from flsd_drivers.text.dates import is_stamp
from flsd_drivers.text.shape import (
    DELIMITERS,
    HEADER_LINES,
    filled_width,
    header_index,
    is_data_row,
    names_a_time,
    tabbed,
    unwrapped,
)
from flsd_drivers.text.shape import MAX_PREAMBLE_LINES as MAX_PREAMBLE_LINES
from flsd_drivers.text.time_columns import TIME_NAME as TIME_NAME

MAX_COLUMNS = 5000

_LINES_IN_A_CELL = 10
_MOST_HEAD_CHARS = 2 << 20
_NUMBERS = re.compile(r"-?[\d.]+(?: -?[\d.]+)+")
_DATE_AND_CLOCK = re.compile(r"(?<=\d[-/.]\d\d)((?:\d\d)?)\t(?=\d\d?:\d\d)")

# Tried in turn on each line: as it is; a row that a spreadsheet took for one cell; columns set by spaces.
_REPAIRS: tuple[Callable[[str], str], ...] = (
    str,
    unwrapped,
    tabbed,
    lambda line: re.sub(" +", "\t", line.strip()),
    lambda line: _DATE_AND_CLOCK.sub(r"\1 ", re.sub(" +", "\t", line.strip())),
)

Row = tuple[int, list[str]]


class NoTableError(TableError):
    pass


@dataclass(frozen=True)
class GridLayout:
    delimiter: str
    header: int
    first: int
    width: int


def find_layout(text: str) -> tuple[list[str], GridLayout]:
    """The text's lines, mended where need be, and where among them the table is."""
    lines = text.split("\n")
    if '"' in text:
        _rejoin(lines)
    head = lines[:MAX_PREAMBLE_LINES]
    head = [
        line for line, size in zip(head, accumulate(map(len, head)), strict=True) if size <= _MOST_HEAD_CHARS
    ]
    found = None
    for repair in _REPAIRS:
        mended = list(map(repair, head))
        layouts = filter(None, (_layout(mended, delimiter) for delimiter in DELIMITERS))
        if best := max(layouts, key=lambda layout: layout.width, default=None):
            names, row = (split(mended[i], best.delimiter) for i in (best.header, best.first))
            if len(names) > 2 * MAX_COLUMNS:
                raise TableError(f"line {best.header + 1}: expected from 1 to {MAX_COLUMNS} column names")
            # Spaces may part cells or lie within them, so a split under which names and cells agree wins.
            if repair in (str, unwrapped) or (
                len(names) == len(row) and not any(map(_NUMBERS.fullmatch, row))
            ):
                found = (repair, best)
                break
            found = found or (repair, best)
    if found:
        return lines if found[0] is str else list(map(found[0], lines)), found[1]
    if not text.strip():
        raise NoTableError("is empty")
    raise NoTableError("holds no rows of data: expected column names, then rows of a time and numbers")


def _rejoin(lines: list[str]) -> None:
    """Put a cell that holds line breaks on one line. Blank lines keep the others' numbers."""
    unclosed = [i for i, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(unclosed):
        rest = lines[first + 1 : last + 1] if last - first < _LINES_IN_A_CELL else []
        if rest and lines[first] and not any(DATE_LIKE.search(line[:40]) for line in rest):
            lines[first : last + 1] = [" ".join((lines[first], *rest)), *[""] * len(rest)]


def _layout(lines: list[str], delimiter: str) -> GridLayout | None:
    above: list[Row] = []
    first = None
    for i, cells in _filled_rows(lines, delimiter):
        if not _is_data(cells):
            # A lone row of data belongs to the title, unless a real header stands above it.
            if first and any(names_a_time(row) and filled_width(row) > 2 for _, row in above[-HEADER_LINES:]):
                break
            above.append((i, cells))
            first = None
        elif first:
            break
        elif above:
            first = i
    if first is None:
        return None
    row, above = split(lines[first], delimiter), above[-HEADER_LINES:]
    header, names = above[header_index([cells for _, cells in above], row)]
    return GridLayout(delimiter, header, first, min(sum(map(bool, names)), len(row)))


def _filled_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    for i, line in enumerate(lines):
        if delimiter in line and len(cells := split(line, delimiter)) > 1 and any(cells):
            yield i, cells


def _is_data(cells: list[str]) -> bool:
    """A stamp with no numbers beside it counts too, since the next line shows whether it is a title."""
    first = next(filter(None, cells))
    garbled = len(first) < 50 and first[0].isdigit() and DATE_LIKE.match(first)
    return bool(garbled) or is_data_row(cells) or (any(map(str.isdigit, first[:40])) and is_stamp(first))
