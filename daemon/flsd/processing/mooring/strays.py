"""Separates an interval's position outliers from the buoy's real movement."""

import numpy as np
from numpy.typing import NDArray

from flsd.processing.motion.signals import middle
from flsd_drivers.samples import Floats

_STRAY_M = 50.0
# Twice the 10 s that a jump must last to be believed, so that a shorter one cannot move a block's median.
_BLOCK_S = 20.0
_BLOCK_FIXES = 3


def on_track(times: Floats, metres: Floats) -> NDArray[np.bool_]:
    """Which fixes lie among the rest, or on the way that the buoy went. `metres` is north and east."""
    scatter = np.hypot(*(metres - (middle(metres[:, 0]), middle(metres[:, 1]))).T)
    clustered: NDArray[np.bool_] = scatter <= max(_STRAY_M, 6 * middle(scatter))
    return clustered if clustered.all() else clustered | _near_the_way(times, metres)


def _near_the_way(times: Floats, metres: Floats) -> NDArray[np.bool_]:
    """Near the median of the block of fixes on either side, or near the line through the two."""
    count = len(times)
    steps = np.diff(times)
    step_s = middle(steps[steps > 0]) * np.mean(steps > 0) if (steps > 0).any() else _BLOCK_S
    size = max(_BLOCK_FIXES, int(_BLOCK_S / step_s)) | 1
    if count <= size:
        return np.zeros(count, bool)
    blocks = np.array([*range(0, count - size, size), count - size])[:, None] + np.arange(size)
    places, marks = blocks[:, size // 2], np.sort(metres[blocks], axis=1)[:, size // 2]
    after = np.searchsorted(places, np.arange(count)).clip(1, len(places) - 1)
    share = (np.arange(count) - places[after - 1]) / (places[after] - places[after - 1])
    line = marks[after - 1] + share[:, None] * (marks[after] - marks[after - 1])
    off_m = [np.hypot(*(metres - each).T) for each in (marks[after - 1], marks[after], line)]
    near: NDArray[np.bool_] = np.min(off_m, axis=0) <= _STRAY_M
    return near
