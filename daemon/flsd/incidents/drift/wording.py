"""A forecast in words, the same in a notification and on a page. Names are outside text."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime

from flsd.config.coordinates import format_position
from flsd.core.times import format_duration
from flsd.incidents.drift.forecast import DriftForecast, ForecastCircle, Hazard

_MOST_OF_A_KIND = 2
_FRESH_S = 600.0
"""Until a fix is this old, "in 1 h" may count from it."""


def hazard_lines(forecast: DriftForecast, now: float) -> Iterator[str]:
    """What lies in the buoy's path, the most important first, and why anything is unknown."""
    outside = [each for each in forecast.hazards if not each.inside]
    on_track = [(each, each.expected) for each in outside if each.expected is not None]
    # A feature that an old fix has perhaps passed must not crowd out those that are still ahead.
    passed = [pair for pair in on_track if pair[1] < now][:1]
    ahead = [pair for pair in on_track if pair[1] >= now][:_MOST_OF_A_KIND]
    for hazard, expected in passed:  # 30 s rounds it to the minute
        yield f"May have reached {hazard.name} at about {_clock(expected + 30, now)}"
    for hazard, expected in ahead:
        when = f"about {_clock(expected + 30, now)} (in {format_duration(expected - now)})"
        yield f"Heading for {hazard.name}, {_away(hazard)}: {when}, {_earliest(hazard, now)}"
    if forecast.until is not None and forecast.has_site and not on_track and not forecast.site_problem:
        yield f"Nothing in the site file is on its present course up to {_clock(forecast.until, now)}"
    for hazard in [each for each in forecast.hazards if each.inside][:_MOST_OF_A_KIND]:
        yield f"At {_clock(forecast.fix_time, now)} it was inside {hazard.name}"
    told = [hazard for hazard, _ in passed + ahead]
    possible = [each for each in outside if each.earliest is not None and each not in told]
    for hazard in sorted(possible, key=lambda each: each.earliest or 0)[:_MOST_OF_A_KIND]:
        yield f"Could reach {hazard.name}, {_away(hazard)}: {_earliest(hazard, now)}"
    if forecast.problem:
        yield f"No forecast: {forecast.problem}"
    if outside and not told and not possible:
        nearest = min(outside, key=lambda each: each.distance_m)
        yield f"Nearest to that position: {nearest.name}, {_away(nearest)}"
    if forecast.site_problem:
        yield f"What lies in its path is not known: {forecast.site_problem}"


def circle_time(forecast: DriftForecast, circle: ForecastCircle, now: float) -> str:
    clock = _clock(circle.time, now)
    return f"In {circle.hours} h ({clock})" if now - forecast.fix_time < _FRESH_S else f"At {clock}"


def circle_place(circle: ForecastCircle) -> str:
    radius_km = math.ceil(circle.radius_m / 100) / 10
    return f"{format_position(circle.latitude, circle.longitude)}, within {radius_km:.1f} km"


def _clock(time: float, now: float) -> str:
    layout = "%H:%M" if now - time < 12 * 3600 else "%d %b %H:%M"
    return f"{datetime.fromtimestamp(time, UTC):{layout}}"


def _away(hazard: Hazard) -> str:
    metres = hazard.distance_m
    length = f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:.1f} km"
    return f"{length} at {round(hazard.bearing or 0) % 360:03d}°"


def _earliest(hazard: Hazard, now: float) -> str:
    if hazard.earliest is None or hazard.earliest <= now:
        return "could be there now"
    return f"earliest {_clock(hazard.earliest, now)}"
