"""Runs blocking disk work off the event loop, with a timeout."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from flsd.runtime.worker import Worker

T = TypeVar("T")

TIMEOUT_S = 8.0
LONG_TIMEOUT_S = 900.0


class DiskThread:
    """A thread that runs disk calls in order, with a timeout.

    A failing card can block for minutes, and an alert cannot wait for it.
    """

    def __init__(self, name: str) -> None:
        self._worker = Worker(name)
        self._busy_since: float | None = None

    async def call(self, work: Callable[[], T], *, lengthy: bool = False) -> T:
        """Run `work`. Raises TimeoutError (an OSError) if the disk hangs, at once if it is already hung.

        Work that is `lengthy` by nature is given longer.
        """
        since, timeout_s = self._busy_since, LONG_TIMEOUT_S if lengthy else TIMEOUT_S
        if since is not None and time.monotonic() - since > timeout_s:
            raise TimeoutError("the disk does not answer")
        try:
            async with asyncio.timeout(timeout_s):
                return await self._worker.run(lambda: self._timed(work))
        except TimeoutError:
            raise TimeoutError("the disk does not answer") from None

    def close(self) -> None:
        self._worker.close()

    def _timed(self, work: Callable[[], T]) -> T:
        self._busy_since = time.monotonic()
        try:
            return work()
        finally:
            self._busy_since = None
