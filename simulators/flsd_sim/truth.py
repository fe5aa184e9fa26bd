"""The true values that a station's output is judged against, and the files that hold them."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from flsd_sim.world.track import Floats
from flsd_sim.world.world import World


@dataclass(frozen=True)
class TrueWind:
    """What the same lidar reads in the same clear air when level and at rest, at the hull's mean heading."""

    start: float
    sensor: str
    height_m: float
    """Above the sea."""
    speed: float
    speed_std: float
    direction: float
    vertical: float
    ti: float


@dataclass(frozen=True)
class TrueState:
    """The buoy over one interval."""

    start: float
    latitude: float
    longitude: float
    distance_m: float
    """Of its mean position from where the anchor was laid."""
    heading: float
    tilt_max: float
    tilt_rms: float
    heave_hm0: float
    """Four standard deviations of the hull's heave."""
    hs_m: float
    tp_s: float
    wave_direction: float
    battery_voltage: float
    current_north: float = np.nan
    """The tidal stream at the surface, m/s."""
    current_east: float = np.nan


def wind_statistics(
    sensor: str, start: float, heights_m: Floats, x: Floats, y: Floats, up: Floats, bearing: float
) -> list[TrueWind]:
    """From samples of wind from `bearing` (x) and from 90 degrees to its right (y), a column per height."""
    rows = []
    for column, height in enumerate(heights_m.tolist()):
        valid = ~np.isnan(x[:, column])
        ahead, aside = x[valid, column], y[valid, column]
        speed = np.hypot(ahead, aside)
        mean, std = float(speed.mean()), float(speed.std(ddof=1)) if len(speed) > 1 else np.nan
        direction = float(np.degrees(np.arctan2(aside.mean(), ahead.mean())) + bearing) % 360
        vertical = float(np.nanmean(up[:, column]))
        rows.append(TrueWind(start, sensor, height, mean, std, direction, vertical, std / (mean or np.nan)))
    return rows


def true_state(world: World, start: float, end: float) -> TrueState:
    times = np.arange(start, end, 0.25)
    pose = world.pose(times)
    place = pose.position.mean(axis=0)
    latitude, longitude = world.mooring.coordinates(place[None])
    tilt = np.degrees(np.arccos(np.minimum(pose.rotation[:, 2, 2], 1)))
    sea = world.sea.state((start + end) / 2)
    return TrueState(
        start,
        float(latitude[0]),
        float(longitude[0]),
        float(np.hypot(*place[:2])),
        float(np.degrees(pose.angles[:, 2].mean()) % 360),
        float(tilt.max()),
        float(np.sqrt((tilt**2).mean())),
        float(4 * pose.heave.std()),
        sea.hs_m,
        sea.tp_s,
        sea.direction % 360,
        float(world.battery.power(times[::20]).voltage.mean()),
        *world.mooring.current(times, np.zeros(1)).mean(axis=(0, 1)).tolist(),
    )


def iso(stamp: float) -> str:
    return f"{datetime.fromtimestamp(round(stamp), UTC):%Y-%m-%dT%H:%M:%SZ}"


class TruthFile:
    """A CSV file of one kind of row, added to as intervals end. `origin` is the UTC of the world's zero."""

    def __init__(self, path: Path, kind: type, origin: float) -> None:
        self._path, self._origin = path, origin
        path.write_text(",".join(item.name for item in fields(kind)) + "\n", encoding="utf-8")

    def add(self, rows: Iterable[Any]) -> None:
        with self._path.open("a", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(
                [iso(self._origin + row.start), *map(_cell, astuple(row)[1:])] for row in rows
            )


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return "" if np.isnan(value) else f"{value:.6f}".rstrip("0").rstrip(".")
