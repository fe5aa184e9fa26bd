"""The service's asynchronous interface to the station's database. Disk failures do not raise."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from flsd.model.comparison import Answer, Query
from flsd.model.messages import Kind, Message, MessageId
from flsd.storage.corrections import Outcome, Recomputed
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
    """The outbox and the archive. Writes that fail are held in memory, and are still sent ashore."""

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
        self._memory = MemoryOutbox()
        self._has_unwritten = False
        self._state: dict[str, Any] = {}
        self._acknowledged: set[MessageId] = set()
        self._listeners: list[Callable[[], None]] = []
        self._writing = asyncio.Lock()

    @property
    def set_aside(self) -> Path | None:
        """The path of a quarantined database, until its rebuild has been scheduled."""
        name = self.state(SET_ASIDE)
        return self.path.with_name(name) if name else None

    async def open(self) -> None:
        """Open the database and load the saved state. Raises only for a database of a newer release."""
        try:
            state = await self._thread.call(lambda: self._attempt(StationDatabase.state))
        except (OSError, sqlite3.Error) as error:
            self._fail(error)
            # A full or read-only disk still holds the active alerts, the overrides and the credits spent.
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
        """Write a change in one transaction, or hold it in memory if the database cannot be written."""
        self._state.update(change.state)
        async with self._writing:
            if self._has_unwritten or not await self._write(change):
                self._memory.apply(change)
                self._has_unwritten = True
                if self._memory.overflowed:
                    self._state[OVERFLOWED] = True
        if change.items or change.revised:
            self._wake()

    async def retry_writes(self) -> None:
        """Try the database again, and write what is pending in memory."""
        try:
            await self._thread.call(self._restore_if_unlinked)
            if self._read_only:
                await self._thread.call(self._reconnect)
        except (OSError, sqlite3.Error) as error:
            self._fail(error)
            if is_corruption(error):
                await self.quarantine(self.replaced)
            return
        async with self._writing:
            retry_needed = self._has_unwritten or self.problem
            if retry_needed and await self._write(
                replace(self._memory.unwritten(), state=self._state.copy())
            ):
                log.info("%s: can be written again", self.path)
                self._memory, self._has_unwritten, self.problem = MemoryOutbox(), False, ""
                self._wake()
        await self.acknowledge(())

    async def quarantine(self, replaced: int) -> None:
        """Move a corrupt database aside and start a new one.

        `replaced` is the value of `self.replaced` when the check began, so that a newer database is left
        alone.
        """
        try:
            await self._thread.call(lambda: self._replace() if replaced == self.replaced else None)
        except (OSError, sqlite3.Error) as error:
            self._fail(error)

    async def pending(
        self, kind: Kind, limit: int, *, newest_first: bool = False, skip: Collection[MessageId] = ()
    ) -> list[Message]:
        skipped = {*skip, *self._acknowledged}
        stored = await self._on_disk(lambda disk: disk.pending(kind, limit, newest_first, skipped)) or []
        messages = stored + self._memory.pending(kind, skipped)
        return sorted(messages, key=lambda each: (time_of(each.body), each.id), reverse=newest_first)[:limit]

    async def acknowledge(self, ids: Collection[MessageId]) -> None:
        self._memory.acknowledge(ids)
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
        return (await self._on_disk(StationDatabase.backlog) or 0) + self._memory.backlog()

    async def marks(self) -> Marks:
        return await self._on_disk(StationDatabase.marks) or {}

    async def newest_start(self, before: float) -> float | None:
        """The start of the newest record before `before`.

        The bound is needed because a record stored before the clock was set back can lie in the future.
        """
        return await self._on_disk(lambda disk: disk.newest_start(before))

    async def resend(self, start: float, end: float) -> int | None:
        """Queue a period's records again. Returns how many, or None if the database cannot be written."""
        count = await self._on_disk(lambda disk: disk.resend(start, end))
        self._wake()
        return count

    async def record_starts(self, start: float, end: float, limit: int = -1) -> list[float] | None:
        """The starts of a period's records, or None if the database cannot be read."""
        return await self._on_disk(lambda disk: disk.archive.record_starts(self._station, start, end, limit))

    async def correct(self, recomputed: Recomputed) -> tuple[Outcome | None] | None:
        """Store a reprocessed record. Returns its outcome, or None if the database cannot be written."""
        outcome = None if self.problem else await self._on_disk(lambda disk: disk.correct(recomputed))
        self._wake()
        return outcome

    async def has_unsent_revisions(self, start: float, end: float) -> bool:
        return await self._on_disk(lambda disk: disk.has_unsent_revisions(start, end)) is not False

    async def answer(self, query: Query) -> Answer:
        """Answer shore's query. Digests are refreshed a day at a time, so that no write waits long."""
        while not self.problem and await self._on_disk(StationDatabase.refresh_digest):
            pass
        found = None if self.problem else await self._on_disk(lambda disk: disk.answer(query))
        return found or Answer(query.number, busy="its database cannot be written")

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
        """Reopen the database: a connection opened on a read-only disk stays read-only."""
        self._read_only = False
        self._disconnect()
        self._connect()

    def _restore_if_unlinked(self) -> None:
        """Restore the database file if it was deleted or replaced while open.

        SQLite would go on committing to the unlinked file, which is lost when the process ends.
        """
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
