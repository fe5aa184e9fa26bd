"""Keeps messages and connection attempts within a broker's rate limits."""

import asyncio
import time


class Pacer:
    """Gives callers their turns in order, at least `gap_s` real seconds apart."""

    def __init__(self, gap_s: float = 0.0) -> None:
        self._gap_s = gap_s
        self._next = 0.0
        self._queue = asyncio.Lock()

    async def turn(self) -> None:
        if not self._gap_s:
            return
        async with self._queue:
            await asyncio.sleep(self._next - time.monotonic())
            self._next = time.monotonic() + self._gap_s
