"""Vaisala WXT weather transmitters in their ASCII protocol.

    0R1,Dn=040D,Dm=045D,Dx=052D,Sn=9.1M,Sm=10.2M,Sx=11.8M

Each value ends in its unit's letter, or in `#` if it is invalid. With a lower-case `r` a CRC follows.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import Literal

from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.fields import (
    HPA_PER_INCH_HG,
    KM_PER_HOUR,
    KNOT,
    MAX_WIND_SPEED,
    MILE_PER_HOUR,
    anemometer,
    measured,
    number,
)
from flsd_drivers.framing.lines import LineDecoder, RefusedError
from flsd_drivers.framing.printable_crc import printable_crc
from flsd_drivers.samples import Sample
from flsd_drivers.settings import SettingError, setting

LINE_LIMIT = 1024

_START = re.compile(rb"[0-9A-Za-z](?:[Rr][0-5]|TX|tX),")
_ITEM = re.compile(r"([A-Z][a-z])=([+-]?\d+(?:\.\d+)?)([A-Za-z#])", re.ASCII)


@dataclass(frozen=True, slots=True)
class _Item:
    name: str
    scales: Mapping[str, float]
    """For each letter that may end the value."""
    low: float
    high: float


_SPEEDS = {"M": 1.0, "K": KM_PER_HOUR, "S": MILE_PER_HOUR, "N": KNOT}
_TEMPERATURES = {"C": 1.0, "F": 1 / 1.8}
_PRESSURES = {"H": 1.0, "P": 0.01, "B": 1000.0, "M": HPA_PER_INCH_HG / 25.4, "I": HPA_PER_INCH_HG}
_RAIN = {"M": 1.0, "I": 25.4}
_ITEMS = {
    "Dm": _Item("direction", {"D": 1.0}, 0, 360),
    "Sm": _Item("speed", _SPEEDS, 0, MAX_WIND_SPEED),
    "Sn": _Item("wind_lull", _SPEEDS, 0, MAX_WIND_SPEED),
    "Sx": _Item("wind_gust", _SPEEDS, 0, MAX_WIND_SPEED),
    "Ta": _Item("air_temperature", _TEMPERATURES, -90, 70),
    "Ua": _Item("relative_humidity", {"P": 1.0}, 0, 110),
    "Pa": _Item("air_pressure", _PRESSURES, 300, 1200),
    "Rc": _Item("rain_total", _RAIN, 0, 1e5),
    "Ri": _Item("rain_rate", _RAIN, 0, 2000),
    "Th": _Item("heater_temperature", _TEMPERATURES, -90, 150),
    "Vs": _Item("supply_voltage", {"V": 1.0}, 0, 100),
}
# Here the letter is the heater's state, and no unit.
_HEATER = _Item("heater_voltage", dict.fromkeys("NVWF", 1.0), 0, 100)


@dataclass(frozen=True)
class WxtOptions:
    wind_reference: Literal["bow", "north"] = setting(
        "bow", "What its angles count from: north if it is aligned on a fixed mast"
    )
    heater_voltage: bool = setting(False, "Read Vh as volts, whatever state of the heater its letter gives")
    address: str | None = setting(None, "Poll this address and read no other; by default poll 0 and read any")

    def __post_init__(self) -> None:
        if self.address is not None and not re.fullmatch("[0-9A-Za-z]", self.address):
            raise SettingError("address", "must be one digit or letter")


def crc(data: bytes) -> bytes:
    """The CRC of a message with a lower-case `r`."""
    return printable_crc(data)


def poll(options: WxtOptions) -> list[Command]:
    """Ask for all four messages. There is no start-up, since a WXT saves every setting that it is sent."""
    return [Command(f"{options.address or 0}R\r\n".encode())]


class WxtDecoder(LineDecoder):
    def __init__(self, options: WxtOptions, name: str) -> None:
        super().__init__(LINE_LIMIT)
        self._from_north = options.wind_reference == "north"
        self._address = (options.address or "").encode()
        self._items = _ITEMS | ({"Vh": _HEATER} if options.heater_voltage else {})

    def read(self, line: bytes, arrival: float | None) -> list[Sample]:
        starts = [match.start() for match in _START.finditer(line)]
        if not starts:
            raise ValueError("not a WXT message")
        message = line[starts[-1] :].rstrip(b" ")
        if not message.startswith(self._address):
            raise RefusedError("noise", "from another address")
        if message[1:2].islower():
            message, sent = message[:-3], message[-3:]
            if crc(message) != sent:
                raise RefusedError("checksum", "wrong CRC")
        if message[2:3] == b"X":
            return []
        values = self._values(message[4:].decode("latin-1"))
        speed, direction = values.pop("speed", nan), values.pop("direction", nan) % 360
        return measured(arrival, anemometer(speed, direction, from_north=self._from_north) | values)

    def _values(self, text: str) -> dict[str, float]:
        values = {}
        for part in text.split(","):
            if part.startswith("Id="):
                continue
            match = _ITEM.fullmatch(part)
            if match is None:
                raise ValueError("an item is not like Ta=12.3C")
            key, digits, letter = match.groups()
            item = self._items.get(key)
            if item is None or letter == "#":
                continue
            if letter not in item.scales:
                raise ValueError(f"{key} has an unknown unit")
            zero = 32 if item.scales is _TEMPERATURES and letter == "F" else 0
            values[item.name] = number((float(digits) - zero) * item.scales[letter], item.low, item.high)
        return values


DRIVER = Driver(
    name="wxt",
    summary="Vaisala WXT weather transmitters",
    decoder=WxtDecoder,
    options=WxtOptions,
    baud=19200,
    silence_s=300,
    poll=poll,
)
