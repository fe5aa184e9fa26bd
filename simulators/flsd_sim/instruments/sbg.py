"""An SBG Ellipse with a GNSS receiver, sending sbgECom logs once it has been told to."""

import struct
from binascii import crc_hqx
from typing import ClassVar

import numpy as np

from flsd_sim.instruments.base import utc
from flsd_sim.instruments.inertial import MotionSensor
from flsd_sim.instruments.nmea import gnss_solution
from flsd_sim.world.track import Floats

_UTC, _EULER, _NAVIGATION, _SHIP_MOTION, _IMU_SHORT = 2, 6, 8, 9, 44
_ALL_VALID, _NO_POSITION, _NOT_ALIGNED = 0xF4, 0x32, 0x00
_UTC_VALID = 0xA7
_UPTIME_AT_START_S = 4280
"""Its count of microseconds wraps 15 s into a run."""
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _frame(identifier: int, payload: bytes, kind: int = 0) -> bytes:
    body = struct.pack("<BBH", identifier, kind, len(payload)) + payload
    # Its CRC is XMODEM's with the bits of each byte in reverse order.
    crc = crc_hqx(body.translate(_REVERSED), 0).to_bytes(2).translate(_REVERSED)
    return b"\xff\x5a" + body + crc + b"\x33"


class Sbg(MotionSensor):
    driver = "sbg"
    usual_baud = 115200
    suffix = ".bin"
    stamps_itself = True
    starts_silent = True
    command_pattern: ClassVar[bytes] = rb"\xff\x5a\x1e\x10\x05\x00.{7}\x33"

    def answer(self, command: bytes, time: float) -> bytes:
        if command != _frame(30, command[6:-3], 0x10):
            return b""
        port, log, _, mode = struct.unpack_from("<BBBH", command, 6)
        if (port, log) == (0, _EULER):
            self.streaming = mode != 0
        return _frame(0, struct.pack("<BBH", 30, 0x10, 0), 0x10)

    def encode(self, times: Floats) -> list[bytes]:
        attitude, solution = self.attitude(times), gnss_solution(self, times)
        angles = np.radians((attitude.angles + 180) % 360 - 180)
        inertial = np.column_stack([attitude.force * 2**20, np.radians(np.nan_to_num(attitude.rate)) * 2**26])
        states = np.where(self.faults.no_fix(times), _NO_POSITION, _ALL_VALID)
        states[self.faults.not_valid(times)] = _NOT_ALIGNED
        frames = []
        for row, (time, stamp) in enumerate(zip(times.tolist(), self.stamps(times).tolist(), strict=True)):
            status, moment = int(states[row]), utc(stamp)
            clock = (*moment.timetuple()[:6], moment.microsecond * 1000)
            heave = (8, 0, 0, -attitude.heave[row], status != _NOT_ALIGNED)
            logs = {
                _UTC: struct.pack("<HH5BI4x", _UTC_VALID, *clock),
                _EULER: struct.pack("<3f12xI", *angles[row], status),
                _IMU_SHORT: struct.pack("<H6i2x", 0x3FF, *map(round, inertial[row].tolist())),
                _SHIP_MOTION: struct.pack("<4f24xH", *heave),
                _NAVIGATION: struct.pack(
                    "<3f12x3d16xI", *attitude.velocity[row], *solution[row, 2:5], status
                ),
            }
            if round(time * self.rate_hz) % max(1, round(self.rate_hz)):
                del logs[_UTC]
            uptime = struct.pack("<I", round((stamp - self.world.start + _UPTIME_AT_START_S) * 1e6) % 2**32)
            frames.append(b"".join(_frame(log, uptime + payload) for log, payload in logs.items()))
        return frames
