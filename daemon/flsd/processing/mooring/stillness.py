"""Whether a buoy that used to move has stopped."""

import math
from dataclasses import dataclass, field

from flsd.config.mooring import MooringSettings
from flsd.core.geodesy import Point
from flsd.processing.mooring.drag import DAY_S, MINUTES_TO_CONFIRM, Reach

_MOVING_MINUTES = 20
_FROZEN_MINUTES = 10
_SPELLS_TO_KNOW = 20
_LONGER_BY = 3.0
_HALF_TIDE_S = 6.2 * 3600
_TAUT_SHARE = 0.9
_LONGEST_WEATHER_S = 10 * DAY_S


@dataclass(slots=True)
class Freeze:
    """Detects a position repeated to the last digit. A coarse receiver often repeats, and is not judged.

    The field names are keys in checkpoints. `standing` means that the condition is active.
    """

    standing: bool = False
    lively_minutes: int = 0
    """The unbroken run of changing positions that led up to now, or to the freeze."""
    minutes: int = 0
    seconds: float = 0.0

    def judge(self, settings: MooringSettings, changed: bool, step_s: float) -> None:
        if changed:
            self.lively_minutes = 1 if self.minutes else self.lively_minutes + 1
            self.minutes, self.seconds = 0, 0.0
            self.standing &= self.lively_minutes < MINUTES_TO_CONFIRM
            return
        self.minutes += 1
        self.seconds += step_s
        lasting = self.minutes >= _FROZEN_MINUTES and self.seconds >= settings.frozen_s
        self.standing |= lasting and self.lively_minutes >= _MOVING_MINUTES


@dataclass(slots=True)
class Rest:
    """Detects a buoy that stays in one spot for much longer than it has before.

    Steady weather also holds a healthy buoy still, hence the comparison with its longest earlier spell.
    """

    standing: bool = False
    spot: list[float] = field(default_factory=list)
    seconds: float = 0.0
    away_minutes: int = 0
    spells: int = 0
    longest_s: float = 0.0

    def judge(self, settings: MooringSettings, offset: Point, step_s: float, reach: Reach) -> None:
        if self.spot and math.dist(offset, self.spot) <= settings.stuck_m * (2 if self.standing else 1):
            self.away_minutes = 0
            self.seconds += step_s
            if self.spells >= _SPELLS_TO_KNOW and self.seconds > settings.stuck_h * 3600:
                self.standing |= self.seconds > self._longest_normal_s(settings, reach)
            return
        self.away_minutes += 1
        if self.away_minutes >= MINUTES_TO_CONFIRM:
            if not self.standing:
                self.spells += 1
                self.longest_s = max(self.longest_s, self.seconds)
            self.standing, self.seconds, self.away_minutes = False, 0.0, 0
            self.spot = [round(metres, 1) for metres in offset]

    def _longest_normal_s(self, settings: MooringSettings, reach: Reach) -> float:
        """Weather can hold a buoy for days where the tide does not always move it, or on a taut mooring."""
        pinned = self.longest_s > _HALF_TIDE_S or math.hypot(*self.spot) > _TAUT_SHARE * reach.metres
        return max(reach.caution(settings) * _LONGER_BY * self.longest_s, _LONGEST_WEATHER_S * pinned)
