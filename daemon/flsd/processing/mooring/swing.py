"""Early warnings from how the buoy swings, judged on each minute's median position."""

import math
from dataclasses import asdict
from typing import Any

from flsd.config.mooring import MooringSettings
from flsd.core.geodesy import Point, bearing, offset_m, wrap
from flsd.core.times import format_duration
from flsd.model.alerts import CODES, Alert, State
from flsd.processing.mooring.drag import Drag, Reach
from flsd.processing.mooring.stillness import Freeze, Rest
from flsd.processing.mooring.track import TimedPoint
from flsd.processing.mooring.watch import Watch
from flsd.processing.stage import Emit

_MINUTE_S = 60.0
_MOST_FIXES = 1200
# A minute counts for the time since the one before, but not for an outage.
_LONGEST_STEP_S = 1800.0
_OUTAGE_STEPS = 3


class Swing:
    """Raises `anchor_drag` and `mooring_stuck` from each minute's median position."""

    def __init__(self, settings: MooringSettings, watch: Watch, emit: Emit) -> None:
        self._settings, self._watch, self._emit = settings, watch, emit
        self._fixes: list[TimedPoint] = []
        self._minute_end = -math.inf
        self._previous: TimedPoint | None = None
        self._step_s = _MINUTE_S
        self._area_key = watch.area.key
        self._forget()

    def add(self, fix: TimedPoint) -> None:
        """Add a fix that the watch has accepted."""
        if fix[0] >= self._minute_end:
            if self._fixes:
                self._close_minute(fix[0])
            self._fixes = []
            self._minute_end = (fix[0] // _MINUTE_S + 1) * _MINUTE_S
        if len(self._fixes) < _MOST_FIXES:
            self._fixes.append(fix)

    def resume(self) -> None:
        self._fixes, self._minute_end, self._previous = [], -math.inf, None

    def start_afresh_if_moved(self, now: float) -> bool:
        """Reset what was learnt during maintenance or after the watch area changes.

        Maintenance may be a tow, and a new area may be a new anchor. Returns whether it was reset.
        """
        if self._watch.overrides.in_maintenance(now):
            reason = "Maintenance mode is on"
        elif self._area_key != self._watch.area.key:
            reason = "The watch area has changed"
        else:
            return False
        for code, active in self._active().items():
            if active:
                self._emit(Alert(now, code, "cleared", CODES[code].severity, detail=reason))
        self._area_key = self._watch.area.key
        self._forget()
        return True

    def snapshot(self) -> list[Any]:
        parts = [asdict(self._reach), asdict(self._drag), asdict(self._freeze), asdict(self._rest)]
        return [self._area_key, self._step_s, *parts]

    def restore(self, snapshot: list[Any]) -> None:
        self._area_key, self._step_s, reach, drag, freeze, rest = snapshot
        self._reach, self._drag = Reach(**reach), Drag(**drag)
        self._freeze, self._rest = Freeze(**freeze), Rest(**rest)

    def _forget(self) -> None:
        self._reach, self._drag, self._freeze, self._rest = Reach(), Drag(), Freeze(), Rest()

    def _active(self) -> dict[str, bool]:
        stuck = self._freeze.standing or self._rest.standing
        return {"anchor_drag": self._drag.standing, "mooring_stuck": stuck}

    def _close_minute(self, now: float) -> None:
        fixes, previous = self._fixes, self._previous
        self._previous = fixes[-1]
        if self.start_afresh_if_moved(now) or previous is None:
            return
        gap_s = (fixes[-1][0] // _MINUTE_S - previous[0] // _MINUTE_S) * _MINUTE_S
        self._step_s = min(gap_s, _OUTAGE_STEPS * self._step_s, _LONGEST_STEP_S)
        position = _median(fixes)
        offset = offset_m(self._watch.area.anchor, position)
        before = self._active()
        self._judge(offset, any(fix[1:] != previous[1:] for fix in fixes))
        for code, active in self._active().items():
            if active != before[code]:
                self._report(now, code, "raised" if active else "cleared", position, offset)

    def _judge(self, offset: Point, changed: bool) -> None:
        settings, reach, step_s = self._settings, self._reach, self._step_s
        distance_m = math.hypot(*offset)
        self._freeze.judge(settings, changed, step_s)
        if not self._freeze.standing:
            self._rest.judge(settings, offset, step_s, reach)
        if self._watch.adrift:
            # A breach says all that a drag would, and a tow is nothing to learn from.
            self._drag = Drag(self._drag.standing)
            if not reach.is_learnt(settings):
                self._reach = Reach()
            return
        beyond = reach.is_exceeded(settings, distance_m, -self._watch.area.outside_m(offset))
        self._drag.judge(settings, beyond, step_s)
        if not (beyond or self._drag.standing or reach.is_learnt(settings)):
            reach.learn(distance_m, step_s)

    def _report(self, now: float, code: str, state: State, position: Point, offset: Point) -> None:
        distance_m = math.hypot(*offset)
        detail = f"{distance_m:.0f} m from the anchor, bearing {round(bearing(*offset)) % 360:03d}"
        detail += f"; {self._finding(code, state)}"
        self._emit(Alert(now, code, state, CODES[code].severity, *position, detail, distance_m=distance_m))

    def _finding(self, code: str, state: State) -> str:
        settings = self._settings
        if code == "anchor_drag":
            if state == "cleared":
                return f"within the mooring's reach for {format_duration(self._drag.within_s)}"
            if settings.swing_m is not None:
                return f"the mooring reaches {settings.swing_m:g} m"
            return (
                f"in its first {format_duration(self._reach.learnt_s)} it reached {self._reach.metres:.0f} m"
            )
        if state == "cleared":
            return "moving again"
        if self._freeze.standing:
            return f"the receiver has repeated this position for {format_duration(self._freeze.seconds)}"
        spell, longest = format_duration(self._rest.seconds), format_duration(self._rest.longest_s)
        return f"within {settings.stuck_m:g} m of one spot for {spell}, against {longest} at most before"


def _median(fixes: list[TimedPoint]) -> Point:
    _, latitudes, longitudes = zip(*fixes, strict=True)
    middle = len(fixes) // 2
    eastward = sorted(longitudes)
    if eastward[-1] - eastward[0] > 180:
        eastward.sort(key=lambda longitude: wrap(longitude - longitudes[middle]))
    return sorted(latitudes)[middle], eastward[middle]
