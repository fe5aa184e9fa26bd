"""Reads what is left of a damaged database, a station's or shore's. The file itself is never changed."""

import math
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from flsd.core.errors import FlsdError
from flsd.model.alerts import Alert, Event
from flsd.model.records.record import TABLES, Record
from flsd.storage.archive import Archive
from flsd.storage.database import migrated_view

UNREADABLE = (sqlite3.Error, OSError, ValueError, TypeError, AttributeError, OverflowError, MemoryError)
"""What reading damaged pages or garbled values can raise."""

_LAST_TIME = 2.0**33
_PAGE_BYTES = 4096
_PROBE_OFFSETS_S = tuple(2 ** (n / 8) for n in range(8 * 33 + 1))
"""From 1 s to `_LAST_TIME`, each 9 % more than the last. Doubling would skip good pages between bad ones."""


@dataclass(frozen=True, slots=True)
class Gap:
    """Marks missing records, between the item before it and the item after it."""

    rest: Record | None = None
    """A record that may lack some of its rows. A complete copy will replace it."""


@contextmanager
def open_damaged(path: Path, create: Callable[[Path], Database]) -> Iterator[Database]:
    """Open the file for reading, or else a repaired copy of it. If neither opens, every query fails.

    `create` makes an empty database of the same kind, whose first page the copy gets.
    """
    with ExitStack() as stack:
        db = None
        with suppress(*UNREADABLE):
            # SQLite would fill the rest of a truncated page with zeros, and read those as values.
            db = None if path.stat().st_size % _PAGE_BYTES else _open(path)
        if db is None and path.is_file():
            with suppress(*UNREADABLE):
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="repair-", dir=path.parent))
                db = _open(_repaired_copy(path, Path(folder), create))
        if db is None:
            db = stack.enter_context(closing(Database(memory=True, execute_plugins=False)))
        else:
            stack.callback(db.close)
            with suppress(*UNREADABLE, FlsdError):  # a file from before an upgrade lacks newer columns
                db = stack.enter_context(closing(migrated_view(db, path)))
        yield db


def _open(path: Path) -> Database:
    for mode in ("mode=ro", "immutable=1"):  # the second needs no room on the disk, but ignores the WAL
        # A read that is abandoned at shutdown is closed on another thread.
        connection = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True, check_same_thread=False)
        try:
            connection.execute("PRAGMA writable_schema = ON")  # or SQLite refuses a truncated file
            connection.execute("PRAGMA cell_size_check = ON")
            connection.execute("SELECT 1 FROM records LIMIT 0")
            return Database(connection, execute_plugins=False)
        except UNREADABLE:
            connection.close()
    raise sqlite3.DatabaseError(f"{path} has no table of records")


def _repaired_copy(path: Path, folder: Path, create: Callable[[Path], Database]) -> Path:
    """Copy the file's whole pages, and replace the first, which holds the header and the schema's root."""
    copy, template = folder / "copy.db", folder / "template.db"
    create(template).close()
    page = bytearray(template.read_bytes()[:_PAGE_BYTES])
    # No count of pages: SQLite then goes by the file's length (its file format, 1.3.7).
    page[28:32] = bytes(4)
    shutil.copyfile(path, copy)
    with suppress(FileNotFoundError):
        shutil.copyfile(f"{path}-wal", f"{copy}-wal")
    with copy.open("r+b") as file:
        file.truncate(copy.stat().st_size // _PAGE_BYTES * _PAGE_BYTES)
        file.write(page)
    return copy


def readable_rows(db: Database, query: str) -> Iterator[Any]:
    """Run a plain `SELECT ... FROM table`. After an error, read inwards from each end, so rows may repeat."""
    for order in ("NOT INDEXED", "ORDER BY 1", "ORDER BY 1 DESC"):
        with suppress(*UNREADABLE):
            yield from db.execute(f"{query} {order}")
            return


def stations_in(db: Database) -> list[str]:
    """The stations that have rows in the database, or none if they cannot be listed."""
    with suppress(*UNREADABLE):
        return Archive(db).stations()
    return []


def history(db: Database, station: str, unsound: Collection[str]) -> Iterator[Record | Alert | Event | Gap]:
    """Yield a station's readable alerts and events, then its records and their gaps, oldest first.

    In the `unsound` tables (see `corrupt_tables`), absent rows count as gaps even if no error was raised.
    """
    archive = Archive(db)
    for table, read in (("alerts", archive.alerts), ("events", archive.events)):
        yield from (each for each in _walk(db, table, "time", station, read) if not isinstance(each, Gap))
    yield from _mark_absent_rows(_walk(db, "records", "start", station, archive.records), unsound)


def corrupt_tables(db: Database) -> set[str]:
    """The record tables that fail SQLite's integrity check."""
    corrupt = {"records", *(table.name for table in TABLES)}
    for name in list(corrupt):
        with suppress(*UNREADABLE):
            if db.execute(f"PRAGMA quick_check({name})").fetchone()[0] == "ok":
                corrupt.remove(name)
    return corrupt


def _mark_absent_rows(items: Iterator[Record | Gap], corrupt: Collection[str]) -> Iterator[Record | Gap]:
    """Add a gap where a corrupt table lacks rows, since a garbled key hides rows without any error."""
    tables = [table for table in TABLES if table.name in corrupt]
    previous = None
    for item in items:
        if isinstance(item, Record):
            if previous and any(len(table.rows(item)) < len(table.rows(previous)) for table in tables):
                yield Gap(item)
                continue
            if previous and "records" in corrupt and item.start > previous.end:
                yield Gap()
            previous = item
        yield item


def _walk(
    db: Database, table: str, key: str, station: str, read: Callable[[str, float, float], Iterator[Any]]
) -> Iterator[Any]:
    """Yield a table's items by time. Each is looked up from the root, so a bad page hides no later ones."""

    def first_from(low: float) -> float | None:
        """The first time from `low` on: infinity if there is none, and None if the lookup meets damage."""
        with suppress(*UNREADABLE):
            query = f"SELECT min({key}) FROM {table} WHERE station = ? AND {key} >= ?"
            (time,) = db.execute(query, (station, low)).fetchone()
            if time is None or low <= time < _LAST_TIME:
                return math.inf if time is None else float(time)
        return None

    low = 0.0
    while (time := first_from(low)) != math.inf and low < _LAST_TIME:
        if time is None:
            yield Gap()
            low = _next_readable(low, lambda at: first_from(at) is not None, _known_times(db, station))
            continue
        low, found = math.nextafter(time, math.inf), []
        with suppress(*UNREADABLE):
            found = list(read(station, time, low))
        yield from found or [Gap()]


def _known_times(db: Database, station: str) -> Iterator[float]:
    """Yield the first and last time of each record table, as places to search from."""
    for table in ("records", *(table.name for table in TABLES)):
        for end in ("min", "max"):
            with suppress(*UNREADABLE):
                query = f"SELECT {end}(start) FROM {table} WHERE station = ?"
                yield float(db.execute(query, [station]).fetchone()[0])


def _next_readable(bad: float, readable: Callable[[float], bool], hints: Iterable[float]) -> float:
    """Find the earliest readable time after `bad`, to a second, or `_LAST_TIME` if there is none.

    `hints` locate the data when both ends of a table are damaged.
    """

    def first_readable(times: Iterable[float]) -> float | None:
        return next((time for time in times if bad < time < _LAST_TIME and readable(time)), None)

    near_hints = (hint + sign * offset for hint in hints for offset in _PROBE_OFFSETS_S for sign in (1, -1))
    found = first_readable(chain((bad + offset for offset in _PROBE_OFFSETS_S), near_hints))
    good = _LAST_TIME
    while found is not None:
        low, good = bad, found
        while good - low > 1:
            middle = (low + good) / 2
            low, good = (low, middle) if readable(middle) else (middle, good)
        # Bisection finds the end of some damaged stretch, which need not be the first.
        found = first_readable(good - offset for offset in _PROBE_OFFSETS_S)
    return good
