"""Raises and clears the alerts with which shore reports a disagreement."""

import math

from flsd.incidents import store as incidents
from flsd.incidents.store import Incident
from flsd.model.alerts import CODES, Alert, State
from flsd.runtime.clock import Clock
from flsd.shore.inbox import Inbox

LOST = "records_lost"
DIFFER = "records_differ"
DUPLICATE = "station_duplicated"
RESTORE_FAILED = "restore_failed"
AGREEMENT_CODES = (LOST, DIFFER, DUPLICATE, RESTORE_FAILED)


class OwnAlerts:
    """Stores shore's own alerts, each dated after the last of its code so that it takes effect."""

    def __init__(self, inbox: Inbox, clock: Clock, codes: tuple[str, ...] = AGREEMENT_CODES) -> None:
        self._codes = codes
        self._inbox = inbox
        self._clock = clock

    async def active(self) -> list[Incident]:
        where = f"standing AND code IN {self._codes}"
        return await self._inbox.writer.run(lambda db: incidents.select(db, where))

    async def raise_alert(self, station: str, code: str, detail: str) -> None:
        await self._store(station, code, "raised", detail)

    async def clear(self, station: str, code: str, detail: str) -> None:
        """Clear an alert, if it is active."""
        if any((each.station, each.alert.code) == (station, code) for each in await self.active()):
            await self._store(station, code, "cleared", detail)

    async def _store(self, station: str, code: str, state: State, detail: str) -> None:
        query = "SELECT ifnull(max(time), 0) FROM alerts WHERE station = ? AND code = ?"
        (last,) = await self._inbox.writer.run(lambda db: db.execute(query, (station, code)).fetchone())
        time = float(max(math.floor(self._clock.now()), last + 1))
        await self._inbox.store(station, Alert(time, code, state, CODES[code].severity, detail=detail), "")
