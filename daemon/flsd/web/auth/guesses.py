"""Limits how fast passwords can be guessed."""

import logging
from collections.abc import Callable

from aiohttp import web

log = logging.getLogger(__name__)

_WINDOW_S = 60.0
_TRIES_EACH, _TRIES_IN_ALL = 5, 50


class GuessLimit:
    """Counts the last minute's wrong passwords, by address and in all.

    A browser that has logged in under a name before is counted apart for that name, so that a stranger's
    guesses do not lock it out.
    """

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._failures: list[tuple[float, str]] = []

    def check(self, source: str, known: bool) -> None:
        """Raise an HTTP error if `source` must wait."""
        now = self._monotonic()
        self._failures = [each for each in self._failures if now - each[0] < _WINDOW_S]
        if self._count(source) >= _TRIES_EACH or (not known and len(self._failures) >= _TRIES_IN_ALL):
            raise web.HTTPTooManyRequests(
                headers={"Retry-After": f"{_WINDOW_S:.0f}"}, text="Too many wrong passwords. Wait a minute."
            )

    def fail(self, source: str) -> None:
        self._failures.append((self._monotonic(), source))
        if self._count(source) == _TRIES_EACH:
            log.warning("pages: %d wrong passwords from %s", _TRIES_EACH, source)

    def _count(self, source: str) -> int:
        return sum(each == source for _, each in self._failures)
