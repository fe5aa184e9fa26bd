"""State shared by a station's MQTT links: outbox access, shore's time and the command queue."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

from flsd.links.ack_tracker import Outgoing
from flsd.links.command_executor import CommandExecutor
from flsd.links.commands import Command
from flsd.links.envelope import MessageSigner, Numbering
from flsd.links.iridium.persisted_state import StateStore
from flsd.links.key_rotation import KeyRotation
from flsd.links.timing import ShoreTime, real_seconds
from flsd.links.transfer_files import TransferFiles
from flsd.model.comparison import ORDERS, Answer, KnownOrders, Origin, Query
from flsd.model.messages import Kind, MessageId, Outbox
from flsd.model.status import Status
from flsd.runtime.clock import Clock
from flsd_drivers.sources.feed import in_thread

_RUN = "answered_run"
_PARKED_S = 3600.0
_DISK_S = 8.0
_MOST_PARKED = 500
_RETIRE_GAP_S = 0.2
"""While a backlog drains, acknowledgements share a transaction to reduce flash wear."""

log = logging.getLogger(__name__)


class Dispatch:
    """Gives the MQTT links messages from the outbox, removes acknowledged ones, and queues commands."""

    def __init__(
        self,
        seal: MessageSigner,
        outbox: Outbox,
        clock: Clock,
        status: Callable[[], Status],
        execute: Callable[[Command], Awaitable[str]],
        wake: Callable[[], None],
        files: TransferFiles | None = None,
        rotation: KeyRotation | None = None,
    ) -> None:
        self.signer = seal
        self.clock = clock
        self.files = files
        self.rotation = rotation
        self.state: StateStore = outbox
        """Where a link keeps what must survive restarts."""
        self.status = status
        self.wake = wake
        """Wakes every link to check what it should send."""
        self.numbering = Numbering()
        self.shore_time = ShoreTime(clock)
        self.executor = CommandExecutor(outbox, self.shore_time.now, execute, wake)
        self._outbox = outbox
        self._began = clock.monotonic()
        self._previous_run: int | None = None
        self._answered = self._run_saved = False
        self._retiring: set[MessageId] = set()
        self._acknowledged = asyncio.Event()
        self._parked: dict[MessageId, float] = {}
        self._commands: dict[int, Command] = {}
        self._commanded = asyncio.Event()
        self._awaiting_file: Command | None = None

    async def load_previous_run(self) -> None:
        saved = await self._outbox.load_state(_RUN)
        if type(saved) is int and saved != self.numbering.epoch:
            self._previous_run = saved

    def origin(self) -> Origin:
        run_s = (self.clock.monotonic() - self._began) / self.clock.speed  # shore's may run at another speed
        return Origin(self.numbering.epoch, self._previous_run, int(run_s))

    def key_offer(self) -> tuple[object, ...]:
        return self.rotation.offer() if self.rotation else ()

    def known_orders(self) -> KnownOrders:
        return KnownOrders(tuple(map(self.executor.latest_id, ORDERS)))

    def note_answered(self) -> None:
        """Schedule this run's number for saving, now that shore knows it."""
        if not self._answered:
            self._answered = True
            self._acknowledged.set()

    async def answer(self, query: Query) -> Answer:
        answer = await self._outbox.answer(query)
        return replace(answer, active=self.status().alerts) if answer.alerts else answer

    async def waiting(
        self, kind: Kind, limit: int, skip: Collection[MessageId] = (), *, newest: bool = False
    ) -> list[Outgoing]:
        """The oldest pending messages of the outbox, or the newest. Either way, sorted oldest first."""
        if limit <= 0:
            return []
        now = time.monotonic()
        self._parked = {number: until for number, until in self._parked.items() if until > now}
        skipped = {*skip, *self._retiring, *self._parked}
        found = await self._outbox.pending(kind, limit, newest_first=newest, skip=skipped)
        return [Outgoing(kind, each.id, each.body) for each in (reversed(found) if newest else found)]

    def retire(self, numbers: Collection[MessageId]) -> None:
        """Schedule messages that shore has stored for removal from the outbox."""
        self._retiring.update(number for number in numbers if number.epoch != self.numbering.epoch)
        if self._retiring:
            self._acknowledged.set()

    def park(self, message: Outgoing, why: str) -> None:
        """Skip an undeliverable message for an hour, so that it blocks no others. It stays in the outbox."""
        log.error("%s %d is set aside for an hour: %s", message.topic, message.id.seq, why)
        self._parked[message.id] = time.monotonic() + real_seconds(self.clock, _PARKED_S, 10)
        if len(self._parked) > _MOST_PARKED:
            del self._parked[next(iter(self._parked))]

    def take(self, command: Command) -> None:
        """Queue an authentic command. One that finds the queue full is repeated by shore."""
        if len(self._commands) < 64:
            self._commands[command.id] = command
            self._commanded.set()

    def file_arrived(self) -> None:
        """Run the command that waited for a file, without waiting for shore to repeat it."""
        if command := self._awaiting_file:
            self._awaiting_file = None
            self.take(command)

    async def _lacks_file(self, command: Command) -> bool:
        if command.sha256 is None or self.files is None or self.executor.has_run(command.id):
            return False
        self._awaiting_file = command
        with suppress(TimeoutError):  # a hung disk must not hold up the other commands
            async with asyncio.timeout(_DISK_S):
                return await in_thread(partial(self.files.received, command.sha256)) is None
        return True

    async def run_commands(self) -> None:
        while True:
            while self._commands:
                command = self._commands.pop(min(self._commands))
                if not await self._lacks_file(command):
                    await self.executor.handle(command)
            self._commanded.clear()
            await self._commanded.wait()

    async def run_retirements(self) -> None:
        try:
            while True:
                await self._acknowledged.wait()
                self._acknowledged.clear()
                await self._flush()
                await asyncio.sleep(_RETIRE_GAP_S)
        finally:
            await self._flush()

    async def _flush(self) -> None:
        if numbers := set(self._retiring):
            await self._outbox.acknowledge(numbers)
            self._retiring -= numbers
        if self._answered and not self._run_saved:
            self._run_saved = True
            await self._outbox.save_state(_RUN, self.numbering.epoch)
