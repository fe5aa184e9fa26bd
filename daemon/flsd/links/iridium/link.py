"""The satellite link of a station: it watches the outbox and runs the modem's sessions."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from functools import partial

from flsd.config.links import LinkSettings
from flsd.links.commands import Command, CommandResult
from flsd.links.iridium.alert_queue import AlertQueue
from flsd.links.iridium.backoff import Backoff
from flsd.links.iridium.bits import BitWriter, FrameError
from flsd.links.iridium.budget import Budget
from flsd.links.iridium.downlink import Unreadable, read_downlink
from flsd.links.iridium.frames import UP, FrameSigner, fitting
from flsd.links.iridium.modem import Modem, ModemError, SessionReport, open_modem
from flsd.links.iridium.outcomes import NO_NETWORK, Result, SessionOutcome, outcome_of
from flsd.links.iridium.outgoing import OutgoingFrame, Priority
from flsd.links.iridium.proof_queue import ProofQueue
from flsd.links.iridium.record_queue import RecordQueue
from flsd.links.iridium.uplink import pack_result, pack_status
from flsd.links.key_ring import Keys
from flsd.links.proof import LinkTester
from flsd.links.timing import ShoreTime
from flsd.model.messages import Outbox
from flsd.model.status import LinkStatus, Status
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together
from flsd.runtime.waiting import sleep_or_wake

log = logging.getLogger(__name__)

_POLL_S = 10
_REOPEN_S = 10
_PING_S = 600
_FIRST_HEARTBEAT_S = 900  # well inside the half hour after which shore calls a station silent
_MOST_REPLIES = 32
_MOST_REFETCHES = 3  # each costs a credit
_FETCH = OutgoingFrame(Priority.FETCH, b"")
_FETCH_FAILED = SessionOutcome("failed", "the message from shore could not be fetched")


class SatelliteLink:
    """Sends alerts, replies and records through an Iridium modem, and receives commands."""

    def __init__(
        self,
        name: str,
        settings: LinkSettings,
        station_id: str,
        key: Keys,
        outbox: Outbox,
        clock: Clock,
        status: Callable[[], Status],
        wide_link_up: Callable[[], bool],
        on_command: Callable[[Command], Awaitable[CommandResult | None]],
        shore_time: ShoreTime | None = None,
    ) -> None:
        self._name = name
        self._settings = settings
        self._outbox = outbox
        self._clock = clock
        self._status = status
        self._wide_link_up = wide_link_up
        self._on_command = on_command
        self._shore_time = shore_time or ShoreTime(clock)
        self._mailbox_emptied = -math.inf
        self._signer = FrameSigner(station_id, key)
        state = f"iridium.{name}"
        self._budget = Budget(settings.modem, outbox, state)
        self._alerts = AlertQueue(settings.modem, self._signer, outbox, clock, state)
        self._records = RecordQueue(settings.modem, self._signer, outbox, clock, state, self._budget, status)
        self._tester = LinkTester(name, settings.test_s, outbox, clock)
        self._proofs = ProofQueue(self._tester, self._signer, outbox, clock, state, self._budget)
        self._backoff = Backoff(clock)
        self._woken = asyncio.Event()
        self._commands: asyncio.Queue[tuple[Command, float]] = asyncio.Queue()
        self._replies: list[BitWriter] = []
        self._mail_waiting = False
        self._failed_fetches = 0
        self._heartbeat_at = math.inf
        self._port_problem = "the modem has not answered yet"
        self._last_ack: float | None = None
        self._bytes_sent = 0
        self._reached_gateway = False

    def link_status(self) -> LinkStatus:
        spent = self._budget.spent(self._clock.now())
        problem = self._port_problem or self._backoff.problem
        if not problem and self._alerts.unanswered:
            problem = "shore does not acknowledge alerts"
        if not problem and self._tester.failed:
            problem = "shore has not acknowledged the test alert"
        status = LinkStatus(
            name=self._name,
            kind="iridium",
            up=not problem and self._has_worked(),
            active=not self._port_problem and not self._wide_link_up(),
            last_ack=self._last_ack,
            bytes_sent=self._bytes_sent,
            credits_today=spent.day,
            credits_month=spent.month,
            problem=problem,
        )
        return self._tester.described(status)

    def _has_worked(self) -> bool:
        """Whether shore has answered. With tests off, a completed session must do."""
        reached = self._reached_gateway and not self._tester.every_s
        return reached or self._last_ack is not None or self._tester.state == "proven"

    async def run(self) -> None:
        """Serve until cancelled, whatever happens to the modem."""
        for part in (self._budget, self._alerts, self._records, self._tester, self._proofs):
            await part.load()
        self._outbox.subscribe(self._woken.set)
        self._schedule_heartbeat(_FIRST_HEARTBEAT_S)
        await together(self._run_commands(), self._run_modem())

    async def _run_modem(self) -> None:
        port, settings = self._settings.modem_port, self._settings.modem
        while True:
            try:
                async with open_modem(port, settings, self._clock, self._woken.set) as modem:
                    imei = await modem.set_up()
                    await self._tester.use_path(imei)
                    registered = await modem.is_registered()
                    self._proofs.must_register = (
                        self._tester.state != "proven" if registered is None else not registered
                    )
                    await self._receive(await modem.read_message())  # an interrupted run may have left one
                    log.info("%s: modem %s answers on %s", self._name, imei, port)
                    self._port_problem = ""
                    await self._serve(modem)
            except Exception as error:  # even a bug must not stop the link that carries alerts
                if str(error) != self._port_problem:
                    log.warning("%s: %s", self._name, error, exc_info=not isinstance(error, ModemError))
                self._port_problem = str(error) or repr(error)
            self._woken.clear()
            await sleep_or_wake(self._clock, _REOPEN_S, self._woken)

    async def _serve(self, modem: Modem) -> None:
        pinged = self._clock.monotonic()
        while True:
            self._woken.clear()
            modem.check_port()
            if modem.rung and not self._mail_waiting:
                self._mail_waiting = True
                self._backoff.reset()  # a ring alert shows that a satellite is in view
            outgoing = await self._next_frame()
            wait_s = self._backoff.wait_s(outgoing) if outgoing else _POLL_S
            if outgoing is None:
                self._backoff.idle()
            elif not wait_s:
                await self._attempt(modem, outgoing)
                continue
            if self._clock.monotonic() - pinged >= _PING_S:
                pinged = self._clock.monotonic()
                await modem.set_up()  # detects a dead modem before an alert needs it
            await sleep_or_wake(self._clock, min(wait_s, _POLL_S), self._woken)

    async def _next_frame(self) -> OutgoingFrame | None:
        if self._wide_link_up():
            self._schedule_heartbeat(_FIRST_HEARTBEAT_S)
        alerts = await self._alerts.next_frame()
        if alerts and alerts.rank < Priority.REPLY:
            return alerts
        if self._replies:
            items = fitting(self._replies, UP.max_bytes)
            return OutgoingFrame(
                Priority.REPLY, self._signer.close(UP, items), partial(self._replied, len(items))
            )
        if alerts:
            return alerts
        if self._mail_waiting:
            return _FETCH
        if test := await self._proofs.next_frame():
            return test
        if self._wide_link_up():
            return None
        return await self._records.next_frame(heartbeat_due=self._clock.monotonic() >= self._heartbeat_at)

    def _schedule_heartbeat(self, within_s: float = math.inf) -> None:
        if every_s := self._settings.modem.mailbox_check_s:
            self._heartbeat_at = self._clock.monotonic() + min(every_s, within_s)

    async def _attempt(self, modem: Modem, outgoing: OutgoingFrame) -> None:
        if not await modem.has_seen_network():
            await self._record_outcome(outgoing, NO_NETWORK)
            return
        await modem.load(outgoing.frame)
        if self._woken.is_set() and (newer := await self._next_frame()) and newer.rank < outgoing.rank:
            outgoing = newer
            await modem.load(outgoing.frame)
        # Paying first means that a power cut in the session cannot overspend the budget.
        price, began = self._budget.price(len(outgoing.frame)), self._clock.now()
        await self._budget.charge(began, price)
        self._mail_waiting |= modem.rung
        try:
            report = await modem.run_session()
        except ModemError as error:
            await self._budget.settle(began, price, self._clock.now(), price)
            await self._record_outcome(outgoing, SessionOutcome("unknown", str(error)))
            raise
        outcome = outcome_of(report.mo_status)
        billed = outcome.result in ("sent", "unknown")
        cost = self._budget.price(len(outgoing.frame), report.mt_bytes) if billed else 0
        await self._budget.settle(began, price, self._clock.now(), cost)
        await self._record_outcome(outgoing, outcome)
        if outcome.result == "sent":
            self._reached_gateway, self._proofs.must_register = True, False
            self._note_mailbox(report)
            await self._alerts.mailbox_checked()
            await modem.load(b"")  # or the next session would send it, and bill it, again
        if report.mt_bytes:
            await self._receive(await modem.read_message())
        if outcome.result == "sent" and not report.more_waiting:
            self._mailbox_emptied = self._clock.monotonic()

    def _note_mailbox(self, report: SessionReport) -> None:
        """Note whether a message still waits. A failed download is tried again, under the back-off."""
        again = report.fetch_failed and self._failed_fetches < _MOST_REFETCHES
        self._failed_fetches = self._failed_fetches + 1 if again else 0
        self._mail_waiting = report.more_waiting or again
        for _ in range(self._failed_fetches):  # the session itself succeeded, which reset the count
            self._backoff.note(_FETCH, _FETCH_FAILED)

    async def _record_outcome(self, outgoing: OutgoingFrame, outcome: SessionOutcome) -> None:
        before = self._backoff.problem
        self._backoff.note(outgoing, outcome)
        if self._backoff.problem not in ("", before):
            log.warning("%s: %s", self._name, self._backoff.problem)
        if outcome.result == "sent" and outgoing.frame:
            what = outgoing.rank.name.lower().replace("_", " ")
            log.info("%s: sent %s, %d bytes", self._name, what, len(outgoing.frame))
            self._bytes_sent += len(outgoing.frame)
            self._schedule_heartbeat()
        if outgoing.settle:
            await outgoing.settle(outcome.result)

    async def _receive(self, frame: bytes) -> None:
        if not frame:
            return
        try:
            receipts, commands = read_downlink(self._signer, frame)
        except FrameError as error:
            log.warning("%s: a message to the modem is dropped: %s", self._name, error)
            return
        self._last_ack = self._clock.now()
        await self._alerts.acknowledge(receipts)
        await self._proofs.acknowledge(receipts)
        for command in commands:
            if not isinstance(command, Unreadable):
                self._commands.put_nowait((command, self._mailbox_emptied))
            elif len(self._replies) < _MOST_REPLIES:
                log.warning("%s: command %d refused: %s", self._name, command.id, command.reason)
                self._replies.append(
                    pack_result(CommandResult(command.id, self._clock.now(), False, command.reason))
                )

    async def _run_commands(self) -> None:
        """Run commands in a task of their own, so that a slow one delays no alert."""
        while True:
            command, sent_after = await self._commands.get()
            self._shore_time.bound(command.id, command.expires, sent_after)
            try:
                result = await self._on_command(command)
                # A reply that is lost needs no repeat from here: shore sends the command again.
                if result and len(self._replies) < _MOST_REPLIES:
                    if command.name == "status" and result.ok:
                        self._replies.append(pack_status(self._status()))
                    self._replies.append(pack_result(result))
                    self._woken.set()
            except Exception:
                log.exception("%s: command %d failed", self._name, command.id)

    async def _replied(self, count: int, result: Result) -> None:
        if result in ("sent", "refused"):
            del self._replies[:count]
