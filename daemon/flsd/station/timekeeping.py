"""Station time: the monotonic clock, disciplined by valid GNSS time."""

import math
from collections import deque
from dataclasses import dataclass

from flsd.runtime.clock import Clock

EARLIEST = 1_796_083_200.0
"""2026-12-01: no true date is before this release."""
LATEST = EARLIEST + 50 * 365.25 * 86400
"""Short of 2080, where a receiver that reads the year 80 wrongly starts."""

_ROLLOVER_S = 1024 * 7 * 86400
_TOLERANCE_S = 2.0
_TRIM_S = 0.5
_TRIM_RATE = 0.0005
_SLEW_RATE = 0.25
_LONGEST_SLEW_S = 600.0
_AGREEING_FIXES = 3
_AGREEING_S = 10.0
# Once locked, our own clock cannot have jumped, so a large error must persist for longer.
_AGREEING_LOCKED_S = 300.0
_HOLDOVER_S = 120.0
_LONGEST_HOLDOVER_S = 86400.0


@dataclass(frozen=True, slots=True)
class Step:
    """A jump of station time: its size, and the time source that caused it."""

    seconds: float
    source: str


class StationClock:
    """The station's clock. It corrects errors by stepping forward or slewing, so it does not go back.

    The one exception is an error of over ten minutes, which slewing would take too long to fix. Time is
    then set back, and `era` counts it, so that (era, time) still only rises.
    """

    def __init__(self, base: Clock, era: int, last_known: float, *, simulated: bool = False) -> None:
        self._base = base
        self.speed = base.speed
        self.era = era
        self._earliest = 0.0 if simulated else EARLIEST
        # Whatever delays a sentence by a real moment delays it `speed` times as long in a simulation.
        self._tolerance_s = _TOLERANCE_S + max(0.0, base.speed - 1)
        system, self._read_at = base.now(), base.monotonic()
        self._system_offset = system - self._read_at
        self._set = self._plausible(system) and system >= last_known - self._tolerance_s
        self._time = max(system if self._set else self._earliest, last_known + 0.001)
        self._stamp = -math.inf
        self._stepped_to = -math.inf
        self._pending_slew_s = 0.0
        self._rate = _TRIM_RATE
        self._locked_at: float | None = None
        self._receiver = ""
        self._errors: deque[tuple[float, float]] = deque(maxlen=4000)

    def now(self) -> float:
        at = self._base.monotonic()
        elapsed, self._read_at = at - self._read_at, at
        slewed = math.copysign(min(abs(self._pending_slew_s), elapsed * self._rate), self._pending_slew_s)
        self._pending_slew_s -= slewed
        self._time += elapsed + slewed
        return self._time

    def monotonic(self) -> float:
        return self._base.monotonic()

    async def sleep(self, seconds: float) -> None:
        await self._base.sleep(seconds)

    def stamp(self) -> float:
        """The time now, later than any stamp before it in this era."""
        self._stamp = max(self.now(), self._stamp + 2e-6)
        return self._stamp

    @property
    def quality(self) -> str:
        """How the time is known: `gnss`, `holdover`, `slewing`, `system` or `unset`."""
        if self._rate == _SLEW_RATE and self._pending_slew_s:
            return "slewing"
        if self._locked_at is None:
            return "system" if self._set else "unset"
        return "gnss" if self.monotonic() - self._locked_at < _HOLDOVER_S else "holdover"

    def note_fix(self, receiver: str, gnss_time: float, arrival: float) -> Step | None:
        """Take the date and time of a valid fix, and the station time at which it arrived."""
        if self.quality == "unset" and gnss_time < self._earliest:
            gnss_time += math.ceil((self._earliest - gnss_time) / _ROLLOVER_S) * _ROLLOVER_S
        if not (self._plausible(gnss_time) and self._stepped_to <= arrival <= self.now() + 1):
            return None
        errors = self._errors
        if receiver != self._receiver:
            if errors and arrival - errors[-1][0] < _HOLDOVER_S / 2:
                return None
            self._receiver = receiver
            errors.clear()
        # The error left after the current slew. A frozen receiver's keeps growing, so it never agrees.
        error = gnss_time - arrival - self._pending_slew_s
        if errors and abs(error - errors[0][1]) > self._tolerance_s:
            errors.clear()
        errors.append((arrival, error))
        return self._follow_gnss(arrival - errors[0][0], error)

    def check_system(self) -> Step | None:
        """Without GNSS, follow the computer's clock: NTP or a person may have set it. Call it often."""
        system, at = self._base.now(), self._base.monotonic()
        was_set = abs(system - at - self._system_offset) > self._tolerance_s
        self._system_offset = system - at
        if not self._plausible(system):
            return None
        if self._locked_at is not None:
            if at - self._locked_at < _LONGEST_HOLDOVER_S or abs(system - self.now()) > _LONGEST_SLEW_S:
                return None
            self._locked_at = None
        error = system - self.now()
        if error < -self._tolerance_s and not (self._set or was_set):
            return None  # behind what is already stored: a computer that forgot the time, most likely
        self._set = True
        return self._correct(error, "the computer's clock")

    def _follow_gnss(self, span_s: float, error: float) -> Step | None:
        errors = self._errors
        small = abs(error) <= self._tolerance_s
        needed_s = _AGREEING_LOCKED_S if self._locked_at is not None and not small else _AGREEING_S
        if len(errors) < _AGREEING_FIXES or span_s < needed_s:
            return None
        # A sentence can be late but never early, so the least delayed one is nearest the truth.
        error = max(each for _, each in errors) + self._pending_slew_s
        errors.clear()
        self._locked_at, self._set = self.monotonic(), True
        return self._correct(error, self._receiver)

    def _correct(self, error: float, source: str) -> Step | None:
        if error > self._tolerance_s or error < -_LONGEST_SLEW_S:
            self._time += error
            self._stepped_to, self._pending_slew_s = self._time, 0.0
            self._errors.clear()
            if error < 0:
                self.era += 1
                self._stamp = -math.inf
            return Step(error, source)
        if error < -self._tolerance_s:
            self._pending_slew_s, self._rate = error, _SLEW_RATE
        elif abs(error) > _TRIM_S * self.speed and not self._pending_slew_s:
            self._pending_slew_s, self._rate = error, _TRIM_RATE
        return None

    def _plausible(self, time: float) -> bool:
        return self._earliest <= time < LATEST
