"""DirectIP, the TCP protocol of Iridium's gateway: one message and one confirmation on each connection.

A message is revision 1, a 16-bit length, then elements: an id, a 16-bit length and a body. All is big-endian.
"""

import asyncio
import contextlib
import secrets
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flsd.config.iridium import Endpoint
from flsd.shore.satellite.delivery import Delivery, DeliveryHandler, SendError, session_failure

MAX_MESSAGE_BYTES = 4096  # the largest modems send 1,960 bytes

_REVISION = 1
_PREFIX = struct.Struct(">BH")
_MO_HEADER, _MO_PAYLOAD, _MO_LOCATION, _MO_CONFIRMATION = 0x01, 0x02, 0x03, 0x05
_MT_HEADER, _MT_PAYLOAD, _MT_CONFIRMATION = 0x41, 0x42, 0x44
_REFUSALS = {
    -1: "the IMEI is malformed",
    -2: "the IMEI is unknown",
    -3: "the message is too large",
    -4: "the payload is missing",
    -5: "the modem's queue is full",
    -6: "it has no resources",
    -7: "protocol error",
    -8: "ring alerts are disabled",
    -9: "the modem is not attached",
    -10: "this address may not send",
    -11: "the MTMSN is out of range",
    -12: "the certificate is refused",
}


class _OversizedError(ValueError):
    pass


@dataclass(frozen=True, slots=True)
class Confirmation:
    """The gateway's reply to a mobile-terminated message."""

    message_id: int
    status: int
    """The message's place in the modem's queue, or if negative why it was refused."""


def _wrap(tag: int, body: bytes) -> bytes:
    return _PREFIX.pack(tag, len(body)) + body


def _elements(message: bytes) -> dict[int, bytes]:
    if len(message) < _PREFIX.size or _PREFIX.unpack_from(message) != (
        _REVISION,
        len(message) - _PREFIX.size,
    ):
        raise ValueError("not a DirectIP message")
    found, rest = {}, message[_PREFIX.size :]
    while rest:
        end = _PREFIX.size + int.from_bytes(rest[1 : _PREFIX.size])
        if end > len(rest):
            raise ValueError(f"element {rest[0]:#04x} is cut short")
        found[rest[0]], rest = rest[_PREFIX.size : end], rest[end:]
    return found


def _fields(elements: dict[int, bytes], tag: int, layout: str) -> tuple[Any, ...]:
    try:
        return struct.unpack(layout, elements.get(tag, b""))
    except struct.error:
        raise ValueError(f"element {tag:#04x} is missing or has the wrong size") from None


async def read_message(reader: asyncio.StreamReader) -> bytes:
    """Raises ValueError as soon as the first three bytes show that it is not one, or is too large."""
    prefix = await reader.readexactly(_PREFIX.size)
    revision, size = _PREFIX.unpack(prefix)
    if revision != _REVISION:
        raise ValueError("not a DirectIP message")
    if size > MAX_MESSAGE_BYTES:
        raise _OversizedError(f"{size} bytes is over the limit of {MAX_MESSAGE_BYTES}")
    return prefix + await reader.readexactly(size)


def parse_delivery(message: bytes) -> Delivery:
    """Read a mobile-originated message. Raises ValueError."""
    elements = _elements(message)
    _, imei, status, momsn, _, time = _fields(elements, _MO_HEADER, ">I15sBHHI")
    position = None
    if _MO_LOCATION in elements:
        flags, north, north_mmin, east, east_mmin, _ = _fields(elements, _MO_LOCATION, ">BBHBHI")
        position = (
            (north + north_mmin / 60_000) * (-1 if flags & 2 else 1),
            (east + east_mmin / 60_000) * (-1 if flags & 1 else 1),
        )
    payload = elements.get(_MO_PAYLOAD, b"")
    return Delivery(imei.decode("latin-1"), payload, momsn, time, position, session_failure(status))


def listener(receiver: DeliveryHandler) -> Callable[[], asyncio.Protocol]:
    """Makes the protocol for each connection from the gateway."""

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError):
            stored = False
            try:
                delivery = parse_delivery(await read_message(reader))
            except asyncio.IncompleteReadError:
                if not writer.is_closing():  # else the time limit closed it, and counted it
                    receiver.refuse("malformed", "a DirectIP message is cut short")
            except ValueError as error:
                receiver.refuse(
                    "oversized" if isinstance(error, _OversizedError) else "malformed", str(error)
                )
            else:
                stored = await receiver.accept(delivery)
            if not writer.is_closing():
                writer.write(_wrap(_REVISION, _wrap(_MO_CONFIRMATION, bytes([stored]))))

    return lambda: asyncio.StreamReaderProtocol(asyncio.StreamReader(MAX_MESSAGE_BYTES), serve)


def parse_confirmation(message: bytes) -> Confirmation:
    """Read the gateway's answer to a mobile-terminated message. Raises ValueError."""
    message_id, _, _, status = _fields(_elements(message), _MT_CONFIRMATION, ">I15sIh")
    return Confirmation(message_id, status)


async def send(gateway: Endpoint, imei: str, payload: bytes) -> None:
    """Queue `payload` for a modem. Raises SendError."""
    message_id = secrets.randbits(32)
    header = struct.pack(">I15sH", message_id, imei.encode(), 0)
    try:
        reader, writer = await asyncio.open_connection(*gateway)
        with contextlib.closing(writer):
            writer.write(_wrap(_REVISION, _wrap(_MT_HEADER, header) + _wrap(_MT_PAYLOAD, payload)))
            answer = parse_confirmation(await read_message(reader))
    except (OSError, EOFError, ValueError) as error:
        raise SendError(f"no confirmation from {gateway}: {error}") from None
    if answer.status < 0:
        raise SendError(f"{gateway} refused it: {_REFUSALS.get(answer.status, answer.status)}")
    if answer.message_id != message_id:
        raise SendError(f"{gateway} confirmed another message")
