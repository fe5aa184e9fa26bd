"""The tables that shore keeps beside the archive's."""

from pathlib import Path

from sqlite_utils import Database, Migrations

from flsd.shore.notifications.schema import NOTICES
from flsd.storage.database import open_database
from flsd.storage.digests import DIGESTS

MIGRATIONS = Migrations("shore")


def open_shore_database(path: Path | None) -> Database:
    """With no path, a temporary one."""
    return open_database(path, MIGRATIONS, NOTICES, DIGESTS)


@MIGRATIONS()
def m001_stations_and_commands(db: Database) -> None:
    db.executescript("""
        CREATE TABLE contacts (
            station TEXT PRIMARY KEY,
            heard REAL NOT NULL,
            link TEXT NOT NULL,
            satellite INTEGER NOT NULL
        ) STRICT;
        CREATE TABLE statuses (
            station TEXT PRIMARY KEY,
            sent REAL NOT NULL,
            online INTEGER NOT NULL,
            status TEXT NOT NULL
        ) STRICT;
        CREATE TABLE commands (
            station TEXT NOT NULL,
            id INTEGER NOT NULL,
            ticket TEXT NOT NULL UNIQUE,
            issued REAL NOT NULL,
            issuer TEXT NOT NULL,
            expires REAL NOT NULL,
            command TEXT NOT NULL,
            sent REAL,
            link TEXT,
            answered REAL,
            ok INTEGER,
            result TEXT,
            PRIMARY KEY (station, id)
        ) STRICT;
        CREATE INDEX commands_unanswered ON commands (expires) WHERE answered IS NULL;
        CREATE TABLE shore_state (key TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;
    """)


@MIGRATIONS()
def m002_link_tests(db: Database) -> None:
    db.executescript("""
        CREATE TABLE link_tests (
            station TEXT NOT NULL,
            link TEXT NOT NULL,
            time REAL NOT NULL,
            received REAL NOT NULL,
            via TEXT NOT NULL,
            every_s REAL NOT NULL,
            UNIQUE (station, link, time)
        ) STRICT;
    """)


@MIGRATIONS()
def m003_two_shores(db: Database) -> None:
    db.executescript("""
        CREATE TABLE responses (
            id TEXT PRIMARY KEY,
            station TEXT NOT NULL,
            code TEXT NOT NULL,
            time REAL NOT NULL,
            entry TEXT NOT NULL
        ) STRICT;
        CREATE INDEX responses_of_code ON responses (station, code);
        CREATE TABLE peer_changes (
            seq INTEGER PRIMARY KEY AUTOINCREMENT,
            stream TEXT NOT NULL,
            kind TEXT NOT NULL,
            station TEXT NOT NULL,
            key REAL NOT NULL,
            UNIQUE (kind, station, key)
        ) STRICT;
        CREATE INDEX peer_changes_of_stream ON peer_changes (stream, seq);
        CREATE TABLE peer_runs (id INTEGER PRIMARY KEY, run INTEGER NOT NULL, first INTEGER NOT NULL) STRICT;
        CREATE TABLE peer_positions (
            stream TEXT PRIMARY KEY,
            scope TEXT NOT NULL,
            run INTEGER NOT NULL,
            seq INTEGER NOT NULL
        ) STRICT;
    """)
