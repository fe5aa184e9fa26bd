"""The tables of incidents and of their notifications."""

from sqlite_utils import Database, Migrations

NOTICES = Migrations("notices")


@NOTICES()
def m001_incidents_and_notices(db: Database) -> None:
    db.executescript("""
        CREATE TABLE incidents (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            station TEXT NOT NULL,
            code TEXT NOT NULL,
            subject TEXT NOT NULL,
            standing INTEGER NOT NULL,
            alert TEXT NOT NULL,
            received REAL NOT NULL,
            raised REAL,
            opened REAL NOT NULL,
            acknowledged REAL,
            acknowledged_by TEXT NOT NULL DEFAULT ''
        ) STRICT;
        CREATE INDEX incidents_of_condition ON incidents (station, code, subject);
        CREATE INDEX incidents_standing ON incidents (station) WHERE standing;
        CREATE TABLE notices (
            incident INTEGER NOT NULL,
            recipient TEXT NOT NULL,
            due REAL,
            sent INTEGER NOT NULL DEFAULT 0,
            failures INTEGER NOT NULL DEFAULT 0,
            PRIMARY KEY (incident, recipient)
        ) STRICT, WITHOUT ROWID;
        CREATE INDEX notices_due ON notices (recipient, due) WHERE due IS NOT NULL;
    """)
