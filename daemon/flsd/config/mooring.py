"""The `[mooring]` table: the anchor, the watch area and the early warnings."""

from dataclasses import dataclass
from typing import Any

from flsd.config.coordinates import Position, parse_position
from flsd.core.geodesy import offset_m, outside_polygon_m
from flsd_drivers.settings import REQUIRED, SettingError, setting


def _corners(value: Any) -> tuple[Position, ...]:
    if not isinstance(value, list) or not 3 <= len(value) <= 100:
        raise ValueError("expected a list of 3 to 100 positions")
    return tuple(parse_position(corner) for corner in value)


@dataclass(frozen=True, kw_only=True)
class MooringSettings:
    """The keys of `[mooring]`."""

    anchor: Position = setting(
        REQUIRED,
        "Latitude and longitude: decimal degrees, degrees and minutes, or degrees, minutes and seconds",
        parse=parse_position,
    )
    radius_m: float | None = setting(None, "Radius of the watch circle", above=0, high=50000)
    polygon: tuple[Position, ...] = setting(
        (), "In place of the circle, the corners of an area that holds `anchor`", parse=_corners
    )
    warning_pct: float = setting(90.0, "`watch_warning` beyond this share of the radius", above=0, high=100)
    confirm_s: float = setting(10.0, "A crossing counts once it has lasted this long", low=0, high=3600)
    confirm_fixes: int = setting(3, "And once it has this many fixes", low=1, high=1000)
    hysteresis_pct: float = setting(5.0, "To clear, come back this share of the radius", low=0, high=50)
    clear_s: float = setting(60.0, "And stay there this long", low=0, high=86400)
    position_lost_s: float = setting(120.0, "`position_lost` after this long with no valid fix", low=1)
    update_s: float = setting(60.0, "First gap between updates while adrift; it doubles to ten times", low=1)
    swing_m: float | None = setting(
        None, "The farthest that the mooring lets the buoy go from `anchor`; the default is learnt", above=0
    )
    learn_days: int = setting(15, "Days over which the mooring's reach is learnt", low=1, high=365)
    drag_s: float = setting(600.0, "`anchor_drag` after this long beyond that reach", low=0, high=864000)
    drag_clear_h: float = setting(72.0, "It clears after this long within reach", low=0, high=8760)
    stuck_h: float = setting(25.0, "`mooring_stuck` after at least this long in one spot", above=0, high=8760)
    stuck_m: float = setting(10.0, "The radius of that spot", above=0, high=1000)
    frozen_s: float = setting(1800.0, "Or after this long with the very same position", low=600)
    vessels_within_m: float = setting(
        2000.0,
        "A warning or breach names the vessels that an `ais` sensor showed this near",
        above=0,
        high=50000,
    )
    vessels_before_s: float = setting(1800.0, "In this long before it", low=60, high=86400)

    def __post_init__(self) -> None:
        if self.radius_m is None and not self.polygon:
            raise SettingError("radius_m", "missing; add the radius of the watch circle, or a polygon")
        if self.radius_m is not None and self.polygon:
            raise SettingError("polygon", "a mooring has either radius_m or a polygon; remove one")
        if self.polygon and outside_polygon_m((0, 0), [offset_m(self.anchor, c) for c in self.polygon]) >= 0:
            raise SettingError("polygon", "the anchor lies outside it; list the corners in order around it")
        if self.swing_m and self.radius_m and self.swing_m > self.radius_m:
            raise SettingError("swing_m", "is beyond radius_m, so a sound mooring would breach the circle")
        if self.hysteresis_pct >= self.warning_pct:
            raise SettingError("hysteresis_pct", "must be below warning_pct, or a warning could never clear")
