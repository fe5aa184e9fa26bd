"""An Xsens MTi, sending MTData2."""

import re
import struct
from typing import ClassVar

import numpy as np

from flsd_sim.instruments.base import utc
from flsd_sim.instruments.inertial import Attitude, MotionSensor
from flsd_sim.world.track import Floats

_UTC, _COUNTER, _SAMPLE_TIME, _STATUS = 0x1010, 0x1020, 0x1060, 0xE020
_QUATERNION, _EULER, _ACCELERATION, _RATE, _VELOCITY = 0x2010, 0x2030, 0x4020, 0x8020, 0xD010
_FLOAT32, _FIXED_12_20, _FIXED_16_32, _FLOAT64 = range(4)
_NED = 4
_GO_TO_CONFIG, _GO_TO_MEASUREMENT, _OUTPUTS = 0x30, 0x10, 0xC0
_UTC_VALID = 0x07
_HEALTHY = 0x07
"""Self-test passed, filter valid, GNSS fix."""
_CLIPPED = 0x080005
"""An input is out of range, and the filter is not valid."""
_TICKS_PER_S = 10_000
_FORWARD_LEFT_UP = np.array([1, -1, -1])


def _number(value: float, encoding: int) -> bytes:
    if encoding == _FIXED_12_20:
        return struct.pack(">i", round(value * 2**20))
    if encoding == _FIXED_16_32:
        whole, fraction = divmod(round(value * 2**32), 2**32)
        return struct.pack(">Ih", fraction, whole)
    return struct.pack(">d" if encoding == _FLOAT64 else ">f", value)


def _item(identifier: int, data: bytes) -> bytes:
    return struct.pack(">HB", identifier, len(data)) + data


class Xsens(MotionSensor):
    """As it leaves the factory: a quaternion in east-north-up axes, in single precision."""

    driver = "xsens"
    usual_baud = 115200
    suffix = ".bin"
    stamps_itself = True
    encoding: ClassVar[int] = _FLOAT32
    command_pattern = rb"\xfa\xff.(?:%s)" % b"|".join(
        re.escape(bytes([n])) + b".{%d}" % (n + 1) for n in range(129)
    )
    outputs = b""
    """The output configuration that it has saved. Its frames do not follow it."""
    flash_writes = 0

    def answer(self, command: bytes, time: float) -> bytes:
        if sum(command[1:]) % 256:
            return b""
        kind, data = command[2], command[4:-1]
        if kind in (_GO_TO_CONFIG, _GO_TO_MEASUREMENT):
            self.streaming, reply = kind == _GO_TO_MEASUREMENT, bytes([kind + 1, 0])
        elif kind == _OUTPUTS and not self.streaming:
            if data:
                self.outputs, self.flash_writes = data, self.flash_writes + 1
            reply = bytes([kind + 1, len(self.outputs)]) + self.outputs
        else:
            reply = b"\x42\x01\x04"  # error: invalid message
        return b"\xfa\xff" + reply + bytes([(1 - sum(reply)) % 256])

    def encode(self, times: Floats) -> list[bytes]:
        vectors = self._vectors(self.attitude(times))
        if not self.fitting.gyros:
            vectors = {key: values for key, values in vectors.items() if key & ~_NED != _RATE}
        not_valid = self.faults.not_valid(times)
        frames = []
        for row, (time, stamp) in enumerate(zip(times.tolist(), self.stamps(times).tolist(), strict=True)):
            moment = utc(stamp)
            data = _item(
                _UTC, struct.pack(">IH6B", moment.microsecond * 1000, *moment.timetuple()[:6], _UTC_VALID)
            )
            data += _item(_COUNTER, struct.pack(">H", round(time * self.rate_hz) % 2**16))
            data += _item(_SAMPLE_TIME, struct.pack(">I", round(stamp % 86400 * _TICKS_PER_S)))
            for identifier, values in vectors.items():
                numbers = b"".join(_number(value, self.encoding) for value in values[row].tolist())
                data += _item(identifier | self.encoding, numbers)
            data += _item(_STATUS, struct.pack(">I", _CLIPPED if not_valid[row] else _HEALTHY))
            message = bytes([0xFF, 0x36, len(data)]) + data
            frames.append(b"\xfa" + message + bytes([-sum(message) % 256]))
        return frames

    def _vectors(self, attitude: Attitude) -> dict[int, Floats]:
        # Its y axis points to port and z up, so pitch is positive nose down and yaw turns left from east.
        half = np.radians(attitude.angles * _FORWARD_LEFT_UP + np.array([0, 0, 90])).T / 2
        (cr, cp, cy), (sr, sp, sy) = np.cos(half), np.sin(half)
        quaternion = [
            cr * cp * cy + sr * sp * sy,
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
        ]
        north, east, down = attitude.velocity.T
        return {
            _QUATERNION: np.column_stack(quaternion),
            _ACCELERATION: attitude.force * _FORWARD_LEFT_UP,
            _RATE: np.radians(attitude.rate) * _FORWARD_LEFT_UP,
            _VELOCITY: np.column_stack([east, north, -down]),
        }


class XsensFixed(Xsens):
    encoding = _FIXED_12_20


class XsensDouble(Xsens):
    encoding = _FLOAT64


class XsensEuler(Xsens):
    """Euler angles in north-east-down axes, in 16.32 fixed point. Its own z axis still points up."""

    encoding = _FIXED_16_32

    def _vectors(self, attitude: Attitude) -> dict[int, Floats]:
        return {
            _EULER | _NED: (attitude.angles + np.array([0, 180, 180])) % 360 - 180,
            _ACCELERATION | _NED: attitude.force * _FORWARD_LEFT_UP,
            _RATE | _NED: np.radians(attitude.rate) * _FORWARD_LEFT_UP,
            _VELOCITY | _NED: attitude.velocity,
        }
