"""The last few minutes of fixes, for detecting position jumps and estimating speed and course."""

import math
from collections import deque
from typing import Literal

import numpy as np

from flsd.core.geodesy import bearing, distance_m, offset_m

# Far beyond any tow or current, and beyond a receiver's ordinary scatter.
_JUMP_M = 100.0
_JUMP_SPEED = 50.0
_JUMP_DEGREES = _JUMP_M / 111_700
_DOUBT_S = 10.0
_RESUMES_M = 250.0
"""Two minutes of a fast drift. A fix that is farther off after a gap may be a glitch, and starts afresh."""
_HISTORY_S = 300.0
_HISTORY_FIXES = 6000
# Waves swing a buoy by metres, so a course means something only over a longer run than that.
_RUN_M = 50.0
_RUN_S = 10.0

TimedPoint = tuple[float, float, float]
Step = Literal["follows", "leaves", "jumps", "returns"]
"""A fix follows the one before, leaves the track, jumps again while away, or returns to the track."""


def reachable(before: TimedPoint, after: TimedPoint) -> bool:
    """Whether a buoy could get from one fix to the other in the time."""
    if abs(after[1] - before[1]) + abs(after[2] - before[2]) < _JUMP_DEGREES:
        return True
    return distance_m(before[1:], after[1:]) <= _JUMP_M + _JUMP_SPEED * abs(after[0] - before[0])


class RecentFixes:
    """The recent track. After a jump the old track is held for a few seconds, in case fixes return."""

    def __init__(self) -> None:
        self._fixes: deque[TimedPoint] = deque(maxlen=_HISTORY_FIXES)
        self._before_jump: deque[TimedPoint] | None = None
        self._steps: deque[float] = deque(maxlen=9)
        self._usual_s = 0.0
        self.time = -math.inf
        self.step_s = 0.0
        """The time that the newest fix counts for, excluding any outage before it."""
        self.doubted = False
        """The newest fix is a jump, or follows one that has not lasted yet."""

    @property
    def span_s(self) -> float:
        """How long the track has been continuous, up to a few minutes."""
        return self.time - self._fixes[0][0]

    def clear(self) -> None:
        self._fixes.clear()
        self._before_jump, self.time = None, -math.inf

    def add(self, fix: TimedPoint) -> Step:
        """Take a fix that is later than the last."""
        step: Step = "follows"
        time = fix[0]
        if self._before_jump and time - self._before_jump[-1][0] > _DOUBT_S:
            self._before_jump = None
        if self._fixes:
            self._pace(time - self.time)
            if not reachable(self._fixes[-1], fix):
                step = self._jump(fix)
            elif (
                time - self.time > max(_RUN_S, self.step_s)
                and distance_m(self._fixes[-1][1:], fix[1:]) > _RESUMES_M
            ):
                self._fixes.clear()
        else:
            self.step_s = 0.0
        fixes = self._fixes
        fixes.append(fix)
        while time - fixes[0][0] > _HISTORY_S and len(fixes) > 2:
            fixes.popleft()
        self.time, self.doubted = time, self._before_jump is not None
        return step

    def velocity(self) -> tuple[float, float] | None:
        """Speed and course, from a straight line through the shortest run that is long enough."""
        end, *here = self._fixes[-1]
        run = []
        for time, *position in reversed(self._fixes):
            north, east = offset_m((here[0], here[1]), (position[0], position[1]))
            run.append((time - end, north, east))
            if end - time >= _RUN_S and math.hypot(north, east) >= _RUN_M:
                break
        rows = np.array(run)
        rows -= rows.mean(axis=0)
        spread = rows[:, 0] @ rows[:, 0]
        if spread == 0:
            return None
        north, east = (rows[:, 0] @ rows[:, 1:] / spread).tolist()
        return math.hypot(north, east), bearing(north, east)

    def _pace(self, gap_s: float) -> None:
        self._steps.append(gap_s)
        self.step_s = gap_s
        if gap_s != self._usual_s:
            self.step_s = min(gap_s, 3 * (self._usual_s or gap_s))
            self._usual_s = sorted(self._steps)[len(self._steps) // 2]

    def _jump(self, fix: TimedPoint) -> Step:
        left = self._before_jump
        if left and reachable(left[-1], fix):
            self._fixes, self._before_jump = left, None
            return "returns"
        self._before_jump, self._fixes = left or self._fixes, deque(maxlen=_HISTORY_FIXES)
        return "jumps" if left else "leaves"
