"""Delivers one recipient's notices. Each recipient has a courier, so that none waits for another."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Sequence

from flsd.config.notify import RecipientSettings
from flsd.incidents.store import Incident
from flsd.links.timing import real_seconds, wait
from flsd.model.status import DeliveryStatus
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together
from flsd.shore.inbox import Inbox
from flsd.shore.notifications import queue
from flsd.shore.notifications.channel import NotificationChannel
from flsd.shore.notifications.queue import Notification
from flsd.shore.notifications.wording import NotificationText, clock_time, compose
from flsd.shore.writer import StoreError

log = logging.getLogger(__name__)

# After this many messages within the window, notices wait and then share a message.
_BURST, _WINDOW_S = 6, 600.0
_CRITICAL_GAP_S = 60.0
_ONE_BY_ONE = 3
_STORE_RETRY_S = 60.0
_STORE_WARNING_S = 900.0


class NotificationSender:
    def __init__(
        self,
        name: str,
        settings: RecipientSettings,
        channel: NotificationChannel,
        inbox: Inbox,
        clock: Clock,
        public_url: str | None,
    ) -> None:
        self.delivery = DeliveryStatus(name)
        self.wake = asyncio.Event()
        self._name = name
        self._settings = settings
        self._channel = channel
        self._inbox = inbox
        self._clock = clock
        self._public_url = public_url
        self._recent: deque[float] = deque([-math.inf] * _BURST, _BURST)
        self._next_store_warning = -math.inf
        self._store_failures = 0
        self._next_unstored: dict[tuple[str, str, str], float] = {}
        self._held: dict[tuple[int, bool], float] = {}
        """Until when a notice waits whose sending could not be written down."""

    async def run(self) -> None:
        # Apart, because a disk that hangs holds the queue's loop for as long.
        await together(self._follow_queue(), self._follow_unstored())

    async def deliver(self) -> None:
        """Send what is due now."""
        await self._deliver_unstored()
        await self._deliver_queued()

    async def _follow_queue(self) -> None:
        while True:
            self.wake.clear()
            await self._deliver_queued()
            await wait(self.wake, real_seconds(self._clock, 1, 0.2))

    async def _follow_unstored(self) -> None:
        while True:
            await self._deliver_unstored()
            await asyncio.sleep(real_seconds(self._clock, 1, 0.2))

    async def _deliver_unstored(self) -> None:
        await self._pass_on_unstored()
        await self._warn_of_store()

    async def _deliver_queued(self) -> None:
        try:
            while notices := self._choose(await self._due()):
                await self._deliver(notices)
        except StoreError as error:
            self._inbox.logbook.warning(self._name, "store", f"notices are held up: {error}")

    async def _due(self) -> list[Notification]:
        now = self._clock.now()
        due = await self._inbox.writer.run(lambda db: queue.due(db, self._name, now), urgent=True)
        self._held = {key: until for key, until in self._held.items() if until > self._clock.monotonic()}
        return [notice for notice in due if _identity(notice) not in self._held]

    def _choose(self, due: list[Notification]) -> list[Notification]:
        """What goes in the next message. A buoy adrift always has one to itself, and never waits."""
        if not due:
            return []
        first, now = due[0].incident.alert, self._clock.monotonic()
        if _is_adrift(due[0]):
            return due[:1]
        if now - self._recent[0] >= _WINDOW_S:
            return due[:1] if len(due) <= _ONE_BY_ONE else due
        gap_s = _CRITICAL_GAP_S if first.state != "cleared" and first.severity == "critical" else _WINDOW_S
        return due if now - self._recent[-1] >= gap_s else []

    async def _deliver(self, notices: Sequence[Notification]) -> None:
        name, settings, writer = self._name, self._settings, self._inbox.writer
        arrived = await self._send(compose(notices, self._clock.now(), self._public_url))
        now = self._clock.now()
        if arrived and not _is_adrift(notices[0]):
            self._recent.append(self._clock.monotonic())
        try:
            if arrived:
                await writer.run(lambda db: queue.delivered(db, name, settings, notices, now), urgent=True)
            else:
                await writer.run(lambda db: queue.failed(db, name, notices, now), urgent=True)
        except StoreError as error:
            # They would otherwise be sent again at once, and for ever ahead of the others.
            self._inbox.logbook.warning(name, "store", f"a notice cannot be written down: {error}")
            for notice in notices:
                alert = notice.incident.alert
                repeat_s = (alert.state != "cleared" and settings.repeat_gap_s(alert)) or math.inf
                pause_s = repeat_s if arrived else _STORE_RETRY_S
                self._held[_identity(notice)] = self._clock.monotonic() + pause_s

    async def _send(self, message: NotificationText) -> bool:
        delivery = self.delivery
        delivery.problem = await self._channel.send(message)
        if delivery.problem:
            delivery.failed += 1
            words = f"a notice was not delivered, and will be tried again: {delivery.problem}"
            self._inbox.logbook.warning(self._name, "notice", words)
            return False
        delivery.sent, delivery.last_sent = delivery.sent + 1, self._clock.now()
        log.info("notice to %s: %s", self._name, message.title)
        return True

    async def _pass_on_unstored(self) -> None:
        """A critical alert that cannot be stored cannot be queued either, and goes without the database."""
        standing = {key: alert for key, alert in self._inbox.unstored.items() if alert.state != "cleared"}
        self._next_unstored = {key: self._next_unstored.get(key, -math.inf) for key in standing}
        for key, alert in standing.items():
            station, now = key[0], self._clock.now()
            if self._settings.wants(station, alert) and self._clock.monotonic() >= self._next_unstored[key]:
                notice = Notification(Incident(0, station, alert, now, opened=now), 0)
                arrived = await self._send(compose([notice], now, None))
                pause_s = _STORE_WARNING_S if arrived else _STORE_RETRY_S
                self._next_unstored[key] = self._clock.monotonic() + pause_s

    async def _warn_of_store(self) -> None:
        failures, now = self._inbox.counts["store_failed"], self._clock.monotonic()
        failing = failures != self._store_failures or self._inbox.writer.keeper.problem
        if not failing or now < self._next_store_warning:
            return
        advice = "Only critical alerts are being passed on. Check shore's disk and log."
        body = f"{clock_time(self._clock.now())}\n{advice}"
        if await self._send(
            NotificationText("CRITICAL shore: Its database cannot be written", body, "failure")
        ):
            self._store_failures, self._next_store_warning = failures, now + _STORE_WARNING_S
        else:
            self._next_store_warning = now + _STORE_RETRY_S


def _identity(notice: Notification) -> tuple[int, bool]:
    return notice.incident.id, notice.incident.alert.state == "cleared"


def _is_adrift(notice: Notification) -> bool:
    alert = notice.incident.alert
    return alert.code == "watch_breach" and alert.state != "cleared"
