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
from flsd_drivers.settings import REQUIRED, inline, setting
from flsd_drivers.sources.address import check_source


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
    mounting: Mounting = inline(Mounting)
    siting: Siting = inline(Siting)
    protocol: Driver
    options: Any
    """An instance of `protocol.options`."""

    @property
    def longest_silence_s(self) -> float:
        return self.silence_s or self.protocol.silence_s

    @property
    def budget_bytes_per_s(self) -> float:
        return self.max_bytes_per_s or (32_000 if self.protocol.text else 128_000)


def build_sensor(table: Any, key: str, folder: Path) -> SensorSettings:
    """Read one sensor's table, which holds the common keys and its driver's own side by side."""
    protocol = _protocol(as_table(table, key), key)
    refuse_unknown(table, [*keys_of(SensorSettings), *keys_of(protocol.options)], key)
    options: Any = build(protocol.options, part_for(protocol.options, table), key, folder)
    sensor = build(
        SensorSettings, part_for(SensorSettings, table), key, folder, protocol=protocol, options=options
    )
    if sensor.source:
        try:
            check_source(sensor.source, protocol)
        except ValueError as error:
            raise KeyProblemError(join(key, "source"), str(error)) from None
    return sensor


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
