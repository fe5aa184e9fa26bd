"""The rules on the system state: disks, clock and links."""

from typing import Any

from flsd.config.health import HealthSettings
from flsd.config.station import StationConfig
from flsd.model.entries import SystemState
from flsd.processing.health.debouncer import TimedDebouncer
from flsd.processing.health.rules import Finding, graded
from flsd.processing.stage import Emit

_DISK_MARGIN = 1.1
_DOUBT_S = 60.0

_RECOVERED = {
    "disk_full": Finding("good", "The disk has room again"),
    "storage_failed": Finding("good", "The database and the journal are being written again"),
    "mirror_missing": Finding("good", "The mirror is no longer failing"),
    "database_rebuilt": Finding("good", "The database has been rebuilt from the journal"),
}
_CLOCK_FAULTS = {
    "unset": "Neither GNSS nor the computer has given a plausible time",
    "slewing": "Station time is ahead, and is running slow until it is right",
    "holdover": "GNSS has stopped giving the time, and the clock is running free",
}
_LINK_UP = Finding("good", "Shore acknowledges over it again")


def storage_faults(facts: SystemState) -> dict[str, str]:
    """The detail of each present storage fault, by alert code."""
    faults = {
        "disk_full": "The disk is full; the oldest raw data is being dropped" * facts.disk_full,
        "storage_failed": facts.storage_problem,
        "mirror_missing": facts.mirror_problem,
        "database_rebuilt": "A corrupt database was set aside, and is being rebuilt" * facts.rebuilding,
    }
    return {code: detail for code, detail in faults.items() if detail}


def disk_low(facts: SystemState, limits: HealthSettings) -> Finding | None:
    left, needed = facts.disk_days_left, facts.disk_days_needed
    if left is None:
        return None
    if needed is None:
        needed = limits.disk_days
    elif facts.clock == "unset":
        return None  # the days to the campaign's end are counted from today
    detail = f"The disk will last {left:.0f} days, and {needed:.0f} are needed"
    return graded(left < needed, left >= _DISK_MARGIN * needed, detail, left)


def clock(facts: SystemState, limits: HealthSettings) -> Finding:
    if facts.clock_doubt:
        detail = f"Sources of time disagree: {facts.clock_doubt}"
        return Finding("bad", detail, raise_s=min(limits.clock_s, _DOUBT_S))
    if fault := _CLOCK_FAULTS.get(facts.clock):
        return Finding("bad", fault, raise_s=limits.holdover_s if facts.clock == "holdover" else None)
    return Finding("good", f"The clock's quality is now {facts.clock}")


class StationRules(TimedDebouncer):
    """The stage that raises the storage, clock and link alerts."""

    name = "health_station"

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        super().__init__(config, emit)
        self._unseen: dict[str, str] = {}
        """Faults since the last look, which may be over by the next."""
        self._findings: dict[tuple[str, str], Finding | None] = {}

    def inform(self, facts: SystemState, now: float) -> None:
        faults, before = storage_faults(facts), storage_faults(self.system_state)
        self._unseen |= {code: detail for code, detail in faults.items() if code not in before}
        self.urgent |= facts != self.system_state
        super().inform(facts, now)
        self._findings = {
            **{
                (code, ""): Finding("bad", faults[code]) if code in faults else _RECOVERED[code]
                for code in _RECOVERED
            },
            ("disk_low", ""): disk_low(facts, self.limits),
            ("clock", ""): clock(facts, self.limits),
        }
        for link in self.config.links:
            down = Finding("bad", f"Shore does not acknowledge over {link}")
            self._findings["link_down", link] = down if link in facts.links_down else _LINK_UP

    def look(self, now: float, span_s: float) -> None:
        for code, detail in self._unseen.items():
            self.judge(code, "", Finding("bad", detail), now, 0.0)
        self._unseen.clear()
        for (code, subject), finding in self._findings.items():
            self.judge(code, subject, finding, now, span_s)

    def resume(self, now: float) -> None:
        super().resume(now)
        # What an earlier process knew may no longer hold. The station journals its state again at once.
        self._findings.clear()

    def watches(self, code: str, subject: str) -> bool:
        return not subject or subject in self.config.links

    def snapshot(self) -> dict[str, Any]:
        return {**super().snapshot(), "unseen": dict(self._unseen), "informed": bool(self._findings)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._unseen = dict(snapshot["unseen"])
        if not snapshot["informed"]:
            self._findings.clear()
