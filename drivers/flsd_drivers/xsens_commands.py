"""The commands that start an Xsens MTi.

It saves an output configuration as soon as it gets one. So one is sent only if the station file gives
`output_hz`, and only if the instrument's own differs.
"""

import re
import struct
from collections.abc import Generator

from flsd_drivers.dialogue import Command

_GO_TO_CONFIG, _OUTPUT_CONFIGURATION, _GO_TO_MEASUREMENT = 0x30, 0xC0, 0x10
_ERROR = rb"\xfa\xff\x42\x01"
_IN_EVERY_MESSAGE = 0xFFFF
_UTC, _STATUS = 0x1010, 0xE020
_VECTORS = (0x2010, 0x4020, 0x8020)
"""Quaternion, acceleration and rates, as float32 in ENU."""


def _command(message: int, data: bytes = b"") -> Command:
    body = bytes([0xFF, message, len(data)]) + data
    # The answer's length is one of these, and its checksum follows.
    sizes = range(0, 129, 4) if message == _OUTPUT_CONFIGURATION else (0,)
    rest = b"|".join(b"%s.{%d}" % (re.escape(bytes([size])), size + 1) for size in sizes)
    expect = re.escape(bytes([0xFA, 0xFF, message + 1])) + b"(?:%s)" % rest
    return Command(b"\xfa" + body + bytes([-sum(body) % 256]), expect, refusal=_ERROR, tries=2)


def start(output_hz: int | None) -> Generator[Command, bytes, None]:
    yield _command(_GO_TO_CONFIG)
    if output_hz:
        wanted = [(_UTC, _IN_EVERY_MESSAGE), *((each, output_hz) for each in _VECTORS)]
        wanted.append((_STATUS, _IN_EVERY_MESSAGE))
        answer = yield _command(_OUTPUT_CONFIGURATION)
        if set(struct.iter_unpack(">HH", answer[4:-1])) != set(wanted):
            yield _command(_OUTPUT_CONFIGURATION, b"".join(struct.pack(">HH", *each) for each in wanted))
    yield _command(_GO_TO_MEASUREMENT)
