"""A lidar's clock offset and drift from interval to interval: a Kalman filter over the estimates."""

from dataclasses import dataclass

import numpy as np

from flsd.processing.wind.offset_search import Estimate
from flsd_drivers.samples import Floats

_PROCESS_NOISE = np.diag([0.01**2, 1e-5**2]) / 600
"""Variance a second that offset and drift gain: a crystal's rate changes with temperature."""
_USUAL_DRIFT = 5e-5
_STEP = 16.0
"""An estimate with more chi-squared than this against the track means that a clock was set."""
_MEMORY_S = 6 * 3600.0


@dataclass(frozen=True, slots=True)
class OffsetTrack:
    """The filter's state: clock offset and drift at one time, with their covariance."""

    time: float
    value: Floats
    """Offset and drift."""
    covariance: Floats

    def offset_at(self, time: float) -> float:
        return float(self.value[0] + self.value[1] * (time - self.time))

    def to_list(self) -> list[float]:
        return [self.time, *self.value.tolist(), *self.covariance.ravel().tolist()]

    @classmethod
    def from_list(cls, numbers: list[float]) -> "OffsetTrack":
        return cls(numbers[0], np.array(numbers[1:3]), np.array(numbers[3:]).reshape(2, 2))


def updated(track: OffsetTrack | None, estimate: Estimate, overlap: float) -> OffsetTrack:
    """Apply a new estimate to the track. `overlap` is how many successive estimates share the same beams."""
    if track is not None and abs(elapsed := estimate.time - track.time) < _MEMORY_S:
        advance = np.array([[1, elapsed], [0, 1]])
        value = advance @ track.value
        covariance = advance @ track.covariance @ advance.T + _PROCESS_NOISE * abs(elapsed)
        innovation = estimate.value - value
        if innovation @ np.linalg.solve(covariance + estimate.covariance, innovation) <= _STEP:
            gain = covariance @ np.linalg.inv(covariance + estimate.covariance * overlap)
            return OffsetTrack(estimate.time, value + gain @ innovation, covariance - gain @ covariance)
    return _started(estimate)


def _started(estimate: Estimate) -> OffsetTrack:
    """Start a track. One interval says little of drift, so a typical one is assumed unless it is larger."""
    value, covariance = estimate.value, estimate.covariance
    spread = covariance[1, 1] + _USUAL_DRIFT**2
    if value[1] ** 2 > _STEP * spread:
        return OffsetTrack(estimate.time, value, covariance)
    gain = covariance[1] / spread
    return OffsetTrack(estimate.time, value - gain * value[1], covariance - np.outer(gain, covariance[1]))
