"""Describes an alert for notifications and pages: its meaning, and the projected drift."""

from flsd.core.geodesy import Point
from flsd.incidents.drift.forecast import Forecaster
from flsd.incidents.store import Incident
from flsd.model.alerts import CODES, Alert

KNOT = 1852 / 3600
DRIFT_CODES = ("watch_breach", "watch_warning")
"""Their position is a fix of that moment; other alerts carry the last one known."""


def meaning(alert: Alert) -> str:
    """The description of an alert's code, or the code itself if this release does not know it."""
    return CODES[alert.code].meaning if alert.code in CODES else alert.code


def drift_ahead(alert: Alert) -> list[tuple[int, Point]]:
    """Dead reckoning: hours after a breach's position, and where its speed and course lead by then."""
    forecast = Forecaster().forecast(Incident(0, "", alert, alert.time), alert.time)
    return [(each.hours, (each.latitude, each.longitude)) for each in forecast.circles] if forecast else []
