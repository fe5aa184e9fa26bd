"""What decoders produce.

One convention holds from here on: UTC seconds since 1970; SI units and degrees; body axes forward,
starboard, down; roll positive starboard down, pitch positive bow up, heading clockwise from north; heave
and vertical wind positive up; radial speed positive away from the lidar; directions are where wind and
waves come from, and currents are given as where they flow towards. A missing number is NaN.

`time` is the instrument's own stamp where it gives one, else the arrival time, else None.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan, nan
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "Beam",
    "Current",
    "Fix",
    "Floats",
    "HeaveBurst",
    "Interference",
    "Measurement",
    "Motion",
    "MotionBlock",
    "Sample",
    "Spectrum",
    "Vector",
    "Vessel",
    "Waves",
    "Wind",
]

Floats = NDArray[np.float64]
"""An array of floats."""
Vector = tuple[float, float, float]
"""Three components."""


@dataclass(slots=True)
class Fix:
    """A valid position. Decoders drop every other kind."""

    kind: ClassVar[str] = "fix"
    time: float | None
    latitude: float
    longitude: float
    speed: float = nan
    course: float = nan
    hdop: float = nan
    dated: bool = False
    """Both date and time of day are the receiver's own, so the fix may set a clock."""


@dataclass(slots=True)
class Motion:
    """Whatever a motion sensor, compass or inclinometer knows at one instant."""

    kind: ClassVar[str] = "motion"
    time: float | None
    roll: float = nan
    pitch: float = nan
    heading: float = nan
    heave: float = nan
    acceleration: Vector | None = None
    """Specific force on the body axes, m/s2: (0, 0, -9.81) when level and at rest."""
    rate: Vector | None = None
    """Rate of turn about the body axes, deg/s."""
    velocity: Vector | None = None
    """North, east and down, m/s."""
    settled: bool = True
    """False while the sensor says that its solution is not to be trusted."""

    def row(self) -> tuple[float, ...]:
        """This sample as one row of a `MotionBlock`."""
        return (
            nan if self.time is None else self.time,
            self.roll,
            self.pitch,
            self.heading,
            self.heave,
            *(self.acceleration or _NO_VECTOR),
            *(self.rate or _NO_VECTOR),
            *(self.velocity or _NO_VECTOR),
            float(self.settled),
        )


_NO_VECTOR: Vector = (nan, nan, nan)


@dataclass(slots=True)
class MotionBlock:
    """Many motion samples as rows of one array, oldest first, from a decoder that works in bulk.

    It means exactly what its `Motion` samples would mean one by one. Every row has a time.
    """

    kind: ClassVar[str] = "motion"
    TIME: ClassVar[int] = 0
    ROLL: ClassVar[int] = 1
    PITCH: ClassVar[int] = 2
    HEADING: ClassVar[int] = 3
    HEAVE: ClassVar[int] = 4
    ACCELERATION: ClassVar[slice] = slice(5, 8)
    RATE: ClassVar[slice] = slice(8, 11)
    VELOCITY: ClassVar[slice] = slice(11, 14)
    SETTLED: ClassVar[int] = 14
    WIDTH: ClassVar[int] = 15
    rows: Floats

    @property
    def time(self) -> float:
        """The time of the newest row."""
        return float(self.rows[-1, self.TIME])

    def __iter__(self) -> Iterator[Motion]:
        for row in self.rows.tolist():
            yield Motion(
                row[self.TIME],
                row[self.ROLL],
                row[self.PITCH],
                row[self.HEADING],
                row[self.HEAVE],
                _vector(row[self.ACCELERATION]),
                _vector(row[self.RATE]),
                _vector(row[self.VELOCITY]),
                bool(row[self.SETTLED]),
            )


def _vector(values: list[float]) -> Vector | None:
    x, y, z = values
    return None if isnan(x) and isnan(y) and isnan(z) else (x, y, z)


@dataclass(slots=True)
class Beam:
    """One line of sight of a lidar, in the instrument's own frame. `time` is the middle of its dwell."""

    kind: ClassVar[str] = "beam"
    time: float | None
    azimuth: float
    elevation: float
    range_m: Floats
    """Distance along the beam to the middle of each gate."""
    radial_speed: Floats
    cnr: Floats
    dwell_s: float = nan
    status: NDArray[np.bool_] | None = None
    """Per gate, whether the instrument accepted its own measurement; None if it does not say."""
    scan: str = ""
    """Empty for a profiler; for a scanning lidar `ppi`, `rhi`, `dbs`, `vad` or `fixed`."""
    roll: float = nan
    pitch: float = nan
    """From the lidar's own inclinometer."""
    gate_length_m: float = nan
    """A scanning lidar's range resolution, which exceeds the gates' spacing where they overlap."""


@dataclass(slots=True)
class Wind:
    """Wind per height from a lidar that gives no beams, with direction in the instrument's own frame.

    With `duration_s` it holds the instrument's statistics, and `time` is the START of their period.
    Without, it is a single pass over the heights.
    """

    kind: ClassVar[str] = "wind"
    time: float | None
    height_m: Floats
    speed: Floats
    direction: Floats
    vertical: Floats | None = None
    duration_s: float | None = None
    speed_std: Floats | None = None
    speed_min: Floats | None = None
    speed_max: Floats | None = None
    vertical_std: Floats | None = None
    ti: Floats | None = None
    availability_pct: Floats | None = None
    count: Floats | None = None
    cnr: Floats | None = None
    ambiguous: bool = False
    """The lidar cannot sense the sign of radial speed, so a direction may be 180 degrees wrong."""


@dataclass(slots=True)
class Waves:
    """A wave sensor's own statistics."""

    kind: ClassVar[str] = "waves"
    time: float | None
    hm0: float = nan
    hmax: float = nan
    tp: float = nan
    tm02: float = nan
    direction: float = nan
    h13: float = nan
    hmean: float = nan
    spread: float = nan
    duration_s: float | None = None


@dataclass(slots=True)
class Spectrum:
    """A wave sensor's own heave spectrum."""

    kind: ClassVar[str] = "spectrum"
    time: float | None
    frequency_hz: Floats
    density: Floats
    """m2/Hz."""


@dataclass(slots=True)
class HeaveBurst:
    """An evenly sampled run of a wave sensor's displacement, in metres, sent after it was measured."""

    kind: ClassVar[str] = "heave"
    time: float | None
    step_s: float
    heave: Floats
    north: Floats | None = None
    east: Floats | None = None


@dataclass(slots=True)
class Interference:
    """What a GNSS receiver says of its signals. It is no reading, so it does not show that the sensor works.

    Each level is 0 for unknown, 1 for none, 2 for suspected and 3 for severe.
    """

    kind: ClassVar[str] = "interference"
    SUSPECTED: ClassVar[int] = 2
    SEVERE: ClassVar[int] = 3
    time: float | None
    jamming: int = 0
    spoofing: int = 0


@dataclass(slots=True)
class Vessel:
    """What one AIS message says of another vessel. `name` is whatever its crew typed."""

    kind: ClassVar[str] = "vessel"
    time: float | None
    mmsi: int
    latitude: float = nan
    longitude: float = nan
    speed: float = nan
    course: float = nan
    name: str | None = None
    aid: bool | None = None
    """True for an aid to navigation, such as a buoy or a platform."""
    off_position: bool | None = None
    """An aid's own flag, which has a meaning only if it floats."""


@dataclass(slots=True)
class Current:
    """One profile of a current profiler, or one reading of a current meter, on the earth's axes.

    Velocities are m/s towards the instrument's own east and north, and are NaN where they are invalid.
    """

    kind: ClassVar[str] = "current"
    time: float | None
    range_m: Floats
    """From the instrument to the middle of each cell."""
    east: Floats
    north: Floats
    up: Floats
    looking: str = ""
    """`up` or `down`; empty if it is not known."""
    depth_m: float = nan
    """Of the instrument, below the surface."""
    clear_range_m: float = nan
    """Cells beyond this hear the surface or the seabed."""
    heading: float = nan
    pitch: float = nan
    roll: float = nan
    """These three are as the instrument states them, in its maker's convention."""
    declination_deg: float = 0.0
    """What the instrument says that it has added to its compass."""
    withheld: str = ""
    """Why no cell has a value, if the instrument reports a fault or its axes cannot be turned."""


@dataclass(slots=True)
class Measurement:
    """Named scalars. A name that ends in `direction` is an angle, and is averaged on the circle.

    Usual names: `wind_speed` and `wind_direction` (from north), `apparent_wind_speed` and
    `apparent_wind_direction` (from the bow), `air_temperature` and `water_temperature` (Celsius),
    `air_pressure` (hPa), `relative_humidity` (%), `battery_voltage`, `battery_current` (positive when
    charging), `battery_soc` (%), `solar_voltage`, `solar_power`, `load_current`.
    """

    kind: ClassVar[str] = "measurement"
    time: float | None
    values: dict[str, float]


Sample = (
    Fix
    | Motion
    | MotionBlock
    | Beam
    | Wind
    | Waves
    | Spectrum
    | HeaveBurst
    | Current
    | Measurement
    | Interference
    | Vessel
)
"""Anything that a decoder may give."""
