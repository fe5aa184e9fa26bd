"""A frame: 4 bits of version, items that each open with 4 bits of kind, zeros to a whole byte, and a tag."""

import hmac
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from flsd.links.iridium.bits import BitReader, BitWriter, FrameError, Layout, pack, unpack
from flsd.links.iridium.layouts import COMMAND_HEAD, DOWNLINK_KINDS, UPLINK_KINDS, VERSION, Kind
from flsd.links.key_ring import Keys, any_key, signing_key

TAG_BYTES = 8
_VERSION_BITS = _KIND_BITS = 4


class ForgedError(FrameError):
    """The tag is wrong: another key, station or direction, or a changed byte."""


@dataclass(frozen=True, slots=True)
class Direction:
    """The item kinds and the size limit of uplink or downlink frames."""

    name: str
    kinds: tuple[Kind, ...]
    max_bytes: int
    head: Layout = ()
    """The leading fields of every item, including one of an unknown kind."""


UP = Direction("up", UPLINK_KINDS, 340)
DOWN = Direction("down", DOWNLINK_KINDS, 270, COMMAND_HEAD)


def pack_item(kind: Kind, values: Mapping[str, Any]) -> BitWriter:
    out = BitWriter()
    out.put(kind.number, _KIND_BITS)
    pack(kind.layout, values, out)
    return out


def frame_bytes(items: Iterable[BitWriter]) -> int:
    """The size of the frame that would hold these."""
    return math.ceil((_VERSION_BITS + sum(item.count for item in items)) / 8) + TAG_BYTES


def fitting(items: Iterable[BitWriter], limit_bytes: int) -> list[BitWriter]:
    """The first item, and as many of the next as keep the frame within the limit."""
    taken: list[BitWriter] = []
    for item in items:
        if taken and frame_bytes([*taken, item]) > limit_bytes:
            break
        taken.append(item)
    return taken


def receipt_of(frame: bytes) -> int:
    """What shore sends back to acknowledge everything in a frame: the start of its tag."""
    return int.from_bytes(frame[-TAG_BYTES:][:4])


@dataclass(frozen=True, slots=True)
class FrameSigner:
    """Signs and verifies the frames of one station."""

    station: str
    key: Keys = field(repr=False)

    def close(self, direction: Direction, items: Iterable[BitWriter]) -> bytes:
        """Pack the items into a signed frame."""
        out = BitWriter()
        out.put(VERSION, _VERSION_BITS)
        for item in items:
            out.extend(item)
        body = out.padded()
        return body + self._tag(direction, body, signing_key(self.key))

    def open(self, direction: Direction, frame: bytes) -> list[tuple[Kind, dict[str, Any]]]:
        """Verify a frame's tag, and only then unpack its items. Raises FrameError.

        An item of an unknown kind has no known length, so it ends the reading; those before it count.
        """
        if not TAG_BYTES < len(frame) <= direction.max_bytes:
            raise FrameError(f"no frame is {len(frame)} bytes long")
        body, tag = frame[:-TAG_BYTES], frame[-TAG_BYTES:]
        if not any_key(self.key, lambda key: hmac.compare_digest(tag, self._tag(direction, body, key))):
            raise ForgedError("its signature is wrong; do both ends have the same key and station id?")
        source = BitReader(body)
        if (version := source.take(_VERSION_BITS)) != VERSION:
            raise FrameError(f"its version is {version}, and this release reads {VERSION}")
        items = []
        while source.left >= _KIND_BITS and (number := source.take(_KIND_BITS)):
            kind = next((kind for kind in direction.kinds if kind.number == number), None)
            if kind is not None:
                items.append((kind, unpack(kind.layout, source)))
                continue
            if direction.head:
                items.append((Kind(number, f"kind {number}", direction.head), unpack(direction.head, source)))
            if not items:
                raise FrameError(f"it holds an item of kind {number}, which this release does not know")
            break
        return items

    def _tag(self, direction: Direction, body: bytes, key: bytes) -> bytes:
        context = f"flsd-sbd\0{direction.name}\0{self.station}\0".encode()
        return hmac.digest(key, context + body, "sha256")[:TAG_BYTES]
