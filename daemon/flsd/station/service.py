"""The station service: builds the station's parts and supervises their tasks."""

import asyncio
import logging
import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from flsd.config.station import StationConfig
from flsd.links.commands import Command
from flsd.links.uplink import Uplink
from flsd.model.alerts import Event
from flsd.model.entries import OperatorOverrides, SystemState
from flsd.model.records.codec import tidy
from flsd.model.status import Status
from flsd.processing.processor import Checkpoint, ReceivedSample
from flsd.runtime import systemd
from flsd.runtime.clock import Clock, configured_clock
from flsd.runtime.supervision import Job, keep_running
from flsd.runtime.tasks import together
from flsd.station import start_events, status_socket
from flsd.station.backfill import Backfill, journal_marks
from flsd.station.clock_journal import ClockJournal, saved_evidence
from flsd.station.commands import execute
from flsd.station.disks import Disks
from flsd.station.inputs import Inputs, require_sources
from flsd.station.log_file import logging_to_file
from flsd.station.maintenance import MaintenanceTimer
from flsd.station.pages import serve_pages
from flsd.station.power.manager import PowerManager
from flsd.station.recorder import Recorder
from flsd.station.recovery import Rebuild, RecoveryState, read_recovery_state
from flsd.station.remote.choice import SettingsChoice
from flsd.station.remote.settings import SettingsManager
from flsd.station.report import station_status
from flsd.station.reprocessing.service import Reprocessor
from flsd.station.timekeeping import StationClock, Step
from flsd.storage.journal.reader import Moment
from flsd.storage.station_database import Change, Marks
from flsd.storage.station_store import StationStore
from flsd_drivers.samples import Fix
from flsd_drivers.sources.feed import in_thread

log = logging.getLogger(__name__)

_STATE_EVERY_S = 60.0
_POLL_S = 2.0


async def run_station(
    config: StationConfig,
    stop: asyncio.Event,
    clock: Clock | None = None,
    choice: SettingsChoice | None = None,
) -> bool:
    """Run until `stop` is set. Once started, no failure of a sensor, a disk or a link ends it.

    With the `choice` that gave `config`, shore can push settings. True asks the caller to start afresh.
    """
    require_sources(config)
    with closing(status_socket.claim(config.station.data_dir)) as listener:
        store = StationStore(config.station.data_dir, config.station.id)
        try:
            await store.open()
            past = await read_recovery_state(config, store)
            station = Station(config, clock or configured_clock(config.clock), store, past)
            station.settings = SettingsManager(station, choice) if choice else None
            with logging_to_file(config.station.data_dir, station.clock):
                await station.run(stop, partial(status_socket.answer, listener, station.status))
            return not stop.is_set()
        finally:
            await store.close()


async def _cancel(*tasks: asyncio.Task[None]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


class Station:
    """A running station: its clock, recorder, sensor feeds, disk jobs, links and power manager."""

    def __init__(self, config: StationConfig, base: Clock, store: StationStore, past: RecoveryState) -> None:
        self.config = config
        self.store = store
        self._recovery = past
        end = past.end or Moment(0, -math.inf)
        self.clock = StationClock(
            base,
            end.era,
            end.time,
            simulated=config.clock.simulated is not None,
            evidence=saved_evidence(store),
        )
        self.maintenance = MaintenanceTimer(self.clock)
        self.started_at = base.monotonic()
        self.ready = asyncio.Event()
        self.overrides = OperatorOverrides()
        self.backlog = 0
        self.recorder = Recorder(config, self.clock, store, self._on_sample)
        self._clock_journal = ClockJournal(self.clock, self.recorder.add, store)
        self.inputs = Inputs(config, self.recorder.deliver, self.clock)
        self._backfill = Backfill(config, self.clock, store, self.recorder, self._journal_state)
        self.reprocessor = Reprocessor(config, self.clock, store, self.recorder)
        self._backfill.after_rewrite = self.reprocessor.repeat
        self.disks = Disks(config, self.clock, store, self.recorder, self._backfill)
        self.uplink = Uplink(config, store, self.clock, self.status, partial(execute, self))
        self.uplink.rotation.log_event = partial(self.log_event, "key")
        self.settings: SettingsManager | None = None
        self._restart = asyncio.Event()
        self._after_replies: set[asyncio.Task[None]] = set()
        add = self.recorder.add
        self.power = PowerManager(
            config, self.clock, self.inputs.wires, add, add, store.load_state, store.save_state
        )
        self._journalled: tuple[float, SystemState | None] = (-math.inf, None)

    async def run(self, stop: asyncio.Event, *more: Job) -> None:
        """Run the station's jobs, and any in `more`, until `stop` is set. Then shut down cleanly."""
        self._clock_journal.note_start()
        at_once: list[Job] = [
            self.inputs.wires.run,
            self.recorder.keep_synced,
            self.recorder.process,
            self._feed_watchdog,
            self._start,
            *more,
        ]
        once_ready: list[Job] = [
            self._follow_files,
            self._poll,
            self.power.run,
            self._backfill.revise,
            self._backfill.rebuild,
            partial(self.reprocessor.run, lambda: not self._backfill.rebuilding),
            self.disks.keep_tidy,
            self.disks.keep_database,
            self.disks.keep_mirrored,
            partial(serve_pages, self.config, self.clock, self.status),
        ]
        at_once += [self.settings.keep_deadline] if self.settings else []
        once_ready += [self.settings.run] if self.settings else []
        tasks = [asyncio.create_task(keep_running(job)) for job in at_once]
        tasks += [asyncio.create_task(self._once_ready(job)) for job in once_ready]
        uplink = asyncio.create_task(keep_running(self.uplink.run))
        try:
            systemd.notify("READY=1")
            await together(stop.wait(), self._restart.wait())
            if stop.is_set():  # systemd would end a process that says this and lives on
                systemd.notify("STOPPING=1")
        finally:
            self.ready.clear()
            await _cancel(*tasks, *self._after_replies)
            self.disks.close()
            self.log_event("stop", "")
            await self.recorder.close()
            await _cancel(uplink)  # last, so that the links can still send the stop event
        log.info("stopped")

    def status(self) -> Status:
        return station_status(self)

    def restart(self) -> None:
        """Stop cleanly, to be started again with the settings chosen afresh."""
        self._restart.set()

    def after_reply(self, command: Command, act: Callable[[], None]) -> None:
        """Call `act`, which interrupts the links, once shore has had the command's result."""

        async def later() -> None:
            await self.uplink.reported(command)
            act()

        task = asyncio.create_task(later())
        self._after_replies.add(task)
        task.add_done_callback(self._after_replies.discard)

    def log_event(self, kind: str, detail: str) -> None:
        self.recorder.add(Event(self.clock.now(), kind, detail))

    def set_overrides(self, orders: OperatorOverrides) -> None:
        """Apply the operator's overrides, and journal them."""
        self.overrides = orders
        self._journal_state()

    async def _start(self) -> None:
        config, past, now, quality = self.config, self._recovery, self.clock.now(), self.clock.quality
        log.info("%s is running, with sensors: %s", config.station.id, ", ".join(config.sensors) or "none")
        if not past.readable:
            until = Checkpoint(self.clock.era, now, now - now % config.station.interval_s)
            await self._backfill.order(Rebuild(past.checkpoint, until))
        elif past.rebuild:
            await self._backfill.order(past.rebuild)
        keys, before = start_events.digests(config), self.store.state(start_events.CONFIGURATION)
        await self.recorder.recover(
            past.checkpoint, past.end if past.readable else None, edited=keys != before
        )
        pipeline = self.recorder.processor.pipeline
        self.set_overrides(pipeline.system_state.orders)
        self._time_maintenance()
        for kind, detail in start_events.start_events(past, now, quality, before, keys):
            self.log_event(kind, detail)
        # Resend critical alerts: with no checkpoint shore may lack them, and a rebuild can take hours.
        urgent = [alert for alert in pipeline.active.values() if alert.severity == "critical"]
        await self.store.apply(
            Change(urgent if past.rebuild else (), state={start_events.CONFIGURATION: keys})
        )
        self.ready.set()

    async def _once_ready(self, job: Job) -> None:
        await self.ready.wait()
        await keep_running(job)

    async def _follow_files(self) -> None:
        if self.inputs.followed:
            await self.inputs.follow_files(self._marks)

    async def _marks(self) -> Marks:
        marks = await self.recorder.marks()
        if self._recovery.rebuild or self.store.problem or self._backfill.rebuilding:
            with suppress(OSError):
                return {**marks, **await in_thread(partial(journal_marks, self.recorder.folder))}
        return marks

    async def refresh(self) -> None:
        """Check the clock, end expired maintenance and journal the system state."""
        if heard := self.uplink.shore_time.heard:
            self.clock.note_shore(*heard)
        self._record_step(self.clock.check_system())
        self._time_maintenance()
        self._journal_state()
        await self._clock_journal.update()

    async def _poll(self) -> None:
        while True:
            await self.refresh()
            self.backlog = await self.store.backlog()
            await self.clock.sleep(max(_POLL_S, 0.05 * self.clock.speed))

    async def _feed_watchdog(self) -> None:
        """Notify systemd's watchdog, but only while the recorder makes progress."""
        interval_s = systemd.watchdog_interval_s()
        rounds = -1
        while interval_s:
            if rounds != self.recorder.rounds:
                rounds = self.recorder.rounds
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(interval_s / 2)

    def _on_sample(self, received: ReceivedSample) -> None:
        sample = received.sample
        if isinstance(sample, Fix) and sample.dated and received.own_time and self.config.clock.gnss:
            self._record_step(self.clock.note_fix(received.sensor, received.own_time, received.arrival))
        self.power.observe(received.sensor, sample)

    def _record_step(self, step: Step | None) -> None:
        """Journal and log a step of the clock, if there was one."""
        if step:
            self._clock_journal.note_step(step)
            self._time_maintenance()
            self._journal_state()

    def _time_maintenance(self) -> None:
        """Move the end of maintenance with the clock, and end it when its time is up."""
        until = self.maintenance.end_of(self.overrides.maintenance_until)
        if until != self.overrides.maintenance_until:
            self.overrides = replace(self.overrides, maintenance_until=until)
            if until is None:
                self.log_event("maintenance", "Ended: its time ran out")

    def _journal_state(self) -> None:
        """Journal the system state when it changes, and at least once a minute."""
        state = tidy(
            SystemState(
                clock=self.clock.quality,
                clock_doubt=self.clock.doubt,
                clock_settled=self.clock.settled,
                orders=self.overrides,
                switched_off=tuple(sorted(self.power.switched_off())),
                links_down=tuple(
                    link.name for link in self.uplink.link_status() if link.problem and not link.up
                ),
                disk_days_left=self.disks.report.days_left,
                disk_days_needed=self.disks.days_needed,
                disk_full=self.disks.full,
                storage_problem=self.store.problem or self.recorder.problem,
                mirror_problem=self.disks.mirror_problem,
                flooding=self.recorder.flooding(),
                rebuilding=self._backfill.repairing_corruption,
            )
        )
        previous_at, previous = self._journalled
        if state != previous or self.clock.monotonic() - previous_at >= _STATE_EVERY_S:
            self._journalled = self.clock.monotonic(), state
            self.recorder.add(state)
