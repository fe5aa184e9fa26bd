"""Records, alerts and events in SQLite. Repeats, and any order of arrival, give the same database."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, get_origin

from sqlite_utils import Database

from flsd.model.alerts import BY_SATELLITE, Alert, Event
from flsd.model.records.codec import columns, to_json
from flsd.model.records.record import TABLES, Record

_BATCH_RECORDS = 144
_STATE_ORDER = "CASE state WHEN 'raised' THEN 0 WHEN 'update' THEN 1 ELSE 2 END"


class _RowCodec:
    """Converts a dataclass to and from SQL values. Flags are words joined by `|`; other lists are JSON."""

    def __init__(self, row: type) -> None:
        self._row = row
        specs = columns(row)
        self._names = [spec.name for spec in specs]
        self.names = ", ".join(f'"{name}"' for name in self._names)
        self.marks = ", ".join("?" * len(specs))
        self._words = [i for i, spec in enumerate(specs) if spec.type == tuple[str, ...]]
        self._lists = [i for i, s in enumerate(specs) if get_origin(s.type) is tuple and i not in self._words]
        self._booleans = [i for i, spec in enumerate(specs) if spec.type is bool]

    def values(self, item: object) -> list[Any]:
        values = [getattr(item, name) for name in self._names]
        for i in self._words:
            values[i] = "|".join(values[i])
        for i in self._lists:
            values[i] = None if values[i] is None else json.dumps(values[i], separators=(",", ":"))
        return values

    def item(self, stored: Sequence[Any]) -> Any:
        values = list(stored)
        for i in self._words:
            values[i] = _words(values[i])
        for i in self._lists:
            values[i] = None if values[i] is None else tuple(json.loads(values[i]))
        for i in self._booleans:
            values[i] = None if values[i] is None else bool(values[i])
        return self._row(*values)


_codec = cache(_RowCodec)


def _words(text: str | None) -> tuple[str, ...]:
    return tuple(text.split("|")) if text else ()


def _completeness(item: Record | Alert) -> tuple[bool, int, str]:
    """A sort key by completeness. Of two copies of one item, the more complete is stored."""
    text = json.dumps(to_json(item))
    return not (isinstance(item, Alert) and item.detail.endswith(BY_SATELLITE)), len(text), text


class Archive:
    """Reads and writes the records, alerts and events of any number of stations."""

    def __init__(self, db: Database) -> None:
        self.db = db
        self._sql = db.conn

    def put_record(self, station: str, record: Record) -> bool:
        """Store a record unless a better one is there: full beats compact, and then revision counts."""
        key = (station, record.start)
        held = self._sql.execute("SELECT revision, flags FROM records WHERE station = ? AND start = ?", key)
        if found := held.fetchone():
            old = ("compact" not in _words(found[1]), found[0])
            new = ("compact" not in record.flags, record.revision)
            if new < old:
                return False
            if (
                new == old
                and (stored := self.record(*key))
                and _completeness(record) <= _completeness(stored)
            ):
                return False
        with self.db.atomic():
            if found:
                self.delete_record(*key)
            self._sql.execute(
                "INSERT INTO records (station, start, duration_s, revision, clock, flags)"
                " VALUES (?, ?, ?, ?, ?, ?)",
                (*key, record.duration_s, record.revision, record.clock, "|".join(record.flags)),
            )
            for table in TABLES:
                if rows := table.rows(record):
                    shape = _codec(table.row)
                    self._sql.executemany(
                        f"INSERT INTO {table.name} (station, start, place, {shape.names})"
                        f" VALUES (?, ?, ?, {shape.marks})",
                        [(*key, place, *shape.values(row)) for place, row in enumerate(rows)],
                    )
        return True

    def delete_record(self, station: str, start: float) -> None:
        with self.db.atomic():
            for name in ("records", *(table.name for table in TABLES)):
                self._sql.execute(f"DELETE FROM {name} WHERE station = ? AND start = ?", (station, start))

    def put_alert(self, station: str, alert: Alert) -> bool:
        """Store an alert, and return whether it is new. A more complete copy replaces a stored one."""
        shape = _codec(Alert)
        found = self._sql.execute(
            f"SELECT {shape.names} FROM alerts"
            " WHERE station = ? AND time = ? AND code = ? AND subject = ? AND state = ?",
            (station, alert.time, alert.code, alert.subject, alert.state),
        ).fetchone()
        if found is None or _completeness(alert) > _completeness(shape.item(found)):
            self._put("REPLACE", "alerts", station, alert)
        return found is None

    def put_event(self, station: str, event: Event) -> bool:
        """Store an event, and return whether it is new."""
        return self._put("IGNORE", "events", station, event)

    def record(self, station: str, start: float) -> Record | None:
        return next(self.records(station, start, start + 1), None)

    def latest_record(self, station: str) -> Record | None:
        (start,) = self._sql.execute(
            "SELECT max(start) FROM records WHERE station = ?", (station,)
        ).fetchone()
        return None if start is None else self.record(station, start)

    def records(self, station: str, start: float | None = None, end: float | None = None) -> Iterator[Record]:
        """Records with `start <= record.start < end`, oldest first, read in batches."""
        low, high = _span(start, end)
        while batch := self._read_batch(station, low, high):
            yield from batch
            if len(batch) < _BATCH_RECORDS:
                return
            low = math.nextafter(batch[-1].start, math.inf)

    def alerts(self, station: str, start: float | None = None, end: float | None = None) -> Iterator[Alert]:
        return self._timed(Alert, "alerts", f"{_STATE_ORDER}, code DESC, subject", station, start, end)

    def events(self, station: str, start: float | None = None, end: float | None = None) -> Iterator[Event]:
        return self._timed(Event, "events", "kind, detail", station, start, end)

    def stations(self) -> list[str]:
        found: set[str] = set()
        for table in ("records", "alerts", "events"):
            # Hops along the key, where DISTINCT would read every row.
            name = ""
            query = f"SELECT min(station) FROM {table} WHERE station > ?"
            while (name := self._sql.execute(query, (name,)).fetchone()[0]) is not None:
                found.add(name)
        return sorted(found)

    def _put(self, conflict: str, table: str, station: str, item: Alert | Event) -> bool:
        shape = _codec(Alert) if isinstance(item, Alert) else _codec(Event)
        with self.db.atomic():
            cursor = self._sql.execute(
                f"INSERT OR {conflict} INTO {table} (station, {shape.names}) VALUES (?, {shape.marks})",
                (station, *shape.values(item)),
            )
        return cursor.rowcount > 0

    def _timed(
        self, row: type, table: str, order: str, station: str, start: float | None, end: float | None
    ) -> Iterator[Any]:
        shape = _codec(row)
        query = f"SELECT {shape.names} FROM {table} WHERE station = ? AND time >= ? AND time < ?"
        return map(
            shape.item, self._sql.execute(f"{query} ORDER BY time, {order}", (station, *_span(start, end)))
        )

    def _read_batch(self, station: str, low: float, high: float) -> list[Record]:
        parts: dict[float, dict[str, Any]] = defaultdict(dict)
        with self.db.atomic():  # one snapshot, in case a revision lands between the tables
            heads = self._sql.execute(
                "SELECT start, duration_s, revision, clock, flags FROM records"
                " WHERE station = ? AND start >= ? AND start < ? ORDER BY start LIMIT ?",
                (station, low, high, _BATCH_RECORDS),
            ).fetchall()
            for table in TABLES if heads else ():
                shape = _codec(table.row)
                rows = defaultdict(list)
                for start, *values in self._sql.execute(
                    f"SELECT start, {shape.names} FROM {table.name}"
                    " WHERE station = ? AND start BETWEEN ? AND ? ORDER BY start, place",
                    (station, low, heads[-1][0]),
                ):
                    rows[start].append(shape.item(values))
                for start, items in rows.items():
                    parts[start][table.name] = items[0] if table.single else tuple(items)
        return [
            Record(start, duration_s, revision, clock, _words(flags), **parts[start])
            for start, duration_s, revision, clock, flags in heads
        ]


def _span(start: float | None, end: float | None) -> tuple[float, float]:
    return -math.inf if start is None else start, math.inf if end is None else end
