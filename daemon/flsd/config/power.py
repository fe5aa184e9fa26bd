"""The `[power]` table: load shedding and power cycling."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from flsd.config.links import LinkSettings
from flsd.config.names import check_names
from flsd.config.schema import suggestion
from flsd.config.sensors import SensorSettings
from flsd_drivers.settings import SettingError, setting
from flsd_drivers.sources.address import MODBUS

_VITAL_WORDS = {
    "the navigation light": "navlight navlights navigation nav lantern beacon aton light lights",
    "GNSS": "gnss gps",
    "the alert path": "modem iridium satellite router computer cell cellular",
}


@dataclass(frozen=True, kw_only=True)
class LoadSettings:
    """The keys of `[power.loads.NAME]`: one switched load."""

    device: str | None = setting(None, "The Modbus sensor whose coil switches it")
    coil: int | None = setting(None, "That coil's address, counting from 0", low=0, high=65535)
    gpio_chip: Path | None = setting(None, "Or the GPIO chip that switches it, such as `/dev/gpiochip0`")
    gpio_line: int | None = setting(None, "And the line of that chip", low=0, high=65535)
    gpio_file: Path | None = setting(None, "Or a file that takes 1 and 0, such as a sysfs GPIO's `value`")
    inverted: bool = setting(
        False, "The load is on when the coil or line is off, as with a normally closed relay"
    )
    sensors: tuple[str, ...] = setting((), "The sensors that it powers")
    links: tuple[str, ...] = setting((), "The links that it powers")
    role: Literal["other", "navigation_light", "gnss", "alert_path"] | None = setting(
        None, "Only `other` may be shed; by default it is judged from the load's name, sensors and links"
    )
    shed_below_v: float | None = setting(None, "Switch it off below this battery voltage", above=0, high=1000)
    restore_above_v: float | None = setting(None, "And on again above this one", above=0, high=1000)
    cycle_after_s: float | None = setting(
        None, "Power-cycle it once all its sensors have given no sample for this long", low=10
    )

    @property
    def switch(self) -> tuple[object, ...]:
        """Equal for two loads on the same switch."""
        return self.device, self.coil, self.gpio_chip, self.gpio_line, self.gpio_file

    def __post_init__(self) -> None:
        for pair in (("device", "coil"), ("gpio_chip", "gpio_line"), ("shed_below_v", "restore_above_v")):
            for key, partner in (pair, pair[::-1]):
                if getattr(self, key) is None and getattr(self, partner) is not None:
                    raise SettingError(key, f"missing; {partner} needs it")
        if sum(each is not None for each in (self.device, self.gpio_chip, self.gpio_file)) != 1:
            raise SettingError("", "name one switch: device and coil, gpio_chip and gpio_line, or gpio_file")
        if self.shed_below_v and self.restore_above_v and self.restore_above_v <= self.shed_below_v:
            raise SettingError(
                "restore_above_v", f"must be above shed_below_v, which is {self.shed_below_v:g}"
            )
        if self.cycle_after_s and not self.sensors:
            raise SettingError("sensors", "missing; cycle_after_s needs a sensor to watch")


@dataclass(frozen=True, kw_only=True)
class PowerSettings:
    """The keys of `[power]`."""

    battery: str | None = setting(
        None, "The sensor whose `battery_voltage` counts; by default the first that has a fresh one"
    )
    stale_s: float = setting(120.0, "An older battery reading is not acted on", low=1)
    shed_after_s: float = setting(60.0, "A load is shed once the voltage has been low this long", low=0)
    restore_after_s: float = setting(600.0, "And restored once it has been high this long", low=0)
    step_s: float = setting(60.0, "Time for the voltage to settle between one load and the next", low=0)
    cycle_off_s: float = setting(20.0, "A power cycle leaves the load off this long", low=1, high=3600)
    max_cycles: int = setting(3, "The most automatic power cycles of a load that stays hung", low=0, high=100)
    cycles_reset_s: float = setting(21600.0, "The count starts again after this long of working", low=1)
    loads: dict[str, LoadSettings] = setting(dict, "What can be switched; the highest level is shed first")

    def __post_init__(self) -> None:
        check_names("loads", self.loads)
        owners: dict[tuple[object, ...], str] = {}
        for name, load in self.loads.items():
            if owners.setdefault(load.switch, name) != name:
                raise SettingError(f"loads.{name}", f'"{owners[load.switch]}" has the same switch')


def check_power(
    power: PowerSettings, sensors: Mapping[str, SensorSettings], links: Mapping[str, LinkSettings]
) -> None:
    """Check `[power]` against the rest of the station file. Raises SettingError."""
    if power.battery is not None:
        _check_known("power.battery", power.battery, "sensor", sensors)
    switches = {load.device for load in power.loads.values()}
    for name, load in power.loads.items():
        key = f"power.loads.{name}"
        for sensor in load.sensors:
            _check_known(f"{key}.sensors", sensor, "sensor", sensors)
            if sensor in switches:
                raise SettingError(f"{key}.sensors", f'"{sensor}" works a switch, so it must stay powered')
        for link in load.links:
            _check_known(f"{key}.links", link, "link", links)
        if load.device is not None:
            _check_known(f"{key}.device", load.device, "sensor", sensors)
            if sensors[load.device].driver != MODBUS:
                raise SettingError(f"{key}.device", f'"{load.device}" is not a Modbus sensor')
        if load.shed_below_v and (reason := _why_vital(name, load, power, sensors)):
            raise SettingError(f"{key}.shed_below_v", reason)


def load_to_cycle(
    name: str, power: PowerSettings, sensors: Mapping[str, SensorSettings], links: Mapping[str, LinkSettings]
) -> str:
    """The load that powers a sensor or a link, or that has this name. Raises ValueError with the reason."""
    known = {**sensors, **power.loads, **links}
    if name not in known:
        raise ValueError(f"there is no sensor, load or link {name[:70]!r}; {suggestion(name[:70], known)}")
    found = [each for each, load in power.loads.items() if name in load.sensors]
    found += [name] * (name in power.loads)
    found += [each for each, load in power.loads.items() if name in load.links]
    if not found:
        raise ValueError(f'no load in [power.loads] powers "{name}"')
    load, words = power.loads[found[0]], set(re.findall("[a-z]+", found[0].lower()))
    if load.role == "navigation_light" and name != found[0]:
        raise ValueError(f'"{found[0]}" also powers the navigation light; to cycle it anyway, name the load')
    if load.role != "other":
        advice = 'so it could not be switched on again; if it is not, give it role = "other"'
        if "computer" in words:
            raise ValueError(f'by its name "{found[0]}" is this computer, {advice}')
        by_network = load.device and sensors[load.device].source.strip().lower().startswith("tcp")
        if by_network and words & {"router", "ethernet", "lan", "network"}:
            raise ValueError(f'by its name "{found[0]}" is the way to its own switch, {advice}')
    return found[0]


def _check_known(key: str, name: str, kind: str, known: Mapping[str, object]) -> None:
    if name not in known:
        raise SettingError(key, f"{name[:70]!r} is not a {kind}; {suggestion(name, known)}")


def _why_vital(
    name: str, load: LoadSettings, power: PowerSettings, sensors: Mapping[str, SensorSettings]
) -> str:
    if load.role not in (None, "other"):
        return f'a load whose role is "{load.role}" is never shed'
    if load.links:
        return f'it powers the link "{load.links[0]}", and the alert path is never shed'
    if power.battery in load.sensors:
        return f'it powers "{power.battery}", without which the battery would never be seen to recover'
    if load.role == "other":
        return ""
    advice = 'which is never shed; if it is not, add role = "other"'
    if receiver := next((each for each in load.sensors if sensors[each].driver == "nmea"), None):
        return f'it powers "{receiver}", which may be GNSS, {advice}'
    words = set(re.findall("[a-z]+", " ".join((name, *load.sensors)).lower()))
    vital = next((what for what, known in _VITAL_WORDS.items() if words & set(known.split())), None)
    return f"by its name this is {vital}, {advice}" if vital else ""
