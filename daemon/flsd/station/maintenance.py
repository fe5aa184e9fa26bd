"""Times maintenance mode on the monotonic clock, so that no step or slew of station time stretches it."""

from flsd.runtime.clock import Clock

_SLACK_S = 1.0


class MaintenanceTimer:
    """Keeps the station time at which maintenance ends in line with the time that is left."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._until: float | None = None
        self._ends = 0.0
        self._recovered = False

    def start(self, seconds: float) -> float:
        """Begin a period of this length, and return its end in station time."""
        self._ends, self._recovered = self._clock.monotonic() + seconds, False
        self._until = self._clock.now() + seconds
        return self._until

    def end_of(self, until: float | None) -> float | None:
        """Where a period that was to end at `until` ends on the clock as it now is. None if it is over."""
        if until is None:
            return None
        now, at = self._clock.now(), self._clock.monotonic()
        if until != self._until:
            self._ends, self._recovered = at + until - now, True
        due = now + self._ends - at
        # After a restart, a step forward may be the time that the station was off, which counts.
        if due < until - _SLACK_S or (due > until + _SLACK_S and not self._recovered):
            until = due
        self._until = until if until > now else None
        return self._until
