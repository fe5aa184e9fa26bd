"""A rose: the share of good records in each sector of direction, in bands of speed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from flsd.core.axes import round_axis, round_step
from flsd.web.charts import ChartLine
from flsd.web.level_picture import colour
from flsd.web.level_samples import SECTORS, RoseGroup
from flsd.web.readings import point_readings

POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_REACH, _HALF_SIDE = 125, 150
_WEDGE_DEG = 0.46 * 360 / SECTORS


@dataclass(frozen=True, slots=True)
class RoseChart:
    """Ready for the template, in a square around the origin."""

    title: str
    source: str
    traces: Sequence[ChartLine]
    rings: Sequence[float]
    labels: Sequence[tuple[float, float, str]]
    shares: Sequence[Sequence[float]]
    """Per cent, by sector and then by band."""
    counted: int
    left_out: int
    readings: str


def draw_rose(
    title: str, source: str, groups: Sequence[RoseGroup], bands: Sequence[float], good: Callable[[str], bool]
) -> RoseChart | None:
    """`good` judges a group's flags. With no good record there is no rose."""
    kept = [group for group in groups if good(group.flags)]
    if not (counted := sum(group.rows for group in kept)):
        return None
    shares = [[0.0] * (len(bands) + 1) for _ in POINTS]
    for group in kept:
        shares[group.sector][group.band] += 100 * group.rows / counted
    totals = [sum(sector) for sector in shares]
    scale = round_axis(0, max(totals), round_step(max(totals) / 4))
    radii = [[_REACH * scale.share(each) for each in accumulate(sector, initial=0.0)] for sector in shares]
    names = [*(f"{a:g}\u2013{b:g}" for a, b in pairwise((0, *bands))), f"{bands[-1]:g}+"]
    traces = [
        ChartLine(
            name,
            "".join(_wedge(k, *own[n : n + 2]) for k, own in enumerate(radii) if shares[k][n]),
            f"cell c{colour(n, len(names))}",
        )
        for n, name in enumerate(names)
    ]
    emptiest = min(range(0, SECTORS, 2), key=lambda k: sum(totals[(k + n) % SECTORS] for n in range(3))) + 1
    labels = [(*_at(_bearing(k), _REACH + 13), POINTS[k]) for k in range(0, SECTORS, 2)]
    labels += [
        (*_at(_bearing(emptiest), _REACH * scale.share(mark) - 6), f"{label} %")
        for mark, label in scale.ticks[:0:-2]
    ]
    points = []
    for k, sector in enumerate(shares):
        x, y = _at(_bearing(k), 0.7 * _REACH)
        parts = (f"{name} m/s: {share:.1f} %" for name, share in zip(names, sector, strict=True) if share)
        text = "\n".join((f"{POINTS[k]}: {totals[k]:.1f} %", *parts))
        points.append((0.5 + x / _HALF_SIDE / 2, 0.5 - y / _HALF_SIDE / 2, text))
    rings = [round(_REACH * scale.share(mark), 1) for mark, _ in scale.ticks[1:]]
    left_out = sum(group.rows for group in groups) - counted
    return RoseChart(title, source, traces, rings, labels, shares, counted, left_out, point_readings(points))


def _bearing(sector: int) -> float:
    return sector * 360 / SECTORS


def _at(degrees: float, radius: float) -> tuple[float, float]:
    angle = math.radians(degrees)
    return round(radius * math.sin(angle), 1), round(-radius * math.cos(angle), 1)


def _wedge(sector: int, inner: float, outer: float) -> str:
    left, right = _bearing(sector) - _WEDGE_DEG, _bearing(sector) + _WEDGE_DEG
    corners = (_at(left, inner), _at(left, outer), _at(right, outer), _at(right, inner))
    return "M" + " ".join(f"{x} {y}" for x, y in corners) + "z"
