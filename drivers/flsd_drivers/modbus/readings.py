"""One poll of one device as a line of text, which is what the journal keeps and the decoder reads.

    MODBUS 1 4:13082=04FCFFFDFFFF 4:12570!2 *CRC

After the unit come the replies: function, first address, then the words in hex, or `!` and the device's
exception code. A coil is a word of 0 or 1. The line ends with the CRC-32 of what is before the `*`.
Since the line holds addresses and not values, a mistake in the map can be mended and the journal replayed.
"""

import re
import zlib
from collections.abc import Iterable
from typing import NamedTuple

START = b"MODBUS "
LONGEST_LINE = 32768
PASSING_REFUSALS = (5, 6)
"""Exception codes that say only that the device is busy."""

_LINE = re.compile(rb"(MODBUS \d{1,3} ((?:[1-4]:\d{1,5}(?:=(?:[0-9A-F]{4})+|!\d{1,3}) )+))\*([0-9A-F]{8})")
_REPLY = re.compile(rb"(\d):(\d+)(?:=(\w+)|!(\d+))")
_EXCEPTIONS = {
    1: "it does not know that function; is the register in another table?",
    2: "it has no such address; is it another kind of device, or does its manual count from 1?",
    3: "it does not accept that value or count",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}


class Reply(NamedTuple):
    function: int
    address: int
    words: bytes
    exception: int = 0

    def refusal(self) -> str:
        cause = _EXCEPTIONS.get(self.exception, "see its manual")
        return (
            f"refuses address {self.address} (function {self.function}, exception {self.exception}): {cause}"
        )


def format_line(unit: int, replies: Iterable[Reply]) -> bytes:
    body = START + b"%d " % unit
    for function, address, words, exception in replies:
        outcome = f"!{exception}" if exception else f"={words.hex().upper()}"
        body += f"{function}:{address}{outcome} ".encode()
    return body + b"*%08X\n" % zlib.crc32(body)


def parse_line(line: bytes) -> list[Reply] | None:
    """The replies in a sound line, else None."""
    match = _LINE.fullmatch(line)
    if not match or zlib.crc32(match[1]) != int(match[3], 16):
        return None
    return [
        Reply(int(function), int(address), bytes.fromhex(words.decode()), int(exception or 0))
        for function, address, words, exception in _REPLY.findall(match[2])
    ]
