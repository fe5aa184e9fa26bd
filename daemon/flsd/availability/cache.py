"""Caches each station's current availability, for the pages and shore's availability alert."""

import sqlite3
import threading
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from flsd.availability.limits import AvailabilityLimits
from flsd.availability.live import LiveAvailability
from flsd.availability.periods import Availability, Outlook
from flsd.config.availability import AvailabilitySettings


@dataclass(frozen=True)
class CurrentAvailability:
    """A station's availability so far, and the outlook for the running month."""

    until: float
    """The end of the newest full record. A link may only be holding later ones back."""
    summary: Availability
    outlooks: tuple[Outlook, ...]


class AvailabilityCache:
    """Computes and caches availability by station. Thread-safe if each caller has its own connection."""

    def __init__(self, settings: AvailabilitySettings, starts: Mapping[str, float | None]) -> None:
        self.settings = settings
        limits = AvailabilityLimits()
        self.criterion = limits.stage_2 if settings.stage == 2 else limits.stage_3
        self._live = {name: LiveAvailability(name, start=start) for name, start in starts.items()}
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)

    def current(self, sql: sqlite3.Connection, station: str, now: float) -> CurrentAvailability | None:
        """A station's availability up to its newest full record. None before there is any wind."""
        newest = sql.execute(
            "SELECT start + duration_s FROM records WHERE station = ? AND start <= ?"
            " AND instr(flags, 'compact') = 0 ORDER BY start DESC LIMIT 1",
            (station, now),
        ).fetchone()
        if newest is None:
            return None
        live, until = self._live[station], newest[0]
        with self._locks[station]:
            if (summary := live.summary(sql, until)) is None:
                return None
            return CurrentAvailability(
                until, summary, live.outlook(sql, until, self.criterion, self.settings.months)
            )
