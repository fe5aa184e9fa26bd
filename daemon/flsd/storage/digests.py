"""Digests of a station's records, alerts and events, which are equal aboard and ashore when the data is.

A span's digest is the XOR of its items' hashes, and 0 if it has none. Each day's digest is stored, and
triggers void it when a row of that day changes, so a comparison reads only the days that have changed.
"""

import hashlib
import json
import math
from collections import defaultdict
from typing import Any

from sqlite_utils import Database, Migrations

from flsd.model.comparison import END_OF_TIME, PARTS, Answer, Part, Query
from flsd.model.records.codec import to_json
from flsd.model.records.record import TABLES
from flsd.storage.archive import Archive

DAY_S = 86400
_MOST_ROOM = 65536
_TIME = {"records": "start", "alerts": "time", "events": "time"}

DIGESTS = Migrations("digests")


@DIGESTS()
def m001_day_digests(db: Database) -> None:
    # `covers` is used ashore only: the station's digest of that day, once shore has all that it stands for.
    db.execute(
        "CREATE TABLE digests (station TEXT, part TEXT, day INTEGER, digest INTEGER, covers INTEGER,"
        " PRIMARY KEY (station, part, day)) STRICT, WITHOUT ROWID"
    )
    for part, time in _TIME.items():
        db.execute(
            f"INSERT INTO digests (station, part, day)"
            f" SELECT DISTINCT station, '{part}', CAST({time} / {DAY_S} AS INTEGER) FROM {part}"
        )
        for change, rows in (("INSERT", ["new"]), ("DELETE", ["old"]), ("UPDATE", ["old", "new"])):
            voiding = "".join(
                f"INSERT INTO digests (station, part, day) VALUES"
                f" ({row}.station, '{part}', CAST({row}.{time} / {DAY_S} AS INTEGER))"
                f" ON CONFLICT DO UPDATE SET digest = NULL, covers = NULL WHERE digest NOT NULL;"
                for row in rows
            )
            db.execute(f"CREATE TRIGGER {part}_{change.lower()} AFTER {change} ON {part} BEGIN {voiding} END")


def refresh_one(db: Database, station: str) -> bool:
    """Recompute one void day, which keeps a transaction short. Returns False if there was none."""
    query = "SELECT part, day FROM digests WHERE station = ? AND digest IS NULL LIMIT 1"
    if not (found := db.execute(query, [station]).fetchone()):
        return False
    with db.atomic():
        _refresh(db, station, *found)
    return True


def recheck(db: Database, station: str, turn: int) -> None:
    """Recompute one day of records, in rotation, to find values that changed without a trigger firing."""
    query = "SELECT day FROM digests WHERE station = ? AND part = 'records' ORDER BY day"
    if days := db.execute(query, [station]).fetchall():
        with db.atomic():
            _refresh(db, station, "records", days[turn % len(days)][0])


def note_covered(db: Database, station: str, part: Part, day: int, theirs: int) -> None:
    """Note that shore has taken all it wants of a day whose digest aboard is `theirs`.

    Shore may hold more than the station, such as its own alerts. The day then counts as equal until either
    end changes it.
    """
    _refresh(db, station, part, day)
    query = "UPDATE digests SET covers = ? WHERE station = ? AND part = ? AND day = ?"
    db.execute(query, [theirs, station, part, day])


def digests(db: Database, station: str, query: Query) -> dict[int, int]:
    """The digest of each span that holds items, by its start. For `all`, by the index of each part."""
    if query.part == "all":
        whole = (digests(db, station, Query(0, part, step_s=END_OF_TIME)).get(0, 0) for part in PARTS)
        return dict(enumerate(whole))
    if query.step_s % DAY_S:
        hashes = _hashes(db, station, query.part, query.start, query.end)
    else:
        hashes = db.execute(
            f"SELECT day * {DAY_S}, coalesce(covers, digest, -1) FROM digests"
            " WHERE station = ? AND part = ? AND day >= ? AND day < ?",
            [station, query.part, query.start // DAY_S, query.end // DAY_S],
        ).fetchall()
    spans: dict[int, int] = defaultdict(int)
    for time, value in hashes:
        spans[int(time // query.step_s) * query.step_s] ^= value
    return {start: value for start, value in spans.items() if value}


def answer(db: Database, station: str, query: Query) -> Answer:
    """Answer a query from this database."""
    if query.part == "all" or query.step_s:
        return Answer(query.number, digests=tuple(digests(db, station, query).items()))
    time, read = _TIME[query.part], getattr(Archive(db), query.part)
    newest = f"SELECT max({time}) FROM {query.part} WHERE station = ? AND {time} >= ? AND {time} < ?"
    items: list[Any] = []
    end, size, rest = query.end, 0, None
    while (found := db.execute(newest, [station, query.start, end]).fetchone()[0]) is not None:
        if items and size >= min(query.room, _MOST_ROOM):
            rest = end
            break
        second = math.floor(found)
        for item in reversed(list(read(station, second, second + 1))):
            items.append(item)
            size += len(json.dumps(to_json(item)))
        end = second
    found_items: dict[str, Any] = {query.part: tuple(items)}
    return Answer(query.number, rest=rest, **found_items)


def _refresh(db: Database, station: str, part: Part, day: int) -> None:
    digest = 0
    for _, value in _hashes(db, station, part, day * DAY_S, (day + 1) * DAY_S):
        digest ^= value
    db.execute(
        "UPDATE digests SET digest = ?1, covers = NULL"
        " WHERE station = ?2 AND part = ?3 AND day = ?4 AND digest IS NOT ?1",
        [digest, station, part, day],
    )


def _hashes(db: Database, station: str, part: Part, start: int, end: int) -> list[tuple[float, int]]:
    """A 48-bit hash of each row, with its time.

    Columns go by name and empty ones are left out, so that a release which adds one changes no hash.
    """
    time, hashes = _TIME[part], []
    for table in (part, *(each.name for each in TABLES if part == "records")):
        where = f"station = ? AND {time} >= ? AND {time} < ?"
        cursor = db.execute(f"SELECT * FROM {table} WHERE {where}", [station, start, end])
        names = [each[0] for each in cursor.description]
        places = sorted((name, i) for i, name in enumerate(names) if name != "station")
        at = names.index(time)
        for row in cursor:
            text = ascii([table, *((name, row[i]) for name, i in places if row[i] not in (None, ""))])
            digest = hashlib.blake2b(text.encode(), digest_size=6).digest()
            hashes.append((row[at], int.from_bytes(digest)))
    return hashes
