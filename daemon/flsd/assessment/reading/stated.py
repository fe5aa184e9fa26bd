"""Each column's unit, wherever the table states it: by its name, in the header, or in the rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import copysign

import pandas as pd

from flsd.assessment.reading.grid import Grid
from flsd.assessment.reading.names import Meaning
from flsd.assessment.reading.options import TableError
from flsd.assessment.reading.units import own_unit
from flsd_drivers.text.header_units import HeaderUnits
from flsd_drivers.text.numbers import MISSING, WITH_UNIT
from flsd_drivers.text.units import Conversion, is_unit

_UNIT_COLUMN = re.compile(r"(.*?)[\W_]*(?:units?|uom|einheit)", re.IGNORECASE)


def with_units_from_rows(grid: Grid) -> Grid:
    """A unit that follows each number, or fills a column of its own, as if it stood in a row of units."""
    details, cells = list(grid.details), grid.cells
    for column, name in enumerate(grid.names):
        if cells[column].dtype.kind in "fiu":
            continue
        first = next((str(cell).strip() for cell in cells[column].head(100).dropna()), "")
        if is_unit(first) and (label := _UNIT_COLUMN.fullmatch(name)):
            unit = _one_unit(name, [text for text in grid.texts(column)[1] if text])
            about = [i for i, each in enumerate(grid.names) if label[1] and label[1].lower() in each.lower()]
            for i in [i for i in about if i != column] or [max(column - 1, 0)]:
                details[i] = (unit, *details[i])
        elif (found := WITH_UNIT.fullmatch(first)) and is_unit(found[2]):
            codes, texts = grid.texts(column)
            parts = [None if MISSING.fullmatch(text) else WITH_UNIT.fullmatch(text) for text in texts]
            parts = [each if each and is_unit(each[2]) else None for each in parts]
            details[column] = (_one_unit(name, [each[2] for each in parts if each]), *details[column])
            bare = pd.Series([each[1] if each else text for each, text in zip(parts, texts, strict=True)])
            cells = cells.copy(deep=False)
            cells[column] = bare.to_numpy()[codes]
    return replace(grid, details=tuple(details), cells=cells)


def _one_unit(name: str, units: list[str]) -> str:
    if len(distinct := sorted({unit.lower() for unit in units})) > 1:
        raise TableError(f"the unit changes within {name} ({', '.join(distinct[:3])}); split the file there")
    return units[0]


def in_stated_units(meanings: Sequence[Meaning], grid: Grid) -> tuple[list[Meaning], list[str]]:
    """The meanings with their conversions, and a warning for each unit that is in doubt."""
    units = HeaderUnits([*grid.preamble.split("\n"), "", *grid.notes])
    found: list[Meaning] = []
    doubts: dict[str, list[str]] = {}
    for meaning, name, details in zip(meanings, grid.names, grid.details, strict=True):
        unit, _, doubt = units.unit(meaning.quantity, own_unit(meaning.quantity), name, details)
        if unit:
            meaning = replace(meaning, scale=copysign(unit.scale, meaning.scale), offset=unit.offset)
        if doubt:
            taken = (
                "" if unit not in (None, Conversion()) else f"; it is taken as {own_unit(meaning.quantity)}"
            )
            doubts.setdefault(doubt + taken, []).append(name)
        found.append(meaning)
    return found, [
        f"{names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {doubt}"
        for doubt, names in doubts.items()
    ]
