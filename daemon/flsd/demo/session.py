"""One session on the rig: open it, play the scenario, and judge what the station stored."""

import asyncio
import contextlib
import hashlib
import platform
import shlex
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from flsd.config.shore import load_shore
from flsd.config.station import load_station
from flsd.core.errors import BadInputError, FlsdError, require_extra
from flsd.core.times import format_time
from flsd.demo.scenarios import check_sensors, read_event, scenario_errors
from flsd_sim.lockstep.conductor import Conductor
from flsd_sim.lockstep.held import timing_the_loop
from flsd_sim.rig import control, services
from flsd_sim.rig.clock import conductor_for
from flsd_sim.rig.events import Event
from flsd_sim.rig.folder import RigFolder
from flsd_sim.rig.judge import Judge
from flsd_sim.rig.outputs import parse_output
from flsd_sim.rig.report import fact_lines, junit_xml, report_facts, report_lines
from flsd_sim.rig.rig import RUN_OUT_S, Rig
from flsd_sim.rig.scenario import Scenario, shipped_scenarios
from flsd_sim.rig.services import RigError
from flsd_sim.settings import ScenarioError
from flsd_sim.world.world import NEW_YEAR_2027

Say = Callable[[str], None]
Job = Callable[[asyncio.Event], Awaitable[None]]

_BY_HAND = {
    "power_cut": "power_cut stops only the instruments; cut the station's power yourself when it is printed",
    "full_disk": "full_disk does nothing",
}


@dataclass(frozen=True)
class RigSession:
    """One run of a scenario on the rig, from opening it to judging what the station stored."""

    scenario: Scenario
    path: Path
    """The scenario's file."""
    folder: RigFolder
    speed: float
    say: Say
    start: bool
    """Whether the rig starts the station, and shore."""
    settings: tuple[str, ...] = ()
    """The options that changed the scenario, for the report."""
    unit: str = ""
    """What the report calls the unit under test."""

    def run(self, serve: Callable[[Job], None], job: Callable[..., Awaitable[None]]) -> None:
        """Have `serve` run `job(stop, conductor)`: in lockstep, unless anything must keep real time."""
        kinds = {parse_output(each.output).kind for each in self.scenario.instruments.values()}
        if not self.start or self.speed == 1 or "serial" in kinds:
            serve(lambda stop: job(stop, None))
            return
        conductor = conductor_for(self.speed)

        async def conducted(stop: asyncio.Event) -> None:
            # Or a station that hangs would hold up the stop too.
            stopping = asyncio.create_task(stop.wait())
            stopping.add_done_callback(lambda _: conductor.release())
            await job(stop, conductor)

        with timing_the_loop(conductor):
            serve(conducted)

    @contextlib.asynccontextmanager
    async def opened(
        self, tell: Callable[[Event], None], conductor: Conductor | None, zero: float
    ) -> AsyncIterator[Rig]:
        """The rig, with its files written and checked. In lockstep, time zero will be the UTC `zero`."""
        if self.scenario.links.cellular:
            require_extra("demo", "amqtt")
        if any(each.model == "windcube-scan" for each in self.scenario.instruments.values()):
            require_extra("scanning", "netCDF4")
        with _reported(FlsdError), scenario_errors(self.path):
            rig = Rig(self.scenario, self.folder, self.speed, tell, conductor, zero if conductor else None)
            with self.folder.claimed():
                async with rig.opened(), control.listening(self.folder.path, lambda line: _inject(rig, line)):
                    rig.write_files(fresh=self.start)
                    load_station(self.folder.station_file)
                    check_sensors(self.scenario, self.folder.station_file)
                    if self.scenario.links:
                        load_shore(self.folder.shore_file)
                    self._note_conditions(rig)
                    if self.start:
                        await rig.start_services()
                    yield rig

    async def play(self, stop: asyncio.Event, conductor: Conductor | None, *, wait: bool) -> None:
        """A station that the rig starts has its records exported."""
        start = self.start
        async with self.opened(self._tell, conductor, NEW_YEAR_2027) as rig:
            self._introduce(rig)
            if wait and not start:
                self.say("Waiting for it to open every port.")
            if start or wait:
                await rig.wait_for_station(stop)
            if start and stop.is_set():
                raise RigError("stopped before the station had started, so there is nothing to judge")
            zero = rig.choose_time_zero()
            wait_s = (zero - rig.clock.now()) / self.speed
            self.say(f"The instruments are talking; time zero is {format_time(zero)}, in {wait_s:.0f} s.")
            with control.reading_keyboard(lambda line: _inject(rig, line), self.say):
                await rig.play(stop, RUN_OUT_S if start else 0.0)
            if start:
                await rig.stop_services()
                files = [self.folder.station_file, *[self.folder.shore_file] * bool(self.scenario.links)]
                await asyncio.gather(*(services.export(file, self.exported(file)) for file in files))
            else:
                where = shlex.join([self._argument(), "--dir", str(self.folder.path)])
                self.say(f"To judge the station: flsd sim {where} --check EXPORT")

    def exported(self, file: Path) -> Path:
        return self.folder.scratch / f"{file.stem}-csv"

    def judge(self, station: Path, shore: Path | None, junit: Path | None) -> bool:
        """Print the verdicts on these exports. Returns whether every one is a pass."""
        with _reported(BadInputError):
            judge = Judge(self.folder, station, shore)
            if judge.run.scenario != self.scenario.name:
                raise RigError(
                    f"{self.folder.path} holds a run of {judge.run.scenario}, not of this scenario"
                )
            verdicts = judge.verdicts(self.scenario.expect)
            facts = report_facts(judge.run, self.unit or judge.run.unit, judge.station_versions())
        if not self.start:  # the expectations are today's, and may not be those of the run
            facts["judged by"] = (
                shlex.join([self.path.name, *self.settings]) + f", SHA-256 {_digest(self.path)}"
            )
        for line in (*fact_lines(facts), *report_lines(judge.run, verdicts)):
            self.say(line)
        if junit:
            junit.parent.mkdir(parents=True, exist_ok=True)
            junit.write_bytes(junit_xml(judge.run, verdicts, facts))
        return all(each.passed for each in verdicts)

    def _note_conditions(self, rig: Rig) -> None:
        run, files = rig.run, (self.path, self.folder.station_file, self.folder.shore_file)
        run.version, run.settings, run.unit = version("flsd"), list(self.settings), self.unit
        run.files = {file.name: _digest(file) for file in files if file.is_file()}
        if self.start:
            run.host = f"{platform.node()} ({platform.machine()}, Python {platform.python_version()})"

    def _argument(self) -> str:
        return self.path.stem if self.path in shipped_scenarios().values() else str(self.path)

    def _tell(self, event: Event) -> None:
        self.say(f"{event.at_s:6.0f} s  {event}")

    def _introduce(self, rig: Rig) -> None:
        pace = "in real time" if self.speed == 1 else f"at {self.speed:g} times real time"
        self.say(f"{self.scenario.name}: {self.scenario.summary}".removesuffix(": "))
        self.say(f"{self.scenario.duration_s:g} s {pace}, in {self.folder.path}")
        for wire in rig.wires:
            for each in wire.instruments:
                self.say(f"  {each.name:12} {each.fitting.model:20} {wire.output.source}")
        for warning in self.scenario.warnings():
            self.say(f"Note: {warning}.")
        if not self.start:
            for fault, words in _BY_HAND.items():
                if any(event.fault == fault for event in self.scenario.events):
                    self.say(f"Note: without --run, {words}.")
            self.say(f"Start the station: flsd run {self.folder.station_file}")
            if self.scenario.links:
                self.say(f"And shore: flsd shore {self.folder.shore_file}")


def inject_into(folder: RigFolder, line: str) -> str:
    """Inject an event into the rig that is running in `folder`, and say what will happen."""
    try:
        return control.send(folder.path, line)
    except ScenarioError as error:
        raise BadInputError(f"--inject: {error}") from None
    except OSError:
        raise FlsdError(f"no rig is running in {folder.path}; name its folder with --dir") from None


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _inject(rig: Rig, line: str) -> str:
    event = rig.inject(read_event(line))
    return f"at {event.at_s:.0f} s: {event}"


@contextlib.contextmanager
def _reported(kind: type[FlsdError]) -> Iterator[None]:
    try:
        yield
    except RigError as error:
        raise kind(str(error)) from None
