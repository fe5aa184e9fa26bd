"""Draws a site's features on a plan. Detail finer than the picture's units is dropped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flsd.core.geodesy import Point
from flsd.incidents.drift.site_map import SiteMap

_MOST_FEATURES = 600
_LABEL_SIZE = (6.5, 13.0)
"""The room that one letter needs."""


@dataclass(frozen=True, slots=True)
class DrawnFeature:
    """One feature as an SVG path."""

    name: str
    shape: str
    path: str
    on_track: bool
    label: Point | None


def draw_features(
    site: SiteMap, origin: Point, at: Point, per_m: float, size: Point, on_track: Sequence[int]
) -> tuple[DrawnFeature, ...]:
    """The features in a picture of `size` that has `origin` at `at`. Those on the track come first."""
    middle, corner = complex(*size) / 2, abs(complex(*size)) / 2
    centre = (middle - complex(*at)) * 1j / per_m
    segments = site.around(origin, min(abs(centre) + corner / per_m, 2e6))
    towards = segments.towards(centre) * per_m
    order = np.argsort(np.abs(towards), kind="stable")
    seen = order[np.abs(towards[order]) <= corner]
    features, nearest = np.unique(segments.feature[seen], return_index=True)
    turn = {feature: place - len(on_track) for place, feature in enumerate(on_track)}
    ranked = sorted(zip(features.tolist(), nearest, strict=True), key=lambda f: turn.get(f[0], f[1]))
    visible = segments.only(np.sort(seen))
    start, end = (np.round(complex(*at) - 1j * per_m * each) for each in (visible.start, visible.end))
    drawn = []
    taken: list[tuple[Point, float]] = []
    for feature, index in ranked[:_MOST_FEATURES]:
        own, name = visible.feature == feature, site.names[feature]
        spot = middle - 1j * towards[seen[index]]
        label = _free_place((round(spot.real) + 6, round(spot.imag) - 5), name, size, taken)
        path = _path(start[own].tolist(), end[own].tolist())
        drawn.append(DrawnFeature(name, site.shapes[feature], path, feature in on_track, label))
    return tuple(drawn)


def _path(starts: list[complex], ends: list[complex]) -> str:
    steps, pen = [], None
    for start, end in dict.fromkeys(zip(starts, ends, strict=True)):
        if start != pen:
            steps.append(f"M{start.real:g} {start.imag:g}")
        if start != pen or end != start:
            steps.append(f"L{end.real:g} {end.imag:g}")
        pen = end
    return "".join(steps)


def _free_place(place: Point, name: str, size: Point, taken: list[tuple[Point, float]]) -> Point | None:
    """Reserve `place` for a label, if it is in the picture and well clear of the other labels."""
    (x, y), width, height = place, _LABEL_SIZE[0] * len(name), _LABEL_SIZE[1]
    if not (0 < x < size[0] and height < y < size[1] - 2 * height):
        return None
    x = max(min(x, size[0] - width), 0)
    if any(abs(y - b) < 3 * height and a - width - height < x < a + wide + height for (a, b), wide in taken):
        return None
    taken.append(((x, y), width))
    return x, y
