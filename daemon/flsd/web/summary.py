"""Summarises each station's current state from the newest of its status, records and alerts."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlite_utils import Database

from flsd.incidents.meaning import DRIFT_CODES
from flsd.incidents.store import Incident
from flsd.model.records.columns import column
from flsd.model.records.merged import SAME_HEIGHT_M
from flsd.storage.merged_wind import add_doubt_function
from flsd.web.history import json_rows, nested
from flsd.web.site import LiveStation

STATES = ("critical", "warning", "stale", "unheard", "maintenance", "ok")
"""Worst first."""
HUB_HEIGHT_M = 100
"""The summary shows the wind at the measured height nearest to this one."""

_SLACK_S = 120
_WAVES_S = 3600
"""Sea state comes less often than records do."""
_OF_RECORD = "station = r.station AND start = r.start"
_NEWEST = f"""
    SELECT r.station, r.start, r.duration_s, p.latitude, p.longitude, p.distance_m,
        (SELECT json_array(speed, direction, height_m) FROM wind WHERE {_OF_RECORD} AND speed IS NOT NULL
            ORDER BY max(abs(height_m - {HUB_HEIGHT_M}), {SAME_HEIGHT_M}),
                wind_doubt(ifnull(flags, '')), place LIMIT 1),
        (SELECT hm0 FROM waves WHERE station = r.station AND start BETWEEN r.start - {_WAVES_S} AND r.start
            AND hm0 IS NOT NULL ORDER BY start DESC, place LIMIT 1),
        (SELECT mean FROM measurements WHERE {_OF_RECORD} AND name = 'battery_voltage' AND mean IS NOT NULL)
    FROM json_each(:stations) AS named
    CROSS JOIN records AS r ON r.station = named.value
        AND r.start = (SELECT max(start) FROM records WHERE station = named.value AND start <= :now)
    LEFT JOIN position AS p ON p.station = r.station AND p.start = r.start
"""


@dataclass(frozen=True, slots=True)
class StationSummary:
    """One station's state, latest measurements, position and active incidents."""

    station: str = column("The station", required=True)
    state: str = column(f"The worst that holds of {', '.join(STATES)}", required=True)
    heard: float | None = column("When it was last heard", time=True)
    link: str = column("Over which link", default="")
    interval_s: int = column("Length of its records", default=600)
    record_end: float | None = column("End of its newest record", time=True)
    speed: float | None = column("That record's wind speed, m/s")
    direction: float | None = column("And direction")
    height_m: float | None = column(f"At the height nearest to {HUB_HEIGHT_M} m")
    hm0: float | None = column("Significant wave height, m")
    battery_voltage: float | None = column("Battery voltage")
    battery_time: float | None = column("When that was measured", time=True)
    latitude: float | None = column("Last known position, degrees north")
    longitude: float | None = column("Last known position, degrees east")
    distance_m: float | None = column("Its distance from the anchor")
    position_time: float | None = column("When the buoy was there", time=True)
    radius_m: float | None = column("Radius of the watch circle")
    maintenance_until: float | None = column("When maintenance mode ends", time=True)
    incidents: tuple[Incident, ...] = column("Active alerts, the most urgent first", default=())

    @property
    def unacknowledged(self) -> int:
        return sum(each.acknowledged is None for each in self.incidents)

    def is_stale(self, time: float | None, now: float) -> bool:
        return _is_stale(time, now, self.interval_s)


def summarise_stations(
    db: Database, fleet: Sequence[LiveStation], standing: Sequence[Incident], now: float
) -> list[StationSummary]:
    """Summarise each station, worst state first. Records dated after `now` by a wrong clock are ignored."""
    keys = {"stations": json.dumps([live.station for live in fleet]), "now": now}
    add_doubt_function(db.conn)
    newest = {station: rest for station, *rest in json_rows(db, _NEWEST, 9, keys)}
    incidents = defaultdict(list)
    for incident in standing:
        incidents[incident.station].append(incident)
    found = [_summarise(live, newest.get(live.station), incidents[live.station], now) for live in fleet]
    return sorted(found, key=_rank)


def _rank(summary: StationSummary) -> tuple[object, ...]:
    adrift = any(each.alert.code == "watch_breach" for each in summary.incidents)
    return STATES.index(summary.state), not adrift, not summary.unacknowledged, summary.station


def _is_stale(time: float | None, now: float, interval_s: int) -> bool:
    """Whether `time` is unknown, or so old that two records in a row are missing."""
    return time is None or now - time > 2 * interval_s + _SLACK_S


def _summarise(
    live: LiveStation, row: list[Any] | None, incidents: list[Incident], now: float
) -> StationSummary:
    start, duration_s, latitude, longitude, distance_m, wind, hm0, voltage = row or [None] * 8
    status, end = live.status, None if row is None else min(start + duration_s, now)
    speed, direction, height_m = nested(wind) or [None] * 3
    positions = [(None if end is None else (start + end) / 2, latitude, longitude, distance_m)]
    positions += [
        (each.time, each.alert.latitude, each.alert.longitude, each.alert.distance_m)
        for each in incidents
        if each.alert.code in DRIFT_CODES
    ]
    batteries, maintenance = [(end, voltage)], None
    if status:
        positions.append((live.when(status.fix_time), status.latitude, status.longitude, status.distance_m))
        batteries.append((live.reported, status.battery_voltage))
        if status.maintenance_until and live.reported is not None:
            until = live.reported + status.maintenance_until - status.time
            maintenance = until if until > now else None
    on_earth = [each for each in positions if None not in each[:3] and abs(each[1]) <= 90]
    seen, latitude, longitude, distance_m = max(on_earth, key=lambda each: each[0] or 0, default=[None] * 4)
    measured, voltage = max((each for each in batteries if None not in each), default=(None, None))
    interval_s = max(duration_s or (status.interval_s if status else 600), 10)
    young = status is not None and not _is_stale(live.reported, now + (status.uptime_s or 1e9), interval_s)
    holds = {
        "critical": any(each.alert.severity == "critical" for each in incidents),
        "warning": any(each.alert.severity == "warning" for each in incidents),
        "stale": (live.heard is not None or row is not None)
        and _is_stale(end, now, interval_s)
        and not young,
        "unheard": live.heard is None and row is None,
        "maintenance": maintenance is not None,
    }
    return StationSummary(
        live.station,
        next(state for state in STATES if holds.get(state, True)),
        heard=live.heard,
        link=live.link,
        interval_s=interval_s,
        record_end=end,
        speed=speed,
        direction=direction,
        height_m=height_m,
        hm0=hm0,
        battery_voltage=voltage,
        battery_time=measured,
        latitude=latitude,
        longitude=longitude,
        distance_m=distance_m,
        position_time=seen,
        radius_m=status.radius_m if status else None,
        maintenance_until=maintenance,
        incidents=tuple(incidents),
    )
