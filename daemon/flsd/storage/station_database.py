"""One station database: the archive, the outbox and the state that a restart needs. Not thread-safe."""

import json
import logging
import math
import os
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sqlite_utils import Database, Migrations

from flsd.model.alerts import Alert, Event
from flsd.model.comparison import Answer, Query
from flsd.model.entries import Misdated
from flsd.model.messages import Kind, Message, MessageId
from flsd.model.records.codec import from_json, tidy, to_json
from flsd.model.records.frozen import FrozenSpan, flagged
from flsd.model.records.record import OFF_STATION_FLAGS, TABLES, Record, better_clock, with_off_station_flags
from flsd.storage import digests
from flsd.storage.archive import Archive
from flsd.storage.corrections import Outcome, Recomputed, corrected
from flsd.storage.database import DamagedRowError, open_database
from flsd.storage.misdated import redate_pending_alerts, withdrawn
from flsd_drivers.sources.places import MOVED

log = logging.getLogger(__name__)

STATION = Migrations("station")


@STATION()
def m001_outbox_and_state(db: Database) -> None:
    # AUTOINCREMENT, because SQLite would otherwise reuse numbers once the outbox is empty.
    db.execute(
        "CREATE TABLE outbox (seq INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, time REAL NOT NULL,"
        " body TEXT) STRICT"
    )
    db.execute("CREATE INDEX outbox_order ON outbox (kind, time, seq)")
    db.execute("CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT, WITHOUT ROWID")
    db.execute(
        "CREATE TABLE marks (sensor TEXT, stream TEXT, mark TEXT, PRIMARY KEY (sensor, stream))"
        " STRICT, WITHOUT ROWID"
    )
    db.execute(
        "CREATE TABLE set_aside (start REAL NOT NULL, body TEXT NOT NULL, UNIQUE (start, body)) STRICT"
    )


Item = Record | Alert | Event
Correction = Misdated | FrozenSpan
"""Revises what is already stored."""
Marks = Mapping[tuple[str, str], str]
T = TypeVar("T", bound=Item)


@dataclass(frozen=True, slots=True)
class Change:
    """What is stored in one transaction."""

    items: Collection[Item | Correction] = ()
    revised: Collection[Record] = ()
    """Records recomputed with late samples."""
    unsent: Collection[Item | Correction] = ()
    """Stored without going into the outbox."""
    state: Mapping[str, Any] = field(default_factory=dict)
    marks: Marks = field(default_factory=dict)


_IDENTITY = "identity"
_LONGEST_INTERVAL_S = 3600


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError) as error:
        raise DamagedRowError(f"a row cannot be read: {error!r}") from error


class StationDatabase:
    """Blocking access to a station's SQLite file. The service uses it through `StationStore`."""

    def __init__(self, path: Path | None, station: str) -> None:
        self._db = open_database(path, STATION, digests.DIGESTS)
        self._sql = self._db.conn
        self._station = station
        self.archive = Archive(self._db)
        try:
            self.epoch: int = self._identify()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    def copy_to(self, path: Path) -> None:
        self._sql.execute("VACUUM INTO ?", [str(path)])
        with path.open("rb") as file:
            os.fsync(file.fileno())

    def apply(self, change: Change) -> None:
        with self._db.atomic():
            for items, send in ((change.unsent, False), (change.items, True)):
                for item in items:
                    if isinstance(item, Misdated):
                        self._withdraw(item)
                    elif isinstance(item, FrozenSpan):
                        self._flag_frozen(item)
                    else:
                        self._put(self._insert, item, send=send)
            for record in change.revised:
                self._put(self._revise, record, send=True)
            self._sql.executemany(
                "INSERT OR REPLACE INTO state VALUES (?, ?)",
                [(key, json.dumps(value)) for key, value in change.state.items()],
            )
            for key, mark in change.marks.items():
                names = [json.dumps(name) for name in key]
                if mark == MOVED:
                    self._sql.execute("DELETE FROM marks WHERE sensor = ? AND stream = ?", names)
                else:
                    self._sql.execute(
                        "INSERT OR REPLACE INTO marks VALUES (?, ?, ?)", (*names, json.dumps(mark))
                    )

    def pending(
        self, kind: Kind, limit: int, newest_first: bool, skip: Collection[MessageId]
    ) -> list[Message]:
        order = "DESC" if newest_first else "ASC"
        skipped = {each.seq for each in skip if each.epoch == self.epoch}
        rows = self._sql.execute(
            f"SELECT seq, time, body FROM outbox WHERE kind = ? ORDER BY time {order}, seq {order} LIMIT ?",
            (kind, limit + len(skipped)),
        ).fetchall()
        wanted = [row for row in rows if row[0] not in skipped][:limit]
        return [
            Message(MessageId(self.epoch, seq), kind, item)
            for seq, time, body in wanted
            if (item := self._body(kind, time, body))
        ]

    def acknowledge(self, ids: Iterable[MessageId]) -> None:
        if numbers := [(each.seq,) for each in ids if each.epoch == self.epoch]:
            with self._db.atomic():
                self._sql.executemany("DELETE FROM outbox WHERE seq = ?", numbers)

    def backlog(self) -> int:
        return int(self._sql.execute("SELECT count(*) FROM outbox").fetchone()[0])

    def newest_start(self, before: float) -> float | None:
        query = "SELECT max(start) FROM records WHERE station = ? AND start < ?"
        start: float | None = self._sql.execute(query, (self._station, before)).fetchone()[0]
        return start

    def resend(self, start: float, end: float) -> int:
        """Put the records that start in this period back in the outbox."""
        with self._db.atomic():
            self._sql.execute(
                "DELETE FROM outbox WHERE kind = 'record' AND time >= ? AND time < ?", (start, end)
            )
            return self._sql.execute(
                "INSERT INTO outbox (kind, time) SELECT 'record', start FROM records"
                " WHERE station = ? AND start >= ? AND start < ? ORDER BY start",
                (self._station, start, end),
            ).rowcount

    def correct(self, recomputed: Recomputed) -> tuple[Outcome | None]:
        """Store and queue a reprocessed record, if it differs from the stored one and may replace it."""
        outcome, record = corrected(self._stored(recomputed.start), recomputed)
        if record:
            self._put(partial(self.archive.put_record, self._station), record, send=True)
        return (outcome,)

    def has_unsent_revisions(self, start: float, end: float) -> bool:
        """Whether a reprocessed record of this period is in the outbox."""
        query = (
            "SELECT 1 FROM outbox JOIN reprocessed ON station = ? AND start = time"
            " WHERE kind = 'record' AND time >= ? AND time < ?"
        )
        return self._sql.execute(query, (self._station, start, end)).fetchone() is not None

    def refresh_digest(self) -> bool:
        """Recompute the digest of one day that has changed. Returns False if there was none."""
        return digests.refresh_one(self._db, self._station)

    @_parsing()
    def answer(self, query: Query) -> Answer:
        return digests.answer(self._db, self._station, query)

    @_parsing()
    def state(self) -> dict[str, Any]:
        rows = self._sql.execute("SELECT key, value FROM state WHERE key != ?", (_IDENTITY,))
        return {key: json.loads(value) for key, value in rows}

    @_parsing()
    def marks(self) -> dict[tuple[str, str], str]:
        # Stored as JSON because a file's name need not be valid Unicode.
        rows = (map(json.loads, row) for row in self._sql.execute("SELECT sensor, stream, mark FROM marks"))
        return {(sensor, stream): mark for sensor, stream, mark in rows}

    @_parsing()
    def _identify(self) -> int:
        """Return the outbox's epoch, creating it if needed. Relabel rows if the station's id changed."""
        row = self._sql.execute("SELECT value FROM state WHERE key = ?", (_IDENTITY,)).fetchone()
        identity = row and json.loads(row[0])
        if identity is None or identity["station"] != self._station:
            identity = {
                "epoch": identity["epoch"] if identity else secrets.randbits(32),
                "station": self._station,
            }
            with self._db.atomic():
                for table in ("records", "alerts", "events", "history", *(table.name for table in TABLES)):
                    self._sql.execute(f"UPDATE {table} SET station = ?", (self._station,))
                self.apply(Change(state={_IDENTITY: identity}))
        return int(identity["epoch"])

    @_parsing()
    def _body(self, kind: Kind, time: float, body: str) -> Item | None:
        if kind == "record":
            return self._stored(time)
        return from_json(Alert, json.loads(body)) if kind == "alert" else from_json(Event, json.loads(body))

    @_parsing()
    def _stored(self, start: float) -> Record | None:
        return self.archive.record(self._station, start)

    def _put(self, write: Callable[[T], bool], item: T, *, send: bool) -> None:
        """Store an item, and queue it if it is new and `send` is set.

        An item that cannot be stored is logged and skipped, or it would fail every later write.
        """
        try:
            with self._db.atomic():
                if write(item) and send:
                    self._enqueue(item)
        except (ValueError, OverflowError) as error:
            log.error("%.200r cannot be stored: %r", item, error)

    def _enqueue(self, item: Item) -> None:
        if isinstance(item, Record):
            self._sql.execute("DELETE FROM outbox WHERE kind = 'record' AND time = ?", (item.start,))
            self._sql.execute("INSERT INTO outbox (kind, time) VALUES ('record', ?)", (item.start,))
        else:
            body = to_json(item)
            from_json(type(item), body)  # fail now, or reading it later would look like corruption
            row = ("alert" if isinstance(item, Alert) else "event", item.time, json.dumps(body))
            self._sql.execute("INSERT INTO outbox (kind, time, body) VALUES (?, ?, ?)", row)

    def _insert(self, item: Item) -> bool:
        if isinstance(item, Alert):
            return self.archive.put_alert(self._station, item)
        if isinstance(item, Event):
            return self.archive.put_event(self._station, tidy(item))
        stored = self._stored(item.start)
        if stored is None:
            return self.archive.put_record(self._station, item)
        if stored.reprocessed and not item.reprocessed:
            return False  # a rebuild has made it again with the old settings
        # Recovery and a rebuild make a record again as it was before its date was doubted.
        doubted = (item.clock, stored.clock) == ("system", "unset")
        if replace(item, revision=stored.revision, clock="unset" if doubted else item.clock) == stored:
            return False
        if item.reprocessed_at > stored.reprocessed_at:  # salvaged after a rebuild had begun
            return self.archive.put_record(self._station, item)
        # Two passes over one interval: time was set back. Neither is lost, and the better dated one counts.
        wins = "no_data" not in item.flags and (
            "no_data" in stored.flags or better_clock(item.clock, stored.clock)
        )
        self._set_aside(stored if wins else item)
        return wins and self.archive.put_record(self._station, replace(item, revision=stored.revision + 1))

    @_parsing()
    def _withdraw(self, misdated: Misdated) -> None:
        """Set aside the records that a wrong clock dated, and queue empty revisions in their place."""
        if misdated.step_s < 0:
            redate_pending_alerts(self._sql, misdated.since // 1, misdated.step_s)
        if misdated.doubted:
            self._doubt_dates(*misdated.doubted)
        if misdated.start is None:
            return
        first, last = misdated.spared or (math.inf, math.inf)
        for record in self.archive.records(self._station, misdated.start - _LONGEST_INTERVAL_S):
            if (
                record.end > misdated.start
                and "no_data" not in record.flags
                and not first <= record.start < last
            ):
                self._set_aside(record)
                self._put(partial(self.archive.put_record, self._station), withdrawn(record), send=True)

    def _doubt_dates(self, start: float, end: float) -> None:
        """These records are not withdrawn, since the first may also hold the true end of the run before."""
        for record in self.archive.records(self._station, start - _LONGEST_INTERVAL_S, end):
            if record.end > start and record.clock == "system":
                revised = replace(record, clock="unset", revision=record.revision + 1)
                self._put(partial(self.archive.put_record, self._station), revised, send=True)

    @_parsing()
    def _flag_frozen(self, span: FrozenSpan) -> None:
        """Revise the records that were made from repeats before the freeze was noticed."""
        for record in self.archive.records(self._station, span.since - _LONGEST_INTERVAL_S, span.first):
            if "no_data" not in record.flags and (revised := flagged(record, [span])) != record:
                revised = replace(revised, revision=record.revision + 1)
                self._put(partial(self.archive.put_record, self._station), revised, send=True)

    def _set_aside(self, record: Record) -> None:
        row = (record.start, json.dumps(to_json(record)))
        self._sql.execute("INSERT OR IGNORE INTO set_aside VALUES (?, ?)", row)

    def _revise(self, record: Record) -> bool:
        """Store a recomputed record as the next revision. Returns False if nothing changed."""
        stored = self._stored(record.start)
        if stored is None:
            return self.archive.put_record(self._station, record)
        if stored.reprocessed:
            return False  # these are the old settings; the reprocessing is repeated instead
        samples = {row.sensor: row.samples for row in record.sensors}
        if any(samples.get(row.sensor, 0) < row.samples for row in stored.sensors):
            # Raw data has been dropped since, so the new record knows less: take only wind that was lacking.
            had = {row.sensor for row in stored.wind if row.speed is not None}
            gained = {row.sensor for row in record.wind if row.speed is not None} - had
            wind = [row for row in stored.wind if row.sensor not in gained]
            wind += [row for row in record.wind if row.sensor in gained]
            # The order of the rows is the order of preference between lidars.
            order = list(dict.fromkeys(row.sensor for row in (*stored.wind, *record.wind)))
            record = replace(stored, wind=tuple(sorted(wind, key=lambda row: order.index(row.sensor))))
        # A breach may have begun long before the minutes of journal that the record was recomputed from.
        record = with_off_station_flags(record, *(word for word in stored.flags if word in OFF_STATION_FLAGS))
        if replace(record, revision=stored.revision) == stored:
            return False
        return self.archive.put_record(self._station, replace(record, revision=stored.revision + 1))
