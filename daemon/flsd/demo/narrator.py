"""Says what happens to the buoy, and what arrives in shore's database."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

from flsd.core.errors import FlsdError
from flsd.demo.session import Say
from flsd.model.alerts import BY_SATELLITE, Alert
from flsd.model.records.record import Record
from flsd.storage.archive import Archive
from flsd.storage.database import open_readonly
from flsd_sim.rig.events import Event
from flsd_sim.rig.folder import RigFolder
from flsd_sim.rig.rig import STATION_ID

_HUB_M = 100
_RECENT_S = 1800.0
"""Nothing in the story is held up for longer, so older rows need not be read again."""
_EVENTS = {
    ("cellular_down", False): "The cellular link fails.",
    ("cellular_down", True): "The cellular link is back.",
    ("mooring_break", False): "The mooring breaks, and the buoy drifts down the wind.",
}


class Narrator:
    """Prints the demonstration's events, and what arrives in shore's database."""

    def __init__(self, folder: RigFolder, say: Say) -> None:
        self._database, self._say = folder.scratch / "shore-data" / "shore.db", say
        self._records: dict[float, bool] = {}
        """Whether each one told so far was compact."""
        self._alerts: set[tuple[float, str, str, str]] = set()

    def event(self, event: Event, now: float) -> None:
        self._say(f"{_clock(now)}  at sea  {_EVENTS.get((event.fault or '', event.mend), event)}")

    def report_arrivals(self, now: float) -> None:
        if not self._database.exists():
            return
        try:
            with closing(open_readonly(self._database)) as db:
                archive = Archive(db)
                records = list(archive.records(STATION_ID, now - _RECENT_S))
                alerts = list(archive.alerts(STATION_ID, now - _RECENT_S))
        except (sqlite3.Error, FlsdError):
            return  # shore is still making its tables
        for alert in alerts:
            if (key := (alert.time, alert.code, alert.subject, alert.state)) not in self._alerts:
                self._alerts.add(key)
                self._say(f"{_clock(now)}  ashore  {_alert(alert)}")
        for record in records:
            compact = "compact" in record.flags
            if self._records.get(record.start) != compact:
                self._records[record.start] = compact
                self._say(f"{_clock(now)}  ashore  {_record(record, 'satellite' if compact else 'cellular')}")

    def summary(self) -> str:
        early = "" if self._alerts else " It ended before the drift alert: let it run longer to see that."
        return f"Stopped. Shore received {len(self._records)} records and {len(self._alerts)} alerts." + early


def _clock(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%H:%M:%S}"


def _alert(alert: Alert) -> str:
    way = "satellite" if alert.detail.endswith(BY_SATELLITE) else "cellular"
    title = " ".join(filter(None, (alert.code, alert.subject, alert.state)))
    return f"ALERT {title} by {way}: {alert.detail.removesuffix(BY_SATELLITE)}".removesuffix(": ")


def _record(record: Record, way: str) -> str:
    facts = []
    if rows := [row for row in record.wind if row.speed is not None]:
        wind = min(rows, key=lambda row: abs(row.height_m - _HUB_M))
        bearing = "" if wind.direction is None else f" from {wind.direction:03.0f}"
        facts.append(f"wind {wind.speed:.1f} m/s{bearing} at {wind.height_m:.0f} m")
        if "low_availability" in wind.flags:
            facts.append("part of an interval")
        elif wind.ti is not None:
            raw = wind.speed_raw and wind.speed_std_raw and wind.speed_std_raw / wind.speed_raw
            facts.append(f"TI {wind.ti:.1%}" + (f" ({raw:.1%} uncompensated)" if raw else ""))
    facts += [f"Hm0 {row.hm0:.1f} m" for row in record.waves[:1] if row.hm0 is not None]
    if record.position and record.position.distance_m is not None:
        facts.append(f"{record.position.distance_m:.0f} m from the anchor")
    return f"record {_clock(record.start)[:5]} by {way}: {', '.join(facts) or 'no data yet'}"
