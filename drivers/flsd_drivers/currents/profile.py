"""From a profiler's velocities to a `Current`, with where its cells lie in the water."""

from dataclasses import dataclass
from math import cos, inf, isnan, nan, radians
from typing import Literal

import numpy as np

from flsd_drivers.fields import measured
from flsd_drivers.samples import Current, Floats, Sample
from flsd_drivers.settings import SettingError, setting

MAX_CELLS = 256
INVALID = -32768
"""Both makers' mark for a bad velocity."""

_MAX_SPEED = 20.0
"""m/s, beyond the range of any profiler."""
_METRES_PER_DBAR = 0.993
_WIDEST_BEAM_DEG = 30.0


@dataclass(frozen=True)
class ProfilerOptions:
    looking: Literal["auto", "up", "down"] = setting(
        "auto", "Whether its cells lie above or below it; `auto` takes its own word"
    )
    depth_m: float | None = setting(
        None, "Its depth below the surface; the default is from its pressure", low=0, high=11000
    )
    water_depth_m: float | None = setting(
        None,
        "Depth of the seabed at low water, so that cells near or in it are left out",
        above=0,
        high=11000,
    )
    period_s: float = setting(
        600.0, "Time between its profiles, for `flsd check` to wait", above=0, high=3600
    )
    utc_offset_h: float = setting(0.0, "The time zone of its clock", low=-14, high=14)

    def __post_init__(self) -> None:
        if self.water_depth_m is not None and (self.depth_m or 0) >= self.water_depth_m:
            raise SettingError("depth_m", f"must be less than water_depth_m, {self.water_depth_m:g}")


@dataclass(slots=True)
class Ensemble:
    """One ping, or one average of pings, as the instrument states it."""

    time: float
    """By its own clock."""
    range_m: Floats
    cell_m: float
    """0 for a single-point meter, whose beams reach neither surface nor seabed."""
    velocity: Floats
    """m/s, with a row for each beam or axis and a column for each cell."""
    frame: str = ""
    """`earth`, `instrument`, `ship` or `beam`; empty if it is not known."""
    looking: str = ""
    beam_angle_deg: float = nan
    heading: float = nan
    pitch: float = nan
    roll: float = nan
    declination_deg: float = 0.0
    pressure_dbar: float = nan
    temperature: float = nan
    voltage: float = nan
    fault: str = ""
    """What the instrument says is wrong with this ensemble."""


class WithheldError(Exception):
    """The velocities cannot be given as east, north and up. The message says why."""


def scaled(counts: np.ndarray, step: float) -> Floats:
    """Whole numbers as m/s, with NaN for the mark of a bad value."""
    return np.where(counts == INVALID, nan, (counts * step).round(6))


def turn(axis: int, degrees: float) -> Floats:
    """The matrix of a right-handed turn about one axis."""
    angle, matrix = np.radians(degrees), np.eye(3)
    one, other = (axis + 1) % 3, (axis + 2) % 3
    matrix[one, one] = matrix[other, other] = np.cos(angle)
    matrix[other, one], matrix[one, other] = np.sin(angle), -np.sin(angle)
    return matrix


def samples_of(ensemble: Ensemble, options: ProfilerOptions, earth: Floats | str) -> list[Sample]:
    """The profile and the sensors' values. `earth` is east, north and up, or why they are withheld."""
    time = ensemble.time - options.utc_offset_h * 3600
    withheld = ensemble.fault or (earth if isinstance(earth, str) else "")
    velocity = np.full((3, len(ensemble.range_m)), nan) if withheld else np.array(earth, dtype=float)
    velocity[~(np.abs(velocity) <= _MAX_SPEED)] = nan
    velocity[:, np.isnan(velocity[:2]).any(axis=0)] = nan
    looking = ensemble.looking if options.looking == "auto" else options.looking
    depth_m = options.depth_m
    if depth_m is None:
        depth_m = round(float(np.maximum(ensemble.pressure_dbar, 0)) * _METRES_PER_DBAR, 3)
    east, north, up = velocity
    current = Current(
        time,
        ensemble.range_m.round(3),
        east,
        north,
        up,
        looking=looking,
        depth_m=depth_m,
        clear_range_m=_clear_range_m(ensemble, looking, depth_m, options),
        heading=ensemble.heading,
        pitch=ensemble.pitch,
        roll=ensemble.roll,
        declination_deg=ensemble.declination_deg,
        withheld=withheld,
    )
    values = {
        "water_temperature": ensemble.temperature if -5 <= ensemble.temperature <= 60 else nan,
        "water_pressure": ensemble.pressure_dbar,
        "supply_voltage": ensemble.voltage,
    }
    return [current, *([] if ensemble.fault else measured(time, values))]


def _clear_range_m(ensemble: Ensemble, looking: str, depth_m: float, options: ProfilerOptions) -> float:
    """A side lobe's echo from a boundary at D spoils all beyond D cos(beam angle), and the cell before."""
    if not ensemble.cell_m:
        return 0.0
    distance_m = {"up": depth_m, "down": (options.water_depth_m or inf) - depth_m}.get(looking, inf)
    if distance_m == inf:
        return nan
    angle = _WIDEST_BEAM_DEG if isnan(ensemble.beam_angle_deg) else ensemble.beam_angle_deg
    return round(distance_m * cos(radians(angle)) - ensemble.cell_m, 3)
