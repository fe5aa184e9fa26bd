"""Caches each station's current availability, for the pages and shore's availability alert."""

import sqlite3
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from flsd.availability.limits import AvailabilityLimits
from flsd.availability.live import LiveAvailability
from flsd.availability.periods import Availability, Outlook
from flsd.config.availability import AvailabilitySettings
from flsd.model.part_states import ARRIVAL_S, is_stale

_RECOUNTS = 5


@dataclass(frozen=True)
class CurrentAvailability:
    """A station's availability so far, and the outlook for the running month."""

    until: float
    """The end of the last interval whose record is in, or is due."""
    summary: Availability
    outlooks: tuple[Outlook, ...]
    complete: bool = True
    """Whether full records are arriving on time. If not, the station may hold what is unknown here."""


class AvailabilityCache:
    """Computes and caches availability by station. Thread-safe if each caller has its own connection."""

    def __init__(self, settings: AvailabilitySettings, starts: Mapping[str, float | None]) -> None:
        self.settings = settings
        limits = AvailabilityLimits()
        self.criterion = limits.stage_2 if settings.stage == 2 else limits.stage_3
        self._live = {name: LiveAvailability(name, start=start) for name, start in starts.items()}
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._last: dict[str, tuple[float, CurrentAvailability | None]] = {}

    def current(self, sql: sqlite3.Connection, station: str, now: float) -> CurrentAvailability | None:
        """A station's availability up to now. None before there is any wind."""
        with self._locks[station]:
            found = self._count(sql, station, now)
            self._last[station] = now, found
        return found

    def recent(
        self, sql: sqlite3.Connection, stations: Sequence[str], now: float
    ) -> dict[str, CurrentAvailability]:
        """The last count of each station, after counting again the few that have waited longest."""
        for station in sorted(stations, key=lambda name: self._last.get(name, (0.0,))[0])[:_RECOUNTS]:
            self.current(sql, station, now)
        return {name: found for name in stations if (found := self._last.get(name, (0.0, None))[1])}

    def _count(self, sql: sqlite3.Connection, station: str, now: float) -> CurrentAvailability | None:
        newest = sql.execute(
            "SELECT start + duration_s, duration_s, instr(flags, 'compact') FROM records"
            " WHERE station = ?1 AND start <= ?2 AND start + duration_s <= ?2 + ?3"
            " ORDER BY start DESC LIMIT 1",
            (station, now, ARRIVAL_S),
        ).fetchone()
        if newest is None:
            return None
        end, interval_s, compact = newest
        live, until = self._live[station], max(end, now - ARRIVAL_S)
        if (summary := live.summary(sql, until)) is None:
            return None
        outlooks = live.outlook(sql, until, self.criterion, self.settings.months)
        if late := is_stale(end, now, interval_s):
            outlooks = tuple(replace(o, state="unknown") if o.state == "on_course" else o for o in outlooks)
        return CurrentAvailability(summary.overall.end, summary, outlooks, not (late or compact))
