"""Background work on past intervals: revisions for late files, and database rebuilds."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from flsd.config.station import StationConfig
from flsd.core.times import format_time
from flsd.model.alerts import Alert, Event
from flsd.model.entries import Received, Review, WindFinding
from flsd.model.records.codec import from_json
from flsd.processing.processor import Checkpoint, Revision
from flsd.runtime.clock import Clock
from flsd.runtime.worker import Worker
from flsd.station.rebuilt_spans import RebuiltSpans
from flsd.station.recorder import REVISIONS, Recorder
from flsd.station.recovery import Rebuild, stored_checkpoint
from flsd.station.replay.journal import batches, changes, journal_processor
from flsd.station.replay.rework import rework
from flsd.storage.journal.reader import Moment, read_journal
from flsd.storage.salvage import salvage
from flsd.storage.station_database import Change, Marks
from flsd.storage.station_store import OVERFLOWED, SET_ASIDE, StationStore

log = logging.getLogger(__name__)

REBUILD = "rebuild"
CORRUPT = "corrupt"

_ALERTS_RESENT_S = 86400.0
_RETRY_S = 30.0
_NEWEST_FINDINGS = 2000  # days of one lidar; older ones would change no alert


def journal_marks(journal: Path) -> Marks:
    """Read each followed file's position from the journal, for a station whose database is lost."""
    received = (content for _, content in read_journal(journal) if isinstance(content, Received))
    return {(each.sensor, each.chunk.stream): each.chunk.mark for each in received if each.chunk.mark}


class Backfill:
    """Revises intervals whose files came late, and rebuilds a lost database. Both survive a restart."""

    def __init__(
        self,
        config: StationConfig,
        clock: Clock,
        store: StationStore,
        recorder: Recorder,
        tell_facts: Callable[[], None],
    ) -> None:
        self._config = config
        self._clock = clock
        self._store = store
        self._recorder = recorder
        self._journal_state = tell_facts
        self._rebuild_due = asyncio.Event()
        self._assumed: tuple[float, float] | None = None
        self.after_rewrite: Callable[[float, float, str], Awaitable[None]] | None = None
        """Awaited with a period whose records were made anew, and the cause, before that counts as done."""

    @property
    def repairing_corruption(self) -> bool:
        return bool(self._store.state(CORRUPT))

    @property
    def rebuilding(self) -> bool:
        """Whether a rebuild is pending or running, so that the database lacks some records."""
        return bool(self._store.set_aside or self._pending_rebuild())

    async def order(self, job: Rebuild, **state: Any) -> None:
        """Schedule a rebuild, merged with any pending one, and save `state` in the same transaction."""
        if earlier := self._pending_rebuild():
            job = replace(job, since=job.since and earlier.since, corrupt=job.corrupt or earlier.corrupt)
        state |= {REBUILD: asdict(job), CORRUPT: self.repairing_corruption or bool(job.corrupt)}
        self._rebuild_due.set()
        await self._store.apply(Change(state=state))

    async def rebuild_if_needed(self) -> None:
        """Schedule a rebuild if the database was quarantined or the memory outbox overflowed."""
        corrupt = self._store.set_aside
        if not (corrupt or (self._store.state(OVERFLOWED) and not self._store.problem)):
            return
        now, processor = self._clock.now(), self._recorder.processor
        if corrupt:
            detail = f"The database was corrupt; it is kept as {corrupt.name}, and rebuilt from the journal"
            log.error("%s", detail)
            self._recorder.add(Event(now, "storage", detail))
        closed = min(processor.pipeline.next_start, now - now % self._config.station.interval_s)
        job = Rebuild(None, Checkpoint(processor.era, now, closed), corrupt.name if corrupt else "")
        await self.order(job, **{SET_ASIDE: None, OVERFLOWED: False})
        self._journal_state()  # a short rebuild could be over before the next round, and raise no alert

    async def revise(self) -> None:
        """Recompute and store the intervals whose files came late, until cancelled."""
        while True:
            self._recorder.revisions_due.clear()
            if (waiting := self._store.state(REVISIONS)) and await self._disk_works():
                findings: deque[WindFinding] = deque(maxlen=_NEWEST_FINDINGS)
                if await self._store_all(self._revised(waiting[0], findings), "Revising records"):
                    if findings:
                        self._recorder.add(Review(tuple(findings)))
                    if self.after_rewrite and (starts := waiting[0].get("starts")):
                        await self.after_rewrite(min(starts), max(starts) + 1, "files came late")
                    await self._store.save_state(REVISIONS, self._store.state(REVISIONS)[1:])
            else:
                await self._wait_for(self._recorder.revisions_due)

    async def rebuild(self) -> None:
        """Run each scheduled rebuild, until cancelled."""
        while True:
            if self._pending_rebuild() and await self._disk_works() and (job := self._pending_rebuild()):
                self._rebuild_due.clear()
                if await self._store_all(self._rebuilt(job), "Rebuilding records", self._rebuild_due.is_set):
                    self._report_assumed()
                    if self.after_rewrite:
                        await self.after_rewrite(0.0, math.inf, "the database was rebuilt")
                    await self._store.apply(Change(state={REBUILD: None, CORRUPT: False}))
            else:
                self._rebuild_due.clear()
                await self._wait_for(self._rebuild_due)

    def _report_assumed(self) -> None:
        if self._assumed:
            first, last = (format_time(time // 1) for time in self._assumed)
            detail = (
                f"The journal carries no settings from {first} to {last}. Records rebuilt from it used the"
                " present station file and are flagged settings_assumed; its alerts were not rebuilt"
            )
            log.warning("%s", detail)
            self._recorder.add(Event(self._clock.now(), "storage", detail))
        self._assumed = None

    def _pending_rebuild(self) -> Rebuild | None:
        saved = self._store.state(REBUILD)
        if isinstance(saved, dict) and (until := stored_checkpoint(saved.get("until"))):
            return Rebuild(stored_checkpoint(saved.get("since")), until, saved.get("corrupt", ""))
        return None

    async def _disk_works(self) -> bool:
        """Whether the database and the journal can be written.

        A backfill reads the journal up to now, and can produce more records than memory would hold.
        """
        return not self._store.problem and await self._recorder.sync()

    async def _wait_for(self, due: asyncio.Event) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(max(_RETRY_S / self._clock.speed, 0.5)):
                await due.wait()

    async def _store_all(
        self, work: Iterator[Change], what: str, superseded: Callable[[], bool] = bool
    ) -> bool:
        """Run `work` on a thread and store its changes. Returns False if it must be run again."""
        with closing(Worker("backfill")) as worker:
            try:
                while (change := await worker.run(lambda: next(work, None))) is not None:
                    if superseded() or self._store.problem:
                        return False
                    await self._store.apply(change)
            except Exception as error:
                # The same journal would fail the same way for ever, and hold up all later work.
                log.exception("%s failed", what)
                self._recorder.add(Event(self._clock.now(), "storage", f"{what} failed: {error!r}"[:300]))
        return not superseded()

    def _revised(self, saved: Any, findings: deque[WindFinding]) -> Iterator[Change]:
        revision = from_json(Revision, saved)
        for record in rework(self._config, self._recorder.folder, revision, findings=findings):
            yield Change(revised=[record])
        log.info("%d intervals were worked out again, with files that came late", len(revision.starts))

    def _rebuilt(self, job: Rebuild) -> Iterator[Change]:
        config, journal = self._config, self._recorder.folder
        if job.corrupt:
            yield from salvage(config.station.data_dir / job.corrupt, config.station.id)
        processor, spans = journal_processor(config, journal), RebuiltSpans()
        processor.cautious = True
        for outputs in batches(processor, journal, job.since, Moment(job.until.era, job.until.time)):
            for change in changes(config, journal, outputs):
                # Old alerts are not resent: shore has them, and each would cost a satellite credit.
                recent = job.until.time - _ALERTS_RESENT_S
                old = [item for item in change.items if isinstance(item, Alert) and item.time < recent]
                live = (job.until.next_start, self._clock.now())
                items = list(spans.confine((item for item in change.items if item not in old), live))
                yield replace(change, items=items, unsent=old)
            # Even an empty change is a point at which the station can stop.
            yield Change(
                state={REBUILD: asdict(Rebuild(processor.checkpoint(), job.until))} if outputs else {}
            )
        if processor.processor.marks:
            yield Change(marks=journal_marks(journal))
        if math.isfinite(job.until.next_start):
            processor.close_until(job.until.next_start)
            yield from changes(config, journal, processor.drain())
        self._assumed = processor.assumed
        log.info("the database has every record that the journal can give")
