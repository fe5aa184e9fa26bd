"""What `ti_cup` adds to the closing of an interval, during which an alert would wait.

python -m benchmarks.accuracy.cup.cost
"""

import time
import tracemalloc
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from tests.support.wind import WindHarness, decoded, station

from flsd_sim.captures import WINDOW_M, Captures, write_captures
from flsd_sim.instruments.base import Fitting
from flsd_sim.world.conditions import Weather
from flsd_sim.world.world import NEW_YEAR_2027, World

_SET_UPS = ((10, 600), (40, 600), (10, 3600))
"""Heights, and the interval in seconds."""
_RUNS = 3


def _close(made: Captures, interval_s: int, with_cup: bool) -> tuple[float, float]:
    """Processor seconds, and the peak of memory in MiB, of closing the motion, wind and wave stages."""
    config = station(made.station_file.read_text(encoding="utf-8"))
    streams = {name: decoded(config, name, path) for name, path in made.files.items()}
    seconds = []
    without = patch("flsd.processing.wind.profiler.with_ti_cup", lambda rows, _: rows)
    with nullcontext() if with_cup else without:
        for run in range(_RUNS + 1):
            harness = WindHarness(config, **streams)
            harness.feed(NEW_YEAR_2027 + interval_s + 60)
            if run == _RUNS:
                tracemalloc.start()
            began = time.process_time()
            record = harness.close(NEW_YEAR_2027)
            seconds.append(time.process_time() - began)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert any(row.ti_cup for row in record.wind) == with_cup
    return min(seconds[:_RUNS]), peak / 2**20


def print_cost(folder: Path) -> None:
    print("\nClosing an interval, in processor time.\n")
    print("| Heights | Interval s | Without `ti_cup`, ms | With, ms | Peak without, MiB | With, MiB |")
    print("|--:" * 6 + "|")
    for heights, interval_s in _SET_UPS:
        heights_m = tuple(np.linspace(40, 220, heights).round().tolist())
        fittings = {
            "lidar": Fitting(model="windcube", position_m=WINDOW_M, heights_m=heights_m),
            "imu": Fitting(model="microstrain"),
        }
        made = write_captures(
            folder / "cost", World(Weather()), interval_s + 60, fittings, interval_s=interval_s
        )
        (before_s, before), (after_s, after) = (_close(made, interval_s, each) for each in (False, True))
        times = f"{1000 * before_s:.0f} | {1000 * after_s:.0f}"
        print(f"| {heights} | {interval_s} | {times} | {before:.1f} | {after:.1f} |", flush=True)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print_cost(Path(scratch))
