"""Summarises each station's current state from the newest of its status, records and alerts."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlite_utils import Database

from flsd.core import geodesy
from flsd.incidents.meaning import DRIFT_CODES
from flsd.incidents.store import Incident
from flsd.model.part_states import is_stale
from flsd.model.records.columns import column
from flsd.model.records.merged import SAME_HEIGHT_M
from flsd.model.records.quality import GOOD, WindQuality, gap_quality, value_quality
from flsd.storage.merged_wind import add_doubt_function
from flsd.web.concerns import record_concerns, status_concerns
from flsd.web.history import json_rows, nested
from flsd.web.site import LiveStation

STATES = ("critical", "warning", "stopped", "stale", "unheard", "degraded", "maintenance", "ok")
"""Worst first."""
HUB_HEIGHT_M = 100
"""The summary shows the wind at the measured height nearest to this one."""

_WAVES_S = 3600
"""Sea state comes less often than records do."""
_OF_RECORD = "station = r.station AND start = r.start"
_NEWEST = f"""
    SELECT r.station, r.start, r.duration_s, p.latitude, p.longitude, p.distance_m,
        r.flags, r.clock,
        (SELECT json_array(speed, direction, height_m, flags,
                (SELECT samples FROM sensors WHERE {_OF_RECORD} AND sensor = w.sensor))
            FROM wind AS w WHERE {_OF_RECORD}
            ORDER BY speed IS NULL, max(abs(height_m - {HUB_HEIGHT_M}), {SAME_HEIGHT_M}),
                wind_doubt(ifnull(flags, '')), place LIMIT 1),
        EXISTS (SELECT 1 FROM wind WHERE station = r.station),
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
    speed: float | None = column("That record's wind speed, m/s, if it is good")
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
    wind_quality: str = column("`good`, `doubtful` or `missing`; empty if it measures no wind", default="")
    wind_reason: str = column("Why the wind is not good", default="")
    status_current: bool = column("Whether its last status still holds", default=False)
    concerns: tuple[str, ...] = column("What is wrong with it, alert or not", default=())

    @property
    def unacknowledged(self) -> int:
        return sum(each.acknowledged is None for each in self.incidents)

    def is_stale(self, time: float | None, now: float) -> bool:
        return is_stale(time, now, self.interval_s)


def summarise_stations(
    db: Database, fleet: Sequence[LiveStation], standing: Sequence[Incident], now: float
) -> list[StationSummary]:
    """Summarise each station, worst state first. Records dated after `now` by a wrong clock are ignored."""
    keys = {"stations": json.dumps([live.station for live in fleet]), "now": now}
    add_doubt_function(db.conn)
    newest = {station: rest for station, *rest in json_rows(db, _NEWEST, 12, keys)}
    incidents = defaultdict(list)
    for incident in standing:
        incidents[incident.station].append(incident)
    found = [_summarise(live, newest.get(live.station), incidents[live.station], now) for live in fleet]
    return sorted(found, key=_rank)


def _rank(summary: StationSummary) -> tuple[object, ...]:
    adrift = any(each.alert.code == "watch_breach" for each in summary.incidents)
    return STATES.index(summary.state), not adrift, not summary.unacknowledged, summary.station


def _summarise(
    live: LiveStation, row: list[Any] | None, incidents: list[Incident], now: float
) -> StationSummary:
    start, duration_s, latitude, longitude, distance_m, *rest = row or [None] * 11
    flags, clock, wind, measures_wind, hm0, voltage = rest
    flags = (flags or "").split("|")
    status, end = live.status, None if row is None else min(start + duration_s, now)
    speed, direction, height_m, quality = _wind(nested(wind), flags) if measures_wind else (None,) * 4
    positions = [(None if end is None else (start + end) / 2, latitude, longitude, distance_m)]
    positions += [
        (each.time, each.alert.latitude, each.alert.longitude, each.alert.distance_m)
        for each in incidents
        if each.alert.code in DRIFT_CODES
    ]
    batteries, watch = [(end, voltage)], live.with_orders()
    if status:
        positions.append((live.when(status.fix_time), status.latitude, status.longitude, status.distance_m))
        batteries.append((live.reported, status.battery_voltage))
    maintenance = None
    if watch and watch.maintenance_until:
        until = (live.reported or 0) + watch.maintenance_until - watch.time
        maintenance = until if until > now else None
    on_earth = [each for each in positions if None not in each[:3] and abs(each[1]) <= 90]
    seen, latitude, longitude, distance_m = max(on_earth, key=lambda each: each[0] or 0, default=[None] * 4)
    moved = any(each.latitude is not None for each in live.orders)
    if moved and watch and watch.anchor and latitude is not None and longitude is not None:
        distance_m = geodesy.distance_m((watch.anchor[0], watch.anchor[1]), (latitude, longitude))
    measured, voltage = max((each for each in batteries if None not in each), default=(None, None))
    interval_s = max(duration_s or (status.interval_s if status else 600), 10)
    young = status is not None and not is_stale(live.reported, now + (status.uptime_s or 1e9), interval_s)
    current = live.online and live.connected and not is_stale(live.reported, now, interval_s)
    concerns = list(status_concerns(live, current))
    if not is_stale(end, now, interval_s):
        concerns += record_concerns(flags, clock or "", quality)
    holds = {
        "stopped": not live.online,
        "degraded": bool(concerns),
        "critical": any(each.alert.severity == "critical" for each in incidents),
        "warning": any(each.alert.severity == "warning" for each in incidents),
        "stale": (live.heard is not None or row is not None)
        and is_stale(end, now, interval_s)
        and not (young and current),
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
        radius_m=watch.radius_m if watch else None,
        maintenance_until=maintenance,
        incidents=tuple(incidents),
        wind_quality=quality.grade if quality else "",
        wind_reason=quality.reason if quality else "",
        status_current=current,
        concerns=tuple(dict.fromkeys(concerns)),
    )


def _wind(
    row: list[Any] | None, record_flags: list[str]
) -> tuple[float | None, float | None, float | None, WindQuality]:
    """Speed and direction where they are good, the height, and the speed's quality."""
    if row is None:
        return None, None, None, gap_quality((), record_flags, None)
    speed, direction, height_m, words, samples = row
    flags = (words or "").split("|")
    if speed is None:
        return None, None, height_m, gap_quality(flags, record_flags, samples)
    quality = value_quality(flags, "speed", record_flags)
    direction = direction if value_quality(flags, "direction") == GOOD else None
    return speed if quality == GOOD else None, direction, height_m, quality
