"""Converts the timestamps of live samples to station time."""

import math

from flsd_drivers.samples import Beam, Fix, HeaveBurst, MotionBlock, Sample, Spectrum, Waves, Wind

_FIX_TOLERANCE_S = 30.0
_FIX_AGREES_S = 2.0
_TOLERANCE_S = 30.0
_LIDAR_TOLERANCE_S = 60.0  # wider than the clock-offset search, which takes care of anything less
_BACKLOG_S = 20.0


class Timebase:
    """Corrects one sensor's timestamps, which are used where possible: they are more even than arrivals.

    If its clock is plainly wrong, its stamps are shifted by a whole number of seconds. Stamps that were
    right and turn late are taken for a backlog after a stall, unless that lasts.
    """

    def __init__(self, lidar_offset_s: float) -> None:
        self._lidar_offset_s = lidar_offset_s
        self.shift_s: float | None = None
        self.late_since: float | None = None
        self._restamping = False

    def place(self, sample: Sample, arrival: float) -> None:
        """Set the sample's time to station time, in place."""
        own = sample.time
        if isinstance(sample, MotionBlock):
            if shift := self._shift(sample.time - arrival, arrival, _TOLERANCE_S):
                sample.rows[:, MotionBlock.TIME] += shift
        elif own is None or isinstance(sample, Waves | Spectrum | HeaveBurst):
            # A wave sensor reports long after the time that it stamps, on a clock that nobody sets.
            sample.time = arrival
        elif isinstance(sample, Fix):
            # Going back to stamps that are still behind would make the next fixes look like old ones.
            tolerance = _FIX_AGREES_S if self._restamping else _FIX_TOLERANCE_S
            self._restamping = abs(own - arrival) > tolerance
            if self._restamping:
                sample.time = arrival
        elif isinstance(sample, Beam | Wind):
            period = getattr(sample, "duration_s", None) or 0.0
            ahead = own + period - self._lidar_offset_s - arrival
            sample.time = own + self._shift(ahead, arrival, _LIDAR_TOLERANCE_S + period)
        else:
            sample.time = own + self._shift(own - arrival, arrival, _TOLERANCE_S)

    def _shift(self, ahead: float, arrival: float, tolerance: float) -> float:
        if not math.isfinite(ahead):
            return 0.0  # the pipeline refuses it
        if abs(ahead) <= (tolerance / 2 if self.shift_s else tolerance):
            self.shift_s = 0.0
        elif self.shift_s is None or abs(ahead + self.shift_s) > tolerance:
            if self.shift_s is not None and ahead + self.shift_s < 0:
                self.late_since = self.late_since or arrival
                if arrival - self.late_since < _BACKLOG_S:
                    return self.shift_s
            self.shift_s = float(round(-ahead))
        self.late_since = None
        return self.shift_s
