"""Finding a table's shape from its first row of numbers and the lines above it."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.framing.rows import BLANKS, split_cells
from flsd_drivers.table.options import MAX_COLUMNS, Column, TableOptions
from flsd_drivers.text.dates import is_stamp, is_time_of_day
from flsd_drivers.text.numbers import cell_number

_DELIMITERS = ("\t", ";", "|", ",", BLANKS)
_TIME_HEADING = re.compile("time|date|stamp|epoch|unix|utc", re.IGNORECASE)
_SURELY_TIME = re.compile(r"(data|date)?[ _/]?(time|date)[ _]?(stamp)?\W*(utc\W*)?", re.IGNORECASE)
_EPOCH_FORMATS = {"unix": (3e8, 5e9), "unix_ms": (3e11, 5e12)}
_POSITION_HEADINGS = (
    (r"(gps[ _]?)?lat(itude)?([ _]?\(?(deg|degrees|\u00b0) ?n?\)?)?", "latitude", 1.0),
    (r"(gps[ _]?)?lon(g|gitude)?([ _]?\(?(deg|degrees|\u00b0) ?e?\)?)?", "longitude", 1.0),
    (r"lat\(min\*1e5\)", "latitude_minutes", 1e-5),
    (r"long\(min\*1e5\)", "longitude_minutes", 1e-5),
)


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


def is_number(cell: str) -> bool:
    """Also true for the marks of a missing number."""
    try:
        cell_number(cell, comma_is_decimal=True)
    except ValueError:
        return False
    return True


def row_delimiter(line: str, options: TableOptions) -> str | None:
    """The delimiter by which this line is a row of data, if there is one."""
    for delimiter in (options.delimiter,) if options.delimiter else _DELIMITERS:
        cells = split_cells(line, delimiter)
        if (len(cells) > 1 or delimiter in (BLANKS, options.delimiter)) and is_row(cells, delimiter, options):
            return delimiter
    return None


def is_row(cells: list[str], delimiter: str, options: TableOptions) -> bool:
    filled = [cell for cell in cells if cell]
    if not any(map(str.isdigit, "".join(filled))) or filled[0].endswith(":"):
        return False
    places = [column.place for column in options.columns]
    if places and all(isinstance(place, int) for place in places):
        chosen = [cell for place, cell in enumerate(cells, 1) if place in places]
        if len(chosen) == len(set(places)) and any(chosen) and all(map(is_number, chosen)):
            return True
    numbers = sum(map(is_number, filled))
    words = sum(not (is_number(cell) or is_stamp(cell) or is_time_of_day(cell)) for cell in filled)
    if delimiter == BLANKS or not numbers:
        return bool(numbers) and not words
    # A heading may be a number, but a row's first cell then is a stamp in some form, or all are numbers.
    dated = any(map(is_stamp, filled)) or (filled[0][0].isdigit() and numbers >= words)
    return dated or not words


def find_headings(above: Sequence[str], cells: list[str], delimiter: str) -> list[str]:
    """Of the lines that are as wide as the row, the first with the most distinct names: units repeat."""
    candidates = []
    for index, line in enumerate(above):
        names = split_cells(line.lstrip("# "), delimiter)
        if names[:1] == ["TOA5"] and index + 1 < len(above):
            return split_cells(above[index + 1], delimiter)
        if delimiter == BLANKS and len(names) == len(cells) - 1 > 0 and is_time_of_day(cells[1]):
            names.insert(1, names[0])
        if len(names) >= _filled_width(cells) and _filled_width(names) <= len(cells):
            candidates.append(names)
    if not candidates and above:
        # The first row may be the faulty one; a line that names a time column is a header all the same.
        names = split_cells(above[-1], delimiter)
        return names if len(names) > 1 and any(map(_SURELY_TIME.fullmatch, names)) else []
    return max(candidates, key=lambda names: len({name for name in names if name}), default=[])


def _filled_width(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def find_layout(headings: list[str], cells: list[str], delimiter: str, options: TableOptions) -> Layout:
    """Raises RefusedError if the station file names a column that the table lacks."""
    time_places, time_format = _time(headings, cells, options)
    status = None if options.status_column is None else _place(options.status_column, headings)
    columns = [(_place(column.place, headings), column) for column in options.columns]
    if not options.columns:
        names = headings or [""] * len(cells)
        columns = _natural([(p, name) for p, name in enumerate(names) if p not in (*time_places, status)])
    width = options.column_count or _filled_width(headings) or len(cells)
    return Layout(delimiter, headings, width, time_places, time_format, status, columns)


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


def _time(headings: list[str], cells: list[str], options: TableOptions) -> tuple[tuple[int, ...], str | None]:
    chosen = options.time_column
    if options.sample_rate_hz or chosen == ():
        return (), None
    if chosen is None:
        places = _stamp_places(headings, cells, options)
    else:
        places = tuple(
            _place(each, headings) for each in (chosen if isinstance(chosen, tuple) else (chosen,))
        )
    if len(places) != 1 or places[0] >= len(cells) or options.time_format:
        return places, options.time_format
    place = places[0]
    if ":" not in cells[place] and is_time_of_day("".join(cells[place + 1 : place + 2])):
        return (place, place + 1), None
    return places, _epoch_format(cells[place])


def _stamp_places(headings: list[str], cells: list[str], options: TableOptions) -> tuple[int, ...]:
    named = [place for place, name in enumerate(headings[: len(cells)]) if _TIME_HEADING.search(name)]
    stamped = [p for p, cell in enumerate(cells) if is_stamp(cell) and (p in named or not is_number(cell))]
    counted = [place for place in named or [0] if _epoch_format(cells[place])]
    # A time column that cannot be read is chosen too: its rows are then refused, and not left without a time.
    unreadable = [place for place in named if _SURELY_TIME.fullmatch(headings[place])]
    formatted = (named or [0]) if options.time_format else []
    return tuple((formatted or [p for p in stamped if p in named] or stamped or counted or unreadable)[:1])


def _epoch_format(cell: str) -> str | None:
    if not is_number(cell) or is_stamp(cell):
        return None
    value = cell_number(cell, comma_is_decimal=True)
    return next((name for name, (low, high) in _EPOCH_FORMATS.items() if low <= value <= high), None)


def _natural(headed: list[tuple[int, str]]) -> list[tuple[int, Column]]:
    """Every column under its own heading, but for a logger's row counter and for a position."""
    columns: dict[str, tuple[int, Column]] = {}
    for place, heading in headed[:MAX_COLUMNS]:
        name, slope = "".join(filter(str.isprintable, " ".join(heading.split())))[:58], 1.0
        for pattern, meaning, scale in _POSITION_HEADINGS:
            if re.fullmatch(pattern, heading, re.IGNORECASE):
                name, slope = meaning, scale
        if not name or name in columns:
            name = f"{name or 'column'}_{place + 1}"
        if heading != "RECORD":
            columns[name] = (place, Column(name=name, slope=slope))
    return list(columns.values())
