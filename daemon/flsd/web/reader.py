"""Reading the database off the event loop."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from sqlite_utils import Database

from flsd.core.errors import FlsdError
from flsd.storage.database import open_readonly, primary_code
from flsd.storage.disk_thread import TIMEOUT_S, DiskThread
from flsd.storage.schema import ARCHIVE

T = TypeVar("T")

_STEPS_BETWEEN_CHECKS = 2_000_000


class DatabaseUnreadableError(FlsdError):
    """The database is missing, broken or too slow."""


class TooSlowError(DatabaseUnreadableError):
    """A read timed out, which is no sign of damage."""


class Reader:
    """Runs reads on a thread, opening the database for each.

    A station may replace its file, and an idle page should hold no memory.
    """

    def __init__(self, path: Path, name: str) -> None:
        self._path = path
        self._thread = DiskThread(name)

    async def read(self, work: Callable[[Database], T]) -> T:
        try:
            return await self._thread.call(lambda: self._read(work))
        except (FlsdError, OSError, sqlite3.Error) as error:
            cause = str(error).removeprefix(f"{self._path}: ").removeprefix("cannot be read: ")
            slow = isinstance(error, TimeoutError) or primary_code(error) == sqlite3.SQLITE_INTERRUPT
            raise (TooSlowError if slow else DatabaseUnreadableError)(
                f"The database cannot be read: {cause}"
            ) from None

    def _read(self, work: Callable[[Database], T]) -> T:
        deadline = time.monotonic() + TIMEOUT_S
        with closing(open_readonly(self._path)) as db:
            db.execute("PRAGMA cache_size = -256")  # KiB; each page of the file is read once
            db.conn.set_progress_handler(lambda: time.monotonic() > deadline, _STEPS_BETWEEN_CHECKS)
            return work(db)


def without_database(work: Callable[[Database], T]) -> T:
    """Run `work` on an empty archive, so that it shows only what the service holds in memory."""
    with closing(Database(memory=True, execute_plugins=False)) as db:
        ARCHIVE.apply(db)
        return work(db)
