"""What the modem's MO status means (Iridium AT command reference, +SBDIX)."""

from dataclasses import dataclass
from typing import Literal

Result = Literal["sent", "failed", "unknown", "refused"]
"""`unknown` may have arrived and been billed; `refused` is a message that no retry would get through."""


@dataclass(frozen=True, slots=True)
class SessionOutcome:
    """The result of a session, its description, and the delay that it requires."""

    result: Result
    meaning: str
    hold_s: float = 0
    """Least wait before the next session."""
    fault: bool = False
    """The cause will not clear by itself."""


_OUTCOMES = {
    0: SessionOutcome("sent", "sent"),
    1: SessionOutcome("sent", "sent; the message from shore is too large"),
    2: SessionOutcome("sent", "sent; the location update was refused"),
    3: SessionOutcome("sent", "sent"),
    4: SessionOutcome("sent", "sent"),
    10: SessionOutcome("unknown", "the call ran out of time"),
    11: SessionOutcome("failed", "the gateway's queue is full", 300),
    12: SessionOutcome("refused", "the message has too many segments"),
    13: SessionOutcome("unknown", "the session did not complete"),
    14: SessionOutcome("refused", "a segment has the wrong size"),
    15: SessionOutcome("failed", "access is denied; check the airtime contract", 1800, fault=True),
    16: SessionOutcome("failed", "the modem is locked", 1800, fault=True),
    17: SessionOutcome("unknown", "the gateway did not answer"),
    18: SessionOutcome("unknown", "the radio link dropped"),
    19: SessionOutcome("unknown", "the link's protocol failed"),
    32: SessionOutcome("failed", "no network"),
    33: SessionOutcome("failed", "antenna fault", 300, fault=True),
    34: SessionOutcome("failed", "the radio is switched off; AT*R1 switches it on", 300, fault=True),
    35: SessionOutcome("failed", "the modem is busy"),
    36: SessionOutcome("failed", "under 3 minutes since the last registration", 180),
    37: SessionOutcome("failed", "the service is suspended", 300),
    38: SessionOutcome("failed", "the network is managing traffic", 300),
    64: SessionOutcome("failed", "transmission out of band; power-cycle the modem", 300, fault=True),
    65: SessionOutcome("failed", "hardware fault; power-cycle the modem", 300, fault=True),
}

NO_NETWORK = _OUTCOMES[32]


def outcome_of(mo_status: int) -> SessionOutcome:
    return _OUTCOMES.get(mo_status) or SessionOutcome("failed", f"failed with status {mo_status}")
