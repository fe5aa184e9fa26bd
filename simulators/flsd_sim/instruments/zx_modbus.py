"""A ZX 300's Modbus registers, and an EFOY fuel cell's. Both hold float32 with the low word first."""

import math
import struct
from typing import Any

import numpy as np

from flsd_sim.instruments.base import utc
from flsd_sim.instruments.modbus import ModbusDevice
from flsd_sim.instruments.zx import FIRST_REFERENCE, MISSING, Zx
from flsd_sim.world.track import Floats

_BLOCKS = 12
_BLOCK_VALUES = 32
_POLL_S = 2.0
_STARTS_BELOW_V = 12.3
_OUTPUT_W = 75.0
_CARTRIDGE_L = 28.0


def _floats(*values: float) -> list[int]:
    return list(struct.unpack(f"<{2 * len(values)}H", struct.pack(f"<{len(values)}f", *values)))


class ZxModbus(ModbusDevice, Zx):
    """A block for each height, highest first. Each is renewed as its turn of the cone ends."""

    driver = "zx-modbus"
    _passes: tuple[int, Floats] | None = None
    _weather: tuple[float, list[float]] | None = None
    """The last pass's, since each poll reads every block."""

    def registers(self, time: Floats) -> dict[int, list[int]]:
        count = len(self.heights_m)
        turns = math.floor(float(self.faults.frozen.hold(time)[0]) * self.rate_hz * count)
        current, done = divmod(turns, count)
        if self._passes is None or self._passes[0] != current:
            ends = np.array([current, current + 1]) / self.rate_hz
            self._passes = current, np.nan_to_num(self.passes(ends, self.fitting.flip_share), nan=MISSING)
        blocks = [[0.0] * _BLOCK_VALUES for _ in range(_BLOCKS)]
        for number, block in enumerate(blocks[:count]):
            renewed = int(number < done)
            turn = (current + renewed - 1) * count + number + 1
            direction, speed, vertical = self._passes[1][renewed, count - 1 - number].tolist()
            block[:4] = FIRST_REFERENCE + turn, speed, vertical, direction
            block[6] = float(self.heights_m[count - 1 - number])
            if not number:
                self._add_weather(block, np.array([turn / (self.rate_hz * count)]))
        return {256 * number: _floats(*block) for number, block in enumerate(blocks)}

    def _add_weather(self, block: list[float], time: Floats) -> None:
        if self._weather is None or self._weather[0] != time[0]:
            self._weather = time[0], self.weather(self.sensed(time))[0].tolist()
        celsius, hpa, humidity, speed, direction = self._weather[1]
        block[5], block[9:13], block[16] = direction, (12.0, celsius, hpa, humidity), speed
        now = utc(float(self.stamps(time)[0]))
        days = (12 * (now.year - 2000) + now.month) * 31 + now.day
        packed = ((days * 24 + now.hour) * 60 + now.minute) * 60 + now.second
        block[18:20] = packed - packed % 65536, packed % 65536

    def header(self) -> bytes:
        return b""

    def station_keys(self) -> dict[str, Any]:
        return super().station_keys() | {"poll_s": _POLL_S, "height_count": min(len(self.heights_m), _BLOCKS)}


class Efoy(ModbusDevice):
    """Reports that it runs while the battery is low. It adds no charge to the simulated battery."""

    usual_rate_hz = 0.1

    def registers(self, time: Floats) -> dict[int, list[int]]:
        sensed = self.sensed(time)
        volts = float(self.world.battery.power(sensed).voltage[0] + self.errors(sensed, 0.01)[0, 0])
        celsius = float(self.world.timeline["air_temperature"](sensed)[0]) + 10
        watts = _OUTPUT_W if volts < _STARTS_BELOW_V else 0.0
        return {
            20: _floats(watts, volts, celsius),
            31: [0],
            35: [0],
            39: [2 if watts else 1],
            204: _floats(80.0, 0.8 * _CARTRIDGE_L),
            270: _floats(412.5, watts / volts),
            9306: _floats(1503.4645),
        }

    def station_keys(self) -> dict[str, Any]:
        return super().station_keys() | {"map": "efoy"}
