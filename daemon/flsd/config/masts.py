"""The `[masts.NAME]` tables: met masts with their cups and vanes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flsd.config.dated import DatedChange
from flsd.config.names import check_names
from flsd.config.schema import shown, suggestion
from flsd_drivers.settings import REQUIRED, SettingError, setting

if TYPE_CHECKING:
    from flsd.config.sensors import SensorSettings

MAX_INSTRUMENTS = 64
MAX_RATE_HZ = 20


@dataclass(frozen=True, kw_only=True)
class InstrumentSettings:
    """One cup or vane, in `[[masts.NAME.cups]]` or `[[masts.NAME.vanes]]`."""

    value: str = setting(REQUIRED, "The name under which the sensor gives this instrument's reading")
    height_m: float = setting(REQUIRED, "Height above the sea", above=0, high=5000)
    sensor: str = setting("", "The sensor that reads it, if not the mast's")
    slope: float = setting(
        1.0, "Calibration: m/s or degrees for each unit of the reading", low=-1e4, high=1e4
    )
    offset: float = setting(
        0.0,
        "Calibration: added after the slope; for a vane, the bearing of its north mark",
        low=-360,
        high=360,
    )
    boom_deg: float | None = setting(
        None, "Bearing of its boom from the mast; wind from the opposite side disturbs it", low=0, high=360
    )
    disturbed_deg: tuple[tuple[float, float], ...] = setting(
        (), "Further wind sectors that disturb it, each clockwise, as in [[350, 30]]", low=0, high=360
    )
    serial_number: str = setting("", "The instrument's serial number")
    changes: tuple[DatedChange, ...] = setting(
        (), "Its calibration, boom or serial number from a date, as after a swap"
    )

    def __post_init__(self) -> None:
        if self.slope == 0:
            raise SettingError("slope", "cannot be 0")


@dataclass(frozen=True, kw_only=True)
class MastSettings:
    """The keys of one `[masts.NAME]`."""

    sensor: str = setting(
        REQUIRED, "The sensor that reads the instruments, such as a `table` or `modbus` one"
    )
    cups: tuple[InstrumentSettings, ...] = setting(REQUIRED, "Anemometers; those at one height give one row")
    vanes: tuple[InstrumentSettings, ...] = setting((), "Wind vanes; each row takes the nearest that works")
    rate_hz: float = setting(1.0, "Readings a second, for availability", above=0, high=MAX_RATE_HZ)
    shadow_deg: float = setting(60.0, "Width of the mast's wake, opposite each boom", low=0, high=180)
    temperature: str = setting("air_temperature", "The name of the air temperature, on any sensor, for icing")
    humidity: str = setting("relative_humidity", "The name of the relative humidity, if it is measured")
    icing_below_c: float = setting(2.0, "Ice is possible below this temperature", low=-20, high=10)
    icing_humidity_pct: float = setting(80.0, "Ice can form above this humidity", low=0, high=100)
    stuck_std_deg: float = setting(
        0.1, "A vane that moves less than this, in wind above `stuck_speed`, is stuck", low=0, high=10
    )
    stuck_speed: float = setting(3.0, "Wind in which every cup and vane should move, m/s", above=0, high=20)

    def __post_init__(self) -> None:
        if not self.cups:
            raise SettingError("cups", "give at least one")
        seen = set()
        for kind, group in (("cups", self.cups), ("vanes", self.vanes)):
            if len(group) > MAX_INSTRUMENTS:
                raise SettingError(kind, f"{len(group)} are too many; use at most {MAX_INSTRUMENTS}")
            for number, each in enumerate(group, 1):
                reading = (each.sensor or self.sensor, each.value)
                if reading in seen:
                    raise SettingError(f"{kind}[{number}].value", f"{shown(each.value)} is used twice")
                seen.add(reading)


def check_masts(masts: Mapping[str, MastSettings], sensors: Mapping[str, "SensorSettings"]) -> None:
    """Check what the masts say of the sensors. Raises SettingError with the full key."""
    check_names("masts", masts)
    for name, mast in masts.items():
        if name in sensors:
            raise SettingError(
                f"masts.{name}", "a sensor has this name too, and their rows would mix; rename one"
            )
        named = {"sensor": mast.sensor}
        for kind, group in (("cups", mast.cups), ("vanes", mast.vanes)):
            named |= {f"{kind}[{i}].sensor": each.sensor for i, each in enumerate(group, 1) if each.sensor}
        for key, sensor in named.items():
            if sensor not in sensors:
                raise SettingError(
                    f"masts.{name}.{key}", f"{shown(sensor)} is not a sensor; {suggestion(sensor, sensors)}"
                )
