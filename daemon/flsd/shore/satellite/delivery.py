"""Types shared by the DirectIP and RockBLOCK gateways."""

from dataclasses import dataclass
from typing import Protocol

from flsd.shore.inbox import Reason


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


class DeliveryHandler(Protocol):
    """Receives what a gateway listener accepts or rejects."""

    async def accept(self, delivery: Delivery) -> bool:
        """Store it. False means that it could not be stored, and the gateway should bring it again."""

    def refuse(self, why: Reason, detail: str) -> None:
        """Count something that is thrown away."""


class SendError(Exception):
    """The gateway did not take a message. The text holds no secret."""
