"""A station's recorder, journal and database, on a clock that only the test moves."""

import asyncio
from contextlib import asynccontextmanager

from flsd.model.alerts import Event
from flsd.model.entries import Received, Resume, SystemState
from flsd.station.backfill import Backfill
from flsd.station.recorder import REVISIONS, Recorder
from flsd.station.recovery import read_recovery_state
from flsd.station.replay.journal import replay_journal
from flsd.storage.station_database import StationDatabase
from flsd.storage.station_store import StationStore
from flsd_drivers.sources.chunk import Chunk

from .clock import NOON
from .gnss import ANCHOR, away, rmc, station_config
from .health import rolling
from .mqtt_endpoints import stored
from .waiting import until

BUOY = (
    f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n"
    '[sensors.gnss]\ndriver = "nmea"\n[sensors.imu]\ndriver = "nmea"\n'
)


async def _run_until(job, done):
    task = asyncio.create_task(job())
    await until(done)
    task.cancel()


class RestartableStation:
    """A station's recorder and stores, which a test can stop and start again. It is also their clock."""

    speed = 1
    rebuilt = edited = False

    def __init__(self, folder, interval_s, tables=BUOY, start=NOON):
        self.folder, self.interval_s, self.tables = folder, interval_s, tables
        self.time, self.era, self.metres = start, 0, 50

    def now(self):
        return self.time

    def stamp(self):
        self.time += 1e-4
        return self.time

    @property
    def config(self):
        return station_config(
            f'[station]\nid = "b"\ninterval_s = {self.interval_s}\n{self.tables}', self.folder
        )

    @asynccontextmanager
    async def started(self, after_s=0, clock="gnss", killed=False):
        """Run the station. If `killed`, its input is journalled but only settled results are stored."""
        config = self.config
        store = self._store = StationStore(config.station.data_dir, "b")
        await store.open()
        past = await read_recovery_state(config, store)
        self.era = past.end.era if past.end else 0
        self.time += after_s
        self.recorder = Recorder(config, self, store, lambda _: None)
        self.recorder.add(Resume(self.era, True, clock))
        await self.recorder.recover(past.checkpoint, past.end, edited=self.edited or bool(past.rebuild))
        backfill = self._backfill = Backfill(config, self, store, self.recorder, lambda: None)
        if past.rebuild:
            self.rebuilt = True
            await backfill.order(past.rebuild)
            await _run_until(backfill.rebuild, lambda: not backfill.rebuilding)
        self.recorder.add(SystemState(clock=clock))
        yield
        if killed:
            self.recorder.recovered.clear()
        else:
            self.recorder.add(Event(self.time // 1, "stop", ""))
        await self.recorder.close()
        await store.close()

    async def deliver(self, sensor, chunk):
        """A piece of a followed file, and all that the station then does about it."""
        self.recorder.add(Received(sensor, chunk))
        self.time += 11
        await self.recorder.settle()
        await _run_until(self._backfill.revise, lambda: not self._store.state(REVISIONS))
        await self.recorder.settle()

    def hear(self, seconds):
        for _ in range(seconds):
            self.time = self.time // 1 + 1
            self.recorder.add(Received("gnss", Chunk(rmc(self.time, away(self.metres + self.time % 3)))))
            self.recorder.add(Received("imu", Chunk(rolling(self.time))))

    def step(self, seconds):
        self.time += seconds
        self.era += seconds < 0
        self.recorder.add(Resume(self.era, False, "gnss"))
        self.recorder.add(SystemState(clock="gnss"))

    async def run(self, seconds, after_s=0):
        async with self.started(after_s):
            self.hear(seconds)

    def stored(self, part):
        return stored(self.config.station.data_dir / "station.db", part, "b")

    def assert_replay_agrees(self):
        database = StationDatabase(None, "b")
        for change in replay_journal(self.config, self.recorder.folder):
            database.apply(change)
        assert self.stored("records") == list(database.archive.records("b"))
        assert self.stored("alerts") == list(database.archive.alerts("b"))
        assert self.stored("events") == list(database.archive.events("b"))
        database.close()
