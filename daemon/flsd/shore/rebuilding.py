"""Looks for damage in shore's database, copies back what a damaged one holds, and says what is missing."""

import asyncio
import logging
import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from sqlite_utils import Database

from flsd.config.shore import ShoreConfig
from flsd.core.times import format_time
from flsd.incidents import store as incidents
from flsd.links.timing import wait
from flsd.model.alerts import CODES, Alert, Event, State
from flsd.model.records.record import Record
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together
from flsd.runtime.worker import Worker
from flsd.shore.inbox import Inbox
from flsd.shore.notifications import queue
from flsd.shore.remains import (
    Gap,
    corrupt_tables,
    history,
    note_copied,
    open_damaged,
    set_aside_files,
    stations_in,
    was_copied,
)
from flsd.shore.writer import StoreError
from flsd.storage.archive import Archive
from flsd.storage.database import DamagedRowError
from flsd.storage.salvage import is_corrupt
from flsd_drivers.dates import DAY_S

log = logging.getLogger(__name__)

CODE = "shore_rebuilt"

_BATCH = 50
_POLL_S = 2.0
_CHECK_GAP_S = 60.0


@dataclass(slots=True)
class _Tally:
    """Of one station's records, in the order of their times."""

    records: int = 0
    last_end: float | None = None
    lost_from: float | None = None
    lost_until: float = math.inf

    def add(self, item: Record | Alert | Event | Gap) -> None:
        if isinstance(item, Gap):
            self.lost_from = (self.last_end or 0.0) if self.lost_from is None else self.lost_from
            self.lost_until = math.inf
            self.records += item.rest is not None
        elif isinstance(item, Record):
            self.records, self.last_end = self.records + 1, item.end
            self.lost_until = min(self.lost_until, item.start)


class DatabaseRebuilder:
    def __init__(self, config: ShoreConfig, inbox: Inbox, clock: Clock) -> None:
        self._config = config
        self._inbox = inbox
        self._clock = clock
        self._keeper = inbox.writer.keeper
        self._finished = 0
        """The keeper's count of openings when no file was left to copy from."""

    async def run(self) -> None:
        await together(self._mend(), self._look_for_damage())

    async def _mend(self) -> None:
        while True:
            with suppress(StoreError):  # the inbox tells people of that
                await self.step()
            await asyncio.sleep(_POLL_S)

    async def _look_for_damage(self) -> None:
        """Damage to old rows would otherwise show only when the campaign is exported."""
        while True:
            await asyncio.sleep(_CHECK_GAP_S)
            self._inbox.suspect.clear()
            await self.check()
            await wait(self._inbox.suspect, DAY_S)

    async def check(self) -> None:
        """Read every page of the database, and have it set aside if one is bad."""
        openings = self._keeper.openings
        with closing(Worker("shore-check")) as thread:
            damaged = await thread.run(partial(is_corrupt, self._keeper.path))

        def condemn(db: Database) -> None:
            if self._keeper.openings == openings:
                raise DamagedRowError("a check of every page failed")

        if damaged:
            with suppress(StoreError):
                await self._inbox.writer.run(condemn)

    async def step(self) -> None:
        """Do whatever is owed. Raises StoreError."""
        if (openings := self._keeper.openings) != self._finished and not self._keeper.problem:
            for age, path in enumerate(reversed(set_aside_files(self._keeper.path))):
                await self._copy_back(path, openings, outdated=age > 0 or was_copied(path))
            self._finished = openings
        acknowledged = f"standing AND code = '{CODE}' AND acknowledged IS NOT NULL"
        for each in await self._inbox.writer.run(lambda db: incidents.select(db, acknowledged)):
            await self._tell(each.station, "cleared", "It has been acknowledged")

    async def _copy_back(self, path: Path, openings: int, *, outdated: bool) -> None:
        """A station at a time, so that a restart repeats little. An `outdated` file lacks what came later."""
        inbox, config = self._inbox, self._config
        # With its time, since a name is used again once its file has been deleted.
        key = f"salvaged.{path.name}.{path.stat().st_mtime_ns}"
        done = await inbox.load_state(key) or {}
        stations: list[str] = done.get("stations", [])
        if done.get("whole"):
            return
        await inbox.writer.run(lambda db: queue.reconcile(db, config.notify, list(config.stations)))
        await inbox.save_contacts(all_of_them=True)
        stack = ExitStack()
        with closing(Worker("shore-salvage")) as thread:
            try:
                old = await thread.run(lambda: stack.enter_context(open_damaged(path)))
                unsound = await thread.run(lambda: corrupt_tables(old))
                for station in dict.fromkeys([*config.stations, *await thread.run(lambda: stations_in(old))]):
                    if station not in stations:
                        tally = await self._copy(thread, station, history(old, station, unsound))
                        if self._keeper.openings != openings:
                            raise StoreError("the new database was damaged too")
                        if outdated:
                            tally.add(Gap())
                        await self._report(station, path, tally)
                        stations.append(station)
                        await inbox.save_state(key, {"stations": stations})
            finally:
                await thread.run(stack.close)
        note_copied(path)
        await inbox.save_state(key, {"whole": True})

    async def _copy(
        self, thread: Worker, station: str, items: Iterator[Record | Alert | Event | Gap]
    ) -> _Tally:
        tally = _Tally()
        while batch := await thread.run(lambda: list(islice(items, _BATCH))):
            for item in await self._inbox.writer.run(partial(_put, station, batch)):
                tally.add(item)
        return tally

    async def _report(self, station: str, path: Path, tally: _Tally) -> None:
        words = f"{tally.records} records were copied back from {path.name}"
        if tally.lost_from is None:
            words += ", and none seems to be missing"
        else:
            start = format_time(tally.lost_from)
            end = format_time(min(tally.lost_until, math.ceil(self._clock.now())))
            period = f"from {start} to {end}" if tally.lost_from else f"up to {end}"
            command = f"flsd send {self._config.path.name} {station} resend {start} {end}"
            words = f"Records {period} may be missing. Ask for them: {command} ({words})"
        if station not in self._config.stations:
            log.warning("%s, which the shore file no longer names: %s", station, words)
            return
        if tally.last_end is not None and station not in self._inbox.contacts:
            # Or a buoy that has gone silent would pass for one that is still on the quay.
            self._inbox.heard(station, "an unknown link", tally.last_end)
        await self._tell(station, "raised", words)

    async def _tell(self, station: str, state: State, detail: str) -> None:
        query = "SELECT ifnull(max(time), 0) FROM alerts WHERE station = ? AND code = ?"
        (last,) = await self._inbox.writer.run(lambda db: db.execute(query, (station, CODE)).fetchone())
        time = float(max(math.floor(self._clock.now()), last + 1))
        await self._inbox.store(station, Alert(time, CODE, state, CODES[CODE].severity, detail=detail), "")


def _put(
    station: str, items: Sequence[Record | Alert | Event | Gap], db: Database
) -> list[Record | Alert | Event | Gap]:
    """Past the inbox, since none of it is news. Returns the items, with a hole for a garbled record."""
    archive, kept = Archive(db), list(items)
    for place, item in enumerate(items):
        try:
            if isinstance(item, Record):
                archive.put_record(station, item)
            elif isinstance(item, Gap) and item.rest:
                archive.put_record(station, item.rest)
            elif isinstance(item, Alert):
                archive.put_alert(station, item)
            elif isinstance(item, Event):
                archive.put_event(station, item)
        except (sqlite3.IntegrityError, ValueError, TypeError, AttributeError, OverflowError):
            kept[place] = Gap() if isinstance(item, Record) else item
    return kept
