"""What the long-running commands share: logging, and a clean stop on a signal."""

import asyncio
import logging
import os
import signal
import time
from collections.abc import Awaitable, Callable

from flsd.runtime.memory import return_freed_memory


def serve(service: Callable[[asyncio.Event], Awaitable[None]], *, verbose: bool = False) -> None:
    """Run `service(stop)` to its end. SIGTERM and SIGINT set `stop`."""
    return_freed_memory()
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # systemd adds its own
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ")
    for package in ("flsd", "flsd_drivers", "flsd_sim"):
        logging.getLogger(package).setLevel(logging.DEBUG if verbose else logging.INFO)

    async def main() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await service(stop)

    asyncio.run(main())
