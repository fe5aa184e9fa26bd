"""The battery's limits, and how long it lasts if it goes on falling as it has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flsd.config.health import HealthSettings
from flsd.processing.health.battery import limits_v
from flsd.web.history import json_rows
from flsd_drivers.dates import DAY_S

if TYPE_CHECKING:
    from flsd.web.tabs import View

_DAYS, _LEAST_DAYS = 7, 3
_LEAST_HOURS = 18
"""A day with records in fewer of its hours may lack the night's low."""
_STEADY = 0.001
"""A daily fall of less than this share of the voltage is none."""


@dataclass(frozen=True, slots=True)
class BatteryOutlook:
    """The limits of the two battery alerts, and the trend of each day's lowest ten-minute mean."""

    volts: float
    time: float
    """When the last record or status gave that."""
    low_v: float | None
    critical_v: float | None
    assumed: bool
    """The station has not told its limits, so these are the defaults for its bank."""
    fall_v: float | None
    """A day. It is 0 for a battery that holds, and None with too few days to tell."""
    days_left: float | None
    """From now until the daily low reaches `critical_v`."""


def battery_outlook(view: "View") -> BatteryOutlook | None:
    """As things stand now, whatever the span."""
    station, status = view.live.station, view.live.status
    last = view.db.execute(
        "SELECT start, sensor, mean FROM measurements WHERE station = ?1 AND start <= ?2 AND start > ?2 - ?3"
        " AND name = 'battery_voltage' AND mean IS NOT NULL ORDER BY start DESC, place LIMIT 1",
        (station, view.now, 30 * DAY_S),
    ).fetchone()
    if last is None:
        return None
    time, sensor, volts = last
    low_v, critical_v = (status.battery_low_v, status.battery_critical_v) if status else (None, None)
    if assumed := critical_v is None:
        low_v, critical_v = limits_v(HealthSettings(), volts)
    query = (
        f"SELECT -CAST((?2 - start) / {DAY_S} AS INTEGER), min(mean) FROM measurements WHERE station = ?1"
        f" AND start <= ?2 AND start > ?2 - {_DAYS * DAY_S} AND name = 'battery_voltage' AND sensor = ?3"
        " AND mean IS NOT NULL GROUP BY 1"
        f" HAVING count(DISTINCT CAST(start / 3600 AS INTEGER)) >= {_LEAST_HOURS}"
    )
    lows = sorted((day, low) for day, low in json_rows(view.db, query, 2, (station, time, sensor)))
    fall_v, days_left = daily_fall_v(lows), None
    if fall_v and critical_v:
        day, low = lows[-1]
        days = min((low - critical_v) / fall_v + day, (volts - critical_v) / fall_v)
        days_left = max(days - (view.now - time) / DAY_S, 0)
    if (summary := view.glance).battery_voltage is not None and summary.battery_time is not None:
        volts, time = summary.battery_voltage, summary.battery_time
    return BatteryOutlook(volts, time, low_v, critical_v, assumed, fall_v, days_left)


def daily_fall_v(lows: Sequence[tuple[float, float]]) -> float | None:
    """From days and their lows. The steeper fall of the week and the last three days, unless those rose."""
    if len(lows) < _LEAST_DAYS:
        return None
    import statistics  # a station with no battery monitor never pays for it

    week, recent = (
        -statistics.linear_regression(*zip(*days, strict=True)).slope for days in (lows, lows[-_LEAST_DAYS:])
    )
    steady_v = _STEADY * lows[-1][1]
    return 0.0 if recent < -steady_v or max(week, recent) <= steady_v else max(week, recent)
