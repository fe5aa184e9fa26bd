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
        self._condition = condition
        self._wire: Wire | None = None
        self._waiting_since: float | None = None
        """None while a chunk is being delivered: a slow consumer is not a silent sensor."""
        self._silence = f"{address}: nothing heard for {spec.silence_s:g} s"
        self._silent = False

    async def run(self) -> None:
        wire = self._wire = await open_wire(self._address, self._spec.folder)
        if self._silent:
            self._condition.failed(self._silence, connected=True)
        else:
            self._condition.opened()
        watch = asyncio.create_task(self._watch(wire))
        first = True
        gathering = self._gathering()
        try:
            while True:
                self._waiting_since = self._clock.monotonic()
                data = await wire.read()
                self._waiting_since, self._silent = None, False
                self._condition.working()
                await self._deliver(self._spec.name, Chunk(data, first=first))
                first = False
                if gathering and (pause_s := gathering.pause_after(data, self._clock.monotonic())):
                    await wire.gather(pause_s / self._clock.speed)
        finally:
            self._wire = None
            watch.cancel()
            await wire.close()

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
