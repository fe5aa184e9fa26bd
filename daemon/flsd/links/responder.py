"""Answers shore's queries over one MQTT link. Nothing is kept about any shore, so several may ask."""

import asyncio
import logging
from collections.abc import Callable

from flsd.links.dispatch import Dispatch
from flsd.model.comparison import Answer, Query
from flsd.model.messages import Kind

_DAY_S = 86400.0
_MOST_QUEUED = 8
_PATIENCE = 20
_PAUSE_S = 0.1
_AHEAD: tuple[Kind, ...] = ("alert", "record", "event")

log = logging.getLogger(__name__)


class QueryResponder:
    """Answers only while the outbox is empty, and within the link's daily allowance.

    Answers bypass the outbox, so they go to the shore that asked, and never by satellite.
    """

    def __init__(self, dispatch: Dispatch, bytes_per_day: float) -> None:
        self._dispatch = dispatch
        self._bytes_per_day = self._allowance = bytes_per_day
        self._counted_at = dispatch.clock.monotonic()
        self._queries: asyncio.Queue[Query] = asyncio.Queue(_MOST_QUEUED)

    def take(self, query: Query) -> None:
        """Queue a query. Shore repeats one that finds the queue full."""
        if not self._queries.full():
            self._queries.put_nowait(query)

    async def run(self, send: Callable[[Answer], int]) -> None:
        """Answer until cancelled. `send` returns the number of bytes that it sent."""
        while True:
            query = await self._queries.get()
            try:
                self._allowance -= send(await self._answer(query))
            except Exception:  # the link must stay up for alerts
                log.exception("a query from shore could not be answered")

    async def _answer(self, query: Query) -> Answer:
        now = self._dispatch.clock.monotonic()
        earned = (now - self._counted_at) / _DAY_S * self._bytes_per_day
        self._allowance, self._counted_at = min(self._allowance + earned, self._bytes_per_day), now
        if self._allowance <= 0:
            return Answer(query.number, busy="the link's compare_mb_per_day is spent")
        for _ in range(_PATIENCE):
            if not [kind for kind in _AHEAD if await self._dispatch.waiting(kind, 1)]:
                return await self._dispatch.answer(query)
            await asyncio.sleep(_PAUSE_S)
        return Answer(query.number, busy="its outbox goes first")
