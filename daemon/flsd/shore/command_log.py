"""The log of the commands that shore has issued, and their results."""

import json
import secrets
from dataclasses import dataclass, replace

from sqlite_utils import Database

from flsd.links.commands import Command, CommandResult
from flsd.model.comparison import ORDERS
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column

_AUTOMATIC = "automatic-"
"""Begins the ticket of a command that no person gave."""


@dataclass(frozen=True, slots=True)
class Order:
    """An operator's request for a command, before shore assigns its id."""

    ticket: str = column("Names this order, so that it is taken once", required=True)
    station: str = column("The station's id", required=True)
    issued: float = column("When it was given", required=True, time=True)
    issuer: str = column("Who gave it", required=True)
    command: Command = column("The command, with an id of 0", required=True)


@dataclass(frozen=True, slots=True)
class LoggedCommand:
    """A command in the log, with its delivery state and its result."""

    station: str
    issued: float
    issuer: str
    command: Command
    sent: float | None
    link: str | None
    result: CommandResult | None
    automatic: bool = False
    """Shore issued it by itself, so it may not spend satellite credits."""

    def state(self, now: float) -> str:
        """`waiting`, `sent`, `done`, `failed`, `expired` (never sent) or `unanswered` (it may have run)."""
        if self.result is not None:
            return "done" if self.result.ok else "failed"
        if now > self.command.expires:
            return "expired" if self.sent is None else "unanswered"
        return "waiting" if self.sent is None else "sent"


def automatic_order(station: str, command: Command, now: float) -> Order:
    return Order(_AUTOMATIC + secrets.token_hex(8), station, now, "shore", command)


def enter(db: Database, order: Order, parity: int | None = None) -> LoggedCommand:
    """Number and log an order. The same ticket again gives the same entry.

    Of two shores, one takes even ids and the other odd, so that they need not agree on each.
    """
    if known := by_ticket(db, order.ticket):
        return known
    (last,) = db.execute("SELECT max(id) FROM commands WHERE station = ?", [order.station]).fetchone()
    # Starting from the time keeps ids rising even if shore's database is replaced.
    number = max((last or 0) + 1, int(order.issued))
    command = replace(order.command, id=number if parity in (None, number % 2) else number + 1)
    insert(db, replace(order, command=command))
    by_shore = order.ticket.startswith(_AUTOMATIC)
    return LoggedCommand(order.station, order.issued, order.issuer, command, None, None, None, by_shore)


def insert(db: Database, order: Order) -> None:
    """Log an order whose command has its id, unless the id or the ticket is there already."""
    command, text = order.command, json.dumps(to_json(order.command))
    db.conn.execute(
        "INSERT INTO commands (station, id, ticket, issued, issuer, expires, command)"
        " VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
        (order.station, command.id, order.ticket, order.issued, order.issuer, command.expires, text),
    )


def note_sent(db: Database, station: str, command_id: int, link: str, time: float) -> None:
    db.conn.execute(
        "UPDATE commands SET sent = ?, link = ? WHERE station = ? AND id = ? AND answered IS NULL",
        (time, link, station, command_id),
    )


def note_result(db: Database, station: str, result: CommandResult) -> bool:
    """Store a result; True if it is the first. A repeat only completes text that a satellite frame cut."""
    first = db.conn.execute(
        "UPDATE commands SET answered = ?, ok = ?, result = ? WHERE station = ? AND id = ?"
        " AND answered IS NULL",
        (result.time, result.ok, result.text, station, result.id),
    ).rowcount
    db.conn.execute(
        "UPDATE commands SET result = ?1 WHERE station = ?2 AND id = ?3 AND length(result) < length(?1)",
        (result.text, station, result.id),
    )
    return first > 0


def by_ticket(db: Database, ticket: str) -> LoggedCommand | None:
    return next(iter(_select(db, "ticket = ?", [ticket])), None)


def unanswered(db: Database, now: float) -> list[LoggedCommand]:
    return _select(db, "answered IS NULL AND expires >= ? ORDER BY id", [now])


def history(db: Database, station: str, limit: int) -> list[LoggedCommand]:
    """The station's latest commands, oldest first."""
    return _select(db, "station = ? ORDER BY id DESC LIMIT ?", [station, limit])[::-1]


def automatic(db: Database, station: str) -> list[LoggedCommand]:
    """The commands that shore has issued to a station by itself."""
    return _select(db, "station = ? AND ticket LIKE ? ORDER BY id", [station, f"{_AUTOMATIC}%"])


def orders(db: Database, station: str) -> list[LoggedCommand]:
    """The station's commands whose effect lasts, oldest first."""
    named = " OR ".join("instr(command, ?)" for _ in ORDERS)
    return _select(
        db, f"station = ? AND ({named}) ORDER BY id", [station, *(f'"name": "{n}"' for n in ORDERS)]
    )


def _select(db: Database, where: str, values: list[object]) -> list[LoggedCommand]:
    names = "station, issued, issuer, command, sent, link, answered, ok, result, ticket"
    rows = db.execute(f"SELECT {names} FROM commands WHERE {where}", values)
    found = []
    for station, issued, issuer, text, sent, link, answered, ok, words, ticket in rows:
        try:
            command = from_json(Command, json.loads(text))
        except ValueError:  # a garbled command must neither be sent nor keep shore from starting
            continue
        result = None if answered is None else CommandResult(command.id, answered, bool(ok), words)
        by_shore = ticket.startswith(_AUTOMATIC)
        found.append(LoggedCommand(station, issued, issuer, command, sent, link, result, by_shore))
    return found
