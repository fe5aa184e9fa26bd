"""The one clock that every service is handed, so that a simulation can run faster than real time."""

import asyncio
import time
from typing import Protocol

from flsd.config.clock import ClockSettings


class Clock(Protocol):
    """A source of time and sleeps: real, or scaled for a simulation."""

    @property
    def speed(self) -> float:
        """Seconds of this clock in one real second."""

    def now(self) -> float:
        """UTC, in seconds since 1970."""

    def monotonic(self) -> float:
        """Seconds that never step, for measuring how long something takes."""

    async def sleep(self, seconds: float) -> None: ...


class SystemClock:
    """The computer's own clock."""

    speed = 1.0

    def now(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


class ScaledClock:
    """A clock for simulations.

    Reads `start` when the computer's clock reads `at`, and runs `speed` times as fast.

    Processes that are given the same three numbers agree on the time.
    """

    def __init__(self, start: float, at: float, speed: float) -> None:
        self.speed = speed
        self._origin = start + (time.time() - at) * speed - self.monotonic()

    def now(self) -> float:
        return self._origin + self.monotonic()

    def monotonic(self) -> float:
        return time.monotonic() * self.speed

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self.speed)


def configured_clock(settings: ClockSettings) -> Clock:
    simulated = settings.simulated
    if simulated is None:
        return SystemClock()
    return ScaledClock(simulated.start, simulated.at, simulated.speed)
