"""The power rules: decide whether each load should be on, then set its switch to match."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from math import inf
from typing import Any, NamedTuple

from flsd.config.power import load_to_cycle
from flsd.config.station import StationConfig
from flsd.model.alerts import CODES, Alert, Event, State
from flsd.runtime.clock import Clock
from flsd.station.power.load import Load, SavedLoadState
from flsd.station.power.switches import make_switch
from flsd_drivers.samples import Measurement, Sample
from flsd_drivers.sources.feed import unhurried
from flsd_drivers.sources.feeds import Feeds

log = logging.getLogger(__name__)

STATE_KEY = "power"
RETRY_S = 10.0
REPEAT_S = 600.0
SWITCH_TIMEOUT_S = 15.0
LOWEST_V = 1.0
"""Lower readings are ignored as a broken sense wire: such a battery could not run this computer."""


class _VoltageReading(NamedTuple):
    volts: float
    at: float


class PowerManager:
    """Sheds and restores loads by battery voltage, and power-cycles instruments that hang."""

    def __init__(
        self,
        config: StationConfig,
        clock: Clock,
        feeds: Feeds,
        emit: Callable[[Alert], None],
        log_event: Callable[[Event], None],
        load_state: Callable[[str], Awaitable[Any]],
        save_state: Callable[[str, Any], Awaitable[None]],
    ) -> None:
        self._settings = config.power
        self._sensors = config.sensors
        self._links = config.links
        self._clock = clock
        self._feeds = feeds
        self._emit = emit
        self._log_event = log_event
        self._load_state = load_state
        self._save_state = save_state
        loads = [Load(name, each, make_switch(each, feeds)) for name, each in config.power.loads.items()]
        self._loads = sorted(loads, key=lambda load: -(load.settings.shed_below_v or 0))
        self._voltage_sensors = [config.power.battery] if config.power.battery else list(config.sensors)
        self._readings: dict[str, _VoltageReading] = {}
        self._newest: dict[str, Sample] = {}
        self._stepped_at = -inf
        self._saved: Any = None
        self._running = False
        self._lock = asyncio.Lock()

    @property
    def battery_voltage(self) -> float | None:
        """The latest voltage, or None if there is no fresh one."""
        reading = self._reading()
        return reading.volts if reading else None

    def switched_off(self) -> frozenset[str]:
        """The sensors that are silent because their load is shed."""
        shed = (load for load in self._loads if load.memory.shed_reported)
        return frozenset(sensor for load in shed for sensor in load.settings.sensors)

    def observe(self, sensor: str, sample: Sample) -> None:
        """Note that a sensor is alive, and take the battery voltage from its sample if it has one."""
        if self._newest.get(sensor) is sample:
            return
        self._newest[sensor] = sample
        now = self._clock.monotonic()
        for load in self._loads:
            if sensor in load.settings.sensors:
                load.note_sample(now)
        if (
            isinstance(sample, Measurement)
            and sensor in self._voltage_sensors
            and not self._is_old(sensor, sample)
        ):
            volts = sample.values.get("battery_voltage", 0.0)
            if LOWEST_V < volts < inf:
                unbroken = self._reading() is not None
                reading = self._readings[sensor] = _VoltageReading(volts, now)
                for load in self._loads if self._reading() is reading else ():
                    load.note_voltage(volts, now, unbroken)

    async def run(self) -> None:
        """Keep the loads as they should be until cancelled."""
        await self._restore()
        self._running = True
        try:
            while self._loads:
                async with self._lock:
                    await self._step()
                await self._clock.sleep(unhurried(1.0, 0.02, self._clock.speed))
            await asyncio.Future()
        finally:
            self._running = False
            for load in self._loads:
                if load.cycling_until is not None:  # stopping must not leave an instrument off
                    load.cycling_until = None
                    await self._command(load)

    async def power_cycle(self, sensor: str) -> str:
        """Begin a power cycle of a sensor, load or link, and say so. Raises ValueError with the reason."""
        name = load_to_cycle(sensor, self._settings, self._sensors, self._links)
        load = next(load for load in self._loads if load.name == name)
        async with self._lock:
            if not self._running:
                raise ValueError("the station is starting or stopping; try again")
            if not load.wanted:
                why = "is shed to save the battery" if load.memory.shed else "is being power-cycled already"
                raise ValueError(f'"{load.name}" {why}')
            if not await self._cycle(load, "on the operator's command"):
                raise ValueError(f'"{load.name}" could not be switched off: {load.problem}')
        return f'"{load.name}" is off, and comes on again in {self._settings.cycle_off_s:g} s'

    def _is_old(self, sensor: str, sample: Measurement) -> bool:
        """Whether a sample is stale. A logger's file may be read hours after it was written."""
        from_file = self._sensors[sensor].source.lower().startswith("files:")
        return from_file and self._clock.now() - (sample.time or inf) > self._settings.stale_s

    def _reading(self) -> _VoltageReading | None:
        oldest = self._clock.monotonic() - self._settings.stale_s
        readings = (self._readings.get(sensor) for sensor in self._voltage_sensors)
        return next((reading for reading in readings if reading and reading.at >= oldest), None)

    async def _restore(self) -> None:
        self._saved = await self._load_state(STATE_KEY)
        saved = dict(self._saved) if isinstance(self._saved, dict) else {}
        for load in self._loads:
            load.memory = SavedLoadState.recall(saved.pop(load.name, None))
            load.memory.shed &= load.settings.shed_below_v is not None
            load.powered_at = self._clock.monotonic()
        for name, each in saved.items():
            memory = SavedLoadState.recall(each)
            for code, active in (
                ("load_shed", memory.shed_reported),
                ("power_cycle_failed", memory.failure_reported),
            ):
                if active:
                    self._alert(code, "cleared", name, f"{name} is no longer in the station file")

    async def _persist(self) -> None:
        state = {load.name: asdict(load.memory) for load in self._loads}
        if state != self._saved:
            self._saved = state
            await self._save_state(STATE_KEY, state)

    async def _step(self) -> None:
        self._follow_battery()
        for load in self._loads:
            now = self._clock.monotonic()
            if load.cycling_until is not None and now >= load.cycling_until:
                load.cycling_until = None
            if now >= load.command_at or load.powered is (not load.wanted):
                await self._command(load)
            self._report_shedding(load)
            await self._check_hung(load)
        await self._persist()

    def _follow_battery(self) -> None:
        """Shed or restore one load. Dwell is measured between readings, so one reading decides nothing."""
        reading, rules = self._reading(), self._settings
        if reading is None or reading.at - self._stepped_at < rules.step_s:
            return
        for load in self._loads:
            if not load.memory.shed and _held(load.low_since, reading.at, rules.shed_after_s):
                load.memory.shed, self._stepped_at = True, self._clock.monotonic()
                return
        for load in reversed(self._loads):
            if load.memory.shed and _held(load.high_since, reading.at, rules.restore_after_s):
                load.memory.shed, self._stepped_at = False, self._clock.monotonic()
                return

    def _report_shedding(self, load: Load) -> None:
        """Raise or clear `load_shed`, but only once the switch has confirmed the change."""
        memory, volts = load.memory, self.battery_voltage
        if memory.shed == memory.shed_reported or load.powered is not (not memory.shed):
            return
        memory.shed_reported = memory.shed
        detail = f"{load.name} switched {'off' if memory.shed else 'on again'}"
        if volts is not None:
            detail += f" with the battery at {volts:.2f} V"
        if memory.shed:
            detail += f"; it comes on again above {load.settings.restore_above_v:g} V"
        self._event(detail)
        self._alert("load_shed", "raised" if memory.shed else "cleared", load.name, detail, volts)

    async def _check_hung(self, load: Load) -> None:
        """Power-cycle a hung load, and raise an alert after `max_cycles` tries."""
        memory, rules, now = load.memory, self._settings, self._clock.monotonic()
        if not load.hung(now):
            if memory.failure_reported and load.working_since is not None:
                memory.failure_reported = False
                self._alert("power_cycle_failed", "cleared", load.name, f"{load.name} gives data again")
            if _held(load.working_since, load.heard_at, rules.cycles_reset_s):
                memory.cycles = 0
            return
        load.working_since = None
        if memory.cycles < rules.max_cycles:
            memory.cycles += 1
            await self._persist()  # first, in case the cycle takes this computer down with it
            silence = f"no sample for {load.settings.cycle_after_s:g} s"
            await self._cycle(load, f"after {silence}, try {memory.cycles} of {rules.max_cycles}")
        elif not memory.failure_reported:
            memory.failure_reported = True
            cause = f"its switch fails: {load.problem}" if load.problem else "no more will be tried"
            detail = f"{load.name} is still silent after {memory.cycles} power cycles; {cause}"
            self._alert("power_cycle_failed", "raised", load.name, detail, memory.cycles)

    async def _cycle(self, load: Load, why: str) -> bool:
        load.cycling_until = inf
        try:
            await self._command(load)
        finally:
            load.powered_at = self._clock.monotonic()
            load.cycling_until = load.powered_at + self._settings.cycle_off_s
        if load.powered is not False:
            load.cycling_until = None
            return False
        self._event(f"{load.name} power-cycled {why}")
        return True

    async def _command(self, load: Load) -> None:
        wanted, was = load.wanted, load.powered
        load.powered, load.command_at = None, self._clock.monotonic() + RETRY_S
        try:
            async with asyncio.timeout(SWITCH_TIMEOUT_S):
                await load.switch(wanted != load.settings.inverted)
        except OSError as error:
            problem = str(error) or "no answer"
            if not load.problem:
                self._event(f"{load.name} could not be switched {'on' if wanted else 'off'}: {problem}")
            load.problem = problem
            return
        now = self._clock.monotonic()
        load.powered, load.problem, load.command_at = wanted, "", now + REPEAT_S
        if wanted and not was:
            load.powered_at = now
            for sensor in load.settings.sensors if was is False else ():
                self._feeds.restart(sensor)

    def _event(self, detail: str) -> None:
        log.info("%s", detail)
        self._log_event(Event(self._clock.now(), "power", detail))

    def _alert(self, code: str, state: State, subject: str, detail: str, value: float | None = None) -> None:
        severity = CODES[code].severity
        self._emit(
            Alert(self._clock.now(), code, state, severity, detail=detail, subject=subject, value=value)
        )


def _held(since: float | None, until: float, seconds: float) -> bool:
    return since is not None and until - since >= seconds
