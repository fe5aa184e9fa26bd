"""One series of stored wind, record by record: its values, their quality, and the periods without good wind.

A year is read in one pass and judged once for each distinct set of flags. SQLite returns whole numbers in
JSON, a month at a time, which is quicker than fetching rows and takes little memory.
"""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flsd.model.records.merged import NO_SPEED, doubt
from flsd.model.records.quality import Quantity, WindQuality, gap_quality, value_quality

_SCALES = {"speed": 1e3, "direction": 1e2, "ti": 1e5, "ti_cup": 1e4}
"""By the digits that are stored."""
_AT_ONCE = 4500
_OF_RECORD = "station = r.station AND start = r.start"


class WindSpell(NamedTuple):
    """A period in which the wind was doubtful or missing for one reason."""

    start: float
    end: float
    quality: WindQuality


@dataclass(frozen=True, slots=True)
class WindChannel:
    """The rows that make one series: one sensor at one height, or those of a merged series."""

    sensors: Sequence[str]
    heights_m: Sequence[float]
    place: int | None = None
    """Where the row usually stands in its record."""


class WindFacts(NamedTuple):
    """What a record says of one row, apart from its values."""

    record_flags: Sequence[str]
    samples: int | None
    has_speed: bool
    flags: Sequence[str] | None
    """None if the record has no such row."""

    def quality(self, quantity: Quantity = "speed") -> WindQuality:
        if self.has_speed:
            return value_quality(self.flags or (), quantity, self.record_flags)
        return gap_quality(self.flags, self.record_flags, self.samples)


@dataclass(frozen=True, slots=True)
class WindTimeline:
    """Each array has an item for each record of a period, oldest first."""

    start: NDArray[np.float64]
    end: NDArray[np.float64]
    values: dict[str, NDArray[np.float64]]
    """By column. Missing is NaN."""
    kind: NDArray[np.intp]
    """An index into `facts`."""
    facts: Sequence[WindFacts]
    begun: tuple[float, float] | None
    """If the station has an earlier record: from when this period's are expected, and its length."""

    def graded(self, grade: str, quantity: Quantity = "speed") -> NDArray[np.bool_]:
        return np.array([each.quality(quantity).grade == grade for each in self.facts], dtype=bool)[self.kind]

    def spells(self, end: float, absent: WindQuality) -> list[WindSpell]:
        """The periods without a good speed, oldest first, from the station's first record on.

        `absent` stands for intervals with no record. Give an `end` by which a record could have arrived.
        """
        qualities = list(dict.fromkeys(each.quality() for each in self.facts))
        code = np.array([qualities.index(each.quality()) for each in self.facts], dtype=int)[self.kind]
        begins = np.ones(len(code), dtype=bool)
        begins[1:] = (code[1:] != code[:-1]) | (self.start[1:] > self.end[:-1])
        runs = (self.start[begins], self.end[np.roll(begins, -1)], code[begins])
        covered, length_s = self.begun or (end, 0)
        spells = []
        for first, last, number in zip(*(each.tolist() for each in runs), strict=True):
            if first > covered:
                spells.append(WindSpell(covered, first, absent))
            if qualities[number].grade != "good":
                spells.append(WindSpell(first, last, qualities[number]))
            covered, length_s = last, float(self.end[-1] - self.start[-1])
        if length_s and covered + length_s <= end:
            spells.append(WindSpell(covered, end, absent))
        return spells


def read_timeline(
    sql: sqlite3.Connection,
    station: str,
    channel: WindChannel,
    start: float,
    end: float,
    columns: Sequence[str] = ("speed",),
) -> WindTimeline:
    """Where several rows of a record belong to the channel, the merged series' rule picks one."""
    kinds: dict[str, int] = {}
    table = _read(sql, station, channel, start, end, columns, kinds)
    facts = list(map(_facts, kinds))
    ranks = np.array([doubt("|".join(f.flags or ())) if f.has_speed else NO_SPEED for f in facts], dtype=int)
    order = np.lexsort((ranks[table[0].astype(np.intp)], table[1]))
    kind, starts, lengths, *values = table[:, order[np.diff(table[1, order], prepend=-np.inf) > 0]]
    before = sql.execute(
        "SELECT start + duration_s, duration_s FROM records WHERE station = ? AND start < ?"
        " ORDER BY start DESC LIMIT 1",
        (station, start),
    ).fetchone()
    return WindTimeline(
        starts,
        starts + lengths,
        {name: each / _SCALES[name] for name, each in zip(columns, values, strict=True)},
        kind.astype(np.intp),
        facts,
        (max(before[0], start), before[1]) if before else None,
    )


def _read(
    sql: sqlite3.Connection,
    station: str,
    channel: WindChannel,
    start: float,
    end: float,
    columns: Sequence[str],
    kinds: dict[str, int],
) -> NDArray[np.float64]:
    """Rows of kind, start, length and scaled values, with a column for each row of the channel."""
    keys = {
        "station": station,
        "place": channel.place,
        **{f"sensor{n}": s for n, s in enumerate(channel.sensors)},
    }

    def part(joined: str, records: str, **more: Any) -> tuple[NDArray[np.float64], str]:
        *arrays, lacking = sql.execute(_query(channel, columns, joined, records), keys | more).fetchone()
        texts, *numbers = map(json.loads, arrays)
        for text in dict.fromkeys(texts):
            kinds.setdefault(text, len(kinds))
        return np.array([list(map(kinds.__getitem__, texts)), *numbers], dtype=float), lacking

    following = "SELECT start FROM records WHERE station = ? AND start >= ? ORDER BY start LIMIT 1 OFFSET ?"
    # Looking at the usual place first spares reading a record's other rows.
    usual = "1" if channel.place is None else "place = :place"
    parts = [np.empty((3 + len(columns), 0))]
    while start < end:
        stop = min(sql.execute(following, (station, start, _AT_ONCE)).fetchone() or (end,), (end,))[0]
        found, lacking = part(usual, "r.start >= :start AND r.start < :end", start=start, end=stop)
        if channel.place is not None and lacking != "[]":  # these come first, and so win
            parts.append(part("1", "r.start IN (SELECT value FROM json_each(:starts))", starts=lacking)[0])
        parts.append(found)
        start = stop
    return np.concatenate(parts, axis=1)


def _query(channel: WindChannel, columns: Sequence[str], joined: str, records: str) -> str:
    """An array of facts, of starts, of lengths and of each column; then the starts that have no row."""
    named = " OR ".join(f"sensor = :sensor{n}" for n in range(len(channel.sensors)))
    heights = " OR ".join(f"height_m = {float(each)!r}" for each in channel.heights_m)
    any_wind = f"EXISTS (SELECT 1 FROM wind WHERE {_OF_RECORD} AND speed IS NOT NULL)"
    facts = (
        "ifnull(r.flags, '') || iif(speed IS NOT NULL, ';;1',"
        f" ';' || ifnull((SELECT max(samples) > 0 FROM sensors WHERE {_OF_RECORD} AND ({named})), '')"
        f" || iif(place IS NOT NULL OR instr(r.flags, 'compact') AND NOT {any_wind}, ';0', ';'))"
        " || ifnull(t.flags, '')"
    )
    scaled = [f"CAST({name} * {_SCALES[name]} + 0.5 AS INTEGER)" for name in columns]
    start = "CAST(r.start AS INTEGER)"
    arrays = ", ".join(f"json_group_array({each})" for each in (facts, start, "duration_s", *scaled, start))
    return (
        f"SELECT {arrays} FILTER (WHERE place IS NULL) FROM records AS r LEFT JOIN wind AS t"
        f" ON t.station = r.station AND t.start = r.start AND {joined} AND ({heights}) AND ({named})"
        f" WHERE r.station = :station AND {records}"
    )


def _facts(text: str) -> WindFacts:
    """From the record's flags, whether its sensor gave samples, and the row's `has speed` and flags."""
    record, delivered, row = text.split(";", 2)
    flags = row[1:].split("|") if row else None
    return WindFacts(
        record.split("|"), int(delivered) if delivered.isdigit() else None, row[:1] == "1", flags
    )
