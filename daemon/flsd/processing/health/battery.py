"""The battery rules, judged on each record's voltage and state of charge."""

from dataclasses import dataclass

from flsd.config.health import HealthSettings
from flsd.processing.health.rules import Finding, graded

_LEAST_V = 6.0
"""A lower reading is from an input with no bank on it: the station could not be running."""
_BANKS = ((16.5, 1), (33.0, 2), (70.0, 4))
"""Up to each voltage, how many 12 V blocks the bank has."""
_RECOVERY = 1.035
_RECOVERY_PCT = 10.0


@dataclass(frozen=True, slots=True)
class BatteryLevel:
    """The voltage and state-of-charge thresholds of one battery alert."""

    code: str
    volts: float | None
    block_v: float
    """For a 12 V bank, if `volts` is not set."""
    charge_pct: float


def levels(limits: HealthSettings) -> tuple[BatteryLevel, ...]:
    return (
        BatteryLevel("battery_low", limits.battery_low_v, 11.9, limits.battery_low_pct),
        BatteryLevel("battery_critical", limits.battery_critical_v, 11.2, limits.battery_critical_pct),
    )


def limits_v(limits: HealthSettings, volts: float | None) -> tuple[float | None, float | None]:
    """The low and the critical voltage for a bank that reads `volts`."""
    low, critical = (level.volts or _default_v(level, volts or 0) for level in levels(limits))
    return low, critical


def battery(level: BatteryLevel, volts: float | None, charge_pct: float | None) -> Finding | None:
    """Judge one battery level. Either measure raises the alert, and both must recover to clear it."""
    tests = []
    if volts is not None and (limit := level.volts or _default_v(level, volts)):
        tests.append((volts, limit, limit * _RECOVERY, f"{volts:.2f} V (limit {limit:.4g} V)"))
    if charge_pct is not None and level.charge_pct:
        limit = level.charge_pct
        tests.append((charge_pct, limit, limit + _RECOVERY_PCT, f"{charge_pct:.0f} % (limit {limit:g} %)"))
    if not tests:
        return None
    low = [value for value, limit, _, _ in tests if value < limit]
    recovered = all(value >= enough for value, _, enough, _ in tests)
    detail = "The battery is at " + " and ".join(text for *_, text in tests)
    return graded(bool(low), recovered, detail, low[0] if low else tests[0][0])


def _default_v(level: BatteryLevel, volts: float) -> float | None:
    blocks = next((blocks for highest, blocks in _BANKS if _LEAST_V <= volts < highest), None)
    return blocks and blocks * level.block_v
