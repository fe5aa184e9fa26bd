"""Draws the reports' plots as inline SVG.

A year's report has some hundred plots of 50,000 points each. Drawn here they take a few milliseconds apiece,
stay sharp in print, and take their colours from the page's style sheet.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from flsd.assessment.statistics.basics import Floats
from flsd.core import axes

HALF, WIDE = 490, 990
"""Widths of a plot that shares a row with one other, and with none."""

_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 16, 10, 42
_LEGEND_ROW = 18
_LETTER_WIDTH = 7.8
"""These suit labels of 14 units, which are 7 pt where three plots share the width of A4."""
_MIDDLE = 4.5
"""From the middle of a label to its baseline."""
_MAX_STEPS = 6.5
_CELL = 2
_DENSITIES = (1, 3, 10, 30, 100)
"""A cloud is drawn as dots on a fine grid, darker from each of these counts."""


@dataclass(frozen=True, init=False)
class TitledAxis(axes.Axis):
    """An axis that has a title and places whole arrays."""

    title: str

    def __init__(self, title: str, low: float, high: float, ticks: Sequence[tuple[float, str]]) -> None:
        super().__init__(low, high, ticks)
        object.__setattr__(self, "title", title)

    def share(self, values: ArrayLike) -> Floats:  # type: ignore[override]
        array: Any = np.asarray(values, dtype=float)
        return np.asarray(super().share(array))


def axis(title: str, *values: ArrayLike, step: float | None = None, trim_pct: float = 0) -> TitledAxis:
    """An axis with round ticks that covers the values, ignoring `trim_pct` per cent at each end."""
    known = [finite for each in values if len(finite := (a := np.ravel(each).astype(float))[np.isfinite(a)])]
    ends = [np.percentile(each, (trim_pct, 100 - trim_pct)) if trim_pct else each for each in known]
    low, high = (min(map(np.min, ends)), max(map(np.max, ends))) if ends else (0.0, 1.0)
    if high - low < 1e-9:
        if trim_pct:  # as with rain, which is nearly always zero
            return axis(title, *values, step=step)
        low, high = low - 0.5, high + 0.5
    scale = axes.round_axis(low, high, step or axes.round_step((high - low) / _MAX_STEPS))
    return TitledAxis(title, scale.low, scale.high, scale.ticks)


def compass(title: str) -> TitledAxis:
    return axis(title, (0, 360), step=90)


class Drawing:
    """An SVG picture with a legend along its top."""

    def __init__(self, width: int, height: int, indent: int = _LEFT) -> None:
        self._width, self._height, self._indent = width, height, indent
        self._parts: list[str] = []
        self._legend: list[tuple[str, str]] = []

    def svg(self, description: str) -> Markup:
        keys, x, row = [], float(self._indent), 0
        for style, label in self._legend:
            length = 28 + _LETTER_WIDTH * len(label)
            if x + length > self._width + 10 and x > self._indent:
                x, row = self._indent, row + 1
            y = row * _LEGEND_ROW + 9
            keys += [
                f'<path class="key {style}" d="M{x:.0f} {y}h14"/>',
                _text(x + 18, y + _MIDDLE, label, "start"),
            ]
            x += length
        top = (row + 1) * _LEGEND_ROW
        return Markup(
            f'<svg viewBox="0 0 {self._width} {self._height + top}" role="img" '
            f'aria-label="{escape(description)}">'
            f'{"".join(keys)}<g transform="translate(0 {top})">{"".join(self._parts)}</g></svg>'
        )

    def _draw(self, style: str, path: str, label: str = "") -> None:
        if path:
            self._parts.append(f'<path class="{style}" d="{path}"/>')
            self._legend += [(style, label)] if label else []


class ReportChart(Drawing):
    """A plot with two axes and a grid. Each drawing method returns the chart, so calls can be chained."""

    def __init__(self, x: TitledAxis, y: TitledAxis, width: int = 320, height: int = 236) -> None:
        super().__init__(width, height)
        self.x, self.y = x, y
        self._plot_width, self._plot_height = width - _LEFT - _RIGHT, height - _TOP - _BOTTOM
        floor = _TOP + self._plot_height
        free = -math.inf
        for mark, label in x.ticks:
            place, half = float(self._px(mark)), _LETTER_WIDTH * len(label) / 2
            self._draw("grid", f"M{place:.1f} {_TOP}V{floor}")
            if place - half >= free:
                self._parts.append(_text(place, floor + 17, label))
                free = place + half + 4
        for mark, label in y.ticks:
            self._draw("grid", f"M{_LEFT} {self._py(mark):.1f}h{self._plot_width}")
            self._parts.append(_text(_LEFT - 5, float(self._py(mark)) + _MIDDLE, label, "end"))
        self._draw("frame", f"M{_LEFT} {_TOP}V{floor}h{self._plot_width}")
        self._parts.append(_text(_LEFT + self._plot_width / 2, height - 5, x.title))
        self._parts.append(
            f'<g transform="rotate(-90)">{_text(-_TOP - self._plot_height / 2, 12, y.title)}</g>'
        )

    @classmethod
    def square(cls, x: TitledAxis, y: TitledAxis) -> "ReportChart":
        """A chart half as wide as the page, with one scale on both axes."""
        return cls(x, y, HALF, HALF - _LEFT - _RIGHT + _TOP + _BOTTOM)

    def cloud(self, x: Floats, y: Floats) -> "ReportChart":
        """Draw a scatter plot of the points inside the frame, shaded by density."""
        inside = self._inside(x, y)
        column, row = (
            np.rint(each / _CELL).astype(np.int64) for each in (self._px(x[inside]), self._py(y[inside]))
        )
        counts = np.bincount(row * self._width + column)
        cells = np.flatnonzero(counts)
        shades = np.searchsorted(_DENSITIES, counts[cells], side="right")
        for shade in range(1, len(_DENSITIES) + 1):
            rows, columns = np.divmod(cells[shades == shade], self._width)
            steps = zip(*(np.diff(_CELL * each, prepend=0).tolist() for each in (columns, rows)), strict=True)
            self._draw(f"cloud d{shade}", "".join(f"m{dx} {dy}h0" for dx, dy in steps))
        return self

    def line(
        self, x: ArrayLike, y: ArrayLike, style: str, label: str = "", *, dots: bool = False
    ) -> "ReportChart":
        """Draw a line, broken where a value is missing or outside the frame."""
        inside = self._inside(x, y)
        joined = np.r_[False, inside[:-1]][inside]
        points = [f"{a:.1f} {b:.1f}" for a, b in zip(self._px(x)[inside], self._py(y)[inside], strict=True)]
        path = "".join(f"L{p}" if on else f"M{p}h0" for p, on in zip(points, joined, strict=True))
        self._draw(f"line {style}", path, label)
        if dots:
            self._draw(f"dots {style}", "".join(f"M{point}h0" for point in points))
        return self

    def fit(self, slope: float, intercept: float, style: str, label: str = "") -> "ReportChart":
        """Draw a straight line across the frame."""
        x = np.linspace(self.x.low, self.x.high, 400)
        x = x[self._inside(x, slope * x + intercept)]
        ends = x[[0, -1]] if len(x) else x
        return self.line(ends, slope * ends + intercept, style, label)

    def bars(
        self, left: ArrayLike, right: ArrayLike, value: ArrayLike, style: str, label: str = ""
    ) -> "ReportChart":
        sides = zip(self._px(left) + 0.4, self._px(right) - 0.4, self._py(value), strict=True)
        floor = _TOP + self._plot_height
        path = "".join(f"M{a:.1f} {floor}V{y:.1f}H{b:.1f}V{floor}z" for a, b, y in sides if math.isfinite(y))
        self._draw(f"bar {style}", path, label)
        return self

    def strips(self, edges: Floats, chosen: Sequence[np.ndarray], style: str, label: str) -> "ReportChart":
        """Row `i`, around y = i, is filled between those `edges` that `chosen[i]` marks."""
        xs, path = self._px(edges), []
        for i, marks in enumerate(chosen):
            top, bottom = self._py((i + 0.42, i - 0.42))
            runs = np.flatnonzero(np.diff(np.r_[0, marks, 0])).reshape(-1, 2)
            path += [f"M{xs[a]:.1f} {top:.1f}H{xs[b]:.1f}V{bottom:.1f}H{xs[a]:.1f}z" for a, b in runs]
        self._draw(f"bar {style}", "".join(path), label)
        return self

    def _px(self, x: ArrayLike) -> Floats:
        return _LEFT + self._plot_width * self.x.share(x)

    def _py(self, y: ArrayLike) -> Floats:
        return _TOP + self._plot_height * (1 - self.y.share(y))

    def _inside(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return np.asarray((np.abs(self.x.share(x) - 0.5) < 0.5001) & (np.abs(self.y.share(y) - 0.5) < 0.5001))


class Rose(Drawing):
    """A wind or wave rose, clockwise from north. Each layer is (label, per cent in each sector)."""

    def __init__(self, layers: Sequence[tuple[str, Floats]], size: int = 320) -> None:
        super().__init__(size, size - 28, indent=0)
        self._centre, reach = (size / 2, size / 2 - 14), size / 2 - 36
        stacked = np.nan_to_num(np.cumsum([shares for _, shares in layers], axis=0))
        scale = axis("", (0, stacked.max()))
        for mark, _ in scale.ticks[1:]:
            r = reach * mark / scale.high
            self._draw("grid", f"M{self._at(0, r)}A{r} {r} 0 1 1 {self._at(-0.01, r)}")
        for i, point in enumerate(("N", "NE", "E", "SE", "S", "SW", "W", "NW")):
            self._draw("grid", f"M{self._at(0, 0)}L{self._at(45 * i, reach)}")
            self._label(45 * i, reach + 13, point)
        half = 180 / stacked.shape[1]
        for i in reversed(range(len(layers))):
            radii = enumerate(reach * stacked[i] / scale.high)
            wedges = "".join(self._wedge(2 * half * k, 0.9 * half, r) for k, r in radii)
            self._draw(f"bar band{i + 1 if len(layers) > 1 else 3}", wedges, layers[i][0])
        self._legend.reverse()
        emptiest = 2 * half * int((stacked[-1] + np.roll(stacked[-1], -1)).argmin()) + half
        for mark, label in scale.ticks[:0:-2][:2]:
            # The outermost sits inside its ring, clear of the compass point beyond.
            self._label(emptiest, min(reach * mark / scale.high, reach - 8), f"{label} %")

    def _point(self, degrees: float, radius: float) -> tuple[float, float]:
        angle = math.radians(degrees)
        return self._centre[0] + radius * math.sin(angle), self._centre[1] - radius * math.cos(angle)

    def _at(self, degrees: float, radius: float) -> str:
        return "{:.2f} {:.2f}".format(*self._point(degrees, radius))

    def _label(self, degrees: float, radius: float, text: str) -> None:
        x, y = self._point(degrees, radius)
        self._parts.append(_text(x, y + _MIDDLE, text))

    def _wedge(self, centre: float, half: float, r: float) -> str:
        arc = f"A{r:.1f} {r:.1f} 0 0 1 {self._at(centre + half, r)}"
        return f"M{self._at(0, 0)}L{self._at(centre - half, r)}{arc}z"


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
