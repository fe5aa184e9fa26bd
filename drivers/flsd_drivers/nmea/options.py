"""The keys of an `nmea` sensor."""

import re
from dataclasses import dataclass
from typing import Literal

from flsd_drivers.settings import SettingError, setting


@dataclass(frozen=True)
class NmeaOptions:
    require_checksum: bool = setting(
        True, "Set to false for an instrument that sends no checksums; a wrong one is still refused"
    )
    earliest_year: int | None = setting(
        None,
        "Move earlier dates on by 1024 weeks, for a receiver with the rollover fault and no clock to show it",
        low=1980,
        high=2100,
    )
    roll_positive: Literal["starboard_down", "port_down"] = setting(
        "starboard_down", "The instrument's sign of roll in PASHR, PRDID, PSXN, VNYMR and XDR"
    )
    pitch_positive: Literal["bow_up", "bow_down"] = setting(
        "bow_up", "The instrument's sign of pitch in PASHR, PRDID, PSXN, VNYMR and XDR"
    )
    heave_positive: Literal["up", "down"] | None = setting(
        None, "The instrument's sign of heave; the default is down in PSXN and up in PASHR"
    )
    rate_unit: Literal["rad/s", "deg/s"] = setting("rad/s", "The unit of the rates of turn in VNYMR")
    trust_quality: bool = setting(
        True, "Leave out the attitude or heading that PSXN,20 or the last fields of PASHR call invalid"
    )
    wind_reference: Literal["bow", "north"] = setting(
        "bow", "What MWV angles count from: north for an aligned mast, or an anemometer with a compass"
    )
    wind_direction_is: Literal["from", "to"] = setting("from", "Whether MWV gives where the wind comes from")
    near: float | None = None
    """No key: for a capture with neither dates nor stamps, a time within 12 hours of its start."""
    transducers: dict[str, str] = setting(
        dict,
        'Names for XDR labels, as in `{ "BATTERY#1" = "battery_voltage" }`',
    )

    def __post_init__(self) -> None:
        names = list(self.transducers.values())
        for name in names:
            if names.count(name) > 1 or not re.fullmatch("[a-z][a-z0-9_]{0,63}", name):
                raise SettingError("transducers", f"{name[:70]!r}: give each label its own lower-case name")
