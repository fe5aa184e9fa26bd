"""One MQTT link of a station. It connects for ever, and is up only while shore acknowledges."""

import asyncio
import hashlib
import logging
import math
import time
from collections.abc import Callable

from flsd.config.links import LinkSettings
from flsd.config.routing import RoutingSettings
from flsd.links.access import BrokerAccess
from flsd.links.ack_tracker import AckTracker, Outgoing
from flsd.links.commands import Command, CommandResult
from flsd.links.connection import Connection, connect
from flsd.links.dial import LinkError
from flsd.links.dispatch import Dispatch
from flsd.links.envelope import Ack, BadMessageError, Ping, Presence, VerifiedMessage
from flsd.links.proof import LinkTester
from flsd.links.responder import QueryResponder
from flsd.links.sender import Pace, Sender
from flsd.links.timing import real_seconds, retry_pause, wait
from flsd.links.transfer_responder import TransferResponder
from flsd.model.alerts import LINK_TEST, Alert
from flsd.model.comparison import Addressing, Answer, AnswerCarrier
from flsd.model.messages import MessageId
from flsd.model.rotation import KeyRequest
from flsd.model.status import LinkStatus
from flsd.model.transfer import ChunkReplyCarrier, ChunkRequestCarrier
from flsd.runtime.tasks import together

_WAITING = "waiting for shore to answer"
_SHORE_SILENT = "the broker answers but shore does not"
_COMPARE_MB_PER_DAY = 20.0
_FIRST_TEST_S = 60
"""After a start, waiting alerts go first, and GNSS sets the clock."""
_TEST_POLL_S = 300

log = logging.getLogger(__name__)


def station_client_id(station: str, name: str, settings: LinkSettings) -> str:
    """The same at each attempt, so that the broker drops the old session before the new one speaks."""
    return settings.client_id or f"flsd-{station}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


class MqttLink:
    """Keeps one broker connection open, sends over it, and receives acknowledgements and commands."""

    def __init__(
        self,
        name: str,
        settings: LinkSettings,
        access: BrokerAccess,
        routing: RoutingSettings,
        dispatch: Dispatch,
        duties: Callable[["MqttLink"], tuple[bool, bool]],
    ) -> None:
        """`duties(link)` says whether the link is the one in use, and whether records go over MQTT."""
        clock = dispatch.clock
        self.name = name
        self.pace = Pace(
            ack_timeout_s=real_seconds(clock, routing.ack_timeout_s, 3),
            probe_s=real_seconds(clock, settings.probe_s or routing.probe_s, 1),
            standby_probe_s=real_seconds(clock, settings.probe_s or routing.standby_probe_s, 2),
            status_s=real_seconds(clock, routing.status_s, 1),
            status_gap_s=real_seconds(clock, min(routing.status_s, 10), 0.5),
        )
        self.acks = AckTracker(self.pace.ack_timeout_s)
        self.judged = False
        """Whether it has yet been found up or down since the start."""
        self._rejected = 0
        self.sender: Sender | None = None
        """None while the link is disconnected."""
        self._connection: Connection | None = None
        self._access = access
        self._client_id = station_client_id(dispatch.signer.station, name, settings)
        self._dispatch = dispatch
        self._roles = duties
        allowed_mb = settings.compare_mb_per_day
        self._responder = QueryResponder(
            dispatch, 1e6 * (_COMPARE_MB_PER_DAY if allowed_mb is None else allowed_mb)
        )
        self._transfers = TransferResponder(dispatch)
        self._wake = asyncio.Event()
        self._retry_now = asyncio.Event()
        self._problem = "connecting"
        self._seen = (False, False, "")
        self._last_ack: float | None = None
        self._last_hello = -math.inf
        self._bytes_sent = 0
        self._tester = LinkTester(name, settings.test_s, dispatch.state, clock)
        self._test_poll_s = real_seconds(clock, _TEST_POLL_S, 3)
        self._test_from = clock.monotonic() + _FIRST_TEST_S
        self._test_sent = -math.inf
        self._test_acknowledged = False

    @property
    def problem(self) -> str:
        if self.acks.up:
            return ""
        if self.acks.answering:
            topic = self._dispatch.signer.topic(next(iter(self.acks.pending)))
            return f"shore answers, but not on {topic}; check the broker's ACL and shore's log"
        return self._problem

    def link_status(self) -> LinkStatus:
        up = self.acks.up
        active = up and all(self._roles(self))
        status = LinkStatus(
            name=self.name,
            kind="mqtt",
            up=up,
            active=active,
            last_ack=self._last_ack,
            bytes_sent=self._bytes_sent,
            problem=self.problem,
            rejected=self._rejected,
        )
        return self._tester.described(status)

    def wake(self) -> None:
        self._wake.set()

    def retry_now(self) -> None:
        """Skip the delay before the next connection attempt, because an alert is pending."""
        self._retry_now.set()

    async def run(self) -> None:
        await self._tester.load()
        await self._tester.use_path(str(self._access.broker))
        await self._dispatch.load_previous_run()
        failing_since = time.monotonic()
        while True:
            self._retry_now.clear()
            began = time.monotonic()
            try:
                await self._session()
            except LinkError as error:
                self._problem = str(error)
            except Exception as error:
                log.exception("link %s failed", self.name)
                self._problem = f"failed: {error!r}"
            if self.acks.last_answer > began:
                failing_since = time.monotonic()
            self.acks.disconnected()
            self.judged = True
            self._report_change()
            self._test_sent = -math.inf
            await self._run_test()
            await wait(self._retry_now, retry_pause(self._dispatch.clock, time.monotonic() - failing_since))

    async def _session(self) -> None:
        dispatch, signer = self._dispatch, self._dispatch.signer
        will = signer.sign(
            "status", dispatch.numbering.next(), dispatch.shore_time.now(), Presence(False, self.name)
        )
        # Probes do the work of a keep-alive; this only tells the broker when to publish the will.
        keepalive_s = int(min(max(self.pace.probe_s, self.pace.standby_probe_s) + 30, 65535))
        async with connect(
            self._access,
            self._client_id,
            self._receive,
            timeout_s=0.9
            * self.pace.ack_timeout_s,  # so that a dead broker is reported as such, not as a silent shore
            keepalive_s=keepalive_s,
            will=(signer.topic("status"), will),
        ) as connection:
            refused = await connection.subscribe([signer.topic("ack"), signer.topic("command")], qos=0)
            self._problem = f"the broker's ACL refuses {refused[0]}" if refused else _WAITING
            self._connection = connection
            self.sender = sender = Sender(dispatch, self.acks, self.pace, lambda m: self._send(connection, m))
            try:
                answering = self._responder.run(lambda answer: self._send_answer(connection, answer))
                transferring = self._transfers.run(
                    lambda reply: self._send_answer(connection, None, ChunkReplyCarrier(reply))
                )
                await together(self._send_loop(sender), answering, transferring, connection.failure())
            except asyncio.CancelledError:
                await self._disconnect(sender, connection)
                raise
            finally:
                self.sender = self._connection = None

    async def _send_loop(self, sender: Sender) -> None:
        while True:
            self._wake.clear()
            if self.acks.expire(time.monotonic()):
                self.judged = True
                if self._problem == _WAITING:
                    self._problem = _SHORE_SILENT
            self._report_change()
            await self._run_test()
            due = await sender.send_due(*self._roles(self))
            await wait(self._wake, min(due - time.monotonic(), self.pace.standby_probe_s, self._test_poll_s))

    async def _run_test(self) -> None:
        """Send the test alert if it is due. Left unacknowledged, it takes the link down as any alert does."""
        if self._test_acknowledged:
            self._test_acknowledged, self._test_sent = False, -math.inf
            await self._tester.note_passed()
            if self.sender:
                self.sender.added()  # so that a status soon says so
        if self._tester.due_in_s() or self._dispatch.clock.monotonic() < self._test_from:
            return
        await self._tester.note_trying()
        now = time.monotonic()
        if self.sender and self.acks.up and now - self._test_sent >= self._test_poll_s:
            self._test_sent = now
            self.sender.send_test(self._tester.alert())

    async def _disconnect(self, sender: Sender, connection: Connection) -> None:
        await sender.send_due(*self._roles(self))
        self._send(connection, Outgoing("status", self._dispatch.numbering.next(), None), online=False)
        await connection.leave()

    def _report_change(self) -> None:
        """Log a change of this link's state, and wake the other links."""
        was, self._seen = self._seen, (self.acks.up, self.acks.answering, self.problem)
        if was == self._seen or not self.judged:
            self._seen = was
            return
        if self.acks.up:
            log.info("link %s is up", self.name)
        elif self.problem != _WAITING and (not self.acks.answering or self.acks.retry_at > -math.inf):
            log.warning("link %s is down: %s", self.name, self.problem)
        self._dispatch.wake()

    def _send(self, connection: Connection, message: Outgoing, *, online: bool = True) -> None:
        dispatch, topic = self._dispatch, message.topic
        try:
            bodies = [message.body]
            if topic == "status":
                bodies = [Presence(online, self.name), dispatch.status(), dispatch.known_orders()]
            if topic != "ping":
                bodies.append(dispatch.origin())
            bodies += dispatch.key_offer()
            payload = dispatch.signer.sign(topic, message.id, dispatch.shore_time.now(), *bodies)
            connection.post(dispatch.signer.topic(topic), payload, retain=topic == "status")
        except Exception as error:  # one bad message must not end the connection
            dispatch.park(message, repr(error))
            if topic != "status":
                self._wake.set()
            return
        self.acks.sent(message, time.monotonic())
        self._bytes_sent += len(payload)

    def _send_answer(self, connection: Connection, answer: Answer | None, *more: object) -> int:
        """Publish at QoS 0 and untracked: shore asks again for what is lost. Returns the size."""
        dispatch, bodies = self._dispatch, (Ping(), AnswerCarrier(answer), *more)
        payload = dispatch.signer.sign("ping", dispatch.numbering.next(), dispatch.shore_time.now(), *bodies)
        connection.post(dispatch.signer.topic("ping"), payload, qos=0)
        self._bytes_sent += len(payload)
        return len(payload)

    def _receive(self, topic: str, payload: bytes) -> None:
        signer = self._dispatch.signer
        try:
            if topic == signer.topic("ack"):
                self._take_ack(signer.open("ack", payload))
            elif topic == signer.topic("command"):  # amqtt also sends others' topics after a lost session
                self._take_command(signer.open("command", payload))
        except BadMessageError as error:
            self._rejected += 1
            if self._rejected.bit_count() == 1:  # the 1st, 2nd, 4th and so on
                log.warning("link %s dropped a message (%d so far): %s", self.name, self._rejected, error)

    def _take_ack(self, verified: VerifiedMessage) -> None:
        addressing = verified.read(Addressing)
        if addressing.to_run not in (None, self._dispatch.numbering.epoch):
            return  # a clone of this disk numbers its messages alike
        if addressing.query:
            self._responder.take(addressing.query)
        if request := verified.read(ChunkRequestCarrier).transfer:
            self._transfers.take(request)
        if "key_holder" in verified.members:
            self._take_key_request(verified.read(KeyRequest))
        ack, shore_time = verified.read(Ack), verified.envelope.sent
        stored = [MessageId(*pair) for pair in ack.stored]
        self._dispatch.retire(stored)
        for number in stored:
            message = self._answered(number, shore_time)
            if message and isinstance(message.body, Alert) and message.body.code == LINK_TEST:
                self._test_acknowledged = True
        for pair in ack.refused:
            if message := self._answered(MessageId(*pair), shore_time):
                self._dispatch.park(message, "shore cannot read it; see shore's log")
        if ack.hello and shore_time > self._last_hello and self.sender:
            self._last_hello = shore_time
            self.acks.forget_in_flight()
            self.sender.start_over()
            self.sender.ask_status()
        self._wake.set()

    def _take_key_request(self, request: KeyRequest) -> None:
        rotation = self._dispatch.rotation
        try:
            grant = rotation.answer(request) if rotation else None
        except ValueError as error:
            raise BadMessageError("malformed", f"key_share: {error}") from None
        if grant and self._connection:
            self._send_answer(self._connection, None, grant)

    def _answered(self, number: MessageId, shore_time: float) -> Outgoing | None:
        dispatch, was_answering = self._dispatch, self.acks.answering
        message = self.acks.answered(number, time.monotonic())
        if message is None or self.sender is None:
            return None
        self.judged, self._last_ack = True, dispatch.clock.now()
        dispatch.note_answered()
        if not was_answering and self._seen[2]:
            self.sender.start_over()
        if isinstance(message.body, CommandResult):
            dispatch.executor.unreported.pop(message.body.id, None)
        if number.epoch == dispatch.numbering.epoch:  # sent only once, so the answer cannot be a replay
            if abs(shore_time - dispatch.shore_time.now()) > 4 * dispatch.clock.speed:
                self.sender.ask_status()  # the last one bore a time that shore cannot trust
            dispatch.shore_time.set(shore_time)
        return message

    def _take_command(self, verified: VerifiedMessage) -> None:
        if type(number := verified.members.get("id")) is int and self.sender:
            self.sender.note_command(number)
        try:
            self._dispatch.take(verified.read_whole(Command))
        except BadMessageError as error:
            if type(number) is int:
                now = round(self._dispatch.shore_time.now())
                self._dispatch.executor.report(CommandResult(number, now, False, str(error)))
            raise
