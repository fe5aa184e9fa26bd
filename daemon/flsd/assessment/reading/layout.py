"""Finds a table's delimiter, its header and its first row, under any titles and notes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

from flsd.assessment.reading.cells import DATE_LIKE, NUMBER, split
from flsd.assessment.reading.options import TableError

MAX_PREAMBLE_LINES = 3000

TIME_NAME = re.compile(
    r"(?:.{0,40}[ _(/])?(?:time|date|stamp|start|end\b|datum|zeit|uhrzeit|fecha|heure|tid|dato|year)"
    r"|.{0,40}(?:日時|時刻|日付)",
    re.IGNORECASE,
)

_DELIMITERS = "\t;,|"
_HEADER_ROWS = 5
_LINES_IN_A_CELL = 10
_LONGEST_LINE = 200_000
_ONE_CELL = re.compile(r'"((?:[^"]|"")*+)"[,;\t]*')

# Tried in turn on each line: as it is; a row that a spreadsheet took for one cell; columns set by spaces.
_REPAIRS: tuple[Callable[[str], str], ...] = (
    str,
    lambda line: found[1].replace('""', '"') if (found := _ONE_CELL.fullmatch(line)) else line,
    lambda line: re.sub(" {2,}", "\t", line.strip()),
    lambda line: re.sub(" +", "\t", line.strip()),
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
    for repair in _REPAIRS:
        head = [repair(line[:_LONGEST_LINE]) for line in islice(lines, MAX_PREAMBLE_LINES)]
        layouts = filter(None, (_layout(head, delimiter) for delimiter in _DELIMITERS))
        if best := max(layouts, key=lambda layout: layout.width, default=None):
            return list(map(repair, lines)), best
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
            if first and any(_timed(row) and len(row) > 2 for _, row in above[-_HEADER_ROWS:]):
                break
            above.append((i, cells))
            first = None
        elif first:
            break
        elif above:
            first = i
    if first is None:
        return None
    header, names = max(above[-_HEADER_ROWS:], key=lambda row: (_timed(row[1]), len(set(row[1])), row[0]))
    return GridLayout(delimiter, header, first, min(len(names), len(split(lines[first], delimiter))))


def _filled_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    for i, line in enumerate(lines):
        if delimiter in line and len(cells := split(line, delimiter)) > 1 and any(cells):
            yield i, list(filter(None, cells))


def _is_data(cells: list[str]) -> bool:
    if len(cells) < 4 and any(cell[-1] in ":=" for cell in cells):
        return False
    if NUMBER.fullmatch(cells[0]) or _is_stamp(cells[0]):
        return True
    return any(map(_is_stamp, cells)) and any(map(NUMBER.fullmatch, cells))


def _is_stamp(cell: str) -> bool:
    """A date, perhaps after a weekday or a time, and not a sentence that holds one."""
    found = DATE_LIKE.search(cell) if len(cell) < 50 else None
    return bool(found and re.fullmatch(r"(?:[^\W\d]{2,9}[.,]* ?|[\d:]+ )?", cell[: found.start()]))


def _timed(cells: list[str]) -> bool:
    return any(TIME_NAME.match(cell) and not re.search(r":(?:\s|$)|=", cell) for cell in cells)
