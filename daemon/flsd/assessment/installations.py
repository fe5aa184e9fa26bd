"""Which instrument was installed when, and how it was mounted and calibrated, from the station file."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from flsd.config.dated import FileTable, change_times, sensor_periods, table_at
from flsd.config.mounting import Mounting
from flsd.config.scanning import Siting
from flsd.config.schema import keys_of
from flsd.config.station import StationConfig

CUP, VANE = "anemometer", "wind_vane"
"""In the WRA Data Model's words."""

# Named one by one, because other keys hold addresses and passwords, and this goes to the client.
_SHOWN = (*keys_of(Mounting), *keys_of(Siting), "cone_deg", "columns", "registers", "merge")
_SHOWN_OF_MAST = ("value", "slope", "offset", "boom_deg", "disturbed_deg")


@dataclass(frozen=True)
class InstalledSensor:
    """One instrument for as long as its serial number and settings stay the same."""

    sensor: str
    """The name on its rows: its own, its mast's or its measurement point's."""
    model: str
    """Its driver, or else CUP or VANE."""
    serial_number: str
    since: float | None
    until: float | None
    settings: Mapping[str, Any]
    height_m: float | None = None
    """Of a cup or a vane."""

    def overlaps(self, start: float, end: float) -> bool:
        return (self.since is None or self.since < end) and (self.until is None or self.until > start)

    @property
    def described(self) -> str:
        return "; ".join(f"{key} = {json.dumps(value)}" for key, value in self.settings.items())


def installations(config: StationConfig) -> tuple[InstalledSensor, ...]:
    """By sensor, and then oldest first."""
    sensors = [
        InstalledSensor(
            each.sensor,
            str(each.keys["driver"]),
            each.serial_number,
            None if each.since == -inf else each.since,
            None if each.until == inf else each.until,
            _only(each.keys, _SHOWN),
        )
        for each in sensor_periods(config.table)
    ]
    at_points = [
        replace(each, sensor=name)
        for name, point in config.points.items()
        for each in sensors
        if each.sensor in point.lidars
    ]
    return (*sensors, *at_points, *_on_masts(config.table))


def _only(keys: FileTable, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: keys[name] for name in names if name in keys}


def _on_masts(table: FileTable) -> Iterator[InstalledSensor]:
    periods: dict[tuple[str, str, int], list[InstalledSensor]] = {}
    for time in (None, *change_times(table)):
        for name, mast in table_at(table, -inf if time is None else time).get("masts", {}).items():
            for group, model in (("cups", CUP), ("vanes", VANE)):
                for place, keys in enumerate(mast.get(group, ())):
                    serial, shown = str(keys.get("serial_number", "")), _only(keys, _SHOWN_OF_MAST)
                    own = periods.setdefault((name, group, place), [])
                    if not own or (own[-1].serial_number, own[-1].settings) != (serial, shown):
                        own[-1:] = [replace(last, until=time) for last in own[-1:]]
                        own.append(InstalledSensor(name, model, serial, time, None, shown, keys["height_m"]))
    return (each for own in periods.values() for each in own)
