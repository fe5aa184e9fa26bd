"""The plan of a mooring, north up: the watch area, the track, the site, vessels and any forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flsd.core.axes import round_step
from flsd.core.geodesy import Point, offset_m
from flsd.incidents.drift.forecast import DriftForecast, ForecastCircle
from flsd.incidents.drift.site_map import SiteMap
from flsd.model.status import Status
from flsd.model.vessels import NearbyVessel
from flsd.web.plan_features import DrawnFeature, draw_features

WIDTH, HEIGHT = 440, 340
_MARGIN = 30
_LEAST_M = 40.0
_ARROW = 46
_VESSEL_RADII = 3
"""A vessel further off than this does not widen the picture, which would shrink the watch circle."""


@dataclass(frozen=True, slots=True)
class Plan:
    """In the units of a WIDTH by HEIGHT picture."""

    anchor: Point | None
    radius: float | None
    polygon: str
    track: str
    buoy: Point | None
    heading_to: Point | None
    scale: float
    scale_label: str
    features: tuple[DrawnFeature, ...] = ()
    circles: tuple[tuple[Point, float, ForecastCircle], ...] = ()
    """The centre and radius of each circle of a forecast."""
    vessels: tuple[tuple[Point | None, NearbyVessel], ...] = ()
    """Where each was at its closest, or None if that is outside the picture."""


def draw_plan(
    status: Status | None,
    track: Sequence[Point],
    buoy: Point | None,
    course: float | None,
    site: SiteMap | None = None,
    forecast: DriftForecast | None = None,
    vessels: Sequence[NearbyVessel] = (),
) -> Plan | None:
    """None if no position is known. The picture holds the whole of any forecast."""
    anchor = next(iter(_points([status.anchor])), None) if status else None
    if (origin := anchor or buoy or next(iter(track), None)) is None:
        return None
    radius_m = status.radius_m if status and anchor else None
    corners = [offset_m(origin, each) for each in _points(status.polygon if status else ())]
    way = [offset_m(origin, each) for each in _points([*track, *([buoy] if buoy else [])])]
    reach_m = radius_m or _LEAST_M / 2
    circles = [
        (offset_m(origin, (c.latitude, c.longitude)), c) for c in (forecast.circles if forecast else ())
    ]
    bounds = [(n + side, e + side) for (n, e), each in circles for side in (-each.radius_m, each.radius_m)]
    passed = [(offset_m(origin, (v.latitude, v.longitude)), v) for v in vessels if abs(v.latitude) <= 90]
    bounds += [offset for offset, each in passed if each.distance_m <= _VESSEL_RADII * max(reach_m, _LEAST_M)]
    north, east = zip(*way, *corners, *bounds, (-reach_m, -reach_m), (reach_m, reach_m), strict=True)
    margin = _MARGIN + _ARROW / 2 * (course is not None)
    per_m = min(
        (HEIGHT - 2 * margin) / (max(north) - min(north)), (WIDTH - 2 * margin) / (max(east) - min(east))
    )

    def place(offset: Point) -> Point:
        x = WIDTH / 2 + (offset[1] - (max(east) + min(east)) / 2) * per_m
        y = HEIGHT / 2 - (offset[0] - (max(north) + min(north)) / 2) * per_m
        return round(x, 1), round(y, 1)

    def line(offsets: Sequence[Point]) -> str:
        return " ".join(f"{x:g},{y:g}" for x, y in map(place, offsets))

    here, ahead = place(way[-1]) if buoy else None, None
    if here and course is not None:
        angle = math.radians(course)
        ahead = round(here[0] + _ARROW * math.sin(angle), 1), round(here[1] - _ARROW * math.cos(angle), 1)
    scale_m = round_step(WIDTH / 10 / per_m)
    on_track = [each.feature for each in forecast.hazards if each.expected is not None] if forecast else []
    return Plan(
        place((0, 0)) if anchor else None,
        round(radius_m * per_m, 1) if radius_m else None,
        line(corners),
        line(way),
        here,
        ahead,
        round(scale_m * per_m, 1),
        f"{scale_m:g} m" if scale_m < 1000 else f"{scale_m / 1000:g} km",
        draw_features(site, origin, place((0, 0)), per_m, (WIDTH, HEIGHT), on_track) if site else (),
        tuple((place(centre), round(each.radius_m * per_m, 1), each) for centre, each in circles),
        tuple((_if_inside(place(offset)), each) for offset, each in passed),
    )


def _if_inside(point: Point) -> Point | None:
    return point if 0 <= point[0] <= WIDTH and 0 <= point[1] <= HEIGHT else None


def _points(pairs: Sequence[Sequence[float]]) -> list[Point]:
    return [
        (each[0], each[1]) for each in pairs if len(each) == 2 and None not in each and abs(each[0]) <= 90
    ]
