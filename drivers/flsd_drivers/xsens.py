"""Xsens motion trackers, in MTData2 messages.

    FA FF 36 | length | items: two-byte id, length, big-endian data | checksum

    FA FF 36 0F  2030 0C 3F800000 40000000 42B40000  C      roll 1, pitch 2, yaw 90: heading north, bow down

The low two bits of an id give the number encoding, and the next two the frame: ENU, NED or NWU. That turns
only the earth's axes: the sensor's stay forward, port and up (MT0605P, page 46), so in NED a level one sends
a roll of 180 degrees. Not every message holds every item.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from math import degrees, isnan
from typing import Literal

from flsd_drivers import xsens_commands
from flsd_drivers.dates import midnight, time_of_day
from flsd_drivers.driver import Driver
from flsd_drivers.framing.packets import PacketDecoder
from flsd_drivers.navigation import FixEachSecond, euler_angles
from flsd_drivers.samples import Motion, Sample, Vector
from flsd_drivers.settings import setting

_MTDATA2 = 0x36
_EXTENDED = 0xFF
_UTC, _STATUS_BYTE, _STATUS_WORD = 0x1010, 0xE010, 0xE020
_QUATERNION, _EULER, _ACCELERATION, _RATE, _VELOCITY, _POSITION = (
    0x2010,
    0x2030,
    0x4020,
    0x8020,
    0xD010,
    0x5040,
)
_ENU, _NED, _NWU = 0, 4, 8
_UTC_VALID = _GNSS_FIX = 0x04
_FILTER_VALID, _CLIPPING = 0x02, 1 << 19
"""Bits of the status (MTi User Manual MT0605P, 4.13)."""
_UTC_LAYOUT = struct.Struct(">IH6B")


@dataclass(frozen=True, slots=True)
class _FieldShape:
    count: int
    limit: float


_SHAPES = {
    _QUATERNION: _FieldShape(4, 1.01),
    _EULER: _FieldShape(3, 360.01),
    _ACCELERATION: _FieldShape(3, 500),
    _RATE: _FieldShape(3, 100),
    _VELOCITY: _FieldShape(3, 600),
    _POSITION: _FieldShape(2, 180),
}


@dataclass(frozen=True)
class XsensOptions:
    z_axis: Literal["up", "down"] | None = setting(
        None, "Where the sensor's z axis points when level; the default is up, whatever the output's frame"
    )
    position: bool = setting(True, "Give a position once a second while its GNSS receiver has a fix")
    trust_quality: bool = setting(True, "Leave out motion while its status says that the filter is not valid")
    output_hz: int | None = setting(
        None,
        "With `configure`, set its outputs to attitude, acceleration and rates this often. It saves them",
        low=1,
        high=400,
    )


def _numbers(data: bytes, encoding: int, shape: _FieldShape) -> Sequence[float]:
    if len(data) != shape.count * (4, 4, 6, 8)[encoding]:
        raise ValueError("an item has the wrong length")
    values: Sequence[float]
    if encoding == 1:
        values = [raw / 2**20 for raw in struct.unpack(f">{shape.count}i", data)]
    elif encoding == 2:
        values = [whole + fraction / 2**32 for fraction, whole in struct.iter_unpack(">Ih", data)]
    else:
        values = struct.unpack(f">{shape.count}{'d' if encoding else 'f'}", data)
    if not all(abs(value) <= shape.limit for value in values):
        raise ValueError("an item holds an impossible value")
    return values


def _items(frame: bytes) -> dict[int, tuple[int, bytes]]:
    """For each kind of item, its four format bits and its data."""
    items = {}
    at, end = 6 if frame[3] == _EXTENDED else 4, len(frame) - 1
    while at + 3 <= end:
        following = at + 3 + frame[at + 2]
        items[frame[at] << 8 | frame[at + 1] & 0xF0] = (frame[at + 1] & 0x0F, frame[at + 3 : following])
        at = following
    if at != end:
        raise ValueError("the items do not fill the message")
    return items


def _utc(data: bytes) -> float | None:
    if len(data) != _UTC_LAYOUT.size or not data[-1] & _UTC_VALID:
        return None
    nanoseconds, year, month, day, hour, minute, second, _ = _UTC_LAYOUT.unpack(data)
    return midnight(year, month, day) + time_of_day(hour, minute, second + nanoseconds / 1e9)


def _north_east_down(velocity: Sequence[float], frame: int) -> Vector:
    x, y, z = velocity
    return {_ENU: (y, x, -z), _NWU: (x, -y, -z)}.get(frame, (x, y, z))


class XsensDecoder(PacketDecoder):
    SYNC = b"\xfa\xff"
    HEAD = 5
    LIMIT = 2055

    def __init__(self, options: XsensOptions, name: str) -> None:
        super().__init__()
        self._options = options
        self._frame = _ENU
        self._has_fix: bool | None = None
        self._fixes = FixEachSecond()
        self._z_is_down = options.z_axis == "down"
        self._navigates = False
        self._settled = True

    def length(self, data: bytes, start: int) -> int:
        if data[start + 3] != _EXTENDED:
            return data[start + 3] + 5
        # Until the length's second byte is in, any size beyond it makes the search wait.
        return int.from_bytes(data[start + 4 : start + 6]) + 7

    def intact(self, frame: bytes) -> bool:
        return (sum(frame) - frame[0]) & 0xFF == 0

    def read(self, frame: bytes, arrival: float | None) -> list[Sample]:
        if frame[2] != _MTDATA2:
            return []
        items = _items(frame)
        values = {
            kind: _numbers(data, bits & 3, _SHAPES[kind])
            for kind, (bits, data) in items.items()
            if kind in _SHAPES
        }
        own_time = _utc(items[_UTC][1]) if _UTC in items else None
        time = arrival if own_time is None else own_time
        self._navigates = self._navigates or _POSITION in values or _VELOCITY in values
        if status := (items.get(_STATUS_WORD) or items.get(_STATUS_BYTE) or (0, b""))[1]:
            self._has_fix = bool(status[-1] & _GNSS_FIX)
            self._settled = self._is_settled(int.from_bytes(status))

        motion = Motion(time, settled=self._settled)
        if _EULER in values or _QUATERNION in values:
            self._frame = items[_EULER if _EULER in values else _QUATERNION][0] & 0x0C
            angles = values.get(_EULER) or euler_angles(values[_QUATERNION])
            motion.roll, motion.pitch, motion.heading = self._attitude(*angles)
        if _ACCELERATION in values:
            motion.acceleration = self._on_body(values[_ACCELERATION], 1)
        if _RATE in values:
            motion.rate = self._on_body(values[_RATE], degrees(1))
        if _VELOCITY in values and self._has_fix is not False:
            motion.velocity = _north_east_down(values[_VELOCITY], items[_VELOCITY][0] & 0x0C)
        empty = isnan(motion.roll) and not (motion.acceleration or motion.rate or motion.velocity)
        samples: list[Sample] = [] if empty else [motion]
        if _POSITION in values and self._has_fix and self._options.position:
            samples += self._fixes.take(time, values[_POSITION], motion.velocity, dated=own_time is not None)
        return samples

    def _is_settled(self, status: int) -> bool:
        # A model with a receiver also clears the filter's bit in a long GNSS outage, when its attitude holds.
        in_outage = self._navigates and not self._has_fix
        valid = bool(status & _FILTER_VALID or in_outage) and not status & _CLIPPING
        return valid or not self._options.trust_quality

    def _attitude(self, roll: float, pitch: float, yaw: float) -> Vector:
        if self._frame != _NED:
            pitch, yaw = -pitch, (90 if self._frame == _ENU else 0) - yaw
        if self._z_is_down != (self._frame == _NED):
            roll = roll % 360 - 180
        return roll, pitch, yaw % 360

    def _on_body(self, vector: Sequence[float], scale: float) -> Vector:
        across = scale if self._z_is_down else -scale
        return vector[0] * scale, vector[1] * across, vector[2] * across


DRIVER = Driver(
    name="xsens",
    summary="Xsens motion trackers (MTData2)",
    decoder=XsensDecoder,
    options=XsensOptions,
    text=False,
    attitude=True,
    baud=115200,
    silence_s=10,
    startup=lambda options: xsens_commands.start(options.output_hz),
)
