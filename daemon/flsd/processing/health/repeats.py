"""The freeze detectors of release 0.1.0, kept for programs that import them. flsd uses `liveness`."""

from dataclasses import dataclass, field

_MOVING_CHANGES = 16
_SWING_DEG = 0.5
_MOVING_SWINGS = 4
_SWING_GAP_S = 30.0


@dataclass(slots=True)
class Repeats:
    """Tracks one sensor's current run of repeated readings."""

    recent: list[float] = field(default_factory=list)
    changes: int = 0
    changed: bool = False
    """Whether the reading has changed since the rule was last evaluated."""
    repeats: int = 0
    first: float | None = None
    latest: float = 0.0

    def add(self, time: float, reading: float, cycle: int) -> None:
        """Add a reading, or a hash of one. A frozen sensor may loop through `cycle` different readings."""
        if reading in self.recent:
            self.repeat(time)
        else:
            self.recent.append(reading)
            del self.recent[:-cycle]
            self.change()

    def change(self) -> None:
        self.changes += 1
        self.changed, self.repeats = True, 0

    def repeat(self, time: float) -> None:
        if not self.repeats or self.first is None:
            self.first = time
        self.repeats += 1
        self.latest = time

    @property
    def still_s(self) -> float:
        return 0.0 if self.first is None else self.latest - self.first

    @property
    def was_moving(self) -> bool:
        return self.changes >= _MOVING_CHANGES


@dataclass(slots=True)
class HullMovement:
    """Whether a hull was rolling or pitching right up to its sensor's last change."""

    roll: float = 0.0
    pitch: float = 0.0
    roll_from: float = 0.0
    pitch_from: float = 0.0
    swung: float = 0.0
    swings: int = 0
    rolling: bool = False

    def add(self, time: float, roll: float, pitch: float) -> bool:
        """True if the attitude is a new one."""
        if roll == self.roll and pitch == self.pitch:
            return False
        self.roll, self.pitch = roll, pitch
        if abs(time - self.swung) > _SWING_GAP_S:
            self.swings = 0
        if abs(roll - self.roll_from) > _SWING_DEG or abs(pitch - self.pitch_from) > _SWING_DEG:
            self.roll_from, self.pitch_from, self.swung = roll, pitch, time
            self.swings += 1
        self.rolling = self.swings >= _MOVING_SWINGS
        return True
