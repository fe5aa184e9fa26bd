"""The part of a station file that the journal carries: all that processing depends on, and no secret."""

import json
import re
from collections.abc import Iterator
from typing import Any

from flsd.config.dated import FileTable
from flsd.config.station import StationConfig, station_from_table

_NOT_PROCESSING = ("links", "routing", "storage", "web", "power", "station")
# A plug-in driver may have a password among its keys, and a wake-up command may hold one.
_SECRET = re.compile(
    r"passw|passphrase|secret|token|credential|^user|(^|_)(key|pin|pass|auth)$|^send_on_open$"
)
_NOT_SET = object()
_LONGEST_VALUE = 40


def journal_text(config: StationConfig) -> str:
    """The settings as JSON. The order of the sensors is kept, since the first of two alike is preferred."""
    table = {name: value for name, value in config.table.items() if name not in _NOT_PROCESSING}
    table["station"] = {"interval_s": config.station.interval_s}
    table["links"] = {name: {} for name in config.links}
    table["power"] = {"battery": config.power.battery} if config.power.battery else {}
    table["clock"] = {key: value for key, value in table.get("clock", {}).items() if key != "simulated"}
    table["sensors"] = {name: _public(each) for name, each in table.get("sensors", {}).items()}
    return json.dumps(table, separators=(",", ":"), default=str)


def is_secret_key(key: str) -> bool:
    return bool(_SECRET.search(key.lower()))


def _public(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _public(each) for key, each in value.items() if not is_secret_key(key)}
    return [_public(each) for each in value] if isinstance(value, list) else value


def config_from_journal(table: FileTable, present: StationConfig) -> StationConfig:
    """Build journalled settings, with what the journal omits taken from `present`. Raises BadInputError."""
    sensors = {name: dict(each) for name, each in table["sensors"].items()}
    for name, now in sensor_names(table, present.table).items():
        own = present.table["sensors"][now]
        if own["driver"] == sensors[name]["driver"]:
            sensors[name] |= {key: value for key, value in own.items() if is_secret_key(key)}
    station = {**table["station"], "id": present.station.id, "key_file": "unused"}
    # Processing knows a link only by its name.
    links = {name: {"url": "mqtt://localhost"} for name in table["links"]}
    return station_from_table({**table, "station": station, "links": links, "sensors": sensors}, present.path)


def sensor_names(before: FileTable, after: FileTable) -> dict[str, str]:
    """The name in `after` of each sensor of `before` that is still there.

    A sensor counts as renamed if just one new name has its driver and source. Failing that, the driver
    and the serial number decide, and then the driver alone where one of the two has no source.
    """
    old, new = before.get("sensors", {}), after.get("sensors", {})
    names = {name: name for name in old if name in new}
    for test in (_same_source, _same_serial_number, _lacks_source):
        pairs = [
            (one, other)
            for one in old
            for other in new
            if one not in names and other not in names.values()
            if old[one]["driver"] == new[other]["driver"] and test(old[one], new[other])
        ]
        for one, other in pairs:
            if sum(one == pair[0] or other == pair[1] for pair in pairs) == 1:
                names[one] = other
    return names


def _same_source(one: FileTable, other: FileTable) -> bool:
    return one.get("source") == other.get("source")


def _same_serial_number(one: FileTable, other: FileTable) -> bool:
    return bool(one.get("serial_number")) and one.get("serial_number") == other.get("serial_number")


def _lacks_source(one: FileTable, other: FileTable) -> bool:
    return not (one.get("source") and other.get("source"))


def differences(before: FileTable, after: FileTable) -> dict[str, str]:
    """What differs, in words, by key: `sensors.lidar.yaw_deg 0 -> 12`."""
    names = sensor_names(before, after)
    old = {names.get(name, name): each for name, each in before["sensors"].items()}
    found = {f"sensors.{new}": f"sensors.{was} renamed {new}" for was, new in names.items() if was != new}
    found |= _differences({**before, "sensors": old}, after, "")
    if [name for name in old if name in after["sensors"]] != [n for n in after["sensors"] if n in old]:
        found["sensors"] = "sensors reordered"
    return found


def file_differences(before: FileTable, after: FileTable) -> list[str]:
    """What differs between two whole station files, in words. A secret is named, but never shown."""
    old, new = (json.loads(json.dumps({"sensors": {}, **each}, default=str)) for each in (before, after))
    found = [
        f"{key} changed" if _SECRET.search(key.rpartition(".")[2].lower()) else words
        for key, words in differences(old, new).items()
    ]
    links = [
        [name for name in a.get("links", ()) if name in b.get("links", ())]
        for a, b in ((old, new), (new, old))
    ]
    return found + ["links reordered"] * (links[0] != links[1])


def _differences(before: Any, after: Any, key: str) -> Iterator[tuple[str, str]]:
    if before == after:
        return
    if isinstance(before, dict) and isinstance(after, dict):
        for name in {**before, **after}:
            inner = f"{key}.{name}" if key else name
            yield from _differences(before.get(name, _NOT_SET), after.get(name, _NOT_SET), inner)
    elif _are_tables(before) and _are_tables(after) and len(before) == len(after):
        for i, pair in enumerate(zip(before, after, strict=True)):
            yield from _differences(pair[0], pair[1], f"{key}[{i + 1}]")
    elif isinstance(before, dict) or isinstance(after, dict):
        if key == "mooring" or key.partition(".")[0] in ("sensors", "links", "masts", "points"):
            yield key, f"{key} {'added' if before is _NOT_SET else 'removed'}"
        else:  # a table of defaults need not be written
            yield from _differences(_table(before), _table(after), key)
    else:
        yield key, f"{key} {_shown(before)} -> {_shown(after)}"


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


def _table(value: Any) -> FileTable:
    return value if isinstance(value, dict) else {}


def _shown(value: Any) -> str:
    text = "(not set)" if value is _NOT_SET else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..."
