"""The whole station in this process, on a fast clock, with a GNSS receiver on a TCP port."""

import asyncio
import contextlib
import json
import time

from flsd.config.station import load_station
from flsd.processing.pipeline import live_grace_s
from flsd.runtime.clock import ScaledClock
from flsd.station import status_socket
from flsd.station.service import run_station

from .clock import NOON
from .command import flsd, read_csv
from .gnss import ANCHOR, away, rmc
from .mqtt_endpoints import BRISK, key_of, stored
from .waiting import until

SPEED = 20


class ComputerClock:
    """True time, plus whatever `error_s` the computer's calendar has."""

    def __init__(self, true):
        self._true, self.error_s = true, 0.0
        self.speed, self.monotonic, self.sleep = true.speed, true.monotonic, true.sleep

    def now(self):
        return self._true.now() + self.error_s


class Receiver:
    """Sends a fix each second, `metres` from the anchor. `error_s` is added to the time that it tells."""

    def __init__(self, clock):
        self.metres, self.error_s = 50, 0.0
        self._clock = clock
        self._tasks = set()

    async def start(self):
        self._server = await asyncio.start_server(self._talk, "127.0.0.1", 0)
        self.source = f"tcp://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"

    async def stop(self):
        self._server.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _talk(self, _, writer):
        self._tasks.add(asyncio.current_task())
        with contextlib.suppress(ConnectionError, asyncio.CancelledError), contextlib.closing(writer):
            while True:
                await self._clock.sleep(1 - self._clock.now() % 1)
                writer.write(rmc(round(self._clock.now()) + self.error_s, away(self.metres)))
                await writer.drain()


class RunningStation:
    """The station service in this process. Enter it with `async with`, then `start()` as often as needed."""

    def __init__(self, folder, tables="", *, data_dir=None, interval_s=20):
        at = time.time()
        self.true = ScaledClock(NOON, at, SPEED)
        self.clock_table = f"[clock]\nsimulated = {{start = {NOON}, at = {at}, speed = {SPEED}}}\n"
        self.computer, self.gnss = ComputerClock(self.true), Receiver(self.true)
        self.folder, self.file = folder, folder / "station.toml"
        self.data_dir = data_dir or folder / "data"
        self.tables, self._interval_s = tables, interval_s
        self._task = None

    async def __aenter__(self):
        await self.gnss.start()
        return self

    async def __aexit__(self, *_):
        try:
            await self.stop()
        finally:
            await self.gnss.stop()

    async def start(self):
        (self.folder / "buoy-1.key").write_text(key_of("buoy-1").hex())
        self.file.write_text(
            f'[station]\nid = "buoy-1"\nkey_file = "buoy-1.key"\ninterval_s = {self._interval_s}\n'
            f"data_dir = {json.dumps(str(self.data_dir))}\n{BRISK}"
            f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n"
            f'[sensors.gnss]\ndriver = "nmea"\nsource = "{self.gnss.source}"\n{self.tables}'
        )
        self._stop = asyncio.Event()
        self._task = asyncio.create_task(run_station(load_station(self.file), self._stop, self.computer))
        await self.sees(lambda status: status.sensors[0].accepted)

    async def stop(self):
        task, self._task = self._task, None
        if task:
            self._stop.set()
            await task

    async def sees(self, condition, seconds=90):
        """Wait until the station's status meets the condition, and return that status."""
        status = None
        for _ in range(seconds * 20):
            if self._task.done():
                await self.stop()
            status = await asyncio.to_thread(status_socket.ask, self.data_dir)
            if status and condition(status):
                return status
            await asyncio.sleep(0.05)
        raise AssertionError(status)

    async def raises(self, code):
        status = await self.sees(lambda status: any(alert.code == code for alert in status.alerts))
        return next(alert for alert in status.alerts if alert.code == code)

    async def records(self, count):
        """Wait for one that closed since the start, if there is none yet, and then for so many more."""
        closing_s = self._interval_s + live_grace_s(self._interval_s)

        def closed_in_this_run(status):
            return status.last_record and status.last_record + closing_s >= status.time - status.uptime_s

        start = (await self.sees(closed_in_this_run)).last_record
        await self.sees(lambda status: status.last_record >= start + count * self._interval_s)

    def stored(self, part):
        return stored(self.data_dir / "station.db", part, "buoy-1")

    async def breaks_loose(self, shore):
        self.gnss.metres = 400
        await until(lambda: any(alert.code == "watch_breach" for alert in shore.stored("alerts")), 90)


def assert_replay_agrees(file, folder):
    """Every CSV file from the journal equals the one from the database."""
    flsd("export", file, "--out", folder / "exported")
    flsd("replay", file, "--out", folder / "replayed")
    assert read_csv(folder / "exported/records.csv")
    for path in (folder / "exported").iterdir():
        assert read_csv(folder / "replayed" / path.name) == read_csv(path), path.name


def assert_unbroken(records):
    starts = [record.start for record in records]
    assert starts == [starts[0] + n * records[0].duration_s for n in range(len(starts))]


@contextlib.asynccontextmanager
async def station_running(file, clock=None):
    stop = asyncio.Event()
    task = asyncio.create_task(run_station(load_station(file), stop, clock))
    try:
        yield task
    finally:
        stop.set()
        await task
