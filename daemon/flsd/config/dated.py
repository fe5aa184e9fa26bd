"""Dated settings: the `changes` of a sensor, a cup or a vane, each of which holds from a stated time.

These functions work on the parsed station file, so that the settings of any date pass the usual checks.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date
from math import inf
from typing import Any

from flsd.config.mounting import Mounting
from flsd.config.scanning import Siting
from flsd.config.schema import KeyProblemError, keys_of, shown
from flsd.core.times import parse_time
from flsd_drivers.settings import REQUIRED, setting

FileTable = dict[str, Any]
"""A station file, or one table of it, as TOML parses it."""

CHANGES = "changes"
MAX_DATES = 100

_DATE = "date_from"
_INSTRUMENT_KEYS = ("serial_number", "slope", "offset", "boom_deg", "disturbed_deg")
_SENSOR_KEYS = ("serial_number", *keys_of(Mounting), *keys_of(Siting))
# Only calibration: the other keys of a driver say what is asked of the instrument, or how it is read.
_DRIVER_KEYS = ("cone_deg", "columns", "registers")
_SCALING_KEYS = ("slope", "scale", "offset")


def _moment(value: Any) -> float:
    try:
        time = parse_time(value.isoformat() if isinstance(value, date) else value)
    except (ValueError, AttributeError, OverflowError):
        raise ValueError(f"{shown(value)} is not a date; write it like 2027-03-01T10:20:00Z") from None
    if not 0 <= time < 2**32:
        raise ValueError(f"{shown(value)} is not between the years 1970 and 2105")
    return time


@dataclass(frozen=True, kw_only=True)
class DatedChange:
    """One entry of `changes`. Beside its date, it holds the keys that take new values."""

    date_from: float = setting(
        REQUIRED, "The keys beside it hold from this date or time; with no zone it is UTC", parse=_moment
    )


def _owners(table: FileTable) -> Iterator[tuple[str, FileTable]]:
    """Each table that has `changes`, with its key. Whatever is malformed is left to the usual checks."""
    found = [(f"sensors.{name}", each) for name, each in _tables(table.get("sensors"))]
    for name, mast in _tables(table.get("masts")):
        for kind in ("cups", "vanes"):
            group = mast.get(kind)
            for i, each in enumerate(group if isinstance(group, list) else ()):
                found.append((f"masts.{name}.{kind}[{i + 1}]", each))
    return ((key, each) for key, each in found if isinstance(each, dict) and CHANGES in each)


def _tables(group: Any) -> list[tuple[str, FileTable]]:
    return [item for item in group.items() if isinstance(item[1], dict)] if isinstance(group, dict) else []


def with_dates_only(table: FileTable) -> FileTable:
    """Check which keys are dated, and return a copy in which each change holds only its date."""
    table = deepcopy(table)
    for key, owner in _owners(table):
        changes = owner[CHANGES]
        if not isinstance(changes, list) or not all(isinstance(each, dict) for each in changes):
            raise KeyProblemError(f"{key}.{CHANGES}", "give each change a heading in double brackets")
        allowed = (*_SENSOR_KEYS, *_DRIVER_KEYS) if key.startswith("sensors.") else _INSTRUMENT_KEYS
        for i, change in enumerate(changes):
            place = f"{key}.{CHANGES}[{i + 1}]"
            if _DATE not in change:
                raise KeyProblemError(f"{place}.{_DATE}", "missing; add it, like 2027-03-01T10:20:00Z")
            for name in change.keys() - {_DATE, *allowed}:
                raise KeyProblemError(f"{place}.{name}", f"cannot be dated; these can: {', '.join(allowed)}")
            for name in change.keys() & {"columns", "registers"}:
                if _unscaled(change[name]) != _unscaled(owner.get(name)):
                    problem = f"must list the sensor's own {name} again, with only their scaling changed"
                    raise KeyProblemError(f"{place}.{name}", problem)
        owner[CHANGES] = [{_DATE: change[_DATE]} for change in changes]
    return table


def _unscaled(values: Any) -> Any:
    if not isinstance(values, list) or not all(isinstance(each, dict) for each in values):
        return values
    return [{key: value for key, value in each.items() if key not in _SCALING_KEYS} for each in values]


def change_times(table: FileTable) -> list[float]:
    """When the dated settings change, in order."""
    return sorted({_moment(change[_DATE]) for _, owner in _owners(table) for change in owner[CHANGES]})


def table_at(table: FileTable, time: float) -> FileTable:
    """A copy with the changes up to `time` applied, and no `changes` left."""
    table = deepcopy(table)
    for _, owner in _owners(table):
        for change in sorted(owner.pop(CHANGES), key=lambda each: _moment(each[_DATE])):
            if _moment(change.pop(_DATE)) <= time:
                owner.update(change)
    return table


@dataclass(frozen=True, slots=True)
class SensorPeriod:
    """A stretch of time in which a sensor's keys stay the same. An open end is infinite."""

    sensor: str
    since: float
    until: float
    keys: FileTable

    @property
    def serial_number(self) -> str:
        return str(self.keys.get("serial_number", ""))


def sensor_periods(table: FileTable) -> list[SensorPeriod]:
    """Each sensor's mounting, calibration and serial number over time, oldest first."""
    periods: dict[str, list[SensorPeriod]] = {}
    for time in (-inf, *change_times(table)):
        for name, keys in table_at(table, time).get("sensors", {}).items():
            own = periods.setdefault(name, [])
            if not own or own[-1].keys != keys:
                own[-1:] = [
                    *(replace(last, until=time) for last in own[-1:]),
                    SensorPeriod(name, time, inf, keys),
                ]
    return [period for own in periods.values() for period in own]
