"""The change log: which rows the other shore may lack. Every function runs on shore's writer.

Triggers fill it, so that no way of storing a row is missed. It names each row once, at its latest change,
and includes what came from the other shore, which needs that back after losing its database.
"""

import json
import logging
import secrets
from dataclasses import dataclass

from sqlite_utils import Database

from flsd.model.records.codec import to_json
from flsd.shore.peer.items import read_items
from flsd.shore.peer.messages import STREAMS, ChangeBatch, LogPosition, Stream

_BATCH_ROWS = 200
_BATCH_BYTES = 100_000
"""With the rest of a message, under AWS IoT Core's 128 KB."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Watched:
    """A table whose changes are logged. In the SQL expressions, `@` stands for the row."""

    table: str
    stream: Stream
    key: str = "0"
    station: str = "@.station"
    where: str = "1"


_WATCHED = (
    _Watched("responses", "urgent", "@.time"),
    _Watched("alerts", "urgent", "@.time"),
    _Watched("commands", "urgent", "@.id"),
    _Watched("contacts", "urgent"),
    _Watched(
        "shore_state",
        "urgent",
        station="substr(@.key, instr(@.key, '.') + 1)",
        where="@.key GLOB 'outbox.*' OR @.key GLOB 'void_circle.*'",
    ),
    _Watched("statuses", "bulk"),
    _Watched("events", "bulk", "@.time"),
    _Watched("records", "bulk", "@.start"),
)


def begin_run(db: Database) -> int:
    """Start logging, with all that is stored already, and return a number for this opening of the file.

    A restored backup numbers its changes anew. Positions name a run so that this shows.
    """
    for each in _WATCHED:
        _watch(db, each)
    run = secrets.randbits(48) + 1
    db.execute("INSERT INTO peer_runs (run, first) SELECT ?, ifnull(max(seq), 0) FROM peer_changes", [run])
    return run


def _watch(db: Database, each: _Watched) -> None:
    table, name = each.table, f"peer_{each.table}"
    if db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [f"{name}_insert"]).fetchone():
        return
    into = "INTO peer_changes (stream, kind, station, key)"
    values = f"'{each.stream}', '{table}', {each.station}, {each.key}"
    db.execute(f"REPLACE {into} SELECT {values} FROM {table} WHERE {each.where}".replace("@", table))
    for change in ("insert", "update"):
        # Not REPLACE, which an outer statement's OR IGNORE would override.
        db.execute(
            f"CREATE TRIGGER {name}_{change} AFTER {change} ON {table} WHEN {each.where} BEGIN"
            f" DELETE FROM peer_changes WHERE kind = '{table}' AND station = {each.station}"
            f" AND key = {each.key}; INSERT {into} VALUES ({values}); END".replace("@", "new")
        )


def latest(db: Database, stream: Stream) -> int:
    query = "SELECT ifnull(max(seq), 0) FROM peer_changes WHERE stream = ?"
    return int(db.execute(query, [stream]).fetchone()[0])


def read_batch(db: Database, run: int, stream: Stream, after: LogPosition, now: float) -> ChangeBatch:
    """The next changes for a shore that is at `after`."""
    seq, size = _resume_at(db, after), 0
    items: list[str] = []
    query = "SELECT seq, kind, station, key FROM peer_changes WHERE stream = ? AND seq > ? ORDER BY seq"
    rows = db.execute(f"{query} LIMIT {_BATCH_ROWS}", [stream, seq]).fetchall()
    for number, kind, station, key in rows:
        texts = [
            json.dumps(to_json(item), separators=(",", ":"))
            for item in read_items(db, kind, station, key, now)
        ]
        if (more := len(json.dumps(texts))) > _BATCH_BYTES:
            log.warning("%s: a row of %s has %d bytes, too many for the other shore", station, kind, more)
        elif size + more > _BATCH_BYTES:
            break
        else:
            items, size = items + texts, size + more
        seq = number
    return ChangeBatch(stream, after, LogPosition(run, seq), seq >= latest(db, stream), tuple(items))


def _resume_at(db: Database, after: LogPosition) -> int:
    """The last change that the other shore has for certain."""
    known = db.execute("SELECT id FROM peer_runs WHERE run = ?", [after.run]).fetchone()
    if known is None:
        return 0
    following = db.execute("SELECT first FROM peer_runs WHERE id > ? ORDER BY id LIMIT 1", known).fetchone()
    return min(after.seq, following[0]) if following else after.seq


def read_positions(db: Database, scope: str) -> dict[Stream, LogPosition]:
    """This shore's positions in the other's log. With another `scope`, copying starts again."""
    rows = db.execute("SELECT stream, run, seq FROM peer_positions WHERE scope = ?", [scope])
    saved = {stream: LogPosition(run, seq) for stream, run, seq in rows}
    return {stream: saved.get(stream, LogPosition()) for stream in STREAMS}


def save_position(db: Database, scope: str, stream: Stream, position: LogPosition) -> None:
    db.execute("REPLACE INTO peer_positions VALUES (?, ?, ?, ?)", (stream, scope, position.run, position.seq))
