"""A simulated buoy whose mounting is not what its station file says."""

from flsd.model.entries import Received, Resume, SystemState
from flsd.storage.journal.writer import JournalWriter
from flsd_drivers.sources.chunk import Chunk
from flsd_sim.captures import WINDOW_M, write_captures
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import fit

FLAGS = {"mounting_mismatch", "yaw_mismatch", "heading_mismatch"}
SURVEY = f"""
[sensors.lidar]
driver = "windcube"
position_m = {list(WINDOW_M)}
[sensors.imu]
driver = "microstrain"
"""


def fittings(lidar=None, imu=None, **others):
    lidar = {"position_m": WINDOW_M, "heights_m": (40, 100, 160), **(lidar or {})}
    return {
        "lidar": Fitting(model="windcube", **lidar),
        "imu": Fitting(**{"model": "microstrain", **(imu or {})}),
        **others,
    }


def captured(folder, world, seconds, *keys, **others):
    return write_captures(folder, world, seconds, fittings(*keys, **others))


def entries(world, start, end, fitted):
    """What the station receives between those times of the world, in two-second pieces."""
    pieces = {}
    for name, fitting in fitted.items():
        instrument = fit(name, fitting, world)
        pieces[start, name] = instrument.header()
        for frame in instrument.frames(start, end):
            key = frame.due // 2 * 2 + 2, name
            pieces[key] = pieces.get(key, b"") + frame.data
    return [
        (world.start + due, Received(name, Chunk(data)))
        for (due, name), data in sorted(pieces.items())
        if data
    ]


def write_journal(folder, world, seconds, fitted):
    folder.mkdir(parents=True)
    writer = JournalWriter(folder)
    opening = [(world.start, Resume(0, True, "gnss")), (world.start, SystemState(clock="gnss"))]
    for entry in (*opening, *entries(world, 0, seconds, fitted)):
        writer.append(entry)
    writer.flush()
    writer.close()
