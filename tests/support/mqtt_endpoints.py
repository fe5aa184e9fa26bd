"""A station's uplink on its real outbox, and shore, in this process and between real brokers."""

import asyncio
import contextlib
import hashlib
import json
import time
from pathlib import Path

from flsd.config.shore import load_shore
from flsd.config.station import load_station
from flsd.links.uplink import Uplink
from flsd.model.status import Status
from flsd.runtime.clock import configured_clock
from flsd.shore.service import run_shore
from flsd.storage.archive import Archive
from flsd.storage.database import open_readonly
from flsd.storage.station_database import Change
from flsd.storage.station_store import StationStore

from .waiting import until

BRISK = "[routing]\nack_timeout_s = 1\nprobe_s = 0.3\nstandby_probe_s = 0.5\n"


def key_of(station):
    return hashlib.sha256(station.encode()).digest()


def _write_key(folder, station):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{station}.key").write_text(key_of(station).hex())


def stored(database, part, station):
    """`records`, `alerts` or `events` of a station."""
    with contextlib.closing(open_readonly(database)) as db:
        return list(getattr(Archive(db), part)(station))


class Buoy:
    """`async with Buoy(folder, broker.link("cell")) as buoy:`. It may be stopped and started again."""

    def __init__(self, folder, tables, *, station="buoy-1", routing=BRISK, clock=None):
        self.id, self.folder = station, Path(folder) / station
        self.executed = []
        self.store = self.uplink = self._task = None
        self._clock = clock
        _write_key(self.folder, station)
        self.file = self.folder / "station.toml"
        self.configure(tables, routing)

    def configure(self, tables, routing=BRISK):
        self.file.write_text(f'[station]\nid = "{self.id}"\nkey_file = "{self.id}.key"\n{routing}{tables}')

    async def open(self):
        """The outbox alone, to fill it before the links start."""
        if self.store is None:
            self.store = StationStore(self.folder / "data", self.id)
            await self.store.open()

    async def start(self):
        await self.open()
        config = load_station(self.file)
        self.clock = self._clock or configured_clock(config.clock)
        self.uplink = Uplink(config, self.store, self.clock, self.status, self.execute)
        self._task = asyncio.create_task(self.uplink.run())

    async def stop(self):
        if self._task is not None:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await self._task
        if self.store is not None:
            await self.store.close()
        self.store = self._task = None

    async def add(self, *items):
        await self.open()
        await self.store.apply(Change(items=items))

    async def drained(self, seconds=60):
        deadline = time.monotonic() + seconds
        while backlog := await self.store.backlog():
            assert time.monotonic() < deadline, f"{backlog} messages still wait: {self.uplink.link_status()}"
            await asyncio.sleep(0.05)

    def link(self, name):
        return next(link for link in self.uplink.link_status() if link.name == name)

    def status(self):
        return Status(
            self.clock.now(), latitude=40.9708, longitude=-124.5901, links=self.uplink.link_status()
        )

    async def execute(self, command):
        self.executed.append(command)
        if command.name == "link":
            self.uplink.prefer(command.link)
        elif command.name == "resend":
            await self.store.resend(command.start, command.end)
        return f"did {command}"

    def stored(self, part):
        return stored(self.folder / "data" / "station.db", part, self.id)

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()


class Shore:
    """`async with Shore(folder, broker.link("cell")) as shore:`. `stations` maps ids to further keys."""

    def __init__(self, folder, tables, *, stations=None, name="shore"):
        self.folder = Path(folder) / name
        self.data_dir = self.folder / "shore-data"
        self.database = self.data_dir / "shore.db"
        self.file = self.folder / "shore.toml"
        self._task = None
        for station, keys in (stations or {"buoy-1": ""}).items():
            _write_key(self.folder, station)
            tables += f'[stations.{station}]\nkey_file = "{station}.key"\n{keys}\n'
        self.file.write_text(tables)

    async def start(self):
        self._stop = asyncio.Event()
        self._task = asyncio.create_task(run_shore(load_shore(self.file), self._stop))
        await until(lambda: self._task.done() or self.has_tried_its_links())
        if self._task.done():
            await self.stop()

    async def stop(self):
        task, self._task = self._task, None
        if task is not None:
            self._stop.set()
            await task

    def has_tried_its_links(self):
        """On a slow machine shore is ready sooner, and would miss what a test then publishes."""
        snapshot = self.snapshot()
        return snapshot and all(link["problem"] != "connecting" for link in snapshot["links"])

    def snapshot(self):
        with contextlib.suppress(FileNotFoundError):
            return json.loads((self.data_dir / "status.json").read_text())

    def stored(self, part, station="buoy-1"):
        return stored(self.database, part, station)

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()
