"""The liveness rule, which tells a frozen quantity from one that is truly constant.

A reading is a repeat if it continues a constant or a short loop. A calm, a flat sea or a full battery comes
on gradually, and a sensor hangs abruptly. So a run of repeats is frozen soon if the quantity was moving right
up to it, and otherwise only once it has lasted longer than the real thing can stand still.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

_LOOK_S = 0.95
"""Movement is judged about once a second, so that it does not depend on a sensor's rate."""
_PAUSE_S = 30.0
_PAUSE_LOOKS = 3
"""A quantity that has not moved for both of these is no longer moving."""
_SHARE_WEIGHT = 1 / 8
_MOVING_SHARE = 0.5
_MOST_MOVES = 64


@dataclass(frozen=True, slots=True)
class Liveness:
    """The limits of the rule for one kind of quantity."""

    words: str
    """What is repeated, for an alert."""
    abrupt_s: float
    """How long a quantity that was moving may repeat."""
    gradual_s: float = inf
    """How long any other may."""
    repeats: int = 10
    """And how often, in either case."""
    moves: int = 12
    """How many new values in close succession show movement."""
    step: float = 0.0
    """The least change that is a move."""
    jitters: bool = False
    """Only a move that turns back counts, since a steady trend may really end abruptly."""
    loop: int = 8
    """The longest loop that is recognised, in readings."""
    unique: bool = False
    """A sound sensor never gives one reading twice, so a loop counts in any order."""


@dataclass(slots=True)
class ReadingSeries:
    """The recent readings of one quantity of one sensor. The field names are keys in checkpoints."""

    successors: dict[int, int] = field(default_factory=dict)
    """Each recent reading, oldest first, and the one that followed it."""
    reading: int | None = None
    changes: int = 0
    """Counts the readings that differed from all recent ones."""
    advances: int = 0
    """Counts those that were no repeats."""
    latest: float | None = None
    since: float | None = None
    """The time of the last reading that was no repeat."""
    last_new: float | None = None
    first_repeat: float | None = None
    """Unlike `since`, these two hold through a restart."""
    repeats: int = 0
    repeated: list[int] = field(default_factory=list)
    """The readings in this run of repeats. Once frozen they count in any order, as a gap breaks a loop's."""
    holds: bool = False
    """It has been seen to stand still and then go on, as a polled average does."""
    abrupt: bool = False
    frozen: bool = False
    looked: float | None = None
    looked_reading: int | None = None
    share: float = 1.0
    """Of recent looks, those that found a change."""
    moves: int = 0
    moved: float = 0.0
    pause_s: float = _PAUSE_S
    level: Sequence[float] = ()
    rising: bool = False

    @property
    def still_s(self) -> float:
        return 0.0 if self.since is None or self.latest is None else self.latest - self.since

    @property
    def loops(self) -> bool:
        """Whether the repeats are of several readings in turn."""
        return self.reading is not None and self.successors.get(self.reading) != self.reading

    def is_moving(self, limits: Liveness, time: float) -> bool:
        recent = abs(time - self.moved) <= self.pause_s
        return recent and self.moves >= limits.moves and self.share >= _MOVING_SHARE

    def add(self, limits: Liveness, time: float, reading: int, level: Sequence[float] = ()) -> None:
        """Take a hash of a reading. `level` holds its numbers, if the size of a move matters."""
        successors, previous = self.successors, self.reading
        known = reading in successors
        self.reading = reading
        in_order = reading == previous or successors.get(previous or 0) == reading
        if known and (limits.unique or in_order or (self.frozen and reading in self.repeated)):
            if not limits.unique and reading not in self.repeated:
                self.repeated.append(reading)
            if reading == previous:
                successors[reading] = reading
            self.repeat(limits, time)
        else:
            if previous in successors:
                successors[previous] = reading
            successors[reading] = successors.pop(reading, reading)
            if len(successors) > limits.loop:
                del successors[next(iter(successors))]
            self.changes += not known
            self.restart(time)
        if not self.frozen and (self.looked is None or abs(time - self.looked) >= _LOOK_S):
            self._look(limits, time, reading, None if known else level)

    def repeat(self, limits: Liveness, time: float) -> None:
        if not self.repeats:
            self.abrupt = self.is_moving(limits, time)
        if not self.repeats:
            self.first_repeat = time
        if self.since is None:
            self.since = time
        self.repeats += 1
        self.latest = time
        if self.abrupt:
            self.expire(limits, limits.abrupt_s)

    def expire(self, limits: Liveness, limit_s: float) -> None:
        """Call the run frozen if it has lasted `limit_s`."""
        self.frozen = self.frozen or (self.repeats >= limits.repeats and self.still_s >= limit_s)

    def restart(self, time: float) -> None:
        """End the run of repeats."""
        if self.frozen and self.abrupt:
            # A sensor that gives one new value and hangs again is still known to have been moving.
            self.moves, self.moved, self.share = self.moves // 2, time, 1.0
            self.looked = None
        self.holds |= self.repeats > 0 and self.still_s >= _PAUSE_S and not self.abrupt
        self.since = self.latest = self.last_new = time
        self.repeats, self.frozen = 0, False
        self.repeated.clear()
        self.advances += 1

    def _look(self, limits: Liveness, time: float, reading: int, level: Sequence[float] | None) -> None:
        if self.looked is not None:
            self.pause_s = max(_PAUSE_S, _PAUSE_LOOKS * abs(time - self.looked))
        self.share += _SHARE_WEIGHT * ((reading != self.looked_reading) - self.share)
        self.looked, self.looked_reading = time, reading
        if level is None:
            return
        if level and self.level:
            change = max((now - before for now, before in zip(level, self.level, strict=False)), key=abs)
            if abs(change) <= limits.step:
                return
            turned, self.rising = self.rising != (change > 0), change > 0
            if limits.jitters and not turned:
                self.level = level
                return
        if abs(time - self.moved) > self.pause_s:
            self.moves = 0
        self.level, self.moved, self.moves = level, time, min(self.moves + 1, _MOST_MOVES)
