"""The watch circle (IEA RP 18, RP 17), judged at every fix."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from flsd.config.mooring import MooringSettings
from flsd.core.geodesy import Point, bearing, metres_per_degree, offset_m
from flsd.model.alerts import CODES, Alert, State
from flsd.model.entries import OperatorOverrides
from flsd.processing.mooring.area import watch_area
from flsd.processing.mooring.track import RecentFixes, Step, TimedPoint
from flsd.processing.stage import Emit

_SLOWEST_UPDATES = 10
_STEADY_S = 10.0
_PUNCTUAL_S = 2.0
# A flat earth is true to this share out to this distance, even at 85 degrees of latitude.
_FLAT_SHARE, _FLAT_M = 0.99, 5000.0


@dataclass(slots=True)
class _Boundary:
    """One boundary, and the unbroken run of fixes that disagrees with its present state."""

    crossed: bool = False
    run_fixes: int = 0
    run_s: float = 0.0
    parked_fixes: int = 0
    parked_s: float = 0.0

    def follow(self, step: Step, doubted: bool) -> None:
        """Start a new run at a jump, and save the old one so that frequent glitches cannot hide a drift."""
        if step == "leaves":
            self.parked_fixes, self.parked_s = self.run_fixes, self.run_s
        if step == "returns":
            self.run_fixes, self.run_s = self.parked_fixes, self.parked_s
        elif step != "follows":
            self.run_fixes, self.run_s = 0, 0.0
        if not doubted:
            self.parked_fixes, self.parked_s = 0, 0.0

    def extend(self, disagrees: bool, step_s: float) -> None:
        self.run_s = self.run_s + step_s if disagrees and self.run_fixes else 0.0
        self.run_fixes = self.run_fixes + 1 if disagrees else 0


class Watch:
    """Raises `watch_warning`, `watch_breach` and `position_lost` from fixes and the watch area."""

    def __init__(self, settings: MooringSettings, emit: Emit) -> None:
        self._settings = settings
        self._emit = emit
        self.overrides = OperatorOverrides()
        self._set_area()
        self._track = RecentFixes()
        self._lines = {"watch_breach": _Boundary(), "watch_warning": _Boundary()}
        self._calm = True
        self._lost = False
        self._heard: float | None = None
        self._silent_s = 0.0
        self._second = math.inf
        self._updated = 0.0
        self._update_gap_s = settings.update_s

    @property
    def adrift(self) -> bool:
        return self._lines["watch_breach"].crossed

    @property
    def lost(self) -> bool:
        return self._lost

    def set_overrides(self, orders: OperatorOverrides) -> None:
        if orders != self.overrides:
            self.overrides = orders
            self._set_area()

    def resume(self, now: float) -> None:
        # Time spent off does not count, but a station that keeps restarting must still raise position_lost.
        self._heard = now - self._silent_s
        self._updated = min(self._updated, now)
        self._track.clear()
        for line in self._lines.values():
            line.extend(False, 0.0)

    def tick(self, now: float) -> None:
        self._second = now // 1
        if self.overrides.in_maintenance(now):
            self._clear_for_maintenance(now)
        elif self._heard is None:
            self._heard = now
        elif not self._lost and now - self._heard > (limit := self._settings.position_lost_s):
            self._lost = True
            self._alert(self._heard + limit, "position_lost", "raised", f"No valid position for {limit:g} s")
        self._silent_s = max(0.0, now - (self._heard or now))

    def judge(self, fix: TimedPoint) -> bool:
        """Take a valid fix. False if it is a repeat, out of order, or a jump that has not lasted yet."""
        time, track = fix[0], self._track
        if time <= track.time:
            if not abs(time - self._second) <= _PUNCTUAL_S < track.time - time:
                return False
            # The fixes before were stamped in the future, and the watch would be blind until then.
            track.clear()
            self._heard = time
        step = track.add(fix)
        if not track.doubted and (self._heard is None or time > self._heard):
            self._heard, self._silent_s = time, 0.0
        # Nearly every fix is well inside with no alert active or building up, and needs no more than this.
        latitude, longitude, north_m, east_m, calm_m = self._calm_circle
        inside = math.hypot((fix[1] - latitude) * north_m, (fix[2] - longitude) * east_m) < calm_m
        if not (inside and self._calm) and not self.overrides.in_maintenance(time):
            self._judge_lines(time, fix[1:], step)
        # A buoy that reappears outside must not be without an alert while its breach is being confirmed.
        if self._lost and not track.doubted and (self.adrift or not self._lines["watch_breach"].run_fixes):
            self._lost = False
            self._report(time, "position_lost", "cleared", fix[1:])
        return not track.doubted

    def snapshot(self) -> dict[str, Any]:
        return {
            "lines": {code: asdict(line) for code, line in self._lines.items()},
            "lost": self._lost,
            "heard": self._heard,
            "silent_s": self._silent_s,
            "updates": [self._updated, self._update_gap_s],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._lines = {code: _Boundary(**line) for code, line in snapshot["lines"].items()}
        self._calm = False
        self._lost, self._heard = snapshot["lost"], snapshot["heard"]
        self._silent_s = snapshot.get("silent_s", 0.0)
        self._updated, self._update_gap_s = snapshot["updates"]

    def _set_area(self) -> None:
        self.area = area = watch_area(self._settings, self.overrides)
        calm_m = min(_FLAT_M, _FLAT_SHARE * area.radius_m * self._settings.warning_pct / 100)
        self._calm_circle = (*area.anchor, *metres_per_degree(area.anchor[0]), calm_m)

    def _judge_lines(self, time: float, position: Point, step: Step) -> None:
        outside_m = self.area.outside_m(offset_m(self.area.anchor, position))
        warning_m = (self._settings.warning_pct / 100 - 1) * self.area.radius_m
        for code, beyond_m in (("watch_breach", outside_m), ("watch_warning", outside_m - warning_m)):
            self._lines[code].follow(step, self._track.doubted)
            self._judge_line(code, beyond_m, time, position)
        self._calm = all(line == _Boundary() for line in self._lines.values())
        # An update must not send a boat to a glitch.
        steady = self._track.span_s >= min(self._settings.confirm_s, _STEADY_S)
        if self.adrift and steady and time - self._updated >= self._update_gap_s:
            self._updated = time
            self._update_gap_s = min(2 * self._update_gap_s, _SLOWEST_UPDATES * self._settings.update_s)
            self._report(time, "watch_breach", "update", position)

    def _judge_line(self, code: str, beyond_m: float, time: float, position: Point) -> None:
        settings, line = self._settings, self._lines[code]
        if line.crossed:
            line.extend(beyond_m < -settings.hysteresis_pct / 100 * self.area.radius_m, self._track.step_s)
        else:
            # A breach says all that a warning would.
            line.extend(beyond_m > 0 and not self.adrift, self._track.step_s)
        needed_s = settings.clear_s if line.crossed else settings.confirm_s
        if line.run_fixes < settings.confirm_fixes or line.run_s < needed_s - 1e-3:
            return
        self._lines[code] = _Boundary(not line.crossed)
        if code == "watch_breach":
            self._updated, self._update_gap_s = time, settings.update_s
        self._report(time, code, "cleared" if line.crossed else "raised", position)

    def _clear_for_maintenance(self, now: float) -> None:
        active = [code for code, line in self._lines.items() if line.crossed]
        for code in active + ["position_lost"] * self._lost:
            self._alert(now, code, "cleared", "Maintenance mode is on")
        self._lines = {code: _Boundary() for code in self._lines}
        self._lost, self._heard = False, now

    def _alert(self, time: float, code: str, state: State, detail: str, **fields: Any) -> None:
        self._emit(Alert(time, code, state, CODES[code].severity, detail=detail, **fields))

    def _report(self, time: float, code: str, state: State, position: Point) -> None:
        offset = offset_m(self.area.anchor, position)
        distance = math.hypot(*offset)
        limit = "polygon" if self.area.polygon else f"radius {self.area.radius_m:g} m"
        detail = f"{distance:.0f} m from the anchor ({limit}), bearing {round(bearing(*offset)) % 360:03d}"
        speed, course = self._track.velocity() or (None, None)
        if speed is not None and course is not None and state != "cleared":
            detail += f"; speed {speed:.2f} m/s, course {round(course) % 360:03d}"
        self._alert(
            time,
            code,
            state,
            detail,
            latitude=position[0],
            longitude=position[1],
            distance_m=distance,
            speed=speed,
            course=course,
        )
