"""The one wind series of a station that has several profiling lidars.

It is never stored. Each reader works it out from the stored rows by these rules, so it holds for records of
any release. At each height the soundest row wins whole, and of equals the lidar that is first in the station
file, which is the order of a record's rows. Nothing is averaged or interpolated.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from flsd.model.records.columns import column
from flsd.model.records.record import OFF_STATION_FLAGS, TABLES, Record, Table
from flsd.model.records.wind import WindRow

MERGED = "merged"
"""The series' name, where a sensor's is expected."""
NOT_MERGED = "not_merged"
SAME_HEIGHT_M = 2.0
"""Two lidars' windows are seldom level. At 40 m and a shear of 0.14, this is 0.7 % in speed."""

SOUND_FLAGS = (
    *("compensated", "comp_attitude", "comp_heading", "comp_heave", "comp_surge_sway", "modelled"),
    *("despiked", "stamps_fitted", "tilt_rebuilt", "offset_held", "instrument", "flipped"),
    *(*OFF_STATION_FLAGS, "under_way", "no_position", ""),  # the same for every lidar
)
TURBULENCE_FLAGS = (
    *("uncompensated", "motion_dominated", "mounting_mismatch", "motion_fitted"),
    *("stamps_coarse", "tilt_apparent", "offset_unknown"),
)
_DOUBT = (
    dict.fromkeys(SOUND_FLAGS, 0) | dict.fromkeys(TURBULENCE_FLAGS, 1) | {"frozen": 3, "low_availability": 4}
)
_ANY_OTHER_FLAG = 2
NO_SPEED = 5


class MergedRow(NamedTuple):
    height_m: float
    """The series' height."""
    row: WindRow
    """As its lidar gave it."""


@lru_cache(maxsize=1024)
def doubt(flags: str) -> int:
    """How doubtful a row with a speed is, from its flags joined by `|`. The lowest wins."""
    return max(_DOUBT.get(word, _ANY_OTHER_FLAG) for word in flags.split("|"))


def lidars_among(merges: Mapping[str, bool | None]) -> list[str]:
    """The sensors to merge, given for each whether it may be, or None if it has no wind to tell by.

    Profiling lidars' rows come before those of masts and scanning lidars, so a sensor with no wind is a
    lidar if a lidar follows it.
    """
    names = list(merges)
    last = max((place for place, name in enumerate(names) if merges[name]), default=-1)
    return [name for name in names[: last + 1] if merges[name] is not False]


def may_merge(has_speed: bool, has_raw: bool, set_apart: bool) -> bool | None:
    """A mast has no `speed_raw`. `set_apart` is for scanning lidars, and rows flagged `not_merged`."""
    return False if set_apart else has_raw if has_speed else None


def series_heights(profiles: Iterable[Collection[float]]) -> dict[float, float]:
    """The series' height for each height of each lidar, the preferred lidar first."""
    found: dict[float, float] = {}
    for own in profiles:
        taken = sorted(set(found.values()))
        for height in own:
            near = _nearest(taken, height)
            stands_in = near is not None and _nearest(own, near) == height
            found.setdefault(height, near if near is not None and stands_in else height)
    return found


def lidar_profiles(rows: Sequence[WindRow], scanning: Collection[str]) -> dict[str, list[WindRow]]:
    """One record's rows by lidar, the preferred first. `scanning` names the sensors of its scanning rows."""
    by_sensor: dict[str, list[WindRow]] = {}
    for row in rows:
        by_sensor.setdefault(row.sensor, []).append(row)
    merges = {
        name: may_merge(
            any(row.speed is not None for row in own),
            any(row.speed_raw is not None for row in own),
            name in scanning or NOT_MERGED in own[0].flags,
        )
        for name, own in by_sensor.items()
    }
    return {name: by_sensor[name] for name in lidars_among(merges)}


def merged_rows(profiles: Iterable[Sequence[WindRow]]) -> list[MergedRow]:
    """The best row at each height, lowest first."""
    profiles = list(profiles)
    heights = series_heights([row.height_m for row in own] for own in profiles)
    rivals: dict[float, list[WindRow]] = {}
    for row in (row for own in profiles for row in own):
        rivals.setdefault(heights[row.height_m], []).append(row)
    return [MergedRow(height, min(rivals[height], key=_row_doubt)) for height in sorted(rivals)]


@dataclass(frozen=True, slots=True)
class MergedWindRow(WindRow):
    """merged.csv: a winning row of wind.csv that has a speed, at the series' height."""

    measured_height_m: float | None = column("The height at which its lidar measured", digits=2)


_WIND_VALUES = attrgetter(*(each.name for each in fields(WindRow)))


def winning_rows(record: Record) -> list[MergedRow]:
    """The rows of merged.csv. What came by satellite was merged aboard."""
    lidars = lidar_profiles(record.wind, {row.sensor for row in record.scanning})
    best = merged_rows([record.wind] if "compact" in record.flags else lidars.values())
    return [each for each in best if each.row.speed is not None]


class _MergedTable(Table):
    def rows(self, record: Record) -> tuple[object, ...]:
        return tuple(_exported(*each) for each in winning_rows(record))


READ_TABLES = (*TABLES, _MergedTable(MERGED, MergedWindRow))
"""The tables that can be exported, downloaded and loaded: those that are stored, and the merged series."""


def _exported(height_m: float, row: WindRow) -> MergedWindRow:
    sensor, measured_m, *values = _WIND_VALUES(row)
    return MergedWindRow(sensor, height_m, *(*values, measured_m))


def _row_doubt(row: WindRow) -> int:
    return NO_SPEED if row.speed is None else doubt("|".join(row.flags))


def _nearest(heights: Iterable[float], height_m: float) -> float | None:
    near = min(heights, key=lambda each: abs(each - height_m), default=None)
    return near if near is not None and abs(near - height_m) <= SAME_HEIGHT_M + 1e-9 else None
