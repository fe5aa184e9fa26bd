"""Runs a station's reprocessings in the background, a slice at a time."""

import asyncio
import json
import logging
import math
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from flsd.config.journalled import config_from_journal, journal_text
from flsd.config.station import StationConfig
from flsd.core.times import format_time
from flsd.core.version import software_version
from flsd.links.commands import Command
from flsd.model.alerts import Event
from flsd.model.records.reprocessed import ReprocessedRow, report_heading
from flsd.runtime.clock import Clock
from flsd.runtime.worker import Worker
from flsd.station.recorder import Recorder
from flsd.station.reprocessing.jobs import ReprocessingJob, load_jobs, save_job
from flsd.station.reprocessing.slices import SlicedJournal
from flsd.station.reprocessing.tally import request_text, tally_text, with_outcome
from flsd.storage.journal.segments import list_segments
from flsd.storage.station_store import StationStore
from flsd_drivers.sources.feed import in_thread

log = logging.getLogger(__name__)

FOLDER = "reprocessing"

_MOST_PENDING = 16
_POLL_S = 5.0


class _StoppedError(Exception):
    """Ends the thread's work when the station stops."""


class Reprocessor:
    """Takes `reprocess` commands, and works through them oldest first. It resumes after any stop."""

    def __init__(self, config: StationConfig, clock: Clock, store: StationStore, recorder: Recorder) -> None:
        self._config = config
        self._clock = clock
        self._store = store
        self._recorder = recorder
        self._folder = config.station.data_dir / FOLDER
        self._jobs: dict[int, ReprocessingJob] | None = None
        self._changing = asyncio.Lock()
        self._due = asyncio.Event()

    async def order(self, command: Command) -> str:
        """Save a command as a job, and say what will be done. Raises ValueError."""
        interval_s, now = self._config.station.interval_s, self._clock.now()
        start = math.ceil((command.start or 0.0) / interval_s) * float(interval_s)
        end = min(command.end or 0.0, (now // interval_s + 1) * interval_s)
        if start >= end:
            raise ValueError("no record starts in that period")
        try:
            segments = await in_thread(partial(list_segments, self._recorder.folder))
            async with self._changing:
                jobs = (await self._loaded()).values()
                if (ahead := sum(bool(job.pending) for job in jobs)) >= _MOST_PENDING:
                    raise ValueError(f"{ahead} reprocessings are pending; wait for them")
                # An id is shore's time of issue, or later. Two shores' clocks need not agree.
                asked = float(max([command.id, *(job.request.asked + 1 for job in jobs)]))
                request = ReprocessedRow(
                    asked, command.issuer or "", command.reason or "", software_version(), "aboard"
                )
                settings = journal_text(self._config)
                await self._save(ReprocessingJob(command.id, request, start, end, settings, (start, end)))
        except OSError as error:
            raise ValueError(f"{self._folder}: {error.strerror or error}") from None
        words = [f"reprocessing {format_time(start)} to {format_time(end)}"]
        if ahead:
            words.append(f"{ahead} more are ahead of it")
        if (oldest := min((each.start for each in segments), default=now)) > start:
            words.append(f"the journal begins at {format_time(oldest // 1)}")
        return "; ".join(words)

    async def repeat(self, start: float, end: float, cause: str) -> None:
        """Repeat the jobs of a period whose records were made anew with the settings of their time."""
        try:
            async with self._changing:
                for job in list((await self._loaded()).values()):
                    if (low := max(start, job.start)) >= (high := min(end, job.end)):
                        continue
                    if job.pending and job.pending[0] <= low and high <= job.pending[1]:
                        await self._save(replace(job, arrivals=None))  # it has yet to get there
                        continue
                    if job.unreported:  # counting starts again, so that its report is of the whole period
                        low, high = (job.start, job.end)
                    why = job.repeated_for if job.unreported else cause
                    again = replace(job, pending=(low, high), arrivals=None, tally=(), unreported=True)
                    await self._save(replace(again, repeated_for=why))
        except OSError as error:
            self._log(f"Reprocessing cannot be repeated after {cause}, so send it again: {error}")

    async def run(self, may_work: Callable[[], bool]) -> None:
        """Work whenever `may_work`, until cancelled."""
        while True:
            self._due.clear()
            if not (may_work() and await self.step()):
                busy = self._jobs is None or any(job.unreported for job in self._jobs.values())
                with suppress(TimeoutError):
                    async with asyncio.timeout(max(_POLL_S / self._clock.speed, 0.2) if busy else None):
                        await self._due.wait()

    async def step(self) -> bool:
        """Log what is finished, and work on one slice. False if there is nothing to do now."""
        try:
            async with self._changing:
                jobs = list((await self._loaded()).values())
            for job in jobs:
                if job.unreported and not job.pending:
                    await self._report(job)
            job_due = next((job for job in jobs if job.pending), None)
            if job_due is None or self._store.problem or not await self._recorder.sync():
                return False
            advanced = await self._work(job_due)
            return advanced is not None and await self._update(job_due, advanced)
        except OSError as error:
            log.debug("reprocessing waits for the disk: %s", error)  # the storage alerts report that
            return False

    async def _work(self, job: ReprocessingJob) -> ReprocessingJob | None:
        stopped = threading.Event()
        try:
            with closing(Worker("reprocess")) as worker:
                return await self._slice(job, worker, partial(self._give_way, stopped))
        except OSError:
            raise
        except Exception as error:  # the same journal would fail the same way for ever
            log.exception("reprocessing failed")
            where = format_time(job.pending[0])
            self._log(
                f"{report_heading(job.command)} failed at {where}: {error!r:.200}; {tally_text(job.tally)}"
            )
            return replace(job, pending=(), unreported=False)
        finally:
            stopped.set()

    async def _slice(
        self, job: ReprocessingJob, worker: Worker, pause: Callable[[], None]
    ) -> ReprocessingJob | None:
        """The job after one more step, or None if it must wait."""
        config = self._config
        if job.settings != journal_text(config):
            config = config_from_journal(json.loads(job.settings), config)
        request = replace(job.request, software=software_version())
        journal = SlicedJournal(config, self._recorder.folder, request, pause=pause)
        start, last = job.pending
        if job.arrivals is None:
            if last > self._recorder.processor.pipeline.next_start and self._is_near(last):
                return None  # its last interval is still open
            if (first := await self._store.record_starts(start, last, 1)) is None:
                return None
            start = max(start, await worker.run(partial(journal.earliest, min(first, default=None))))
            arrivals = await worker.run(partial(journal.arrivals, start, last)) if start < last else ()
            return replace(job, pending=(start, last) if start < last else (), arrivals=arrivals)
        end, tally = journal.slice_end(start, last), job.tally
        if (stored := await self._store.record_starts(start, end)) is None:
            return None
        for recomputed in await worker.run(partial(journal.recompute, start, end, job.arrivals, stored)):
            if (outcome := await self._store.correct(recomputed)) is None:
                return None
            tally = with_outcome(tally, outcome[0], recomputed.start)
        return replace(job, pending=(end, last) if end < last else (), tally=tally)

    def _is_near(self, end: float) -> bool:
        """False if the clock has since been set back, so that waiting for `end` could take for ever."""
        return end - self._clock.now() <= 2 * self._config.station.interval_s

    def _give_way(self, stopped: threading.Event) -> None:
        self._recorder.give_way()
        if stopped.is_set():
            raise _StoppedError

    async def _report(self, job: ReprocessingJob) -> None:
        """Log the outcome once shore has the new revisions, so that the event says that it has."""
        if await self._store.has_unsent_revisions(job.start, job.end):
            return
        if not job.repeated_for or any(each.outcome != "unchanged" for each in job.tally):
            again = job.repeated_for and f", again after {job.repeated_for}"
            request = request_text(job.request, job.start, job.end)
            self._log(f"{report_heading(job.command)} of {request}{again}: {tally_text(job.tally)}")
            await self._recorder.settle()
        await self._update(job, replace(job, unreported=False, arrivals=None))

    async def _update(self, old: ReprocessingJob, new: ReprocessingJob) -> bool:
        async with self._changing:
            if (await self._loaded())[old.command] is old:  # or else it was set to be repeated meanwhile
                await self._save(new)
        return True

    async def _loaded(self) -> dict[int, ReprocessingJob]:
        if self._jobs is None:
            jobs, unreadable = await in_thread(partial(load_jobs, self._folder))
            self._jobs = {job.command: job for job in jobs}
            for name in unreadable:
                self._log(f"{FOLDER}/{name} cannot be read, so send that reprocess command again")
        return self._jobs

    async def _save(self, job: ReprocessingJob) -> None:
        await in_thread(partial(save_job, self._folder, job))
        (await self._loaded())[job.command] = job
        self._due.set()

    def _log(self, detail: str) -> None:
        log.info("%s", detail)
        self._recorder.add(Event(self._clock.now(), "reprocess", detail))
