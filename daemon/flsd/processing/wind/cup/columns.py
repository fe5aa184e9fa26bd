"""Fills the `ti_cup` columns of a lidar's rows, or says why they are empty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flsd.model.records.wind import WindRow
from flsd.processing.motion.signals import Mask
from flsd.processing.wind.beams import BeamSeries
from flsd.processing.wind.compensation import Levelled
from flsd.processing.wind.cup.fit import fit_cup
from flsd.processing.wind.cup.observed import FEWEST_CYCLES, Pattern, observe, valid_share

USUAL_GATE_M = 22.0

_HARMLESS = frozenset(
    {"compensated", "offset_held", "motion_gap", "motion_frozen", "motion_unsettled", "tilt_limit"}
    | {"low_availability", "outside_envelope", "offset_unknown", "despiked", "stamps_fitted", "tilt_rebuilt"}
    | {"heading_mismatch"}
)
"""Flags that leave the remaining beams sound. Any other casts doubt on their turbulence."""
_UNMOVED = 0.05
"""With no clock offset, compensation may have changed the standard deviation by this share."""
_LEAST_SPEED = 3.0
_GREATEST_TI = 0.4
_LEAST_VALID = 0.75
_GREATEST_MISFIT = 5.0
_GREATEST_UNCERTAINTY = 0.25
_MOST_FITS = 3


@dataclass(frozen=True, slots=True)
class CupInput:
    """One lidar's interval, after compensation and filtering."""

    beams: BeamSeries
    inside: Mask
    """Which of the beams belong to the interval."""
    level: Levelled
    """As a level lidar at rest would have measured them; NaN for a gate that was removed."""
    own: Levelled
    """Each beam's true direction, and each gate's own speed less the window's."""
    duration_s: float
    gate_m: float


def with_ti_cup(rows: Sequence[WindRow], given: CupInput) -> list[WindRow]:
    """`rows` has one for each of the beams' heights."""
    reasons = [_unsuitable(row) for row in rows]
    pattern = Pattern.of(given.beams)
    if pattern is None or given.duration_s < FEWEST_CYCLES * pattern.period_s:
        return _left_empty(rows, ["scan_pattern" if pattern is None else "short_interval"] * len(rows))
    valid = np.isfinite(given.level.radial_speed + given.own.radial_speed)
    valid &= (given.inside & (pattern.slot >= 0) & np.isfinite(given.level.direction[:, 0]))[:, None]
    thin = valid_share(pattern, valid, given.duration_s).min(axis=0) < _LEAST_VALID
    reasons = [
        reason or ("few_beams" if is_thin else None) for reason, is_thin in zip(reasons, thin, strict=True)
    ]
    filled = _left_empty(rows, reasons)
    heights = np.array([reason is None for reason in reasons])
    for _ in range(_MOST_FITS):
        if not heights.any():
            break
        fit = fit_cup(
            observe(
                given.beams, pattern, given.level, given.own, valid, heights, given.duration_s, given.gate_m
            )
        )
        places = np.flatnonzero(heights)
        found = zip(fit.std.tolist(), fit.uncertainty.tolist(), fit.misfit.tolist(), strict=True)
        for index, each in zip(places.tolist(), found, strict=True):
            filled[index] = _filled(rows[index], *each)
        if not fit.misfit.max() >= _GREATEST_MISFIT:
            break
        # Heights are pooled, so one with a hard target or a fault spoils the others until it is left out.
        heights[places[fit.misfit >= max(fit.misfit.max() / 2, _GREATEST_MISFIT)]] = False
    return filled


def _filled(row: WindRow, std: float, uncertainty: float, misfit: float) -> WindRow:
    if not misfit < _GREATEST_MISFIT:
        return replace(row, ti_cup_flag="misfit")
    if not uncertainty < _GREATEST_UNCERTAINTY:
        return replace(row, ti_cup_flag="uncertain")
    ti = std / (row.speed or np.nan)
    return replace(row, ti_cup=ti, ti_cup_uncertainty=ti * uncertainty)


def without_ti_cup(rows: Sequence[WindRow], reason: str) -> list[WindRow]:
    return _left_empty(rows, [reason] * len(rows))


def without_doubtful_ti_cup(rows: Sequence[WindRow]) -> list[WindRow]:
    """For rows that have gained flags since `with_ti_cup`."""
    return [
        row
        if row.ti_cup is None or _HARMLESS.issuperset(row.flags)
        else replace(row, ti_cup=None, ti_cup_uncertainty=None, ti_cup_flag="doubtful_beams")
        for row in rows
    ]


def _left_empty(rows: Sequence[WindRow], reasons: Sequence[str | None]) -> list[WindRow]:
    """A row with no wind needs no reason."""
    return [
        row if "no_data" in row.flags else replace(row, ti_cup_flag=reason)
        for row, reason in zip(rows, reasons, strict=True)
    ]


def _unsuitable(row: WindRow) -> str | None:
    speed, std, raw_std = (
        np.nan if each is None else each for each in (row.speed, row.speed_std, row.speed_std_raw)
    )
    if not std >= 0:
        return "few_beams"
    if not _HARMLESS.issuperset(row.flags):
        return "doubtful_beams"
    if "offset_unknown" in row.flags and not abs(raw_std - std) < _UNMOVED * std:
        return "doubtful_beams"
    if speed < _LEAST_SPEED or std > _GREATEST_TI * speed:
        return "light_wind"
    return None
