"""Delivers one recipient's notifications. Each has its own sender, so that none waits for another."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from flsd.config.notify import RecipientSettings
from flsd.incidents.drift.forecast import Forecaster
from flsd.incidents.store import Incident
from flsd.links.timing import real_seconds, wait
from flsd.model.alerts import Alert
from flsd.model.status import DeliveryStatus
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together
from flsd.shore.inbox import Inbox
from flsd.shore.notifications import queue
from flsd.shore.notifications.channel import UNANSWERED, NotificationChannel
from flsd.shore.notifications.queue import Notification
from flsd.shore.notifications.wording import NotificationText, clock_time, compose
from flsd.shore.writer import StoreError

log = logging.getLogger(__name__)

# After this many messages within the window, notifications wait and then share a message.
_BURST, _WINDOW_S = 6, 600.0
_CRITICAL_GAP_S = 60.0
_ONE_BY_ONE = 3
_STORE_RETRY_S = 60.0
_STORE_WARNING_S = 900.0
_STALLED_S = 180.0
"""Real seconds, and longer than any one delivery may take."""


class NotificationSender:
    """Sends one recipient's due notifications, with rate limiting and retries."""

    def __init__(
        self,
        name: str,
        settings: RecipientSettings,
        channel: NotificationChannel,
        inbox: Inbox,
        clock: Clock,
        public_url: str | None,
        forecaster: Forecaster | None = None,
        shore: str = "",
    ) -> None:
        self.delivery = DeliveryStatus(name)
        self.wake = asyncio.Event()
        self._name = name
        self._settings = settings
        self._channel = channel
        self._inbox = inbox
        self._clock = clock
        self._public_url = public_url
        self._shore = shore
        self._polled = -math.inf
        self._forecaster = forecaster
        self._recent: deque[float] = deque([-math.inf] * _BURST, _BURST)
        self._next_store_warning = -math.inf
        self._store_failures = 0
        self._next_unstored: dict[tuple[str, str, str], float] = {}
        self._held: dict[tuple[int, bool], float] = {}
        """Until when to hold back each notification whose delivery could not be recorded."""

    @property
    def working(self) -> bool:
        """Whether it is following its queue, and its last delivery did not fail."""
        return not self.delivery.problem and time.monotonic() - self._polled < _STALLED_S

    def wants(self, station: str, alert: Alert) -> bool:
        return self._settings.wants(station, alert)

    async def run(self) -> None:
        # Separate tasks, because a hung disk blocks the queue's loop.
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
        await self._send_unstored_alerts()
        await self._warn_of_store_failure()

    async def _deliver_queued(self) -> None:
        try:
            while notifications := self._choose(await self._due()):
                await self._deliver(notifications)
        except StoreError as error:
            self._inbox.log.warning(self._name, "store", f"notifications are held up: {error}")

    async def _due(self) -> list[Notification]:
        now = self._clock.now()
        due = await self._inbox.writer.run(lambda db: queue.due(db, self._name, now), urgent=True)
        self._polled = time.monotonic()
        self._held = {key: until for key, until in self._held.items() if until > self._clock.monotonic()}
        return [notification for notification in due if _identity(notification) not in self._held]

    def _choose(self, due: list[Notification]) -> list[Notification]:
        """Choose the notifications for the next message. A buoy adrift goes alone, and never waits."""
        if not due:
            return []
        first, now = due[0].incident.alert, self._clock.monotonic()
        if _is_adrift(due[0]):
            return due[:1]
        if now - self._recent[0] >= _WINDOW_S:
            return due[:1] if len(due) <= _ONE_BY_ONE else due
        gap_s = _CRITICAL_GAP_S if first.state != "cleared" and first.severity == "critical" else _WINDOW_S
        return due if now - self._recent[-1] >= gap_s else []

    async def _deliver(self, notifications: Sequence[Notification]) -> None:
        name, settings, writer = self._name, self._settings, self._inbox.writer
        arrived = await self._send(
            compose(notifications, self._clock.now(), self._public_url, self._forecaster)
        )
        now = self._clock.now()
        if arrived and not _is_adrift(notifications[0]):
            self._recent.append(self._clock.monotonic())
        try:
            if arrived:
                await writer.run(
                    lambda db: queue.delivered(db, name, settings, notifications, now), urgent=True
                )
            else:
                unanswered = self.delivery.problem.startswith(UNANSWERED)
                await writer.run(
                    lambda db: queue.failed(db, name, notifications, now, unanswered=unanswered), urgent=True
                )
        except StoreError as error:
            # They would otherwise be sent again at once, and for ever ahead of the others.
            self._inbox.log.warning(name, "store", f"a notification cannot be written down: {error}")
            for notification in notifications:
                alert = notification.incident.alert
                repeat_s = (alert.state != "cleared" and settings.repeat_gap_s(alert)) or math.inf
                pause_s = repeat_s if arrived else _STORE_RETRY_S
                self._held[_identity(notification)] = self._clock.monotonic() + pause_s

    async def _send(self, message: NotificationText) -> bool:
        delivery = self.delivery
        if self._shore:
            message = replace(message, body=f"{message.body}\nFrom shore {self._shore}")
        delivery.problem = await self._channel.send(message)
        if delivery.problem:
            delivery.failed += 1
            outcome = "confirmed" if delivery.problem.startswith(UNANSWERED) else "delivered"
            words = f"a notification was not {outcome}, and will be tried again: {delivery.problem}"
            self._inbox.log.warning(self._name, "notification", words)
            return False
        delivery.sent, delivery.last_sent = delivery.sent + 1, self._clock.now()
        log.info("notification to %s: %s", self._name, message.title)
        return True

    async def _send_unstored_alerts(self) -> None:
        """Send the critical alerts that could not be stored, bypassing the queue in the database."""
        active = {key: alert for key, alert in self._inbox.unstored.items() if alert.state != "cleared"}
        self._next_unstored = {key: self._next_unstored.get(key, -math.inf) for key in active}
        for key, alert in active.items():
            station, now = key[0], self._clock.now()
            if self._settings.wants(station, alert) and self._clock.monotonic() >= self._next_unstored[key]:
                notification = Notification(Incident(0, station, alert, now, opened=now), 0)
                arrived = await self._send(compose([notification], now, None, self._forecaster))
                pause_s = _STORE_WARNING_S if arrived else _STORE_RETRY_S
                self._next_unstored[key] = self._clock.monotonic() + pause_s

    async def _warn_of_store_failure(self) -> None:
        failures, now = self._inbox.counts["store_failed"], self._clock.monotonic()
        failing = failures != self._store_failures or self._inbox.writer.manager.problem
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


def _identity(notification: Notification) -> tuple[int, bool]:
    return notification.incident.id, notification.incident.alert.state == "cleared"


def _is_adrift(notification: Notification) -> bool:
    alert = notification.incident.alert
    return alert.code == "watch_breach" and alert.state != "cleared"
