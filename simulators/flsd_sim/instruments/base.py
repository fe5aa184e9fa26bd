"""What every simulated instrument is.

A new one subclasses `Instrument`, writes `frames` (or subclasses `Sampler` and writes `encode`), and takes
a line in `models.MODELS` or an entry point. The rig then puts it on any output, gives it faults and writes
its station keys.
"""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from flsd_sim.instruments.faults import Faults
from flsd_sim.settings import REQUIRED, setting
from flsd_sim.truth import TrueWind
from flsd_sim.world.noise import Noise
from flsd_sim.world.track import Floats
from flsd_sim.world.world import World

__all__ = ["Fitting", "Frame", "Instrument", "Sampler", "utc"]


@dataclass(frozen=True, kw_only=True)
class Fitting:
    """One instrument of a scenario: its model, its wire, its mounting and its flaws."""

    model: str = setting(REQUIRED, "What it is; `flsd sim --list` shows the models")
    output: str = setting("pty", "`pty`, `serial:DEVICE`, `tcp`, `tcp://HOST:PORT`, `files` or `ftp`")
    baud: int | None = setting(None, "Rate of its line; the default is the model's", low=300, high=4_000_000)
    rate_hz: float | None = setting(None, "Samples a second; the default is the model's", above=0, high=400)
    position_m: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "Forward, starboard and down from the motion sensor", low=-200, high=200
    )
    yaw_deg: float = setting(0.0, "Its forward mark from the bow", low=-360, high=360)
    roll_pitch_deg: tuple[float, float] = setting(
        (0.0, 0.0),
        "A profiling lidar's roll and pitch on the hull, which no station file is told",
        low=-45,
        high=45,
    )
    compass_error_deg: tuple[float, float, float, float, float] = setting(
        (0.0, 0.0, 0.0, 0.0, 0.0),
        "A + B sin h + C cos h + D sin 2h + E cos 2h is added to the true heading h",
        low=-180,
        high=180,
    )
    reversed: tuple[
        Literal["roll", "pitch", "heading", "surge", "sway", "heave", "radial_speed", "azimuth"], ...
    ] = setting((), "Signs that a motion sensor or a profiling lidar has the wrong way round")
    heights_m: tuple[float, ...] = setting(
        (40.0, 60.0, 80.0, 100.0, 120.0, 140.0, 160.0, 180.0, 200.0, 220.0),
        "A lidar's heights above its window",
        low=10,
        high=500,
    )
    flip_share: float = setting(
        0.2, "Share of a continuous-wave lidar's passes that point backwards", low=0, high=1
    )
    noise: float = setting(1.0, "Random error, as a multiple of the model's usual", low=0, high=100)
    bias: float = setting(1.0, "A motion sensor's steady errors, as a multiple of the usual", low=0, high=100)
    latency_s: float = setting(0.0, "Age of a reading when it is stamped and sent", low=0, high=60)
    clock_offset_s: float = setting(0.0, "Its clock minus true time, at the start", low=-1e9, high=1e9)
    clock_drift_ppm: float = setting(0.0, "How fast its clock gains", low=-1e5, high=1e5)
    wild_share: float = setting(
        0.0, "Share of a `windcube`'s gates whose radial speed is wild, with a good CNR", low=0, high=1
    )
    wild_beam_share: float = setting(0.0, "Share of its beams that are wild in every gate", low=0, high=1)
    wild_speed: float = setting(15.0, "A wild radial speed is off by up to this, m/s", low=0, high=50)
    whole_seconds: bool = setting(False, "A `windcube` cuts its stamps to whole seconds")
    uneven_beams: float = setting(
        0.0, "Its beams come early or late in each cycle, by up to this share of a beam", low=0, high=0.4
    )
    tilt_follows_gravity_s: float | None = setting(
        None,
        "A motion sensor's tilt follows apparent gravity with this time constant; 0 is at once",
        low=0,
        high=30,
    )
    gyros: bool = setting(True, "If false, a motion sensor gives no rates, and none steady its tilt")
    silent: bool | None = setting(
        None, "It sends nothing until it is started, after each power cut too; the default is the model's"
    )
    unit: int = setting(1, "Its address on a shared wire", low=1, high=247)
    bus: str | None = setting(None, "Another Modbus or polled instrument, whose wire this one shares")
    powered_by: str | None = setting(None, "A `modbus-epever` whose load coil switches this instrument")
    capture: Path | None = setting(None, "Play this real capture instead of simulating")
    station: dict[str, Any] = setting(dict, "Further keys for this sensor in the station file")


class Frame(NamedTuple):
    """One message of an instrument, and when it is sent."""

    due: float
    """When its first byte leaves the instrument, in the world's time."""
    data: bytes


class Instrument(ABC):
    """A simulated instrument, which gives the frames that it sends in a stretch of time.

    `frames` depends on no state, so any stretch of time can be asked for, in any order. On a wire they are
    sent only while `streaming`, which `answer` may change.
    """

    driver: str
    """The station's driver for it."""
    usual_baud: ClassVar[int] = 9600
    usual_rate_hz: ClassVar[float] = 1.0
    suffix = ".log"
    stamps_itself = False
    """Its bytes hold the date and time, so a capture needs no logger's stamps."""
    whole_files: ClassVar[bool] = False
    """Each frame is one complete file, named `file_name(frame.due)`."""
    fitting_type: ClassVar[type[Fitting]] = Fitting
    """A subclass, for a model that takes further keys."""
    starts_silent: ClassVar[bool] = False
    """After power-up it sends nothing until a command starts it."""
    command_pattern: ClassVar[bytes] = rb"[^\r\n]*[\r\n]"
    """A regular expression for one whole command. Override `hear` where none will do."""

    def __init__(self, name: str, fitting: Fitting, world: World) -> None:
        self.name, self.fitting, self.world = name, fitting, world
        self.baud = fitting.baud or self.usual_baud
        self.rate_hz = fitting.rate_hz or self.usual_rate_hz
        self.faults = Faults()
        self.random = Noise(world.seed, name)
        silent = self.starts_silent if fitting.silent is None else fitting.silent
        self.silent = silent and fitting.output not in ("files", "ftp") and not fitting.capture
        self.streaming = not self.silent
        self._heard = b""

    @abstractmethod
    def frames(self, start: float, end: float) -> list[Frame]:
        """Everything that falls due from `start` up to, but not at, `end`, in order."""

    def hear(self, data: bytes, time: float) -> list[Frame]:
        """Take bytes from the station, cut anywhere. Returns its replies."""
        self._heard = (self._heard + data)[-4096:]
        replies = []
        while command := re.search(self.command_pattern, self._heard, re.DOTALL):
            self._heard = self._heard[command.end() :]
            if reply := self.answer(command[0], time):
                replies.append(Frame(time, reply))
        return replies

    def answer(self, command: bytes, time: float) -> bytes:
        """Obey one command, as by setting `streaming`. Returns the reply, if it has one."""
        return b""

    def forget(self) -> None:
        """The power was cut: lose whatever it was told."""
        self.streaming, self._heard = not self.silent, b""

    def header(self) -> bytes:
        """What opens each of its files, and each new connection."""
        return b""

    def file_name(self, time: float) -> str:
        """The name of a file that it begins at `time`."""
        return f"{self.name}_{utc(self.world.start + time):%Y_%m_%d__%H_%M_%S}{self.suffix}"

    def station_keys(self) -> dict[str, Any]:
        """Its table in the station file, apart from `driver` and `source`."""
        keys: dict[str, Any] = {"configure": True} if self.silent else {}
        if any(self.fitting.position_m):
            keys["position_m"] = self.fitting.position_m
        if self.fitting.yaw_deg:
            keys["yaw_deg"] = self.fitting.yaw_deg
        return keys

    def station_tables(self) -> dict[str, Any]:
        """Other tables that it needs in the station file."""
        return {}

    def true_wind(self, start: float, end: float) -> list[TrueWind]:
        """For a lidar, what the station should report for one interval."""
        return []

    def ticks(self, start: float, end: float) -> Floats:
        """The times of its samples from `start` up to `end`."""
        first, last = (math.ceil(time * self.rate_hz - 1e-6) for time in (start, end))
        return np.arange(first, last) / self.rate_hz

    def sensed(self, times: Floats) -> Floats:
        """The times at which the world is looked at for the samples sent at `times`."""
        return self.faults.frozen.hold(times) - self.fitting.latency_s

    def stamps(self, times: Floats) -> Floats:
        """What its own clock reads, in seconds since 1970."""
        gained_us = self.fitting.clock_drift_ppm * times + self.faults.clock_drift_ppm.integral(times)
        error = self.fitting.clock_offset_s + self.faults.clock_step_s(times) + gained_us * 1e-6
        return self.world.start + times + error

    def errors(self, sensed: Floats, *sigmas: float) -> Floats:
        """Random errors: a row per time and a column per standard deviation."""
        return np.asarray(self.random.normal(sensed, len(sigmas)) * np.array(sigmas) * self.fitting.noise)


class Sampler(Instrument):
    """An instrument that sends one frame at each tick."""

    def frames(self, start: float, end: float) -> list[Frame]:
        times = self.ticks(start, end)
        return list(map(Frame, times.tolist(), self.encode(times))) if len(times) else []

    @abstractmethod
    def encode(self, times: Floats) -> list[bytes]: ...


def utc(stamp: float) -> datetime:
    """Seconds since 1970 as a UTC datetime."""
    return datetime.fromtimestamp(stamp, UTC)
