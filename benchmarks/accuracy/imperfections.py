"""A buoy with flawed instruments and nothing declared, against a level lidar at rest.

python -m benchmarks.accuracy.imperfections [--seed N] [--seas N]
"""

import argparse
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.accuracy.replays import Rows, numbers, read_rows, replay, rms
from benchmarks.accuracy.wind import Errors
from flsd_drivers.samples import Floats
from flsd_sim.captures import WINDOW_M, write_captures
from flsd_sim.instruments.base import Fitting, Instrument
from flsd_sim.instruments.nmea import Seapath, sentence
from flsd_sim.world.conditions import HullName, Site, Weather
from flsd_sim.world.world import World

_DURATION_S = 1800
_HULLS: tuple[HullName, ...] = ("marine", "boat", "spar")
_WILD = {"wild_share": 0.003}
_CUT = {"whole_seconds": True, "clock_drift_ppm": 50.0}
_UNEVEN = _CUT | {"uneven_beams": 0.2, "rate_hz": 1.237}
_PLUMB = {"tilt_follows_gravity_s": 0.0}
_ANGLES_AND_HEAVE = {"model": "nmea-seapath", "rate_hz": 5.0}
_INCLINOMETER = _PLUMB | _ANGLES_AND_HEAVE | {"gyros": False}
_INEXACT = ("motion_fitted", "uncompensated")


class _AnglesOnly(Seapath):
    """Roll, pitch and heading, with no heave."""

    def encode(self, times: Floats) -> list[bytes]:
        return [sentence("PSXN,23,{:.2f},{:.2f},{:.2f},".format(*row)) for row in self.attitude(times).angles]


@dataclass(frozen=True)
class Flaw:
    name: str
    flags: tuple[str, ...]
    """Any of these names it."""
    lidar: Mapping[str, Any] = field(default_factory=dict)
    imu: Mapping[str, Any] = field(default_factory=dict)
    only_flagged: bool = False
    imu_kind: type[Instrument] | None = None


FLAWS = (
    Flaw("None", ()),
    Flaw("0.3 % of gates wild", ("despiked",), _WILD),
    Flaw("3 % of gates wild, clock 7 s off", ("despiked",), {"wild_share": 0.03, "clock_offset_s": -7.0}),
    Flaw("0.5 % of whole beams wild", ("despiked",), {"wild_beam_share": 0.005}),
    Flaw("Whole seconds, 50 ppm drift", ("stamps_fitted",), _CUT),
    Flaw("Whole seconds, uneven beams", ("stamps_fitted",), _UNEVEN),
    Flaw("Apparent gravity, with gyros", ("tilt_rebuilt",), imu=_PLUMB),
    Flaw("The same through a 2 s filter", ("tilt_rebuilt",), imu={"tilt_follows_gravity_s": 2.0}),
    Flaw("The same through a 10 s filter", (), imu={"tilt_follows_gravity_s": 10.0}),
    Flaw("Wild, uneven whole seconds, apparent gravity", ("tilt_rebuilt",), _WILD | _UNEVEN, _PLUMB),
    Flaw(
        "Inclinometer with accelerations",
        ("tilt_apparent",),
        imu=_PLUMB | {"gyros": False},
        only_flagged=True,
    ),
    Flaw("Inclinometer with heave", _INEXACT, imu=_INCLINOMETER, only_flagged=True),
    Flaw("Inclinometer alone", _INEXACT, imu=_INCLINOMETER, only_flagged=True, imu_kind=_AnglesOnly),
    Flaw("True tilt and heave, no surge or sway", _INEXACT, imu=_ANGLES_AND_HEAVE, only_flagged=True),
)


def drawn_world(seed: int, number: int) -> World:
    """A sea drawn at random: each hull in turn, Hs 0.5 to 5 m, wind 5 to 22 m/s and TI 4 to 12 %."""
    rng = np.random.default_rng([seed, number])
    direction = rng.uniform(0, 360)
    weather = Weather(
        wind_speed=rng.uniform(5, 22),
        wind_direction=direction,
        ti=rng.uniform(0.04, 0.12),
        shear=rng.uniform(0.03, 0.25),
        hs_m=rng.uniform(0.5, 5),
        wave_direction=direction + rng.uniform(-60, 60),
        heading=rng.uniform(0, 360),
    )
    return World(weather, Site(hull=_HULLS[number % len(_HULLS)]), seed=int(rng.integers(2**31)))


def _runs(folder: Path, world: World, flaws: tuple[Flaw, ...]) -> Iterator[tuple[Rows, Rows]]:
    """The wind rows and the true ones, for each flaw. Each distinct instrument is simulated once."""
    made: dict[str, tuple[str, Path, Path]] = {}

    def capture(name: str, fitting: Fitting, kind: type[Instrument] | None = None) -> tuple[str, Path, Path]:
        if (key := repr((fitting, kind))) not in made:
            instrument = kind(name, fitting, world) if kind else fitting
            files = write_captures(folder / str(len(made)), world, _DURATION_S, {name: instrument})
            text = files.station_file.read_text(encoding="utf-8")
            made[key] = text[text.index(f"[sensors.{name}]") :], files.files[name], files.truth
        return made[key]

    for flaw in flaws:
        lidar = capture("lidar", Fitting(model="windcube", position_m=WINDOW_M, **flaw.lidar))
        imu = capture("imu", replace(Fitting(model="microstrain"), **flaw.imu), flaw.imu_kind)
        station = f'[station]\nid = "flawed"\n{lidar[0]}\n{imu[0]}'
        yield replay(folder, station, {"lidar": lidar[1], "imu": imu[1]}, "wind"), read_rows(lidar[2])


def print_flaws(folder: Path, seed: int, seas: int, flaws: tuple[Flaw, ...] = FLAWS) -> None:
    print(f"{seas} random seas of {_DURATION_S // 60} minutes. Limits: TI 5 % in the mean and 10 % rms.\n")
    print(
        "| Flaw | TI mean % | TI rms % | Worst sea's mean % | Speed rms % | Raw TI mean % | Rows flagged % "
        "| Limits |\n|---" + "|--:" * 6 + "|---|"
    )
    by_sea = [list(_runs(folder, drawn_world(seed, number), flaws)) for number in range(seas)]
    for flaw, runs in zip(flaws, zip(*by_sea, strict=True), strict=True):
        errors = [Errors(*run) for run in runs]
        ti, speed, raw = (
            np.concatenate([getattr(e, name) for e in errors]) for name in ("ti", "speed", "raw_ti")
        )
        rows = [row for found, _ in runs for row in found if row["speed"] and int(row["count"]) > 100]
        flagged = np.mean([any(flag in row["flags"].split("|") for flag in flaw.flags) for row in rows])
        worst = max((each.ti.mean() for each in errors), key=abs)
        is_met = abs(ti.mean()) <= 5 and rms(ti) <= 10
        print(
            f"| {flaw.name} | {ti.mean():+.1f} | {rms(ti):.1f} | {worst:+.1f} "
            f"| {rms(speed):.2f} | {raw.mean():+.0f} | {f'{100 * flagged:.0f}' if flaw.flags else ''} "
            f"| {'none' if flaw.only_flagged else 'met' if is_met else 'missed'} |"
        )


def print_real_files(folder: Path, field_data: Path) -> None:
    """What the filter removes from real beams, and how far each minute then is from the instrument's own."""
    print("\n| File | Filter | Gates removed | Rows | Speed rms, m/s | Standard deviation rms, m/s |")
    print("|---|---" + "|--:" * 4 + "|")
    station = (
        '[station]\nid = "real"\ninterval_s = {}\n[sensors.lidar]\ndriver = "windcube"\n[wind]\ndespike = {}'
    )
    for beams, statistics in (
        ("WLS71460_2022_02_02__00_00_00.rtd", "WLS71460_2022_02_02__00_01_00.sta"),
        ("WLS71460_2022_01_28__22_04_11.rtd.7z", "WLS71460_2022_01_28__22_05_00.sta.7z"),
        ("WLS7-96_2012_11_16__23_26_35.rtd", None),
    ):
        for is_on in (False, True):
            text = station.format(60 if statistics else 600, str(is_on).lower())
            ours = replay(folder, text, {"lidar": field_data / "windcube" / beams}, "wind")
            cells = f"{np.nansum(numbers(ours, 'spikes')):.0f} | | |"
            if statistics:
                by_place = {(row["start"], row["height_m"]): row for row in ours}
                theirs = [
                    row
                    for row in replay(folder, text, {"lidar": field_data / "windcube" / statistics}, "wind")
                    if (row["start"], row["height_m"]) in by_place and float(row["availability_pct"]) >= 80
                ]
                paired = [by_place[row["start"], row["height_m"]] for row in theirs]
                apart = (
                    rms(numbers(paired, name) - numbers(theirs, name)) for name in ("speed", "speed_std")
                )
                cells = cells.removesuffix(" | |") + " {} | {:.4f} | {:.4f}".format(len(theirs), *apart)
            print(f"| {beams} | {'on' if is_on else 'off'} | {cells} |")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.imperfections", description=__doc__)
    parser.add_argument("--seed", type=int, default=7300)
    parser.add_argument("--seas", type=int, default=18)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        print_flaws(Path(scratch), arguments.seed, arguments.seas)
        if root := os.environ.get("FLSD_FIELD_DATA"):
            print_real_files(Path(scratch), Path(root))


if __name__ == "__main__":
    main()
