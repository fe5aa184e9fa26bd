"""Scenarios and the processes of the rig, for tests."""

import asyncio
import contextlib
from pathlib import Path

from flsd.demo.scenarios import load_scenario
from flsd_sim.rig.folder import RigFolder
from flsd_sim.rig.rig import Rig

GNSS = '[instruments]\ngnss = { model = "nmea" }\n'


def scenario_file(folder, text, duration_s=600):
    path = folder / "trial.toml"
    path.write_text(f"duration_s = {duration_s}\n{text}")
    return path


@contextlib.asynccontextmanager
async def playing(folder, text, speed=20, interval_s=10):
    """A rig in this event loop, with its timeline running."""
    place, stop = RigFolder(folder / "rig"), asyncio.Event()
    rig = Rig(
        load_scenario(scenario_file(folder, f"interval_s = {interval_s}\n{text}", 1e6)),
        place,
        speed,
        lambda event: None,
    )
    with place.claimed():
        async with rig.opened():
            rig.write_files(fresh=True)
            rig.choose_time_zero()
            task = asyncio.create_task(rig.play(stop))
            await asyncio.sleep(0)
            try:
                yield rig
            finally:
                stop.set()
                await task


def processes_naming(text):
    """The ids of running processes whose command line holds `text`."""
    found = []
    for line in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            if str(text).encode() in line.read_bytes():
                found.append(int(line.parent.name))
    return found
