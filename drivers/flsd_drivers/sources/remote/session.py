"""One connection to an instrument's file server. Its blocking calls run on threads, under a time limit."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from flsd_drivers.sources.address import RemoteAddress
from flsd_drivers.sources.feed import SourceError, in_thread
from flsd_drivers.sources.remote.access import RemoteAccess
from flsd_drivers.sources.remote.server import TIMEOUT_S, FileServer, LoginError, server_for

_STRETCH_S = 0.2
_LONGEST_MESSAGE = 300


class RemoteSession:
    def __init__(self, address: RemoteAddress, access: RemoteAccess) -> None:
        self._address, self._access = address, access
        self._server: FileServer | None = None
        self._password: str | None = None

    @property
    def is_open(self) -> bool:
        return self._server is not None

    async def run(self, work: Callable[[FileServer], Iterator[None]]) -> None:
        """Log in if need be, and do the work. Raises SourceError, whose text never holds the password."""
        steps = self._steps(work)
        try:
            while await asyncio.wait_for(in_thread(partial(_advance, steps)), TIMEOUT_S):
                pass
        except OSError as error:
            self.close()
            kind = LoginError if isinstance(error, LoginError) else SourceError
            raise kind(self.described(_cause(error))) from None
        except BaseException:
            self.close()
            raise

    def described(self, problem: str) -> str:
        """A problem as the status shows it. The server's own words may be in it."""
        text = problem.replace(self._password, "(hidden)") if self._password else problem
        text = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_MESSAGE])
        return f"{self._address}: {text}"

    def close(self) -> None:
        server, self._server = self._server, None
        if server:
            with suppress(OSError):
                server.close()

    def _steps(self, work: Callable[[FileServer], Iterator[None]]) -> Iterator[None]:
        if (server := self._server) is None:
            self._password = self._access.password()
            if self._password and not self._password.isprintable():
                raise LoginError("the password holds a line break or another control character")
            server = self._server = server_for(self._address, self._access)
            yield None
            server.login(self._password)
            yield None
        yield from work(server)


def _advance(steps: Iterator[None]) -> bool:
    """Work for a moment. False once all is done."""
    until = time.monotonic() + _STRETCH_S
    return any(time.monotonic() >= until for _ in steps)


def _cause(error: OSError) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer for {TIMEOUT_S:g} s; the instrument is off or hung, or that is the wrong port"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused; is its file server turned on, and is that its port?"
    cause = str(error.strerror).lower() if error.strerror else str(error)
    return f"{error.filename}: {cause}" if error.filename else cause
