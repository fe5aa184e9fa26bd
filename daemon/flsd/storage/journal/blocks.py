"""Entries <-> the checksummed blocks of one segment."""

import json
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from flsd.core.errors import BadInputError
from flsd.model.alerts import Alert, Event
from flsd.model.entries import (
    Content,
    Entry,
    Misdated,
    Received,
    Resume,
    Review,
    SettingsInForce,
    SystemState,
)
from flsd.model.records.codec import from_json, to_json
from flsd_drivers.sources.chunk import Chunk

VERSION = 1

_MAGIC = b"\xf1SDJ"
_BLOCK = struct.Struct("<4sBII")  # magic, version, length, CRC-32 of the version and the payload
_ENTRY = struct.Struct("<BdHI")  # type and flags, time, length of the label, length of the data

_TICK, _WIRE, _FILE, _HEAD = 0, 1, 2, 3
_NOTES: dict[int, type] = {
    4: Resume,
    5: SystemState,
    6: Alert,
    7: Event,
    8: Review,
    9: SettingsInForce,
    10: Misdated,
}
_NOTE_TYPES = {cls: number for number, cls in _NOTES.items()}
_FIRST, _LAST, _TYPE = 0x40, 0x80, 0x3F


class BlockEncoder:
    """Encodes the blocks of one segment.

    A segment must be readable alone, so a file's header is repeated if the segment starts partway through it.
    """

    def __init__(self) -> None:
        self._headed: set[tuple[str, str]] = set()

    def encode(self, entries: Iterable[Entry]) -> bytes:
        parts = []
        for time, content in entries:
            if isinstance(content, Received):
                parts.append(self._received(time, content.sensor, content.chunk))
            elif content is None:
                parts.append(_entry(_TICK, time, b"", b""))
            else:
                parts.append(_entry(_NOTE_TYPES[type(content)], time, b"", _json(to_json(content))))
        payload = b"".join(parts)
        return _BLOCK.pack(_MAGIC, VERSION, len(payload), zlib.crc32(payload, VERSION)) + payload

    def _received(self, time: float, sensor: str, chunk: Chunk) -> bytes:
        flags = _FIRST * chunk.first | _LAST * chunk.last
        if not chunk.stream:
            return _entry(_WIRE | flags, time, sensor.encode(), chunk.data)
        label = _json([sensor, chunk.stream, chunk.mark])
        head = b""
        if chunk.first:
            self._headed.discard((sensor, chunk.stream))
        elif chunk.head and (sensor, chunk.stream) not in self._headed:
            head = _entry(_HEAD, time, label, chunk.head)
            self._headed.add((sensor, chunk.stream))
        return head + _entry(_FILE | flags, time, label, chunk.data)


def _entry(kind: int, time: float, label: bytes, data: bytes) -> bytes:
    return _ENTRY.pack(kind, time, len(label), len(data)) + label + data


def _json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def decode_segment(
    data: bytes | Iterable[bytes], name: str, damaged: Callable[[int, int], None]
) -> Iterator[Entry]:
    """Yield the entries of every intact block. `damaged` gets the start and end of each skipped range."""
    heads: dict[tuple[str, str], bytes] = {}
    for payload in _payloads(iter([data] if isinstance(data, bytes | bytearray) else data), name, damaged):
        at, size = 0, len(payload)
        while at < size:
            kind, time, label_size, data_size = _ENTRY.unpack_from(payload, at)
            split = at + _ENTRY.size + label_size
            label, body = payload[at + _ENTRY.size : split], payload[split : split + data_size]
            at = split + data_size
            if kind & _TYPE == _HEAD:
                sensor, stream, _ = json.loads(label)
                heads[sensor, stream] = body
            else:
                yield time, _content(kind, label, body, heads)


def _content(kind: int, label: bytes, body: bytes, heads: dict[tuple[str, str], bytes]) -> Content:
    first, last = bool(kind & _FIRST), bool(kind & _LAST)
    kind &= _TYPE
    if kind == _WIRE:
        return Received(label.decode(), Chunk(body, "", first, last))
    if kind == _FILE:
        sensor, stream, mark = json.loads(label)
        head = b"" if first else heads.get((sensor, stream), b"")
        return Received(sensor, Chunk(body, stream, first, last, head, mark))
    note: Content = None
    if kind in _NOTES:
        with suppress(ValueError):  # skip an invalid entry, so that later ones can still be read
            note = from_json(_NOTES[kind], json.loads(body))
    return note


def _payloads(pieces: Iterator[bytes], name: str, damaged: Callable[[int, int], None]) -> Iterator[bytes]:
    data = bytearray()
    sound = offset = 0  # in the segment: the end of the last intact block, and the start of `data`

    def has(size: int) -> bool:
        while len(data) < size and (piece := next(pieces, None)) is not None:
            data.extend(piece)
        return len(data) >= size

    while has(_BLOCK.size):
        magic, version, length, checksum = _BLOCK.unpack_from(data)
        end = _BLOCK.size + length
        payload = bytes(data[_BLOCK.size : end]) if magic == _MAGIC and has(end) else None
        if payload is None or zlib.crc32(payload, version) != checksum or not version:
            end = at if (at := data.find(_MAGIC, 1)) > 0 else len(data) - len(_MAGIC) + 1
        elif version > VERSION:
            raise BadInputError(f"{name}: written by a newer flsd (journal format {version}); upgrade flsd")
        else:
            if offset > sound:
                damaged(sound, offset)
            yield payload
            sound = offset + end
        del data[:end]
        offset += end
    if sound < offset + len(data):
        damaged(sound, offset + len(data))
