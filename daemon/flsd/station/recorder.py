"""The station's input path: entries are timestamped, journalled, then processed off the event loop."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from flsd.config.journalled import journal_text
from flsd.config.station import StationConfig
from flsd.core.times import format_time
from flsd.model.alerts import Alert, Event
from flsd.model.entries import Content, Entry, Misdated, Received, Resume, SettingsInForce
from flsd.model.records.codec import tidy, to_json
from flsd.model.records.record import Record
from flsd.processing.journal_processor import JournalProcessor
from flsd.processing.processor import Checkpoint, Output, Processor, ReceivedSample, Revision
from flsd.runtime.memory import trim_heap
from flsd.runtime.worker import Worker
from flsd.station.input_budget import InputBudget
from flsd.station.replay.journal import batches
from flsd.station.timekeeping import StationClock
from flsd.storage.disk_thread import DiskThread
from flsd.storage.journal.reader import Moment, read_between
from flsd.storage.journal.segments import FOLDER
from flsd.storage.journal.writer import JournalWriter, weight
from flsd.storage.station_database import Change, Correction, Item, Marks
from flsd.storage.station_store import StationStore
from flsd_drivers.sources.chunk import Chunk

log = logging.getLogger(__name__)

CHECKPOINT = "checkpoint"
REVISIONS = "revisions"

_BATCH_S = 0.5
_FILE_QUEUE_BYTES = 1 << 19
_WIRE_QUEUE_BYTES = 16 << 20
_STORED_AT_ONCE = 200
_PAUSE_S = 0.002
_MOST_PAUSES = 2500


class Recorder:
    """Journals every input, feeds it to the processor, and stores the records, alerts and events."""

    def __init__(
        self,
        config: StationConfig,
        clock: StationClock,
        store: StationStore,
        see: Callable[[ReceivedSample], None],
    ) -> None:
        self.journal = JournalWriter(config.station.data_dir / FOLDER)
        self._processing = JournalProcessor(config, self._read_back, live=True)
        self._settings = SettingsInForce(journal_text(config)) if config.table else None
        self.problem = ""
        """Why the journal cannot be written; empty while it can."""
        self.recovered = asyncio.Event()
        self.revisions_due = asyncio.Event()
        self.rounds = 0
        """Counts processed batches, so that the watchdog can see progress."""
        self.last_record: float | None = None
        self._sync_s = config.storage.sync_s
        self._clock = clock
        self._store = store
        self._on_sample = see
        self._budgets = {name: InputBudget(sensor) for name, sensor in config.sensors.items()}
        self._queue: list[Entry] = []
        self._queued_bytes = 0
        self._newest = -math.inf
        self._drained = asyncio.Event()
        self._busy = asyncio.Lock()
        self._worker = Worker("pipeline")
        self._disk = DiskThread("journal")

    @property
    def folder(self) -> Path:
        return self.journal.folder

    @property
    def processor(self) -> Processor:
        """The processor of the settings in force. Do not keep it: a change of settings replaces it."""
        return self._processing.processor

    def add(self, content: Content) -> None:
        """Timestamp an entry, and queue it for the journal and the processor."""
        if content is not None and not isinstance(content, Received):
            content = tidy(content)  # or this run would process other numbers than a replay reads back
        entry = (self._clock.stamp(), content)
        self._newest = entry[0]
        self.journal.append(entry)
        self._queue.append(entry)
        self._queued_bytes += weight(entry)
        if isinstance(content, Resume) and content.restarted:
            self._add_settings()

    async def deliver(self, sensor: str, chunk: Chunk) -> None:
        """Add a sensor's chunk, and wait while the queue is full.

        Files have a smaller queue limit, so that a backlog of them cannot delay a drift alert. For the
        same reason, what a wire brings beyond its sensor's budget is dropped.
        """
        admitted = chunk if chunk.stream else self._budgets[sensor].admit(chunk, self._clock.monotonic())
        if admitted is None:
            return
        self.add(Received(sensor, admitted))
        while self._queued_bytes > (_FILE_QUEUE_BYTES if chunk.stream else _WIRE_QUEUE_BYTES):
            self._drained.clear()
            await self._drained.wait()
        if self.journal.waiting_bytes > 2 * _FILE_QUEUE_BYTES and chunk.stream and not self.problem:
            await self.sync()

    def flooding(self) -> tuple[str, ...]:
        """The sensors that are beyond their input budget."""
        now = self._clock.monotonic()
        return tuple(name for name, budget in self._budgets.items() if budget.is_flooding(now))

    async def recover(
        self, checkpoint: Checkpoint | None, until: Moment | None, *, edited: bool = False
    ) -> None:
        """Restore the processor from `checkpoint`, and replay the journal up to `until` if given.

        A failure costs the open interval and no more. Once cancelled, nothing is processed in this run.
        `edited` says that the station file may have changed, for a journal that carries no settings.
        """
        processing = self._processing
        processing.cautious = edited
        try:
            if checkpoint and until:
                pending: Iterator[list[Output]] = batches(processing, self.folder, checkpoint, until)
                while (outputs := await self._worker.run(lambda: next(pending, None))) is not None:
                    self.processor.received_samples.clear()
                    await self._store_outputs(outputs)
                    self.rounds += 1
            elif checkpoint:
                processing.recover(checkpoint, read=False)
        except Exception:
            log.exception("the open interval could not be rebuilt from the journal")
        try:
            processing.catch_up()
            await self._worker.run(processing.end_caution)
        except Exception:
            log.exception("the stored state could not be restored")
        self.recovered.set()
        if checkpoint and not self._store.problem:
            stored = await self._store.newest_start(checkpoint.next_start)
            self.last_record = self.last_record or stored

    async def process(self) -> None:
        """Process queued entries in batches, until cancelled."""
        await self.recovered.wait()
        while True:
            if self._queued_bytes <= _FILE_QUEUE_BYTES:
                await self._clock.sleep(max(_BATCH_S, 0.01 * self._clock.speed))
            await self.settle()

    async def settle(self) -> None:
        """Process and store all that has been added."""
        # Shielded: cancelling halfway would lose outputs, and the next checkpoint would hide the loss.
        await asyncio.shield(self._settle())

    def give_way(self) -> None:
        """Block a background thread while live input is processed, since the two share Python's lock."""
        for _ in range(_MOST_PAUSES):
            if not self._busy.locked():
                return
            time.sleep(_PAUSE_S)

    async def marks(self) -> Marks:
        """The read position of each followed file."""
        await self.settle()
        async with self._busy:
            return {**await self._store.marks(), **self.processor.marks}

    async def keep_synced(self) -> None:
        """Flush the journal every `sync_s` seconds, until cancelled."""
        began = time.monotonic()
        while True:
            await asyncio.sleep(began + self._sync_s - time.monotonic())  # a slow disk must not widen the gap
            began = time.monotonic()
            await self.sync()

    async def sync(self) -> bool:
        """Flush the journal to disk. On failure, set `problem` and return False."""
        try:
            await self._disk.call(self.journal.flush)
        except OSError as error:
            if not self.problem:
                log.error("%s: the journal cannot be written: %s", self.folder, error.strerror or error)
            self.problem = f"{self.folder}: {error.strerror or error}"
        else:
            self.problem = ""
        return not self.problem

    async def close(self) -> None:
        if self.recovered.is_set():
            await self.settle()
        if await self.sync():
            with suppress(OSError):
                await self._disk.call(self.journal.close)
        self._worker.close()
        self._disk.close()

    def _add_settings(self) -> None:
        if self._settings:
            self.add(self._settings)

    def _read_back(self, era: int, since: float, until: float) -> Iterator[Entry]:
        """The journal with what is not yet written. A failing disk is left alone, since it may hang."""
        unwritten, newest = self.journal.unwritten(era), -math.inf
        if not self.problem:
            for entry in read_between(self.folder, era, since, until):
                newest = entry[0]
                yield entry
        yield from (entry for entry in unwritten if newest < entry[0] <= until)

    async def _settle(self) -> None:
        async with self._busy:
            if self._clock.now() - self._newest >= 1:
                self.add(None)
            entries, self._queue, self._queued_bytes = self._queue, [], 0
            self._drained.set()
            outputs, samples = await self._worker.run(lambda: self._feed(entries))
            await self._store_outputs(outputs)
            for received in samples:
                self._on_sample(received)
            self.rounds += 1

    def _feed(self, entries: list[Entry]) -> tuple[list[Output], list[ReceivedSample]]:
        for entry in entries:
            self._processing.feed(*entry)
        samples, self.processor.received_samples = self.processor.received_samples, []
        return self._processing.drain(), samples

    async def _store_outputs(self, outputs: list[Output]) -> None:
        """Store a batch of outputs with the processor's checkpoint."""
        if not outputs:
            return
        # Store alerts first. If the rest is lost, recovery produces them again as harmless repeats.
        # Those after a step back wait for it, or they would be taken for misdated ones.
        step = next(
            (at for at, each in enumerate(outputs) if isinstance(each, Misdated) and each.step_s),
            len(outputs),
        )
        await self._store_items([output for output in outputs[:step] if isinstance(output, Alert)])
        checkpoint = await self._worker.run(lambda: asdict(self._processing.checkpoint()))
        marks = {}
        # Save file positions only once the data before them is safely in the journal.
        if await self.sync():
            marks, self.processor.marks = self.processor.marks, {}
        items: list[Item | Correction] = [
            each for each in outputs[:step] if isinstance(each, Record | Event | Correction)
        ]
        items += [each for each in outputs[step:] if not isinstance(each, Revision)]
        await self._store_items(items[:-_STORED_AT_ONCE])
        state: dict[str, object] = {CHECKPOINT: checkpoint}
        if revisions := [to_json(output) for output in outputs if isinstance(output, Revision)]:
            state[REVISIONS] = [*(self._store.state(REVISIONS) or []), *revisions]
        await self._store.apply(Change(items[-_STORED_AT_ONCE:], state=state, marks=marks))
        if revisions:
            self.revisions_due.set()
        self._log(outputs)
        if any(isinstance(output, Record) for output in outputs):
            trim_heap()  # of what closing the interval freed

    async def _store_items(self, items: Sequence[Item | Correction]) -> None:
        for at in range(0, len(items), _STORED_AT_ONCE):
            await self._store.apply(Change(items[at : at + _STORED_AT_ONCE]))
            self.rounds += 1

    def _log(self, outputs: list[Output]) -> None:
        records = [output for output in outputs if isinstance(output, Record)]
        if records:
            self.last_record = records[-1].start
            others = f" and {len(records) - 1} before it" if len(records) > 1 else ""
            log.info("record %s%s %s", format_time(records[-1].start), others, "|".join(records[-1].flags))
        for alert in outputs:
            if isinstance(alert, Alert):
                level = logging.WARNING if alert.state == "raised" else logging.INFO
                log.log(
                    level, "%s %s: %s", f"{alert.code} {alert.subject}".strip(), alert.state, alert.detail
                )
