"""What one session is for."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from enum import IntEnum, auto

from flsd.links.iridium.outcomes import Result


class Priority(IntEnum):
    """The order in which things go."""

    CRITICAL_ALERT = auto()
    ALERT = auto()
    REPLY = auto()
    FETCH = auto()
    STALE_UPDATE = auto()
    RECORD = auto()
    HEARTBEAT = auto()


@dataclass(frozen=True, slots=True)
class OutgoingFrame:
    rank: Priority
    frame: bytes
    """Empty to check the mailbox only."""
    settle: Callable[[Result], Awaitable[None]] | None = None
    """Is told how the session went."""
    untried: bool = False
    """Holds an alert that no session has tried yet, and so waits for no back-off."""
