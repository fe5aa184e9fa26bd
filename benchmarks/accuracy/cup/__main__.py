"""`ti_cup` against a cup: a simulated buoy's captures go through `flsd replay`. It needs `make peers`.

The real intervals are added if FLSD_FIELD_DATA names the folder of captures.
"""

import argparse
import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.accuracy.cup.airs import STABILITIES, AirCase, draw_airs
from benchmarks.accuracy.cup.cost import print_cost
from benchmarks.accuracy.cup.flights import flights
from benchmarks.accuracy.replays import Rows, numbers, read_rows, replay, rms
from flsd_drivers.samples import Floats

JUDGING_SEED = 0x0B61BFA
"""The commit that fixed the method, which was developed on seed 1. After changing the method, draw anew."""
MEAN_LIMIT_PCT, RMS_LIMIT_PCT, LEAST_FILLED_PCT = 5, 15, 90

_TOWER = {"2012-11-16T23:30:00Z": 0.0283, "2012-11-16T23:40:00Z": 0.0205, "2012-11-16T23:50:00Z": 0.0290}
"""A sonic's TI at 60 m, published with the lidar's file by NREL's L-TERRA project."""
_HEAD = (
    "| Rows | Filled % | `ti` mean % | rms % | `ti_cup` mean % | Its standard error | rms % "
    "| Within 1 u % | Within 2 u % | Limits |\n|---" + "|--:" * 9 + "|---|"
)


def _fly(folder: Path, case: AirCase, rng: np.random.Generator, intervals: int) -> Rows:
    """The product's rows, each with its cup's TI and the conditions."""
    found = []
    for weather, made in flights(folder, case, rng, intervals):
        rows = replay(folder, made.station_file.read_text(encoding="utf-8"), made.files, "wind")
        by_place = {(row["start"], float(row["height_m"])): row for row in rows}
        for cup in read_rows(made.truth):
            conditions = {
                "cup": cup["ti"],
                "interval": f"{case.name} {weather.wind_speed} {cup['start']}",
                "speed at 100 m": f"{weather.wind_speed:g} m/s",
                "Hs": f"{weather.hs_m:g} m",
                "height": ("42 to 82 m", "102 to 162 m", "182 to 222 m")[
                    int(np.searchsorted((90, 170), float(cup["height_m"])))
                ],
            }
            found.append(by_place.get((cup["start"], float(cup["height_m"])), {}) | conditions)
    return found


def _line(name: str, rows: Rows, judged: bool) -> str:
    cup, modelled = numbers(rows, "cup"), numbers(rows, "ti_cup")
    filled = np.isfinite(modelled)
    own, error = (100 * (each / cup - 1)[filled] for each in (numbers(rows, "ti"), modelled))
    sigmas = abs((modelled - cup) / numbers(rows, "ti_cup_uncertainty"))[filled]
    met = abs(error.mean()) <= MEAN_LIMIT_PCT and rms(error) <= RMS_LIMIT_PCT
    verdict = "met" if met and 100 * filled.mean() >= LEAST_FILLED_PCT else "**missed**"
    standard_error = _standard_error(error, np.array([row["interval"] for row in rows])[filled].tolist())
    return (
        f"| {name} | {len(rows)} | {100 * filled.mean():.0f} | {own.mean():+.1f} | {rms(own):.1f} "
        f"| {error.mean():+.1f} | {standard_error:.1f} | {rms(error):.1f} | {100 * (sigmas <= 1).mean():.0f} "
        f"| {100 * (sigmas <= 2).mean():.0f} | {verdict if judged else ''} |"
    )


def _standard_error(error: Floats, interval: Iterable[str]) -> float:
    """From the intervals' means, since the heights of one interval share their eddies."""
    _, which = np.unique(list(interval), return_inverse=True)
    means = np.bincount(which, error) / np.bincount(which)
    return float(means.std(ddof=1) / np.sqrt(len(means)))


def print_simulated(folder: Path, cache: Path, seed: int, count: int, intervals: int) -> None:
    print(f"Simulated. Limits: {MEAN_LIMIT_PCT} % in the mean and {RMS_LIMIT_PCT} % rms, with at least")
    print(f"{LEAST_FILLED_PCT} % of the rows filled. u is `ti_cup_uncertainty`.\n\n| Air {_HEAD}")
    rng = np.random.default_rng([seed, 1])
    groups: dict[str, Rows] = defaultdict(list)
    for case in draw_airs(seed, count, cache):
        rows = _fly(folder, case, rng, intervals)
        groups[case.group] += rows
        name = ": ".join(filter(None, (case.group, case.name)))
        print(_line(name, rows, case.judged and case.group not in STABILITIES), flush=True)
    print(f"\n| Air {_HEAD}")
    for group in STABILITIES:
        print(_line(f"**{group}**", groups[group], judged=True))
        for key in ("speed at 100 m", "height", "Hs"):
            for value in sorted({row[key] for row in groups[group]}, key=lambda text: float(text.split()[0])):
                rows = [row for row in groups[group] if row[key] == value]
                print(_line(f"{group}, {key} {value}", rows, judged=True))
    empty = Counter(row.get("ti_cup_flag", "no row") for rows in groups.values() for row in rows)
    del empty[""]
    print(f"\nLeft empty: {dict(empty) or 'none'}")


def print_tower(folder: Path, field: Path) -> None:
    station = '[station]\nid = "sgp"\n[sensors.lidar]\ndriver = "windcube"\n'
    rows = replay(folder, station, {"lidar": field / "windcube/WLS7-96_2012_11_16__23_26_35.rtd"}, "wind")
    print("\nMeasured, on land at 60 m.\n\n| Start | Sonic TI | `ti` | `ti_cup` | u | `ti_cup_flag` |")
    print("|---" + "|--:" * 4 + "|---|")
    for row in rows:
        if row["start"] in _TOWER and float(row["height_m"]) == 60:
            cells = (row[key] for key in ("ti", "ti_cup", "ti_cup_uncertainty", "ti_cup_flag"))
            print(f"| {row['start']} | {_TOWER[row['start']]:.4f} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.cup", description=__doc__)
    parser.add_argument("--seed", type=int, default=JUDGING_SEED, help="draws every air, sea and box")
    parser.add_argument("--airs", type=int, default=3, help="of each stability (default 3)")
    parser.add_argument("--intervals", type=int, default=4, help="for each air and speed (default 4)")
    parser.add_argument("--cache", type=Path, help="keep the turbulence boxes here, at 80 MB each")
    given = parser.parse_args()
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (cache := given.cache or folder).mkdir(parents=True, exist_ok=True)
        print_simulated(folder, cache, given.seed, given.airs, given.intervals)
        if field := os.environ.get("FLSD_FIELD_DATA"):
            print_tower(folder, Path(field))
        else:
            print("\nFLSD_FIELD_DATA is not set: the real intervals were skipped.")
        print_cost(folder)


if __name__ == "__main__":
    main()
