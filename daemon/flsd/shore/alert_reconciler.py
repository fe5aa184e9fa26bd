"""Reconciles shore's incidents with the active alerts in each station's status.

A station sends each change once. If either end then loses its state, nothing else would tell shore of an
active alert, or clear one that has ended.
"""

import asyncio
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sqlite_utils import Database

from flsd.config.shore import ShoreConfig
from flsd.incidents import store as incidents
from flsd.links.iridium.subjects import abridged
from flsd.links.timing import real_seconds
from flsd.model.alerts import Alert
from flsd.model.status import Status
from flsd.runtime.clock import Clock
from flsd.shore import availability_watch, proof_watch, rebuilding, silence
from flsd.shore.agreement.evidence import shows_ended
from flsd.shore.agreement.own_alerts import AGREEMENT_CODES
from flsd.shore.fleet import Report
from flsd.shore.inbox import Inbox
from flsd.shore.notifications import queue
from flsd.shore.partner import PEER_CODES
from flsd.shore.subjects import with_whole_subject
from flsd.shore.writer import StoreError

SHORE_CODES = (
    silence.SILENT,
    silence.UNHEARD,
    rebuilding.CODE,
    availability_watch.CODE,
    proof_watch.CODE,
    *AGREEMENT_CODES,
    *PEER_CODES,
)
_POLL_S = 2.0
_SETTLE_S = 120.0
"""A status may overtake an alert, so the two ends must disagree for this long."""
_FLOOR_S = 20.0
"""In real seconds, for a fast clock."""

_Alerts = dict[tuple[str, str], Alert]


class AlertReconciler:
    """Raises the alerts that shore has missed, and clears those that a station no longer reports."""

    def __init__(self, config: ShoreConfig, inbox: Inbox, clock: Clock) -> None:
        self._config = config
        self._inbox = inbox
        self._clock = clock
        self._began = clock.now()
        self._seen = dict(inbox.reports)
        self._mismatched: dict[str, dict[Alert, Report]] = {}
        """Alerts that only one end has, each with the first status that showed it."""

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            await self.check()

    async def check(self) -> None:
        """Compare the statuses received since the last check with shore's incidents."""
        for station in self._config.stations:
            report = self._inbox.reports.get(station)
            if report and report is not self._seen.get(station):
                self._seen[station] = report
                if report.sent >= self._began:  # or it is an old one that the broker retained
                    with suppress(StoreError):  # the next status brings another try
                        await self._compare(station, report)

    async def _compare(self, station: str, report: Report) -> None:
        listed = _by_condition(report.status.alerts)
        ashore = await self._inbox.writer.run(partial(_active_ashore, station))
        if missing := _difference(listed, ashore):
            for alert in missing:
                if not await self._inbox.store(station, alert, ""):
                    await self._inbox.writer.run(partial(self._reopen, station, alert), urgent=True)
            ashore = await self._inbox.writer.run(partial(_active_ashore, station))
        missing = _difference(listed, ashore)
        ended = [
            alert
            for alert in _difference(ashore, listed)
            if await self._has_ended(station, report.status, alert)
        ]
        before = self._mismatched.get(station, {})
        self._mismatched[station] = {alert: before.get(alert, report) for alert in (*missing, *ended)}
        settle_s = real_seconds(self._clock, _SETTLE_S, _FLOOR_S) * self._clock.speed
        for alert, first in self._mismatched[station].items():
            if report.sent - first.sent < settle_s or report.status.backlog:
                continue
            if alert in ended:
                await self._inbox.store(station, _clearing(alert, first.status), "")
            else:  # a slow clock or a second buoy put a clearance after it, so shore assigns the time
                time, detail = float(math.floor(report.sent)), f"The station still reports it: {alert.detail}"
                await self._inbox.store(station, replace(alert, time=time, detail=detail), "")

    def _reopen(self, station: str, alert: Alert, db: Database) -> None:
        """Recreate the incident of a stored alert, if database damage has lost it."""
        if _difference(_by_condition([alert]), _active_ashore(station, db)):
            whole = with_whole_subject(db, station, alert)
            queue.enter(db, self._config.notify, station, whole, self._clock.now())

    async def _has_ended(self, station: str, status: Status, alert: Alert) -> bool:
        """Whether a status without this alert shows that it is over. By satellite the list may be cut."""
        contact = self._inbox.contacts.get(station)
        if (contact and contact.satellite) or not shows_ended(status, alert.code):
            return False
        clearing = _clearing(alert, status)
        return await self._inbox.writer.run(lambda db: self._inbox.clearing_guard(db, station, clearing))


def _by_condition(alerts: Sequence[Alert]) -> _Alerts:
    return {(each.code, abridged(each.subject)): each for each in alerts if each.code not in SHORE_CODES}


def _active_ashore(station: str, db: Database) -> _Alerts:
    return _by_condition([each.alert for each in incidents.select(db, "standing AND station = ?", station)])


def _difference(these: _Alerts, those: _Alerts) -> list[Alert]:
    return [alert for condition, alert in these.items() if condition not in those]


def _clearing(alert: Alert, status: Status) -> Alert:
    """Build the missing clearance, dated by the first status without the alert so later alerts follow it."""
    time = max(float(math.floor(status.time)), alert.time)
    detail = "The station no longer reports it; its own clearing was lost"
    place = (status.latitude, status.longitude)
    return Alert(time, alert.code, "cleared", alert.severity, *place, detail, alert.subject)
