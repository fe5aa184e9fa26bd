"""One comparison of shore's data with a station's: descend where the digests differ, and fetch that."""

import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from sqlite_utils import Database

from flsd.incidents.store import AHEAD_S
from flsd.model.alerts import Alert
from flsd.model.comparison import END_OF_TIME, PARTS, Answer, Part, Query
from flsd.runtime.clock import Clock
from flsd.shore.agreement import copies
from flsd.shore.inbox import Inbox
from flsd.shore.writer import StoreError
from flsd.storage import digests
from flsd.storage.archive import Archive
from flsd.storage.digests import DAY_S
from flsd.storage.misdated import drop_misdated_copy

_STEPS_S = (1024 * DAY_S, 32 * DAY_S, DAY_S, 3600, 1)
_LEAST_ROOM, _MOST_ROOM = 2048, 32768
_QUICK_S = 0.5
"""Answers grow only while they come this fast, so that an alert never waits long behind one."""


class NoAnswerError(Exception):
    """The station is busy or out of reach. What was fetched so far is stored."""


class Comparison:
    """Makes shore's `name` hold everything that one sender holds, and keeps what only shore has."""

    def __init__(
        self, inbox: Inbox, clock: Clock, name: str, ask: Callable[[Query], Awaitable[Answer]]
    ) -> None:
        self.fetched = 0
        self.displaced: list[float] = []
        """The starts of the records that shore held with other values."""
        self._inbox = inbox
        self._clock = clock
        self._name = name
        self._ask = ask
        self._room = _LEAST_ROOM
        self._openings = inbox.writer.manager.openings

    async def run(self, turn: int) -> None:
        """Raises NoAnswerError and StoreError."""
        write = self._inbox.writer.run
        while await write(lambda db: digests.refresh_one(db, self._name)):
            pass
        await write(lambda db: digests.recheck(db, self._name, turn))
        for index, _, _ in sorted(await self._differences(Query(0))):
            await self._descend(PARTS[index], 0, END_OF_TIME, 0)

    async def _differences(self, query: Query) -> list[tuple[int, int, int]]:
        """The start, the station's digest and shore's of each span that differs, newest first."""
        theirs = {pair[0]: pair[1] for pair in (await self._ask(query)).digests}
        ours = await self._inbox.writer.run(lambda db: digests.digests(db, self._name, query))
        spans = ((start, theirs.get(start, 0), ours.get(start, 0)) for start in {*theirs, *ours})
        return sorted((span for span in spans if span[1] != span[2]), reverse=True)

    async def _descend(self, part: Part, start: int, end: int, level: int) -> None:
        step_s = _STEPS_S[level]
        for low, theirs, ours in await self._differences(Query(0, part, start, end, step_s)):
            if not start <= low < end:
                raise NoAnswerError("its answer lies outside the period")
            if step_s > DAY_S or (theirs and ours and step_s > 1):
                await self._descend(part, low, low + step_s, level + 1)
            elif theirs:
                await self._fetch(part, low, low + step_s)
            if step_s == DAY_S:
                await self._inbox.writer.run(partial(self._note_covered, part, low // DAY_S, theirs))

    def _note_covered(self, part: Part, day: int, theirs: int, db: Database) -> None:
        if self._inbox.writer.manager.openings != self._openings:
            raise StoreError("it was replaced during the comparison")
        digests.note_covered(db, self._name, part, day, theirs)

    async def _fetch(self, part: Part, start: int, end: int) -> None:
        """Fetch and store a period's items, newest first."""
        query = Query(0, part, start, end)
        while True:
            began = time.monotonic()
            answer = await self._ask(replace(query, room=self._room))
            quick = time.monotonic() - began < _QUICK_S
            self._room = min(2 * self._room, _MOST_ROOM) if quick else _LEAST_ROOM
            for alert in answer.alerts if self._name in self._inbox.keys else ():
                if self._is_news(alert, answer):
                    await self._inbox.store(self._name, alert, "comparison")
            self.displaced += await self._inbox.writer.run(partial(self._store, answer))
            self.fetched += len(answer.alerts) + len(answer.records) + len(answer.events)
            if answer.rest is None:
                return
            if not start < answer.rest < query.end:
                raise NoAnswerError("its answer makes no progress")
            query = replace(query, end=answer.rest)

    def _is_news(self, alert: Alert, answer: Answer) -> bool:
        """Whether an alert may change an incident: it must agree with the station's present state.

        History can be misdated, and would then pass for the latest news. The rest is only stored.
        """
        active = any((each.code, each.subject) == (alert.code, alert.subject) for each in answer.active)
        return active == (alert.state != "cleared") and alert.time <= self._clock.now()

    def _store(self, answer: Answer, db: Database) -> list[float]:
        archive = Archive(db)
        for alert in answer.alerts:
            if archive.put_alert(self._name, alert):
                drop_misdated_copy(archive, self._name, alert, self._clock.now() + AHEAD_S)
        for event in answer.events:
            archive.put_event(self._name, event)
        sound = (record for record in answer.records if record.duration_s >= 1)
        return [record.start for record in sound if copies.adopt(db, self._name, record)]
