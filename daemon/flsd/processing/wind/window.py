"""How a lidar's window moved, in the degrees of freedom that the sensors give."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from flsd.processing.motion.frames import to_body
from flsd.processing.motion.signals import Averager, Mask
from flsd.processing.motion.trace import Trace
from flsd_drivers.samples import Floats, Vector

ENOUGH = 0.5
"""A quantity known for this share of an interval is used, and what lacks it is dropped. Else it is unused."""


@dataclass(frozen=True, slots=True)
class Freedoms:
    """Which of the platform's degrees of freedom are measured well enough to compensate."""

    attitude: bool = False
    heading: bool = False
    heave: bool = False
    surge_sway: bool = False

    @classmethod
    def known_in(cls, trace: Trace, when: slice) -> "Freedoms":
        attitude, heading, heave, surge_sway = (
            len(known := np.isfinite(series[when])) > 0 and bool(known.mean() >= ENOUGH)
            for series in (trace.attitude[0], trace.heading, trace.velocity[2], trace.velocity[0])
        )
        return cls(attitude, heading, attitude and heave, attitude and surge_sway)

    @property
    def are_all(self) -> bool:
        return self.attitude and self.heading and self.heave and self.surge_sway

    @property
    def flags(self) -> tuple[str, ...]:
        """The flags of wind that is compensated in these degrees of freedom."""
        if self.are_all:
            return ("compensated",)
        words = {
            "uncompensated": not self.attitude,
            "comp_attitude": self.attitude,
            "comp_heading": self.heading,
            "no_heading": not self.heading,
            "comp_heave": self.heave,
            "comp_surge_sway": self.surge_sway,
        }
        return tuple(word for word, is_due in words.items() if is_due)


@dataclass(frozen=True, slots=True)
class WindowPose:
    """The window's mean rotation, velocity and heave over each beam's dwell; NaN if not fully known."""

    rotation: Floats
    """(3, 3, beams). A mean of rotations, so a beam that swept is rightly a little short."""
    velocity: Floats
    """(3, beams) on the platform's axes."""
    heave: Floats

    def without(self, beams: Mask) -> "WindowPose":
        """With no direction for those beams, which drops them."""
        return replace(self, rotation=np.where(beams, np.nan, self.rotation))


class Window:
    """The motion of a lidar's optical window: the platform's, moved by the lever arm."""

    def __init__(self, trace: Trace, position_m: Vector, freedoms: Freedoms) -> None:
        used = np.array([freedoms.surge_sway, freedoms.surge_sway, freedoms.heave])
        origin = replace(
            trace,
            velocity=np.where(used[:, None], trace.velocity, 0.0),
            heave=np.nan_to_num(trace.heave) * freedoms.heave,
        )
        moved = origin.moved_to(position_m)
        self.known: Mask = trace.has_attitude & np.isfinite(moved.velocity).all(axis=0)
        if freedoms.heading:
            self.known &= np.isfinite(trace.heading)
        self.time = trace.time
        self.rotation = trace.rotation
        self.velocity = np.where(self.known, to_body(trace.rotation, moved.velocity), np.nan)
        """On the platform's axes."""
        self._heave = moved.heave

    def pose(self, time: Floats, dwell_s: Floats | float) -> WindowPose:
        means = self._averager.over(time, dwell_s)
        return WindowPose(means[:9].reshape(3, 3, -1), means[9:12], means[12])

    def apparent(self, wind: Floats) -> Floats:
        """(3, n): a steady wind as the moving window meets it, on the platform's axes."""
        return to_body(self.rotation, wind[:, None]) - self.velocity

    @cached_property
    def _averager(self) -> Averager:
        return Averager(self.time, [*chain(*self.rotation), *self.velocity, self._heave])


def trouble_flags(trace: Trace | None, window: Window | None, start: float, end: float) -> tuple[str, ...]:
    """Why the motion is not known for all of that time."""
    if trace is None:
        return ("motion_gap",)
    span = trace.span(start, end)
    frozen, unsettled = trace.frozen[span], trace.unsettled[span]
    missing = ~(trace.has_attitude if window is None else window.known)[span]
    words = {
        "motion_gap": missing & ~frozen & ~unsettled,
        "motion_frozen": missing & frozen,
        "motion_unsettled": missing & unsettled,
    }
    return tuple(word for word, when in words.items() if when.any())
