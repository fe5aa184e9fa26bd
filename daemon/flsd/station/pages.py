"""Starts the station's web pages. A fault in their settings is logged and does not stop the station."""

import asyncio
import logging
from collections.abc import Callable

from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError
from flsd.model.status import Status
from flsd.runtime.clock import Clock
from flsd.runtime.memory import import_aiohttp_for_serving
from flsd.runtime.supervision import Job

log = logging.getLogger(__name__)


async def serve_pages(config: StationConfig, clock: Clock, status: Callable[[], Status]) -> None:
    def load() -> Job:
        import_aiohttp_for_serving()
        from flsd.station.web import station_pages

        return station_pages(config, clock, status)

    if config.web is None:
        return
    try:
        serve = await asyncio.to_thread(load)  # importing aiohttp would hold the event loop for a second
    except BadInputError as error:
        log.error("no pages: %s", error)
    else:
        await serve()
