"""Shore's only writing connection to the database, on its own thread."""

import asyncio
import itertools
import queue
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sqlite_utils import Database

from flsd.core.errors import FlsdError
from flsd.shore.database_manager import DatabaseManager, is_damage

T = TypeVar("T")

_BATCH_S = 0.1
"""Longest that a transaction stays open, and so the longest that an urgent job waits to begin."""
_URGENT, _ORDINARY, _LAST = range(3)


class StoreError(FlsdError):
    """A write failed and stored nothing, so nothing may be acknowledged."""


@dataclass(order=True, slots=True)
class _Job:
    priority: int
    sequence: int
    work: Callable[[Database], Any] | None = field(compare=False)
    """None stops the thread."""
    done: "asyncio.Future[Any]" = field(compare=False)
    value: Any = field(default=None, compare=False)
    error: Exception | None = field(default=None, compare=False)


class Writer:
    """Runs jobs in shared transactions. A job's caller resumes only after the commit."""

    def __init__(self, keeper: DatabaseManager) -> None:
        self.manager = keeper
        self._jobs: queue.PriorityQueue[_Job] = queue.PriorityQueue()
        self._sequence = itertools.count()

    async def __aenter__(self) -> "Writer":
        self._loop = asyncio.get_running_loop()
        opened = _Job(_URGENT, 0, None, self._loop.create_future())
        threading.Thread(target=self._serve, args=(opened,), name="shore-writer", daemon=True).start()
        await opened.done
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._submit(_LAST, None)

    def run(self, work: Callable[[Database], T], *, urgent: bool = False) -> "asyncio.Future[T]":
        """Run `work(db)` atomically. A database failure is raised as StoreError."""
        return self._submit(_URGENT if urgent else _ORDINARY, work)

    def _submit(self, priority: int, work: Callable[[Database], Any] | None) -> "asyncio.Future[Any]":
        job = _Job(priority, next(self._sequence), work, self._loop.create_future())
        self._jobs.put(job)
        return job.done

    def _serve(self, opened: _Job) -> None:
        try:
            self.manager.open()
        except Exception as error:
            opened.error = error
            return
        finally:
            self._loop.call_soon_threadsafe(_resolve, [opened])
        while (job := self._jobs.get()).work is not None:
            self._loop.call_soon_threadsafe(_resolve, self._run_batch(job))
        try:
            self.manager.close()
        finally:
            self._loop.call_soon_threadsafe(_resolve, [job])

    def _run_batch(self, first: _Job) -> list[_Job]:
        batch = [first]
        failure = self._transact(batch)
        if failure and is_damage(failure) and self.manager.replace(str(failure)):
            failure = self._transact(batch)
        for job in batch:
            if failure:
                job.error = StoreError(f"the database cannot be written: {failure}")
            if job.error and self.manager.problem:
                job.error = StoreError(self.manager.problem)
        return batch

    def _transact(self, batch: list[_Job]) -> Exception | None:
        """Run the batch and any further jobs that fit in one transaction. Returns the error, if any."""
        deadline, db = time.monotonic() + _BATCH_S, None
        try:
            db = self.manager.current()
            db.conn.execute("BEGIN" if self.manager.problem else "BEGIN IMMEDIATE")
            for each in batch:
                _attempt(db, each)
            while time.monotonic() < deadline and (job := self._next_after(batch[-1])):
                batch.append(job)
                _attempt(db, job)
            db.conn.commit()
        except Exception as error:  # whatever it is, the callers must hear of it
            if db is not None:
                with suppress(sqlite3.Error):
                    db.conn.rollback()
            return error
        return None

    def _next_after(self, previous: _Job) -> _Job | None:
        """The next job that may share the transaction: urgent work does not wait for ordinary work."""
        try:
            job = self._jobs.get_nowait()
        except queue.Empty:
            return None
        if job.priority > previous.priority:
            self._jobs.put(job)
            return None
        return job


def _attempt(db: Database, job: _Job) -> None:
    """Run one job in a savepoint, so that its failure affects no other unless the transaction is lost."""
    assert job.work is not None
    db.conn.execute("SAVEPOINT job")
    try:
        job.value, job.error = job.work(db), None
    except Exception as error:
        if is_damage(error) or not db.conn.in_transaction:
            raise
        db.conn.execute("ROLLBACK TO job")
        job.error = StoreError(f"the database refused it: {error}")
    db.conn.execute("RELEASE job")


def _resolve(jobs: list[_Job]) -> None:
    for job in jobs:
        if job.done.cancelled():
            continue
        if job.error is None:
            job.done.set_result(job.value)
        else:
            job.done.set_exception(job.error)
