"""A month of the whole station, with every kind of instrument, watched for leaks.

python -m benchmarks.month [DAYS]

The station runs in this process on a clock that is stepped, and reads real sockets; mosquitto and shore are
processes of their own. The instruments repeat one simulated hour, so their stamps are wrong from then on.
"""

import asyncio
import gc
import os
import sys
import tempfile
import threading
from dataclasses import replace
from pathlib import Path

from tests.support.broker import Broker
from tests.support.clock import ManualClock
from tests.support.command import running

from benchmarks.long_captures import HEIGHTS_M
from flsd.config.station import load_station
from flsd.station.recovery import RecoveryState
from flsd.station.service import Station
from flsd.storage.station_store import StationStore
from flsd_sim.captures import USUAL_FITTINGS
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import fit
from flsd_sim.station_file import station_table, to_toml
from flsd_sim.world.world import World

STEP_S = 20
FITTINGS = USUAL_FITTINGS | {
    "lidar": replace(USUAL_FITTINGS["lidar"], heights_m=HEIGHTS_M),
    "weather": Fitting(model="wxt"),
    "waves": Fitting(model="triaxys"),
    "battery": Fitting(model="vedirect"),
}


def usage() -> tuple[float, int, int, int]:
    gc.collect()
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
    return (
        resident,
        len(list(Path("/proc/self/fd").iterdir())),
        len(asyncio.all_tasks()),
        threading.active_count(),
    )


async def run_days(folder: Path, link: str, days: float) -> list[tuple[float, int, int, int]]:
    world = World()
    instruments = [fit(name, fitting, world) for name, fitting in FITTINGS.items()]
    steps = {each.name: [bytearray() for _ in range(3600 // STEP_S)] for each in instruments}
    writers: dict[str, asyncio.StreamWriter] = {}
    sources, servers = {}, []
    for each in instruments:
        for frame in each.frames(0, 3600):
            steps[each.name][int(frame.due % 3600 // STEP_S)] += frame.data

        def connected(
            _: object, writer: asyncio.StreamWriter, name: str = each.name, head: bytes = each.header()
        ) -> None:
            writer.write(head)
            writers[name] = writer

        servers.append(await asyncio.start_server(connected, "127.0.0.1", 0))
        sources[each] = f"tcp://127.0.0.1:{servers[-1].sockets[0].getsockname()[1]}"
    table = station_table(world, sources, "buoy", 600)
    table["station"]["key_file"] = "key"
    table |= {"clock": {"gnss": False}, "routing": {"ack_timeout_s": 3600}}
    (folder / "station.toml").write_text(to_toml(table) + link)
    config, clock, stop = load_station(folder / "station.toml"), ManualClock(world.start), asyncio.Event()
    clock.speed = 100 * STEP_S  # so that the station's own beats are a step apart
    store = StationStore(config.station.data_dir, "buoy")
    await store.open()
    station = Station(config, clock, store, RecoveryState(None, False, None, None))
    task = asyncio.create_task(station.run(stop))
    while len(writers) < len(instruments):
        await asyncio.sleep(0.05)
    print("day  resident MiB  descriptors  tasks  threads  backlog  active alerts")
    seen = []
    for step in range(int(days * 86400 / STEP_S)):
        await clock.advance(STEP_S)
        for name, writer in writers.items():
            writer.write(steps[name][step % (3600 // STEP_S)])
        for _ in range(10):
            await asyncio.sleep(0)
        await station.recorder.settle()
        if (step + 1) * STEP_S % 86400 == 0:
            seen.append(usage())
            day, status = len(seen), station.status()
            alerts = " ".join(alert.code for alert in status.alerts)
            print(
                "{:3d}  {:12.1f}  {:11d}  {:5d}  {:7d}".format(day, *seen[-1]),
                f"{status.backlog:8d} ",
                alerts,
                flush=True,
            )
    stop.set()
    await task
    await store.close()
    return seen


def main(days: float = 30) -> None:
    with tempfile.TemporaryDirectory(prefix="flsd-month-") as name, Broker(name) as broker:
        folder = Path(name)
        (folder / "key").write_text(os.urandom(32).hex())
        (folder / "shore.toml").write_text(f'{broker.link("cell")}[stations.buoy]\nkey_file = "key"')
        with running("shore", folder / "shore.toml", log=folder / "shore.log"):
            seen = asyncio.run(run_days(folder, broker.link("cell"), days))
        database = (folder / "data/station.db").stat().st_size
        print(f"database: {database / days / 1e6:.2f} MB a day")
    half = len(seen) // 2
    print(
        f"memory in the second half: {seen[half][0]:.1f} to {seen[-1][0]:.1f} MiB; on day 1, {seen[0][0]:.1f}"
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
