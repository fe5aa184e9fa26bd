"""A stored station's current availability, for the pages and shore's `availability_risk` alert.

    live = LiveAvailability("buoy-1")
    for each in live.outlook(connection, now, AvailabilityLimits().stage_2):
        print(each.height_m, each.so_far_pct, each.reachable_pct, each.limit_pct, each.at_risk)

Reuse the object: it caches the counts of each period until a record there is added or replaced.
Only its first `summary` reads the whole campaign.
"""

import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from flsd.availability.limits import Criterion
from flsd.availability.periods import Availability, Counter, Months, Outlook, ValidCounts, measure, outlook
from flsd.model.records.merged import series_heights
from flsd.model.records.record import OFF_STATION_FLAGS
from flsd.storage.merged_wind import stored_lidars

UNAVAILABLE_FLAG = "low_availability"
"""A wind row with this flag keeps its values, but they do not count."""
UNCOUNTED_FLAGS = (UNAVAILABLE_FLAG, "under_way")
"""Nor do they if the buoy's own velocity may be left in them."""
DISTURBED_FLAGS = ("mast_shadow", "icing")
"""A mast's wind row with one of these flags does not count either."""

_MAX_HEIGHTS = 55
_ROWS = "FROM wind WHERE station = ? AND start >= ? AND start < ?"
# Whole words, as `icing_risk` is valid. The first tests avoid the later ones for most rows.
_VALID = (
    f"speed IS NOT NULL AND (flags IN ('', 'compensated') OR instr(flags, '{UNAVAILABLE_FLAG}') = 0"
    + "".join(
        f" AND NOT (instr(flags, '{word}') AND instr('|' || flags || '|', '|{word}|'))"
        for word in (*UNCOUNTED_FLAGS[1:], *DISTURBED_FLAGS, *OFF_STATION_FLAGS)
    )
    + ")"
)


class LiveAvailability:
    """Computes one station's availability from the database, and caches the counts."""

    def __init__(self, station: str, *, start: float | None = None, sensor: str | None = None) -> None:
        """The campaign begins at `start`, or else with the first valid wind.

        Of several wind sensors, `sensor` is counted; or else the merged series, if there are several
        lidars; or else the one with the most heights.
        """
        self._station = station
        self._start = start
        self._sensor = sensor
        self._counted: dict[tuple[float, float], tuple[object, ValidCounts]] = {}

    def summary(self, sql: sqlite3.Connection, now: float) -> Availability | None:
        """Each month and the campaign, up to `now`. None before there is any wind."""
        if (campaign := self._campaign(sql)) is None:
            return None
        count, start, interval_s = campaign
        end = start + (now - start) // interval_s * interval_s
        return measure(count, start, end, interval_s) if end > start else None

    def outlook(
        self, sql: sqlite3.Connection, now: float, criterion: Criterion, months: Months = "30_day"
    ) -> tuple[Outlook, ...]:
        """The running month: the system first, then each height.

        A record that has not arrived counts as lost, and as unknown.
        """
        if (campaign := self._campaign(sql)) is None:
            return ()
        count, start, interval_s = campaign
        return outlook(count, start, now, interval_s, criterion, months)

    def _campaign(self, sql: sqlite3.Connection) -> tuple[Counter, float, int] | None:
        key = (self._station,)
        first = sql.execute(
            "SELECT start FROM wind WHERE station = ? AND speed IS NOT NULL ORDER BY start LIMIT 1", key
        ).fetchone()
        if first is None:
            return None
        profiles: dict[str, list[float]] = {}
        # A record that came by satellite shows only one sensor, and few of its heights.
        newest = _newest(sql, self._station, "instr(r.flags, 'compact') = 0") or _newest(
            sql, self._station, "1"
        )
        for sensor, height, *_ in newest:
            profiles.setdefault(sensor, []).append(height)
        lidars = [] if self._sensor else stored_lidars(sql, self._station, newest[0][3], list(profiles))
        chosen = lidars or [self._sensor or max(profiles, key=lambda sensor: len(profiles[sensor]))]
        heights = series_heights([profiles.pop(sensor, []) for sensor in chosen])
        # Leaving out the others, rather than naming the chosen, survives a change of a sensor's name.
        count = partial(self._count, sql, tuple(profiles), heights)
        return count, first[0] if self._start is None else self._start, newest[0][2]

    def _count(
        self,
        sql: sqlite3.Connection,
        others: Sequence[str],
        heights: Mapping[float, float],
        start: float,
        end: float,
    ) -> ValidCounts:
        span = (self._station, start, end)
        state = sql.execute(
            "SELECT count(*), total(revision), total(length(flags)), total(instr(flags, 'compact'))"
            " FROM records WHERE station = ? AND start >= ? AND start < ?",
            span,
        ).fetchone()
        cached = self._counted.pop((start, end), None)
        if cached is None or cached[0] != (state, others, heights):
            valid = _count_valid(sql, span, others, heights)
            unsent = _count_unsent(sql, span, list(valid.heights), heights) if state[3] else {}
            cached = (state, others, heights), replace(valid, known=state[0], unsent=unsent)
        # The running stretch has a new end each time; its older counts are of no more use.
        for stale in [key for key in self._counted if key[0] == start][:-1]:
            del self._counted[stale]
        self._counted[start, end] = cached
        return cached[1]


def _newest(sql: sqlite3.Connection, station: str, condition: str) -> list[tuple[str, float, int, float]]:
    """The wind rows of the newest record `r` that has some and meets the condition."""
    return sql.execute(
        "SELECT sensor, height_m, duration_s, start FROM wind JOIN records USING (station, start)"
        " WHERE station = ?1 AND start = (SELECT w.start FROM wind AS w CROSS JOIN records AS r"
        f" ON r.station = w.station AND r.start = w.start WHERE w.station = ?1 AND {condition}"
        " ORDER BY w.start DESC LIMIT 1) ORDER BY place",
        (station,),
    ).fetchall()


def _count_valid(
    sql: sqlite3.Connection,
    span: tuple[str, float, float],
    others: Sequence[str],
    series: Mapping[float, float],
) -> ValidCounts:
    """`series` gives the height under which each measured height is counted."""
    rows = f"{_ROWS} AND {_VALID}" + " AND sensor != ?" * len(others)
    heights = list(dict.fromkeys(series.values()))[:_MAX_HEIGHTS]
    patterns = _patterns(sql, rows, (*span, *others), heights, series)
    if any(pattern >> _MAX_HEIGHTS for pattern in patterns):  # the heights were different then
        found = [height for (height,) in sql.execute(f"SELECT DISTINCT height_m {rows}", (*span, *others))]
        heights = list(dict.fromkeys((*heights, *(series.get(h, h) for h in found))))[:_MAX_HEIGHTS]
        patterns = _patterns(sql, rows, (*span, *others), heights, series)
    counts = {h: sum(n for pattern, n in patterns.items() if pattern >> i & 1) for i, h in enumerate(heights)}
    return ValidCounts(sum(patterns.values()), counts)


def _count_unsent(
    sql: sqlite3.Connection,
    span: tuple[str, float, float],
    heights: list[float],
    series: Mapping[float, float],
) -> dict[float, int]:
    """By height, the satellite records that have wind and leave it out. One with no wind is lost at all."""
    rows = (
        "FROM wind WHERE station = ? AND start IN (SELECT start FROM records AS r WHERE station = ?"
        " AND start >= ? AND start < ? AND instr(flags, 'compact') AND EXISTS (SELECT 1 FROM wind"
        f" WHERE station = r.station AND start = r.start AND {_VALID}))"
    )
    sent = _patterns(sql, rows, (span[0], *span), heights, series)
    return {h: sum(n for pattern, n in sent.items() if not pattern >> i & 1) for i, h in enumerate(heights)}


def _patterns(
    sql: sqlite3.Connection,
    rows: str,
    keys: tuple[object, ...],
    heights: list[float],
    series: Mapping[float, float],
) -> dict[int, int]:
    """How many records have each set of valid heights, a bit for each.

    This follows the table's key. Grouping by height instead would sort every row, at four times the cost.
    """
    places = {height: i for i, height in enumerate(heights)}
    places |= {own: places[counted] for own, counted in series.items() if counted in places}
    bits = " ".join(f"WHEN ? THEN {1 << i}" for i in places.values()) or "WHEN NULL THEN 0"
    # Two lidars may both be valid at a height.
    pattern = f"sum(DISTINCT CASE height_m {bits} ELSE {1 << _MAX_HEIGHTS} END)"
    query = (
        f"SELECT pattern, count(*) FROM (SELECT {pattern} AS pattern {rows} GROUP BY start) GROUP BY pattern"
    )
    return dict(sql.execute(query, (*places, *keys)))
