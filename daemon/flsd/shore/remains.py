"""Reading what is left of a damaged shore database. The file itself is never changed."""

import math
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from flsd.incidents import store as incidents
from flsd.model.alerts import Alert, Event
from flsd.model.records.record import TABLES, Record
from flsd.shore.schema import open_shore_database
from flsd.storage.archive import Archive

_UNREADABLE = (sqlite3.Error, OSError, ValueError, TypeError, AttributeError, OverflowError, MemoryError)
_STATE_TABLES = ("contacts", "statuses", "commands", "shore_state", "incidents", "notices")
_LAST_TIME = 2.0**33
_PAGE_BYTES = 4096


@dataclass(frozen=True, slots=True)
class Gap:
    """Records are missing here: after the one that came before, and before the one that comes next."""

    rest: Record | None = None
    """What there is of one that may lack rows. Its whole copy will replace it."""


def set_aside_files(path: Path) -> list[Path]:
    """The databases that were set aside from `path`, the oldest first."""
    found = path.parent.glob(f"{path.stem}-corrupt-*{path.suffix}")
    return sorted(found, key=lambda each: (each.stat().st_mtime, each.name))


def note_copied(path: Path) -> None:
    """Beside the file, since the database that took its place may be lost in its turn."""
    with suppress(OSError):
        Path(f"{path}.copied").write_bytes(b"%d" % path.stat().st_mtime_ns)


def was_copied(path: Path) -> bool:
    """Whether shore has run on since, so that the file's state is out of date."""
    with suppress(OSError):
        return Path(f"{path}.copied").read_bytes() == b"%d" % path.stat().st_mtime_ns
    return False


@contextmanager
def open_damaged(path: Path) -> Iterator[Database]:
    """The file, or a mended copy if it will not open. If neither does, every query fails."""
    with ExitStack() as stack:
        db = None
        with suppress(*_UNREADABLE):
            # SQLite would fill the rest of a page that was cut with zeros, and read those as values.
            db = None if path.stat().st_size % _PAGE_BYTES else _open(path)
        if db is None:
            with suppress(*_UNREADABLE):
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="mending-", dir=path.parent))
                db = _open(_mended(path, Path(folder)))
        yield stack.enter_context(closing(db or Database(memory=True, execute_plugins=False)))


def _open(path: Path) -> Database:
    for mode in ("mode=ro", "immutable=1"):  # the second needs no room on the disk, but passes over the WAL
        connection = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)
        try:
            connection.execute("PRAGMA writable_schema = ON")  # or a file that was cut short is refused whole
            connection.execute("PRAGMA cell_size_check = ON")
            connection.execute("SELECT 1 FROM records LIMIT 0")
            return Database(connection, execute_plugins=False)
        except _UNREADABLE:
            connection.close()
    raise sqlite3.DatabaseError(f"{path} has no table of records")


def _mended(path: Path, folder: Path) -> Path:
    """Whole pages, and a new first one: the header and the schema's root, alike in all of shore's files."""
    copy, model = folder / "copy.db", folder / "model.db"
    open_shore_database(model).close()
    page = bytearray(model.read_bytes()[:_PAGE_BYTES])
    # No count of pages: SQLite then goes by the file's length (its file format, 1.3.7).
    page[28:32] = bytes(4)
    shutil.copyfile(path, copy)
    with suppress(FileNotFoundError):
        shutil.copyfile(f"{path}-wal", f"{copy}-wal")
    with copy.open("r+b") as file:
        file.truncate(copy.stat().st_size // _PAGE_BYTES * _PAGE_BYTES)
        file.write(page)
    return copy


def copy_state(path: Path, db: Database, now: float) -> None:
    """Give a new database what shore needs at once: who was heard, commands, incidents and their notices."""
    if db.execute("SELECT 1 FROM sqlite_sequence WHERE name = 'incidents'").fetchone():
        return  # it is not new
    # A page that is still open in a browser must not acknowledge another incident by a lost one's number.
    db.conn.execute("INSERT INTO sqlite_sequence VALUES ('incidents', ?)", [int(now)])
    if was_copied(path):
        return
    with open_damaged(path) as old:
        old.conn.text_factory = lambda text: text.decode(errors="replace")
        for table in _STATE_TABLES:
            names = [column.name for column in db.table(table).columns]
            insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(names))})"
            for row in _rows(old, f"SELECT {', '.join(names)} FROM {table}"):
                with suppress(sqlite3.IntegrityError):
                    db.conn.execute(insert, row)
    for incident in incidents.select(db, "standing"):
        Archive(db).put_alert(incident.station, incident.alert)


def _rows(db: Database, query: str) -> Iterator[Any]:
    """Straight through, or else from each end as far as the damage."""
    for way in ("NOT INDEXED", "ORDER BY 1", "ORDER BY 1 DESC"):
        with suppress(*_UNREADABLE):
            yield from db.execute(f"{query} {way}")
            return


def stations_in(db: Database) -> list[str]:
    with suppress(*_UNREADABLE):
        return Archive(db).stations()
    return []


def history(db: Database, station: str, unsound: Collection[str]) -> Iterator[Record | Alert | Event | Gap]:
    """A station's alerts and events, and then its records, the oldest first."""
    archive = Archive(db)
    for table, read in (("alerts", archive.alerts), ("events", archive.events)):
        yield from (each for each in _walk(db, table, "time", station, read) if not isinstance(each, Gap))
    yield from _with_quiet_holes(_walk(db, "records", "start", station, archive.records), unsound)


def corrupt_tables(db: Database) -> set[str]:
    """Those of a record's tables that fail SQLite's check."""
    unsound = {"records", *(table.name for table in TABLES)}
    for name in list(unsound):
        with suppress(*_UNREADABLE):
            if db.execute(f"PRAGMA quick_check({name})").fetchone()[0] == "ok":
                unsound.remove(name)
    return unsound


def _with_quiet_holes(items: Iterator[Record | Gap], unsound: Collection[str]) -> Iterator[Record | Gap]:
    """A garbled key hides rows without any error, so in an unsound table what is absent counts as lost."""
    tables = [table for table in TABLES if table.name in unsound]
    before = None
    for item in items:
        if isinstance(item, Record):
            if before and any(len(table.rows(item)) < len(table.rows(before)) for table in tables):
                yield Gap(item)
                continue
            if before and "records" in unsound and item.start > before.end:
                yield Gap()
            before = item
        yield item


def _walk(
    db: Database, table: str, key: str, station: str, read: Callable[[str, float, float], Iterator[Any]]
) -> Iterator[Any]:
    """Each row is sought from the root of its table, so a bad page costs only the rows that are on it."""

    def first_from(low: float) -> float | None:
        """Infinity at the end, and None if the way there is damaged."""
        with suppress(*_UNREADABLE):
            query = f"SELECT min({key}) FROM {table} WHERE station = ? AND {key} >= ?"
            (time,) = db.execute(query, (station, low)).fetchone()
            if time is None or low <= time < _LAST_TIME:
                return math.inf if time is None else float(time)
        return None

    low = 0.0
    while (time := first_from(low)) != math.inf and low < _LAST_TIME:
        if time is None:
            yield Gap()
            low = _past_damage(low, lambda at: first_from(at) is not None)
            continue
        low, found = math.nextafter(time, math.inf), []
        with suppress(*_UNREADABLE):
            found = list(read(station, time, low))
        yield from found or [Gap()]


def _past_damage(bad: float, readable: Callable[[float], bool]) -> float:
    """Leap ever further until something can be read, and then halve the way back."""
    step_s = 1.0
    while not readable(good := bad + step_s):
        if good >= _LAST_TIME:
            return good
        bad, step_s = good, 2 * step_s
    while good - bad > 1:
        middle = (bad + good) / 2
        bad, good = (bad, middle) if readable(middle) else (middle, good)
    return good
