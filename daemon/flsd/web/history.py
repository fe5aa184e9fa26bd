"""Stored rows over a span, reduced to what a chart can show.

SQLite does the reducing and returns one JSON value. Each row fetched would have to win Python's lock back
from a busy event loop, and a year has half a million.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sqlite_utils import Database

from flsd.model.alerts import Alert, Event
from flsd.model.records.codec import columns
from flsd.model.records.record import Record
from flsd.model.vessels import read_vessels
from flsd.storage.archive import Archive
from flsd.storage.wind_quality import good_speed
from flsd.web.spans import TimeSpan

BUCKETS = 400
FLAGS = {"flags": "group_concat(DISTINCT flags)"}
"""For a series' `values`: the flags of a bucket's rows."""
_PROFILE_RECORDS = 2000
_TRACK_POINTS = 800
_SPAN = "station = :station AND start >= :start AND start < :end"
SAMPLED = f"SELECT start FROM records WHERE {_SPAN} AND CAST(start / duration_s AS INTEGER) % :every = 0"


@dataclass(frozen=True, slots=True)
class BucketedSeries:
    """A time series in buckets. Each row is the start of a bucket's first record, then its values."""

    names: Sequence[str]
    rows: Sequence[Sequence[Any]]
    step_s: float

    def column(self, name: str) -> list[Any]:
        place = self.names.index(name)
        return [row[place] for row in self.rows]

    def by_step(self) -> dict[float, dict[str, Any]]:
        """Each row by the start of its bucket."""
        return {
            row[0] // self.step_s * self.step_s: dict(zip(self.names, row, strict=True)) for row in self.rows
        }


@dataclass(frozen=True, slots=True)
class Profile:
    """The mean wind profile over a span."""

    speeds: Sequence[tuple[float, float]]
    """Heights and their mean speeds."""
    every: int
    """Of this many records, one is in the mean."""


def spread(name: str, low: str = "", high: str = "") -> dict[str, str]:
    """A column's mean, and its extremes, which other columns may hold."""
    return {
        name: f"avg({name})",
        f"{name}_low": f"min({low or name})",
        f"{name}_high": f"max({high or name})",
    }


def vector_mean(name: str) -> str:
    return f"mod(degrees(atan2(sum(sin(radians({name}))), sum(cos(radians({name}))))) + 360, 360)"


def json_rows(db: Database, query: str, width: int, values: Any) -> list[list[Any]]:
    names = ", ".join(f"c{i}" for i in range(width))
    whole = f"WITH found ({names}) AS ({query}) SELECT json_group_array(json_array({names})) FROM found"
    rows: list[list[Any]] = json.loads(db.execute(whole, values).fetchone()[0])
    return rows


def bucket_s(span: TimeSpan, interval_s: int) -> int:
    return math.ceil(span.length_s / BUCKETS / interval_s) * interval_s


def series(
    db: Database,
    table: str,
    station: str,
    span: TimeSpan,
    interval_s: int,
    values: dict[str, str],
    place: int | None = None,
    where: str = "1",
    **only: Any,
) -> BucketedSeries:
    """Aggregate a table into time buckets.

    `values` maps names to SQL aggregates, and `only` and `where` filter rows. Only the values of `only` may
    be outside text. `place` is the row's usual index in its record; trying it first avoids reading the rest.
    """
    step_s = bucket_s(span, interval_s)
    edges = [n * step_s for n in range(int(span.start // step_s), math.ceil(span.end / step_s))]
    picked = "".join(f" AND {name} IS :{name}" for name in only)
    keys = {**_keys(station, span), "step": step_s, "place": place, **only}

    def reduce(source: str, condition: str, edges: list[int]) -> list[list[Any]]:
        """For each bucket: its edge, whether no record lacked its row, and the series' row."""
        # A query for each bucket follows the table's key, where GROUP BY would sort every row.
        query = (
            "SELECT (SELECT json_array(edge.value, count(*) = count(place), min(r.start),"
            f" {', '.join(values.values())}) FROM {source} WHERE r.station = :station"
            f" AND r.start >= max(edge.value, :start) AND r.start < min(edge.value + :step, :end){condition})"
            " FROM json_each(:edges) AS edge"
        )
        return [nested(row) for (row,) in json_rows(db, query, 1, {**keys, "edges": json.dumps(edges)})]

    rows = []
    if place is not None:
        usual = f"t.station = r.station AND t.start = r.start AND place = :place{picked}"
        source = f"(SELECT station, start FROM records) AS r LEFT JOIN {table} AS t ON {usual}"
        found = reduce(source, f" AND (place IS NULL OR {where})", edges)
        rows = [row for _, whole, *row in found if whole]
        edges = [edge for edge, whole, *_ in found if not whole]
    rows += [row for _, _, *row in reduce(f"{table} AS r", f"{picked} AND {where}", edges)]
    return BucketedSeries(["start", *values], sorted(row for row in rows if row[0] is not None), step_s)


def nested(value: Any) -> Any:
    """Decode a subquery's JSON, which arrives as text or already parsed depending on SQLite's plan."""
    return json.loads(value) if isinstance(value, str) else value


def sampling(span: TimeSpan, interval_s: int, most: int) -> int:
    """Of how many records to read one, so as to read at most about `most`."""
    every = math.ceil(span.length_s / interval_s / most)
    while math.gcd(every, 30) != 1:  # or the same hours of each day would be picked
        every += 1
    return every


def mean_profile(
    db: Database, station: str, span: TimeSpan, interval_s: int, sensor: str, table: str = "wind"
) -> Profile:
    every = sampling(span, interval_s, _PROFILE_RECORDS)
    query = (
        f"SELECT height_m, avg(speed) FROM {table} WHERE station = :station AND start IN ({SAMPLED})"
        f" AND sensor = :sensor AND speed IS NOT NULL AND {good_speed()} GROUP BY height_m"
    )
    rows = json_rows(db, query, 2, {**_keys(station, span), "every": every, "sensor": sensor})
    return Profile(sorted((height, speed) for height, speed in rows if speed is not None), every)


def track(db: Database, station: str, span: TimeSpan) -> list[tuple[float, float, float]]:
    """Times and positions. A bucket keeps its farthest from the anchor, so no excursion is lost."""
    query = (
        "SELECT start, latitude, longitude, max(ifnull(distance_m, 0)) FROM position"
        f" WHERE {_SPAN} AND abs(latitude) <= 90 AND abs(longitude) <= 180"
        " GROUP BY CAST(start / :step AS INTEGER)"
    )
    rows = json_rows(db, query, 4, {**_keys(station, span), "step": span.length_s / _TRACK_POINTS})
    return sorted((start, latitude, longitude) for start, latitude, longitude, _ in rows)


def newest(db: Database, table: str, station: str, before: float, where: str = "1") -> Record | None:
    """The newest record with such a row. One that starts after `before`, on a wrong clock, is not it."""
    found = db.execute(
        f"SELECT start FROM {table} WHERE station = ? AND start <= ? AND {where} ORDER BY start DESC LIMIT 1",
        (station, before),
    ).fetchone()
    return Archive(db).record(station, found[0]) if found else None


def count_ahead(db: Database, station: str, after: float) -> int:
    query = "SELECT count(*) FROM records WHERE station = ? AND start > ?"
    return int(db.execute(query, (station, after)).fetchone()[0])


def alerts(db: Database, station: str, span: TimeSpan, limit: int, where: str = "1") -> list[Alert]:
    """The alerts in a span, newest first."""
    found: list[Any] = [Alert(*row) for row in _latest(db, "alerts", Alert, station, span, limit, where)]
    return [replace(each, vessels=read_vessels(each.vessels)) if each.vessels else each for each in found]


def events(db: Database, station: str, span: TimeSpan, limit: int) -> list[Event]:
    return [Event(*row) for row in _latest(db, "events", Event, station, span, limit, "1")]


def _latest(
    db: Database, table: str, row: type, station: str, span: TimeSpan, limit: int, where: str
) -> list[list[Any]]:
    names = [f'"{each.name}"' for each in columns(row)]
    query = (
        f"SELECT {', '.join(names)} FROM {table} WHERE station = :station AND time >= :start AND time <= :end"
        f" AND {where} ORDER BY time DESC LIMIT {limit}"
    )
    return sorted(json_rows(db, query, len(names), _keys(station, span)), key=lambda each: -each[0])


def _keys(station: str, span: TimeSpan) -> dict[str, Any]:
    return {"station": station, "start": span.start, "end": span.end}
