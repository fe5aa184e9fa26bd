"""SBG Systems inertial sensors, in sbgECom logs.

    FF 5A | id | class | payload length | little-endian payload | CRC | 33

Axes are forward, starboard, down, as ours are. Angles are in radians, and heave is positive down. Each log
opens with the microseconds since power-up, which the UTC log ties to the calendar. Logs with one stamp make
one sample. Newer firmware adds fields at the end of a log.
"""

import re
import struct
from binascii import crc_hqx
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import degrees, isnan, nan
from typing import Literal

from flsd_drivers.dates import midnight, time_of_day
from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.fields import number
from flsd_drivers.framing.packets import PacketDecoder
from flsd_drivers.navigation import FixEachSecond, SpoofingGuard, bounded, euler_angles
from flsd_drivers.samples import Motion, Sample, Vector
from flsd_drivers.settings import setting

_LOGS, _COMMANDS = 0x00, 0x10
_UTC, _IMU, _EULER, _QUATERNION, _NAVIGATION, _SHIP_MOTION, _GNSS, _IMU_SHORT = 2, 3, 6, 7, 8, 9, 14, 44
_OUTPUT_CONF = 30
_ATTITUDE_VALID, _HEADING_VALID, _VELOCITY_VALID, _POSITION_VALID = 0x10, 0x20, 0x40, 0x80
_IMU_SOUND = 0x3FF
"""Every self-test passed, and accelerometers and gyros are within range."""
_HIGH_RANGE_GYROS = 0x400
_UTC_VALID = 2
_UTC_HOLDS_S = 60.0
_LOOP_HZ, _ON_NEW_DATA = 200, 10001
_GNSS_STATUS_AT = 58
_ENTERED_POSITION = 10
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class SbgOptions:
    position: bool = setting(True, "Give a position once a second while the sensor calls it valid")
    trust_quality: bool = setting(
        True, "Leave out the attitude, heading, heave or velocity that its status calls invalid"
    )
    port: Literal["A", "C", "E"] = setting(
        "A", "The sensor's port that the station is wired to, for `configure`"
    )
    rate_hz: Literal[10, 20, 25, 40, 50] = setting(20, "The rate of motion that `configure` asks for")


def _crc(body: bytes) -> bytes:
    """CRC-16/KERMIT, low byte first: the standard library's CRC with every bit order reversed."""
    return crc_hqx(body.translate(_REVERSED_BITS), 0).to_bytes(2).translate(_REVERSED_BITS)


class SbgDecoder(PacketDecoder):
    SYNC = b"\xff\x5a"
    HEAD = 6
    LIMIT = 4096
    SENTENCES_BETWEEN = True

    def __init__(self, options: SbgOptions, name: str) -> None:
        super().__init__()
        self._options = options
        self._utc: tuple[int, float] | None = None
        """The latest stamp for which UTC is known, and that UTC."""
        self._motion = Motion(None)
        self._stamp = -1
        self._logs: set[int] = set()
        """Those that `_motion` has been filled from."""
        self._navigates = False
        self._fixes = FixEachSecond()
        self._guard = SpoofingGuard()
        self._motion_readers: dict[int, Callable[[bytes], None]] = {
            _EULER: self._euler,
            _QUATERNION: self._quaternion,
            _SHIP_MOTION: self._heave,
            _IMU: self._imu,
            _IMU_SHORT: self._imu_short,
            _NAVIGATION: self._velocity,
        }

    def length(self, data: bytes, start: int) -> int:
        return int.from_bytes(data[start + 4 : start + 6], "little") + 9

    def intact(self, frame: bytes) -> bool:
        return frame[-1] == 0x33 and _crc(frame[2:-3]) == frame[-3:-1]

    def read(self, frame: bytes, arrival: float | None) -> list[Sample]:
        try:
            return self._read_log(frame[2], frame[6:-3], arrival) if frame[3] == _LOGS else []
        except struct.error:
            raise ValueError("the log is too short") from None

    def finish(self) -> list[Sample]:
        return super().finish() + self._completed()

    def _read_log(self, log: int, payload: bytes, arrival: float | None) -> list[Sample]:
        if log == _UTC:
            self._set_clock(payload)
        if log != _GNSS and log not in self._motion_readers:
            return []
        (stamp,) = struct.unpack_from("<I", payload)
        own_time = self._own_time(stamp)
        time, dated = (arrival, False) if own_time is None else (own_time, True)
        now = own_time if arrival is None else arrival
        if log == _GNSS:
            return self._receiver(payload, time, now, dated)
        samples = self._completed() if stamp != self._stamp or log in self._logs else []
        if not self._logs:
            self._stamp, self._motion.time = stamp, time
        self._logs.add(log)
        self._motion_readers[log](payload)
        if log == _NAVIGATION:
            self._navigates = True
            latitude, longitude, status = struct.unpack_from("<28x2d24xI", payload)
            if self._guard.is_spoofed(now):
                self._motion.velocity = None
            elif status & _POSITION_VALID and self._options.position:
                samples += self._fixes.take(time, (latitude, longitude), self._motion.velocity, dated)
        return samples

    def _completed(self) -> list[Sample]:
        motion, self._motion = self._motion, Motion(None)
        self._logs.clear()
        empty = isnan(motion.roll) and isnan(motion.heave) and not (motion.acceleration or motion.velocity)
        return [] if empty else [motion]

    def _set_clock(self, payload: bytes) -> None:
        stamp, status, year, month, day, hour, minute, second, nanoseconds = struct.unpack_from(
            "<IHH5BI", payload
        )
        self._utc = None
        # Until it knows the leap seconds too, it counts from a date in its firmware or is seconds out.
        if status >> 6 & 0xF == _UTC_VALID:
            self._utc = (
                stamp,
                midnight(year, month, day) + time_of_day(hour, minute, second) + nanoseconds / 1e9,
            )

    def _own_time(self, stamp: int) -> float | None:
        if self._utc is None:
            return None
        later_s = ((stamp - self._utc[0] + 2**31) % 2**32 - 2**31) / 1e6  # It wraps every 71.6 minutes.
        return self._utc[1] + later_s if abs(later_s) <= _UTC_HOLDS_S else None

    def _is_valid(self, status: int, bits: int) -> bool:
        return status & bits == bits or not self._options.trust_quality

    def _euler(self, payload: bytes) -> None:
        *angles, status = struct.unpack_from("<4x3f12xI", payload)
        self._attitude(bounded("attitude", angles, 360.01, degrees(1)), status)

    def _quaternion(self, payload: bytes) -> None:
        *quaternion, status = struct.unpack_from("<4x4f12xI", payload)
        self._attitude(euler_angles(quaternion), status)

    def _attitude(self, angles: Vector, status: int) -> None:
        motion = self._motion
        motion.roll, motion.pitch, yaw = angles
        motion.heading = yaw % 360 if self._is_valid(status, _HEADING_VALID) else nan
        motion.settled &= self._is_valid(status, _ATTITUDE_VALID)

    def _heave(self, payload: bytes) -> None:
        down, status = struct.unpack_from("<16xf24xH", payload)
        if self._is_valid(status, 1):
            self._motion.heave = 0 - number(down, -100, 100)

    def _imu(self, payload: bytes) -> None:
        status, *values = struct.unpack_from("<4xH6f", payload)
        self._inertial(status, values, 1, 1)

    def _imu_short(self, payload: bytes) -> None:
        status, *values = struct.unpack_from("<4xH6i", payload)
        self._inertial(status, values, 2**20, 12304174 if status & _HIGH_RANGE_GYROS else 2**26)

    def _inertial(self, status: int, values: list[float], per_m_s2: int, per_rad_s: int) -> None:
        acceleration = bounded("acceleration", values[:3], 500, 1 / per_m_s2)
        self._motion.rate = bounded("rate", values[3:], 5000, degrees(1) / per_rad_s)
        self._motion.acceleration = acceleration
        self._motion.settled &= self._is_valid(status, _IMU_SOUND)

    def _velocity(self, payload: bytes) -> None:
        *velocity, status = struct.unpack_from("<4x3f52xI", payload)
        if self._is_valid(status, _VELOCITY_VALID):
            self._motion.velocity = bounded("velocity", velocity, 600)

    def _receiver(self, payload: bytes, time: float | None, now: float | None, dated: bool) -> list[Sample]:
        """The receiver's own solution, which gives the position only if the filter's is not sent."""
        status, latitude, longitude = struct.unpack_from("<4xI4x2d", payload)
        samples: list[Sample] = []
        if len(payload) >= _GNSS_STATUS_AT + 4:
            # Each counts: error, unknown, clean, and then two degrees of trouble.
            states = payload[_GNSS_STATUS_AT] & 0xF, payload[_GNSS_STATUS_AT] >> 4
            jamming, spoofing = (state - 1 if 1 <= state <= 4 else 0 for state in states)
            samples += self._guard.report(now, jamming, spoofing)
        solved = status & 0x3F == 0 and status >> 6 & 0x3F not in (0, _ENTERED_POSITION)
        if solved and self._options.position and not self._navigates and not self._guard.is_spoofed(now):
            samples += self._fixes.take(time, (latitude, longitude), None, dated)
        return samples


def _startup(options: SbgOptions) -> Iterator[Command]:
    """Logs that a model lacks are optional. The settings are not saved, so they last until power is cut."""
    divider = _LOOP_HZ // options.rate_hz
    modes = dict.fromkeys((_EULER, _IMU_SHORT, _SHIP_MOTION, _NAVIGATION), divider)
    # The acknowledgement names the command, and then gives an error code.
    answer = re.escape(SbgDecoder.SYNC + bytes((0, _COMMANDS, 4, 0, _OUTPUT_CONF, _COMMANDS)))
    for log, mode in (modes | {_UTC: _LOOP_HZ, _GNSS: _ON_NEW_DATA}).items():
        port = ord(options.port) - ord("A")
        body = struct.pack("<BBHBBBH", _OUTPUT_CONF, _COMMANDS, 5, port, log, _LOGS, mode)
        yield Command(
            SbgDecoder.SYNC + body + _crc(body) + b"\x33",
            expect=answer + rb"\x00\x00",
            refusal=answer + rb"[^\x00]",
            tries=3,
            optional=log != _EULER,
        )


DRIVER = Driver(
    name="sbg",
    summary="SBG Systems inertial sensors (sbgECom)",
    decoder=SbgDecoder,
    options=SbgOptions,
    text=False,
    attitude=True,
    baud=115200,
    silence_s=10,
    startup=_startup,
)
