"""[scanning], [points.NAME], and the keys of a sensor's table that place a scanning lidar."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from flsd.config.coordinates import Position, parse_position
from flsd.config.names import check_names
from flsd.config.schema import shown, suggestion
from flsd_drivers.settings import REQUIRED, SettingError, setting

if TYPE_CHECKING:
    from flsd.config.sensors import SensorSettings

SCANNING_DRIVERS = frozenset({"halo", "windcube-scan"})
MAX_POINTS = 32
MAX_HEIGHTS = 40
MAX_RANGE_M = 20_000


@dataclass(frozen=True, kw_only=True)
class ScanningSettings:
    """The keys of `[scanning]`: the filters on scanning lidars' beams and scans."""

    min_cnr_db: float = setting(-29.0, "At a point, a weaker gate is removed", low=-60, high=20)
    profile_min_cnr_db: float | None = setting(
        None,
        "The same in profiles; by default the status decides, or with none `min_cnr_db`",
        low=-60,
        high=20,
    )
    max_cnr_db: float = setting(
        0.0, "A stronger gate is taken for a hard target, and removed with its neighbours", low=-40, high=100
    )
    min_beams: int = setting(3, "Valid beams that a sector scan needs", low=3, high=360)
    min_span_deg: float = setting(
        39.0, "Sector that those beams must span, both end beams counted whole", above=0, high=180
    )
    max_residual: float = setting(
        4.0, "A scan whose beams miss the fitted wind by more than this rms is removed, m/s", above=0
    )
    min_scans: int = setting(4, "Valid sector scans that an interval needs", low=1)
    min_coverage_pct: float = setting(
        10.0, "Share of the interval that valid scans or pairs must cover", low=0, high=100
    )
    crosswind_deg: float = setting(
        15.0, "Wind this near to perpendicular to a single lidar's beam is flagged", low=0, high=90
    )
    max_lag_s: float = setting(0.5, "Two lidars' beams this close in time are simultaneous", above=0, high=30)
    outlier_sigmas: float = setting(
        3.0, "A pair is removed if a radial speed is this many deviations from the interval's mean", low=1
    )
    height_tolerance_m: float = setting(
        10.0, "A beam serves a height if it passes this near above or below it", above=0, high=200
    )
    aim_tolerance_m: float = setting(
        50.0, "A beam of a dual pair serves a point if it passes this near beside it", above=0, high=1000
    )
    range_step_m: float = setting(250.0, "Step of the table of acquisition against range", low=10, high=1000)
    level_scanning_deg: float = setting(
        0.02, "Roll or pitch beyond which a lidar that serves a point has left level", above=0, high=90
    )
    level_profiling_deg: float = setting(0.2, "The same for a fixed profiler", above=0, high=90)

    def __post_init__(self) -> None:
        if self.max_cnr_db <= self.min_cnr_db:
            raise SettingError("max_cnr_db", f"must be above min_cnr_db, which is {self.min_cnr_db:g}")


@dataclass(frozen=True, kw_only=True)
class Siting:
    """The keys of a sensor's table that place a scanning lidar."""

    location: Position | None = setting(
        None, "A scanning lidar's surveyed latitude and longitude", parse=parse_position
    )
    elevation_offset_deg: float = setting(
        0.0, "From `flsd align`: the constant part of true minus reported elevation", low=-10, high=10
    )
    tilt_deg: float = setting(
        0.0, "From `flsd align`: the amplitude of the part that varies with azimuth", low=0, high=10
    )
    tilt_azimuth_deg: float = setting(
        0.0, "From `flsd align`: the reported azimuth at which the beam is highest", low=-360, high=360
    )
    level_reading_deg: tuple[float, float] = setting(
        (0.0, 0.0),
        "Roll and pitch that a fixed lidar's inclinometer read when it was set up",
        low=-10,
        high=10,
    )
    gate_length_m: float | None = setting(
        None,
        "A gate's full width at half weight. By default, for `std_model` the files' gate length or spacing, "
        "and for a profiler's `ti_cup` 22",
        low=5,
        high=500,
    )
    profile_heights_m: tuple[float, ...] = setting(
        (), "Heights above the sea of a scanning lidar's profiles; empty for its own gates", above=0, high=2e4
    )

    def __post_init__(self) -> None:
        _check_heights("profile_heights_m", self.profile_heights_m)


@dataclass(frozen=True, kw_only=True)
class SitePosition:
    """Where a point or a hard target is."""

    location: Position | None = setting(
        None, "Latitude and longitude; or give `azimuth_deg` and `range_m`", parse=parse_position
    )
    azimuth_deg: float | None = setting(None, "From the (first) lidar, from true north", low=0, high=360)
    range_m: float | None = setting(
        None, "Horizontal distance from the (first) lidar", low=10, high=MAX_RANGE_M
    )

    def __post_init__(self) -> None:
        polar = {"azimuth_deg": self.azimuth_deg, "range_m": self.range_m}
        for key, value in polar.items():
            if self.location is not None and value is not None:
                raise SettingError(key, "there is a location already; keep one or the other")
            if self.location is None and value is None:
                raise SettingError(key, "missing; give azimuth_deg and range_m, or else location")


@dataclass(frozen=True, kw_only=True)
class PointSettings(SitePosition):
    """The keys of one `[points.NAME]`: a measurement point and the lidars that see it."""

    lidars: tuple[str, ...] = setting(REQUIRED, "One sensor for sector scans, or two whose beams cross here")
    heights_m: tuple[float, ...] = setting(REQUIRED, "Heights above the sea", above=0, high=5000)
    sector_deg: float = setting(
        45.0, "For one lidar: the width of the sector, centred on the point, that is used", low=5, high=180
    )
    std_model: bool = setting(
        True, "For a pair: restore to the deviation what the gates average away, as their neighbours show it"
    )
    std_correction: tuple[tuple[float, float], ...] = setting(
        (), "For a pair: rows of [speed, what to add to the deviation], from a verification", low=-5, high=100
    )

    def __post_init__(self) -> None:
        if self.std_correction and len(self.lidars) != 2:
            raise SettingError("std_correction", "only a pair of lidars gives a standard deviation")
        if any(second[0] <= first[0] for first, second in pairwise(self.std_correction)):
            raise SettingError("std_correction", "speeds must rise, as in [[4, 0.05], [10, 0.12], [16, 0.2]]")
        if len(self.lidars) not in (1, 2) or len(set(self.lidars)) != len(self.lidars):
            raise SettingError("lidars", 'name one sensor or two different ones, as in ["north", "south"]')
        if not self.heights_m:
            raise SettingError("heights_m", "give at least one height, as in [60, 110, 160]")
        _check_heights("heights_m", self.heights_m)
        super().__post_init__()


def _check_heights(key: str, heights: tuple[float, ...]) -> None:
    if len(heights) > MAX_HEIGHTS:
        raise SettingError(key, f"{len(heights)} heights are too many; use at most {MAX_HEIGHTS}")
    for lower, upper in pairwise(sorted(heights)):
        if upper - lower < 0.1:
            raise SettingError(key, f"{upper:g} is there twice")


def check_points(points: Mapping[str, PointSettings], sensors: Mapping[str, "SensorSettings"]) -> None:
    """Check what the points say of the sensors. Raises SettingError with the full key."""
    check_names("points", points)
    if len(points) > MAX_POINTS:
        raise SettingError("points", f"{len(points)} points are too many; use at most {MAX_POINTS}")
    scanners = [name for name, sensor in sensors.items() if sensor.driver in SCANNING_DRIVERS]
    for name, point in points.items():
        key = f"points.{name}"
        if name in sensors:
            raise SettingError(key, "a sensor has this name too, and their rows would mix; rename one")
        for lidar in point.lidars:
            if lidar not in scanners:
                raise SettingError(
                    f"{key}.lidars",
                    f"{shown(lidar)} is not a sensor with the driver halo or windcube-scan; "
                    f"{suggestion(lidar, scanners)}",
                )
            if sensors[lidar].siting.location is None and (point.location or len(point.lidars) == 2):
                raise SettingError(
                    f"sensors.{lidar}.location", f"missing; {key} needs to know where it stands"
                )
        places = [sensors[lidar].siting.location for lidar in point.lidars]
        if len(places) == 2 and places[0] == places[1]:
            raise SettingError(f"{key}.lidars", "both have the same location, so their beams cannot cross")
