"""Sends one station's acknowledgements and commands to a satellite gateway, with retries."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from flsd.links.commands import Command
from flsd.links.iridium.downlink import pack_command, pack_receipt
from flsd.links.iridium.frames import DOWN, FrameSigner, fitting
from flsd.runtime.clock import Clock
from flsd.runtime.waiting import sleep_or_wake
from flsd.shore.inbox import Inbox
from flsd.shore.satellite.delivery import SendError
from flsd.shore.writer import StoreError

_SEND_LIMIT_S = 30  # real seconds
_RETRY_S = (5, 15, 60, 300)
_SAME_RECEIPT_S = 120
_RESEND_S = 600
_MOST_RECEIPTS = 200
_IDLE_S = 3600


@dataclass(frozen=True, slots=True)
class Route:
    """A gateway's name, and the function that sends a payload through it."""

    link: str
    send: Callable[[bytes], Awaitable[None]]


@dataclass(slots=True)
class _PendingCommand:
    due: float
    sends: int = 0


class DownlinkSender:
    """Batches one station's pending receipts and commands into downlink frames."""

    def __init__(
        self, seal: FrameSigner, route: Route, inbox: Inbox, clock: Clock, command_delay_s: float
    ) -> None:
        self._signer = seal
        self._route = route
        self._inbox = inbox
        self._clock = clock
        self._command_delay_s = command_delay_s
        self._woken = asyncio.Event()
        self._receipts: list[int] = []
        """Not saved: after a restart the station's repeat brings its receipt back."""
        self._receipts_due = math.inf
        self._acknowledged: dict[int, float] = {}
        self._pending: dict[int, _PendingCommand] = {}
        inbox.partner.downlink_listeners[seal.station] = self._note_sent

    def wake(self) -> None:
        self._woken.set()

    def acknowledge(self, receipt: int, within_s: float) -> None:
        """Queue a receipt to go within `within_s`, or with any earlier frame.

        A receipt that was sent recently is not queued again, since each costs credit.
        """
        now = self._clock.monotonic()
        self._acknowledged = {r: at for r, at in self._acknowledged.items() if now - at < _SAME_RECEIPT_S}
        if receipt not in self._acknowledged and receipt not in self._receipts:
            self._receipts = [*self._receipts, receipt][-_MOST_RECEIPTS:]
            self._receipts_due = min(
                self._receipts_due, now + within_s + self._inbox.partner.downlink_delay_s()
            )
            self.wake()

    def note_session(self) -> None:
        """Schedule a resend of unanswered commands, now that the modem has checked its mailbox.

        A modem that is never heard gets no second copy: the first still waits at the gateway.
        """
        now = self._clock.monotonic()
        for number, pending in self._pending.items():
            if pending.sends and pending.due == math.inf:
                pending.due = now + _RESEND_S * 2 ** min(pending.sends - 1, 8)
                pending.due += self._inbox.partner.downlink_delay_s(number)
        self.wake()

    async def run(self) -> None:
        failures = 0
        while True:
            self._woken.clear()
            commands = self._due_commands()
            if not commands and self._clock.monotonic() < self._receipts_due:
                soonest = min([self._receipts_due, *(pending.due for pending in self._pending.values())])
                await sleep_or_wake(self._clock, min(soonest - self._clock.monotonic(), _IDLE_S), self._woken)
                continue
            try:
                await self._send(commands)
                failures = 0
            except (SendError, TimeoutError) as error:
                cause = str(error) or "the gateway does not answer"
                self._inbox.counts["satellite_send_failed"] += 1
                self._inbox.log.warning(
                    self._route.link, "send", f"{self._signer.station} is not reached: {cause}"
                )
                await sleep_or_wake(self._clock, _RETRY_S[min(failures, len(_RETRY_S) - 1)], asyncio.Event())
                failures += 1

    def _due_commands(self) -> list[Command]:
        now, waiting = self._clock.monotonic(), self._inbox.waiting_commands(self._signer.station)
        self._pending = {
            each.id: self._pending.get(each.id)
            or _PendingCommand(now + self._command_delay_s + self._inbox.partner.downlink_delay_s(each.id))
            for each in waiting
        }
        return [each for each in waiting if self._pending[each.id].due <= now]

    async def _send(self, commands: list[Command]) -> None:
        receipts = list(self._receipts)
        items = fitting([*map(pack_receipt, receipts), *map(pack_command, commands)], DOWN.max_bytes)
        receipts, commands = receipts[: len(items)], commands[: max(0, len(items) - len(receipts))]
        async with asyncio.timeout(_SEND_LIMIT_S):
            await self._route.send(self._signer.close(DOWN, items))
        self._inbox.counts["satellite_sent"] += 1
        numbers = [command.id for command in commands]
        self._note_sent(receipts, numbers)
        self._inbox.partner.note_downlink(self._signer.station, receipts, numbers)
        for command in commands:
            with contextlib.suppress(StoreError):  # only the log's time of sending is lost
                await self._inbox.command_sent(self._signer.station, command, self._route.link)

    def _note_sent(self, receipts: Sequence[int], command_ids: Sequence[int]) -> None:
        """Note what a gateway has taken, from this shore or from the other of a pair."""
        self._receipts = [each for each in self._receipts if each not in receipts]
        if not self._receipts:
            self._receipts_due = math.inf
        self._acknowledged.update(dict.fromkeys(receipts, self._clock.monotonic()))
        for number in command_ids:
            sends = self._pending[number].sends if number in self._pending else 0
            self._pending[number] = _PendingCommand(math.inf, sends + 1)
