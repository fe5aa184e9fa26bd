"""The table of health rules, and what a rule can find."""

from dataclasses import dataclass
from typing import Literal

from flsd.config.health import HealthSettings


@dataclass(frozen=True, slots=True)
class Rule:
    """The delays with which one health alert is raised and cleared."""

    raise_s: float
    """How long the fault must last before its alert is raised."""
    clear_s: float
    """How long it must be gone, the first time."""
    in_maintenance: bool = False
    """It is raised even while people work on the station."""


def rules_for(limits: HealthSettings) -> dict[str, Rule]:
    """The health rules by alert code, with the station file's delays."""
    # A new process knows of no fault in its disks or links until it has tried them, so none clears at once.
    return {
        "sensor_silent": Rule(0, 1.25 * limits.silent_s),
        "sensor_frozen": Rule(0, limits.frozen_s / 2),
        "sensor_noisy": Rule(limits.noisy_s, limits.noisy_s),
        "gnss_jamming": Rule(120, 120),
        "gnss_spoofing": Rule(0, 120),
        "sensor_flooding": Rule(0, limits.noisy_s),
        "low_availability": Rule(limits.availability_s, limits.availability_s / 2),
        "low_cnr": Rule(limits.cnr_s, limits.cnr_s / 2),
        "wind_implausible": Rule(limits.implausible_s, limits.implausible_s),
        "wind_mismatch": Rule(limits.mismatch_s, limits.mismatch_s / 2),
        "mounting_mismatch": Rule(limits.implausible_s, limits.implausible_s),
        "tilt": Rule(limits.tilt_s, limits.tilt_s),
        "capsize": Rule(limits.capsize_s, 60, in_maintenance=True),
        "battery_low": Rule(limits.battery_s, 15 * limits.battery_s, in_maintenance=True),
        "battery_critical": Rule(limits.battery_s, 15 * limits.battery_s, in_maintenance=True),
        "disk_low": Rule(limits.disk_s, limits.disk_s, in_maintenance=True),
        "disk_full": Rule(0, 45, in_maintenance=True),
        "storage_failed": Rule(0, 45, in_maintenance=True),
        "mirror_missing": Rule(0, 45, in_maintenance=True),
        "database_rebuilt": Rule(0, 45, in_maintenance=True),
        "clock": Rule(limits.clock_s, limits.clock_s / 3, in_maintenance=True),
        "link_down": Rule(limits.link_down_s, limits.link_down_s / 3, in_maintenance=True),
    }


@dataclass(frozen=True, slots=True)
class Finding:
    """The result of evaluating one rule once. A rule that has no data gives None instead."""

    verdict: Literal["bad", "between", "good"]
    """`between` is the hysteresis: not bad enough to raise, and not good enough to clear."""
    detail: str = ""
    value: float | None = None
    raise_s: float | None = None
    """In place of the rule's own."""


def graded(bad: bool, good: bool, detail: str, value: float | None = None) -> Finding:
    """A finding that is `bad`, `good`, or `between` if it is neither."""
    return Finding("bad" if bad else "good" if good else "between", detail, value)
