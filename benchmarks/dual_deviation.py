"""The deviation from a pair of scanning lidars against a perfect cup, in air of many kinds.

    python -m benchmarks.dual_deviation [--intervals N] [budget] [air] [set-ups]

The campaign is that of scanning_accuracy. The simulated beams go straight to the station's stage, with only
the gates about the point.
"""

import argparse
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.scanning_accuracy import campaign, pair
from flsd.config.station import station_from_table
from flsd.model.records.record import Record
from flsd.processing.scanning.lidars import ScanningStage
from flsd.processing.wind.retrieval import beam_vectors
from flsd.processing.wind.statistics import moments
from flsd_drivers.samples import Beam, Floats
from flsd_sim.scanning.halo import Halo
from flsd_sim.scanning.mann import Mann
from flsd_sim.scanning.scanner import air_at
from flsd_sim.scanning.schedule import Scan, cycle
from flsd_sim.station_file import merged, station_table, to_toml
from flsd_sim.world.air import Air, Probe
from flsd_sim.world.world import World

MODES = 1024
AIRS = {
    "The simulator's own": None,
    "Mann, as IEC 61400-1 (33.6 m)": Mann(),
    "Mann, 15 m": Mann(15),
    "Mann, 80 m": Mann(80),
    "Isotropic von Karman, 147 m": Mann(147, 0),
    "Isotropic von Karman, 30 m": Mann(30, 0),
    "Mann, 33.6 m, slope -1.4": Mann(slope=1.4),
    "Mann, 33.6 m, slope -2": Mann(slope=2),
}


@dataclass(frozen=True)
class Case:
    air: Mann | None = None
    gate_m: float = 50.0
    both: Mapping[str, Any] = field(default_factory=dict)
    """Changes to the fittings of both lidars, and of one."""
    south: Mapping[str, Any] = field(default_factory=dict)
    station: Mapping[str, Any] = field(default_factory=dict)


class _Near(Halo):
    def gate_ranges_m(self, scan: Scan) -> Floats:
        first = self.fitting.range_m // self.fitting.gate_m - 2
        return np.asarray(super().gate_ranges_m(scan) + first * self.fitting.gate_m)

    def beams(self, start: float, end: float) -> Iterator[Beam]:
        scans = cycle(self.fitting)
        period_s = scans[-1].end_s + self.fitting.move_s
        for number in range(int(start // period_s), int(end // period_s) + 1):
            for scan in scans:
                sweep = self.measure(scan, number * period_s)
                range_m = sweep.range_m[0]
                for ray, time in enumerate(sweep.stamps.tolist()):
                    if start <= time - self.world.start < end:
                        angles = float(scan.azimuth[ray]), float(scan.elevation[ray])
                        yield Beam(time, *angles, range_m, sweep.radial_speed[ray], sweep.cnr[ray])


def _world(kind: Mann | None, intervals: int) -> World:
    world = campaign(intervals)
    if kind:
        world.air = Air(world.timeline, world.seed, kind.modes(MODES, world.seed))
    return world


def deviations(case: Case, intervals: int) -> Floats:
    """The cup's, the measured and the reported deviation, for each interval and height."""
    world = _world(case.air, intervals)
    fittings = {name: replace(each, gates=5, **case.both) for name, each in pair(case.gate_m).items()}
    fittings["south"] = replace(fittings["south"], **{"clock_offset_s": 0, **case.south})
    lidars = [_Near(name, fitting, world) for name, fitting in fittings.items()]
    table = merged(station_table(world, dict.fromkeys(lidars, ""), "simulated", 600), case.station)
    stage, found = ScanningStage(station_from_table(tomllib.loads(to_toml(table)), Path("station.toml"))), []
    for start in range(0, 600 * intervals, 600):
        for lidar in lidars:
            for beam in lidar.beams(start, start + 600):
                stage.accept(lidar.name, beam)
        rows = [row for row in stage.close(Record(world.start + start, 600)).wind if row.sensor == "offshore"]
        for cup, row in zip(lidars[0].true_wind(start, start + 600), rows, strict=True):
            if row.speed_std_raw and row.speed_std:
                found.append((cup.speed_std, row.speed_std_raw, row.speed_std))
    return np.array(found).T


def _bias_pct(ours: Floats, true: Floats) -> float:
    return float(100 * (ours.mean() / true.mean() - 1))


def _show(label: str, case: Case, intervals: int) -> None:
    true, measured, reported = deviations(case, intervals)
    print(
        f"  {label:46} {len(true):4d} {_bias_pct(measured, true):+9.1f} {_bias_pct(reported, true):+9.1f}"
        f" {100 * np.std(reported / true):8.1f}",
        flush=True,
    )


def _heading(title: str) -> None:
    print(f"\n{title:48}    n  measured  reported  scatter   (% of the cup's; the limit is 5)")


def _ideal_pct(world: World, intervals: int, dwell_s: float, overshoot_m: float, gate_m: float) -> float:
    """The bias of a level pair with no noise and no filters, which is at 110 m for 15 s in every 51."""
    times = np.arange(600.0 * intervals)
    axes = beam_vectors([225.0, 315.0], 0.0)
    radial = np.zeros((len(times), 2))
    for (lidar, axis), look in product(enumerate(axes), (-1 / 3, 0, 1 / 3)):
        gates = np.tile(overshoot_m * axis - (0, 0, 110), (len(times), 1, 1))
        probe = Probe(np.tile(axis, (len(times), 1)), gate_m / 2.355)
        radial[:, lidar] += world.air.velocity(times + look * dwell_s, gates, probe)[:, 0] @ axis / 3
    # Each of the schedule's three turns is tried, so that the luck of the sampling cancels.
    ours = np.where((times - 17 * np.arange(3)[:, None]) % 51 < 15, np.hypot(*radial.T), np.nan)
    cup = np.hypot(*air_at(world, times, np.zeros(2), (110.0,))[:, 0, :2].T)
    return _bias_pct(*(moments(speed.reshape(-1, 600).T).std for speed in (ours, cup)))


def budget(intervals: int) -> None:
    causes = {
        "15 s in every 51 at each height": (0, 0, 0),
        "A dwell of 1 s": (1, 0, 0),
        "Gates 25 m from the crossing": (1, 25, 0),
        "Gates 50 m long": (1, 25, 50),
    }
    for label, kind in list(AIRS.items())[:2]:
        print(f"\n{label}: the bias in %, as each cause is added to those above it")
        for cause, values in causes.items():
            print(f"  {cause:34} {_ideal_pct(_world(kind, intervals), intervals, *values):+6.1f}", flush=True)
        for cause, sigmas in {
            "Noise and rain, at three heights": 100,
            "The filter at 3 deviations": 3,
        }.items():
            true, measured, _ = deviations(
                Case(kind, station={"scanning": {"outlier_sigmas": sigmas}}), intervals
            )
            print(f"  {cause:34} {_bias_pct(measured, true):+6.1f}", flush=True)


def air(intervals: int) -> None:
    for gate_m in (25.0, 50.0, 100.0):
        _heading(f"Gates of {gate_m:g} m")
        for label, kind in AIRS.items():
            _show(label, Case(kind, gate_m), intervals)


def _stated(length_m: float) -> dict[str, Any]:
    return {"sensors": {name: {"gate_length_m": length_m} for name in ("north", "south")}}


SET_UPS = {
    "Beams that cross at 40 degrees": Case(Mann(), south={"azimuth_deg": 265}),
    "Beams that cross at 140 degrees": Case(Mann(), south={"azimuth_deg": 5}),
    "Gates of 50 m and 30 m": Case(Mann(), south={"gate_m": 30}),
    "No receiver noise": Case(Mann(), both={"noise": 0}),
    "Three times the noise": Case(Mann(), both={"noise": 3}),
    "Gates stated as 40 m that are 50": Case(Mann(), station=_stated(40)),
    "Gates stated as 60 m that are 50": Case(Mann(), station=_stated(60)),
}


def set_ups(intervals: int) -> None:
    _heading("In IEC 61400-1's Mann turbulence, 50 m gates")
    for label, case in SET_UPS.items():
        _show(label, case, intervals)


PARTS: dict[str, Callable[[int], None]] = {"budget": budget, "air": air, "set-ups": set_ups}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--intervals", type=int, default=24)
    arguments = parser.parse_args()
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.intervals)
