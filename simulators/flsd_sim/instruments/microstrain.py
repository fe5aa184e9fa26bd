"""A MicroStrain motion sensor: MIP packets with GPS time, Euler angles, rates and acceleration."""

import re

import numpy as np

from flsd_sim.instruments.inertial import MotionSensor
from flsd_sim.world.sea import GRAVITY
from flsd_sim.world.track import Floats

_GPS_EPOCH = 315_964_800
_LEAP_S = 18
_WEEK_S = 604_800
_TIME_VALID = 0x0005
_PACKET = np.dtype(
    [
        ("head", "u1", 4),
        ("time_head", "u1", 2),
        ("week_s", ">f8"),
        ("week", ">u2"),
        ("time_flags", ">u2"),
        ("euler_head", "u1", 2),
        ("euler", ">f4", 3),
        ("rate_head", "u1", 2),
        ("rate", ">f4", 3),
        ("force_head", "u1", 2),
        ("force", ">f4", 3),
        ("checksum", "u1", 2),
    ]
)
_WITHOUT_RATES = np.dtype([field for field in _PACKET.descr if not field[0].startswith("rate")])
_IDLE, _RESUME, _BASE_RATE = (0x01, 0x02), (0x01, 0x06), (0x0C, 0x06)
_COMMANDS = (_IDLE, _RESUME, _BASE_RATE, (0x0C, 0x08), (0x0C, 0x11))


def _closed(packet: bytes) -> bytes:
    first = second = 0
    for byte in packet:
        first = (first + byte) % 256
        second = (second + first) % 256
    return packet + bytes([first, second])


class MicroStrain(MotionSensor):
    driver = "microstrain"
    usual_baud = 115200
    suffix = ".bin"
    stamps_itself = True
    command_pattern = b"ue.(?:%s)" % b"|".join(
        re.escape(bytes([n])) + b".{%d}" % (n + 2) for n in range(2, 64)
    )

    def answer(self, command: bytes, time: float) -> bytes:
        if _closed(command[:-2]) != command:
            return b""
        which = (command[2], command[5])
        self.streaming = {_IDLE: False, _RESUME: True}.get(which, self.streaming)
        fields = bytes([4, 0xF1, command[5], 0 if which in _COMMANDS else 1])
        if which == _BASE_RATE:
            fields += b"\x04\x83" + (1000).to_bytes(2)
        return _closed(command[:3] + bytes([len(fields)]) + fields)

    def encode(self, times: Floats) -> list[bytes]:
        attitude = self.attitude(times)
        packets = np.zeros(len(times), _PACKET if self.fitting.gyros else _WITHOUT_RATES)
        size = packets.itemsize
        packets["head"] = (0x75, 0x65, 0x80, size - 6)
        for name, descriptor in (("time", 0x12), ("euler", 0x0C), ("force", 0x04)):
            packets[f"{name}_head"] = (14, descriptor)
        packets["week"], packets["week_s"] = np.divmod(self.stamps(times) - _GPS_EPOCH + _LEAP_S, _WEEK_S)
        packets["time_flags"] = _TIME_VALID
        packets["euler"] = np.radians((attitude.angles + 180) % 360 - 180)
        if self.fitting.gyros:
            packets["rate_head"], packets["rate"] = (14, 0x05), np.radians(attitude.rate)
        packets["force"] = attitude.force / GRAVITY
        running = np.cumsum(packets.view(np.uint8).reshape(-1, size)[:, :-2], axis=1, dtype=np.uint8)
        packets["checksum"] = np.column_stack([running[:, -1], running.sum(axis=1, dtype=np.uint8)])
        data = packets.tobytes()
        return [data[first : first + size] for first in range(0, len(data), size)]
