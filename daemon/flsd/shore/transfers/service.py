"""Pushes the file of each pending command, and fetches the file of each command that returns one."""

import asyncio
import logging
import secrets
import time
from base64 import b64decode, b64encode
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from flsd.links.commands import COMMANDS, CommandResult
from flsd.links.timing import real_seconds, wait
from flsd.model.transfer import (
    MAX_CHUNK_BYTES,
    MAX_FETCH_BYTES,
    ChunkReply,
    ChunkReplyCarrier,
    ChunkRequest,
    ChunkRequestCarrier,
)
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together
from flsd.shore.inbox import Inbox, Item
from flsd.shore.routing import Arrival
from flsd.shore.transfers.folder import TransferFolder

_LEAST_CHUNK_BYTES = 1 << 10
_FIRST_CHUNK_BYTES = 1 << 12
_CHUNK_S = 2.0
"""Chunks are sized to take about this long, which is then the most that an alert waits behind one."""
_REPLY_S = 30.0
_RETRY_S = 1.0
_MOST_RESTARTS = 3

log = logging.getLogger(__name__)


class _InterruptedError(Exception):
    """The transfer resumes later."""


class _RefusedError(Exception):
    """The transfer cannot succeed."""


class StationTransfers:
    """One station's transfers, with one chunk in flight. The files hold all the state."""

    def __init__(self, station: str, folder: TransferFolder, inbox: Inbox, clock: Clock) -> None:
        self._station = station
        self._folder = folder
        self._inbox = inbox
        self._reply_s = real_seconds(clock, _REPLY_S, 4)
        self._send: Callable[[ChunkRequestCarrier], None] | None = None
        self._awaited: dict[int, asyncio.Future[ChunkReply]] = {}
        self._chunk_bytes = _FIRST_CHUNK_BYTES
        self._pushed: set[int] = set()
        self._run: object = None
        self.changed = asyncio.Event()

    def note(self, arrival: Arrival) -> None:
        """Take a reply, and learn which link reaches the station."""
        members = arrival.verified.members
        if "transfer" in members and (reply := arrival.verified.read(ChunkReplyCarrier).transfer):
            awaited = self._awaited.get(reply.number)
            if awaited and not awaited.done():
                awaited.set_result(reply)
        if not arrival.fresh or members.get("online") is False:
            return
        if members.get("run", self._run) != self._run:  # a restart may have lost what was pushed
            self._run, self._pushed, self._send = members["run"], set(), None
            for awaited in self._awaited.values():
                if not awaited.done():
                    awaited.set_result(ChunkReply(0, busy="the station has restarted"))
        if self._send is None:
            self.changed.set()
        if self._send is None or arrival.topic != "ping":  # standby links carry only pings
            self._send = arrival.reply

    def note_commands(self) -> None:
        """Note the files to fetch before their commands are sent, so that no crash forgets one."""
        for command in self._inbox.waiting_commands(self._station, automatic=True):
            if COMMANDS[command.name].returns_file and self._is_own(command.id):
                try:
                    self._folder.want(command.id)
                except OSError as error:
                    self._warn(error)
        self.changed.set()

    async def run(self) -> None:
        self.note_commands()
        while True:
            await self.changed.wait()
            self.changed.clear()
            try:
                while self._send and await self._next():
                    pass
            except (_InterruptedError, OSError) as error:
                self._warn(error)
                await wait(self.changed, _RETRY_S)
                self.changed.set()

    def _is_own(self, command_id: int) -> bool:
        """Of two shores, the one that gave a command has its file, or wants it."""
        return self._inbox.partner.parity in (None, command_id % 2)

    def _warn(self, error: Exception) -> None:
        self._inbox.log.warning(self._station, "transfer", f"a file transfer waits: {error}")

    async def _next(self) -> bool:
        """Work on the most urgent transfer. False if there is none."""
        pending = self._inbox.waiting_commands(self._station, automatic=True)
        for command in pending:
            if command.sha256 and command.id not in self._pushed:
                try:
                    await self._push(self._folder.sent(command.sha256))
                except (_RefusedError, FileNotFoundError) as error:
                    say = log.error if self._is_own(command.id) else log.debug
                    say("%s: command %d cannot send its file: %s", self._station, command.id, error)
                self._pushed.add(command.id)
                return True
        wanted = set(await asyncio.to_thread(self._folder.wanted))
        wanted -= {command.id for command in self._inbox.waiting_commands(self._station, automatic=True)}
        if not wanted:
            return False
        number = max(wanted)  # the newest, so that a long fetch does not hold up a short one
        try:
            await self._fetch(number)
        except _RefusedError as error:
            self._folder.close(number, str(error))
        return True

    async def _push(self, path: Path) -> None:
        data = await asyncio.to_thread(path.read_bytes)
        request, restarts = ChunkRequest(0, "put", path.name, size=len(data)), 0
        offset = (await self._ask(request)).size
        while offset < len(data):
            chunk = b64encode(data[offset : offset + self._chunk_bytes]).decode()
            offset = (await self._ask(replace(request, offset=offset, data=chunk))).size
            restarts += not offset
            if restarts > _MOST_RESTARTS:
                raise _RefusedError(f"{path} does not match its checksum")

    async def _fetch(self, command_id: int) -> None:
        """Fetch until the file is whole, or until other work turns up."""
        folder, name, restarts = self._folder, str(command_id), 0
        while (progress := folder.progress(command_id)).path is None:
            reply = await self._ask(ChunkRequest(0, "get", name, progress.received, self._chunk_bytes))
            if reply.size > MAX_FETCH_BYTES:
                raise _RefusedError(f"it has {reply.size} bytes, and the limit is {MAX_FETCH_BYTES}")
            if (reply.size, reply.sha256) != (progress.size, progress.sha256):
                await asyncio.to_thread(folder.begin, command_id, reply.size, reply.sha256)
                if progress.received:
                    continue
            data = b64decode(reply.data)
            await asyncio.to_thread(folder.append, command_id, data)
            if progress.received + len(data) >= reply.size:
                restarts += not await asyncio.to_thread(folder.finish, command_id, reply.sha256)
                if restarts > 1:
                    raise _RefusedError("the file on the station's disk does not match its checksum")
            elif self.changed.is_set():
                self.changed.clear()
                return
        log.info("%s: fetched %s, %d bytes", self._station, progress.path, progress.received)
        folder.close(command_id)
        if self._send:
            self._send(ChunkRequestCarrier(ChunkRequest(0, "delete", name)))

    async def _ask(self, request: ChunkRequest) -> ChunkReply:
        if (send := self._send) is None:
            raise _InterruptedError("the station is out of contact")
        number, began = secrets.randbits(32), time.monotonic()
        awaited = self._awaited[number] = asyncio.Future()
        try:
            send(ChunkRequestCarrier(replace(request, number=number)))
            async with asyncio.timeout(self._reply_s):
                reply = await awaited
        except TimeoutError:
            self._chunk_bytes = max(self._chunk_bytes // 4, _LEAST_CHUNK_BYTES)
            if self._send is send:
                self._send = None  # the next link to be heard takes its place
            raise _InterruptedError("the station does not answer") from None
        finally:
            del self._awaited[number]
        if reply.busy:
            raise _InterruptedError(reply.busy)
        if reply.error:
            raise _RefusedError(reply.error)
        if request.data or reply.data:
            fitting = self._chunk_bytes * min(_CHUNK_S / max(time.monotonic() - began, 1e-3), 2)
            self._chunk_bytes = int(min(max(fitting, _LEAST_CHUNK_BYTES), MAX_CHUNK_BYTES))
        return reply


class TransferService:
    """Runs the transfers of every station."""

    def __init__(self, data_dir: Path, inbox: Inbox, clock: Clock) -> None:
        self._stations = {
            station: StationTransfers(station, TransferFolder(data_dir, station), inbox, clock)
            for station in inbox.keys
        }
        inbox.on_command(lambda station: self._stations[station].note_commands())
        inbox.on_stored(self._on_stored)

    def note(self, arrival: Arrival) -> None:
        self._stations[arrival.station].note(arrival)

    async def run(self) -> None:
        await together(asyncio.Event().wait(), *(each.run() for each in self._stations.values()))

    def _on_stored(self, station: str, item: Item) -> None:
        if isinstance(item, CommandResult) and station in self._stations:
            self._stations[station].changed.set()
