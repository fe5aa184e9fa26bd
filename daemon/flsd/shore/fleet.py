"""Stores each station's last contact and last status."""

import json
from contextlib import suppress
from dataclasses import dataclass

from sqlite_utils import Database

from flsd.model.records.codec import from_json, to_json
from flsd.model.status import Status


@dataclass(frozen=True, slots=True)
class Contact:
    """When a station was last heard, and over which link."""

    heard: float
    """The latest time, on shore's clock, at which the station is known to have been alive."""
    link: str
    satellite: bool


@dataclass(frozen=True, slots=True)
class Report:
    """A station's latest status, and when it was sent."""

    sent: float
    """On shore's clock."""
    online: bool
    """False if the station sent it as it stopped."""
    status: Status


def read_contacts(db: Database) -> dict[str, Contact]:
    rows = db.execute("SELECT station, heard, link, satellite FROM contacts")
    return {station: Contact(heard, link, bool(satellite)) for station, heard, link, satellite in rows}


def write_contacts(db: Database, contacts: dict[str, Contact]) -> None:
    db.conn.executemany(
        "INSERT OR REPLACE INTO contacts VALUES (?, ?, ?, ?)",
        [(station, c.heard, c.link, c.satellite) for station, c in contacts.items()],
    )


def read_reports(db: Database) -> dict[str, Report]:
    reports = {}
    for station, sent, online, status in db.execute("SELECT station, sent, online, status FROM statuses"):
        with suppress(ValueError):  # a garbled one is replaced by the station's next
            reports[station] = Report(sent, bool(online), from_json(Status, json.loads(status)))
    return reports


def write_report(db: Database, station: str, report: Report) -> None:
    db.conn.execute(
        "INSERT OR REPLACE INTO statuses VALUES (?, ?, ?, ?)",
        (station, report.sent, report.online, json.dumps(to_json(report.status))),
    )
