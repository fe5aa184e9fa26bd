"""The station's database as the service sees it: asynchronous, and never failing."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from flsd.model.messages import Kind, Message, MessageId
from flsd.storage.database import STATION_DATABASE, is_corruption, is_unlinked, primary_code
from flsd.storage.disk_thread import DiskThread
from flsd.storage.memory_outbox import MemoryOutbox, time_of
from flsd.storage.salvage import salvage_state, set_aside
from flsd.storage.station_database import Change, Marks, StationDatabase

log = logging.getLogger(__name__)

T = TypeVar("T")

SET_ASIDE = "set_aside"
OVERFLOWED = "overflowed"
"""Keys of the state. Either says that the database needs a rebuild, until one has been ordered."""


class StationStore:
    """The outbox and the archive. What the disk refuses waits in memory, and still goes ashore."""

    def __init__(self, data_dir: Path, station: str) -> None:
        self.path = data_dir / STATION_DATABASE
        self.problem = ""
        """Why the database cannot be written; empty while it can."""
        self.replaced = 0
        """How often a corrupt database has been set aside in this run."""
        self._station = station
        self._thread = DiskThread("database")
        self._disk: StationDatabase | None = None
        self._inode = 0
        self._read_only = False
        self._spare = MemoryOutbox()
        self._behind = False
        self._state: dict[str, Any] = {}
        self._acknowledged: set[MessageId] = set()
        self._listeners: list[Callable[[], None]] = []
        self._writing = asyncio.Lock()

    @property
    def set_aside(self) -> Path | None:
        """Where a corrupt database was put, until the station has ordered its rebuilding."""
        name = self.state(SET_ASIDE)
        return self.path.with_name(name) if name else None

    async def open(self) -> None:
        """Raises only for a database of a newer release."""
        try:
            state = await self._thread.call(lambda: self._attempt(StationDatabase.state))
        except (OSError, sqlite3.Error) as error:
            self._fail(error)
            # A full or read-only disk still knows the standing alerts, the orders and the credits spent.
            with suppress(OSError), closing(DiskThread("state")) as reader:
                self._state.update(await reader.call(lambda: salvage_state(self.path)))
        else:
            self._state.update(state)

    async def close(self) -> None:
        await self.retry_writes()
        with suppress(OSError, sqlite3.Error):
            await self._thread.call(self._disconnect)
        self._thread.close()

    async def apply(self, change: Change) -> None:
        self._state.update(change.state)
        async with self._writing:
            if self._behind or not await self._write(change):
                self._spare.apply(change)
                self._behind = True
                if self._spare.overflowed:
                    self._state[OVERFLOWED] = True
        if change.items or change.revised:
            self._wake()

    async def retry_writes(self) -> None:
        """Try the disk again, and give it what it is owed."""
        try:
            await self._thread.call(self._put_back)
            if self._read_only:
                await self._thread.call(self._reconnect)
        except (OSError, sqlite3.Error) as error:
            self._fail(error)
            if is_corruption(error):
                await self.quarantine(self.replaced)
            return
        async with self._writing:
            owing = self._behind or self.problem
            if owing and await self._write(replace(self._spare.unwritten(), state=self._state.copy())):
                log.info("%s: can be written again", self.path)
                self._spare, self._behind, self.problem = MemoryOutbox(), False, ""
                self._wake()
        await self.acknowledge(())

    async def quarantine(self, replaced: int) -> None:
        """A check has found the database corrupt. It began when `self.replaced` had this value."""
        try:
            await self._thread.call(lambda: self._replace() if replaced == self.replaced else None)
        except (OSError, sqlite3.Error) as error:
            self._fail(error)

    async def pending(
        self, kind: Kind, limit: int, *, newest_first: bool = False, skip: Collection[MessageId] = ()
    ) -> list[Message]:
        skipped = {*skip, *self._acknowledged}
        stored = await self._on_disk(lambda disk: disk.pending(kind, limit, newest_first, skipped)) or []
        messages = stored + self._spare.pending(kind, skipped)
        return sorted(messages, key=lambda each: (time_of(each.body), each.id), reverse=newest_first)[:limit]

    async def acknowledge(self, ids: Collection[MessageId]) -> None:
        self._spare.acknowledge(ids)
        self._acknowledged.update(ids)
        done = set(self._acknowledged)

        def delete(disk: StationDatabase) -> bool:
            disk.acknowledge(done)
            return True

        deleted = await self._on_disk(delete) if done else False
        if deleted or self._disk is None:
            self._acknowledged -= done

    def subscribe(self, wake: Callable[[], None]) -> None:
        self._listeners.append(wake)

    def state(self, key: str) -> Any:
        return self._state.get(key)

    async def load_state(self, key: str) -> Any:
        return self.state(key)

    async def save_state(self, key: str, value: Any) -> None:
        await self.apply(Change(state={key: value}))

    async def backlog(self) -> int:
        return (await self._on_disk(StationDatabase.backlog) or 0) + self._spare.backlog()

    async def marks(self) -> Marks:
        return await self._on_disk(StationDatabase.marks) or {}

    async def newest_start(self, before: float) -> float | None:
        """Of the stored records. One from before time was set back can lie in the future."""
        return await self._on_disk(lambda disk: disk.newest_start(before))

    async def resend(self, start: float, end: float) -> int | None:
        """How many records went back into the outbox; None if the database cannot be written."""
        count = await self._on_disk(lambda disk: disk.resend(start, end))
        self._wake()
        return count

    def _wake(self) -> None:
        for wake in self._listeners:
            wake()

    async def _write(self, change: Change) -> bool:
        def write(disk: StationDatabase) -> bool:
            disk.apply(change)
            return True

        return bool(await self._on_disk(write))

    async def _on_disk(self, work: Callable[[StationDatabase], T]) -> T | None:
        try:
            return await self._thread.call(lambda: self._attempt(work))
        except Exception as error:  # whatever it is, alerts must still go
            self._fail(error)
            return None

    def _fail(self, error: Exception) -> None:
        problem = f"{self.path}: {getattr(error, 'strerror', None) or error}"
        if not self.problem:
            log.error("%s; carrying on in memory", problem)
        self.problem = problem
        self._read_only |= primary_code(error) == sqlite3.SQLITE_READONLY

    def _attempt(self, work: Callable[[StationDatabase], T]) -> T:
        try:
            return work(self._connect())
        except sqlite3.Error as error:
            if not is_corruption(error):
                raise
            log.error("%s: corrupt (%s)", self.path, error)
        self._replace()
        return work(self._connect())

    def _connect(self) -> StationDatabase:
        if self._disk is None:
            self._disk = StationDatabase(self.path, self._station)
            self._inode = self.path.stat().st_ino
        return self._disk

    def _disconnect(self) -> None:
        disk, self._disk = self._disk, None
        if disk:
            disk.close()

    def _reconnect(self) -> None:
        """A connection that was opened on a read-only disk stays read-only, whatever the disk does."""
        self._read_only = False
        self._disconnect()
        self._connect()

    def _put_back(self) -> None:
        """SQLite would go on committing to a file that was removed, and that ends with the process."""
        if self._disk is None or not is_unlinked(self.path, self._inode):
            return
        draft = self.path.with_suffix(".partial")
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.unlink(missing_ok=True)
            self._disk.copy_to(draft)
            self._disconnect()
            for ending in ("-wal", "-shm"):  # they would spoil whatever now has the name
                Path(f"{self.path}{ending}").unlink(missing_ok=True)
            other = f"; the other is now {set_aside(self.path).name}" if self.path.exists() else ""
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)
        log.error("%s was removed or replaced while the station ran, and is put back%s", self.path, other)

    def _replace(self) -> None:
        with suppress(sqlite3.Error):
            self._disconnect()
        corrupt = set_aside(self.path)
        self.replaced += 1
        for key, value in salvage_state(corrupt).items():
            self._state.setdefault(key, value)
        # In the new database from its start, or a power cut could leave it empty for good.
        self._state[SET_ASIDE] = corrupt.name
        self._connect().apply(Change(state=self._state.copy()))
