"""A sleep on the station's clock that an event can end early."""

import asyncio

from flsd.runtime.clock import Clock

_LEAST_REAL_S = 0.02  # or polling on a fast simulated clock would take a whole core


async def sleep_or_wake(clock: Clock, seconds: float, woken: asyncio.Event) -> None:
    """Return after `seconds`, or as soon as `woken` is set."""
    waits = [
        asyncio.ensure_future(clock.sleep(max(seconds, _LEAST_REAL_S * clock.speed))),
        asyncio.ensure_future(woken.wait()),
    ]
    try:
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for each in waits:
            each.cancel()
