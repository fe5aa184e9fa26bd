"""A u-blox ZED-F9P, sending UBX once it has been told to."""

import struct
from typing import ClassVar

from flsd_sim.instruments.base import utc
from flsd_sim.instruments.inertial import measure_attitude
from flsd_sim.instruments.nmea import Gnss, gnss_solution
from flsd_sim.world.track import Floats

_GPS_MINUS_UNIX_S = 18 - 315964800
_WEEK_MS = 604_800_000
_MM_PER_S_IN_A_KNOT = 1852 / 3.6
_PVT_ON_UART1 = struct.pack("<I", 0x20910007)
_HEADING_FIXED, _HEADING_LOST = 0x137, 0x021


def _message(kind: int, identifier: int, payload: bytes) -> bytes:
    body, first, second = struct.pack("<BBH", kind, identifier, len(payload)) + payload, 0, 0
    for byte in body:
        first = (first + byte) % 256
        second = (second + first) % 256
    return b"\xb5\x62" + body + bytes([first, second])


def _week_ms(stamp: float) -> int:
    return round((stamp + _GPS_MINUS_UNIX_S) * 1000) % _WEEK_MS


def _pvt(
    stamp: float, lost: float, latitude: float, longitude: float, height_m: float, knots: float, course: float
) -> bytes:
    """Without a fix it goes on giving a position, as the real one does."""
    whole = round(stamp)
    clock = struct.pack(
        "<IH6BIi", _week_ms(stamp), *utc(whole).timetuple()[:6], 7, 20, round((stamp - whole) * 1e9)
    )
    quality = bytes([0, 0, 0, 0] if lost else [3, 1, 0, 14])
    place = (round(longitude * 1e7), round(latitude * 1e7), round(height_m * 1000))
    way = (round(knots * _MM_PER_S_IN_A_KNOT), round(course * 1e5))
    return _message(1, 0x07, clock + quality + struct.pack("<2i4xi20x2i24x", *place, *way))


class Ubx(Gnss):
    """NAV-STATUS, NAV-PVT and MON-RF."""

    driver = "ubx"
    usual_baud = 38400
    suffix = ".ubx"
    stamps_itself = True
    starts_silent = True
    command_pattern: ClassVar[bytes] = rb"\xb5\x62\x06\x8a\x09\x00.{11}"

    def answer(self, command: bytes, time: float) -> bytes:
        if command != _message(6, 0x8A, command[6:-2]):
            return b""
        if command[10:14] == _PVT_ON_UART1:
            self.streaming = command[14] != 0
        return _message(5, 1, command[2:4])

    def encode(self, times: Floats) -> list[bytes]:
        rows = gnss_solution(self, times).tolist()
        jammed, spoofed = self.faults.jammed(times).tolist(), self.faults.spoofed(times).tolist()
        return [
            _pvt(*row)
            + _message(1, 0x03, struct.pack("<I3xB8x", _week_ms(row[0]), (2 if is_spoofed else 1) << 3))
            + _message(0x0A, 0x38, struct.pack("<BB2xBB22x", 0, 1, 0, 3 if is_jammed else 1))
            for row, is_jammed, is_spoofed in zip(rows, jammed, spoofed, strict=True)
        ]


class UbxHeading(Ubx):
    """The rover of a two-antenna pair, 1 m ahead of its base, which adds NAV-RELPOSNED."""

    usual_rate_hz = 5.0

    def encode(self, times: Floats) -> list[bytes]:
        headings = measure_attitude(self, times).angles[:, 2].tolist()
        frames = []
        for epoch, (stamp, lost), heading in zip(
            super().encode(times), gnss_solution(self, times)[:, :2].tolist(), headings, strict=True
        ):
            fields = (
                _week_ms(stamp),
                100,
                round(heading * 1e5),
                40_000,
                _HEADING_LOST if lost else _HEADING_FIXED,
            )
            frames.append(epoch + _message(1, 0x3C, struct.pack("<B3xI12xii24xI4xI", 1, *fields)))
        return frames
