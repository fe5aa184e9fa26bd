"""The retry delay after a failed satellite session."""

import random

from flsd.links.iridium.outcomes import SessionOutcome
from flsd.links.iridium.outgoing import OutgoingFrame, Priority
from flsd.runtime.clock import Clock

# RockBLOCK's "adaptive retry": two tries within 5 s, two within 30 s, then every 5 minutes.
_PAUSES_S = ((0, 5), (0, 5), (0, 30), (0, 30), (300, 300))
_LONGEST_CRITICAL_PAUSE_S = 30


class Backoff:
    """Counts consecutive failed sessions, and sets the delay before the next."""

    def __init__(self, clock: Clock) -> None:
        self.problem = ""
        """Why sessions fail. Set after a fault or repeated failures."""
        self._clock = clock
        self._failures = 0
        self._until = 0.0
        self._priority = Priority.HEARTBEAT
        self._fault = False

    def wait_s(self, parcel: OutgoingFrame) -> float:
        """Seconds until this frame may be tried: 0 for a new alert, or one more urgent than what failed."""
        if self._skips_delay(parcel) or not self._failures:
            return 0.0
        return max(0.0, self._until - self._clock.monotonic())

    def note(self, parcel: OutgoingFrame, outcome: SessionOutcome) -> None:
        if outcome.result == "sent":
            self._failures, self.problem = 0, ""
            return
        self._failures = 1 if self._skips_delay(parcel) else self._failures + 1
        pause_s = random.uniform(*_PAUSES_S[min(self._failures, len(_PAUSES_S)) - 1])
        if parcel.rank == Priority.CRITICAL_ALERT:
            pause_s = min(pause_s, _LONGEST_CRITICAL_PAUSE_S)
        self._until = self._clock.monotonic() + max(pause_s, outcome.hold_s)
        self._priority, self._fault = parcel.rank, outcome.fault
        if outcome.fault or (self._failures >= len(_PAUSES_S) and not self.problem):
            self.problem = f"sessions fail: {outcome.meaning}"

    def reset(self) -> None:
        self._failures = 0

    def idle(self) -> None:
        """Clear past failures, but not a fault: with nothing to send, no session would clear them."""
        if not self._fault and self._clock.monotonic() >= self._until:
            self._failures, self.problem = 0, ""

    def _skips_delay(self, outgoing: OutgoingFrame) -> bool:
        return outgoing.untried or outgoing.rank < self._priority
