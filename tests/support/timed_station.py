"""A whole station and shore's database on a manual clock, with an error to set for each source of time."""

import contextlib

from flsd.links.commands import Command
from flsd.model.entries import Received
from flsd.station.commands import execute
from flsd.station.recovery import read_recovery_state
from flsd.station.replay.journal import replay_journal
from flsd.station.service import Station
from flsd.storage.station_database import StationDatabase
from flsd.storage.station_store import StationStore
from flsd_drivers.sources.chunk import Chunk

from .clock import NOON
from .gnss import ANCHOR, away, rmc, station_config
from .mqtt_endpoints import stored
from .notifying_shore import notifying_shore
from .station import ComputerClock

STEP_S = 10
SETTINGS = (
    f'[station]\nid = "buoy-1"\ninterval_s = 120\n[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n'
    '[sensors.gnss]\ndriver = "nmea"\nsource = "tcp://127.0.0.1:1"\n'
)


class TimedStation:
    """No source is opened: the test hands over the fixes, and carries the outbox ashore while `linked`."""

    def __init__(self, folder, shore):
        self.shore, self.true = shore, shore.clock
        self.config = station_config(SETTINGS, folder)
        self.computer = ComputerClock(self.true)
        self.gnss_error_s, self.metres, self.linked = 0.0, 50, False
        self.station = None

    async def start(self, after_s=0):
        await self.stop()
        self.true.skip(after_s)
        store = StationStore(self.config.station.data_dir, "buoy-1")
        await store.open()
        self.station = Station(
            self.config, self.computer, store, await read_recovery_state(self.config, store)
        )
        self.station._clock_journal.note_start()
        await self.station._start()

    async def stop(self):
        station, self.station = self.station, None
        if station:
            station.disks.close()
            await station.recorder.close()
            await station.store.close()

    async def run(self, seconds):
        station = self.station
        for _ in range(seconds // STEP_S):
            for _ in range(2):
                self.true.skip(STEP_S / 2)
                fix = rmc(self.true.now() + self.gnss_error_s, away(self.metres + self.true.now() % 3))
                station.recorder.add(Received("gnss", Chunk(fix)))
            if self.linked:
                station.uplink.shore_time.set(self.true.now())
            await station.recorder.settle()
            await station.refresh()
            if self.linked and self.true.now() % 60 == 0:
                await self.send()

    async def send(self):
        for kind in ("alert", "record"):
            if messages := await self.station.store.pending(kind, 10_000):
                await self.shore.store(*(each.body for each in messages))
                await self.station.store.acknowledge([each.id for each in messages])

    async def maintenance(self, seconds):
        now = self.true.now()
        command = Command(int(now), now + seconds, "maintenance", until=now + seconds)
        if not self.linked:
            self.station.uplink.shore_time.bound(command.id, command.expires, self.true.monotonic())
        await execute(self.station, command)

    @property
    def error_s(self):
        return round(self.station.clock.now() - self.true.now())

    @property
    def active(self):
        return {alert.code: alert for alert in self.station.status().alerts}

    def aboard(self, part="records"):
        return stored(self.config.station.data_dir / "station.db", part, "buoy-1")

    def ashore(self):
        return stored(self.shore.config.shore.data_dir / "shore.db", "records", "buoy-1")

    async def assert_true_records_everywhere(self):
        """Shore and a replay equal the station, and nothing with data is dated in the future."""
        await self.station.recorder.settle()
        await self.station.recorder.sync()
        await self.send()
        records = self.aboard()
        assert self.ashore() == records
        assert all("no_data" in each.flags for each in records if each.end > self.true.now())
        assert all(each.start >= NOON for each in records if each.clock == "gnss")
        with contextlib.closing(StationDatabase(None, "buoy-1")) as database:
            for change in replay_journal(self.config, self.station.recorder.folder):
                database.apply(change)
            assert list(database.archive.records("buoy-1")) == records


@contextlib.asynccontextmanager
async def timed_station(folder):
    (folder / "shore").mkdir()
    async with notifying_shore(folder / "shore", "") as shore:
        station = TimedStation(folder, shore)
        try:
            yield station
        finally:
            await station.stop()
