"""The merged series of several lidars, as the database gives it. `model.records.merged` has the rules."""

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import suppress

from flsd.model.records.merged import MERGED, NOT_MERGED, doubt, lidars_among, may_merge

_SAME_RECORD = "o.station = w.station AND o.start = w.start"


def stored_lidars(sql: sqlite3.Connection, station: str, start: float, sensors: Sequence[str]) -> list[str]:
    """Which of these sensors of the record at `start` are merged, each judged by its last wind."""
    if len(sensors) < 2:
        return []
    merges: dict[str, bool | None] = {}
    for sensor in sensors:
        last = sql.execute(
            f"SELECT speed_raw IS NOT NULL, instr(flags, '{NOT_MERGED}')"
            f" OR EXISTS (SELECT 1 FROM scanning AS o WHERE {_SAME_RECORD} AND o.sensor = w.sensor)"
            " FROM wind AS w WHERE station = ? AND start <= ? AND sensor = ? AND speed IS NOT NULL"
            f" AND NOT EXISTS (SELECT 1 FROM records AS o WHERE {_SAME_RECORD} AND instr(o.flags, 'compact'))"
            " ORDER BY start DESC LIMIT 1",
            (station, start, sensor),
        ).fetchone()
        merges[sensor] = last and may_merge(True, bool(last[0]), bool(last[1]))
    lidars = lidars_among(merges)
    return lidars if len(lidars) > 1 else []


def add_doubt_function(sql: sqlite3.Connection) -> None:
    """Let queries on this connection call `wind_doubt(flags)`."""
    with suppress(sqlite3.OperationalError):  # it is there already, and a statement is open
        sql.create_function("wind_doubt", 1, doubt, deterministic=True)


def merged_table(sql: sqlite3.Connection, others: Sequence[str], heights: Mapping[float, float]) -> str:
    """A subquery to use in place of the `wind` table, with the winning rows that have a speed.

    `others` are the sensors to leave out, and `heights` is from `series_heights`.
    """
    add_doubt_function(sql)
    left_out = ", ".join(f"CAST(x'{name.encode().hex()}' AS TEXT)" for name in others)
    moved = "".join(f" WHEN {own!r} THEN {series!r}" for own, series in heights.items() if own != series)

    def height(row: str) -> str:
        return f"CASE {row}.height_m{moved} ELSE {row}.height_m END" if moved else f"{row}.height_m"

    def counts(row: str) -> str:
        return f"{row}.speed IS NOT NULL AND {row}.sensor NOT IN ({left_out})"

    return (
        f"(SELECT station, start, place, '{MERGED}' AS sensor, {height('w')} AS height_m,"
        f" speed, direction, ti, flags FROM wind AS w WHERE {counts('w')}"
        " AND NOT EXISTS (SELECT 1 FROM wind AS o"
        f" WHERE {_SAME_RECORD} AND o.place != w.place AND {counts('o')}"
        f" AND {height('o')} = {height('w')}"
        " AND (wind_doubt(ifnull(o.flags, '')), o.place) < (wind_doubt(ifnull(w.flags, '')), w.place)))"
    )
