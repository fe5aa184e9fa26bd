"""Holds shore's incidents to the alerts that each station's status lists.

A station sends each change once. If either end then loses its state, nothing else would tell shore of an
alert that stands, or end one that is over.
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
from flsd.shore import availability_watch, rebuilding, silence
from flsd.shore.fleet import Report
from flsd.shore.inbox import Inbox
from flsd.shore.notifications import queue
from flsd.shore.subjects import with_whole_subject
from flsd.shore.writer import StoreError

_SHORES_OWN = (silence.SILENT, silence.UNHEARD, rebuilding.CODE, availability_watch.CODE)
_POLL_S = 2.0
_SETTLE_S = 120.0
"""A status may overtake an alert, so the two ends must disagree for this long."""
_FLOOR_S = 20.0
"""In real seconds, for a fast clock."""
_FRESH_FIX_S = 120.0

_Alerts = dict[tuple[str, str], Alert]


class AlertReconciler:
    def __init__(self, config: ShoreConfig, inbox: Inbox, clock: Clock) -> None:
        self._config = config
        self._inbox = inbox
        self._clock = clock
        self._began = clock.now()
        self._seen = dict(inbox.reports)
        self._disputed: dict[str, dict[Alert, Report]] = {}
        """Alerts that only one end has, each with the first status that showed it."""

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            await self.check()

    async def check(self) -> None:
        """Take in the statuses that have come since the last check."""
        for station in self._config.stations:
            report = self._inbox.reports.get(station)
            if report and report is not self._seen.get(station):
                self._seen[station] = report
                if report.sent >= self._began:  # or it is an old one that the broker retained
                    with suppress(StoreError):  # the next status brings another try
                        await self._compare(station, report)

    async def _compare(self, station: str, report: Report) -> None:
        listed = _by_condition(report.status.alerts)
        held = await self._inbox.writer.run(partial(_held, station))
        if lacking := _beyond(listed, held):
            for alert in lacking:
                if not await self._inbox.store(station, alert, ""):
                    await self._inbox.writer.run(partial(self._reopen, station, alert), urgent=True)
            held = await self._inbox.writer.run(partial(_held, station))
        lacking = _beyond(listed, held)
        over = [alert for alert in _beyond(held, listed) if self._would_list(station, report.status, alert)]
        before = self._disputed.get(station, {})
        self._disputed[station] = {alert: before.get(alert, report) for alert in (*lacking, *over)}
        settle_s = real_seconds(self._clock, _SETTLE_S, _FLOOR_S) * self._clock.speed
        for alert, first in self._disputed[station].items():
            if report.sent - first.sent < settle_s or report.status.backlog:
                continue
            if alert in over:
                await self._inbox.store(station, _clearing(alert, first.status), "")
            else:  # a clock that is behind has dated it before the last clearing
                await self._inbox.store(station, replace(alert, time=float(math.floor(report.sent))), "")

    def _reopen(self, station: str, alert: Alert, db: Database) -> None:
        """The alert is stored, but its incident may have been lost to damage."""
        if _beyond(_by_condition([alert]), _held(station, db)):
            whole = with_whole_subject(db, station, alert)
            queue.enter(db, self._config.notify, station, whole, self._clock.now())

    def _would_list(self, station: str, status: Status, alert: Alert) -> bool:
        """Not while it recovers, nor by satellite, where the list may be cut, nor a breach with no fix."""
        contact = self._inbox.contacts.get(station)
        blind = status.anchor and status.time - (status.fix_time or 0) > _FRESH_FIX_S
        whole = status.last_record is not None and not (contact and contact.satellite)
        return whole and not (blind and alert.code == "watch_breach")


def _by_condition(alerts: Sequence[Alert]) -> _Alerts:
    return {(each.code, abridged(each.subject)): each for each in alerts if each.code not in _SHORES_OWN}


def _held(station: str, db: Database) -> _Alerts:
    return _by_condition([each.alert for each in incidents.select(db, "standing AND station = ?", station)])


def _beyond(these: _Alerts, those: _Alerts) -> list[Alert]:
    return [alert for condition, alert in these.items() if condition not in those]


def _clearing(alert: Alert, status: Status) -> Alert:
    """Dated by the first status without it, so that whatever the station raises since comes after it."""
    time = max(float(math.floor(status.time)), alert.time)
    detail = "The station no longer reports it; its own clearing was lost"
    place = (status.latitude, status.longitude)
    return Alert(time, alert.code, "cleared", alert.severity, *place, detail, alert.subject)
