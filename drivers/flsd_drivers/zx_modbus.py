"""A ZX 300 lidar, polled over Modbus. A line of the journal is described in `modbus.readings`.

Each height has a block of input registers, 256 apart, of float32 with the low word first. The lidar renews
one block at a time and changes its reference as it does. The blocks of one pass over the heights make one
sample, timed by the arrival of the last, since the lidar's clock states no zone. Vertical speed is positive
up. The lidar cannot sense the sign of radial speed, so a direction may be 180 degrees out.
"""

from calendar import timegm
from dataclasses import dataclass
from functools import cached_property
from math import isnan, nan

from flsd_drivers.driver import Driver
from flsd_drivers.fields import anemometer, measured
from flsd_drivers.modbus.decoder import PollDecoder, Words
from flsd_drivers.modbus.options import PollOptions
from flsd_drivers.modbus.readings import Reply
from flsd_drivers.modbus.registers import Register
from flsd_drivers.profiles import mapped_wind
from flsd_drivers.samples import Sample
from flsd_drivers.settings import setting

_BLOCK_WORDS = 256
_WIND = {"speed": 2, "vertical": 4, "direction": 6}
_EACH_BLOCK = {"reference": 0, **_WIND, "height": 12}
_CLOCK = {"time_top": 36, "time_bottom": 38}
_WEATHER = {
    # Offset in the first block, and the bounds of a real value.
    "compass_direction": (8, 0, 360),
    "vane": (10, 0, 360),
    "supply_voltage": (18, 0.001, 100),
    "air_temperature": (20, -90, 70),
    "air_pressure": (22, 300, 1200),
    "relative_humidity": (24, 0.001, 110),
    "cups": (32, 0, 120),
    "raining": (34, 0, 1),
    "tilt": (42, 0, 180),
}
_FIRST_CODE = 9900
"""From here up a value is a code: 9999 for no measurement, 9998 for fog or rain."""
_LONGEST_GAP_S = 30.0
"""After a longer break in the polls, a changed block could be of any age."""


def _block(number: int) -> dict[str, Register]:
    offsets = dict(_EACH_BLOCK)
    if not number:
        offsets |= _CLOCK | {name: offset for name, (offset, _, _) in _WEATHER.items()}
    first = number * _BLOCK_WORDS
    return {
        name: Register(name=name, address=first + offset, table="input", type="float32", word_order="little")
        for name, offset in offsets.items()
    }


@dataclass(frozen=True, kw_only=True)
class ZxModbusOptions(PollOptions):
    poll_s: float = setting(1.0, "Time from one reading to the next; well under one pass", low=0.1, high=10)
    max_skip: int = setting(10, "Unmapped registers that may be read to save a request", low=10, high=123)
    height_count: int = setting(
        12, "How many heights' blocks are read; those that the lidar does not use do no harm", low=1, high=12
    )

    @cached_property
    def mapped(self) -> tuple[Register, ...]:
        return tuple(each for number in range(self.height_count) for each in _block(number).values())


def unpacked_time(packed: float) -> float | None:
    """The lidar counts seconds from 2000 as if each month had 31 days, with month and day from 1."""
    if not 32 * 86400 <= packed < 1 << 32:
        return None
    days, seconds = divmod(packed, 86400)
    months, day = divmod(int(days) - 1, 31)
    year, month = divmod(months - 1, 12)
    return timegm((2000 + year, month + 1, day + 1, 0, 0, 0)) + seconds


class ZxModbusDecoder(PollDecoder):
    def __init__(self, options: ZxModbusOptions) -> None:
        super().__init__()
        self._blocks = [_block(number) for number in range(options.height_count)]
        self._references: dict[int, tuple[float, float | None]] = {}
        """By block, its reference and when that was last read."""
        self._pass: dict[tuple[str, float], float] = {}
        self._pass_time: float | None = None
        self._latest: int | None = None
        """The block that was renewed last."""

    def read(self, words: Words, refusals: list[Reply], arrival: float | None) -> list[Sample]:
        renewed = self._renewed(words, arrival)
        if not renewed:
            return self._end_pass() if _far_apart(self._pass_time, arrival) else []
        first = {name: register.read(words) for name, register in self._blocks[0].items()}
        time = unpacked_time(first["time_top"] + first["time_bottom"]) if arrival is None else arrival
        samples = self._end_pass() if _far_apart(self._pass_time, arrival) else []
        weather_is_new = 0 in renewed or self._latest is None
        after = -1 if self._latest is None else self._latest
        for number in sorted(renewed, key=lambda number: (number <= after, number)):
            if self._latest is not None and number <= self._latest:
                samples += self._end_pass()
            self._latest, self._pass_time = number, time
            self._take(self._blocks[number], words)
        return samples + (_weather(first, time) if weather_is_new else [])

    def finish(self) -> list[Sample]:
        return super().finish() + self._end_pass()

    def _renewed(self, words: Words, arrival: float | None) -> list[int]:
        """A block keeps its values for ever if the lidar hangs, so only one seen to change is new."""
        renewed = []
        for number, block in enumerate(self._blocks):
            if isnan(reference := block["reference"].read(words)):
                continue
            before, read_at = self._references.get(number, (reference, arrival))
            self._references[number] = reference, arrival
            if reference != before and not _far_apart(read_at, arrival):
                renewed.append(number)
        return renewed

    def _take(self, block: dict[str, Register], words: Words) -> None:
        height_m = round(block["height"].read(words), 2)
        if not 1 <= height_m <= 1000:
            self.tally.reject("range", f"the block at {block['reference'].address} has no possible height")
            return
        for name in _WIND:
            value = block[name].read(words)
            self._pass[name, height_m] = value if value < _FIRST_CODE else nan

    def _end_pass(self) -> list[Sample]:
        values, self._pass = self._pass, {}
        if not values:
            return []
        wind, impossible = mapped_wind(values, self._pass_time, None)
        if impossible:
            self.tally.reject("range", f"its {impossible[0]} is impossible; is this a ZX 300?")
        wind.ambiguous = True
        return [wind]


def _far_apart(before: float | None, now: float | None) -> bool:
    return before is not None and now is not None and now - before > _LONGEST_GAP_S


def _weather(first: dict[str, float], time: float | None) -> list[Sample]:
    values = {
        name: first[name] if low <= first[name] <= high else nan for name, (_, low, high) in _WEATHER.items()
    }
    speed, direction = values.pop("cups"), values.pop("vane") % 360
    values["rain_pct"] = 100 * values.pop("raining")
    return measured(time, values | anemometer(speed, direction, from_north=False))


DRIVER = Driver(
    name="zx-modbus",
    summary="ZX 300 lidars, live over Modbus",
    decoder=lambda options, _name: ZxModbusDecoder(options),
    options=ZxModbusOptions,
    silence_s=120,
)
