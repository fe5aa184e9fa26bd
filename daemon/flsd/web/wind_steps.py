"""Reduces a wind timeline to the steps of a chart."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flsd.model.records.quality import Quantity
from flsd.storage.wind_timeline import WindTimeline
from flsd.web.history import BucketedSeries

_SERIES: dict[str, tuple[str, Quantity, float]] = {
    "speed": ("speed", "speed", 1),
    "direction": ("direction", "direction", 1),
    "ti_pct": ("ti", "ti", 100),
    "ti_cup_pct": ("ti_cup", "speed", 100),
}
"""Each series' column, the quantity whose flags count for it, and its factor."""


def columns_of(names: Sequence[str]) -> list[str]:
    return [_SERIES[name][0] for name in names]


def wind_steps(timeline: WindTimeline, step_s: float, names: Sequence[str], grade: str) -> BucketedSeries:
    """The means of the values of one grade, with the speed's extremes and their rows' flags."""
    taken = {name: timeline.graded(grade, _SERIES[name][1]) for name in names}
    rows = np.logical_or.reduce(list(taken.values()))
    starts = timeline.start[rows]
    firsts = np.flatnonzero(np.diff(starts // step_s, prepend=-np.inf))
    found: dict[str, NDArray[np.float64]] = {}
    for name in names:
        column, _, factor = _SERIES[name]
        values = np.where(taken[name], factor * timeline.values[column], np.nan)[rows]
        if name == "direction":
            east, north = (_means(part(np.radians(values)), firsts) for part in (np.sin, np.cos))
            found[name] = np.degrees(np.arctan2(east, north)).round(6) % 360
        else:
            found[name] = _means(values, firsts)
        if name == "speed":
            found["speed_low"], found["speed_high"] = (f.reduceat(values, firsts) for f in (np.fmin, np.fmax))
    columns: list[list[Any]] = [
        [None if math.isnan(value) else value for value in each.round(6).tolist()] for each in found.values()
    ]
    kinds = len(timeline.facts)
    flags: dict[int, list[str]] = defaultdict(list)
    for key in set((np.searchsorted(starts[firsts], starts, "right") * kinds + timeline.kind[rows]).tolist()):
        flags[key // kinds] += timeline.facts[key % kinds].flags or ()
    joined = ["|".join(dict.fromkeys(flags[step])) for step in sorted(flags)]
    steps = list(zip(starts[firsts].tolist(), *columns, joined, strict=True))
    return BucketedSeries(["start", *found, "flags"], steps, step_s)


def _means(values: NDArray[np.float64], firsts: NDArray[np.intp]) -> NDArray[np.float64]:
    known = ~np.isnan(values)
    counts = np.add.reduceat(known.astype(int), firsts)
    return np.add.reduceat(np.where(known, values, 0), firsts) / np.where(counts, counts, np.nan)
