"""Distances on the WGS 84 ellipsoid."""

import math
from collections.abc import Sequence

from geographiclib.geodesic import Geodesic

Point = tuple[float, float]

_RADIUS_M = Geodesic.WGS84.a
_ECCENTRICITY_2 = Geodesic.WGS84.f * (2 - Geodesic.WGS84.f)
_NEAR_M = 5000.0


def wrap(degrees: float) -> float:
    """The same angle in [-180, 180)."""
    return (degrees + 180.0) % 360.0 - 180.0


def metres_per_degree(latitude: float) -> Point:
    """The length of a degree of latitude and of a degree of longitude."""
    phi = math.radians(latitude)
    w2 = 1 - _ECCENTRICITY_2 * math.sin(phi) ** 2
    across = math.radians(_RADIUS_M / math.sqrt(w2))
    return across * (1 - _ECCENTRICITY_2) / w2, across * math.cos(phi)


def offset_m(origin: Point, position: Point) -> Point:
    """Metres north and east from one latitude and longitude to another.

    Every fix comes through here, so nearby points take the mid-latitude formula. Its length is within
    centimetres of the geodesic's, which takes fifty times as long.
    """
    north, east = metres_per_degree((origin[0] + position[0]) / 2)
    north *= position[0] - origin[0]
    east *= wrap(position[1] - origin[1])
    if abs(north) + abs(east) < _NEAR_M and abs(origin[0]) < 85:
        return north, east
    line = Geodesic.WGS84.Inverse(*origin, *position)
    azimuth = math.radians(line["azi1"])
    return line["s12"] * math.cos(azimuth), line["s12"] * math.sin(azimuth)


def distance_m(origin: Point, position: Point) -> float:
    return math.hypot(*offset_m(origin, position))


def bearing(north: float, east: float) -> float:
    return math.degrees(math.atan2(east, north)) % 360.0


def travel(origin: Point, course: float, length_m: float) -> Point:
    """Where a geodesic from `origin` ends."""
    line = Geodesic.WGS84.Direct(*origin, course, length_m)
    return line["lat2"], line["lon2"]


def outside_polygon_m(point: Point, corners: Sequence[Point]) -> float:
    """Distance from a point to the edge of a plane polygon: negative inside."""
    x, y = point
    nearest, inside = math.inf, False
    for (ax, ay), (bx, by) in zip(corners, [*corners[1:], corners[0]], strict=True):
        dx, dy = bx - ax, by - ay
        along = min(1.0, max(0.0, ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy or 1.0)))
        nearest = min(nearest, math.hypot(x - ax - along * dx, y - ay - along * dy))
        if (ay > y) != (by > y) and x < ax + (y - ay) * dx / dy:
            inside = not inside
    return -nearest if inside else nearest
