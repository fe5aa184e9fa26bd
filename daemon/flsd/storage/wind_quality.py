"""The rules of `model.records.quality` for stored wind: as SQL, and as the periods without good wind.

The conditions are plain SQL, since a Python function would have to win the interpreter's lock for each row.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from flsd.model.records.quality import (
    GOOD_SPEED_FLAGS,
    NOT_RECEIVED,
    ONLY_IN_DOUBT,
    Quantity,
    WindQuality,
    gap_quality,
    value_quality,
)

_USUAL = ("compensated", "despiked", "offset_held", "stamps_fitted", "instrument", "modelled", "comp_heading")
"""Tried first, which spares most rows the long test."""
_GRADES = ("good", "doubtful", "missing")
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


def good_speed(flags: str = "flags") -> str:
    """A condition on the column `flags`: nothing casts doubt on the row's speed."""
    usual, any_good = _only(flags, _USUAL), _only(flags, GOOD_SPEED_FLAGS)
    return f"(ifnull({flags}, '') IN ('', 'compensated') OR {usual} OR {any_good})"


def unless_doubtful(quantity: Quantity, flags: str = "flags") -> str:
    """The column `direction` or `ti` of a row with a good speed, or NULL if a flag casts doubt on it."""
    doubted = " OR ".join(f"instr({flags}, '{word}')" for word in ONLY_IN_DOUBT[quantity])
    return f"iif({flags} NOT IN ('', 'compensated') AND ({doubted}), NULL, {quantity})"


def _only(flags: str, words: Sequence[str]) -> str:
    rest = f"'|' || {flags} || '|'"
    # In steps, as older parsers of SQLite nest no deeper than about 30 calls.
    steps = [words[n : n + 10] for n in range(0, len(words), 10)]
    tables = []
    for number, step in enumerate(steps):
        for word in step:
            rest = f"replace({rest}, '|{word}|', '|')"
        if number < len(steps) - 1:
            tables.append(
                f"step{number} AS (SELECT {rest} AS rest{f' FROM step{number - 1}' * bool(number)})"
            )
            rest = "rest"
    if not tables:
        return f"{rest} = '|'"
    return f"(WITH {', '.join(tables)} SELECT {rest} = '|' FROM step{len(tables) - 1})"


def wind_spells(
    sql: sqlite3.Connection,
    station: str,
    channel: WindChannel,
    start: float,
    end: float,
    absent: WindQuality = NOT_RECEIVED,
) -> list[WindSpell]:
    """The periods without a good speed, oldest first, from the station's first record on.

    `absent` stands for intervals with no record. Give an `end` by which a record could have arrived.
    """
    spells: list[WindSpell] = []
    for spell in sorted(_intervals(sql, station, channel, start, end, absent)):
        if spells and spells[-1].quality == spell.quality and spells[-1].end >= spell.start:
            spells[-1] = spells[-1]._replace(end=spell.end)
        else:
            spells.append(spell)
    return spells


def _intervals(
    sql: sqlite3.Connection, station: str, channel: WindChannel, start: float, end: float, absent: WindQuality
) -> Iterator[WindSpell]:
    sensors = {f"sensor{n}": name for n, name in enumerate(channel.sensors)}
    named = f"sensor IN ({', '.join(f':{key}' for key in sensors)})"
    heights = f"height_m IN ({', '.join(repr(float(each)) for each in channel.heights_m)})"
    # A satellite record has one profile, under whatever name shore could give it.
    rows = f"FROM wind WHERE {_OF_RECORD} AND {heights} AND ({named} OR instr(r.flags, 'compact'))"
    good = f"SELECT 1 {rows} AND speed IS NOT NULL AND {good_speed()}"
    evidence = (
        "ifnull(r.flags, '') || ';' || ifnull((SELECT max(samples) > 0 FROM sensors"
        f" WHERE {_OF_RECORD} AND {named}), '') || ';' || ifnull((SELECT"
        f" group_concat((speed IS NOT NULL) || ifnull(flags, ''), ';') {rows}),"
        f" iif(instr(r.flags, 'compact') AND NOT EXISTS (SELECT 1 FROM wind WHERE {_OF_RECORD}"
        " AND speed IS NOT NULL), '0', ''))"
    )
    found = sql.execute(
        "SELECT json_group_array(CAST(start AS INTEGER)), json_group_array(duration_s),"
        f" json_group_array(CASE WHEN EXISTS ({good} AND place = :place) THEN 0"
        f" WHEN EXISTS ({good}) THEN 0 ELSE {evidence} END)"
        " FROM records AS r WHERE station = :station AND start >= :start AND start < :end",
        {"station": station, "start": start, "end": end, "place": channel.place, **sensors},
    ).fetchone()
    before = sql.execute(
        "SELECT start + duration_s, duration_s FROM records WHERE station = ? AND start < ?"
        " ORDER BY start DESC LIMIT 1",
        (station, start),
    ).fetchone()
    covered, length_s = (max(before[0], start), before[1]) if before else (end, 0)
    for first, length_s, facts in zip(*map(json.loads, found), strict=True):
        if first > covered:
            yield WindSpell(covered, first, absent)
        covered = first + length_s
        if facts:
            yield WindSpell(first, covered, _quality(facts))
    if length_s and covered + length_s <= end:
        yield WindSpell(covered, end, absent)


@lru_cache(maxsize=256)
def _quality(facts: str) -> WindQuality:
    """From the record's flags, whether its sensor gave samples, and each row's `has speed` and flags."""
    record, delivered, *rows = facts.split(";")
    record_flags, samples = record.split("|"), int(delivered) if delivered.isdigit() else None
    found = [
        value_quality(row[1:].split("|"), "speed", record_flags)
        if row[0] == "1"
        else gap_quality(row[1:].split("|"), record_flags, samples)
        for row in rows
        if row
    ]
    return min(
        found, key=lambda each: _GRADES.index(each.grade), default=gap_quality(None, record_flags, samples)
    )
