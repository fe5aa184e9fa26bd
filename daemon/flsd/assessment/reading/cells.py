"""Splits a table's lines into cells, and reads a whole column of numbers."""

import csv
import re
from contextlib import suppress
from math import nan

import numpy as np

from flsd.assessment.statistics.basics import Floats
from flsd_drivers.text.numbers import bare_number, cell_number, clean_cell

DATE_LIKE = re.compile(
    r"\d{1,4}\s?[-/.年]\s?\d{1,2}\s?[-/.月]\s?\d|\d{8}[T _]\d"
    r"|\d{1,2}(?:st|nd|rd|th)?[-. /]{0,2}(?:de |of )?[^\W\d_]{3,10}[-., /]{0,2}(?:de )?\d\d"
    r"|[^\W\d_]{3,9}\.? {1,2}\d\d?\w{0,2},? \d\d"
)
NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?")


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line or len(line) > csv.field_size_limit():
        return [plain(cell) for cell in line.split(delimiter)]
    return [plain(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def plain(value: object) -> str:
    """A cell of any type as clean text."""
    if not isinstance(value, str):
        return "" if value != value else str(value).removesuffix(".0")
    return clean_cell(value)


def parse_numbers(texts: list[str], decimal: str) -> Floats:
    """Read a column that pandas refused. A cell that is no number gives NaN.

    The mark that is not `decimal` groups thousands only if it can do so in every cell of the column.
    """
    other = "." if decimal == "," else ","
    bare = [bare_number(text) for text in texts]
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{decimal}]\d*)?")
    groups = all(grouped.fullmatch(text) for text in bare if other in text and NUMBER.fullmatch(text))
    values = np.full(len(bare), nan)
    for i, text in enumerate(bare):
        with suppress(ValueError):
            ungrouped = text.replace(other, "") if groups and grouped.fullmatch(text) else text
            values[i] = cell_number(ungrouped, comma_is_decimal=True)
    return values
