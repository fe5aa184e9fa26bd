"""Numbers as loggers, spreadsheets and people write them, in any locale."""

import re
from collections.abc import Iterable
from math import isfinite, nan
from unicodedata import normalize

MISSING = re.compile(
    r"[-\u2013\u2014?*./]*|-?(?:nan|inf)|n[./]?a\.?|null|none|nil|missing|#(?:\S*[!?]|\w/\w|n[abv]|#*)",
    re.IGNORECASE,
)
"""The marks of a missing value, with a spreadsheet's errors such as `#DIV/0!`."""

_UNIT = re.compile(r"(?<=\d) ?(?:%|m/s|°C?|deg|hPa)$")
_NEGATIVE = re.compile(r"^\((.+)\)$|^(.+)-$|^\u2013(.+)")
WITH_UNIT = re.compile(r"([-+]?\d[\d.,]*) ?([^\d\s.,:+-].{0,25})")
"""A number, and text after it that may be a unit."""
_WITH_DECIMALS = re.compile(r"[+-]?\d+([.,])\d+")
_GROUPS_ONLY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.'\u2019 ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def clean_cell(cell: str) -> str:
    """A cell with ASCII digits and signs, and without the quotes that make a spreadsheet keep it as text."""
    if not cell.isascii():
        cell = normalize("NFKC", cell).replace("\u2212", "-")
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') else cell.strip("'\"")


def bare_number(cell: str) -> str:
    """A clean cell without its unit, and with a leading minus in place of `(5)` or `5-`."""
    return _NEGATIVE.sub(r"-\1\2\3", _UNIT.sub("", cell))


def cell_number(cell: str, comma_is_decimal: bool | None) -> float:
    """A cell's value, or NaN if it is marked missing. Raises ValueError.

    `comma_is_decimal` settles 1,234, which is refused if that is not known.
    """
    try:
        value = float(cell)
    except ValueError:
        value = _formatted_number(cell, comma_is_decimal)
    if "_" in cell:
        raise ValueError(f"{cell!a} is not a number")
    return value if isfinite(value) else nan


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of a row, if its numbers show one and only one: 1,234 and 1.234 show none."""
    found = (_WITH_DECIMALS.fullmatch(cell) for cell in cells if not _GROUPS_ONLY.fullmatch(cell))
    marks = {match[1] for match in found if match}
    return marks.pop() if len(marks) == 1 else None


def ungrouped(cell: str, decimal: str) -> str:
    """A cell without marks between thousands, given the table's decimal mark."""
    match = _GROUPS_ONLY.fullmatch(cell)
    return cell.replace(match[1], "") if match and match[1] != decimal else cell


def is_number(cell: str) -> bool:
    """Also true for the marks of a missing number."""
    try:
        cell_number(cell, comma_is_decimal=True)
    except ValueError:
        return False
    return True


def _formatted_number(cell: str, comma_is_decimal: bool | None) -> float:
    if comma_is_decimal and cell.removeprefix("-").replace(",", "", 1).isdecimal():
        return float(cell.replace(",", "."))  # The usual cell of a file with decimal commas.
    text = clean_cell(cell)
    if MISSING.fullmatch(text):
        return nan
    text = bare_number(text)
    if match := _GROUPED.fullmatch(text):
        one_mark = text.count(",") + text.count(".") == 1
        if one_mark and match[1] == "," and comma_is_decimal is None:
            raise ValueError(f'{text} reads either way; set decimal to "," or "."')
        if not (one_mark and match[1] in (".," if comma_is_decimal else ".")):
            text = text.replace(match[1], "")
    return float(text.replace(",", "."))
