"""Timeouts and retry delays for links. Networks run in real time, however fast the station's clock is."""

import asyncio
import contextlib
import random

from flsd.runtime.clock import Clock

_LONGEST_PAUSE_S = 60.0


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
        self._origin: float | None = None

    def now(self) -> float:
        return self._clock.now() if self._origin is None else self._origin + self._clock.monotonic()

    def set(self, time: float) -> None:
        self._origin = time - self._clock.monotonic()
