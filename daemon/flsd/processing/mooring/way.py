"""Whether a moored buoy kept its place through an interval, as its fixes show.

A motion sensor cannot feel a steady drift, so the drift's velocity is left in the wind.
"""

import numpy as np

from flsd.model.records.record import Record
from flsd.processing.motion.signals import median
from flsd_drivers.samples import Floats

_SPEED = 0.15
"""m/s over the whole interval, which is 2 % of a moderate wind."""
_LEAST_M = 15.0
"""Waves and a receiver's noise can move the ends of a track this far."""
_UNSEEN_SHARE = 0.1
_LEAST_FIXES = 3
_LOST_FIXES = 3
"""`position_lost_s` is at least this many of the receiver's periods."""


def way_flag(record: Record, times: Floats, metres: Floats, position_lost_s: float) -> str:
    """`under_way`, `no_position` or nothing, from the interval's fixes without their jumps."""
    if len(times) < _LEAST_FIXES:
        expected = record.duration_s * _LOST_FIXES / position_lost_s
        return "no_position" if expected >= _LEAST_FIXES else ""
    if np.hypot(*(metres[-1] - metres[0])) > max(_LEAST_M, _SPEED * (times[-1] - times[0])):
        return "under_way"
    unseen_s = times[0] - record.start + record.end - times[-1]
    allowed_s = max(_UNSEEN_SHARE * record.duration_s, 2 * median(np.diff(times)))
    return "no_position" if unseen_s > allowed_s else ""
