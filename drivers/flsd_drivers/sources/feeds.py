"""The one supervisor: it keeps every sensor's source open for ever, each apart from the others."""

import asyncio
from collections.abc import Iterable
from typing import TYPE_CHECKING

from flsd_drivers.sources.address import (
    MODBUS_DRIVERS,
    FilesAddress,
    RemoteAddress,
    WireAddress,
    parse_source,
)
from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.feed import (
    Condition,
    Deliver,
    Exchange,
    FeedClock,
    FeedSpec,
    FeedStatus,
    Source,
    SourceError,
    log,
    unhurried,
)
from flsd_drivers.sources.stream import StreamSource

if TYPE_CHECKING:
    from flsd_drivers.sources.modbus_bus import Bus
    from flsd_drivers.sources.talking import TalkingSource

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 3.0


class Feeds:
    """Hands each chunk to `deliver(sensor, chunk)`, and reads no more of that source until it returns."""

    def __init__(self, specs: Iterable[FeedSpec], deliver: Deliver, clock: FeedClock) -> None:
        self._consumer = deliver
        self._clock = clock
        self._conditions: dict[str, Condition] = {}
        self._sources: dict[str, Source] = {}
        self._buses: dict[str, Bus] = {}
        self._talking: dict[str, TalkingSource] = {}
        self._polled_lines: dict[str, TalkingSource] = {}
        self._refused: set[str] = set()
        for spec in specs:
            condition = self._conditions[spec.name] = Condition(spec.name)
            if not spec.source:
                condition.failed("has no source")
                continue
            address = parse_source(spec.source, spec.driver)
            if isinstance(address, RemoteAddress):
                from flsd_drivers.sources.remote.source import RemoteSource

                self._sources[spec.name] = RemoteSource(spec, address, self._deliver, clock, condition)
            elif isinstance(address, FilesAddress):
                from flsd_drivers.sources.files import FilesSource

                self._sources[spec.name] = FilesSource(spec, address, self._deliver, clock, condition)
            elif spec.driver.name in MODBUS_DRIVERS:
                self._sources[spec.name] = self._join_bus(spec, address, condition)
            elif spec.dialogue.has_startup() or spec.dialogue.period_s(spec.driver):
                self._sources[spec.name] = self._talking[spec.name] = self._talk_to(spec, address, condition)
            else:
                self._sources[spec.name] = StreamSource(spec, address, self._deliver, clock, condition)

    async def run(self) -> None:
        """Read every source until cancelled."""
        async with asyncio.TaskGroup() as group:
            for source in dict.fromkeys(self._sources.values()):
                names = [name for name, each in self._sources.items() if each is source]
                group.create_task(self._supervise(source, [self._conditions[name] for name in names]))
            await asyncio.Future()

    def restart(self, name: str) -> None:
        """Reopen one sensor's source, if it is among these."""
        if name in self._talking:
            self._talking[name].restart_sensor(name)
        elif name in self._sources:
            self._sources[name].restart()

    def status(self) -> dict[str, FeedStatus]:
        return {name: condition.status for name, condition in self._conditions.items()}

    def exchanges(self, name: str) -> list[Exchange]:
        """The first commands that were sent to a sensor, with their answers."""
        return self._conditions[name].exchanges

    async def write_coil(self, sensor: str, address: int, on: bool) -> None:
        """Set a coil of a Modbus sensor's device. Raises OSError unless the device confirms it."""
        for bus in self._buses.values():
            if self._sources.get(sensor) is bus:
                return await bus.write_coil(sensor, address, on)
        raise SourceError(f'"{sensor}" is not a Modbus sensor with a source')

    def _join_bus(self, spec: FeedSpec, address: WireAddress, condition: Condition) -> Source:
        from flsd_drivers.sources.modbus_bus import Bus

        if str(address) not in self._buses:
            self._buses[str(address)] = Bus(address, spec.folder, self._deliver, self._clock)
        bus = self._buses[str(address)]
        bus.add(spec, condition)
        return bus

    def _talk_to(self, spec: FeedSpec, address: WireAddress, condition: Condition) -> "TalkingSource":
        """Polled instruments with the same source share it."""
        from flsd_drivers.sources.talking import TalkingSource

        polled = spec.dialogue.period_s(spec.driver)
        if polled and (line := self._polled_lines.get(str(address))):
            line.add(spec, condition)
            return line
        line = TalkingSource(spec, address, self._deliver, self._clock, condition)
        if polled:
            self._polled_lines[str(address)] = line
        return line

    async def _deliver(self, name: str, chunk: Chunk) -> None:
        try:
            await self._consumer(name, chunk)
        except Exception:
            if name not in self._refused:
                self._refused.add(name)
                log.exception("%s: a chunk could not be processed", name)

    async def _supervise(self, source: Source, conditions: list[Condition]) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            started = self._clock.monotonic()
            try:
                await source.run()
            except Exception as error:
                problem = str(error) if isinstance(error, OSError) else f"internal error: {error!r}"
                log.debug("%s: source failed", conditions[0].name, exc_info=not isinstance(error, OSError))
                for condition in conditions:
                    condition.failed(problem)
            if self._clock.monotonic() - started > LONGEST_RETRY_S:
                retry_s = FIRST_RETRY_S
            await self._clock.sleep(unhurried(retry_s, 0.05, self._clock.speed))
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)
