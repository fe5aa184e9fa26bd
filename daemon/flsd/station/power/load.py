"""The state of one switched load: wanted, confirmed, and how long the voltage has been past a threshold."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

from flsd.config.power import LoadSettings
from flsd.station.power.switches import Switch


@dataclass(slots=True)
class SavedLoadState:
    """The part of a load's state that survives a restart."""

    shed: bool = False
    shed_reported: bool = False
    cycles: int = 0
    failure_reported: bool = False

    @classmethod
    def recall(cls, saved: Any) -> "SavedLoadState":
        """Parse a saved state. One that is missing or damaged gives the defaults."""
        try:
            return cls(
                bool(saved["shed"]),
                bool(saved["shed_reported"]),
                int(saved["cycles"]),
                bool(saved["failure_reported"]),
            )
        except (KeyError, TypeError, ValueError):
            return cls()


@dataclass(slots=True, eq=False)
class Load:
    """One switched load and its timers. Times are monotonic."""

    name: str
    settings: LoadSettings
    switch: Switch
    memory: SavedLoadState = field(default_factory=SavedLoadState)
    powered: bool | None = None
    """None until the switch has confirmed a command."""
    problem: str = ""
    command_at: float = -inf
    """When to repeat the last command, because it failed or the switch may have been reset."""
    cycling_until: float | None = None
    powered_at: float = -inf
    heard_at: float = -inf
    working_since: float | None = None
    low_since: float | None = None
    high_since: float | None = None

    @property
    def wanted(self) -> bool:
        return not self.memory.shed and self.cycling_until is None

    def note_voltage(self, volts: float, now: float, unbroken: bool) -> None:
        """Update the low and high voltage timers. `unbroken` is false after a gap, which resets them."""
        shed_v, restore_v = self.settings.shed_below_v, self.settings.restore_above_v
        if not unbroken:
            self.low_since = self.high_since = None
        self.low_since = _since(self.low_since, now, shed_v is not None and volts < shed_v)
        self.high_since = _since(self.high_since, now, restore_v is not None and volts > restore_v)

    def note_sample(self, now: float) -> None:
        unbroken = now - self.heard_at < (self.settings.cycle_after_s or inf)
        self.working_since = _since(self.working_since if unbroken else None, now, True)
        self.heard_at = now

    def hung(self, now: float) -> bool:
        """Whether the load should be on but its sensors have been silent for `cycle_after_s`."""
        limit_s = self.settings.cycle_after_s
        return self.wanted and limit_s is not None and now - max(self.heard_at, self.powered_at) >= limit_s


def _since(start: float | None, now: float, holds: bool) -> float | None:
    if not holds:
        return None
    return now if start is None else start
