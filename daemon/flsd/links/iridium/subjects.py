"""Shortens a subject that is too long for an alert of one credit."""

import re
import zlib

from flsd.links.iridium.bits import BitWriter, Text

_ROOM_BITS = 258
"""What a short alert leaves of 50 bytes: 41 characters of the 6-bit alphabet, or 31 bytes of UTF-8."""
_HEAD_BYTES = 20
_ABRIDGED = re.compile(r".*\.\.\.[0-9a-f]{8}", re.DOTALL)


def abridged(subject: str) -> str:
    """The subject if it fits, or else its start and a checksum that keeps it unique."""
    whole, out = subject.encode(errors="replace"), BitWriter()
    Text("subject").write(out, subject[:50])
    if out.count <= _ROOM_BITS:
        return subject
    return f"{whole[:_HEAD_BYTES].decode(errors='ignore')}...{zlib.crc32(whole):08x}"


def looks_abridged(subject: str) -> bool:
    return _ABRIDGED.fullmatch(subject) is not None
