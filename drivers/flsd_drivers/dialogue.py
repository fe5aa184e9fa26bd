"""What a driver may say to its instrument. It describes the commands; the station does the I/O."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

__all__ = ["Command", "InstrumentCommand", "Script"]


@dataclass(frozen=True, slots=True)
class InstrumentCommand:
    """Bytes to send, and how to tell that the instrument has answered."""

    data: bytes
    expect: bytes = b""
    """A regular expression for the answer, in which `.` is any byte. Without the answer, the script ends."""
    wait_s: float = 1.0
    """The longest wait for `expect`. Without one, the pause before the next command."""
    refusal: bytes = b""
    """A regular expression for an answer that means no. With `expect`, it too ends the script."""
    tries: int = 1
    """How often to send it before giving up on an answer."""
    optional: bool = False
    """The script goes on whether it is answered, refused or neither."""
    break_s: float = 0.0
    """First hold a serial line in the break state for this long. TCP carries no break."""


Command = InstrumentCommand
"""For short in a driver, where an operator's command has no place."""

Script = Callable[[Any], Iterable[Command]]
"""Gives the commands, from the driver's options.

A generator is sent what `expect` matched (empty if nothing did), so it can decide what to say next:
`answer = yield Command(...)`.
"""
