"""The geometry between each lidar and each measurement point, and warnings about poor layouts."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from geographiclib.geodesic import Geodesic

from flsd.config.scanning import MAX_RANGE_M, PointSettings, SitePosition
from flsd.config.station import StationConfig
from flsd.core.geodesy import travel
from flsd.processing.scanning.pointing import elevation_to, turn

# NEDO offshore wind measurement guidebook, 4.1.1, 4.2 and 5.1.1.
_CROSSING_DEG = (30.0, 150.0)
_SECTOR_DEG = (30.0, 60.0)
_MAX_ELEVATION_DEG = 5.0
_MIN_HEIGHTS = 3
_SHORTEST_SCAN_S = 15.0


@dataclass(frozen=True, slots=True)
class Sight:
    """A point as one lidar sees it."""

    lidar: str
    azimuth: float
    """From true north at the lidar."""
    distance_m: float
    window_height_m: float
    convergence: float = 0.0
    """Added to an azimuth at the lidar, it gives the beam's bearing at the point, where north has turned."""

    def elevation(self, height_m: float) -> float:
        return elevation_to(self.distance_m, height_m - self.window_height_m)


def sight_of(config: StationConfig, lidar: str, place: SitePosition, origin: str = "") -> Sight:
    """A place's azimuth and range are from the lidar `origin`, by default this one."""
    sensor = config.sensors[lidar]
    window, here = sensor.mounting.window_height_m, sensor.siting.location
    there = place.location
    if there is None:
        assert place.azimuth_deg is not None and place.range_m is not None
        start = config.sensors[origin or lidar].siting.location
        if start is None:
            return Sight(lidar, place.azimuth_deg, place.range_m, window)
        there = travel(start, place.azimuth_deg, place.range_m)
    assert here is not None
    line = Geodesic.WGS84.Inverse(*here, *there)
    return Sight(lidar, line["azi1"] % 360, line["s12"], window, turn(line["azi2"] - line["azi1"]))


def sights(config: StationConfig, point: PointSettings) -> list[Sight]:
    """One `Sight` for each of the point's lidars."""
    return [sight_of(config, lidar, point, point.lidars[0]) for lidar in point.lidars]


def geometry_warnings(config: StationConfig) -> list[str]:
    """What `flsd check` says of points and masts that will work, but poorly."""
    warnings = [
        f"points.{name}: {warning}"
        for name, point in config.points.items()
        for warning in (*_aim_warnings(config, point), *_method_warnings(config, point))
    ]
    for name, mast in config.masts.items():
        warnings += [f"masts.{name}: {text}" for text in _few_heights(len({c.height_m for c in mast.cups}))]
        if not mast.vanes:
            warnings.append(f"masts.{name}: with no vane, booms cannot be chosen by wind sector")
    return warnings


def _few_heights(count: int) -> Iterator[str]:
    if count < _MIN_HEIGHTS:
        yield f"only {count} height{'s' * (count > 1)}; shear needs at least {_MIN_HEIGHTS}"


def _aim_warnings(config: StationConfig, point: PointSettings) -> Iterator[str]:
    yield from _few_heights(len(point.heights_m))
    for sight in sights(config, point):
        if sight.distance_m > MAX_RANGE_M:
            yield f"{sight.distance_m / 1000:.0f} km from {sight.lidar}; check both locations"
        steep = [h for h in point.heights_m if round(abs(sight.elevation(h)), 1) > _MAX_ELEVATION_DEG]
        for height in steep:
            yield (
                f"{sight.lidar} sees {height:g} m at an elevation of {sight.elevation(height):.1f} degrees; "
                f"above {_MAX_ELEVATION_DEG:g}, rain and vertical wind bias the speed"
            )
    for lower, upper in pairwise(sorted(point.heights_m)):
        if upper - lower < config.scanning.height_tolerance_m:
            yield f"{lower:g} m and {upper:g} m are within scanning.height_tolerance_m of each other"


def _method_warnings(config: StationConfig, point: PointSettings) -> Iterator[str]:
    if len(point.lidars) == 2:
        first, second = sights(config, point)
        crossing = abs(turn(first.azimuth + first.convergence - second.azimuth - second.convergence))
        if not _CROSSING_DEG[0] <= round(crossing, 1) <= _CROSSING_DEG[1]:
            yield f"the beams cross at {crossing:.1f} degrees; 30 to 150 is advised, and 90 is best"
        return
    limits = config.scanning
    if not _SECTOR_DEG[0] <= point.sector_deg <= _SECTOR_DEG[1]:
        yield f"the sector is {point.sector_deg:g} degrees; 30 to 60 is advised"
    if point.sector_deg < limits.min_span_deg:
        yield f"no scan can span scanning.min_span_deg ({limits.min_span_deg:g}) in so narrow a sector"
    if config.station.interval_s < limits.min_scans * len(point.heights_m) * _SHORTEST_SCAN_S:
        yield (
            f"an interval of {config.station.interval_s} s is too short for scanning.min_scans "
            f"({limits.min_scans}) scans of {_SHORTEST_SCAN_S:g} s at each height"
        )
