"""The sources of time, and the rule that decides which of them station time follows.

Each source is held as its offset from the monotonic clock. A sound source keeps its offset, so sources that
were heard at different moments can be compared, and one that has jumped stands out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from flsd.model.records.columns import column

SHORTEST_TRIAL_S = 600.0
LONGEST_TRIAL_S = 86400.0
_STEADY_READINGS = 3
_STEADY_S = 10.0


@dataclass(slots=True)
class TimeSource:
    """What one source says the time is. `since` and `heard` are on the monotonic clock."""

    name: str
    kind: Literal["receiver", "system", "shore"]
    offset: float
    since: float
    heard: float


@dataclass(frozen=True, slots=True)
class TimeEvidence:
    """How well station time has been supported. It is saved, for the next start to weigh."""

    until: float = column("Station time when it was last supported", default=0.0)
    held_s: float = column("For how long a receiver has agreed with it", default=0.0)
    confirmed: bool = column("Whether two sources have agreed with it", default=False)
    stepped_to: float | None = column("Where a step put it, if that may yet prove wrong")


class SteadyReadings:
    """Finds runs of a source's readings that keep pace with the monotonic clock. Frozen ones never do."""

    def __init__(self, tolerance_s: float) -> None:
        self._tolerance_s = tolerance_s
        self._first = (0.0, 0.0)
        self._count = 0
        self._offset = 0.0

    def add(self, time: float, at: float) -> float | None:
        """Take a time and its monotonic arrival. Returns the source's offset at the end of a run."""
        first_time, first_at = self._first
        if not self._count or abs(time - first_time - (at - first_at)) > self._tolerance_s:
            self._first, self._count, self._offset = (time, at), 1, time - at
            return None
        # A reading can be late but never early, so the least delayed one is nearest the truth.
        self._count, self._offset = self._count + 1, max(self._offset, time - at)
        if self._count < _STEADY_READINGS or min(at - first_at, time - first_time) < _STEADY_S:
            return None
        self._count = 0
        return self._offset


def is_believed(
    backers: Sequence[TimeSource], opponents: Sequence[TimeSource], against: TimeEvidence, at: float
) -> bool:
    """Whether station time steps to where `backers` agree. Every step of over half a minute is tested here.

    `opponents` agree with station time as it is. `against` is the past evidence that the step would overturn.
    """
    kinds = {source.kind for source in backers}
    outnumber = len(backers) > max(1, len(opponents))
    # The computer's clock may be set from a receiver, so only shore can overturn what those two confirmed.
    if outnumber and ("shore" in kinds or not against.confirmed):
        return True
    if "receiver" not in kinds or any(source.kind != "system" for source in opponents):
        return False
    if not (against.confirmed or against.held_s):
        return True
    if opponents and against.confirmed:
        return False
    # Nothing else can tell the two times apart, so the one that a receiver has kept for longer wins.
    lasted_s = at - min(source.since for source in backers if source.kind == "receiver")
    return lasted_s > min(max(against.held_s, SHORTEST_TRIAL_S), LONGEST_TRIAL_S)
