"""Restarts a service's job when it fails, so that the other jobs go on."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

log = logging.getLogger(__name__)

Job = Callable[[], Awaitable[None]]

_RESTART_S = 5.0


async def keep_running(job: Job) -> None:
    """Run a job until it returns, starting it again whenever it raises."""
    while True:
        try:
            return await job()
        except Exception:
            log.exception("%s failed, and starts again", getattr(job, "__qualname__", "a job"))
        await asyncio.sleep(_RESTART_S)
