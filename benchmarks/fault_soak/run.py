"""Plays a plan on a real station and shore, and notes what they hold."""

import asyncio
import contextlib
import contextvars
import logging
import random
import shutil
import sqlite3
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.fault_soak.buoy import LAST_S, LINK, STATION, SimulatedBuoy
from benchmarks.fault_soak.plan import END_S, RADIUS_M, STATION_ACTIONS, Action, Plan
from benchmarks.fault_soak.simulation import (
    HOST,
    START,
    ComputerClock,
    Host,
    MemoryBroker,
    SteppedLoop,
    simulated,
)
from flsd.config.shore import load_shore
from flsd.config.station import load_station
from flsd.links.commands import Command
from flsd.model.alerts import Alert, Event
from flsd.model.records.record import Record
from flsd.shore.command_log import Order
from flsd.shore.service import run_shore
from flsd.shore.spool import put_order
from flsd.station.service import run_station
from flsd.storage.archive import Archive
from flsd.storage.database import SHORE_DATABASE, STATION_DATABASE, open_readonly
from flsd_sim.station_file import to_toml

LOOK_S = 10
_COMPARE_S = 120
_ORDER_S = 20


@dataclass
class Holdings:
    """What one database holds under one name."""

    records: list[Record]
    alerts: list[Alert]
    events: list[Event]


@dataclass
class Outcome:
    buoy: SimulatedBuoy
    active: dict[int, set[str]] = field(default_factory=dict)
    """By true time: the codes of shore's active incidents."""
    raised: dict[str, int] = field(default_factory=dict)
    """By code: the true time at which shore was first seen to hold such an alert."""
    aboard: Holdings = field(default_factory=lambda: Holdings([], [], []))
    """One comparison before the end. At the end, shore is read, and the station again."""
    aboard_later: Holdings = field(default_factory=lambda: Holdings([], [], []))
    other_disks: list[Holdings] = field(default_factory=list)
    """Of a clone, and of a disk or a database that was replaced."""
    ashore: dict[str, Holdings] = field(default_factory=dict)
    exceptions: list[str] = field(default_factory=list)


class _ExceptionLog(logging.Handler):
    def __init__(self, found: list[str]) -> None:
        super().__init__()
        self._found = found

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info:
            self._found.append(self.format(record))


class _Service:
    """A station or shore in its own folder, which can be killed as by a power cut."""

    def __init__(
        self, folder: Path, host: Host, run: Callable[[asyncio.Event], Coroutine[Any, Any, object]]
    ) -> None:
        self.folder, self._host, self._run = folder, host, run
        self._task: asyncio.Task[object] | None = None
        folder.mkdir(exist_ok=True)

    def start(self) -> None:
        self._host, self._stop = replace(self._host, alive=True), asyncio.Event()
        context = contextvars.copy_context()
        context.run(HOST.set, self._host)
        self._task = asyncio.create_task(self._run(self._stop), context=context)

    async def kill(self, image: Path | None = None) -> None:
        """Leave the disk as it is now, or else as in `image`. All that the service then does is lost."""
        if self._task is None:
            return
        image = image or self.copy_disk("image")
        self._host.alive = False
        self._stop.set()
        task, self._task = self._task, None
        await task
        shutil.rmtree(self.folder)
        image.rename(self.folder)

    def copy_disk(self, name: str) -> Path:
        """No transaction is open between two turns of the loop, so this is what a power cut would leave."""
        to = self.folder.with_name(f"{self.folder.name}-{name}")
        return Path(shutil.copytree(self.folder, to, ignore=shutil.ignore_patterns("*-shm")))


class _Run:
    def __init__(self, plan: Plan, folder: Path, loop: SteppedLoop) -> None:
        self.outcome = Outcome(SimulatedBuoy(plan))
        self._plan, self._loop, self._broker = plan, loop, MemoryBroker()
        (folder / "buoy.key").write_text("5a" * 32)
        self._station = self._new_station(folder / "station", self.outcome.buoy)
        (self._station.folder / "station.toml").write_text(self.outcome.buoy.station_file(0))
        shore_file = folder / "shore" / "shore.toml"
        self._shore = _Service(
            shore_file.parent, Host(self._broker), lambda stop: run_shore(load_shore(shore_file), stop)
        )
        stations = {STATION: {"key_file": "../buoy.key"}}
        shore_file.write_text(
            to_toml({"shore": {"compare_s": _COMPARE_S}, "links": LINK, "stations": stations})
        )
        self._shore_data = load_shore(shore_file).shore.data_dir

    async def play(self) -> None:
        self._shore.start()
        self._station.start()
        try:
            await asyncio.gather(self._watch(), self._order_circle(), *map(self._act, self._plan.actions))
            await self._until(LAST_S)
            self.outcome.aboard_later = self._read_station(self._station)
            self.outcome.ashore = _read(self._shore_data / SHORE_DATABASE)
        finally:
            await self._station.kill()
            await self._shore.kill()

    def _new_station(self, folder: Path, buoy: SimulatedBuoy) -> _Service:
        outages, clock = buoy.victims.cellular_down, ComputerClock(self._loop, self._plan.computer_error_s)
        host = Host(self._broker, lambda: outages.start_of(self._loop.time()) is None, buoy.read_ports)
        return _Service(
            folder, host, lambda stop: run_station(load_station(folder / "station.toml"), stop, clock)
        )

    async def _until(self, time: float) -> None:
        await asyncio.sleep(time - self._loop.time())

    async def _watch(self) -> None:
        for time in range(LOOK_S, END_S + 1, LOOK_S):
            await self._until(time)
            if time == END_S - _COMPARE_S:
                self.outcome.aboard = self._read_station(self._station)
            with contextlib.closing(sqlite3.connect(self._shore_data / SHORE_DATABASE)) as db:
                active = db.execute("SELECT code FROM incidents WHERE standing")
                self.outcome.active[time] = {code for (code,) in active}
                for (code,) in db.execute("SELECT DISTINCT code FROM alerts WHERE state != 'cleared'"):
                    self.outcome.raised.setdefault(code, time)

    async def _order_circle(self) -> None:
        if self._plan.commanded:
            await self._until(_ORDER_S)
            self._send(Command(0, START + END_S, "watch-circle", radius_m=RADIUS_M))

    def _send(self, command: Command) -> None:
        put_order(self._shore_data, Order(command.name, STATION, START + self._loop.time(), "soak", command))

    async def _act(self, action: Action) -> None:
        await self._until(action.at_s)
        ended = partial(self._until, action.end_s)
        if action.name in STATION_ACTIONS:
            await self._station.kill()
            self._work_aboard(action)
            await ended()
            self._station.start()
        elif action.name == "kill_shore":
            await self._shore.kill()
            await ended()
            self._shore.start()
        elif action.name == "restore_shore":
            backup = self._shore.copy_disk("backup")
            await ended()
            await self._shore.kill(backup)
            self._shore.start()
        elif action.name == "clone":
            moored = Plan(self._plan.seed, self._plan.receivers, self._plan.compass, only=("gnss",))
            moored.actions = [
                replace(tow, at_s=0) for tow in self._plan.all("move_anchor") if tow.at_s <= action.at_s
            ]
            clone = self._new_station(self._station.copy_disk("clone"), SimulatedBuoy(moored))
            clone.start()
            await ended()
            await clone.kill()
            self.outcome.other_disks.append(self._read_station(clone))
        elif action.name == "maintenance":
            self._send(Command(0, START + action.end_s, "maintenance", until=START + action.end_s))

    def _work_aboard(self, action: Action) -> None:
        file = self._station.folder / "station.toml"
        file.write_text(self.outcome.buoy.station_file(action.at_s))
        data = load_station(file).station.data_dir
        if action.name in ("remove_database", "replace_disk"):
            self.outcome.other_disks.append(self._read_station(self._station))
            for path in data.glob(f"{STATION_DATABASE}*"):
                path.unlink()
        if action.name == "replace_disk":
            shutil.rmtree(data)

    @staticmethod
    def _read_station(station: _Service) -> Holdings:
        data = load_station(station.folder / "station.toml").station.data_dir
        return _read(data / STATION_DATABASE)[STATION]


def _read(database: Path) -> dict[str, Holdings]:
    if not database.exists():
        return {STATION: Holdings([], [], [])}
    with contextlib.closing(open_readonly(database)) as db:
        archive = Archive(db)
        return {
            name: Holdings(
                list(archive.records(name)), list(archive.alerts(name)), list(archive.events(name))
            )
            for name in {STATION, *archive.stations()}
        }


def play(plan: Plan, folder: Path) -> Outcome:
    """Run a plan in an empty folder."""
    loop = SteppedLoop()
    random.seed(plan.seed)  # the links' jitter
    with contextlib.closing(loop), simulated(loop):
        run = _Run(plan, folder, loop)
        handler = _ExceptionLog(run.outcome.exceptions)
        logging.getLogger().addHandler(handler)
        try:
            loop.run_until_complete(run.play())
        finally:
            logging.getLogger().removeHandler(handler)
    return run.outcome
