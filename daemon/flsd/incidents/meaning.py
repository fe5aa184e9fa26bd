"""Describes an alert for notifications and pages: its meaning, and the projected drift."""

from flsd.core.geodesy import Point, travel
from flsd.model.alerts import CODES, Alert

KNOT = 1852 / 3600
DRIFT_CODES = ("watch_breach", "watch_warning")
"""Their position is a fix of that moment; other alerts carry the last one known."""

_HOURS_AHEAD = (1, 3, 6)


def meaning(alert: Alert) -> str:
    """The description of an alert's code, or the code itself if this release does not know it."""
    return CODES[alert.code].meaning if alert.code in CODES else alert.code


def drift_ahead(alert: Alert) -> list[tuple[int, Point]]:
    """Dead reckoning: hours after a breach's position, and where its speed and course lead by then."""
    if alert.code != "watch_breach" or alert.state == "cleared":
        return []
    if alert.latitude is None or alert.longitude is None or alert.speed is None or alert.course is None:
        return []
    if abs(alert.latitude) > 90 or not 0 <= alert.speed < 100:
        return []
    origin = (alert.latitude, alert.longitude)
    return [(hours, travel(origin, alert.course, alert.speed * 3600 * hours)) for hours in _HOURS_AHEAD]
