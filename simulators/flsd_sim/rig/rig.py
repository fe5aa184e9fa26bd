"""A scenario, played against the clock."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import reduce
from pathlib import Path

from flsd_sim.instruments.modbus import ModbusDevice
from flsd_sim.lockstep.conductor import Conductor
from flsd_sim.rig import services
from flsd_sim.rig.clock import RigClock
from flsd_sim.rig.events import Event
from flsd_sim.rig.folder import RigFolder, Run
from flsd_sim.rig.links import Links
from flsd_sim.rig.outputs import output_for
from flsd_sim.rig.scenario import Scenario
from flsd_sim.rig.services import RigError, Service
from flsd_sim.rig.stage import Stage
from flsd_sim.rig.wire import Wire
from flsd_sim.settings import ScenarioError
from flsd_sim.station_file import merged, station_table, to_toml
from flsd_sim.truth import TrueState, TrueWind, TruthFile, true_state

STATION_ID = "sim-buoy"
RUN_OUT_S = 65.0
"""A station has 60 s to close an interval, so the instruments go on this long after the timeline."""

_LEAD_IN_S = 20.0
"""And they start at least this long before it, so that the first interval is a whole one."""
_OPENING_S = 5.0
"""Simulated seconds in which a station opens its ports, when time waits for it."""
_START_UP_S = 120.0
_TICK_S = 0.005
_FAST_TICK_S = 0.02
_AHEAD_S = 0.5
"""Real seconds of frames that are made at once."""
_LONGEST_SLICE_S = 120.0
_USUAL_SYNC_S, _SHORTEST_SYNC_S = 4.0, 0.1
_LINES = {"warning": 0.9, "breach": 1.0}


class Rig:
    """`async with rig.opened():` then `write_files`, `choose_time_zero` and `play`.

    With a `conductor`, which must be timing the loop, its services run in lockstep, and time zero can be put
    at the UTC `zero`, the start of an interval.
    """

    def __init__(
        self,
        scenario: Scenario,
        folder: RigFolder,
        speed: float,
        tell: Callable[[Event], None],
        conductor: Conductor | None = None,
        zero: float | None = None,
    ) -> None:
        self.scenario, self.folder, self._tell = scenario, folder, tell
        self.stage = Stage(scenario)
        self.clock = RigClock(speed, conductor, zero and zero - _LEAD_IN_S - _OPENING_S)
        # Until time zero is chosen, the world stays well before it.
        self.stage.world.begin_at(self.clock.now() + self.clock.speed * _START_UP_S)
        self.links = Links(self.stage, self.clock, folder.path, STATION_ID)
        everyone = self.stage.instruments.values()
        self.wires = [
            Wire(output_for(each, folder.path), [each, *(o for o in everyone if o.fitting.bus == each.name)])
            for each in everyone
            if each.fitting.bus is None
        ]
        for wire in self.wires:
            wire.check_capacity(speed)
        self.run = Run(scenario.name, 0.0, scenario.interval_s, speed, seed=scenario.seed)
        self._services: dict[str, Service] = {}
        self._has_station = self._disk_full = False
        self._running = contextlib.AsyncExitStack()
        self._made_to = self._judged_to = 0.0
        self._struck_to = -math.inf
        self._untold: deque[Event] = deque()

    def time(self) -> float:
        """Seconds on the timeline."""
        return self.clock.now() - self.stage.world.start

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Open the outputs and the links."""
        async with contextlib.AsyncExitStack() as stack:
            for wire in self.wires:
                stack.callback(wire.output.close)
                await wire.output.open()
                if isinstance(wire.output.instrument, ModbusDevice):
                    from flsd_sim.rig.modbus import serving

                    everyone = list(self.stage.instruments.values())
                    await stack.enter_async_context(serving(wire, everyone, self.time, self.clock))
            await self.links.open(stack)
            stack.push_async_callback(self.stop_services)
            yield

    def write_files(self, *, fresh: bool) -> None:
        """With `fresh`, the station keeps its data where the next run clears it away."""
        sources = {each: wire.output.source for wire in self.wires for each in wire.instruments}
        ordered = {each: sources[each] for each in self.stage.instruments.values()}
        station = station_table(self.stage.world, ordered, STATION_ID, self.scenario.interval_s)
        if self.clock.speed != 1:
            station["station"]["data_dir"] = "run/data"
            if any(event.fault in ("power_cut", "full_disk") for event in self.scenario.events):
                # It counts real seconds, so a cut would otherwise cost `speed` times the usual raw data.
                station["storage"] = {"sync_s": max(_USUAL_SYNC_S / self.clock.speed, _SHORTEST_SYNC_S)}
        clock = self.clock.file_keys(self.scenario.computer_offset_s)
        station = reduce(merged, (clock, self.links.station, self.scenario.station), station)
        if fresh:  # records of an earlier run would be judged too
            station["station"]["data_dir"] = "run/data"
        note = f"# Written by the rig for the scenario {self.scenario.name!a}; each run replaces it.\n\n"
        self.folder.station_file.write_text(note + to_toml(station), encoding="utf-8")
        self.folder.shore_file.unlink(missing_ok=True)
        if self.scenario.links:
            shore = merged(self.links.shore | self.clock.file_keys(), self.scenario.shore)
            self.folder.shore_file.write_text(note + to_toml(shore), encoding="utf-8")

    async def start_services(self) -> None:
        """Start `flsd run`, and `flsd shore` if there are links. They stop when the rig closes."""
        if self.scenario.links:
            await self._start("shore", self.folder.shore_file)
        await self._start("run", self.folder.station_file)
        self._has_station = True

    async def _start(self, command: str, file: Path) -> None:
        service = services.running(command, file, self.folder.scratch / f"{file.stem}.log", self.clock)
        self._services[command] = await self._running.enter_async_context(service)

    async def _strike_station(self, time: float) -> None:
        """Make the station's process follow the buoy's power and the state of its disk."""
        victims = self.stage.victims
        # A cut that is shorter than one step still kills it.
        if "run" in self._services and victims.power_off.began(self._struck_to, time):
            self._services.pop("run").kill()
            self._disk_full = False
        self._struck_to = time
        if victims.power_off(time):
            return
        if "run" not in self._services:
            await self._start("run", self.folder.station_file)
        if victims.disk_full(time) != self._disk_full:
            self._disk_full = not self._disk_full
            self._services["run"].refuse_writes(self._disk_full)

    async def stop_services(self) -> None:
        await self._running.aclose()

    async def wait_for_station(self, stop: asyncio.Event) -> None:
        """Until every port is open at its other end, and a station of ours has its database."""
        deadline = self.clock.now() + _START_UP_S * self.clock.speed
        database = self.folder.scratch / "data"
        while not stop.is_set():
            self._check_services()
            deaf = [wire for wire in self.wires if wire.output.paced and not wire.output.service(0, True)]
            if not deaf and (not self._services or any(database.glob("*.db"))):
                return
            if self._services and self.clock.now() > deadline:
                raise RigError(f"the station did not start in {_START_UP_S:g} s; see {self.folder.scratch}")
            await asyncio.sleep(_FAST_TICK_S)

    def inject(self, event: Event) -> Event:
        """Make an event happen as soon as can be. Raises ScenarioError."""
        event = self.scenario.aimed(replace(event, at_s=self._made_to))
        if event.fault == "full_disk" and not self._has_station:
            raise ScenarioError(
                "fault", "the rig can fill only the disk of a station that it started, with --run"
            )
        self.stage.schedule(event)
        return event

    async def play(self, stop: asyncio.Event, run_out_s: float = 0.0) -> None:
        """Play the timeline and `run_out_s` more, or until `stop`. True values are written as it goes."""
        world, duration_s, speed = self.stage.world, self.scenario.duration_s, self.clock.speed
        self._true_wind = TruthFile(self.folder.true_wind, TrueWind, world.start)
        self._true_state = TruthFile(self.folder.true_state, TrueState, world.start)
        # A busy disk can hold a write up for seconds, and the instruments must not wait for it.
        self._scribe = ThreadPoolExecutor(1)
        self._written = self._scribe.submit(self.folder.save, replace(self.run))
        tick_s = _TICK_S if speed < 5 else _FAST_TICK_S
        time = self._made_to = self.time()
        try:
            while time < duration_s + run_out_s and not stop.is_set():
                self._step(time)
                if self._has_station:
                    await self._strike_station(time)
                await asyncio.sleep(tick_s)
                self._check_services()
                now = self.time()
                self.run.late_s = max(self.run.late_s, now - time - tick_s * speed)
                # A rig that cannot keep up goes on in steps, and so still hears a signal.
                time = min(now, time + _LONGEST_SLICE_S)
        finally:
            self.run.played_s, self.run.finished = max(min(time, duration_s), 0), time >= duration_s
            self._write_truth(self.run.played_s)
            self._scribe.shutdown()
            self.folder.save(self.run)
        self._written.result()

    def choose_time_zero(self) -> float:
        """Put it on the start of an interval, so that each run has the same intervals. Returns its UTC."""
        interval_s, now = self.scenario.interval_s, self.clock.now()
        whole = self.scenario.duration_s >= interval_s
        self.run.start = math.ceil((now + _LEAD_IN_S) / interval_s) * interval_s if whole else math.ceil(now)
        self.stage.world.begin_at(self.run.start)
        for wire in self.wires:
            wire.clear()
        return self.run.start

    def _step(self, time: float) -> None:
        if time >= self._made_to:
            end = time + min(_AHEAD_S * self.clock.speed, _LONGEST_SLICE_S)
            self._untold.extend(self.stage.advance(end))
            for wire in self.wires:
                wire.load(self._made_to, end)
            self._note_crossings(self._made_to, end)
            self._made_to = end
        for wire in self.wires:
            wire.pump(time)
        self.links.service(time)
        while self._untold and self._untold[0].at_s <= time:
            event = self._untold.popleft()
            self.run.events.append(f"{event.at_s:.0f} s: {event}")
            self._tell(event)
        self._write_truth(min(time, self.scenario.duration_s))

    def _note_crossings(self, start: float, end: float) -> None:
        for line, share in _LINES.items():
            if line not in self.run.crossings:
                crossed = self.stage.crossing(share * self.scenario.site.radius_m, start, end)
                if crossed is not None:
                    self.run.crossings[line] = round(crossed, 1)

    def _write_truth(self, until: float) -> None:
        while (end := self._judged_to + self.scenario.interval_s) <= until:
            instruments = self.stage.instruments.values()
            wind = [row for each in instruments for row in each.true_wind(self._judged_to, end)]
            state = true_state(self.stage.world, self._judged_to, end)
            self._judged_to = end
            if self._written.done():
                self._written.result()
            self._written = self._scribe.submit(self._keep, wind, state, replace(self.run, played_s=end))

    def _keep(self, wind: list[TrueWind], state: TrueState, run: Run) -> None:
        self._true_wind.add(wind)
        self._true_state.add([state])
        self.folder.save(run)

    def _check_services(self) -> None:
        for service in self._services.values():
            service.check_running()
