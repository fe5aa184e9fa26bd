"""Talks to the other shore: copies changes both ways, and raises an alert when it goes quiet."""

import asyncio
import logging
import math
import secrets
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from flsd.config.shore import ShoreConfig
from flsd.core.times import format_time
from flsd.links.commands import Command
from flsd.links.envelope import BadMessageError, Envelope, MessageSigner
from flsd.links.timing import real_seconds, wait
from flsd.model.alerts import Alert
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together
from flsd.shore.inbox import Inbox
from flsd.shore.notifications.service import NotificationService
from flsd.shore.partner import PEER_IMPAIRED, PEER_SILENT, Partner
from flsd.shore.peer import changes
from flsd.shore.peer.items import merge_items
from flsd.shore.peer.link import PeerLink, peer_links, sender_of, setup_of
from flsd.shore.peer.messages import STREAMS, ChangeBatch, PeerMessage, SentDownlink, Stream
from flsd.shore.peer.replica import Replica
from flsd.shore.peer.session import PeerSession, pair_key
from flsd.shore.peer.watch import PeerAlerts
from flsd.shore.writer import StoreError

MOST_SKEW_S = 5.0
"""A station stamps its messages with either shore's time, and a shore ignores stamps further ahead."""
PEER_STATE = "peer.name"

_BEAT_S = 10.0
_POLL_S = 0.5
_GAP_S = 0.05
"""Two messages go in each, which keeps within a managed broker's rate."""
_HANDOVER_S = 1.0
_START_S = 5.0
_DOWNLINK_S = 20.0
"""Well within the minute after which a station checks its mailbox."""
_RESTORE_S = 120.0
_DOWNLINKS = 100

log = logging.getLogger(__name__)


class PeerService(Partner):
    """This shore's half of a pair. Where both could act, the one whose name sorts first acts sooner."""

    def __init__(
        self,
        config: ShoreConfig,
        inbox: Inbox,
        clock: Clock,
        notifications: NotificationService,
        impairment: Callable[[], Awaitable[str]],
    ) -> None:
        """Reads the key and the links' secrets. Raises BadInputError."""
        super().__init__()
        self._config = config
        self._inbox = inbox
        self._clock = clock
        self._impairment = impairment
        self._signer = MessageSigner(config.shore.name or "", pair_key(config))
        self._links = [PeerLink(config, n, clock, partial(self._receive, n)) for n in peer_links(config)]
        self._session = PeerSession()
        self._replica = Replica(
            inbox, clock, lambda items: merge_items(inbox, notifications, items, f"shore {self.peer}")
        )
        self._alerts = PeerAlerts(config, inbox, clock)
        self._silent_s = real_seconds(clock, config.peer.silent_s, 10)
        self._beat_s = min(real_seconds(clock, _BEAT_S, 1), self._silent_s / 4)
        self._wake, self._progress = asyncio.Event(), asyncio.Event()
        self._batches: dict[Stream, asyncio.Queue[ChangeBatch]] = {s: asyncio.Queue(4) for s in STREAMS}
        self._answer = self._checked = False
        self._began = time.monotonic()
        self._heard, self._heard_at, self._epoch = -math.inf, 0.0, -1
        self._own_problem = self._peer_problem = self._saved_peer = ""
        self._impaired_since = math.inf
        self._downlinks: deque[tuple[float, SentDownlink]] = deque(maxlen=_DOWNLINKS)
        self._known_downlinks: deque[str] = deque(maxlen=2 * _DOWNLINKS)
        self._lost_since: dict[str, float] = {}
        inbox.on_command(lambda _: self._wake.set())
        inbox.on_stored(lambda _, item: self._wake.set() if isinstance(item, Alert) else None)

    async def load(self) -> None:
        with suppress(ValueError):
            self._saved_peer = await self._inbox.load_state(PEER_STATE) or ""
        if (name := self._config.peer.name or self._saved_peer) not in ("", self._signer.station):
            self._pair_with(name)

    async def run(self) -> None:
        links = (link.run(lambda: self.peer, self._speak) for link in self._links)
        await together(self._send_forever(), self._watch_forever(), *map(self._take_forever, STREAMS), *links)

    @property
    def present(self) -> bool:
        """Whether the other shore is being heard."""
        return time.monotonic() - self._heard < 3 * self._beat_s

    async def caught_up(self) -> None:
        if self.peer and self._links:
            limit_s = self._began + real_seconds(self._clock, _START_S, 2) - time.monotonic()
            await self._until(lambda: "urgent" in self._replica.complete, limit_s)

    async def handed_over(self) -> None:
        if self.present:
            with suppress(StoreError):
                seq = await self._inbox.writer.run(lambda db: changes.latest(db, "urgent"), urgent=True)
                await self._until(lambda: self._replica.has_delivered(seq), _HANDOVER_S)

    async def may_restore(self, station: str, lost: Sequence[Command]) -> bool:
        """Only with the other's whole command log, which may hold a cancellation, or its own restoration."""
        if not self.peer:
            return True
        now = self._clock.monotonic()
        if not lost:
            self._lost_since.pop(station, None)
        waited_s = now - self._lost_since.setdefault(station, now) if lost else 0.0
        overdue = waited_s >= real_seconds(self._clock, _RESTORE_S, 5) * self._clock.speed
        informed = self._is_complete("urgent")
        if not lost or (overdue and not informed):
            await self._alerts.orders_held(station, self.peer, lost)
        return informed and (self.parity == 0 or overdue)

    def downlink_delay_s(self, command_id: int | None = None) -> float:
        theirs = self.parity == 1 if command_id is None else command_id % 2 != self.parity
        return real_seconds(self._clock, _DOWNLINK_S, 0.5) * self._clock.speed * (theirs and self.present)

    def note_downlink(self, station: str, receipts: Sequence[int], command_ids: Sequence[int]) -> None:
        sent = SentDownlink(secrets.token_hex(4), station, tuple(receipts), tuple(command_ids))
        self._downlinks.append((time.monotonic(), sent))
        self._speak()

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.peer or None,
            "last_heard": format_time(self._heard_at) if self._heard_at else None,
            "present": self.present,
            "copied": all(map(self._is_complete, STREAMS)),
            "problem": self._peer_problem if self.present else self._link_problems(),
        }

    def _pair_with(self, name: str) -> None:
        self.peer, self.parity = name, int(self._signer.station > name)

    def _is_complete(self, stream: Stream) -> bool:
        return time.monotonic() - self._replica.complete.get(stream, -math.inf) < 3 * self._beat_s

    def _link_problems(self) -> str:
        return "; ".join(f"{link.name}: {link.problem}" for link in self._links if link.problem)

    def _speak(self) -> None:
        self._answer = True
        self._wake.set()

    async def _until(self, condition: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not condition() and (left_s := deadline - time.monotonic()) > 0:
            await wait(self._progress, left_s)

    def _note_progress(self) -> None:
        self._progress.set()
        self._progress = asyncio.Event()

    def _receive(self, link: str, topic: str, payload: bytes) -> None:
        name = sender_of(topic)
        if name == self._signer.station or self.peer not in ("", name):
            return
        try:
            verified = replace(self._signer, station=name).open("peer", payload)
            message = verified.read(PeerMessage)
        except BadMessageError as error:
            if self.peer:  # or it is a shore of other stations
                advice = "is peer.key_file the same on both?" if error.reason == "forged" else error
                self._inbox.reject(link, error.reason, f"{topic}: {advice}")
            return
        if self._session.is_repeat(verified.envelope.id):
            return
        if self._session.accept(verified.envelope.id, message, time.monotonic()):
            self._take(verified.envelope, message)
        else:
            self._checked |= message.check
            self._speak()

    def _take(self, envelope: Envelope, message: PeerMessage) -> None:
        if not self.present or envelope.epoch != self._epoch:
            log.info("shore %s is heard", envelope.station)
            self._pair_with(envelope.station)
            self._replica.start_over()
            self._speak()
        self._heard, self._heard_at, self._epoch = time.monotonic(), self._clock.now(), envelope.epoch
        self._peer_problem = message.problem[:200]
        if abs(skew_s := envelope.sent - self._heard_at) > MOST_SKEW_S * self._clock.speed:
            self._peer_problem = f"its clock is {skew_s:+.0f} s from this shore's"
        positions = dict(zip(STREAMS, message.positions, strict=False))
        if positions != self._replica.theirs:
            self._answer |= not self._replica.theirs
            self._replica.theirs = positions
            self._wake.set()
            self._note_progress()
        if message.batch:
            with suppress(asyncio.QueueFull):  # it is sent again
                self._batches[message.batch.stream].put_nowait(message.batch)
        for sent in message.downlinks:
            if sent.id not in self._known_downlinks and sent.station in self.downlink_listeners:
                self._known_downlinks.append(sent.id)
                self.downlink_listeners[sent.station](sent.receipts, sent.commands)

    async def _take_forever(self, stream: Stream) -> None:
        while True:
            batch = await self._batches[stream].get()
            with suppress(StoreError):  # the position stays, so it is sent again
                if await self._replica.take(batch, f"shore {self.peer}"):
                    self._speak()
            self._note_progress()

    async def _send_forever(self) -> None:
        spoken = -math.inf
        while True:
            self._wake.clear()
            due, self._answer = self._answer or time.monotonic() - spoken >= self._beat_s, False
            sent = False
            with suppress(StoreError):  # the message then says that the database has failed
                if self.peer:
                    await self._replica.open()
                for stream in STREAMS if self.present else ():
                    if batch := await self._replica.next_batch(stream, even_empty=due):
                        self._post(batch)
                        sent = True
            if due:
                spoken = time.monotonic()
                if self._checked or not sent:
                    self._post(None)
            await asyncio.sleep(_GAP_S)
            await wait(self._wake, min(_POLL_S, self._beat_s))

    def _post(self, batch: ChangeBatch | None) -> None:
        now, setup = time.monotonic(), None
        if self._checked and batch is None:
            self._checked, setup = False, setup_of(self._config)
        message = PeerMessage(
            self._session.echoes(),
            problem=self._own_problem,
            positions=tuple(self._replica.ours.values()),
            batch=batch,
            downlinks=tuple(each for at, each in self._downlinks if now - at < 2 * self._beat_s),
            setup=setup,
        )
        payload = self._signer.sign("peer", self._session.next(now), self._clock.now(), message)
        for link in self._links:
            link.post(self._signer.topic("peer"), payload)

    async def _watch_forever(self) -> None:
        checked = time.monotonic()
        while True:
            await asyncio.sleep(min(1.0, self._beat_s))
            if time.monotonic() - checked > self._silent_s:
                self._began = time.monotonic()  # this shore was held up, which is no fault of the other's
            checked = time.monotonic()
            self._own_problem = await self._impairment()
            with suppress(StoreError):  # the next round tries again
                if self.peer:
                    await self._review()

    async def _review(self) -> None:
        now, peer = time.monotonic(), self.peer
        if peer != self._saved_peer:
            await self._inbox.save_state(PEER_STATE, peer)
            self._saved_peer = peer
        if now - max(self._heard, self._began) > self._silent_s:
            last = f"since {format_time(self._heard_at // 1)}" if self._heard_at else "since this one started"
            words = "; ".join(
                filter(None, (f"Shore {peer} has not been heard {last}", self._link_problems()))
            )
            await self._alerts.set(PEER_SILENT, words, active=True)
        elif self.present:
            await self._alerts.set(PEER_SILENT, f"Shore {peer} is heard again", active=False)
            self._impaired_since = min(self._impaired_since, now) if self._peer_problem else math.inf
            if now - self._impaired_since > self._silent_s:
                await self._alerts.set(PEER_IMPAIRED, f"Shore {peer}: {self._peer_problem}", active=True)
            elif not self._peer_problem:
                await self._alerts.set(PEER_IMPAIRED, f"Shore {peer} is well again", active=False)
