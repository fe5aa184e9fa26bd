"""The area that a moored buoy must stay in."""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property

from flsd.config.mooring import MooringSettings
from flsd.core.geodesy import Point, offset_m, outside_polygon_m
from flsd.model.entries import OperatorOverrides


@dataclass(frozen=True)
class WatchArea:
    """A watch circle or polygon around an anchor."""

    anchor: Point
    radius_m: float
    """For a polygon, the distance from the anchor to its nearest edge."""
    polygon: tuple[Point, ...] = ()
    corners_m: tuple[Point, ...] = ()

    @cached_property
    def key(self) -> str:
        """A checksum that identifies this area."""
        return _checksum(*map(float, (*self.anchor, self.radius_m)), self.polygon)

    def outside_m(self, offset: Point) -> float:
        """How far a point, in metres north and east of the anchor, is beyond the edge. Negative inside."""
        if self.corners_m:
            return outside_polygon_m(offset, self.corners_m)
        return math.hypot(*offset) - self.radius_m


def _checksum(*parts: object) -> str:
    return f"{zlib.crc32(repr(parts).encode()):08x}"


def fingerprint(settings: MooringSettings) -> str:
    """A checksum of the station file's watch area, to detect edits."""
    return _checksum(settings.anchor, settings.radius_m, settings.polygon)


def watch_area(settings: MooringSettings, orders: OperatorOverrides) -> WatchArea:
    """The area in force: the commanded circle, unless the station file's area was edited since."""
    if orders.circle and orders.replaces == fingerprint(settings):
        latitude, longitude, radius_m = orders.circle
        return WatchArea((latitude, longitude), radius_m)
    if settings.radius_m is not None:
        return WatchArea(settings.anchor, settings.radius_m)
    corners = tuple(offset_m(settings.anchor, corner) for corner in settings.polygon)
    return WatchArea(settings.anchor, -outside_polygon_m((0, 0), corners), settings.polygon, corners)
