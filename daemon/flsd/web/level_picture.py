"""The picture of speed against time and height or depth, and the table of the span by level."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from flsd.core.axes import Axis, round_step
from flsd.model.records.quality import WindQuality
from flsd.web.charts import Chart, ChartLine, box, time_axis
from flsd.web.level_samples import LevelGroup
from flsd.web.readings import Cell, StepReading, step_readings
from flsd.web.shading import shade_kind, spell_words
from flsd.web.spans import TimeSpan

COLOURS = 8
_MOST_TICKS = 8


@dataclass(slots=True)
class LevelTally:
    """The records of one level, in one step or in the whole span. Only good speeds are averaged."""

    good: int = 0
    total: float = 0.0
    highest: float | None = None
    others: dict[WindQuality, int] = field(default_factory=dict)

    @property
    def mean(self) -> float | None:
        return self.total / self.good if self.good else None

    def count(self, grade: str) -> int:
        return sum(rows for quality, rows in self.others.items() if quality.grade == grade)

    def add(self, group: LevelGroup, quality: WindQuality) -> None:
        if quality.grade == "good" and group.speed is not None and group.highest is not None:
            self.good, self.total = self.good + group.rows, self.total + group.rows * group.speed
            self.highest = max(self.highest or 0.0, group.highest)
        else:
            self.others[quality] = self.others.get(quality, 0) + group.rows


@dataclass(frozen=True, slots=True)
class LevelGrid:
    """Tallies by step and level. `metres` gives each level's height, or its depth as a negative number."""

    metres: Mapping[Any, float]
    step_s: float
    cells: Mapping[tuple[float, Any], LevelTally]
    totals: Mapping[Any, LevelTally]


def tally_levels(
    groups: Sequence[LevelGroup],
    metres: Mapping[Any, float],
    step_s: float,
    judge: Callable[[str, str | None], WindQuality],
) -> LevelGrid:
    """`judge` takes a group's `flags` and `gap`."""
    qualities = {key: judge(*key) for key in {(group.flags, group.gap) for group in groups}}
    cells: dict[tuple[float, Any], LevelTally] = defaultdict(LevelTally)
    totals = {level: LevelTally() for level in sorted(metres, key=lambda each: -metres[each])}
    for group in groups:
        if group.level in metres:
            for tally in (cells[group.edge, group.level], totals[group.level]):
                tally.add(group, qualities[group.flags, group.gap])
    return LevelGrid(metres, step_s, dict(cells), totals)


def level_picture(
    title: str, measure: str, source: str, grid: LevelGrid, span: TimeSpan, digits: int
) -> Chart:
    """A cell has the colour of its mean good speed, or else the shade of its commonest cause."""
    levels = list(grid.totals)[::-1]
    metres = [grid.metres[level] for level in levels]
    x, (y, bounds) = time_axis(span), _level_axis(metres)
    fastest = max((cell.mean or 0 for cell in grid.cells.values()), default=0)
    band = round_step(max(fastest, 0.08) * 1.0001 / COLOURS)
    speeds: list[list[str]] = [[] for _ in range(math.floor(fastest / band) + 1)]
    causes: dict[WindQuality, list[str]] = defaultdict(list)
    steps = []
    for edge in sorted({edge for edge, _ in grid.cells}):
        left, right = (x.share(min(max(t, span.start), span.end)) for t in (edge, edge + grid.step_s))
        said: list[Cell] = []
        for level, (low, high) in zip(levels, pairwise(bounds), strict=True):
            if (cell := grid.cells.get((edge, level))) is None:
                said.append(None)
            elif cell.mean is None:
                cause = max(cell.others, key=cell.others.__getitem__)
                causes[cause].append(box(left, right, low, high))
                said.append(spell_words(cause))
            else:
                speeds[math.floor(cell.mean / band)].append(box(left, right, low, high))
                share = f"{cell.good} good of {cell.good + sum(cell.others.values())} records"
                said.append(f"{cell.mean:.{digits}f} m/s, {share}" if cell.others else cell.mean)
        steps.append(StepReading(edge, edge + grid.step_s, said))
    traces = [
        ChartLine(f"{n * band:g}\u2013{(n + 1) * band:g}", "".join(boxes), f"cell c{colour(n, len(speeds))}")
        for n, boxes in enumerate(speeds)
        if boxes
    ]
    traces += [ChartLine(spell_words(q), "".join(boxes), shade_kind(q)) for q, boxes in causes.items()]
    labels, shares = [f"{abs(each):g} m" for each in metres], [y.share(each) for each in metres]
    readings = step_readings(span, steps, labels, "m/s", digits, shares)
    return Chart(title, f"m/s, by {measure} in m", x, y, traces, source, readings)


def colour(band: int, bands: int) -> int:
    """Spread the bands over the style sheet's colours."""
    return round(band * (COLOURS - 1) / max(bands - 1, 1))


def _level_axis(metres: Sequence[float]) -> tuple[Axis, list[float]]:
    """The axis, and the shares of it at which one level gives way to the next."""
    middles = [(a + b) / 2 for a, b in pairwise(metres)]
    low = min(2 * metres[0] - middles[0], metres[0] - 0.1) if middles else metres[0] - 1
    high = max(2 * metres[-1] - middles[-1], metres[-1] + 0.1) if middles else metres[0] + 1
    ticks: list[tuple[float, str]] = []
    for each in metres:
        if not ticks or each - ticks[-1][0] >= (high - low) / _MOST_TICKS:
            ticks.append((each, f"{abs(each):g}"))
    axis = Axis(low, high, ticks)
    return axis, [axis.share(each) for each in (low, *middles, high)]
