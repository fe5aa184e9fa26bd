"""The commands that start a MicroStrain sensor. They apply settings, and never save them."""

import re
import struct
from collections.abc import Generator
from itertools import accumulate

from flsd_drivers.dialogue import Command

_BASE, _3DM = 0x01, 0x0C
_IDLE, _RESUME = 0x02, 0x06
_BASE_RATE, _MESSAGE_FORMAT, _STREAM = 0x06, 0x08, 0x11
_APPLY = _SENSOR_STREAM = _ON = 1
_FIELDS = (0x12, 0x0C, 0x05, 0x04)
"""GPS time, Euler angles, rates and acceleration."""


def _command(command_set: int, field: int, data: bytes = b"", *, reply: bytes = b"") -> Command:
    packet = bytes([0x75, 0x65, command_set, len(data) + 2, len(data) + 2, field]) + data
    sums = list(accumulate(packet))
    ack = re.escape(bytes([0x75, 0x65, command_set])) + b"." + re.escape(bytes([4, 0xF1, field]))
    packet += bytes([sums[-1] & 0xFF, sum(sums) & 0xFF])
    return Command(packet, ack + rb"\x00" + reply, refusal=ack + rb"[^\x00]", tries=2)


def start(output_hz: float) -> Generator[Command, bytes, None]:
    yield _command(_BASE, _IDLE)
    answer = yield _command(_3DM, _BASE_RATE, reply=rb"\x04\x83..")
    decimation = min(max(1, round(int.from_bytes(answer[-2:]) / output_hz)), 0xFFFF)
    fields = b"".join(struct.pack(">BH", field, decimation) for field in _FIELDS)
    yield _command(_3DM, _MESSAGE_FORMAT, bytes([_APPLY, len(_FIELDS)]) + fields)
    yield _command(_3DM, _STREAM, bytes([_APPLY, _SENSOR_STREAM, _ON]))
    yield _command(_BASE, _RESUME)
