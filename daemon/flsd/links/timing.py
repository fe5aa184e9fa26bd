"""Timeouts and retry delays for links. Networks run in real time, however fast the station's clock is."""

import asyncio
import contextlib
import random

from flsd.runtime.clock import Clock

_LONGEST_PAUSE_S = 60.0
_GATEWAY_S = 120.0
"""The longest that a command takes from shore to the modem's mailbox."""


def real_seconds(clock: Clock, seconds: float, floor_s: float) -> float:
    """Convert clock seconds to real seconds. A fast clock shortens them to no less than `floor_s`."""
    return max(seconds / clock.speed, min(seconds, floor_s))


def retry_pause(clock: Clock, failing_s: float) -> float:
    """Real seconds until the next try: a tenth of the outage so far, so that a short one ends promptly.

    The jitter keeps a fleet from returning in step.
    """
    pause = min(max(failing_s * clock.speed / 10, 1.0), _LONGEST_PAUSE_S)
    return real_seconds(clock, pause, 0.25) * random.uniform(0.75, 1.0)


async def wait(event: asyncio.Event, seconds: float) -> None:
    """Wait until the event is set, or for `seconds` of real time."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


class ShoreTime:
    """A station's estimate of shore's clock: its own clock, until an acknowledgement corrects it.

    Messages are stamped with it and commands expire by it, so that neither needs the station's clock to be
    right. It lags shore by the delay of the link, and so never claims that a station was alive later than
    it was.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.heard: tuple[float, float] | None = None
        """Shore's time less the monotonic clock, and the monotonic time at which shore last told it."""
        self._origin: float | None = None

    def now(self) -> float:
        return self._clock.now() if self._origin is None else self._origin + self._clock.monotonic()

    def set(self, time: float) -> None:
        at = self._clock.monotonic()
        self._origin, self.heard = time - at, (time - at, at)

    def bound(self, issued: float, expires: float, sent_after: float) -> None:
        """Check the estimate against a command that came by satellite, where no message bears shore's time.

        A command's id is shore's time when it was `issued`. Shore sent it before it expired, and after the
        monotonic time `sent_after`, when the mailbox was last empty. A station's clock that contradicts
        either is wrong, and the command then counts as just issued.
        """
        if self.heard is None and issued <= expires:
            now, at = self._clock.now(), self._clock.monotonic()
            possible = issued <= now <= expires + at - sent_after + _GATEWAY_S
            self._origin = None if possible else issued - at
