"""What is wrong with one instrument, and when."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flsd_sim.world.track import Floats, Track


class Spells:
    """Periods during which something holds."""

    def __init__(self) -> None:
        self._periods: list[list[float]] = []

    def begin(self, at: float) -> None:
        if not self._periods or self._periods[-1][1] <= at:
            self._periods.append([at, math.inf])

    def end(self, at: float) -> None:
        if self._periods:
            self._periods[-1][1] = min(self._periods[-1][1], at)

    def __call__(self, times: ArrayLike) -> NDArray[np.bool_]:
        times = np.asarray(times, float)
        inside = np.zeros(times.shape, bool)
        for start, end in self._periods:
            inside |= (start <= times) & (times < end)
        return inside

    def start_of(self, time: float) -> float | None:
        """The start of the period that holds the time, if one does."""
        return next((start for start, end in self._periods if start <= time < end), None)

    def began(self, after: float, until: float) -> bool:
        """Whether a period started in this time."""
        return any(after < start <= until for start, _ in self._periods)

    def hold(self, times: Floats) -> Floats:
        """The times, with each one inside a period put back to that period's start."""
        for start, end in self._periods:
            times = np.where((start <= times) & (times < end), start, times)
        return times


class PowerOff(Spells):
    """An instrument has no power during its own periods, and during those of the whole buoy."""

    def __init__(self) -> None:
        super().__init__()
        self.buoy = Spells()

    def __call__(self, times: ArrayLike) -> NDArray[np.bool_]:
        return super().__call__(times) | self.buoy(times)

    def began(self, after: float, until: float) -> bool:
        return super().began(after, until) or self.buoy.began(after, until)


class Faults:
    def __init__(self) -> None:
        self.unplugged = Spells()
        self.unpowered = PowerOff()
        self.frozen = Spells()
        """Its stamps go on, but its readings stay as they were."""
        self.hung = Spells()
        """It sends its last frames again and again, with their stamps."""
        self.loop_frames = Track(1)
        self.heading_stuck = Spells()
        self.idle = Spells()
        """It sends sound frames that hold no reading."""
        self.not_valid = Spells()
        """It says that its solution is not to be trusted."""
        self.flood_bytes_per_s = Track()
        self.no_fix = Spells()
        self.jammed = Spells()
        self.spoofed = Spells()
        self.visited = Spells()
        """An AIS receiver hears a vessel beside the buoy."""
        self.byte_errors = Track()
        """The share of bytes that the line corrupts."""
        self.jump_m = (Track(), Track())
        """A receiver's error, north and east."""
        self.clock_step_s = Track()
        self.clock_drift_ppm = Track()
