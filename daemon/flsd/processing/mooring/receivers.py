"""Chooses among GNSS receivers, and says when they disagree."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from flsd.core.geodesy import Point, distance_m
from flsd.model.alerts import CODES, Alert, State
from flsd.processing.mooring.track import TimedPoint, reachable
from flsd.processing.stage import Emit

_FRESH_S = 5.0
_AWAITED_S = 90.0
"""A frozen receiver waits this long for another, which may give a fix only once a minute."""
_PUNCTUAL_S = 2.0
_SKEW_S = 60.0
"""A stamp nearer than this to station time is of the present, on a clock that is out. Others are history."""
_FROZEN_S = 30.0
_AGREE_S = 60.0


class Receivers:
    """Selects a GNSS receiver: the first in the station file that is giving fixes.

    While they disagree, one that leapt away from the others is used last, and before it one that stands
    still. If that shows nothing, one that is outside the watch area is used first, to raise a breach.
    """

    def __init__(
        self,
        sensors: Iterable[str],
        limit_m: float,
        emit: Emit,
        is_outside: Callable[[Point], bool] | None = None,
    ) -> None:
        self.contradicted = False
        """Whether another receiver disagrees with the last fix."""
        self._is_outside = is_outside
        self._rank = {name: rank for rank, name in enumerate(sensors)}
        self._limit_m = limit_m
        self._emit = emit
        self._latest: dict[str, TimedPoint] = {}
        self._heard: dict[str, float] = {}
        self._second = math.inf
        self._moved: dict[str, float] = {}
        self._apart = False
        self._leapt: set[str] = set()
        self._disagreeing: set[str] = set()
        self._changing_since: dict[str, float] = {}

    def tick(self, now: float) -> None:
        self._second = now // 1

    def prefers(self, sensor: str, fix: TimedPoint) -> bool:
        """Note a fix, and return whether its receiver is the selected one."""
        before, self.contradicted = self._latest.get(sensor), False
        self._latest[sensor] = fix
        # Stamps alone would keep two receivers from ever meeting, if one gave GPS time and the other UTC.
        skewed = _PUNCTUAL_S < abs(fix[0] - self._second) < _SKEW_S
        time = self._heard[sensor] = self._second if skewed else fix[0]
        if len(self._latest) == 1:
            return True
        if before is None or before[1:] != fix[1:] or sensor not in self._moved:
            self._moved[sensor] = time
        fresh_s = _AWAITED_S if self._apart and self._is_frozen(sensor) else _FRESH_S
        apart_m = {
            name: distance_m(fix[1:], other[1:])
            for name, other in self._latest.items()
            if abs(time - self._heard[name]) <= fresh_s
        }
        if len(apart_m) == 1:
            return True
        best = first = min(apart_m, key=self._rank.__getitem__)
        apart = max(apart_m.values()) > self._limit_m
        if not apart:
            self._leapt.clear()
        else:
            if not self._apart and before and not reachable(before, fix):
                self._leapt.add(sensor)
            best = min(apart_m, key=self._sort_key)
        self._apart = self.contradicted = apart
        if sensor != first:
            self._compare(sensor, first, best, time, apart_m[first])
        return best == sensor

    def resume(self) -> None:
        self._latest.clear()
        self._moved.clear()
        self._changing_since.clear()

    def forget(self, sensor: str) -> None:
        """Its `sensors_disagree` has been ended by an edit of the station file."""
        self._disagreeing.discard(sensor)

    def snapshot(self) -> list[Any]:
        return [sorted(self._disagreeing), dict(self._changing_since), sorted(self._leapt), self._apart]

    def restore(self, snapshot: list[Any]) -> None:
        self._disagreeing, self._changing_since = set(snapshot[0]), dict(snapshot[1])
        self._leapt, self._apart = set(snapshot[2]), snapshot[3]

    def _sort_key(self, sensor: str) -> tuple[bool, bool, bool, int]:
        # A disagreement that has not lasted yet may be a glitch, or a receiver that will prove to be still.
        outside = bool(self._disagreeing and self._is_outside and self._is_outside(self._latest[sensor][1:]))
        return sensor in self._leapt, self._is_frozen(sensor), not outside, self._rank[sensor]

    def _is_frozen(self, sensor: str) -> bool:
        heard = self._heard[sensor]
        return heard - self._moved.get(sensor, heard) > _FROZEN_S

    def _compare(self, sensor: str, first: str, best: str, time: float, apart_m: float) -> None:
        active = sensor in self._disagreeing
        if not (apart_m < self._limit_m / 2 if active else apart_m > self._limit_m):
            self._changing_since.pop(sensor, None)
        elif time - self._changing_since.setdefault(sensor, time) >= _AGREE_S:
            del self._changing_since[sensor]
            self._disagreeing ^= {sensor}
            best = best if active else min(best, sensor, first, key=self._sort_key)
            code = "sensors_disagree"
            state: State = "cleared" if active else "raised"
            detail = f"{sensor} and {first} give positions {apart_m:.0f} m apart; {best} is used"
            self._emit(
                Alert(time, code, state, CODES[code].severity, None, None, detail, sensor, value=apart_m)
            )
