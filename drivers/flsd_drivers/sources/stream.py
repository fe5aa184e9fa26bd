"""An instrument that talks by itself, over a serial port, TCP or UDP."""

import asyncio

from flsd_drivers.sources.address import NetworkAddress, WireAddress
from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.feed import Condition, Deliver, FeedClock, FeedSpec, unhurried
from flsd_drivers.sources.gathering import Gathering, Trickle
from flsd_drivers.sources.wire import Wire, open_wire


class StreamSource:
    def __init__(
        self, spec: FeedSpec, address: WireAddress, deliver: Deliver, clock: FeedClock, condition: Condition
    ) -> None:
        self._spec = spec
        self._address = address
        self._deliver = deliver
        self._clock = clock
        self._conditions = [condition]
        self._wire: Wire | None = None
        self._waiting_since: float | None = None
        """None while a chunk is being delivered: a slow consumer is not a silent sensor."""
        self._silent = False

    async def run(self) -> None:
        wire = self._wire = await open_wire(self._address, self._spec.folder)
        for condition in self._conditions:
            if self._silent:
                condition.failed(self._silence, connected=True)
            else:
                condition.opened()
        watch = asyncio.create_task(self._watch(wire))
        try:
            await self._read(wire)
        finally:
            self._wire = None
            watch.cancel()
            await wire.close()

    async def _read(self, wire: Wire) -> None:
        first = True
        gathering = self._gathering()
        while True:
            self._waiting_since = self._clock.monotonic()
            data = await wire.read()
            self._waiting_since, self._silent = None, False
            await self._take(data, first)
            first = False
            pause_s = gathering.pause_after(data, self._clock.monotonic()) if gathering else 0.0
            if pause_s and self._may_pause():
                await wire.gather(pause_s / self._clock.speed)

    async def _take(self, data: bytes, first: bool) -> None:
        self._conditions[0].working()
        await self._deliver(self._spec.name, Chunk(data, first=first))

    def _may_pause(self) -> bool:
        return True

    @property
    def _silence(self) -> str:
        return f"{self._address}: nothing heard for {self._spec.silence_s:g} s"

    def restart(self) -> None:
        if self._wire:
            self._wire.interrupt(f"{self._address}: reopening on request")

    def _gathering(self) -> Gathering | Trickle | None:
        if isinstance(self._address, NetworkAddress) and self._address.scheme == "udp":
            return None  # one datagram to a read
        if self._spec.driver.may_gather:
            return Gathering(self._spec, self._clock.monotonic())
        return Trickle() if self._spec.driver.text else None

    async def _watch(self, wire: Wire) -> None:
        """A USB adapter that was reset, or a peer that lost power, leaves a handle that is open but dead."""
        limit_s = unhurried(self._spec.silence_s, 5.0, self._clock.speed)
        left_s = limit_s
        while left_s > 0:
            await self._clock.sleep(left_s)
            since = self._waiting_since
            left_s = limit_s if since is None else since + limit_s - self._clock.monotonic()
        self._silent = True
        wire.interrupt(self._silence)
