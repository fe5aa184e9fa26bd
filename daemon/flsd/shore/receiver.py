"""Shore's end of one MQTT link: verify, store, and only then acknowledge."""

import asyncio
import logging
import math
import secrets
import time
from collections import defaultdict
from collections.abc import Coroutine
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Any

from flsd.links.access import BrokerAccess
from flsd.links.commands import CommandResult
from flsd.links.connection import Connection, connect
from flsd.links.dial import LinkError
from flsd.links.envelope import (
    Ack,
    BadMessageError,
    MessageSigner,
    Numbering,
    Ping,
    Presence,
    Topic,
    VerifiedMessage,
)
from flsd.links.lanes import LANES, lane_filters
from flsd.links.timing import real_seconds, retry_pause
from flsd.model.alerts import Alert, Event
from flsd.model.comparison import Addressing
from flsd.model.messages import MessageId
from flsd.model.records.record import Record
from flsd.model.status import Status
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together
from flsd.shore.inbox import Inbox, Item
from flsd.shore.routing import Arrival, MessageRouter
from flsd.shore.writer import StoreError

_ITEMS: dict[Topic, type[Item]] = {"alert": Alert, "result": CommandResult, "record": Record, "event": Event}
_TIMEOUT_S = 10.0
_KEEPALIVE_S = 15
_MOST_UNSTORED = 4000
_FRESH_S = 120.0
_COMMAND_REPEAT_S = 15.0

log = logging.getLogger(__name__)


class Receiver:
    """Receives the stations' messages from one broker, and sends acknowledgements and commands."""

    def __init__(
        self,
        name: str,
        access: BrokerAccess,
        client_id: str | None,
        inbox: Inbox,
        clock: Clock,
        router: MessageRouter | None = None,
        *,
        bulk_client_id: str | None = None,
    ) -> None:
        self.name = name
        self.problem = "connecting"
        """Empty while it is connected and subscribed."""
        self.bytes_received = 0
        self.tried = asyncio.Event()
        """Set once the first attempt to connect has ended, either way."""
        self._access = access
        stem = client_id or f"flsd-shore-{secrets.token_hex(3)}"
        self._client_ids = {
            "urgent": stem if bulk_client_id else f"{stem}-u",
            "bulk": bulk_client_id or f"{stem}-b",
        }
        self._bulk_pacer = access.message_pacer()
        self._inbox = inbox
        self._clock = clock
        self._router = router or MessageRouter(inbox)
        self._signers = {station: MessageSigner(station, key) for station, key in inbox.rings.items()}
        self._topics = {
            signer.topic(topic): (signer, topic)
            for signer in self._signers.values()
            for topics in LANES.values()
            for topic in topics
        }
        self._numbering = Numbering()
        self._connection: Connection | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._unacknowledged: dict[tuple[str, int | None], list[MessageId]] = defaultdict(list)
        """By station and run."""
        self._present: set[str] = set()
        self.departed: dict[str, float] = {}
        """By station: when this broker last said that it had lost its connection, unless it is back."""
        self._commanded: dict[str, dict[int, float]] = {}
        inbox.on_command(self._send_commands)

    @property
    def connected(self) -> bool:
        return self._connection is not None

    async def run(self) -> None:
        failing_since = time.monotonic()
        try:
            while True:
                try:
                    await self._session()
                except LinkError as error:
                    if self.connected:
                        failing_since = time.monotonic()
                    if str(error) != self.problem:
                        log.warning("link %s is down: %s", self.name, error)
                    self._connection, self.problem = None, str(error)
                self.tried.set()
                await asyncio.sleep(retry_pause(self._clock, min(time.monotonic() - failing_since, 30)))
        finally:
            self._connection = None
            await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _session(self) -> None:
        async with AsyncExitStack() as stack:
            lanes, refused = [], []
            for lane in LANES:
                connection = await stack.enter_async_context(
                    connect(
                        self._access,
                        self._client_ids[lane],
                        self._receive,
                        timeout_s=real_seconds(self._clock, _TIMEOUT_S, 3),
                        keepalive_s=_KEEPALIVE_S,
                    )
                )
                topics = lane_filters(lane, self._signers, self._access.limits)
                refused += await connection.subscribe(topics, qos=1)
                lanes.append(connection)
            self._connection = lanes[0]
            self.problem = f"the broker's ACL refuses {refused[0]}" if refused else ""
            log.info("link %s is connected to %s", self.name, self._access.broker)
            if refused:
                log.error("link %s: %s", self.name, self.problem)
            self.tried.set()
            for station in self._signers:
                self._post(station, "ack", Ack(hello=True))
            await together(*(connection.failure() for connection in lanes))

    def _receive(self, topic: str, payload: bytes) -> None:
        self.bytes_received += len(payload)
        if topic not in self._topics:
            self._inbox.reject(self.name, "unknown_station", topic)
            return
        if not payload:
            return  # somebody has cleared a retained status
        signer, name = self._topics[topic]
        verified = None
        try:
            verified = signer.open(name, payload)
            self._take(signer.station, name, verified)
        except BadMessageError as error:
            self._inbox.reject(self.name, error.reason, f"{topic}: {error}")
            if verified is not None:
                self._post(signer.station, "ack", Ack(refused=(verified.envelope.id,)))

    def _take(self, station: str, name: Topic, verified: VerifiedMessage) -> None:
        number, sent = verified.envelope.id, verified.envelope.sent
        # A replayed or retained message has its original time.
        fresh = abs(self._clock.now() - sent) < real_seconds(self._clock, _FRESH_S, 20) * self._clock.speed
        arrival = Arrival(station, name, verified, self.name, fresh, partial(self._post, station, "ack"))
        self._router.note(arrival)
        # A retained status comes while the link is still subscribing, when no reply could be sent.
        for listener in self._router.listeners if self.connected else ():
            listener(arrival)
        if name == "ping":
            if "answer" not in verified.members:
                self._post(station, "ack", Ack(stored=(number,)))
            if verified.read(Ping).check:
                return
        elif name == "status":
            online = verified.read(Presence).online
            if "time" in verified.members:  # a last will holds no status
                self._start(self._store_status(arrival, verified.read(Status), online))
            if not online:
                self._present.discard(station)
                self.departed[station] = self._clock.now()
                return
        elif name in LANES["bulk"] and len(self._tasks) >= _MOST_UNSTORED:
            self._inbox.reject(self.name, "overload", "the database is behind; stations will send it again")
        else:
            item = verified.read(_ITEMS[name])
            if isinstance(item, Record) and item.duration_s < 1:
                raise BadMessageError("malformed", "duration_s: an interval lasts at least a second")
            self._start(self._store(arrival, item))
        if fresh:
            self._inbox.heard(station, self.name, sent)
            self._present.add(station)
            self.departed.pop(station, None)
            self._send_commands(station)

    async def _store(self, arrival: Arrival, item: Item) -> None:
        await self._router.store(arrival, item)
        if isinstance(item, Alert) and item.severity == "critical":
            await self._inbox.partner.handed_over()
        if isinstance(item, Record | Event):
            await self._bulk_pacer.turn()  # a station sends its backlog as fast as it is acknowledged
        self._acknowledge(arrival)

    async def _store_status(self, arrival: Arrival, status: Status, online: bool) -> None:
        await self._router.store_status(arrival, status, online=online)
        self._acknowledge(arrival)

    def _acknowledge(self, arrival: Arrival) -> None:
        """Queue an acknowledgement. A station's messages from one transaction share one."""
        if not self._unacknowledged:
            asyncio.get_running_loop().call_soon(self._post_acknowledgements)
        run = arrival.verified.members.get("run")
        key = (arrival.station, run if type(run) is int else None)
        self._unacknowledged[key].append(arrival.verified.envelope.id)

    def _post_acknowledgements(self) -> None:
        for (station, run), numbers in self._unacknowledged.items():
            addressing = () if run is None else (Addressing(run),)
            self._post(station, "ack", Ack(stored=tuple(numbers)), *addressing)
        self._unacknowledged.clear()

    def _send_commands(self, station: str) -> None:
        if not (self.connected and station in self._present):
            return
        now, gap_s = time.monotonic(), real_seconds(self._clock, _COMMAND_REPEAT_S, 1)
        before, after = self._commanded.pop(station, {}), {}
        for command in self._inbox.waiting_commands(station, automatic=True):
            after[command.id] = before.get(command.id, -math.inf)
            if now - after[command.id] >= gap_s:
                after[command.id] = now
                self._post(station, "command", command)
                self._start(self._inbox.command_sent(station, command, self.name))
        if after:
            self._commanded[station] = after

    def _post(self, station: str, name: Topic, *bodies: object) -> None:
        """Publish at QoS 0: whatever is lost is repeated, and each PUBACK costs the station data."""
        if self._connection is not None:
            signer = self._signers[station]
            payload = signer.sign(name, self._numbering.next(), self._clock.now(), *bodies)
            self._connection.post(signer.topic(name), payload, qos=0)

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        async def attempt() -> None:
            with suppress(StoreError):  # unacknowledged, it will come again
                await work

        task = asyncio.create_task(attempt())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
