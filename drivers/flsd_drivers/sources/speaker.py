"""Sends commands down an open wire, and waits for their answers in what the reader passes on."""

import asyncio
import re
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress

from flsd_drivers.dialogue import Command
from flsd_drivers.framing import excerpt
from flsd_drivers.sources.feed import Condition, Exchange, FeedClock, SourceError, unhurried
from flsd_drivers.sources.wire import Wire

QUIET_S = 0.1
"""A pause this long ends an answer whose form is not known."""

_KEPT_BYTES = 32768
_SHOWN_BYTES = 400
_MOST_STEPS = 1000


class Speaker:
    def __init__(self, wire: Wire, clock: FeedClock) -> None:
        self._wire = wire
        self._clock = clock
        self._news = asyncio.Event()
        self._heard = b""
        """Since the last command, less what has been matched."""
        self._echo = self._echoed = b""
        self._exchange = Exchange(b"")

    def hear(self, data: bytes) -> bytes:
        """Take what was read from the wire. Returns it without the echo of a command."""
        if self._echo:
            data, self._echoed = self._echoed + data, b""
            if len(data) < len(self._echo) and self._echo.startswith(data):
                self._echoed = data
                return b""
            data, self._echo = data.removeprefix(self._echo), b""
        self._heard = (self._heard + data)[-_KEPT_BYTES:]
        self._exchange.answer += data[: max(0, _SHOWN_BYTES - len(self._exchange.answer))]
        self._news.set()
        return data

    async def play(
        self,
        script: Iterable[Command],
        note: Callable[[Exchange], None],
        *,
        echo: bool = False,
        reply_s: float | None = None,
    ) -> str:
        """Send a script. Returns why it stopped early, or "".

        With `reply_s`, a command that has no `expect` is followed by a wait for any answer, to its end.
        """
        steps = iter(script)
        command = next(steps, None)
        for _ in range(_MOST_STEPS):
            if command is None:
                return ""
            answer, problem = await self._say(command, note, echo, reply_s)
            if problem and not command.optional:
                self._exchange.problem = problem
                return f"{problem} {excerpt(command.data, 24)}"
            try:
                following = steps.send(answer) if isinstance(steps, Generator) else next(steps)
            except StopIteration:
                following = None
            if not command.expect and following and reply_s is None:
                await self._pause(command.wait_s)
            command = following
        return f"the driver's commands did not end after {_MOST_STEPS}"

    async def _say(
        self, command: Command, note: Callable[[Exchange], None], echo: bool, reply_s: float | None
    ) -> tuple[bytes, str]:
        """What `expect` matched, and what went wrong."""
        for _ in range(max(1, command.tries)):
            if command.break_s:
                await self._wire.send_break(command.break_s)
            if command.data or command.break_s:
                self._heard, self._echoed, self._echo = b"", b"", command.data if echo else b""
                self._exchange = Exchange(command.data, break_s=command.break_s)
                note(self._exchange)
                self._wire.write(command.data)
            if not command.expect:
                if reply_s is None or await self._any_answer(reply_s):
                    return b"", ""
            elif found := await self._match(command):
                self._heard = self._heard[found.end() :]
                if found.re.pattern != command.expect:
                    return b"", "it refused"
                # Shown from the start of its line, if that is text: `expect` may match only the end.
                lead = found.string[: found.start()].rpartition(b"\n")[2]
                lead = lead if lead.isascii() and lead.decode().isprintable() else b""
                self._exchange.answer = (lead + found[0] + self._heard)[:_SHOWN_BYTES]
                return found[0], ""
        return b"", "an unexpected answer to" if self._heard else "no answer to"

    async def _match(self, command: Command) -> re.Match[bytes] | None:
        patterns = [re.compile(each, re.DOTALL) for each in (command.refusal, command.expect) if each]
        with suppress(TimeoutError):
            async with self._within(command.wait_s):
                while True:
                    if found := [match for each in patterns if (match := each.search(self._heard))]:
                        return min(found, key=re.Match.start)
                    await self._more()
        return None

    async def _any_answer(self, reply_s: float) -> bool:
        """Wait for an answer to begin, and then for the line to fall quiet."""
        with suppress(TimeoutError):
            async with self._within(reply_s):
                while not self._heard:
                    await self._more()
        if self._heard:
            await self.quiet(QUIET_S, reply_s)
        return bool(self._heard)

    async def quiet(self, quiet_s: float, beyond_s: float) -> None:
        """Wait until nothing has come for `quiet_s`, and at most `beyond_s` longer."""
        with suppress(TimeoutError):
            async with self._within(quiet_s + beyond_s):
                while True:
                    async with self._within(quiet_s, real_s=0.05):
                        await self._more()

    async def _more(self) -> None:
        self._news.clear()
        await self._news.wait()

    async def _pause(self, seconds: float) -> None:
        await self._clock.sleep(unhurried(seconds, 0.05, self._clock.speed))

    def _within(self, seconds: float, real_s: float = 1.0) -> asyncio.Timeout:
        return asyncio.timeout(unhurried(seconds, real_s, self._clock.speed) / self._clock.speed)


async def greet(wire: Wire, clock: FeedClock, commands: Iterable[Command], condition: Condition) -> None:
    """Send commands down a wire that nothing else is reading, and drop their answers."""
    speaker = Speaker(wire, clock)

    async def read() -> None:
        with suppress(SourceError):  # the wire's next user finds that out
            while True:
                speaker.hear(await wire.read())

    reader = asyncio.create_task(read())
    try:
        await speaker.play(commands, condition.note)
        await speaker.quiet(QUIET_S, 1.0)
    finally:
        reader.cancel()
