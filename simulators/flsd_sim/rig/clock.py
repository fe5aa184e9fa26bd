"""The rig's time."""

import asyncio
import time

from flsd_sim.lockstep.conductor import Conductor

TOP_SPEED = 20.0
"""A station stretches its timeouts to suit its clock's speed, so in lockstep it is never told of more."""


def conductor_for(speed: float) -> Conductor:
    return Conductor(max(speed / TOP_SPEED, 1.0))


class RigClock:
    """Reads `start` when the computer's clock reads `at`, and runs `speed` times as fast.

    With a `conductor`, from `conductor_for(speed)`, that is the computer's clock as the conductor holds it.
    """

    def __init__(self, speed: float, conductor: Conductor | None = None, start: float | None = None) -> None:
        self.speed, self.conductor = min(speed, TOP_SPEED) if conductor else speed, conductor
        self.at = time.time()
        self.start = self.at if start is None else start
        self._timer = conductor.time if conductor else time.monotonic
        self._origin = self._timer()

    @property
    def epoch(self) -> float:
        """The computer's time at which the timer read zero."""
        return self.at - self._origin

    def now(self) -> float:
        return self.start + (self._timer() - self._origin) * self.speed

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self.speed)

    def file_keys(self, offset_s: float = 0.0) -> dict[str, dict[str, dict[str, float]]]:
        """What a station or shore file needs to keep the same time, or one that is `offset_s` ahead."""
        simulated = {"start": max(0.0, self.start + offset_s), "at": self.at, "speed": self.speed}
        return {} if self.speed == 1 and not offset_s else {"clock": {"simulated": simulated}}
