"""Counts every flag and alert of buoys that have nothing wrong with them.

python -m benchmarks.accuracy.sound [--hours N] [--seed N] [--first SEA]
"""

import argparse
from collections import Counter, defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.accuracy.imperfections import drawn_world
from benchmarks.accuracy.replays import read_rows, replay
from flsd_sim.captures import USUAL_FITTINGS, write_captures
from flsd_sim.instruments.base import Fitting

_HOURS_EACH = 2
_MOTION_SENSORS = ("microstrain", "microstrain", "xsens", "microstrain")
_NO_WARNING = {("wind", "compensated")}


def _fittings(rng: np.random.Generator, number: int) -> dict[str, Fitting]:
    """Mounted anyhow and rightly declared, with an undeclared clock offset. Half have a second compass."""
    forward, starboard, down = rng.uniform((-1.5, -1.5, -3), (1.5, 1.5, -1)).round(2).tolist()
    lidar = Fitting(
        model="windcube",
        position_m=(forward, starboard, down),
        yaw_deg=round(rng.uniform(-180, 180)),
        clock_offset_s=rng.uniform(-5, 5),
        clock_drift_ppm=rng.uniform(-30, 30),
    )
    fittings = USUAL_FITTINGS | {"lidar": lidar, "imu": Fitting(model=_MOTION_SENSORS[number % 4])}
    return fittings | ({"compass": Fitting(model="nmea-compass")} if number % 2 else {})


def print_warnings(folder: Path, hours: int, seed: int, first: int = 0) -> None:
    counts: Counter[str] = Counter()
    seas: defaultdict[str, set[int]] = defaultdict(set)
    intervals = 0
    for number in range(first, first + hours // _HOURS_EACH):
        world, rng = drawn_world(seed, number), np.random.default_rng([seed, number, 1])
        duration_s = 3600 * _HOURS_EACH
        turned = {
            key: float(world.timeline[key](0)) + rng.uniform(-60, 60) for key in ("wind_direction", "heading")
        }
        world.change(0, over_s=duration_s, **turned)
        made = write_captures(folder / "sea", world, duration_s, _fittings(rng, number))
        replay(folder, made.station_file.read_text(encoding="utf-8"), made.files, "wind")
        # A lidar whose clock is off leaves a few seconds of beams in an interval beyond the simulation.
        starts = {row["start"] for row in read_rows(made.truth)}
        intervals += len(starts)
        for warning, _ in _warnings(folder / "out", starts):
            counts[warning] += 1
            seas[warning].add(number)
    print(f"{hours} sound hours, {intervals} intervals.\n\n| Flag or alert | Times | Seas |\n|---|--:|---|")
    for warning, count in sorted(counts.items()):
        print(f"| {warning} | {count} | {', '.join(map(str, sorted(seas[warning])))} |")
    print(f"| All | {counts.total()} | |")


def _warnings(out: Path, starts: set[str]) -> set[tuple[str, str]]:
    """Each flag of any table, once for an interval, and each alert that was raised; with its time."""
    found = set()
    for path in out.glob("*.csv"):
        for row in read_rows(path):
            if row.get("state") == "raised":
                found.add((f"alert `{row['code']}`", row["time"]))
            elif row.get("start") in starts:
                flags = (flag for flag in row.get("flags", "").split("|") if flag)
                found |= {
                    (f"{path.name} `{flag}`", row["start"])
                    for flag in flags
                    if (path.stem, flag) not in _NO_WARNING
                }
    return found


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.sound", description=__doc__)
    parser.add_argument("--hours", type=int, default=100)
    parser.add_argument("--seed", type=int, default=7200)
    parser.add_argument("--first", type=int, default=0, help="the number of the first sea, to repeat one")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        print_warnings(Path(scratch), arguments.hours, arguments.seed, arguments.first)


if __name__ == "__main__":
    main()
