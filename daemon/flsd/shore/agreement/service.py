"""Schedules each station's comparison, and raises and clears the alerts about disagreement."""

import asyncio
import logging
import secrets
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from flsd.config.shore import ShoreConfig
from flsd.core.times import format_time
from flsd.links.timing import real_seconds
from flsd.model.comparison import Addressing, Answer, Query
from flsd.runtime.clock import Clock
from flsd.shore.agreement.comparison import Comparison, NoAnswerError
from flsd.shore.agreement.copies import other_name
from flsd.shore.agreement.holes import HoleWatch
from flsd.shore.agreement.own_alerts import DIFFER, DUPLICATE, OwnAlerts
from flsd.shore.agreement.router import SenderRouter
from flsd.shore.agreement.senders import OVERLAP_S, Senders, StationRun
from flsd.shore.inbox import Inbox
from flsd.shore.writer import StoreError

_POLL_S = 0.5
_AT_ONCE = 8
_TURN_S = 120.0
"""Real seconds after which a long repair makes way for other stations. It resumes where it stopped."""
_ANSWER_S = 30.0
_SOON_S = 60.0
_IN_CONTACT_S = 900.0
_GONE_S = 3600.0
_PROBATION_S = 120.0
"""By default, the link in use is probed several times in this long."""

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Schedule:
    """When one run is next compared, in real seconds."""

    due: float
    failures: int = 0


class AgreementService:
    """Compares each station in contact over MQTT: soon after either end starts, then every `compare_s`."""

    def __init__(self, config: ShoreConfig, inbox: Inbox, clock: Clock) -> None:
        probation_s = min(max(config.shore.compare_s or _PROBATION_S, 2 * OVERLAP_S), _PROBATION_S)
        self.router = SenderRouter(inbox, clock, probation_s)
        self._config = config
        self._inbox = inbox
        self._clock = clock
        self._alerts = OwnAlerts(inbox, clock)
        self._holes = HoleWatch(inbox, clock, self._alerts)
        self._period_s = real_seconds(clock, config.shore.compare_s, 5)
        self._soon_s = min(real_seconds(clock, _SOON_S, 2), self._period_s)
        self._schedules: dict[tuple[str, int], _Schedule] = {}
        self._running: dict[tuple[str, str], asyncio.Task[None]] = {}
        self._due: list[tuple[_Schedule, str, StationRun]] = []
        self._turns: dict[str, int] = defaultdict(partial(secrets.randbits, 16))
        self._began = clock.now()

    async def run(self) -> None:
        try:
            while True:
                with suppress(StoreError):  # the inbox reports that
                    await self.router.save()
                    await self.router.move_provisional()
                    await self.review_alerts()
                if self._period_s and not self._inbox.writer.manager.problem:
                    self._start_due()
                await asyncio.sleep(_POLL_S)
        finally:
            self._due.clear()
            tasks = list(self._running.values())
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def review_alerts(self) -> None:
        """Raise `station_duplicated`, and clear the alerts that have been dealt with."""
        active = await self._alerts.active()
        duplicated = {each.station for each in active if each.alert.code == DUPLICATE}
        for station, senders in self.router.senders.items():
            if senders.duplicated and station not in duplicated:
                others = ", ".join(
                    senders.archive_name(run) for run in senders.latest().values() if run.sender
                )
                detail = f"Two buoys send with this id and key. The later one's data is stored as {others}"
                await self._alerts.raise_alert(station, DUPLICATE, detail)
        for each in active:
            if each.acknowledged is None or each.station not in self.router.senders:
                continue
            if each.alert.code != DUPLICATE:
                await self._alerts.clear(each.station, each.alert.code, "It has been acknowledged")
            elif self._end_duplication(self.router.senders[each.station]):
                await self.router.save(each.station)
                await self._alerts.clear(each.station, DUPLICATE, "Only one buoy is sending")

    def _end_duplication(self, senders: Senders) -> bool:
        """Forget the other senders once all are gone. One with a critical alert needs `maintenance` too."""
        if not senders.duplicated:
            return True
        *gone, last = sorted(senders.latest().values(), key=lambda run: run.alive)
        for run in gone:
            if last.alive - max(run.alive, self._began) < _GONE_S or (
                run.critical and not last.in_maintenance
            ):
                return False
        senders.keep_only(last)
        return True

    def _start_due(self) -> None:
        now, schedules, due = time.monotonic(), {}, []
        since = self._clock.now() - real_seconds(self._clock, _IN_CONTACT_S, 5) * self._clock.speed
        for station, senders in self.router.senders.items():
            for sender, run in senders.latest().items():
                if run.alive < since:
                    continue
                schedule = self._schedules.get((station, run.id)) or _Schedule(now + self._soon_s)
                schedules[station, run.id] = schedule
                key = (station, sender)
                if schedule.due <= now and key in self.router.replies and key not in self._running:
                    due.append((schedule, station, run))
        self._schedules, self._due = schedules, sorted(due, key=lambda each: -each[0].due)
        self._start_next()

    def _start_next(self) -> None:
        while self._due and len(self._running) < _AT_ONCE:
            schedule, station, run = self._due.pop()
            key = (station, run.sender)
            task = self._running[key] = asyncio.create_task(self._take_turn(station, run, schedule))
            task.add_done_callback(partial(self._end_turn, key))

    def _end_turn(self, key: tuple[str, str], task: asyncio.Task[None]) -> None:
        del self._running[key]
        if not task.cancelled():
            self._start_next()

    async def _take_turn(self, station: str, run: StationRun, schedule: _Schedule) -> None:
        gap_s = min(self._soon_s * 2 ** min(schedule.failures, 16), self._period_s)
        try:
            async with asyncio.timeout(_TURN_S):
                finished = await self._agree(station, run)
            schedule.failures, gap_s = 0, self._period_s if finished else self._soon_s
        except TimeoutError:
            gap_s = 0.0
        except (NoAnswerError, StoreError) as error:
            schedule.failures += 1
            if schedule.failures % 24 == 8:  # after some hours, and then daily
                log.warning("%s cannot be compared with shore: %s", station, error)
        except Exception:  # one station's fault must not stop the others' comparisons
            log.exception("the comparison with %s failed", station)
            gap_s = self._period_s
        schedule.due = time.monotonic() + gap_s

    async def _agree(self, station: str, run: StationRun) -> bool:
        if self.router.on_probation(station, run):
            return False
        name = self.router.senders[station].archive_name(run)
        if run.compares:
            comparison = Comparison(
                self._inbox, self._clock, name, partial(self._ask, station, run, run.sender)
            )
            self._turns[name] += 1
            try:
                await comparison.run(self._turns[name])
            finally:
                await self._report(station, name, comparison)
            self._inbox.counts["comparisons"] += 1
        if run.sender:
            return True
        since = self._config.stations[station].campaign_start or 0.0
        return await self._holes.check(station, since, compared=run.compares)

    async def _report(self, station: str, name: str, comparison: Comparison) -> None:
        if comparison.fetched:
            self._inbox.counts["fetched"] += comparison.fetched
            log.info(
                "%s: %d items that shore lacked or held differently are stored", name, comparison.fetched
            )
        if starts := comparison.displaced:
            detail = (
                f"{len(starts)} of the records from {format_time(min(starts))} to {format_time(max(starts))}"
                f" differed. Shore now has the station's, and keeps its former copies as {other_name(name)}"
            )
            await self._alerts.raise_alert(station, DIFFER, detail)

    async def _ask(self, station: str, run: StationRun, sender: str, query: Query) -> Answer:
        query = replace(query, number=secrets.randbits(32))
        if (reply := self.router.replies.get((station, sender))) is None:
            raise NoAnswerError("it is out of contact")
        waiting = self.router.answers[station, query.number] = asyncio.Future[Answer]()
        try:
            reply(Addressing(run.id, query))
            async with asyncio.timeout(min(real_seconds(self._clock, _ANSWER_S, 5), max(self._period_s, 5))):
                answer = await waiting
        except TimeoutError:
            self.router.replies.pop((station, sender), None)  # the next link to be heard takes its place
            raise NoAnswerError("it does not answer") from None
        finally:
            del self.router.answers[station, query.number]
        if answer.busy or run.sender != sender:
            raise NoAnswerError(answer.busy or "it has turned out to be another sender")
        return answer
