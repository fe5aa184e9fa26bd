"""Finds the periods for which shore has no full record, asks for them, and reports what is lost."""

import math
from collections.abc import Sequence
from functools import partial

from sqlite_utils import Database

from flsd.core.times import format_time
from flsd.links.commands import Command
from flsd.model.status import Status
from flsd.runtime.clock import Clock
from flsd.shore import command_log
from flsd.shore.agreement.own_alerts import LOST, OwnAlerts
from flsd.shore.inbox import Inbox

Period = tuple[float, float]

_RESEND_RECORDS = 144
_RESENT_PER_DAY = 4000
"""About 20 MB, which is a station's default allowance for answers."""
_SATELLITE_INTERVALS = 146
"""A record in the outbox that is younger than this may go by satellite if MQTT fails."""
_RESEND_EXPIRES_S = 1800
_LONG_GAP_INTERVALS, _CONFIRMED_S = 36, 4500
"""A station fills a longer outage with empty records only once it has confirmed its time."""
_UNSETTLED = ("database_rebuilt", "storage_failed", "clock")
_FULL = "station = ?1 AND start >= ?2 AND start <= ?3 AND flags NOT LIKE '%compact%'"


def find_holes(db: Database, station: str, since: float, until: float) -> tuple[float | None, list[Period]]:
    """The start of the first well-dated record, and the holes between it and the last, oldest first."""
    dated = f"{_FULL} AND clock != 'unset' AND flags NOT LIKE '%misdated%'"
    ends = [
        db.execute(
            f"SELECT start FROM records WHERE {dated} ORDER BY start {order} LIMIT 1", values
        ).fetchone()
        for order, values in (("ASC", [station, since, until]), ("DESC", [station, since, until]))
    ]
    if ends[0] is None:
        return None, []
    span = [station, ends[0][0], ends[1][0]]
    whole = f"SELECT sum(duration_s) = max(start + duration_s) - min(start) FROM records WHERE {_FULL}"
    if db.execute(whole, span).fetchone()[0]:
        return ends[0][0], []
    holes = db.execute(
        "SELECT * FROM (SELECT lag(start + duration_s) OVER (ORDER BY start) AS low, start"
        f" FROM records WHERE {_FULL}) WHERE start > low",
        span,
    )
    return ends[0][0], holes.fetchall()


class HoleWatch:
    """Raises `records_lost` for the holes that a station cannot fill."""

    def __init__(self, inbox: Inbox, clock: Clock, alerts: OwnAlerts) -> None:
        self._inbox = inbox
        self._clock = clock
        self._alerts = alerts
        self._resent: dict[str, tuple[float, int]] = {}
        """By station: when its day of requests began, and how many records were asked for since."""

    async def check(self, station: str, since: float, *, compared: bool) -> bool:
        """Deal with a station's holes. Returns False if there is more to do soon.

        Unless the station has just been `compared`, each hole is first asked for with `resend`.
        """
        report = self._inbox.reports.get(station)
        if report is None or (status := report.status).last_record is None:
            return True
        if any(alert.code in _UNSETTLED for alert in status.alerts):
            return True
        until = min(status.last_record, self._clock.now())
        first, holes = await self._inbox.writer.run(lambda db: find_holes(db, station, since, until))
        if not compared and first is not None:
            if status.backlog:
                return False
            asked = await self._inbox.writer.run(partial(command_log.automatic, station=station))
            resends = [each for each in asked if each.command.name == "resend"]
            if any(each.state(self._clock.now()) in ("waiting", "sent") for each in resends):
                return False
            done = [(each.command, each.result.time) for each in resends if each.result and each.result.ok]
            # A status counts the outbox a moment late, so the first after a result may miss the records.
            if any(report.sent < time + 5 * self._clock.speed for _, time in done):
                return False
            periods = [(command.start or 0.0, command.end or 0.0) for command, _ in done]
            before = (max(since, first - _RESEND_RECORDS * status.interval_s), first)
            if wanted := _without([before, *holes], periods):
                if await self._resend(station, status, wanted):
                    return False
                holes = _without(holes, wanted)
        if (status.uptime_s or 0) < _CONFIRMED_S:
            holes = [hole for hole in holes if hole[1] - hole[0] <= _LONG_GAP_INTERVALS * status.interval_s]
        await self._report(station, holes)
        return True

    async def _resend(self, station: str, status: Status, wanted: list[Period]) -> bool:
        """Ask for the newest part of what is wanted, if the budgets allow any."""
        now, interval_s = self._clock.now(), status.interval_s
        if any(link.kind == "iridium" for link in status.links):
            wanted = _without(wanted, [((now // interval_s - _SATELLITE_INTERVALS) * interval_s, math.inf)])
        began, count = self._resent.get(station, (now, 0))
        if now - began >= 86400:
            began, count = now, 0
        if not wanted or count >= _RESENT_PER_DAY:
            return False
        start, end = wanted[-1]
        start = max(start, end - _RESEND_RECORDS * interval_s)
        self._resent[station] = began, count + math.ceil((end - start) / interval_s)
        command = Command(0, math.ceil(now) + _RESEND_EXPIRES_S, "resend", start=start, end=end)
        await self._inbox.issue(command_log.automatic_order(station, command, now))
        return True

    async def _report(self, station: str, holes: list[Period]) -> None:
        key = f"holes.{station}"
        reported = [(start, end) for start, end in await self._inbox.load_state(key) or []]
        if new := _without(holes, reported):
            await self._alerts.raise_alert(station, LOST, _describe(new))
        elif reported and not holes:
            await self._alerts.clear(station, LOST, "The records have arrived")
        if holes != reported:
            await self._inbox.save_state(key, holes)


def _without(periods: Sequence[Period], removed: Sequence[Period]) -> list[Period]:
    left = list(periods)
    for low, high in removed:
        left = [part for start, end in left for part in ((start, min(end, low)), (max(start, high), end))]
        left = [(start, end) for start, end in left if start < end]
    return [(start, end) for start, end in left if start < end]


def _describe(holes: list[Period]) -> str:
    named = ", ".join(f"from {format_time(start)} to {format_time(end)}" for start, end in holes[-3:])
    more = f", and in {len(holes) - 3} earlier periods" if len(holes) > 3 else ""
    return f"Neither shore nor the station has full records {named}{more}"
