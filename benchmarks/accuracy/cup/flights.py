"""Captures of a buoy in a given air, with a cup's statistics as their truth."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cup.airs import AirCase
from flsd_sim.captures import WINDOW_M, Captures, write_captures
from flsd_sim.instruments.base import Fitting, Instrument
from flsd_sim.instruments.windcube import WindCube
from flsd_sim.truth import TrueWind, wind_statistics
from flsd_sim.world.conditions import HullName, Site, Weather
from flsd_sim.world.world import World

SPEEDS = (5.0, 10.0, 15.0, 20.0)
"""At 100 m."""
_SEAS_M = (1.0, 2.0, 3.0, 4.0)
_HULLS: tuple[HullName, ...] = ("marine", "marine", "boat", "spar")
_USUAL_NOISE = 0.03
_SAMPLES_PER_S = 5


class _BesideCups(WindCube):
    def true_wind(self, start: float, end: float) -> list[TrueWind]:
        """One-second means of the horizontal speed, at fixed points above the hull's mean place."""
        times = np.arange(start, end, 1 / _SAMPLES_PER_S)
        heights_m = self.heights_m + self.window_height_m
        points = np.zeros((len(times), len(heights_m), 3))
        points[..., :2] = self.world.pose(np.linspace(start, end, 241)).position.mean(axis=0)[:2]
        points[..., 2] = -heights_m
        wind = self.world.air.velocity(times, points)
        speed = np.hypot(wind[..., 0], wind[..., 1]).reshape(-1, _SAMPLES_PER_S, len(heights_m)).mean(axis=1)
        return wind_statistics(self.name, start, heights_m, speed, 0 * speed, 0 * speed, 0)


def flights(
    folder: Path, case: AirCase, rng: np.random.Generator, intervals: int
) -> Iterator[tuple[Weather, Captures]]:
    """One at each speed. Seas, hulls, headings and the lidar's clock offset are drawn."""
    for speed, hs_m, hull in zip(SPEEDS, rng.permutation(_SEAS_M), rng.permutation(len(_HULLS)), strict=True):
        direction = rng.uniform(0, 360)
        weather = Weather(
            wind_speed=speed,
            wind_direction=direction,
            ti=case.ti,
            shear=case.shear,
            hs_m=float(hs_m),
            heading=rng.uniform(0, 360),
            wave_direction=direction + rng.uniform(-60, 60),
        )
        world = World(weather, Site(hull=_HULLS[hull]), seed=int(rng.integers(10**6)))
        world.air = case.make(world.timeline, world.seed)
        lidar = Fitting(
            model="windcube",
            position_m=WINDOW_M,
            noise=case.noise / _USUAL_NOISE,
            clock_offset_s=round(rng.uniform(-2, 2), 2),
        )
        instruments: dict[str, Fitting | Instrument] = {
            "lidar": _BesideCups("lidar", lidar, world),
            "imu": Fitting(model="microstrain"),
        }
        yield weather, write_captures(folder / f"{speed:g}", world, 600 * intervals, instruments)
