"""The table in a text: its names, and its rows as texts and numbers."""

import io
import re
from dataclasses import dataclass
from itertools import islice
from math import nan

import numpy as np
import pandas as pd

from flsd.assessment.reading.cells import DATE_LIKE, NUMBER, parse_numbers, plain, split
from flsd.assessment.reading.layout import MAX_COLUMNS as MAX_COLUMNS
from flsd.assessment.reading.layout import GridLayout, NoTableError, find_layout
from flsd.assessment.reading.options import TableError
from flsd.assessment.statistics.basics import Floats, Indices
from flsd_drivers.text.numbers import MISSING, decimal_mark
from flsd_drivers.text.shape import column_details, has_unheaded_numbers

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")
_FOOTER_LINES = 50
_WORDS_FIRST = re.compile(r"\W*[^\W\d]{2}")
_ZX_NAME = re.compile("(?!checksum).*[a-z]{2}", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Grid:
    preamble: str
    names: tuple[str, ...]
    details: tuple[tuple[str, ...], ...]
    """Each column's cells in the rows between its name and its data: unit, statistic."""
    cells: pd.DataFrame
    """Columns by position."""
    lines: Indices
    """Each row's line in the file."""
    decimal: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """Lines of words under the header and below the last row."""

    def texts(self, column: int) -> tuple[Indices, list[str]]:
        """A column's distinct texts, and for each row the position of its text among them."""
        codes, distinct = pd.factorize(self.cells[column], use_na_sentinel=False)
        return codes.astype(np.int64), [plain(value) for value in distinct.tolist()]

    def numbers(self, column: int) -> tuple[Floats, Indices]:
        """A column's values, and the rows whose cells are neither numbers nor a usual word for missing."""
        cells = self.cells[column]
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(dtype=float)
            return np.where(np.isfinite(values), values, nan), np.zeros(0, dtype=np.int64)
        codes, texts = self.texts(column)
        values = parse_numbers(texts, self.decimal)
        odd = np.isnan(values) & np.array([not MISSING.fullmatch(text) for text in texts])
        return values[codes], np.flatnonzero(odd[codes])


def find_grid(text: str) -> Grid:
    lines, layout = find_layout(text)
    names = split(lines[layout.header].lstrip("#"), layout.delimiter)
    # A ZX file ends each row, its header too, with an opaque text full of delimiters and quotes.
    opaque = (
        any("CSV Converter" in line for line in lines[: layout.header]) or "Checksum:" in lines[layout.header]
    )
    while names and not (_ZX_NAME.match(names[-1]) if opaque else names[-1]):
        names.pop()
    if not 0 < len(names) <= MAX_COLUMNS:
        raise TableError(f"line {layout.header + 1}: expected from 1 to {MAX_COLUMNS} column names")
    rows, numbers, warnings = _rows(lines, layout, len(names), opaque)
    start = max(layout.header - 1, 0)
    above = [split(line.lstrip("#"), layout.delimiter) for line in lines[start : layout.first]]
    details = column_details(above, layout.header - start)[: len(names)]
    decimal = _decimal_mark(rows, layout.delimiter)
    cells = _frame(rows, numbers, layout.delimiter, decimal, len(names))
    preamble = "\n".join(lines[: layout.header])
    below = lines[max(layout.first, len(lines) - _FOOTER_LINES) :]
    notes = [
        line for line in lines[layout.header + 1 : layout.first] if layout.delimiter not in line.strip(",;\t")
    ]
    notes += [line for line in below if _WORDS_FIRST.match(line) and not DATE_LIKE.search(line[:60])]
    return Grid(preamble, tuple(names), details, cells, np.array(numbers), decimal, warnings, tuple(notes))


def _rows(
    lines: list[str], layout: GridLayout, width: int, opaque: bool
) -> tuple[list[str], list[int], tuple[str, ...]]:
    """The lines of data, with their numbers. A row whose cells cannot be matched to names is refused."""
    delimiter, header = layout.delimiter, lines[layout.header]
    blank, opening = f'{delimiter} \t"', header.split(delimiter)[0] + delimiter
    rows, numbers = [], []
    for number, line in enumerate(islice(lines, layout.first, None), layout.first + 1):
        if not line.strip(blank) or line == header or (line[0] == "#" and _COMMENT.match(line)):
            continue
        if opening.strip(blank) and line.startswith(opening):
            raise TableError(f"line {number}: a second header with other columns; split the file there")
        if opaque:
            line = delimiter.join(
                '"' + cell.replace('"', "") + '"' for cell in split(line, delimiter)[:width]
            )
        elif line.count(delimiter) >= width and line.rstrip(blank).count(delimiter) >= width:
            _refuse_extra_cells(split(line, delimiter), width, number, delimiter)
        rows.append(line)
        numbers.append(number)
    if not rows:
        raise NoTableError("holds no rows of data")
    # A file that is still being written may end in the middle of a number.
    short = len(rows) > 1 and len(split(rows[-1], delimiter)) < len(split(rows[-2], delimiter)[:width])
    if len(rows) > 1 and numbers[-1] == len(lines) and (short or rows[-1].count('"') % 2):
        return rows[:-1], numbers[:-1], (f"line {numbers[-1]} is cut short, and is left out",)
    return rows, numbers, ()


def _refuse_extra_cells(cells: list[str], width: int, number: int, delimiter: str) -> None:
    timed = NUMBER.fullmatch(cells[0]) or any(map(DATE_LIKE.search, cells))
    if timed and has_unheaded_numbers(cells, width):
        advice = "; with decimal commas, separate cells with semicolons" if delimiter == "," else ""
        raise TableError(f"line {number}: {len(cells)} cells under {width} column names{advice}")


def _decimal_mark(rows: list[str], delimiter: str) -> str:
    sample = [split(row, delimiter) for row in rows[:: len(rows) // 100 + 1]]
    marks = [mark for cells in sample if (mark := decimal_mark(cells))]
    if not marks:
        found = (re.fullmatch(r"[-+]?\d*([.,])\d+", cell) for cells in sample for cell in cells)
        marks = [each[1] for each in found if each]
    return "," if marks.count(",") > marks.count(".") else "."


def _frame(rows: list[str], numbers: list[int], delimiter: str, decimal: str, width: int) -> pd.DataFrame:
    # The parser sizes the table by its first row, which in the file may lack its last, empty cells.
    text = "\n".join([delimiter.join(map(str, range(width))), *rows])
    try:
        cells = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=delimiter,
            decimal="." if decimal == delimiter else decimal,
            usecols=range(width),
            index_col=False,
            skipinitialspace=True,
            na_values=["NAN"],
            low_memory=False,
        )
    except pd.errors.ParserError:
        cells = pd.DataFrame()
    if len(cells) != len(rows):
        line = next((n for n, row in zip(numbers, rows, strict=True) if row.count('"') % 2), numbers[0])
        raise TableError(f"line {line}: a quotation mark is not closed on its line")
    return cells.set_axis(range(width), axis="columns")
