"""The rules of `model.records.quality` for stored wind, as SQL.

The conditions are plain SQL, since a Python function would have to win the interpreter's lock for each row.
"""

from collections.abc import Sequence

from flsd.model.records.quality import (
    GOOD_SPEED_FLAGS,
    ONLY_IN_DOUBT,
    Quantity,
)

_USUAL = ("compensated", "despiked", "offset_held", "stamps_fitted", "instrument", "modelled", "comp_heading")
"""Tried first, which spares most rows the long test."""


def good_speed(flags: str = "flags") -> str:
    """A condition on the column `flags`: nothing casts doubt on the row's speed."""
    usual, any_good = _only(flags, _USUAL), _only(flags, GOOD_SPEED_FLAGS)
    return f"(ifnull({flags}, '') IN ('', 'compensated') OR {usual} OR {any_good})"


def unless_doubtful(quantity: Quantity, flags: str = "flags") -> str:
    """The column `direction` or `ti` of a row with a good speed, or NULL if a flag casts doubt on it."""
    doubted = " OR ".join(f"instr({flags}, '{word}')" for word in ONLY_IN_DOUBT[quantity])
    return f"iif({flags} NOT IN ('', 'compensated') AND ({doubted}), NULL, {quantity})"


def _only(flags: str, words: Sequence[str]) -> str:
    rest = f"'|' || {flags} || '|'"
    # In steps, as older parsers of SQLite nest no deeper than about 30 calls.
    steps = [words[n : n + 10] for n in range(0, len(words), 10)]
    tables = []
    for number, step in enumerate(steps):
        for word in step:
            rest = f"replace({rest}, '|{word}|', '|')"
        if number < len(steps) - 1:
            tables.append(
                f"step{number} AS (SELECT {rest} AS rest{f' FROM step{number - 1}' * bool(number)})"
            )
            rest = "rest"
    if not tables:
        return f"{rest} = '|'"
    return f"(WITH {', '.join(tables)} SELECT {rest} = '|' FROM step{len(tables) - 1})"
