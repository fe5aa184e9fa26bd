"""Reads many heights or depths at once, for the pictures against time and the roses.

A long span is read from evenly spaced records. SQLite groups the rows by their flags, and the caller
judges each group, so wind and currents share the queries.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlite_utils import Database

from flsd.web.history import SAMPLED, json_rows, sampling
from flsd.web.spans import TimeSpan

SECTORS = 16
_COLUMNS = 150
_PICTURE_ROWS = 16000
_ROSE_RECORDS = 9000


class LevelGroup(NamedTuple):
    """The rows of one step and level that have the same flags, and either all have a speed or none has."""

    edge: float
    level: Any
    flags: str
    gap: str | None
    """For rows with no speed: their record's flags, `;`, and whether their sensor gave samples."""
    rows: int
    speed: float | None
    highest: float | None


class RoseGroup(NamedTuple):
    sector: int
    band: int
    flags: str
    rows: int


@dataclass(frozen=True, slots=True)
class LevelReader:
    """One sensor's rows of `wind` or `currents` over a span."""

    db: Database
    table: str
    level: str
    """The column that tells its levels apart."""
    station: str
    sensor: str
    span: TimeSpan
    interval_s: int

    def picture(self, levels: int) -> tuple[list[LevelGroup], float, int]:
        """The groups, the length of a step, and of how many records one was read."""
        every = sampling(self.span, self.interval_s, max(_PICTURE_ROWS // levels, 2 * _COLUMNS))
        step_s = math.ceil(self.span.length_s / _COLUMNS / self.interval_s) * self.interval_s
        own = "station = t.station AND start = t.start"
        gap = (
            f"iif(speed IS NULL, ifnull((SELECT flags FROM records WHERE {own}), '') || ';' ||"
            f" ifnull((SELECT samples > 0 FROM sensors WHERE {own} AND sensor = t.sensor), ''), NULL)"
        )
        query = (
            f"SELECT CAST(start / {step_s} AS INTEGER) * {step_s}, {self.level}, ifnull(flags, ''), {gap},"
            f" count(*), avg(speed), max(speed) {self._rows} GROUP BY 1, 2, 3, 4"
        )
        return [LevelGroup(*row) for row in self._read(query, 7, every)], step_s, every

    def rose(self, level: Any, bands: tuple[float, ...]) -> tuple[list[RoseGroup], int]:
        """The groups at one level, and of how many records one was read. `bands` are the speeds between."""
        every = sampling(self.span, self.interval_s, _ROSE_RECORDS)
        band = " + ".join(f"(speed >= {each!r})" for each in bands)
        query = (
            f"SELECT CAST(direction * {SECTORS} / 360 + 0.5 AS INTEGER) % {SECTORS}, {band},"
            f" ifnull(flags, ''), count(*) {self._rows} AND {self.level} IS :level"
            " AND speed IS NOT NULL AND direction IS NOT NULL GROUP BY 1, 2, 3"
        )
        return [RoseGroup(*row) for row in self._read(query, 4, every, level=level)], every

    @property
    def _rows(self) -> str:
        return (
            f"FROM {self.table} AS t WHERE station = :station AND start IN ({SAMPLED}) AND sensor = :sensor"
        )

    def _read(self, query: str, width: int, every: int, **more: Any) -> list[list[Any]]:
        keys = {
            "station": self.station,
            "sensor": self.sensor,
            "start": self.span.start,
            "end": self.span.end,
        }
        return json_rows(self.db, query, width, {**keys, "every": every, **more})


def sampling_words(every: int) -> str:
    return f"from one record in {every}" if every > 1 else ""
