"""What lies between modems and the gateway: a mailbox for each modem, the uplink and the bill."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

MAX_MO_BYTES = 340
MAX_MT_BYTES = 270
MAX_QUEUED = 50


class Clock(Protocol):
    """Simulated time, at any speed."""

    def now(self) -> float: ...

    async def sleep(self, seconds: float) -> None: ...


@dataclass(frozen=True, slots=True)
class Uplink:
    """A session that reached the gateway. The payload is empty after a mailbox check."""

    time: float
    imei: str
    momsn: int
    mtmsn: int
    payload: bytes
    position: tuple[float, float]
    status: int = 0
    """The gateway's session status. From 10 up the session failed."""


@dataclass(frozen=True, slots=True)
class Downlink:
    mtmsn: int
    payload: bytes


@dataclass
class Mailbox:
    ring: Callable[[], None]
    waiting: deque[Downlink] = field(default_factory=deque)
    last_mtmsn: int = 0


class Network:
    def __init__(self, clock: Clock, *, credit_bytes: int = 50) -> None:
        self.clock = clock
        self.mailboxes: dict[str, Mailbox] = {}
        self.uplinks: asyncio.Queue[Uplink] = asyncio.Queue()
        self.on_failure: Callable[[Uplink], None] = lambda _: None
        """Called for a session that reached the gateway and then failed."""
        self._credit_bytes = credit_bytes

    def post(self, imei: str, payload: bytes) -> int:
        """Queue a message for a modem and ring it. Returns its place, or a negative DirectIP status."""
        mailbox = self.mailboxes.get(imei)
        if mailbox is None:
            return -2
        if len(payload) > MAX_MT_BYTES:
            return -3
        if not payload:
            return -4
        if len(mailbox.waiting) >= MAX_QUEUED:
            return -5
        mailbox.last_mtmsn = mailbox.last_mtmsn % 65535 + 1
        mailbox.waiting.append(Downlink(mailbox.last_mtmsn, payload))
        mailbox.ring()
        return len(mailbox.waiting)

    def price(self, sent: bytes, received: bytes) -> int:
        """Credits for a session: each direction is rounded up, and an empty session costs one."""
        return max(1, sum(math.ceil(len(each) / self._credit_bytes) for each in (sent, received)))
