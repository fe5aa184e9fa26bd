"""The keys of a Modbus sensor, and the requests that they come to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from flsd_drivers.modbus.registers import MAPS, Register
from flsd_drivers.profiles import STATISTICS_NAMES
from flsd_drivers.settings import SettingError, setting

MAX_REGISTERS = 1000


class Block(NamedTuple):
    """One request."""

    function: int
    address: int
    length: int

    def holds(self, register: Register) -> bool:
        return register.function == self.function and 0 <= register.address - self.address < self.length


@dataclass(frozen=True, kw_only=True)
class PollOptions:
    """How any Modbus device is polled."""

    unit: int = setting(1, "The device's address on the bus", low=0, high=255)
    poll_s: float = setting(1.0, "Time from one reading to the next", low=0.02, high=3600)
    framing: Literal["rtu", "tcp"] | None = setting(
        None, "`rtu` for a serial device server that passes bytes through; by default the source's own"
    )
    timeout_s: float = setting(0.5, "How long the device may take to begin a reply", low=0.01, high=30)
    gap_s: float = setting(0.01, "The bus rests this long before each request", low=0, high=10)
    quiet_s: float = setting(
        0.2, "The device is left alone this long after a timeout, to let a late reply pass", low=0, high=30
    )
    local_echo: bool = setting(False, "The RS-485 adapter hears its own requests")
    max_count: int = setting(125, "The most registers in one request", low=1, high=125)
    max_skip: int = setting(0, "Unmapped registers that may be read to save a request", low=0, high=123)

    @cached_property
    def mapped(self) -> tuple[Register, ...]:
        """The registers to read."""
        return ()

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The fewest requests that read every register, none of them in two halves."""
        blocks: list[Block] = []
        for register in sorted(self.mapped, key=lambda each: (each.function, each.address)):
            last = blocks[-1] if blocks else None
            if last and last.function == register.function:
                length = max(last.length, register.address + register.words - last.address)
                if (
                    register.address <= last.address + last.length + self.max_skip
                    and length <= self.max_count
                ):
                    blocks[-1] = last._replace(length=length)
                    continue
            blocks.append(Block(register.function, register.address, register.words))
        return tuple(blocks)


@dataclass(frozen=True, kw_only=True)
class ModbusOptions(PollOptions):
    map: Literal["epever", "sunsaver", "efoy"] | None = setting(None, "A built-in register map")
    registers: tuple[Register, ...] = setting((), "Its registers; one replaces the map's of the same name")
    statistics_s: float | None = setting(
        None,
        "The lidar's registers hold statistics of the last whole period of this length",
        low=10,
        high=3600,
    )
    statistics_delay_s: float = setting(30.0, "They are ready this long after a period's end", low=0)
    ambiguous: bool | None = setting(
        None,
        "True for a continuous-wave lidar, whose 180-degree errors are then found and turned; "
        "false for a pulsed one. If not set, a direction against the anemometer is only flagged",
    )

    @cached_property
    def mapped(self) -> tuple[Register, ...]:
        own = {register.name for register in self.registers}
        return (*(each for each in MAPS.get(self.map or "", ()) if each.name not in own), *self.registers)

    def __post_init__(self) -> None:
        if not self.mapped:
            raise SettingError("registers", 'missing; list them, or choose a map such as map = "epever"')
        if len(self.mapped) > MAX_REGISTERS or sum(block.length for block in self.blocks) > 4 * MAX_REGISTERS:
            raise SettingError("registers", f"too many; a sensor reads at most {MAX_REGISTERS} values")
        if self.statistics_s and self.statistics_delay_s + self.poll_s >= self.statistics_s:
            raise SettingError("statistics_s", "must be longer than statistics_delay_s and poll_s together")
        seen = set()
        for number, register in enumerate(self.registers, 1):
            key = f"registers[{number}]"
            if (register.name, register.height_m) in seen:
                raise SettingError(f"{key}.name", f'"{register.name}" is mapped twice')
            seen.add((register.name, register.height_m))
            if register.height_m is not None and register.name in STATISTICS_NAMES and not self.statistics_s:
                raise SettingError("statistics_s", f'missing; "{register.name}" is a statistic of a period')
            if unknown := set(register.invalidates) - {each.name for each in self.mapped}:
                raise SettingError(f"{key}.invalidates", f'no register is named "{min(unknown)}"')
        for height in sorted({height for _, height in seen if height is not None}):
            if ("speed", height) not in seen:
                raise SettingError("registers", f'the height {height:g} m has no "speed"')
