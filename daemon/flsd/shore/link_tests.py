"""Stores the test alerts that reach this shore. They are kept apart from alerts, and notify nobody."""

from dataclasses import dataclass

from sqlite_utils import Database

from flsd.links.iridium.subjects import abridged
from flsd.model.alerts import Alert


@dataclass(frozen=True, slots=True)
class ReceivedTest:
    """The latest test of one of a station's links."""

    received: float
    """On shore's clock."""
    via: str
    """Shore's own link or gateway."""
    every_s: float


def put(db: Database, station: str, test: Alert, via: str, now: float) -> bool:
    """Store a test, and return whether it is new. A replayed one proves nothing, and changes nothing."""
    row = (station, abridged(test.subject), test.time, now, via, test.value or 0)
    return bool(db.conn.execute("INSERT OR IGNORE INTO link_tests VALUES (?, ?, ?, ?, ?, ?)", row).rowcount)


def latest(db: Database) -> dict[str, dict[str, ReceivedTest]]:
    """By station and by the link's name, abridged as in a satellite frame."""
    found: dict[str, dict[str, ReceivedTest]] = {}
    query = "SELECT station, link, received, via, every_s, max(rowid) FROM link_tests GROUP BY station, link"
    for station, link, received, via, every_s, _ in db.execute(query):
        found.setdefault(station, {})[link] = ReceivedTest(received, via, every_s)
    return found
