"""A table's shape: its cells, which lines are rows, and which hold its headings and units."""

import csv
import re
from collections.abc import Sequence

from flsd_drivers.text.dates import is_stamp, is_time_of_day
from flsd_drivers.text.numbers import is_number
from flsd_drivers.text.positions import is_coordinate
from flsd_drivers.text.time_columns import SURELY_TIME, TIME_NAME, epoch_seconds, numbered_parts
from flsd_drivers.text.units import is_unit

BLANKS = " "
"""As a delimiter: any run of spaces and tabs."""
DELIMITERS = ("\t", ";", "|", ",")
"""In the order in which they are tried, before blanks. A comma is last because it may be a decimal mark."""
MAX_PREAMBLE_LINES = 3000
HEADER_LINES = 8
"""How far above the first row its headings may be."""

_ONE_CELL = re.compile(r'"((?:[^"]|"")*+)"[,;\t]*')
_LABEL = re.compile(r":(?:\s|$)|=")
_SCALED_UNIT = re.compile(r"0[.,]0*1 ?[a-df-z°]", re.IGNORECASE)
_IN_A_UNIT_ROW = re.compile(r"\[.*\]|\(.*\)|TS|RN|UTC")
_CELLS_JUDGED = 200


def split_cells(line: str, delimiter: str) -> list[str]:
    """A row's cells, unquoted and stripped. Raises ValueError if the quoting cannot be read."""
    if '"' not in line:
        cells = line.split() if delimiter == BLANKS else line.split(delimiter)
    else:
        line = line.replace("\t", " ").strip() if delimiter == BLANKS else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(str(error)) from None
    return [cell.strip() for cell in cells]


def unwrapped(line: str) -> str:
    """A row that a spreadsheet took for one cell, as it was before."""
    return found[1].replace('""', '"') if (found := _ONE_CELL.fullmatch(line)) else line


def tabbed(line: str) -> str:
    """Columns that are set apart by several spaces, with tabs between them."""
    return re.sub(" {2,}", "\t", line.strip())


def count_cells(cells: Sequence[str]) -> tuple[int, int, int]:
    """How many numbers, dates and words a line has."""
    filled = [cell for cell in cells if cell][:_CELLS_JUDGED]
    texts = [cell for cell in filled if not (is_number(cell) or is_coordinate(cell))]
    timed = [cell for cell in texts if any(map(str.isdigit, cell[:40]))]
    dates = sum(map(is_stamp, timed))
    return len(filled) - len(texts), dates, len(texts) - dates - sum(map(is_time_of_day, timed))


def has_scaled_unit(cells: Sequence[str]) -> bool:
    """Whether a line is a row of units with one such as `0.1 m/s`, which could be a value."""
    return not any(cell[:1].isdigit() and not _SCALED_UNIT.match(cell) for cell in cells) and any(
        map(_SCALED_UNIT.match, cells)
    )


def is_data_row(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell][:_CELLS_JUDGED]
    if not any(map(str.isdigit, "".join(filled))) or filled[0][-1] in ":=":
        return False
    if len(filled) < 4 and any(cell[-1] in ":=" for cell in filled):
        return False
    if has_scaled_unit(cells):
        return False
    numbers, dates, words = count_cells(filled)
    if not numbers or dates or not words:
        return bool(numbers)
    # A heading may be a number, but a row then opens with one, or has a time in numbers.
    if is_number(filled[0]):
        return numbers >= words or epoch_seconds(filled[0]) is not None
    return numbers > 2 and bool(epoch_seconds(filled[1]) or numbered_parts(filled).places)


def filled_width(cells: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def has_unheaded_numbers(cells: Sequence[str], width: int) -> bool:
    """Numbers beyond the headings show that cells have shifted. A word there is a flag or a remark."""
    return any(any(map(str.isdigit, cell)) and is_number(cell) for cell in cells[width:])


def names_a_time(cells: Sequence[str]) -> bool:
    """Whether a line could be headings that include a time's. `Start date,2024-05-01` could not."""
    judged = cells[:_CELLS_JUDGED]
    named = any(TIME_NAME.match(cell) and not _LABEL.search(cell) for cell in judged)
    return named and not any(cell[:1].isdigit() and is_stamp(cell) for cell in judged)


def is_unit_row(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell][:20]
    units = sum(
        bool(is_unit(cell) or _SCALED_UNIT.match(cell) or _IN_A_UNIT_ROW.fullmatch(cell)) for cell in filled
    )
    return units > 0 and 2 * units >= len(filled) - 1 and (units > 1 or cells[0] != "UTC")


def _fits(names: Sequence[str], row: Sequence[str]) -> bool:
    width = filled_width(names)
    return width <= len(row) and len(names) > 0 and not has_unheaded_numbers(row, len(names))


def can_head(names: Sequence[str], row: Sequence[str]) -> bool:
    """The first row may be the faulty one, so a line that names a time column is a header all the same."""
    if _fits(names, row) and (len(names) >= filled_width(row) or len(names) > 1):
        return True
    near = len(names) > 2 and abs(filled_width(names) - filled_width(row)) <= 1 and names_a_time(names)
    return near or (len(names) > 1 and any(map(SURELY_TIME.fullmatch, names)))


def header_index(above: Sequence[Sequence[str]], row: Sequence[str]) -> int:
    """Which of the lines above a table's first row is most like its headings."""

    def likeness(index: int) -> tuple[int, ...]:
        names = above[index]
        distinct, timed = len(set(names) - {""}), names_a_time(names)
        wide = 2 * distinct > filled_width(row) and can_head(names, row)
        after_toa5 = index > 0 and list(above[index - 1][:1]) == ["TOA5"]
        # Of two lines that are otherwise alike, a title stands above a time's heading, and units below names.
        nearness = index if timed else -index
        return after_toa5, timed and wide, wide and not is_unit_row(names), timed, distinct, nearness

    return max(range(len(above)), key=likeness)


def column_details(above: Sequence[Sequence[str]], header: int) -> tuple[tuple[str, ...], ...]:
    """Each column's cells in the other rows of the header: its unit, then its statistic."""
    rows, width = list(above[header + 1 :]), filled_width(above[header])
    if header and len(above[header - 1]) >= width and is_unit_row(above[header - 1]):
        over = above[header - 1]
        if not re.search(r"unit|einheit|[:=]", over[0], re.IGNORECASE) or filled_width(over) > 2:
            rows.insert(0, over)
    return tuple(tuple(row[i] for row in rows if i < len(row) and row[i]) for i in range(len(above[header])))
