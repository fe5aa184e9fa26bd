"""What a chart says under the pointer, as the JSON that `static/charts.js` reads."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from flsd.model.records.quality import flag_words
from flsd.web.spans import TimeSpan

Cell = float | str | None
"""A value, or words in its place."""


class StepReading(NamedTuple):
    """One step of a chart against time."""

    start: float
    end: float
    cells: Sequence[Cell]
    note: str = ""


def step_readings(
    span: TimeSpan,
    steps: Iterable[StepReading],
    labels: Sequence[str],
    unit: str,
    digits: int,
    levels: Sequence[float] = (),
) -> str:
    """With `levels`, which are shares of the chart's height, each cell is one level's."""
    notes: dict[str, int] = {}
    rows = [
        [
            round(step.start),
            round(step.end - step.start),
            notes.setdefault(step.note, len(notes)),
            *(round(cell, digits) if isinstance(cell, float) else cell for cell in step.cells),
        ]
        for step in sorted(steps, key=lambda each: each.start)
    ]
    axis = {"start": span.start, "end": span.end, "levels": [round(each, 3) for each in levels]}
    return _json({**axis, "labels": labels, "unit": unit, "digits": digits, "notes": [*notes], "steps": rows})


def point_readings(points: Iterable[tuple[float, float, str]]) -> str:
    """Each point is its shares of the chart's width and height, and its text."""
    return _json({"points": [(round(x, 3), round(y, 3), text) for x, y, text in points]})


def flag_note(joined: str, named: Collection[str]) -> str:
    """The flags of a step's rows in words, from `group_concat` of their column, but for those `named`."""
    flags = dict.fromkeys(joined.replace(",", "|").split("|"))
    return ", ".join(flag_words(flag) for flag in flags if flag and flag not in named)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
