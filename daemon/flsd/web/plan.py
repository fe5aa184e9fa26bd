"""The plan of a mooring, north up: the watch area, the track, and where a drifting buoy is heading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flsd.core.axes import round_step
from flsd.core.geodesy import Point, offset_m
from flsd.model.status import Status

WIDTH, HEIGHT = 440, 340
_MARGIN = 30
_LEAST_M = 40.0
_ARROW = 46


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


def draw_plan(
    status: Status | None, track: Sequence[Point], buoy: Point | None, course: float | None
) -> Plan | None:
    """None if no position is known."""
    anchor = next(iter(_points([status.anchor])), None) if status else None
    if (origin := anchor or buoy or next(iter(track), None)) is None:
        return None
    radius_m = status.radius_m if status and anchor else None
    corners = [offset_m(origin, each) for each in _points(status.polygon if status else ())]
    way = [offset_m(origin, each) for each in _points([*track, *([buoy] if buoy else [])])]
    reach_m = radius_m or _LEAST_M / 2
    north, east = zip(*way, *corners, (-reach_m, -reach_m), (reach_m, reach_m), strict=True)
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
    return Plan(
        place((0, 0)) if anchor else None,
        round(radius_m * per_m, 1) if radius_m else None,
        line(corners),
        line(way),
        here,
        ahead,
        round(scale_m * per_m, 1),
        f"{scale_m:g} m" if scale_m < 1000 else f"{scale_m / 1000:g} km",
    )


def _points(pairs: Sequence[Sequence[float]]) -> list[Point]:
    return [
        (each[0], each[1]) for each in pairs if len(each) == 2 and None not in each and abs(each[0]) <= 90
    ]
