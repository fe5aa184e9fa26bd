"""VectorNav inertial sensors, in their binary output. The `nmea` driver reads their VNYMR sentence.

    FA | groups | a mask of fields for each group | little-endian fields, in bit order | big-endian CRC

    FA 01 0800  0000B442 000000C0 0000803F  C C      yaw 90, pitch -2, roll 1 degrees

Axes are forward, starboard, down, as ours are. A frame states no length: that follows from its masks.
"""

import struct
from binascii import crc_hqx
from collections.abc import Generator
from dataclasses import dataclass
from functools import lru_cache, reduce
from math import degrees, isnan, nan
from operator import xor
from typing import Any, Literal

from flsd_drivers.dates import GPS_EPOCH, ROLLOVER_S, leap_seconds
from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.fields import measured, number
from flsd_drivers.framing.packets import PacketDecoder
from flsd_drivers.navigation import FixEachSecond, bounded, euler_angles
from flsd_drivers.samples import Motion, Sample
from flsd_drivers.settings import setting

_COMMON, _TIME, _IMU, _GNSS, _ATTITUDE, _INS, _SECOND_GNSS = range(7)
_GNSS_SIZES = (8, 8, 2, 1, 1, 24, 24, 12, 12, 12, 4, 4, 2, 28)
_SIZES = {
    _COMMON: (8, 8, 8, 12, 16, 12, 24, 12, 12, 24, 20, 28, 2, 4, 8),
    _TIME: (8, 8, 8, 2, 8, 8, 8, 4, 4, 1),
    _IMU: (2, 12, 12, 12, 4, 4, 16, 12, 12, 12, 12, 2, 40),
    _GNSS: _GNSS_SIZES,
    _ATTITUDE: (2, 12, 16, 36, 12, 12, 12, 12, 12, 12, 28, 24, 12),
    _INS: (2, 24, 24, 12, 12, 12, 12, 12, 12, 4, 4, 68, 64),
    _SECOND_GNSS: _GNSS_SIZES,
}
"""The bytes of each field, by group and bit. Lists of satellites have no fixed size, and are not read."""
_FIELDS = {
    (_COMMON, 1): ("gps_ns", "<Q"),
    (_COMMON, 3): ("angles", "<3f"),
    (_COMMON, 4): ("quaternion", "<4f"),
    (_COMMON, 5): ("rate", "<3f"),
    (_COMMON, 6): ("position", "<2d"),
    (_COMMON, 7): ("velocity", "<3f"),
    (_COMMON, 8): ("acceleration", "<3f"),
    (_COMMON, 12): ("common_status", "<H"),
    (_TIME, 1): ("gps_ns", "<Q"),
    (_TIME, 9): ("time_status", "<B"),
    (_IMU, 2): ("raw_acceleration", "<3f"),
    (_IMU, 3): ("raw_rate", "<3f"),
    (_IMU, 4): ("temperature", "<f"),
    (_IMU, 5): ("pressure", "<f"),
    (_IMU, 9): ("acceleration", "<3f"),
    (_IMU, 10): ("rate", "<3f"),
    (_ATTITUDE, 0): ("attitude_status", "<H"),
    (_ATTITUDE, 1): ("angles", "<3f"),
    (_ATTITUDE, 2): ("quaternion", "<4f"),
    (_INS, 0): ("ins_status", "<H"),
    (_INS, 1): ("position", "<2d"),
    (_INS, 4): ("velocity", "<3f"),
}
_NOT_TRACKING, _ALIGNING, _TRACKING = range(3)
"""Modes of the INS status. In the fourth, GNSS is lost and only the attitude holds."""
_GNSS_FIX, _IMU_ERROR = 0x04, 0x10
_ATTITUDE_BAD, _COMPASS_SATURATED = 0x20E, 0x40
"""In the attitude status. The first: quality bad or not tracking, or a gyro or accelerometer saturated."""
_DATE_VALID = 0x02

_Fields = dict[str, tuple[Any, ...]]


@dataclass(frozen=True)
class VectornavOptions:
    position: bool = setting(True, "Give a position once a second while its GNSS receiver has a fix")
    trust_quality: bool = setting(True, "Leave out the attitude or heading that its status calls invalid")
    port: Literal[1, 2] = setting(1, "The sensor's serial port that the station is wired to, for `configure`")
    rate_hz: Literal[10, 20, 25, 40, 50] = setting(20, "The rate of motion that `configure` asks for")


@lru_cache(maxsize=16)
def _layout(header: bytes) -> tuple[int, list[tuple[str, str, int]]]:
    """The length of a frame, 0 if its header is impossible, and each known field's name, form and offset."""
    groups = [group for group in range(8) if header[1] >> group & 1]
    at, fields = len(header), []
    for group, mask in zip(groups, struct.unpack_from(f"<{len(groups)}H", header, 2), strict=True):
        sizes = _SIZES.get(group, ())
        if not mask or mask >> len(sizes):
            return 0, []
        for bit, size in enumerate(sizes):
            if mask >> bit & 1:
                if (group, bit) in _FIELDS:
                    fields.append((*_FIELDS[group, bit], at))
                at += size
    return (at + 2 if groups else 0), fields


def _header_size(groups: int) -> int:
    return 2 + 2 * groups.bit_count()


def _utc(fields: _Fields) -> float | None:
    """Until the receiver has the date, its GPS time counts up from 1980."""
    gps_s: float = fields.get("gps_ns", (0,))[0] / 1e9
    if ROLLOVER_S < gps_s < 8 * ROLLOVER_S and fields.get("time_status", (_DATE_VALID,))[0] & _DATE_VALID:
        return GPS_EPOCH + gps_s - leap_seconds(gps_s)
    return None


def _motion(fields: _Fields, time: float | None) -> Motion:
    motion = Motion(time)
    if "angles" in fields:
        motion.heading, motion.pitch, motion.roll = bounded("attitude", fields["angles"], 360.01)
    elif "quaternion" in fields:
        x, y, z, w = fields["quaternion"]
        motion.roll, motion.pitch, motion.heading = euler_angles((w, x, y, z))
    motion.heading %= 360
    if acceleration := fields.get("acceleration") or fields.get("raw_acceleration"):
        motion.acceleration = bounded("acceleration", acceleration, 500)
    if rate := fields.get("rate") or fields.get("raw_rate"):
        motion.rate = bounded("rate", rate, 5000, degrees(1))
    return motion


class VectornavDecoder(PacketDecoder):
    SYNC = b"\xfa"
    HEAD = 2
    LIMIT = 1400
    SENTENCES_BETWEEN = True

    def __init__(self, options: VectornavOptions, name: str) -> None:
        super().__init__()
        self._options = options
        self._fixes = FixEachSecond()
        self._measured_second: int | None = None
        # A status may come in a slower output than the data, and holds until the next.
        self._attitude_status = 0
        self._ins_status: int | None = None

    def length(self, data: bytes, start: int) -> int:
        size = _header_size(data[start + 1])
        return _layout(data[start : start + size])[0] if start + size <= len(data) else size

    def intact(self, frame: bytes) -> bool:
        return crc_hqx(frame[1:], 0) == 0

    def read(self, frame: bytes, arrival: float | None) -> list[Sample]:
        layout = _layout(frame[: _header_size(frame[1])])[1]
        fields = {name: struct.unpack_from(form, frame, at) for name, form, at in layout}
        self._note_status(fields)
        own_time = _utc(fields)
        time = arrival if own_time is None else own_time
        motion = _motion(fields, time)
        if self._options.trust_quality:
            self._obey_status(motion)
        # With no status, nothing says that a position or a velocity is measured.
        status = self._ins_status or 0
        mode = status & 3 if status & _GNSS_FIX else _NOT_TRACKING
        if "velocity" in fields and mode == _TRACKING:
            motion.velocity = bounded("velocity", fields["velocity"], 600)
        empty = isnan(motion.roll) and not (motion.acceleration or motion.rate or motion.velocity)
        samples: list[Sample] = [] if empty else [motion]
        if "position" in fields and mode in (_ALIGNING, _TRACKING) and self._options.position:
            samples += self._fixes.take(time, fields["position"], motion.velocity, own_time is not None)
        return samples + self._measurements(fields, time)

    def _note_status(self, fields: _Fields) -> None:
        if "attitude_status" in fields:
            (self._attitude_status,) = fields["attitude_status"]
        if "ins_status" in fields:
            (self._ins_status,) = fields["ins_status"]
        elif "common_status" in fields and not fields.keys().isdisjoint(("position", "velocity", "gps_ns")):
            (self._ins_status,) = fields["common_status"]  # A model with no receiver has no INS status.

    def _obey_status(self, motion: Motion) -> None:
        ins = _TRACKING if self._ins_status is None else self._ins_status
        failed = self._attitude_status & _ATTITUDE_BAD or ins & _IMU_ERROR
        motion.settled = not failed and ins & 3 != _NOT_TRACKING
        # While it aligns, its heading is on its way from magnetic to true.
        if self._attitude_status & _COMPASS_SATURATED or ins & 3 == _ALIGNING:
            motion.heading = nan

    def _measurements(self, fields: _Fields, time: float | None) -> list[Sample]:
        """Once a second. They are taken inside its case, so they are not named as weather."""
        second = None if time is None else int(time)
        if second is not None and second == self._measured_second:
            return []
        values = {
            "internal_temperature": number(fields.get("temperature", (None,))[0], -100, 200),
            "internal_pressure": 10 * number(fields.get("pressure", (None,))[0], 0, 1000),
        }
        if samples := measured(time, values):
            self._measured_second = second
        return samples


def _command(body: str, answer: bytes) -> Command:
    data = body.encode()
    return Command(b"$%s*%02X\r\n" % (data, reduce(xor, data)), answer, refusal=rb"\$VNERR,", tries=3)


def _startup(options: VectornavOptions) -> Generator[Command, bytes, None]:
    """Registers are written and never saved, so they last until power is cut."""
    model = yield _command("VNRRG,01", rb"\$VNRRG,0?1,[ -)+-~]*\*")
    yield _command(f"VNWRG,06,0,{options.port}", rb"\$VNWRG,0?6,")  # no more sentences
    divisor = (400 if b"VN-3" in model else 800) // options.rate_hz
    # Angles, rates and acceleration. Then the attitude status, or time, position, velocity and INS status.
    masks = "11,0128,0001" if b"VN-1" in model else "23,01EA,0200,0001"
    yield _command(f"VNWRG,75,{options.port},{divisor},{masks}", rb"\$VNWRG,75,")


DRIVER = Driver(
    name="vectornav",
    summary="VectorNav inertial sensors (binary output)",
    decoder=VectornavDecoder,
    options=VectornavOptions,
    text=False,
    attitude=True,
    baud=115200,
    silence_s=10,
    startup=_startup,
)
