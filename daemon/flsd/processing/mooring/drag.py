"""Detects anchor drag: the buoy is farther from its anchor than its mooring reaches."""

import math
from dataclasses import dataclass, field

from flsd.config.mooring import MooringSettings

DAY_S = 86400.0
MINUTES_TO_CONFIRM = 3
"""Minutes that hold fixes, so that slow fixes need three as well."""

# A stated swing leaves out stretch, the antenna's place on the hull and the receiver's error.
_STATED_SHARE, _SLACK_M = 1.1, 10.0
# The first great storm takes a catenary well beyond the reach of ordinary weather.
_LEARNT_SHARE = 1.5
_SETTLE_S = 6 * 3600.0
_SUSTAINED_MINUTES = 5


@dataclass(slots=True)
class Reach:
    """The mooring's swing radius, learnt from the buoy's positions.

    It is learnt a day late and then fixed, or a creeping anchor would be learnt as a longer mooring.
    """

    metres: float = 0.0
    learnt_s: float = 0.0
    yesterday_m: float | None = None
    today_m: float = 0.0
    today_s: float = -_SETTLE_S
    """Negative at first: the buoy may still be on its way in, or alongside a boat."""
    recent_m: list[float] = field(default_factory=list)

    def is_learnt(self, settings: MooringSettings) -> bool:
        return self.learnt_s >= settings.learn_days * DAY_S

    def caution(self, settings: MooringSettings) -> float:
        """The factor that widens a learnt limit: infinite with no data, and 1 once learning is done."""
        if not self.learnt_s:
            return math.inf
        return math.sqrt(max(1.0, settings.learn_days * DAY_S / self.learnt_s))

    def learn(self, distance_m: float, step_s: float) -> None:
        self.recent_m = [*self.recent_m[1 - _SUSTAINED_MINUTES :], round(distance_m, 1)]
        self.today_s += step_s
        if self.today_s > 0:
            self.today_m = max(self.today_m, min(self.recent_m))
        if self.today_s >= DAY_S:
            if self.yesterday_m is not None:
                self.metres = max(self.metres, self.yesterday_m)
                self.learnt_s += DAY_S
            self.yesterday_m, self.today_m, self.today_s = self.today_m, 0.0, 0.0

    def is_exceeded(self, settings: MooringSettings, distance_m: float, to_edge_m: float) -> bool:
        if settings.swing_m is not None:
            return distance_m > _STATED_SHARE * settings.swing_m + _SLACK_M
        # A buoy that has sat on one side of a misplaced anchor has shown little of its reach. The watch
        # area is drawn round the whole of it, so the buoy must also be half way from there to the edge.
        widened_m = self.caution(settings) * (_LEARNT_SHARE * self.metres + _SLACK_M)
        return distance_m > widened_m and distance_m - self.metres > to_edge_m


@dataclass(slots=True)
class Drag:
    """The state of the `anchor_drag` alert. `standing` means active; the name is a key in checkpoints."""

    standing: bool = False
    run_minutes: int = 0
    run_s: float = 0.0
    within_s: float = 0.0

    def judge(self, settings: MooringSettings, beyond: bool, step_s: float) -> None:
        self.run_s = self.run_s + step_s if beyond and self.run_minutes else 0.0
        self.run_minutes = self.run_minutes + 1 if beyond else 0
        self.within_s += step_s
        if self.run_minutes >= MINUTES_TO_CONFIRM and self.run_s >= settings.drag_s:
            self.standing, self.within_s = True, 0.0
        elif not beyond and self.within_s >= settings.drag_clear_h * 3600:
            self.standing = False
