"""Builds charts for the pages' SVG templates. Data is scaled to a square that stretches; labels do not."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby

from flsd.availability.periods import month_edges
from flsd.core.axes import Axis, round_axis, round_step
from flsd.model.records.quality import WindQuality
from flsd.web.history import BucketedSeries
from flsd.web.readings import Cell, StepReading, flag_note, point_readings, step_readings
from flsd.web.shading import StepSpells, shade_kind, spell_note, spell_words
from flsd.web.spans import TimeSpan
from flsd_drivers.dates import DAY_S

SIDE = 1000
_TIME_STEPS_S = (1, 10, 60, 300, 900, 1800, 3600, 7200, 21600, 43200, DAY_S, 2 * DAY_S, 7 * DAY_S, 14 * DAY_S)
_TIME_TICKS = 5


@dataclass(frozen=True, slots=True)
class ChartLine:
    """One line, band or set of dots, as an SVG path."""

    label: str
    path: str
    kind: str = "line"
    """Its class in the style sheet."""

    @property
    def shading(self) -> bool:
        return self.kind.startswith("shade")


@dataclass(frozen=True, slots=True)
class Chart:
    """Axes and lines, ready for the template."""

    title: str
    unit: str
    x: Axis
    y: Axis
    traces: Sequence[ChartLine]
    source: str = ""
    """Whose data it shows."""
    readings: str = ""


@dataclass(frozen=True, slots=True)
class Plot:
    """Which columns of a series to draw, and their labels. The first gets a band if it has extremes."""

    title: str
    unit: str
    labels: dict[str, str]
    from_zero: bool = True
    compass: bool = False
    gap_s: float = 0.0
    """Values this far apart are still joined."""
    source: str = ""
    digits: int = 2


COMPASS = Axis(0, 360, ((0, "N"), (90, "E"), (180, "S"), (270, "W"), (360, "N")))


def value_axis(values: Iterable[float | None], from_zero: bool) -> Axis:
    """An axis of about five steps that covers the known values."""
    known = [value for value in values if value is not None] + [0.0] * from_zero or [0.0]
    low, high = min(known), max(known)
    step = round_step(max(high - low, abs(high) * 0.01, 1e-3 if high else 1) / 5)
    return round_axis(low, high, step)


def time_axis(span: TimeSpan) -> Axis:
    """An axis with ticks at round UTC times, days or months."""
    step_s = next((step for step in _TIME_STEPS_S if span.length_s / step <= _TIME_TICKS), None)
    if step_s is None:
        months = [
            edge for edge in month_edges("calendar", span.start, span.end) if span.start <= edge < span.end
        ]
        every = math.ceil(len(months) / _TIME_TICKS)
        ticks = [(edge, f"{_utc(edge):%b %Y}") for edge in months if (_utc(edge).month - 1) % every == 0]
        return Axis(span.start, span.end, ticks)
    times = range(math.ceil(span.start / step_s) * step_s, math.ceil(span.end), step_s)
    ticks = [(t, f"{_utc(t):%H:%M}" if t % DAY_S else f"{_utc(t).day} {_utc(t):%b}") for t in times]
    return Axis(span.start, span.end, ticks)


def time_chart(
    plot: Plot,
    series: BucketedSeries,
    span: TimeSpan,
    limit: tuple[str, float] | None = None,
    fixes: Sequence[tuple[float, float]] = (),
    *,
    doubtful: BucketedSeries | None = None,
    causes: StepSpells | None = None,
) -> Chart:
    """Chart a series against time.

    `fixes` are alerts' times and values: a buoy adrift may send no more. `doubtful` has the values that the
    first line leaves out, and `causes` what to shade.
    """
    times, first = series.column("start"), next(iter(plot.labels))
    lines = {name: series.column(name) for name in plot.labels}
    extremes = [
        series.column(f"{first}_{end}") for end in ("low", "high") if f"{first}_{end}" in series.names
    ]
    values = [value for each in (*lines.values(), *extremes, limit[1:] if limit else ()) for value in each]
    doubts = list(zip(doubtful.column("start"), doubtful.column(first), strict=True)) if doubtful else []
    values += [value for _, value in (*fixes, *doubts)]
    x, y = time_axis(span), COMPASS if plot.compass else value_axis(values, plot.from_zero)
    gap_s = max(1.9 * series.step_s, plot.gap_s)
    traces = []
    if extremes and extremes[0] != extremes[1]:
        runs = _runs(zip(times, *extremes, strict=True), gap_s)
        outlines = ([(t, low) for t, low, _ in run] + [(t, high) for t, _, high in run[::-1]] for run in runs)
        traces.append(
            ChartLine("Lowest to highest", "".join(path(x, y, each) + "z" for each in outlines), "band")
        )
    for (name, line), kind in zip(lines.items(), ("line", "second"), strict=False):
        runs = _runs(zip(times, line, strict=True), 0 if plot.compass else gap_s)
        shape = "".join(path(x, y, run) for run in runs)
        traces.append(ChartLine(plot.labels[name], shape, "dots" if plot.compass else kind))
    traces.append(ChartLine("Alerts", "".join(path(x, y, [fix]) for fix in fixes), "fixes"))
    marks = "".join(path(x, y, [point]) for point in doubts if point[1] is not None)
    traces.append(ChartLine("Doubtful, not in the mean", marks, "doubtful"))
    traces = [trace for trace in traces if trace.path]
    if limit and traces:
        traces.append(
            ChartLine(limit[0], path(x, y, [(span.start, limit[1]), (span.end, limit[1])]), "limit")
        )
    traces += _shades(x, causes or {}, series.step_s)
    readings = _readings(plot, series, span, doubtful, causes or {}, fixes)
    return Chart(plot.title, plot.unit, x, y, traces, plot.source, readings)


def _shades(x: Axis, causes: StepSpells, step_s: float) -> Iterator[ChartLine]:
    """Each cause fills its share of a step's height, so that a year overstates no short gap."""
    boxes: dict[WindQuality, list[list[float]]] = defaultdict(list)
    for edge, taken in sorted(causes.items()):
        left, right, low = max(edge, x.low), min(edge + step_s, x.high), 0.0
        for quality, taken_s in taken.items() if left < right else ():
            high, own = min(low + taken_s / (right - left), 1), boxes[quality]
            if own and own[-1][1:] == [left, low, high]:
                own[-1][1] = right
            else:
                own.append([left, right, low, high])
            low = high
    for quality, own in boxes.items():
        shape = "".join(box(x.share(left), x.share(right), low, high) for left, right, low, high in own)
        yield ChartLine(spell_words(quality), shape, shade_kind(quality))


def _readings(
    plot: Plot,
    series: BucketedSeries,
    span: TimeSpan,
    doubtful: BucketedSeries | None,
    causes: StepSpells,
    fixes: Sequence[tuple[float, float]],
) -> str:
    first, step_s = next(iter(plot.labels)), series.step_s
    ends = {f"{first}_low": "Lowest", f"{first}_high": "Highest"}
    ranged = all(name in series.names for name in ends)
    labels = plot.labels | (ends if ranged and series.column(f"{first}_low") != series.column(first) else {})
    good, doubted = series.by_step(), doubtful.by_step() if doubtful else {}
    steps = []
    for edge in {*good, *doubted, *causes}:
        own, other = good.get(edge, {}), doubted.get(edge, {})
        cells: list[Cell] = [*map(own.get, labels), other.get(first), None]
        named = [quality.cause for quality in causes.get(edge, {})]
        flags = flag_note(",".join(each.get("flags") or "" for each in (own, other)), named)
        notes = (spell_note(causes.get(edge, {}), step_s), flags and f"Flags: {flags}")
        steps.append(StepReading(edge, edge + step_s, cells, "\n".join(filter(None, notes))))
    steps += [StepReading(time, time, [*[None] * (len(labels) + 1), value]) for time, value in fixes]
    names = [*labels.values(), "Doubtful", "In an alert"]
    return step_readings(span, steps, names, plot.unit, 0 if plot.compass else plot.digits) if steps else ""


def xy_chart(
    title: str,
    unit: str,
    lines: dict[str, Sequence[tuple[float, float]]],
    *,
    dots: bool = False,
    source: str = "",
    wording: str = "{y:g} at {x:g}",
    doubtful: Sequence[tuple[float, float, str]] = (),
) -> Chart:
    """Chart one or two lines, on axes from zero. Each `doubtful` point has its reason."""
    points = [(a, b, label) for label, line in lines.items() for a, b in line]
    points += [(a, b, f"Doubtful: {reason}") for a, b, reason in doubtful]
    x, y = value_axis((each[0] for each in points), True), value_axis((each[1] for each in points), True)
    kinds = zip(lines.items(), ("line", "second"), strict=False)
    traces = [ChartLine(label, path(x, y, line), kind) for (label, line), kind in kinds if line]
    if dots and (first := next(iter(lines.values()))):
        traces.append(ChartLine("", "".join(path(x, y, [point]) for point in first), "marks"))
    if doubtful:
        traces.append(ChartLine("Doubtful", "".join(path(x, y, [each[:2]]) for each in doubtful), "doubtful"))
    said = [(x.share(a), y.share(b), f"{label}\n{wording.format(x=a, y=b)}") for a, b, label in points]
    return Chart(title, unit, x, y, traces, source, point_readings(said) if said else "")


def box(left: float, right: float, low: float, high: float) -> str:
    """The SVG path of a rectangle, from shares of the chart's sides."""
    x1, x2, y1, y2 = (round(SIDE * each) for each in (left, right, 1 - low, 1 - high))
    return f"M{x1} {y1}H{x2}V{y2}H{x1}z"


def path(x: Axis, y: Axis, points: Sequence[Sequence[float]]) -> str:
    """The SVG path through the points. A single point is a line of no length, which shows as a dot."""
    places = [f"{SIDE * x.share(a):.0f} {SIDE * (1 - y.share(b)):.0f}" for a, b in points]
    return f"M{' '.join(places)}" + "h0" * (len(places) == 1)


def _runs(rows: Iterable[tuple[float, ...]], gap_s: float) -> list[list[tuple[float, ...]]]:
    """Split rows at gaps, since a line across a gap would show data that does not exist."""
    numbered, run, before = [], 0, -math.inf
    for row in rows:
        if None not in row:
            run, before = run + (row[0] - before > gap_s), row[0]
            numbered.append((run, row))
    return [[row for _, row in group] for _, group in groupby(numbered, lambda each: each[0])]


def _utc(time: float) -> datetime:
    return datetime.fromtimestamp(time, UTC)
