"""What a driver is: a decoder, its options, and a few facts that the station needs beforehand."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from flsd_drivers.dialogue import Script
from flsd_drivers.samples import Sample

__all__ = ["Decoder", "Driver", "NoOptions", "Tally"]


@dataclass(slots=True)
class Tally:
    """How much of its input a decoder took, and why it refused the rest."""

    accepted: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    """For each reason, the place and cause of its first case, in words for a person."""
    blind_s: float = 0.0
    """By a GNSS receiver's own times of day, how long it has talked since its last fix."""
    blind_at_first_s: float = 0.0
    """And how long it talked before its first."""
    odd_fields: Counter[str] = field(default_factory=Counter)
    """By name, the fields that could not be read in frames that were otherwise taken."""
    odd_examples: dict[str, str] = field(default_factory=dict)
    """The first of each."""

    def reject(self, reason: str, example: str = "", count: int = 1) -> None:
        """Count refused input. `reason` is one of a few fixed words, never text from the input."""
        self.rejected[reason] += count
        if example:
            self.examples.setdefault(reason, example)


class Decoder(Protocol):
    """Turns one stream of bytes into samples. It does no I/O, never raises, and keeps bounded memory."""

    tally: Tally

    def feed(self, data: bytes, arrival: float | None) -> list[Sample]:
        """Take the next bytes, cut anywhere. `arrival` is None for a capture that has no logger stamps."""

    def finish(self) -> list[Sample]:
        """The stream has ended: give up whatever was held back."""


@dataclass(frozen=True, slots=True)
class NoOptions:
    """For a driver that takes no keys of its own."""


@dataclass(frozen=True, slots=True)
class Driver:
    """One protocol. A driver module exposes one of these as `DRIVER`."""

    name: str
    summary: str
    decoder: Callable[[Any, str], Decoder]
    """Builds a decoder from the options and the name of the file (empty on a wire)."""
    options: type = NoOptions
    """A frozen dataclass of `setting` fields: the driver's own keys in a sensor's table."""
    text: bool = True
    """A capture is lines of text, and so may carry a logger's time stamp before each line."""
    whole_files: bool = False
    """The format cannot be read while it grows, so a followed file is delivered once it is complete."""
    attitude: bool = False
    """The instrument always gives roll and pitch, so a station that has one is known to be moving."""
    may_gather: bool = False
    """Arrival times are of no use while its samples have their own, so it may then be read in batches."""
    baud: int = 9600
    """Used when a serial source names no rate."""
    silence_s: float = 60.0
    """A working instrument is never quiet for this long."""
    startup: Script | None = None
    """The commands that start the instrument, sent only with `configure = true`. None may save to flash."""
    poll: Script | None = None
    """The commands that ask for one reading, sent every `poll_s` if the station file gives that."""
    poll_s: float | None = None
    """For an instrument that never talks unasked: how often it is polled if the file does not say."""
