"""A line on which instruments are started and polled: one alone, or several that answer in turn."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

from flsd_drivers.dialogue import Command
from flsd_drivers.sources.address import WireAddress
from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.feed import Condition, Deliver, FeedClock, FeedSpec, SourceError, log
from flsd_drivers.sources.listener import Listener
from flsd_drivers.sources.speaker import QUIET_S, Speaker
from flsd_drivers.sources.stream import StreamSource
from flsd_drivers.sources.wire import Wire

_LONGEST_WAIT_S = 3600.0


class TalkingSource(StreamSource):
    """Bytes belong to the instrument that was last spoken to, and are journalled under its name."""

    def __init__(
        self, spec: FeedSpec, address: WireAddress, deliver: Deliver, clock: FeedClock, condition: Condition
    ) -> None:
        super().__init__(spec, address, deliver, clock, condition)
        self._owner = Listener(spec, condition, clock.speed)
        self._listeners = {spec.name: self._owner}
        self._changed = asyncio.Event()
        self._speaking = self._mid_line = False

    def add(self, spec: FeedSpec, condition: Condition) -> None:
        """Put another polled instrument on the line, which is reopened only when all are silent."""
        self._listeners[spec.name] = Listener(spec, condition, self._clock.speed)
        self._conditions.append(condition)
        self._spec = replace(self._spec, silence_s=max(self._spec.silence_s, spec.silence_s))

    def restart_sensor(self, name: str) -> None:
        """Start one instrument afresh, without disturbing others."""
        if self._shared:
            self._listeners[name].begin(self._clock.monotonic())
            self._changed.set()
        else:
            self.restart()

    @property
    def _shared(self) -> bool:
        return len(self._listeners) > 1

    async def _read(self, wire: Wire) -> None:
        self._speaker = Speaker(wire, self._clock)
        for each in self._listeners.values():
            each.begin(self._clock.monotonic())
        talk = asyncio.create_task(self._talk(wire))
        try:
            await super()._read(wire)
        finally:
            talk.cancel()

    async def _take(self, data: bytes, first: bool) -> None:
        owner = self._owner
        if data := self._speaker.hear(data):
            first, owner.first = owner.first, False
            self._mid_line = owner.spec.driver.text and not data.endswith((b"\r", b"\n"))
            owner.heard(data, self._clock.monotonic(), self._clock.now())
            owner.condition.working()
            await self._deliver(owner.spec.name, Chunk(data, first=first))

    def _may_pause(self) -> bool:
        return not (self._speaking or self._owner.period_s)

    async def _talk(self, wire: Wire) -> None:
        try:
            while True:
                listener = min(self._listeners.values(), key=lambda each: min(each.start_at, each.poll_at))
                now = self._clock.monotonic()
                if listener.start_at <= now:
                    await self._start(listener)
                elif listener.poll_at <= now:
                    listener.polling(now)
                    await self._turn(listener, listener.poll, polled=True)
                    listener.polled()
                else:
                    await self._wait(min(listener.start_at, listener.poll_at) - now)
        except SourceError as error:
            wire.interrupt(str(error))

    async def _wait(self, seconds: float) -> None:
        self._changed.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(min(seconds, _LONGEST_WAIT_S) / self._clock.speed):
                await self._changed.wait()

    async def _start(self, listener: Listener) -> None:
        problem = await self._turn(listener, listener.startup, polled=False)
        listener.started(self._clock.monotonic(), failed=bool(problem))
        if listener.period_s:  # let it finish answering before the first poll
            await self._speaker.quiet(2 * QUIET_S, listener.spec.dialogue.reply_s)

    async def _turn(
        self, listener: Listener, script: Callable[[], Iterable[Command]], *, polled: bool
    ) -> str:
        """Give the line to one instrument for one script. Returns what went wrong."""
        keys = listener.spec.dialogue
        self._owner, self._speaking, self._mid_line = listener, True, False
        reply_s = keys.reply_s if polled and self._shared else None
        try:
            problem = await self._speaker.play(
                script(), listener.condition.note, echo=keys.echo, reply_s=reply_s
            )
        except SourceError:
            raise
        except Exception as error:
            log.debug("%s: its commands failed", listener.spec.name, exc_info=True)
            problem = f"the driver's commands failed: {error!r}"
        finally:
            self._speaking = False
        if problem:
            listener.condition.failed(f"{self._address}: {problem}", connected=True)
        if self._shared:
            # A late answer, or the rest of a slow one, must not pass for the next instrument's.
            if problem or self._mid_line:
                await self._speaker.quiet(keys.reply_s, keys.reply_s)
            listener.first |= self._mid_line
        await asyncio.sleep(0)
        return problem
