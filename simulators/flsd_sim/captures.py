"""Capture files of a simulated buoy, with their station file and true values, for `flsd replay`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flsd_sim.instruments.base import Fitting, Frame, Instrument, utc
from flsd_sim.instruments.line import over_the_line
from flsd_sim.instruments.models import fit
from flsd_sim.station_file import merged, station_table, to_toml
from flsd_sim.truth import TrueState, TrueWind, TruthFile, true_state
from flsd_sim.world.world import World

__all__ = ["USUAL_FITTINGS", "WINDOW_M", "Captures", "write_captures"]

WINDOW_M = (0.6, -0.4, -2.0)
"""The usual lidar window's place: metres forward, starboard and down."""
USUAL_FITTINGS = {
    "lidar": Fitting(model="windcube", position_m=WINDOW_M),
    "imu": Fitting(model="microstrain"),
    "gnss": Fitting(model="nmea"),
    "anemometer": Fitting(model="gill"),
}
"""The default instruments, by sensor name: a lidar, a motion sensor, GNSS and an anemometer."""

_SLICE_S = 600.0
"""How much is held in memory at once."""


@dataclass(frozen=True)
class Captures:
    """The paths of the files that `write_captures` wrote."""

    station_file: Path
    files: dict[str, Path]
    """By sensor. For an instrument that writes whole files, the folder that holds them."""
    truth: Path
    """truth.csv: the fields of `TrueWind`, per interval, lidar and height."""
    state: Path
    """truth_state.csv: the fields of `TrueState`, per interval."""

    @property
    def replay_arguments(self) -> list[str]:
        """What follows `flsd replay`, apart from `--out`."""
        pairs = (
            f"{name}={file}"
            for name, path in self.files.items()
            for file in (sorted(path.iterdir()) if path.is_dir() else [path])
        )
        return [str(self.station_file), *pairs]


def write_captures(
    folder: Path,
    world: World,
    duration_s: float,
    instruments: Mapping[str, Fitting | Instrument] = USUAL_FITTINGS,
    *,
    interval_s: int = 600,
    station: Mapping[str, Any] | None = None,
) -> Captures:
    """Write a capture per instrument, station.toml, truth.csv and truth_state.csv into `folder`.

        world = World(Weather(wind_speed=12, wind_direction=355, hs_m=4), Site(hull="boat"), seed=3)
        world.change(600, over_s=1200, wind_direction=10)
        fittings = USUAL_FITTINGS | {
            "lidar": Fitting(model="zx", position_m=WINDOW_M, clock_offset_s=-7),
            "imu": Fitting(model="microstrain", rate_hz=20),
        }
        captures = write_captures(folder, world, 3600, fittings, station={"wind": {"compensation": False}})

    `station` is merged into the station file. Give an `Instrument` in place of its fitting to set its
    `faults` first. Flaws such as a clock offset are not written to the station file. `world.start` should
    be a multiple of `interval_s`.
    """
    folder.mkdir(parents=True, exist_ok=True)
    fitted = [
        fit(name, each, world) if isinstance(each, Fitting) else each for name, each in instruments.items()
    ]
    captures = Captures(
        folder / "station.toml",
        {each.name: folder / (each.name + ("" if each.whole_files else each.suffix)) for each in fitted},
        folder / "truth.csv",
        folder / "truth_state.csv",
    )
    table = station_table(world, dict.fromkeys(fitted, ""), "simulated", interval_s)
    captures.station_file.write_text(to_toml(merged(table, station or {})), encoding="utf-8")
    for each in fitted:
        if each.whole_files:
            captures.files[each.name].mkdir(exist_ok=True)
        else:
            captures.files[each.name].write_bytes(each.header())
    wind = TruthFile(captures.truth, TrueWind, world.start)
    state = TruthFile(captures.state, TrueState, world.start)
    start, judged = 0.0, 0.0
    while start < duration_s:
        end = min(start + _SLICE_S, duration_s)
        for each in fitted:
            _keep(each, over_the_line(each, each.frames(start, end)), captures.files[each.name])
        while judged + interval_s <= end:
            wind.add(row for each in fitted for row in each.true_wind(judged, judged + interval_s))
            state.add([true_state(world, judged, judged + interval_s)])
            judged += interval_s
        start = end
    return captures


def _keep(instrument: Instrument, frames: list[Frame], path: Path) -> None:
    if instrument.whole_files:
        for frame in frames:
            (path / instrument.file_name(frame.due)).write_bytes(frame.data)
    else:
        with path.open("ab") as file:
            file.write(b"".join(_logged(instrument, frame) for frame in frames))


def _logged(instrument: Instrument, frame: Frame) -> bytes:
    """The frame as a logger keeps it: with a stamp before each line, unless it has its own."""
    if instrument.stamps_itself:
        return frame.data
    stamp = f"{utc(instrument.world.start + frame.due):%Y-%m-%dT%H:%M:%S.%f}Z ".encode()
    return b"".join(stamp + line for line in re.findall(b"[^\n]*\n|[^\n]+", frame.data))
