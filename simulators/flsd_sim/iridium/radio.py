"""The radio half of the modem: its two buffers, and what a session does to them."""

import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from flsd_sim.iridium.network import Downlink, Network, Uplink

Fate = Literal["sent", "failed", "unreported", "hung"]
"""`unreported` reaches the gateway, yet the modem says it failed; `hung` does too, and the modem is mute."""

_NO_NETWORK = 32
_LINK_DROPPED = 18
_FAILURES = (10, 13, 17, 18, 19, 32, 32, 32, 35)
_ANTENNA_FAULT = 33
_GATEWAY_STATUSES = {10: 10, 13: 13, 15: 15, 18: 13, 19: 14}
"""The MO statuses of failures that the gateway sees too, and its own number for each."""


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """How sessions go under an open sky. Rates are shares of all sessions."""

    session_s: tuple[float, float] = (6.0, 20.0)
    slow_rate: float = 0.0
    slow_s: float = 60.0
    failure_rate: float = 0.0
    unreported_rate: float = 0.0
    hang_rate: float = 0.0
    missed_ring_rate: float = 0.0
    outages: tuple[tuple[float, float], ...] = ()
    """Start and end, in UTC seconds, of each time without sky."""


@dataclass(frozen=True, slots=True)
class Session:
    start: float
    end: float
    fate: Fate
    status: int
    """The MO status that the modem gives."""
    sent: bytes
    """What the MO buffer held."""
    received: bytes
    credits: int
    fetch_failed: bool = False


class Radio:
    def __init__(self, network: Network, imei: str, conditions: Conditions, seed: int) -> None:
        self.imei = imei
        self.conditions = conditions
        self.blocked = False
        """Set this to take the sky away."""
        self.antenna_fault = False
        self.registered = False
        """The gateway rings only a modem that has completed a session. It survives power cycles."""
        self.failing_fetches = 0
        """This many of the next sessions that succeed fail to check the mailbox."""
        self.script: deque[Fate | int] = deque()
        """Fates or MO statuses that the next sessions have, ahead of chance."""
        self.position: Callable[[], tuple[float, float]] = lambda: (0.0, 0.0)
        self.sessions: list[Session] = []
        self.mo = b""
        self.mt: Downlink | None = None
        self.momsn = 0
        self._network = network
        self._random = random.Random(seed)

    @property
    def credits(self) -> int:
        return sum(session.credits for session in self.sessions)

    @property
    def waiting(self) -> int:
        return len(self._network.mailboxes[self.imei].waiting)

    def sees_sky(self) -> bool:
        now = self._network.clock.now()
        outage = any(start <= now < end for start, end in self.conditions.outages)
        return not (self.blocked or self.antenna_fault or outage)

    def hears_ring(self) -> bool:
        heard = self.sees_sky() and self._random.random() >= self.conditions.missed_ring_rate
        return heard and self.registered

    async def run_session(self) -> Session:
        """Starting empties the MT buffer, and sending leaves the MO buffer as it is."""
        clock, conditions = self._network.clock, self.conditions
        start, sky = clock.now(), self.sees_sky()
        self.mt = None
        slow = self._random.random() < conditions.slow_rate
        await clock.sleep(conditions.slow_s if slow else self._random.uniform(*conditions.session_s))
        unreachable = _ANTENNA_FAULT if self.antenna_fault else _NO_NETWORK
        fate, status = self._outcome() if sky and self.sees_sky() else ("failed", unreachable)
        fetch_failed = fate == "sent" and self.failing_fetches > 0
        self.failing_fetches -= fetch_failed
        received, credits = b"", 0
        if fate != "failed":
            self.registered = True
            if fate == "sent" and self.waiting and not fetch_failed:
                self.mt = self._network.mailboxes[self.imei].waiting.popleft()
                received = self.mt.payload
            mtmsn = self.mt.mtmsn if self.mt else 0
            self._network.uplinks.put_nowait(
                Uplink(clock.now(), self.imei, self.momsn, mtmsn, self.mo, self.position())
            )
            credits = self._network.price(self.mo, received)
        elif status in _GATEWAY_STATUSES:
            self._network.on_failure(
                Uplink(clock.now(), self.imei, self.momsn, 0, b"", self.position(), _GATEWAY_STATUSES[status])
            )
        if fate == "sent":
            self.momsn = (self.momsn + 1) % 65536
        self.sessions.append(
            Session(start, clock.now(), fate, status, self.mo, received, credits, fetch_failed)
        )
        return self.sessions[-1]

    def _outcome(self) -> tuple[Fate, int]:
        fate = self.script.popleft() if self.script else self._draw()
        if isinstance(fate, int):
            return "sent" if fate <= 4 else "failed", fate
        if fate == "failed":
            return fate, self._random.choice(_FAILURES)
        return fate, 0 if fate == "sent" else _LINK_DROPPED

    def _draw(self) -> Fate:
        rates: dict[Fate, float] = {
            "failed": self.conditions.failure_rate,
            "unreported": self.conditions.unreported_rate,
            "hung": self.conditions.hang_rate,
        }
        rates["sent"] = max(0.0, 1 - sum(rates.values()))
        return self._random.choices(list(rates), list(rates.values()))[0]
