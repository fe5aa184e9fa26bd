"""The `[sensors.NAME]` tables: each instrument's driver, source and mounting."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flsd.config.dated import DatedChange
from flsd.config.mounting import Mounting
from flsd.config.scanning import Siting
from flsd.config.schema import (
    KeyProblemError,
    as_table,
    build,
    join,
    keys_of,
    part_for,
    refuse_unknown,
    shown,
    suggestion,
)
from flsd_drivers.driver import Driver
from flsd_drivers.registry import DriverError, driver_names, load_driver
from flsd_drivers.settings import REQUIRED, SettingError, inline, setting
from flsd_drivers.sources.address import MODBUS_DRIVERS, RemoteAddress, parse_source
from flsd_drivers.sources.dialogue_settings import DialogueSettings
from flsd_drivers.sources.remote.access import RemoteSettings

_POLLS_TO_SILENCE = 3.5
_NEWER_KEYS = ("directions", *keys_of(DialogueSettings))
"""A driver that has an option of one of these names keeps it, as Modbus does `poll_s`."""


@dataclass(frozen=True, kw_only=True)
class SensorSettings:
    """One `[sensors.NAME]`: the common keys, the loaded driver and the driver's own options."""

    driver: str = setting(REQUIRED, "The instrument's protocol")
    source: str = setting("", "Where its bytes come from; only `flsd replay` can do without")
    silence_s: float | None = setting(
        None, "Reopen the source after this long with no bytes; the default is the driver's", low=1
    )
    serial_number: str = setting("", "The instrument's serial number, for the event log and exports")
    changes: tuple[DatedChange, ...] = setting(
        (), "Its mounting, calibration or serial number from a date, as after a swap"
    )
    max_bytes_per_s: float | None = setting(
        None,
        "Its input budget, beyond which it is flooding; by default 32000 for text and 128000 for binary. "
        "Files have none",
        low=100,
    )
    directions: tuple[str, ...] = setting(
        (), "Measurements that are angles, averaged on the circle; names that end in `direction` always are"
    )
    dialogue: DialogueSettings = inline(DialogueSettings)
    merge: bool | None = setting(
        None,
        "Its wind goes into the merged series of several lidars; by default true, except for `table`",
    )
    mounting: Mounting = inline(Mounting)
    siting: Siting = inline(Siting)
    remote: RemoteSettings = inline(RemoteSettings)
    protocol: Driver
    options: Any
    """An instance of `protocol.options`."""

    @property
    def longest_silence_s(self) -> float:
        return self.silence_s or max(self.protocol.silence_s, _POLLS_TO_SILENCE * (self.polled_s or 0))

    @property
    def polled_s(self) -> float | None:
        """Seconds between its polls, if it is polled. A Modbus device's are among its driver's options."""
        return self.dialogue.period_s(self.protocol)

    @property
    def is_merged(self) -> bool:
        """A table with wind at several heights is more often a mast's than a lidar's."""
        return self.driver != "table" if self.merge is None else self.merge

    @property
    def budget_bytes_per_s(self) -> float:
        return self.max_bytes_per_s or (32_000 if self.protocol.text else 128_000)


def build_sensor(table: Any, key: str, folder: Path) -> SensorSettings:
    """Read one sensor's table, which holds the common keys and its driver's own side by side."""
    protocol = _protocol(as_table(table, key), key)
    refuse_unknown(table, [*keys_of(SensorSettings), *keys_of(protocol.options)], key)
    options: Any = build(protocol.options, part_for(protocol.options, table), key, folder)
    taken = keys_of(protocol.options).keys() & _NEWER_KEYS
    common = {name: value for name, value in part_for(SensorSettings, table).items() if name not in taken}
    sensor = build(SensorSettings, common, key, folder, protocol=protocol, options=options)
    if sensor.source:
        try:
            address = parse_source(sensor.source, protocol)
        except ValueError as error:
            raise KeyProblemError(join(key, "source"), str(error)) from None
        if isinstance(address, RemoteAddress) and (name := sensor.remote.misplaced(address.scheme)):
            raise KeyProblemError(join(key, name), f"means nothing to {address.scheme}://; remove it")
    try:
        _check_dialogue(sensor)
    except SettingError as error:
        raise KeyProblemError(join(key, error.key), str(error)) from None
    return sensor


def _check_dialogue(sensor: SensorSettings) -> None:
    keys = sensor.dialogue
    given = [name for name in ("configure", "send_on_open", "poll", "poll_s") if getattr(keys, name)]
    if (keys.poll or keys.poll_s) and sensor.protocol.name in MODBUS_DRIVERS:
        raise SettingError("poll", "a Modbus device is polled by its registers; remove this key")
    keys.check(sensor.protocol)
    if given and sensor.source and not sensor.source.strip().lower().startswith(("serial", "tcp", "gpsd")):
        raise SettingError(given[0], 'nothing can be sent to this source; use "serial:" or "tcp://"')
    if sensor.silence_s and sensor.silence_s <= (sensor.polled_s or 0):
        raise SettingError("silence_s", f"must be longer than the {sensor.polled_s:g} s between polls")


def _protocol(table: dict[str, Any], key: str) -> Driver:
    names = driver_names()
    if "driver" not in table:
        for other in table:
            if suggestion(other, ["driver"]).endswith("?"):
                refuse_unknown({other: None}, ["driver"], key)
        raise KeyProblemError(join(key, "driver"), f"missing; choose from {', '.join(names)}")
    name = table["driver"]
    if not isinstance(name, str) or name not in names:
        raise KeyProblemError(
            join(key, "driver"), f"{shown(name)} is not a driver; {suggestion(str(name), names)}"
        )
    try:
        return load_driver(name)
    except DriverError as error:
        raise KeyProblemError(join(key, "driver"), str(error)) from None
