"""What the supervisor and each kind of source share."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from flsd_drivers.driver import Driver
from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.dialogue_settings import DialogueSettings

if TYPE_CHECKING:
    from flsd_drivers.sources.remote.access import RemoteAccess

log = logging.getLogger("flsd_drivers.sources")

T = TypeVar("T")
Deliver = Callable[[str, Chunk], Awaitable[None]]


class FeedClock(Protocol):
    """What sources need of the service's clock."""

    @property
    def speed(self) -> float:
        """Seconds of this clock in one real second."""

    def now(self) -> float: ...

    def monotonic(self) -> float: ...

    async def sleep(self, seconds: float) -> None: ...


Clock = FeedClock
"""Its name in release 0.1.0."""


@dataclass(frozen=True, slots=True)
class FeedSpec:
    """One sensor, as far as its bytes are concerned."""

    name: str
    source: str
    folder: Path
    """Where relative paths start."""
    driver: Driver
    options: Any
    silence_s: float
    marks: Mapping[str, str] = field(default_factory=dict)
    """The last `Chunk.mark` that was kept of each stream."""
    dialogue: DialogueSettings = field(default_factory=DialogueSettings)
    remote: "RemoteAccess | None" = None
    """Needed by a source that fetches files from a server."""


@dataclass(frozen=True, slots=True)
class FeedStatus:
    connected: bool = False
    problem: str = ""


@dataclass(slots=True)
class Exchange:
    """A command that was sent, and the start of what came back."""

    sent: bytes
    answer: bytes = b""
    break_s: float = 0.0
    problem: str = ""


class SourceError(OSError):
    """A source failed. The message says why, in words for a field engineer."""


class Condition:
    """A sensor's status, logged when it changes and not at each retry."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.status = FeedStatus()
        self._logged: set[str] = set()
        self.exchanges: list[Exchange] = []
        """The first of them, for `flsd check`."""

    def note(self, exchange: Exchange) -> None:
        if len(self.exchanges) < 200:
            self.exchanges.append(exchange)

    def opened(self) -> None:
        """The source is open. That it works is known only once it delivers."""
        self.status = FeedStatus(True, self.status.problem if self.status.connected else "")

    def working(self) -> None:
        if self._logged:
            log.info("%s: receiving", self.name)
            self._logged.clear()
        if self.status.problem or not self.status.connected:
            self.status = FeedStatus(True)

    def failed(self, problem: str, *, connected: bool = False) -> None:
        self.status = FeedStatus(connected, problem)
        if problem not in self._logged and len(self._logged) < 16:
            self._logged.add(problem)
            log.warning("%s: %s", self.name, problem)


class Source(Protocol):
    async def run(self) -> None:
        """Open, and deliver until something fails. The supervisor then calls this again."""

    def restart(self) -> None:
        """Let go of whatever is open, and start afresh."""


def unhurried(seconds: float, real_s: float, speed: float) -> float:
    """`seconds` of the clock, stretched so that a fast clock still leaves real I/O `real_s` to happen."""
    return max(seconds, min(seconds, real_s) * speed)


async def in_thread(work: Callable[[], T]) -> T:
    """Run blocking work on a thread of its own.

    A hung network share or USB adapter would hold a pooled thread for ever, and with it the program's exit.
    """
    loop = asyncio.get_running_loop()
    future: asyncio.Future[T] = loop.create_future()

    def settle(setter: Callable[[Any], None], value: Any) -> None:
        if not future.done():
            setter(value)

    def run() -> None:
        outcome: tuple[Callable[[Any], None], Any]
        try:
            outcome = future.set_result, work()
        except Exception as error:
            outcome = future.set_exception, error
        with contextlib.suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(settle, *outcome)

    threading.Thread(target=run, name="flsd-source", daemon=True).start()
    return await future
