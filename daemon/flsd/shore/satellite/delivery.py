"""Types shared by the DirectIP, Cloudloop and RockBLOCK gateways."""

from dataclasses import dataclass
from typing import Protocol

from flsd.shore.inbox import Reason

_LAST_COMPLETED = 2
_FAILURES = {
    10: "it timed out",
    12: "the message is too large",
    13: "the radio link was lost",
    14: "the modem broke the protocol",
    15: "the modem is barred; check the airtime contract",
}


def session_failure(status: int) -> str:
    """What the gateway's session status means, or "" if the session completed. The modem's codes differ."""
    return "" if status <= _LAST_COMPLETED else f"{_FAILURES.get(status, 'unknown cause')} (status {status})"


@dataclass(frozen=True, slots=True)
class Delivery:
    """One session of one modem, as the gateway reports it. Only the payload can be authenticated."""

    imei: str
    payload: bytes
    """Empty after a mailbox check."""
    momsn: int | None = None
    time: float | None = None
    position: tuple[float, float] | None = None
    """The network's own estimate, good to some kilometres."""
    failure: str = ""
    """Why the session did not complete. The modem has then not checked its mailbox."""


class DeliveryHandler(Protocol):
    """Receives what a gateway listener accepts or rejects."""

    async def accept(self, delivery: Delivery) -> bool:
        """Store it. False means that it could not be stored, and the gateway should bring it again."""

    def refuse(self, why: Reason, detail: str) -> None:
        """Count something that is thrown away."""


class SendError(Exception):
    """The gateway did not take a message. The text holds no secret."""
