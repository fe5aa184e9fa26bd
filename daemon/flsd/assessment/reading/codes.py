"""Which of a table's numbers are a logger's codes for a missing value."""

import numpy as np
from numpy.typing import NDArray

from flsd.assessment.reading.grid import Grid
from flsd.assessment.statistics.basics import Floats, Indices
from flsd_drivers.text.missing import (
    NINES,
    ROUND_NINES,
    fewest_in_a_row,
    format_codes,
    is_code_in,
    is_sure_code,
)

_ANY_VALUE = ("latitude", "longitude", "availability_pct", "relative_humidity", "cloud_cover")
"""These may rest on one value, or just under 100, for hours."""
_WIDE_RANGE = ("visibility", "rain")
"""For other quantities, 99 and 999 are either impossible or usual."""


class MissingCodes:
    def __init__(self, grid: Grid, rows: Indices) -> None:
        numeric = [cells.to_numpy() for _, cells in grid.cells.items() if cells.dtype.kind == "f"]
        nines = sum((_are_nines(values).astype(int) for values in numeric), np.zeros(len(grid.cells), int))
        self._coded_rows = (nines >= fewest_in_a_row(len(numeric)))[rows]
        self._prescribed = format_codes(grid.names)

    def find(self, column: int, values: Floats, quantity: str) -> NDArray[np.bool_]:
        coded = is_sure_code(values)
        if quantity == "visibility":
            coded &= values < 0  # observers write 9999 for 10 km or more
        coded |= np.isin(values, self._prescribed.get(column, ()))
        if quantity in _ANY_VALUE:
            return coded
        suspect = _are_nines(values)
        coded |= suspect & self._coded_rows
        if quantity in _WIDE_RANGE:
            suspect |= np.isin(values, ROUND_NINES)
        for code in np.unique(values[suspect]).tolist():
            if is_code_in(values, code):
                coded |= values == code
        return coded


def _are_nines(values: Floats) -> NDArray[np.bool_]:
    return np.isin(np.abs(values), list(NINES))
