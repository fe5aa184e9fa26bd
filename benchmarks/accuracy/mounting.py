"""How well the mounting is found from the data: its errors, its stated limits, its flags and its cost."""

import argparse
import os
import time
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy.replays import Rows, read_rows, replay, rms
from benchmarks.accuracy.wind import Errors
from flsd.commissioning.calibrate.report import report
from flsd.commissioning.calibrate.run import Calibration, calibrate
from flsd.config.station import load_station
from flsd.core.times import format_time
from flsd.model.records.record import Record
from flsd.processing.motion.frames import wrapped
from flsd.processing.mounting.stage import MountingStage
from flsd.processing.stages import Stages
from flsd.station.replay.reading import Capture
from flsd_sim.captures import WINDOW_M, write_captures
from flsd_sim.instruments.base import Fitting
from flsd_sim.station_file import merged, to_toml
from flsd_sim.world.conditions import HullName, Site, Weather
from flsd_sim.world.world import World

HULLS: tuple[HullName, ...] = ("marine", "boat", "spar")
FLAGS = {"mounting_mismatch", "yaw_mismatch", "heading_mismatch"}
_COMPARED = ("height_m", "speed", "direction", "ti")
Keys = dict[str, Any]


@dataclass(frozen=True)
class Fault:
    """What is wrong with the lidar and the motion sensor, as keys of `Fitting`."""

    name: str
    lidar: Keys = field(default_factory=dict)
    imu: Keys = field(default_factory=dict)
    second_heading: bool = False
    swing_deg: float = 0.0


FAULTS = (
    Fault("yaw 5 degrees", {"yaw_deg": 5, "station": {"yaw_deg": 0}}),
    Fault("yaw 15 degrees", {"yaw_deg": 15, "station": {"yaw_deg": 0}}),
    Fault("roll 5 degrees", {"roll_pitch_deg": (5, 0)}),
    Fault("pitch 5 degrees", {"roll_pitch_deg": (0, -5)}),
    Fault("arm of 4 m left at zero", {"position_m": (2, -1.5, -3), "station": {"position_m": (0, 0, 0)}}),
    *(
        Fault(f"{sign} reversed", imu={"reversed": (sign,)})
        for sign in ("roll", "pitch", "heading", "surge", "sway", "heave")
    ),
    *(Fault(f"{sign} reversed", {"reversed": (sign,)}) for sign in ("radial_speed", "azimuth")),
    Fault("magnetic heading, 5 degrees", imu={"compass_error_deg": (5, 0, 0, 0, 0)}, second_heading=True),
    Fault(
        "deviation 8 degrees", imu={"compass_error_deg": (0, 0, 8, 1, 0)}, second_heading=True, swing_deg=90
    ),
    Fault(
        "motion sensor askew, 10 degrees", imu={"yaw_deg": 10, "station": {"yaw_deg": 0}}, second_heading=True
    ),
)


@dataclass(frozen=True)
class Outcome:
    """One fault: as the station would report it, and with the lines of `flsd calibrate` pasted in."""

    calibration: Calibration
    before: Rows
    after: Rows
    truth: Rows

    def ti_error(self, rows: Rows) -> tuple[float, float]:
        errors = Errors(rows, self.truth).ti
        return float(np.nanmean(errors)), rms(errors[np.isfinite(errors)])

    @property
    def flagged_from(self) -> int | None:
        """The interval, counted from 1, from which every row is flagged."""
        starts = list(dict.fromkeys(row["start"] for row in self.truth))
        plain = {row["start"] for row in self.before if row["speed"] and not _is_flagged(row)}
        first = max((number + 2 for number, start in enumerate(starts) if start in plain), default=1)
        return first if first <= len(starts) else None

    @property
    def vanishes(self) -> bool:
        return not any(map(_is_flagged, self.after)) and not self.calibration.after.findings.changes()


def _is_flagged(row: Mapping[str, str]) -> bool:
    return bool(FLAGS.intersection(row["flags"].split("|")))


def _outcome(folder: Path, station: Keys, files: Mapping[str, Path], truth: Rows) -> Outcome:
    file = folder / "surveyed.toml"
    file.write_text(to_toml(station), encoding="utf-8")
    calibration = calibrate(load_station(file), [Capture(*each) for each in files.items()])
    pasted = merged(station, tomllib.loads(report(calibration)))
    before = [
        {key: str(getattr(row, key) or "") for key in _COMPARED}
        | {"start": format_time(start), "flags": "|".join(row.flags)}
        for (start, _, _), row in calibration.before.wind.items()
    ]
    return Outcome(calibration, before, replay(folder, to_toml(pasted), files, "wind"), truth)


def _simulated(folder: Path, hull: HullName, fault: Fault, hours: float, seed: int) -> Outcome:
    """Hs 2 m. The wind's speed, and the directions of wind, waves and hull, are drawn from the seed."""
    rng = np.random.default_rng(seed)
    wind, waves, heading = rng.uniform(0, 360), rng.uniform(-60, 60), rng.uniform(0, 360)
    # A deviation curve is flagged where it is large, which for these is about north.
    heading = -fault.swing_deg / 2 if fault.swing_deg else heading
    weather = Weather(
        wind_speed=rng.uniform(6, 14), wind_direction=wind, wave_direction=wind + waves, heading=heading
    )
    world = World(weather, Site(hull=hull), seed=seed)
    world.change(0, over_s=3600 * hours, heading=heading + fault.swing_deg)
    fittings = {
        "lidar": Fitting(model="windcube", **{"position_m": WINDOW_M, **fault.lidar}),
        "imu": Fitting(model="microstrain", **fault.imu),
        **({"compass": Fitting(model="nmea-compass", rate_hz=1)} if fault.second_heading else {}),
    }
    made = write_captures(folder / "sea", world, 3600 * hours, fittings)
    station = tomllib.loads(made.station_file.read_text(encoding="utf-8"))
    return _outcome(folder, station, made.files, read_rows(made.truth))


def print_recovery(folder: Path, runs: int, seed: int) -> None:
    print("Three hours of Hs 2 m, with random angles and arm and none of them in the station file.")
    print("Limits: 2 degrees and 0.3 m; with the printed lines, TI 5 % mean and 10 % rms.\n")
    print(
        "| Hull | Runs | Worst angle | Worst arm m | Rms arm m | Within the 95 % limits | Flagged from "
        "| TI before % | Worst TI mean % | Worst TI rms % | Finding gone |\n|---" + "|--:" * 10 + "|"
    )
    for number, hull in enumerate(HULLS):
        errors, sigmas, outcomes = [], [], []
        for run in range(1000 * seed + 100 * number, 1000 * seed + 100 * number + runs):
            rng = np.random.default_rng([run, 1])
            true = rng.uniform([-6, -6, -180, -1.5, -1.5, -4], [6, 6, 180, 1.5, 1.5, -1]).round(1).tolist()
            unsurveyed = {"yaw_deg": 0, "position_m": (0, 0, 0)}
            keys = {
                "roll_pitch_deg": true[:2],
                "yaw_deg": true[2],
                "position_m": true[3:],
                "station": unsurveyed,
            }
            outcomes.append(outcome := _simulated(folder, hull, Fault("", keys), 3, run))
            evidence = outcome.calibration.after.findings.lidars["lidar"].evidence
            errors.append(wrapped(evidence.value[:6] - true))
            sigmas.append(evidence.sigma[:6])
        error, arm = abs(np.array(errors)), np.linalg.norm(np.array(errors)[:, 3:], axis=1)
        ti = np.array([each.ti_error(each.after) for each in outcomes])
        print(
            f"| {hull} | {runs} | {error[:, :3].max():.2f} | {arm.max():.2f} | {rms(arm):.2f} "
            f"| {(error <= 2 * np.array(sigmas)).sum()} of {error.size} "
            f"| {max(each.flagged_from or np.inf for each in outcomes)} "
            f"| {np.mean([each.ti_error(each.before)[0] for each in outcomes]):+.0f} "
            f"| {max(ti[:, 0], key=abs):+.1f} | {ti[:, 1].max():.1f} "
            f"| {sum(each.vanishes for each in outcomes)} of {runs} |",
            flush=True,
        )


def _print_heading(first: str) -> None:
    print(
        f"| {first} | Fault | Flagged from | TI before % | TI mean % | TI rms % | Direction rms before "
        "| Direction rms | Finding gone | Lines |\n|---|---" + "|--:" * 6 + "|---|---|"
    )


def _print_outcome(case: str, fault: str, outcome: Outcome) -> None:
    mean, spread = outcome.ti_error(outcome.after)
    turns = [Errors(rows, outcome.truth).direction for rows in (outcome.before, outcome.after)]
    was, now = (rms(each[np.isfinite(each)]) for each in turns)
    lines = ", ".join(f"{name}.{key} {value}" for (name, key), value in outcome.calibration.changes.items())
    print(
        f"| {case} | {fault} | {outcome.flagged_from or 'never'} "
        f"| {outcome.ti_error(outcome.before)[0]:+.0f} | {mean:+.1f} | {spread:.1f} | {was:.1f} | {now:.1f} "
        f"| {'yes' if outcome.vanishes else 'no'} | {lines} |",
        flush=True,
    )


def print_faults(folder: Path, seed: int) -> None:
    print("\nOne hour of Hs 2 m with one fault, before and after the printed lines are pasted in.")
    print("Limit: flagged from the third interval, if it is 5 degrees or costs 5 % of TI.\n")
    _print_heading("Hull")
    for number, fault in enumerate(FAULTS):
        hull = HULLS[(number + seed) % len(HULLS)]
        _print_outcome(hull, fault.name, _simulated(folder, hull, fault, 1, 1000 * seed + 500 + number))


def print_real_motion(folder: Path, data: Path) -> None:
    print("\nHalf an hour of real motion with modelled beams. The true arm is [0.6, -0.4, -2.2] m.\n")
    _print_heading("Motion")
    files = {"lidar": data / "moving_lidar/moving.rtd", "imu": next(data.glob("doe_buoy/*.imu.bin"))}
    sensors = {
        "lidar": {"driver": "windcube", "position_m": (0.6, -0.4, -2.2)},
        "imu": {"driver": "microstrain"},
    }
    mistakes: list[Keys] = [
        {},
        *({"lidar": {"yaw_deg": yaw}} for yaw in (5, 15, 180)),
        {"lidar": {"roll_deg": 5}},
        {"lidar": {"position_m": (0, 0, 0)}},
        *({"imu": {"reversed": [sign]}} for sign in ("roll", "pitch", "heading", "heave")),
    ]
    for mistake in mistakes:
        station = {"station": {"id": "humboldt"}, "sensors": merged(sensors, mistake)}
        outcome = _outcome(folder, station, files, read_rows(data / "moving_lidar/expected.csv"))
        _print_outcome("Humboldt", str(mistake or "none"), outcome)


def print_cost(folder: Path, seed: int) -> None:
    print("\nProcessor time to close an interval, in ms. No alert can be raised meanwhile.\n")
    print("| Station | Mounting check, median | Worst | All stages, median | Worst |\n|---|--:|--:|--:|--:|")
    for fault in (Fault("sound"), FAULTS[1], FAULTS[5]):
        fittings = {
            "lidar": Fitting(model="windcube", position_m=WINDOW_M, **fault.lidar),
            "imu": Fitting(model="microstrain", **fault.imu),
        }
        made = write_captures(folder / "sea", World(Weather(), Site(), seed=seed), 7200, fittings)
        own: list[float] = []
        every: list[float] = []
        with _timed(MountingStage, own), _timed(Stages, every):
            replay(folder, made.station_file.read_text(encoding="utf-8"), made.files, "wind")
        cells = (f"{1000 * pick(each):.0f}" for each in (own, every) for pick in (np.median, np.max))
        print(f"| {fault.name} | {' | '.join(cells)} |", flush=True)


def _timed(stage: type[MountingStage | Stages], times: list[float]) -> Any:
    close: Any = stage.close

    def timed(self: Any, record: Record) -> Any:
        began = time.process_time()
        closed = close(self, record)
        times.append(time.process_time() - began)
        return closed

    return patch.object(stage, "close", timed)


def main() -> None:
    parts = ("recovery", "faults", "real", "cost")
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.mounting", description=__doc__)
    parser.add_argument("--runs", type=int, default=4, help="seas for each hull (default 4)")
    parser.add_argument("--seed", type=int, default=81)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if "recovery" in arguments.only:
            print_recovery(folder, arguments.runs, arguments.seed)
        if "faults" in arguments.only:
            print_faults(folder, arguments.seed)
        if "real" in arguments.only and (data := os.environ.get("FLSD_FIELD_DATA")):
            print_real_motion(folder, Path(data))
        if "cost" in arguments.only:
            print_cost(folder, arguments.seed)


if __name__ == "__main__":
    main()
