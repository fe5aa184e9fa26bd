"""Simulated time and a simulated network, so that station and shore run in one thread and without waiting.

Only the surroundings are replaced: the clock, the threads, the sensors' ports and the broker.
"""

import asyncio
import contextlib
import math
import selectors
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar
from unittest.mock import patch

from sqlite_utils import Database

from flsd.links.dial import LinkError
from flsd.shore import writer
from flsd_drivers.sources.feed import Deliver, FeedSpec, FeedStatus
from flsd_sim.world.world import NEW_YEAR_2027

T = TypeVar("T")

START = NEW_YEAR_2027 + 40 * 86400
"""The true time at which every run begins."""

_SHORE_POLLS = (
    "service._HOUSEKEEPING_S",
    "spool._POLL_S",
    "proof_watch._POLL_S",
    "rebuilding._POLL_S",
    "agreement.service._POLL_S",
    "notifications.service._POLL_S",
)
_SHORE_POLL_S = 5.0
"""Shore's idle polls would take most of a run's time. A slower poll can only delay an alert."""


class _SkippingSelector(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout: float | None = None) -> list[Any]:
        assert timeout is not None, "everything waits for ever"
        if timeout > 0:
            self.now = float(math.ceil(self.now + timeout))
        return []


class SteppedLoop(asyncio.SelectorEventLoop):
    """When idle, it jumps to the next whole second at which something is due."""

    def __init__(self) -> None:
        self._skipping = _SkippingSelector()
        super().__init__(self._skipping)

    def time(self) -> float:
        return self._skipping.now


@dataclass(frozen=True)
class ComputerClock:
    """True time, plus the error of a computer's calendar."""

    loop: SteppedLoop
    error_s: float = 0.0
    speed: float = 1.0

    def now(self) -> float:
        return START + self.loop.time() + self.error_s

    def monotonic(self) -> float:
        return self.loop.time()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


@dataclass
class Host:
    """The computer of one run of a service. Its tasks find it in `HOST`."""

    broker: "MemoryBroker"
    is_linked: Callable[[], bool] = lambda: True
    read_ports: Callable[[Sequence[FeedSpec], Deliver], Awaitable[None]] | None = None
    alive: bool = True

    @property
    def online(self) -> bool:
        return self.alive and self.is_linked()


HOST: ContextVar[Host] = ContextVar("host")


class MemoryBroker:
    """MQTT as flsd uses it: exact topics, retained messages, wills, and one session for each client id."""

    def __init__(self) -> None:
        self.sessions: dict[str, MemorySession] = {}
        self.retained: dict[str, bytes] = {}

    def publish(self, topic: str, payload: bytes, *, retain: bool) -> None:
        if retain:
            self.retained[topic] = payload
        for session in self.sessions.values():
            if topic in session.topics:
                asyncio.get_running_loop().call_soon(session.deliver, topic, payload)

    def end_session(self, client_id: str) -> None:
        if session := self.sessions.pop(client_id, None):
            session.failed.set()
            if session.will and session.host.online:
                self.publish(*session.will, retain=True)


class MemorySession:
    """Stands in for a `Connection`. A link that is down swallows everything, until a publish times out."""

    def __init__(
        self, receive: Callable[[str, bytes], None], timeout_s: float, will: tuple[str, bytes] | None
    ) -> None:
        self.host, self.will = HOST.get(), will
        self.topics: set[str] = set()
        self.failed = asyncio.Event()
        self._receive, self._timeout_s = receive, timeout_s

    def deliver(self, topic: str, payload: bytes) -> None:
        if self.host.online and not self.failed.is_set():
            self._receive(topic, payload)

    async def subscribe(self, topics: Sequence[str], qos: int) -> list[str]:
        self.topics.update(topics)
        for topic, payload in self.host.broker.retained.items():
            if topic in topics:
                asyncio.get_running_loop().call_soon(self.deliver, topic, payload)
        return []

    def post(self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False) -> None:
        if self.host.online and not self.failed.is_set():
            self.host.broker.publish(topic, payload, retain=retain)
        else:
            asyncio.get_running_loop().call_later(self._timeout_s, self.failed.set)

    async def failure(self) -> None:
        await self.failed.wait()
        raise LinkError("the connection to the broker was lost")

    async def leave(self) -> None:
        self.will = None


@contextlib.asynccontextmanager
async def _connect(
    access: object,
    client_id: str,
    receive: Callable[[str, bytes], None],
    *,
    timeout_s: float,
    keepalive_s: int,
    will: tuple[str, bytes] | None = None,
) -> AsyncIterator[MemorySession]:
    host = HOST.get()
    if not host.online:
        await asyncio.sleep(timeout_s)
        raise LinkError("the broker does not answer")
    host.broker.end_session(client_id)
    session = host.broker.sessions[client_id] = MemorySession(receive, timeout_s, will)
    try:
        yield session
    finally:
        if host.broker.sessions.get(client_id) is session:
            host.broker.end_session(client_id)


class _MemoryFeeds:
    """Stands in for `Feeds`, and opens no port."""

    def __init__(self, specs: Sequence[FeedSpec], deliver: Deliver, clock: object) -> None:
        self._specs, self._deliver = specs, deliver

    async def run(self) -> None:
        read_ports = HOST.get().read_ports
        assert read_ports is not None
        await read_ports(self._specs, self._deliver)

    def status(self) -> dict[str, FeedStatus]:
        return {spec.name: FeedStatus(True, "") for spec in self._specs}


class _InlineWriter(writer.Writer):
    """Shore's writer, with its transactions on the event loop."""

    async def __aenter__(self) -> writer.Writer:
        self._loop = asyncio.get_running_loop()
        self.manager.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._work()
        self.manager.close()

    def _submit(self, priority: int, work: Callable[[Database], Any] | None) -> "asyncio.Future[Any]":
        self._loop.call_soon(self._work)
        return super()._submit(priority, work)

    def _work(self) -> None:
        while not self._jobs.empty():
            writer._resolve(self._run_batch(self._jobs.get()))


async def _inline(work: Callable[..., T], *arguments: object) -> T:
    await asyncio.sleep(0)
    return work(*arguments)


@contextlib.contextmanager
def simulated(loop: SteppedLoop) -> Iterator[None]:
    """Put flsd into the simulated surroundings."""
    replacements: dict[str, object] = {
        "time.monotonic": loop.time,
        "asyncio.to_thread": _inline,
        "flsd.runtime.worker.Worker.run": staticmethod(_inline),
        "flsd.shore.service.Writer": _InlineWriter,
        "flsd.shore.service.configured_clock": lambda settings: ComputerClock(loop),
        "flsd.station.inputs.Feeds": _MemoryFeeds,
        "flsd.links.mqtt_link.connect": _connect,
        "flsd.shore.receiver.connect": _connect,
        **{f"flsd.shore.{name}": _SHORE_POLL_S for name in _SHORE_POLLS},
    }
    with contextlib.ExitStack() as stack:
        for name, replacement in replacements.items():
            stack.enter_context(patch(name, replacement))
        yield
