"""Shore's set-aside databases: finding them, marking them as copied, and copying their state."""

import sqlite3
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from sqlite_utils import Database

from flsd.incidents import store as incidents
from flsd.shore.schema import open_shore_database
from flsd.storage.archive import Archive
from flsd.storage.damaged import open_damaged, readable_rows

_STATE_TABLES = (
    "contacts",
    "statuses",
    "commands",
    "shore_state",
    "incidents",
    "notices",
    "responses",
    "history",
)


def set_aside_files(path: Path) -> list[Path]:
    """The databases that were set aside from `path`, the oldest first."""
    found = path.parent.glob(f"{path.stem}-corrupt-*{path.suffix}")
    return sorted(found, key=lambda each: (each.stat().st_mtime, each.name))


def note_copied(path: Path) -> None:
    """Write a `.copied` marker file, which survives loss of the new database."""
    with suppress(OSError):
        Path(f"{path}.copied").write_bytes(b"%d" % path.stat().st_mtime_ns)


def was_copied(path: Path) -> bool:
    """Whether the file has a `.copied` marker. If so, shore has run since and its state is out of date."""
    with suppress(OSError):
        return Path(f"{path}.copied").read_bytes() == b"%d" % path.stat().st_mtime_ns
    return False


def open_damaged_shore(path: Path) -> AbstractContextManager[Database]:
    """Open a damaged shore database for reading."""
    return open_damaged(path, open_shore_database)


def copy_state(path: Path, db: Database, now: float) -> None:
    """Copy what shore needs at once into a new database: contacts, commands, incidents and history."""
    if db.execute("SELECT 1 FROM sqlite_sequence WHERE name = 'incidents'").fetchone():
        return  # it is not new
    # Never reuse a lost incident's number, or a page still open in a browser could acknowledge the wrong one.
    db.conn.execute("INSERT INTO sqlite_sequence VALUES ('incidents', ?)", [int(now)])
    # Nor an edition's, or an earlier delivery would be made again from other data.
    db.conn.execute("INSERT INTO sqlite_sequence VALUES ('history', ?)", [int(now)])
    if was_copied(path):
        return
    with open_damaged_shore(path) as old:
        old.conn.text_factory = lambda text: text.decode(errors="replace")
        for table in _STATE_TABLES:
            names = [column.name for column in db.table(table).columns]
            insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(names))})"
            for row in readable_rows(old, f"SELECT {', '.join(names)} FROM {table}"):
                with suppress(sqlite3.IntegrityError):
                    db.conn.execute(insert, row)
    for incident in incidents.select(db, "standing"):
        Archive(db, None).put_alert(incident.station, incident.alert)
