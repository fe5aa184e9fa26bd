"""The frame that a satellite session sends, and its priority."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from enum import IntEnum, auto

from flsd.links.iridium.outcomes import Result


class Priority(IntEnum):
    """The sending order. The lowest value goes first."""

    CRITICAL_ALERT = auto()
    ALERT = auto()
    REPLY = auto()
    FETCH = auto()
    STALE_UPDATE = auto()
    TEST = auto()
    RECORD = auto()
    HEARTBEAT = auto()


@dataclass(frozen=True, slots=True)
class OutgoingFrame:
    """A frame to send, with its priority and a callback for the result."""

    rank: Priority
    frame: bytes
    """Empty to check the mailbox only."""
    settle: Callable[[Result], Awaitable[None]] | None = None
    """Called with the session's result."""
    untried: bool = False
    """Holds an alert that no session has tried yet, and so waits for no back-off."""
