"""Raises shore's own alerts for a station that has gone silent, or has never been heard."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import Callable

from sqlite_utils import Database

from flsd.config.shore import ShoreConfig
from flsd.core.times import format_time
from flsd.links.timing import real_seconds
from flsd.model.alerts import CODES, Alert, State
from flsd.runtime.clock import Clock
from flsd.shore.fleet import Contact
from flsd.shore.inbox import Inbox
from flsd.shore.writer import StoreError

SILENT, UNHEARD = "station_silent", "station_unheard"

# After shore's own absence, time for a station to notice that it is back, or for a gateway to try again.
_GRACE_S = 120.0
_SATELLITE_GRACE_S = 1800.0
_FLOOR_S = 15.0
"""In real seconds, for a fast clock."""
_STORE_RETRY_S = 60.0
_AWAITED = "silence.awaited"

_Place = tuple[float | None, float | None, float | None]
"""Latitude, longitude and the distance from the anchor."""


class SilenceWatch:
    """Raises and clears `station_silent` and `station_unheard`."""

    def __init__(
        self, config: ShoreConfig, inbox: Inbox, clock: Clock, links_down: Callable[[], list[str]]
    ) -> None:
        self.silent: set[str] = set()
        self._config = config
        self._inbox = inbox
        self._clock = clock
        self._links_down = links_down
        self._unheard: set[str] = set()
        self._awaited: dict[str, float] = {}
        """Since when shore has known of each station that it has never heard."""
        self._changed: dict[str, float] = {}
        self._pending: deque[tuple[str, Alert]] = deque()
        self._retry_at = -math.inf
        self._listening_since = self._checked = clock.now()

    async def load(self) -> None:
        for station, code, time, state in await self._inbox.writer.run(_last_alerts):
            self._changed[station] = max(time, self._changed.get(station, 0))
            if state != "cleared":
                (self.silent if code == SILENT else self._unheard).add(station)
        now = self._clock.now()
        saved: dict[str, float] = {}
        with contextlib.suppress(ValueError):
            saved = await self._inbox.load_state(_AWAITED) or {}
        new = [station for station in self._config.stations if station not in self._inbox.contacts]
        self._awaited = {station: min(saved.get(station, now), now) for station in new}
        with contextlib.suppress(StoreError):  # then the wait begins again at the next start
            await self._inbox.save_state(_AWAITED, self._awaited)

    async def run(self) -> None:
        while True:
            await self.check()
            await asyncio.sleep(real_seconds(self._clock, 1, 0.1))

    async def check(self) -> None:
        now = self._clock.now()
        if abs(now - self._checked) > self._scaled(_GRACE_S):
            self._listening_since = now  # shore was suspended or its clock was set: no station's fault
        self._checked = now
        for station in self._config.stations:
            contact = self._inbox.contacts.get(station)
            await self._check_unheard(station, contact, now)
            if contact is not None:
                await self._check_silent(station, contact, now)
        if self._clock.monotonic() >= self._retry_at:
            await self._store_pending()

    async def _check_unheard(self, station: str, contact: Contact | None, now: float) -> None:
        """Warn of a station that was never heard. The limit is long, as the buoy may be on the quay."""
        own = self._config.stations[station]
        limit_s = self._config.shore.unheard_s if own.unheard_s is None else own.unheard_s
        expected = limit_s > 0 and own.silent_s != 0 and now >= (own.campaign_start or 0)
        if station in self._unheard and (contact or not expected):
            words = f"Heard over {contact.link}" if contact else "Not expected now"
            await self._queue_alert(station, UNHEARD, "cleared", words, None)
            self._unheard.remove(station)
        elif station not in self._unheard and not contact and expected:
            since, limit_s = self._awaited[station], self._scaled(limit_s)
            grace_s = min(limit_s, self._scaled(_SATELLITE_GRACE_S))
            if now - since > limit_s and now - self._listening_since > grace_s:
                words = f"Nothing has come since it was added at {format_time(math.floor(since))}"
                await self._queue_alert(
                    station, UNHEARD, "raised", words + self._broker_problem(), now - since
                )
                self._unheard.add(station)

    async def _check_silent(self, station: str, contact: Contact, now: float) -> None:
        limit_s = self._limit_s(station, contact)
        grace_s = min(limit_s, self._scaled(_SATELLITE_GRACE_S if contact.satellite else _GRACE_S))
        silent_s = now - contact.heard
        if silent_s < -self._scaled(_GRACE_S) and limit_s < math.inf:  # shore's clock was set back
            if station in self.silent:
                return
            silent_s = now - self._listening_since
        overdue = silent_s > limit_s
        if station in self.silent and not overdue:
            words = f"Heard again over {contact.link}" if limit_s < math.inf else "No longer watched"
            await self._queue_alert(station, SILENT, "cleared", words, None)
            self.silent.remove(station)
        elif station not in self.silent and overdue and now - self._listening_since > grace_s:
            await self._queue_alert(station, SILENT, "raised", self._describe(station, contact), silent_s)
            self.silent.add(station)

    def _scaled(self, seconds: float) -> float:
        return real_seconds(self._clock, seconds, _FLOOR_S) * self._clock.speed

    def _limit_s(self, station: str, contact: Contact) -> float:
        own, usual = self._config.stations[station], self._config.shore
        if own.silent_s == 0:
            return math.inf
        if contact.satellite:
            limit_s = usual.satellite_silent_s if own.satellite_silent_s is None else own.satellite_silent_s
        else:
            limit_s = usual.silent_s if own.silent_s is None else own.silent_s
        return self._scaled(limit_s) or math.inf

    def _describe(self, station: str, contact: Contact) -> str:
        words = f"Last heard at {format_time(math.floor(contact.heard))} over {contact.link}"
        if (report := self._inbox.reports.get(station)) and not report.online:
            words += "; it said that it was stopping"
        return words + self._broker_problem()

    def _broker_problem(self) -> str:
        down = self._links_down()
        return f"; shore itself cannot reach the broker of {', '.join(down)}" if down else ""

    async def _queue_alert(
        self, station: str, code: str, state: State, detail: str, silent_s: float | None
    ) -> None:
        # Two changes never share a second, so that their order is plain.
        time = max(math.floor(self._clock.now()), self._changed.get(station, 0) + 1)
        latitude, longitude, distance_m = await self._last_position(station)
        alert = Alert(
            float(time),
            code,
            state,
            CODES[code].severity,
            latitude,
            longitude,
            detail,
            distance_m=distance_m,
            value=None if silent_s is None else float(round(silent_s)),
        )
        self._changed[station] = time
        self._pending.append((station, alert))
        self._retry_at = -math.inf

    async def _store_pending(self) -> None:
        """Try every pending alert, since the inbox passes on a critical one even if it cannot store it."""
        for _ in range(len(self._pending)):
            station, alert = self._pending.popleft()
            try:
                await self._inbox.store(station, alert, "")
            except StoreError:
                self._pending.append((station, alert))
                self._retry_at = self._clock.monotonic() + _STORE_RETRY_S

    async def _last_position(self, station: str) -> _Place:
        """The latest known position. Future-dated ones come from a wrong clock, and are ignored."""
        now, known = self._clock.now(), []
        with contextlib.suppress(StoreError):
            known = await self._inbox.writer.run(lambda db: _last_places(db, station, now), urgent=True)
        if (report := self._inbox.reports.get(station)) and report.status.latitude is not None:
            status = report.status
            age_s = status.time - (status.fix_time or status.time)
            known.append((report.sent - age_s, (status.latitude, status.longitude, status.distance_m)))
        return max(known, key=lambda each: each[0])[1] if known else (None, None, None)


def _last_places(db: Database, station: str, now: float) -> list[tuple[float, _Place]]:
    """The positions of the last record and mooring alert: a buoy adrift may have no credit for records."""
    rest = "latitude, longitude, distance_m FROM {} WHERE station = ? AND latitude IS NOT NULL"
    queries = (
        f"SELECT start, {rest.format('position')} AND start <= ? ORDER BY start DESC LIMIT 1",
        f"SELECT time, {rest.format('alerts')} AND time <= ? AND code IN ('watch_warning', 'watch_breach')"
        " ORDER BY time DESC LIMIT 1",
    )
    return [(row[0], row[1:]) for query in queries for row in db.execute(query, (station, now))]


def _last_alerts(db: Database) -> list[tuple[str, str, float, str]]:
    query = "SELECT station, code, max(time), state FROM alerts WHERE code IN (?, ?) GROUP BY station, code"
    return db.execute(query, (SILENT, UNHEARD)).fetchall()
