"""MQTT messages: plain JSON objects whose last member is a signature of the topic and of the rest.

flsd/buoy-1/ping
{"format":1,"station":"buoy-1","epoch":7,"seq":1,"sent":"2027-01-01T12:00:00Z","check":false,"hmac":"9f..."}
"""

import hashlib
import hmac
import itertools
import json
import secrets
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from flsd.links.key_ring import Keys, any_key, signing_key
from flsd.model.messages import MessageId
from flsd.model.records.codec import from_json, tidy, to_json
from flsd.model.records.columns import column

T = TypeVar("T")
Topic = Literal["record", "alert", "event", "status", "result", "ping", "ack", "command", "peer"]

FORMAT = 1
MAX_BYTES = 1 << 20
_SIGNATURE_BYTES = len(b',"hmac":""}') + 64


@dataclass(frozen=True, slots=True)
class Envelope:
    """The header fields of every MQTT message."""

    format: int = column("The version of this format", required=True)
    station: str = column("The station that it is from or for", required=True)
    epoch: int = column("A random 32-bit number that names one run of `seq`", required=True)
    seq: int = column("Counts from 1 within the epoch; a repeat keeps its number", required=True)
    sent: float = column("Shore's time at sending, as the sender reckons it", required=True, time=True)

    @property
    def id(self) -> MessageId:
        return MessageId(self.epoch, self.seq)


@dataclass(frozen=True, slots=True)
class Presence:
    """The online flag sent with a status. A last will holds only this."""

    online: bool = column("False in the last will, and in the status of a clean stop", default=True)
    link: str = column("The station's name for the link that carried it", default="")


@dataclass(frozen=True, slots=True)
class Ping:
    """A probe that asks shore for an acknowledgement."""

    check: bool = column("From `flsd check`, and so no sign that the station is alive", default=False)


@dataclass(frozen=True, slots=True)
class Ack:
    """Shore's acknowledgement of the messages that it stored or refused."""

    stored: tuple[tuple[int, ...], ...] = column("`[epoch, seq]` of messages that shore has", default=())
    refused: tuple[tuple[int, ...], ...] = column("The same of messages that it cannot read", default=())
    hello: bool = column("Shore has just connected, and asks for whatever it missed", default=False)

    def __post_init__(self) -> None:
        if any(len(pair) != 2 for pair in (*self.stored, *self.refused)):
            raise ValueError("an id is [epoch, seq]")


class BadMessageError(Exception):
    """A message is malformed, wrongly signed or too large."""

    def __init__(self, reason: Literal["malformed", "forged", "oversized"], detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


@dataclass(frozen=True, slots=True)
class VerifiedMessage:
    """A message whose signature has been verified."""

    envelope: Envelope
    members: dict[str, Any]

    def read(self, cls: type[T]) -> T:
        return _read(cls, self.members)

    def read_whole(self, cls: type[T]) -> T:
        """Like `read`, but refuse unknown members: ignoring an argument could change a command's meaning."""
        item = self.read(cls)
        known = {"hmac", *to_json(self.envelope), *to_json(item)}
        for name, value in self.members.items():
            if name not in known and value is not None:
                raise BadMessageError("malformed", f"{name[:40]!r} is not an argument of this release")
        return item


class Numbering:
    """Generates ids for messages that are not in the outbox, such as pings and statuses."""

    def __init__(self) -> None:
        self.epoch = secrets.randbits(32)
        self._seqs = itertools.count(1)

    def next(self) -> MessageId:
        return MessageId(self.epoch, next(self._seqs))


@dataclass(frozen=True, slots=True, repr=False)
class MessageSigner:
    """Signs and verifies the messages of one station."""

    station: str
    key: Keys

    def topic(self, name: Topic) -> str:
        return f"flsd/{self.station}/{name}"

    def sign(self, name: Topic, number: MessageId, sent: float, *bodies: object) -> bytes:
        """Return the signed payload that holds the columns of all `bodies`. Raises BadMessageError."""
        members = to_json(Envelope(FORMAT, self.station, number.epoch, number.seq, sent))
        for body in bodies:
            members.update(to_json(tidy(body)))
        text = json.dumps(members, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
        head = text.encode(errors="replace")[:-1]
        _check_size(len(head) + _SIGNATURE_BYTES)
        return head + self._signature(name, head, signing_key(self.key))

    def open(self, name: Topic, payload: bytes) -> VerifiedMessage:
        """Verify, and only then parse. Raises BadMessageError."""
        _check_size(len(payload))
        head, signature = payload[:-_SIGNATURE_BYTES], payload[-_SIGNATURE_BYTES:]
        if not signature.startswith(b',"hmac":"'):
            raise BadMessageError("malformed", "it is not signed")
        if not any_key(
            self.key, lambda key: hmac.compare_digest(signature, self._signature(name, head, key))
        ):
            raise BadMessageError("forged", "wrong signature; do station and shore have the same key?")
        try:
            members = json.loads(payload)
        except (ValueError, RecursionError):
            raise BadMessageError("malformed", "it is not JSON") from None
        if members.get("format") != FORMAT:
            raise BadMessageError("malformed", f"this release reads format {FORMAT} only; upgrade flsd")
        envelope = _read(Envelope, members)
        if envelope.station != self.station:
            raise BadMessageError("malformed", "it names another station than its topic does")
        return VerifiedMessage(envelope, members)

    def _signature(self, name: Topic, head: bytes, key: bytes) -> bytes:
        digest = hmac.new(key, self.topic(name).encode() + b"\n" + head, hashlib.sha256).hexdigest()
        return b',"hmac":"%s"}' % digest.encode()


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise BadMessageError("oversized", f"{size} bytes, and the limit is {MAX_BYTES}")


def _read(cls: type[T], members: dict[str, Any]) -> T:
    try:
        return from_json(cls, members)
    except ValueError as error:
        raise BadMessageError("malformed", str(error)) from None
