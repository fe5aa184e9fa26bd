"""One entry of a register map, and the maps that ship with flsd."""

import math
import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from flsd_drivers.profiles import STATISTICS_NAMES, WIND_NAMES
from flsd_drivers.settings import REQUIRED, SettingError, setting

FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
BIT_FUNCTIONS = (1, 2)
MOTION_NAMES = ("roll", "pitch", "heading", "heave")
STATUS = "status"
"""The name of a register that only says whether others are valid, and is not stored."""

_FORMATS = {
    "uint16": ">H",
    "int16": ">h",
    "uint32": ">I",
    "int32": ">i",
    "float32": ">f",
    "uint64": ">Q",
    "int64": ">q",
    "float64": ">d",
}


@dataclass(frozen=True, kw_only=True)
class Register:
    name: str = setting(
        REQUIRED,
        "`roll`, `pitch`, `heading` or `heave`; with `height_m`, a lidar's `speed`, `direction` and so on; "
        "any other name is a measurement",
    )
    address: int = setting(
        REQUIRED, "As sent on the wire, counting from 0; hex is allowed", low=0, high=65535
    )
    table: Literal["holding", "input", "coil", "discrete"] = setting(
        "holding", "Read with function 3, 4, 1 or 2"
    )
    type: Literal["uint16", "int16", "uint32", "int32", "float32", "uint64", "int64", "float64"] = setting(
        "uint16", "How the number is stored"
    )
    word_order: Literal["big", "little"] = setting("big", "`little` if the low word has the lower address")
    byte_order: Literal["big", "little"] = setting("big", "`little` if each word's bytes are swapped")
    bit: int | None = setting(None, "Take only this bit of a whole number; 0 is the lowest", low=0, high=63)
    scale: float = setting(1.0, "The number is multiplied by this; a negative scale reverses an axis")
    offset: float = setting(0.0, "And this is added")
    missing: tuple[float, ...] = setting((), "Numbers, before scaling, that mean no value")
    height_m: float | None = setting(None, "The height of a lidar's value", low=0, high=20000)
    valid: tuple[float, ...] = setting(
        (), "Makes it a status: unless its value is one of these, the values read with it are missing"
    )
    invalidates: tuple[str, ...] = setting(
        (), "The names that this status speaks for; by default all, or with `height_m` all at that height"
    )

    @property
    def function(self) -> int:
        return FUNCTIONS[self.table]

    @property
    def words(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z]\w{0,63}", self.name, re.ASCII):
            raise SettingError("name", 'use letters, digits and "_", as in "battery_voltage"')
        if self.invalidates and not self.valid:
            raise SettingError("valid", "missing; list the values at which the others are good, as in [0]")
        if self.height_m is not None and self.valid and self.name != STATUS:
            raise SettingError("name", f'with height_m and valid, it must be "{STATUS}"')
        if self.height_m is not None and not self.valid and self.name not in (*WIND_NAMES, *STATISTICS_NAMES):
            raise SettingError(
                "name", f"with height_m, choose from {', '.join(WIND_NAMES + STATISTICS_NAMES)}"
            )
        if self.address + self.words > 65536:
            raise SettingError("address", f"a {self.type} does not fit there")
        if self.function in BIT_FUNCTIONS and self.type != "uint16":
            raise SettingError("type", f"a {self.table} is one bit; leave the type out")
        if self.bit is not None and (self.type.startswith("float") or self.bit >= 16 * self.words):
            raise SettingError("bit", f"a {self.type} has no bit {self.bit}")
        if not self.scale:
            raise SettingError("scale", "0 would make every value the same")

    def read(self, words: Mapping[tuple[int, int], bytes]) -> float:
        """Its value among a poll's words, which are keyed by function and address. NaN if any is absent."""
        own = [words.get((self.function, self.address + i), b"") for i in range(self.words)]
        return self.value(own) if all(own) else math.nan

    def accepts(self, value: float) -> bool:
        """For a status, whether this value means that all is well."""
        return any(math.isclose(value, each, rel_tol=1e-6) for each in self.valid)

    def speaks_for(self, other: "Register") -> bool:
        """For a status, whether the other register's value depends on it."""
        named = other.name in self.invalidates if self.invalidates else not other.valid
        return named and self.height_m in (None, other.height_m)

    def value(self, words: Sequence[bytes]) -> float:
        """The scaled value of this register's two-byte words, or NaN."""
        ordered = words if self.word_order == "big" else words[::-1]
        data = b"".join(word if self.byte_order == "big" else word[::-1] for word in ordered)
        (raw,) = struct.unpack(_FORMATS[self.type], data)
        if not math.isfinite(raw) or any(self._means(code, raw, data) for code in self.missing):
            return math.nan
        value = float((raw if self.bit is None else raw >> self.bit & 1) * self.scale + self.offset)
        # Twelve digits are more than any instrument has, and turn 12.760000000000002 back into 12.76.
        return float(f"{value:.12g}") if math.isfinite(value) else math.nan

    def _means(self, code: float, raw: float, data: bytes) -> bool:
        """Manuals write one code as -32768 or 0x8000, and 9999.9 is not exactly a float32."""
        if self.type.startswith("float"):
            return math.isclose(raw, code, rel_tol=1e-7)
        return code in (float(int.from_bytes(data, signed=True)), float(int.from_bytes(data)))


def _epever(name: str, address: int, kind: Literal["uint16", "int16", "uint32", "int32"]) -> Register:
    return Register(name=name, address=address, table="input", type=kind, word_order="little", scale=0.01)


def _efoy(name: str, address: int, valid: tuple[float, ...] = ()) -> Register:
    return Register(
        name=name, address=address, table="input", type="float32", word_order="little", valid=valid
    )


MAPS = {
    # SFC's EFOY fuel cells, firmware 24.18. The constant at 9306 proves the addresses and the word order.
    "efoy": (
        _efoy("fuel_cell_power", 20),
        _efoy("battery_voltage", 22),
        _efoy("fuel_cell_temperature", 24),
        Register(name="fuel_cell_error", address=31, table="input"),
        Register(name="fuel_cell_warning", address=35, table="input"),
        Register(name="fuel_cell_state", address=39, table="input"),
        _efoy("fuel_pct", 204),
        _efoy("fuel_litres", 206),
        _efoy("fuel_cell_hours", 270),
        _efoy("fuel_cell_current", 272),
        _efoy(STATUS, 9306, valid=(1503.4645,)),
    ),
    # EPEver's Modbus protocol, V2.3. It gives hundredths for the state of charge; devices are reported to
    # give whole per cent.
    "epever": (
        _epever("solar_voltage", 0x3100, "uint16"),
        _epever("solar_current", 0x3101, "uint16"),
        _epever("solar_power", 0x3102, "uint32"),
        _epever("load_voltage", 0x310C, "uint16"),
        _epever("load_current", 0x310D, "uint16"),
        _epever("load_power", 0x310E, "uint32"),
        _epever("battery_temperature", 0x3110, "int16"),
        _epever("controller_temperature", 0x3111, "int16"),
        Register(name="battery_soc", address=0x311A, table="input"),
        _epever("battery_voltage", 0x331A, "uint16"),
        _epever("battery_current", 0x331B, "int32"),
    ),
    # Morningstar SunSaver MPPT. Its other models scale differently.
    "sunsaver": (
        Register(name="battery_voltage", address=0x08, scale=100 / 32768),
        Register(name="solar_voltage", address=0x09, scale=100 / 32768),
        Register(name="load_voltage", address=0x0A, scale=100 / 32768),
        Register(name="charge_current", address=0x0B, scale=79.16 / 32768),
        Register(name="load_current", address=0x0C, scale=79.16 / 32768),
        Register(name="controller_temperature", address=0x0D, type="int16"),
        Register(name="battery_temperature", address=0x0E, type="int16"),
    ),
}
