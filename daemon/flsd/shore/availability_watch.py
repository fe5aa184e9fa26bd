"""Raises `availability_risk` when a month's availability is falling, while it can still meet its limit."""

import asyncio
import contextlib
import math
import sqlite3
from collections.abc import Sequence
from pathlib import Path

from flsd.availability.cache import AvailabilityCache, CurrentAvailability
from flsd.availability.periods import Outlook, floor_pct, format_margin
from flsd.core.errors import FlsdError
from flsd.core.times import format_time
from flsd.incidents import store as incidents
from flsd.links.timing import real_seconds
from flsd.model.alerts import CODES, Alert, State
from flsd.runtime.clock import Clock
from flsd.shore.inbox import Inbox
from flsd.storage.database import open_readonly

CODE = "availability_risk"

_EVERY_S = 1800.0
_BACKLOG = 6
"""A station with more messages than this still to send may hold the records that look lost."""
_CLEAR_PCT = 1.0
"""How far above its limit a month must climb before the alert clears."""
_SILENT_S = 6 * 3600
"""After this long without a word, the records that have not come may never have been made."""
_KNOWN_RISKS = ("at_risk", "out_of_reach")
_OPENINGS = _UNKNOWN, _AT_RISK, _LOST = (
    "The month depends on records that have not arrived",
    "The month can lose",
    "The month can no longer be saved",
)


class AvailabilityWatch:
    """Checks each station's monthly availability, and raises or clears the alert."""

    def __init__(self, database: Path, board: AvailabilityCache, inbox: Inbox, clock: Clock) -> None:
        self._database = database
        self._cache = board
        self._inbox = inbox
        self._clock = clock

    async def run(self) -> None:
        while True:
            for station in self._inbox.keys:
                try:
                    await self.check(station)
                except (FlsdError, sqlite3.Error) as error:
                    self._inbox.suspect.set()
                    self._inbox.log.warning("shore", CODE, f"availability cannot be judged: {error}")
            await asyncio.sleep(real_seconds(self._clock, _EVERY_S, 5))

    async def check(self, station: str) -> None:
        if station not in self._inbox.contacts:
            return
        # Counted even when no warning can follow, so that the pages find the past months ready.
        draining = self._draining(station)
        current, alert = await asyncio.to_thread(self._read, station, self._clock.now())
        if not self._cache.settings.warn:
            if alert:
                await self._store_alert(station, alert, "cleared", "No longer watched", None)
        elif current:
            settled = current.complete and not draining and not self._draining(station)
            await self._update_alert(station, self._watched(current.outlooks), alert, settled)

    def _draining(self, station: str) -> bool:
        report = self._inbox.reports.get(station)
        return report is not None and report.status.backlog > _BACKLOG

    def _read(self, station: str, now: float) -> tuple[CurrentAvailability | None, Alert | None]:
        with contextlib.closing(open_readonly(self._database)) as db:
            raised = [each.alert for each in incidents.active(db, station) if each.alert.code == CODE]
            return self._cache.current(db.conn, station, now), next(iter(raised), None)

    def _watched(self, outlooks: Sequence[Outlook]) -> list[Outlook]:
        measured = [each.height_m for each in outlooks if each.height_m is not None]
        wanted = self._cache.settings.heights_m if measured else ()
        heights = {min((abs(height - each), height) for height in measured)[1] for each in wanted}
        return [each for each in outlooks if not wanted or each.height_m in (None, *heights)]

    async def _update_alert(
        self, station: str, outlooks: Sequence[Outlook], alert: Alert | None, settled: bool
    ) -> None:
        """`settled`: the station has sent all that it has, so what is unknown is lost."""
        silent = self._clock.now() - self._inbox.contacts[station].heard > _SILENT_S
        known = [each for each in outlooks if each.at_risk and (settled or each.state in _KNOWN_RISKS)]
        risky = known or [each for each in outlooks if each.at_risk and silent]
        if risky:
            risky.sort(key=lambda each: each.spare_s if settled else each.best_spare_s)
            detail = self._describe(risky, settled)
            before, after = (_gravity(text) for text in (alert.detail if alert else "", detail))
            if after > before or (settled and after != before):
                state: State = "update" if alert else "raised"
                await self._store_alert(station, alert, state, detail, risky[0].so_far_pct)
        elif alert and outlooks:
            if alert.time < outlooks[0].start:
                await self._store_alert(station, alert, "cleared", "A new month has begun", None)
            elif all(each.so_far_pct >= min(each.limit_pct + _CLEAR_PCT, 100) for each in outlooks):
                await self._store_alert(
                    station, alert, "cleared", "The month is above its limits again", None
                )

    def _describe(self, risky: Sequence[Outlook], settled: bool) -> str:
        worst = risky[0]
        what = "system availability" if worst.height_m is None else f"availability at {worst.height_m:g} m"
        others = f" ({len(risky) - 1} more at risk)" if len(risky) > 1 else ""
        facts = (
            f"{what} is {floor_pct(worst.so_far_pct):.1f} % so far{others},"
            f" and {self._cache.criterion.title} needs {worst.limit_pct:g} % by {format_time(worst.end)[:10]}"
        )
        if worst.unknown_pct and not settled:
            facts += f"; {worst.unknown_pct:.1f} % is not known yet, and counts as lost"
            if worst.state == "out_of_reach":
                return f"{_LOST}: {facts}"
            if worst.state != "at_risk" or worst.lost:
                return f"{_UNKNOWN}: {facts}"
        if worst.lost:
            return f"{_LOST}: {facts}; it can reach {floor_pct(worst.reachable_pct):.1f} %"
        return f"{_AT_RISK} {format_margin(worst.spare_s)} more: {facts}"

    async def _store_alert(
        self, station: str, before: Alert | None, state: State, detail: str, value: float | None
    ) -> None:
        time = float(max(math.floor(self._clock.now()), before.time + 1 if before else 0))
        value = None if value is None else floor_pct(value)
        alert = Alert(time, CODE, state, CODES[CODE].severity, detail=detail, value=value)
        await self._inbox.store(station, alert, "")


def _gravity(detail: str) -> int:
    return next((rank for rank, words in enumerate(_OPENINGS, 1) if detail.startswith(words)), 0)
