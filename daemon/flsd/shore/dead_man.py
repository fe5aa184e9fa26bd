"""Pings an outside URL for as long as shore is able to notify. The URL is secret, and is never logged."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

from flsd.config.files import config_errors
from flsd.config.schema import KeyProblemError
from flsd.config.secrets import read_secret
from flsd.config.shore import ShoreConfig
from flsd.links.timing import real_seconds
from flsd.runtime.clock import Clock

_TIMEOUT_S = 20.0
_RETRY_S = 5.0

log = logging.getLogger(__name__)


def read_dead_man_url(config: ShoreConfig) -> str | None:
    """The URL, or None if the file has no `[dead_man]`. Raises BadInputError."""
    if (settings := config.dead_man) is None:
        return None
    with config_errors(config.path):
        text = read_secret("dead_man.url", settings.url_file, settings.url_env) or ""
        lines = [line.strip("\"'") for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]
        if len(lines) != 1 or not _is_url(lines[0]):
            key = "dead_man.url_file" if settings.url_file else "dead_man.url_env"
            raise KeyProblemError(key, "does not hold one URL that begins with https:// or http://")
    return lines[0]


def _is_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
        return bool(parts.scheme in ("http", "https") and parts.hostname and parts.port != 0) and (
            text.isprintable() and " " not in text
        )
    except ValueError:
        return False


class DeadManSwitch:
    """Sends a GET at each interval in which `impairment()` finds nothing wrong."""

    def __init__(
        self, url: str, every_s: float, clock: Clock, impairment: Callable[[], Awaitable[str]]
    ) -> None:
        self.problem = "shore is starting"
        """Why the last ping was withheld or failed."""
        self._url = url
        self._every_s = real_seconds(clock, every_s, 1)
        self._impairment = impairment

    async def run(self) -> None:
        while True:
            await asyncio.sleep(min(self._every_s, _RETRY_S) if self.problem else self._every_s)
            await self.step()

    async def step(self) -> None:
        problem = await self._impairment() or await self._ping()
        if problem != self.problem:
            if problem:
                log.warning("the dead-man's URL is not pinged: %s", problem)
            else:
                log.info("the dead-man's URL is being pinged")
        self.problem = problem

    async def _ping(self) -> str:
        import aiohttp

        try:
            async with (
                asyncio.timeout(_TIMEOUT_S),
                aiohttp.request("GET", self._url, allow_redirects=False) as reply,
            ):
                return "" if 200 <= reply.status < 300 else f"it answered with HTTP status {reply.status}"
        except TimeoutError:
            return "it did not answer in time"
        except aiohttp.ClientSSLError:
            return "its TLS certificate was not accepted"
        except (aiohttp.ClientError, OSError, ValueError):
            return "it cannot be reached"
