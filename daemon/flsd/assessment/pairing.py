"""Two datasets on one time line, and the check that their clocks agree."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import nan, sqrt

import numpy as np

from flsd.assessment.dataset import TEN_MINUTES_S, Dataset
from flsd.assessment.levels import (
    Choices,
    Level,
    idle_filter_warnings,
    measured_only,
    pair_levels,
    sensor_warnings,
    well_sampled,
    wind_levels,
)
from flsd.assessment.statistics.basics import Floats
from flsd.core.errors import BadInputError

EXAMPLE = "100=DEVICE_COLUMN,REFERENCE_COLUMN"

_WIDEST_SHIFT_S = 26 * 3600
_FEWEST_RECORDS = 12
_CONVINCING_R = 0.7
_LEFT_UNEXPLAINED = 0.9
"""A shift is reported if it leaves less than this share of what the correlation fell short by."""


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which part of a dataset the user wants."""

    choices: Choices = Choices()
    sensor: str | None = None
    min_availability_pct: float | None = None


@dataclass(frozen=True, kw_only=True)
class Pairing:
    device: Selection = Selection()
    reference: Selection = Selection()
    start: float | None = None
    end: float | None = None
    shift_s: int = 0
    """Added to the device's times."""
    interval_s: int | None = None
    height_tolerance_m: float = 1.0


@dataclass(frozen=True)
class Shift:
    seconds: int
    r: float
    r_as_given: float

    @property
    def warning(self) -> str:
        given = f"from {self.r_as_given:.4f} " if np.isfinite(self.r_as_given) else ""
        return (
            f"the series correlate better with the device shifted by {self.seconds / 60:+g} minutes "
            f"(r rises {given}to {self.r:.4f}); check each file's time zone and whether its stamps mark the "
            f"start or the end (--device-timezone, --reference-stamp and the like), or use --shift"
        )


def prepared(device: Dataset, reference: Dataset, pairing: Pairing) -> tuple[Dataset, Dataset]:
    """Measurements only, filtered, and averaged to the longer of the two intervals."""
    device = well_sampled(measured_only(device), pairing.device.min_availability_pct)
    reference = well_sampled(measured_only(reference), pairing.reference.min_availability_pct)
    least_pct = (pairing.device.min_availability_pct, pairing.reference.min_availability_pct)
    idle = idle_filter_warnings(zip((device, reference), least_pct, strict=True))
    device = replace(device, warnings=(*device.warnings, *idle))
    interval_s = pairing.interval_s or max(device.interval_s, reference.interval_s)
    return on_time_line(device, pairing.shift_s, interval_s), reference.averaged(interval_s)


def on_time_line(device: Dataset, shift_s: int, interval_s: int) -> Dataset:
    if shift_s:
        note = f"Shifted by {shift_s / 60:+g} minutes."
        device = replace(device, start=device.start + shift_s, notes=(*device.notes, note))
    return device.averaged(interval_s)


def levels_of(dataset: Dataset, selection: Selection) -> list[Level]:
    return wind_levels(dataset, selection.choices, selection.sensor, EXAMPLE)


def paired(device: Dataset, reference: Dataset, pairing: Pairing) -> list[tuple[Level, Level]]:
    ours, theirs = levels_of(device, pairing.device), levels_of(reference, pairing.reference)
    if not (pairs := pair_levels(ours, theirs, pairing.height_tolerance_m)):
        own, other = (", ".join(f"{level.height_m:g}" for level in levels) for levels in (ours, theirs))
        raise BadInputError(
            f"no heights match: {device.source} has {own} m, and {reference.source} has {other} m; "
            f"pair them, as in --speed {EXAMPLE}, or widen --height-tolerance"
        )
    return pairs


def choice_warnings(device: Dataset, reference: Dataset, pairing: Pairing) -> Iterator[str]:
    for dataset, selection in ((device, pairing.device), (reference, pairing.reference)):
        yield from sensor_warnings(levels_of(dataset, selection), selection.choices, selection.sensor)


def interval_warnings(dataset: Dataset) -> tuple[str, ...]:
    if dataset.interval_s == TEN_MINUTES_S:
        return ()
    advice = "; --average 10 makes them so" if TEN_MINUTES_S % dataset.interval_s == 0 else ""
    return (f"the records are {dataset.interval_s} s long, but the criteria assume ten minutes{advice}",)


def no_overlap(device: Dataset, reference: Dataset, shift: Shift | None) -> BadInputError:
    advice = shift.warning if shift else "check their time zones, their date order, and start or end stamps"
    if apart_s := int(device.start[0] - reference.start[0]) % device.interval_s:
        advice = (
            f"the device's intervals begin {apart_s / 60:g} minutes after the reference's; if one file's "
            "stamps mark the middle, say so, as in --device-stamp middle, or else use --shift"
        )
    return BadInputError(
        f"no interval is in both files: {device.source} holds {device.span}, "
        f"and {reference.source} holds {reference.span}; {advice}"
    )


def better_shift(pairs: list[tuple[Level, Level]]) -> Shift | None:
    """The shift of the device, up to 26 hours, at which its speed follows the reference's clearly better."""
    ours, theirs = max(pairs, key=lambda pair: min(np.isfinite(each.values("speed")).sum() for each in pair))
    step = ours.dataset.interval_s
    reach = _WIDEST_SHIFT_S // step
    first = max(ours.dataset.start[0], theirs.dataset.start[0]) // step - 2 * reach
    size = min(ours.dataset.end, theirs.dataset.end) // step + 2 * reach - first
    if size <= 2 * reach:
        return None
    x, y = (_moments(level, int(first), int(size)) for level in (ours, theirs))
    sums = [
        x[:, reach - lag : size - reach - lag] @ y[:, reach : size - reach].T
        for lag in range(-reach, reach + 1)
    ]
    enough = max(_FEWEST_RECORDS, max(each[0, 0] for each in sums) / 2)
    r = np.array([_correlation(each) if each[0, 0] >= enough else -1 for each in sums])
    best = int(np.nan_to_num(r, nan=-1).argmax())
    given = _correlation(sums[reach]) if sums[reach][0, 0] >= _FEWEST_RECORDS else nan
    if best == reach or not r[best] > _CONVINCING_R or 1 - r[best] >= _LEFT_UNEXPLAINED * (1 - given) - 1e-9:
        return None
    return Shift((best - reach) * step, float(r[best]), given)


def _moments(level: Level, first: int, size: int) -> Floats:
    """1, speed and its square on an even grid, and zeros where it is missing."""
    speed, slot = level.values("speed"), level.dataset.start // level.dataset.interval_s - first
    used = np.isfinite(speed) & (slot >= 0) & (slot < size)
    moments = np.zeros((3, size))
    moments[:, slot[used]] = speed[used] ** np.arange(3)[:, None]
    return moments


def _correlation(sums: Floats) -> float:
    n = sums[0, 0]
    spread = (n * sums[2, 0] - sums[1, 0] ** 2) * (n * sums[0, 2] - sums[0, 1] ** 2)
    return float(n * sums[1, 1] - sums[1, 0] * sums[0, 1]) / sqrt(spread) if spread > 1e-6 else nan
