"""The acceptance criteria, and the grade that a figure earns."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Literal

from flsd_drivers.settings import SettingError, setting

Grade = Literal["best_practice", "minimum", "fail"]
GRADES: tuple[Grade, ...] = ("best_practice", "minimum", "fail")
"""Best first."""

Pair = tuple[float, float]

_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class AccuracyLimits:
    """The acceptance limits for accuracy against a reference.

    IEA RP 18, table A 3, and the NEDO guidebook, tables 8.2 and B.1. A pair is best practice, minimum.
    """

    speed_slope: Pair = setting((0.02, 0.03), "How far the speed slope may lie from 1", low=0)
    speed_r2: Pair = setting((0.98, 0.97), "What R² of speed must exceed", low=0, high=1)
    direction_slope: Pair = setting((0.03, 0.05), "How far the direction slope may lie from 1", low=0)
    direction_offset_deg: Pair = setting((5.0, 10.0), "What the direction offset must stay below", low=0)
    direction_r2: Pair = setting((0.97, 0.95), "What R² of direction must exceed", low=0, high=1)
    std_error_pct: float = setting(5.0, "Greatest error of the standard deviation's 90 % quantile", low=0)
    bin_count: int = setting(40, "Records needed in each speed bin", low=1)
    ti_bin_count: int = setting(20, "Records that a 1 m/s bin needs for its turbulence to be judged", low=2)

    def __post_init__(self) -> None:
        for item in fields(self):
            pair = getattr(self, item.name)
            if isinstance(pair, tuple) and list(pair) != sorted(pair, reverse=item.name.endswith("r2")):
                raise SettingError(item.name, "give best practice, the stricter limit, first")

    def grade_slope(self, slope: float) -> Grade:
        return _within(slope - 1, self.speed_slope)

    def grade_speed(self, slope: float, r2: float) -> Grade:
        return worst((self.grade_slope(slope), _above(r2, self.speed_r2)))

    def grade_direction(self, slope: float, offset_deg: float, r2: float) -> Grade:
        offset = _first(bool(abs(offset_deg) < limit) for limit in self.direction_offset_deg)
        return worst((_within(slope - 1, self.direction_slope), offset, _above(r2, self.direction_r2)))


@dataclass(frozen=True)
class Criterion:
    """One standard's least availability, in per cent. None where it sets no limit."""

    name: str
    title: str
    system_monthly: float | None
    system_overall: float | None
    data_monthly: float | None
    data_overall: float


@dataclass(frozen=True, kw_only=True)
class AvailabilityLimits:
    """The acceptance limits for system and data availability.

    IEA RP 18, table A 2, and the NEDO guidebook, 8.1 and table 8.1. A pair is monthly, overall.
    """

    stage_2_system_pct: Pair = setting((90.0, 95.0), "OWA stage 2, system availability", low=0, high=100)
    stage_2_data_pct: Pair = setting((80.0, 85.0), "OWA stage 2, data availability", low=0, high=100)
    stage_3_system_pct: Pair = setting((95.0, 97.0), "OWA stage 3, system availability", low=0, high=100)
    stage_3_data_pct: Pair = setting((85.0, 90.0), "OWA stage 3, data availability", low=0, high=100)
    nedo_data_pct: float = setting(95.0, "NEDO's effective data rate over the campaign", low=0, high=100)

    @property
    def stage_2(self) -> Criterion:
        return Criterion("stage_2", "OWA stage 2", *self.stage_2_system_pct, *self.stage_2_data_pct)

    @property
    def stage_3(self) -> Criterion:
        return Criterion("stage_3", "OWA stage 3", *self.stage_3_system_pct, *self.stage_3_data_pct)

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return self.stage_2, self.stage_3, Criterion("nedo", "NEDO", None, None, None, self.nedo_data_pct)


def worst(grades: Iterable[Grade]) -> Grade:
    """The lowest of the grades, or `fail` if there are none."""
    return max(grades, key=GRADES.index, default="fail")


def _first(passes: Iterable[bool]) -> Grade:
    return GRADES[[*passes, True].index(True)]


def _within(error: float, limits: Pair) -> Grade:
    return _first(bool(abs(error) <= limit + _ROUNDING) for limit in limits)


def _above(value: float, limits: Pair) -> Grade:
    return _first(bool(value > limit) for limit in limits)
