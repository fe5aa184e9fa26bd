"""Finds an anemometer that was already hung when the station started, and recovered before the limit."""

from dataclasses import dataclass, field

_LEAST_S = 10.0
_LEAST_REPEATS = 2
_PROVING_CHANGES = 3


@dataclass(slots=True)
class OpeningReadings:
    """An anemometer's first readings after a start. Checkpoints hold it by position.

    A short hang does little harm while the station runs, since the readings are at most that old. Those at a
    start may be any age. Repeats there could also be a held average, but that would go on repeating.
    """

    first: float
    last_repeat: float = 0.0
    repeats: int = 0
    changes: int = 0
    """New readings since the last repeat."""
    settled: bool = False
    names: list[str] = field(default_factory=list)
    """What the sensor has measured meanwhile, since it hangs as a whole."""

    def add(self, time: float, *, repeated: bool, loop: int) -> bool:
        """Take a reading. Returns whether it shows that those up to `last_repeat` were frozen."""
        if repeated:
            self.settled = bool(self.repeats and self.changes)
            self.last_repeat, self.repeats, self.changes = time, self.repeats + 1, 0
            return False
        self.changes += 1
        self.settled = self.changes >= (_PROVING_CHANGES if self.repeats else loop + 2)
        return self.settled and self.repeats >= _LEAST_REPEATS and self.last_repeat - self.first >= _LEAST_S
