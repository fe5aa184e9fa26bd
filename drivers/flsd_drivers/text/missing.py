"""Numbers that loggers write for a missing value.

Some, such as 9.999, can also be measured. They count as codes only on evidence from the table.
"""

from collections import deque
from collections.abc import Sequence
from math import nan

import numpy as np
from numpy.typing import NDArray

from flsd_drivers.samples import Floats

CODES = (-99999.0, -9999.0, -7999.0, -999.0, 7999.0, 9999.0)
"""Nothing that a buoy measures has these values. Campbell's loggers write 7999."""
NINES = {9.999: 3, 9.998: 3, 9.9999: 4, 99.99: 2, 99.999: 3, 999.99: 2}
"""Codes that can also be values, of either sign, with their decimals. ZX's 9998 may gain a thousands mark."""
ROUND_NINES = (99.0, 99.9, 999.0, 999.9)

_FEWEST = 3
_NEAR = 0.1
_RECENT_ROWS = 50


def is_sure_code(values: Floats) -> NDArray[np.bool_]:
    """For columns of known quantities, where all of 9900 to 9999 are codes, as a ZX uses them."""
    return ((np.abs(values) >= 9900) & (np.abs(values) < 10000)) | np.isin(values, (*CODES, -999.9))


def format_codes(headings: Sequence[str]) -> dict[int, tuple[float, ...]]:
    """By place, the codes that a known format prescribes. NDBC fills the width of each field with nines."""
    if not ({"MM", "DD", "hh", "WSPD"} <= set(headings) and headings[0] in ("YY", "YYYY")):
        return {}
    special = {"WDIR": (999.0,), "WD": (999.0,), "MWD": (999.0,), "PRES": (), "BAR": ()}
    return {place: special.get(name, (99.0, 999.0)) for place, name in enumerate(headings)}


def is_code_in(column: Floats, code: float) -> bool:
    """Whether it has more decimals than the column's other values, or is far commoner than those near it."""
    count = int((column == code).sum())
    others = column[np.isfinite(column) & ~np.isin(np.abs(column), list(NINES))]
    coarser = abs(code) in NINES and np.allclose(others, others.round(NINES[abs(code)] - 1), 0, 1e-9)
    if count and len(others) >= _FEWEST and coarser:
        return True
    near = others[(others != code) & (np.abs(others - code) <= _NEAR * abs(code))]
    if count < _FEWEST or (len(near) and abs(code) not in NINES):
        return False
    return bool(count >= _FEWEST * np.unique(near, return_counts=True)[1].max(initial=1))


def fewest_in_a_row(columns: int) -> int:
    """So many cells of one row do not hold such a value by chance."""
    return 2 if columns <= 4 else _FEWEST


class RecentRows:
    """Finds such codes row by row, from the rows before."""

    def __init__(self) -> None:
        self._rows: deque[Sequence[float]] = deque(maxlen=_RECENT_ROWS)
        self._known: set[tuple[int, float]] = set()

    def without_codes(self, row: list[float]) -> list[float]:
        if self._rows and len(self._rows[-1]) != len(row):
            self._rows.clear()
            self._known.clear()
        self._rows.append(row)
        if NINES.keys().isdisjoint(map(abs, row)):
            return row
        suspects = [(place, value) for place, value in enumerate(row) if abs(value) in NINES]
        for place, value in suspects:
            if len(suspects) >= fewest_in_a_row(len(row)) or (
                (place, value) not in self._known
                and is_code_in(np.array([r[place] for r in self._rows]), value)
            ):
                self._known.add((place, value))
        return [nan if (place, value) in self._known else value for place, value in enumerate(row)]
