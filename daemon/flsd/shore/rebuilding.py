"""Checks shore's database for damage, copies back what a damaged one holds, and reports what is missing."""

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
from flsd.shore.remains import note_copied, open_damaged_shore, set_aside_files, was_copied
from flsd.shore.writer import StoreError
from flsd.storage.archive import Archive
from flsd.storage.damaged import Gap, corrupt_tables, history, stations_in
from flsd.storage.database import DamagedRowError
from flsd.storage.salvage import is_corrupt
from flsd_drivers.dates import DAY_S

log = logging.getLogger(__name__)

CODE = "shore_rebuilt"

_BATCH = 50
_POLL_S = 2.0
_CHECK_GAP_S = 60.0


@dataclass(slots=True)
class _CopyResult:
    """How many of a station's records were copied, and the period with gaps. Add items in time order."""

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
    """Copies history back from set-aside databases, and raises `shore_rebuilt` for each station."""

    def __init__(self, config: ShoreConfig, inbox: Inbox, clock: Clock) -> None:
        self._config = config
        self._inbox = inbox
        self._clock = clock
        self._manager = inbox.writer.manager
        self._copied_at_opening = 0
        """The manager's count of openings when the last set-aside file had been copied."""

    async def run(self) -> None:
        await together(self._rebuild_forever(), self._check_forever())

    async def _rebuild_forever(self) -> None:
        while True:
            with suppress(StoreError):  # the inbox reports storage failures
                await self.step()
            await asyncio.sleep(_POLL_S)

    async def _check_forever(self) -> None:
        """Check daily and on suspicion. Damage to old rows would otherwise show only at export."""
        while True:
            await asyncio.sleep(_CHECK_GAP_S)
            self._inbox.suspect.clear()
            await self.check()
            await wait(self._inbox.suspect, DAY_S)

    async def check(self) -> None:
        """Read every page of the database, and have it set aside if one is bad."""
        openings = self._manager.openings
        with closing(Worker("shore-check")) as thread:
            damaged = await thread.run(partial(is_corrupt, self._manager.path))

        def quarantine(db: Database) -> None:
            if self._manager.openings == openings:
                raise DamagedRowError("a check of every page failed")

        if damaged:
            with suppress(StoreError):
                await self._inbox.writer.run(quarantine)

    async def step(self) -> None:
        """Copy back any set-aside files, and clear acknowledged alerts. Raises StoreError."""
        if (openings := self._manager.openings) != self._copied_at_opening and not self._manager.problem:
            for age, path in enumerate(reversed(set_aside_files(self._manager.path))):
                await self._copy_back(path, openings, outdated=age > 0 or was_copied(path))
            self._copied_at_opening = openings
        acknowledged = f"standing AND code = '{CODE}' AND acknowledged IS NOT NULL"
        for each in await self._inbox.writer.run(lambda db: incidents.select(db, acknowledged)):
            await self._store_alert(each.station, "cleared", "It has been acknowledged")

    async def _copy_back(self, path: Path, openings: int, *, outdated: bool) -> None:
        """Copy one file, saving progress after each station. An `outdated` file lacks later records."""
        inbox, config = self._inbox, self._config
        # The key includes the file's time, since a deleted file's name is used again.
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
                old = await thread.run(lambda: stack.enter_context(open_damaged_shore(path)))
                corrupt = await thread.run(lambda: corrupt_tables(old))
                for station in dict.fromkeys([*config.stations, *await thread.run(lambda: stations_in(old))]):
                    if station not in stations:
                        result = await self._copy(thread, station, history(old, station, corrupt))
                        if self._manager.openings != openings:
                            raise StoreError("the new database was damaged too")
                        if outdated:
                            result.add(Gap())
                        await self._report(station, path, result)
                        stations.append(station)
                        await inbox.save_state(key, {"stations": stations})
            finally:
                await thread.run(stack.close)
        note_copied(path)
        await inbox.save_state(key, {"whole": True})

    async def _copy(
        self, thread: Worker, station: str, items: Iterator[Record | Alert | Event | Gap]
    ) -> _CopyResult:
        result = _CopyResult()
        while batch := await thread.run(lambda: list(islice(items, _BATCH))):
            for item in await self._inbox.writer.run(partial(_put, station, batch)):
                result.add(item)
        return result

    async def _report(self, station: str, path: Path, result: _CopyResult) -> None:
        detail = f"{result.records} records were copied back from {path.name}"
        if result.lost_from is None:
            detail += ", and none seems to be missing"
        else:
            start = format_time(result.lost_from)
            end = format_time(min(result.lost_until, math.ceil(self._clock.now())))
            period = f"from {start} to {end}" if result.lost_from else f"up to {end}"
            command = f"flsd send {self._config.path.name} {station} resend {start} {end}"
            detail = f"Records {period} may be missing. Ask for them: {command} ({detail})"
        if station not in self._config.stations:
            log.warning("%s, which the shore file no longer names: %s", station, detail)
            return
        if result.last_end is not None and station not in self._inbox.contacts:
            # Otherwise a silent buoy would look like one that has not been deployed yet.
            self._inbox.heard(station, "an unknown link", result.last_end)
        await self._store_alert(station, "raised", detail)

    async def _store_alert(self, station: str, state: State, detail: str) -> None:
        query = "SELECT ifnull(max(time), 0) FROM alerts WHERE station = ? AND code = ?"
        (last,) = await self._inbox.writer.run(lambda db: db.execute(query, (station, CODE)).fetchone())
        time = float(max(math.floor(self._clock.now()), last + 1))
        await self._inbox.store(station, Alert(time, CODE, state, CODES[CODE].severity, detail=detail), "")


def _put(
    station: str, items: Sequence[Record | Alert | Event | Gap], db: Database
) -> list[Record | Alert | Event | Gap]:
    """Write recovered rows directly, without notifications. Returns them, with gaps for garbled records."""
    archive, written = Archive(db, None), list(items)
    for index, item in enumerate(items):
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
            written[index] = Gap() if isinstance(item, Record) else item
    return written
