"""What an archive held earlier: its editions, and every record that has been replaced.

Each change of a record, an alert or an event takes the next number, and keeps what it replaced. The
*edition* is the number of the latest change. It depends on no clock.
"""

import heapq
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from sqlite_utils import Database

from flsd.core.errors import BadInputError
from flsd.model.alerts import Alert, Event
from flsd.model.records.codec import from_json
from flsd.model.records.record import Record
from flsd.storage.archive import Archive, history_key, open_span

_DAY_S = 86400.0


@dataclass(frozen=True, slots=True)
class Replacement:
    """One record that was replaced or removed."""

    edition: int
    """The first edition without `old`."""
    time: float
    """When it was replaced in this database."""
    old: Record
    new: Record | None
    reason: str
    asked_by: str
    """Empty unless a person asked for it."""
    software: str
    """The version of flsd that reprocessed the record, or else the one that stored the change."""


def edition(db: Database) -> int:
    """The database's present edition. Give it to `ArchiveAsOf` to read the same data at any later time."""
    found = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'history'").fetchone()
    return int(found[0]) if found else 0


def latest_request(db: Database, station: str) -> float:
    """When the latest reprocessing that changed one of a station's records was asked for, or 0."""
    return db.execute("SELECT max(asked) FROM reprocessed WHERE station = ?", [station]).fetchone()[0] or 0.0


def replacements(
    db: Database,
    station: str,
    start: float | None = None,
    end: float | None = None,
    *,
    after: int = 0,
    until: int | None = None,
) -> Iterator[Replacement]:
    """The replacements of a period's records, from edition `after` to edition `until`, by start and age."""
    rows = db.execute(
        "SELECT number, stored, replaced, reason, asked_by, software FROM history"
        " WHERE station = ? AND part = 'records' AND time >= ? AND time < ? AND number > ? AND number <= ?"
        " AND replaced NOT NULL ORDER BY time, number",
        [station, *open_span(start, end), after, math.inf if until is None else until],
    )
    for number, stored, text, reason, asked_by, software in rows:
        old = from_json(Record, json.loads(text))
        new = ArchiveAsOf(db, number).record(station, old.start)
        yield Replacement(number, stored, old, new, reason, asked_by, software)


def causes(
    db: Database,
    station: str,
    start: float | None,
    end: float | None,
    *,
    after: int,
    until: int | None = None,
) -> dict[float, list[tuple[str, str, str]]]:
    """For each record added or changed between two editions: reason, asker and software of each."""
    found: dict[float, list[tuple[str, str, str]]] = {}
    for time, reason, asked_by, software in db.execute(
        "SELECT time, reason, asked_by, software FROM history WHERE station = ? AND part = 'records'"
        " AND time >= ? AND time < ? AND number > ? AND number <= ? ORDER BY time, number",
        [station, *open_span(start, end), after, math.inf if until is None else until],
    ):
        found.setdefault(time, []).append((reason, asked_by, software))
    return found


class ArchiveAsOf(Archive):
    """Reads records, alerts and events as they stood at an edition, also while the service writes."""

    def __init__(self, db: Database, number: int) -> None:
        super().__init__(db)
        if not 0 <= number <= edition(db):
            raise BadInputError(
                f"the database has no edition {number}, since its latest is {edition(db)};"
                " is it another one, or was it restored from a backup?"
            )
        self.edition = number

    def records(self, station: str, start: float | None = None, end: float | None = None) -> Iterator[Record]:
        low, high = open_span(start, end)
        while (first := self._next_start(station, low)) < high:
            low = min(first + _DAY_S, high)
            # In this order, a change that lands between the two reads is undone like any other.
            present = list(super().records(station, first, low))
            earlier = self._earlier("records", station, first, low)
            kept = (record for record in present if (record.start, "") not in earlier)
            restored = (from_json(Record, json.loads(text)) for text in earlier.values() if text)
            yield from heapq.merge(kept, sorted(restored, key=_START), key=_START)

    def latest_record(self, station: str) -> Record | None:
        high = math.inf
        while (start := self._edge("max", station, -math.inf, high)) is not None:
            if record := self.record(station, start):
                return record
            high = start
        return None

    def alerts(self, station: str, start: float | None = None, end: float | None = None) -> Iterator[Alert]:
        return self._undone(Alert, "alerts", list(super().alerts(station, start, end)), station, start, end)

    def events(self, station: str, start: float | None = None, end: float | None = None) -> Iterator[Event]:
        return self._undone(Event, "events", list(super().events(station, start, end)), station, start, end)

    def _undone(
        self, row: type, part: str, present: list[Any], station: str, start: float | None, end: float | None
    ) -> Iterator[Any]:
        earlier = self._earlier(part, station, *open_span(start, end))
        for item in present:
            if (key := (item.time, history_key(item))) not in earlier:
                yield item
            elif text := earlier[key]:
                yield from_json(row, json.loads(text))

    def _earlier(
        self, part: str, station: str, low: float, high: float
    ) -> dict[tuple[float, str], str | None]:
        """Each item that has changed since, as it was. None for one that did not exist."""
        rows = self.db.execute(
            "SELECT time, key, replaced, min(number) FROM history"
            " WHERE station = ? AND part = ? AND time >= ? AND time < ? AND number > ? GROUP BY time, key",
            [station, part, low, high, self.edition],
        )
        return {(time, key): text for time, key, text, _ in rows}

    def _next_start(self, station: str, low: float) -> float:
        start = self._edge("min", station, low, math.inf)
        return math.inf if start is None else start

    def _edge(self, which: str, station: str, low: float, high: float) -> float | None:
        """The first or last start in a period, of any record that there is or has been."""
        (start,) = self.db.execute(
            f"SELECT {which}(start) FROM ("
            f" SELECT {which}(start) AS start FROM records WHERE station = :id AND start >= :a AND start < :b"
            f" UNION ALL SELECT {which}(time) FROM history"
            " WHERE station = :id AND part = 'records' AND time >= :a AND time < :b)",
            {"id": station, "a": low, "b": high},
        ).fetchone()
        return None if start is None else float(start)


_START = attrgetter("start")
