"""Records, alerts and events in SQLite. Repeats, and any order of arrival, give the same data.

Every change is noted in the history, which `flsd.storage.history` reads.
"""

import json
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, get_origin

from sqlite_utils import Database

from flsd.core.version import software_version
from flsd.model.alerts import BY_SATELLITE, Alert, Event
from flsd.model.records.codec import columns, to_json
from flsd.model.records.record import TABLES, Record
from flsd.model.vessels import NearbyVessel, read_vessels, vessels_text

_BATCH_RECORDS = 144
_REMOVED = "Removed"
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
        self._vessels = [i for i, spec in enumerate(specs) if spec.type == tuple[NearbyVessel, ...]]
        others = (*self._words, *self._vessels)
        self._lists = [i for i, s in enumerate(specs) if get_origin(s.type) is tuple and i not in others]
        self._booleans = [i for i, spec in enumerate(specs) if spec.type is bool]

    def values(self, item: object) -> list[Any]:
        values = [getattr(item, name) for name in self._names]
        for i in self._words:
            values[i] = "|".join(values[i])
        for i in self._lists:
            values[i] = None if values[i] is None else json.dumps(values[i], separators=(",", ":"))
        for i in self._vessels:
            values[i] = None if values[i] is None else vessels_text(values[i])
        return values

    def item(self, stored: Sequence[Any]) -> Any:
        values = list(stored)
        for i in self._words:
            values[i] = _words(values[i])
        for i in self._lists:
            values[i] = None if values[i] is None else tuple(json.loads(values[i]))
        for i in self._vessels:
            values[i] = None if values[i] is None else read_vessels(values[i])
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


def _is_better(new: Record, old: Record) -> bool:
    # A withdrawal says that the date was wrong, which no reprocessing mends.
    withdrawal = "misdated" in new.flags or "misdated" in old.flags
    ours, theirs = (
        ("compact" not in each.flags, 0.0 if withdrawal else each.reprocessed_at, each.revision)
        for each in (new, old)
    )
    return ours > theirs if ours != theirs else _completeness(new) > _completeness(old)


def _cause(old: Record, new: Record, reason: str) -> tuple[str, str, str]:
    """Why a record is replaced, who asked for it, and the version of the software."""
    if new.reprocessed and new.reprocessed != old.reprocessed:
        return new.reprocessed.reason, new.reprocessed.asked_by, new.reprocessed.software
    if "misdated" in new.flags:
        reason = "Withdrawn, because the clock that dated it was wrong"
    elif "compact" in old.flags and "compact" not in new.flags:
        reason = "The full record replaced the satellite copy"
    return reason or "Revised by the station with data that came later", "", software_version()


def history_key(item: Alert | Event) -> str:
    """What tells an alert or an event from others of the same time."""
    return json.dumps(
        (item.code, item.subject, item.state) if isinstance(item, Alert) else (item.kind, item.detail)
    )


class Archive:
    """Reads and writes the records, alerts and events of any number of stations."""

    def __init__(self, db: Database, now: Callable[[], float] | None = time.time) -> None:
        """`now` dates the changes in the history. With None, as for salvaged rows, none is kept."""
        self.db = db
        self._sql = db.conn
        self._now = now

    def put_record(self, station: str, record: Record) -> bool:
        """Store a record unless a better one is there.

        Full beats compact, then the later reprocessing counts, and then the revision.
        """
        stored = self.record(station, record.start) if self._holds(station, record.start) else None
        if stored and not _is_better(record, stored):
            return False
        self._write(station, record, stored, "")
        return True

    def replace_record(self, station: str, record: Record, reason: str = "") -> None:
        """Store a record whatever is there."""
        self._write(station, record, self.record(station, record.start), reason)

    def _holds(self, station: str, start: float) -> bool:
        query = "SELECT 1 FROM records WHERE station = ? AND start = ?"
        return self._sql.execute(query, (station, start)).fetchone() is not None

    def _write(self, station: str, record: Record, stored: Record | None, reason: str) -> None:
        key = (station, record.start)
        with self.db.atomic():
            if stored is None:
                self._note_new(station, "records", record.start, "")
            else:
                self._delete(*key)
                self._note_change(
                    station, "records", record.start, "", stored, _cause(stored, record, reason)
                )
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

    def delete_record(self, station: str, start: float) -> None:
        """Remove a record. The history keeps it."""
        with self.db.atomic():
            if stored := self.record(station, start):
                self._note_change(station, "records", start, "", stored, (_REMOVED, "", software_version()))
            self._delete(station, start)

    def _delete(self, station: str, start: float) -> None:
        for name in ("records", *(table.name for table in TABLES)):
            self._sql.execute(f"DELETE FROM {name} WHERE station = ? AND start = ?", (station, start))

    def _note_new(self, station: str, part: str, time: float, key: str) -> None:
        """Note an item's arrival, unless the history has it already: then damage lost it, and it is back."""
        last = self._sql.execute(
            "SELECT reason FROM history WHERE station = ? AND part = ? AND time = ? AND key = ?"
            " ORDER BY number DESC LIMIT 1",
            (station, part, time, key),
        ).fetchone()
        if last is None or last[0] == _REMOVED:
            self._note_change(station, part, time, key, None, ("", "", ""))

    def _note_change(
        self, station: str, part: str, time: float, key: str, old: object, cause: tuple[str, str, str]
    ) -> None:
        if self._now:
            text = None if old is None else json.dumps(to_json(old), separators=(",", ":"))
            self._sql.execute(
                "INSERT INTO history VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (station, part, time, key, self._now(), text, *cause),
            )

    def put_alert(self, station: str, alert: Alert) -> bool:
        """Store an alert, and return whether it is new. A more complete copy replaces a stored one."""
        shape = _codec(Alert)
        found = self._sql.execute(
            f"SELECT {shape.names} FROM alerts"
            " WHERE station = ? AND time = ? AND code = ? AND subject = ? AND state = ?",
            (station, alert.time, alert.code, alert.subject, alert.state),
        ).fetchone()
        if found is None or _completeness(alert) > _completeness(shape.item(found)):
            self._put("REPLACE", "alerts", station, alert, found and shape.item(found))
        return found is None

    def delete_alert(self, station: str, alert: Alert) -> None:
        """Remove an alert. The history keeps it."""
        with self.db.atomic():
            self._sql.execute(
                "DELETE FROM alerts"
                " WHERE station = ? AND time = ? AND code = ? AND subject = ? AND state = ?",
                (station, alert.time, alert.code, alert.subject, alert.state),
            )
            cause = (_REMOVED, "", software_version())
            self._note_change(station, "alerts", alert.time, history_key(alert), alert, cause)

    def put_event(self, station: str, event: Event) -> bool:
        """Store an event, and return whether it is new."""
        return self._put("IGNORE", "events", station, event)

    def record(self, station: str, start: float) -> Record | None:
        return next(self.records(station, start, start + 1), None)

    def record_starts(self, station: str, start: float, end: float, limit: int = -1) -> list[float]:
        """The starts of a period's records as they are now, oldest first."""
        query = "SELECT start FROM records WHERE station = ? AND start >= ? AND start < ? ORDER BY 1 LIMIT ?"
        return [each for (each,) in self._sql.execute(query, (station, start, end, limit))]

    def latest_record(self, station: str) -> Record | None:
        (start,) = self._sql.execute(
            "SELECT max(start) FROM records WHERE station = ?", (station,)
        ).fetchone()
        return None if start is None else self.record(station, start)

    def records(self, station: str, start: float | None = None, end: float | None = None) -> Iterator[Record]:
        """Records with `start <= record.start < end`, oldest first, read in batches."""
        low, high = open_span(start, end)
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

    def _put(
        self, conflict: str, table: str, station: str, item: Alert | Event, old: Alert | None = None
    ) -> bool:
        shape = _codec(Alert) if isinstance(item, Alert) else _codec(Event)
        with self.db.atomic():
            cursor = self._sql.execute(
                f"INSERT OR {conflict} INTO {table} (station, {shape.names}) VALUES (?, {shape.marks})",
                (station, *shape.values(item)),
            )
            if old:
                self._note_change(station, table, item.time, history_key(item), old, ("", "", ""))
            elif cursor.rowcount:
                self._note_new(station, table, item.time, history_key(item))
        return cursor.rowcount > 0

    def _timed(
        self, row: type, table: str, order: str, station: str, start: float | None, end: float | None
    ) -> Iterator[Any]:
        shape = _codec(row)
        query = f"SELECT {shape.names} FROM {table} WHERE station = ? AND time >= ? AND time < ?"
        return map(
            shape.item,
            self._sql.execute(f"{query} ORDER BY time, {order}", (station, *open_span(start, end))),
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


def open_span(start: float | None, end: float | None) -> tuple[float, float]:
    """A period whose missing ends are infinite."""
    return -math.inf if start is None else start, math.inf if end is None else end
