"""Shows from the gyros that a heading should have changed."""

from dataclasses import dataclass
from math import copysign, cos, isfinite, radians, sin

_SWING_DEG = 4.0
_BIAS = 0.2
"""deg/s. Slower turns are not counted."""
_LONGEST_STEP_S = 2.0
_STEEPEST_DEG = 60.0


@dataclass(slots=True)
class GyroSwing:
    """The turn that the gyros have measured while the heading stood still. Checkpoints hold it by position.

    Only a swing both ways counts, since a gyro's bias looks like a steady turn.
    """

    time: float
    angle: float = 0.0
    low: float = 0.0
    high: float = 0.0
    to_port: bool = False
    to_starboard: bool = False

    def add(self, time: float, roll: float, pitch: float, pitch_rate: float, yaw_rate: float) -> bool:
        """Take the rates about the starboard and down axes. Returns whether the heading must have changed."""
        step_s, self.time = time - self.time, time
        if 0 < step_s <= _LONGEST_STEP_S and abs(pitch) < _STEEPEST_DEG:
            rate = (pitch_rate * sin(radians(roll)) + yaw_rate * cos(radians(roll))) / cos(radians(pitch))
            if isfinite(rate):
                self.angle += copysign(max(0.0, abs(rate) - _BIAS), rate) * step_s
        self.low, self.high = min(self.low, self.angle), max(self.high, self.angle)
        self.to_starboard |= self.angle - self.low > _SWING_DEG
        self.to_port |= self.high - self.angle > _SWING_DEG
        return self.to_port and self.to_starboard
