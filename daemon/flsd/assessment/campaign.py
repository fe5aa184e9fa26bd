"""What a campaign measured: the figures of an evaluation report (NEDO guidebook, 9.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import nan

import numpy as np

from flsd.assessment.as_json import HIDDEN
from flsd.assessment.dataset import Dataset
from flsd.assessment.levels import (
    Level,
    borrowed_direction_warnings,
    closest,
    idle_filter_warnings,
    measured_only,
    nearest,
    sensor_warnings,
    speed_levels,
    undisturbed,
    well_sampled,
    wind_levels,
)
from flsd.assessment.pairing import Selection, interval_warnings
from flsd.assessment.reading.options import Progress, ignore_progress
from flsd.assessment.reliability import Reliability, assess_reliability
from flsd.assessment.settings import AssessmentSettings
from flsd.assessment.statistics import climate
from flsd.assessment.statistics.accuracy import WORKING_MS
from flsd.assessment.statistics.basics import SECTORS, Floats, Mask, bin_of, by_bin, mean_of, ratio, sector_of
from flsd.availability.periods import Period
from flsd.core.errors import BadInputError

FASTEST_BIN = 40
TI_BIN_RECORDS = 10
"""Fewer give no usable 90 % quantile."""

USUAL_HUB_M = 120.0
_SHEAR_VALID_SHARE = 0.5
_EXAMPLE = "100=COLUMN"


@dataclass(frozen=True)
class Month:
    label: str
    n: int
    filled: int
    rate_pct: float
    """The effective data rate, with filled values."""
    mean: float
    lowest: float
    highest: float
    gust: float


@dataclass(frozen=True)
class SectorClimate:
    direction: float | None
    """The sector's centre; None for all directions."""
    n: int
    frequency_pct: float
    mean: float
    weibull: climate.Weibull
    energy_w_m2: float
    energy_pct: float
    ti_mean: float
    ti_90: float
    """Both from 4 m/s up."""


@dataclass(frozen=True)
class TurbulenceBin:
    speed: float
    n: int
    ti_mean: float
    ti_90: float
    ti_90_by_sector: tuple[float, ...]


@dataclass(frozen=True)
class HeightClimate:
    height_m: float
    months: tuple[Month, ...]
    overall: Month
    sectors: tuple[SectorClimate, ...]
    all_directions: SectorClimate
    turbulence: tuple[TurbulenceBin, ...]
    iec_class: str | None
    """The lowest category whose curve no bin exceeds; "above A+" if there is none; None with no data."""
    level: Level = field(metadata=HIDDEN)
    direction: Floats = field(metadata=HIDDEN, compare=False)
    turbulence_cup: tuple[TurbulenceBin, ...] = ()
    iec_class_cup: str | None = None
    """Those two from `ti_cup`."""


@dataclass(frozen=True)
class Shear:
    heights_m: tuple[float, ...]
    by_sector: tuple[float, ...]
    overall: float


@dataclass(frozen=True)
class Campaign:
    heights: tuple[HeightClimate, ...]
    main_height_m: float
    shear: Shear | None
    reliability: Reliability
    warnings: tuple[str, ...]
    dataset: Dataset = field(metadata=HIDDEN)
    measured: Sequence[Level] = field(metadata=HIDDEN)
    """The levels without their filled values."""

    @property
    def main(self) -> HeightClimate:
        return next(each for each in self.heights if each.height_m == self.main_height_m)


def evaluate(
    dataset: Dataset,
    selection: Selection,
    settings: AssessmentSettings,
    *,
    start: float | None = None,
    end: float | None = None,
    main_height_m: float | None = None,
    progress: Progress = ignore_progress,
) -> Campaign:
    """Availability counts measurements only; the wind statistics also take in filled values."""
    dataset = well_sampled(undisturbed(dataset.between(start, end)), selection.min_availability_pct)
    measured = measured_only(dataset)
    levels, true_levels = (
        speed_levels(wind_levels(source, selection.choices, selection.sensor, _EXAMPLE), selection.choices)
        for source in (dataset, measured)
    )
    if not levels:
        raise BadInputError(
            f"{dataset.source}: no wind speed is recognised; name one with --speed {_EXAMPLE}"
        )
    reliability = assess_reliability(true_levels, start, end, settings)
    heights = []
    for level in levels:
        heights.append(_height(level, closest(level, levels, "direction"), reliability))
        progress(len(heights) / len(levels))
    main = _main(heights, main_height_m)
    idle = idle_filter_warnings([(dataset, selection.min_availability_pct)])
    unchosen = sensor_warnings(levels, selection.choices, selection.sensor)
    borrowed = borrowed_direction_warnings(levels)
    warnings = (*dataset.warnings, *unchosen, *borrowed, *interval_warnings(dataset), *idle)
    return Campaign(
        tuple(heights), main.height_m, _shear(heights, main), reliability, warnings, dataset, true_levels
    )


def check_height(wanted_m: float | None, heights_m: Sequence[float]) -> None:
    if wanted_m is not None and wanted_m not in heights_m:
        listed = ", ".join(f"{height:g}" for height in heights_m)
        raise BadInputError(f"--height {wanted_m:g} is not one of the heights: {listed} m")


def _main(heights: Sequence[HeightClimate], wanted_m: float | None) -> HeightClimate:
    usable = {each.height_m: each for each in (heights if wanted_m else _well_measured(heights))}
    check_height(wanted_m, list(usable))
    return usable[nearest(usable, wanted_m or USUAL_HUB_M) or 0]


def _well_measured(heights: Sequence[HeightClimate]) -> list[HeightClimate]:
    most = max(each.overall.n for each in heights)
    return [each for each in heights if each.overall.n >= _SHEAR_VALID_SHARE * most]


def _height(level: Level, direction: Floats, reliability: Reliability) -> HeightClimate:
    speed = level.values("speed")
    valid, sector = np.isfinite(speed), sector_of(direction)
    ti = np.where(speed >= WORKING_MS[0] - 0.5, ratio(level.values("speed_std"), speed), nan)
    placed = valid & (sector >= 0)
    turbulence = _turbulence(speed, ti, direction)
    of_cup = _turbulence(speed, np.where(np.isfinite(ti), level.values("ti_cup"), nan), direction)
    return HeightClimate(
        level.height_m,
        tuple(_month(level, period) for period in reliability.availability.calendar),
        _month(level, reliability.availability.overall),
        tuple(_sector(i * 360 / SECTORS, speed, ti, placed & (sector == i), placed) for i in range(SECTORS)),
        _sector(None, speed, ti, valid, valid),
        turbulence,
        _iec_class(turbulence),
        level,
        direction,
        of_cup,
        _iec_class(of_cup),
    )


def _month(level: Level, period: Period) -> Month:
    rows = slice(*np.searchsorted(level.dataset.start, (period.start, period.end)))
    speed, gusts, marks = (level.values(name)[rows] for name in ("speed", "speed_max", "speed_filled"))
    n, lowest, highest = int(np.isfinite(speed).sum()), np.fmin.reduce, np.fmax.reduce
    extremes = (lowest(speed, initial=nan), highest(speed, initial=nan), highest(gusts, initial=nan))
    rate = min(100 * n / max(period.possible, 1), 100.0)
    return Month(period.label, n, int(np.nansum(marks)), rate, mean_of(speed), *map(float, extremes))


def _sector(
    centre: float | None, speed: Floats, ti: Floats, members: Mask, everything: Mask
) -> SectorClimate:
    own = speed[members]
    energy, total = (
        climate.energy_density(each, climate.STANDARD_DENSITY) for each in (own, speed[everything])
    )
    turbulence = by_bin(np.where(own >= WORKING_MS[0], 0, -1), ti[members], 1)
    return SectorClimate(
        centre,
        len(own),
        100 * len(own) / len(total) if len(total) else nan,
        mean_of(own),
        climate.fit_weibull(own),
        mean_of(energy),
        float(100 * energy.sum() / total.sum()) if total.any() else nan,
        float(turbulence.mean[0]),
        float(turbulence.quantile_90[0]) if turbulence.n[0] >= TI_BIN_RECORDS else nan,
    )


def _turbulence(speed: Floats, ti: Floats, direction: Floats) -> tuple[TurbulenceBin, ...]:
    index, sector = bin_of(speed, 1.0), sector_of(direction)
    bins = by_bin(index, ti, FASTEST_BIN + 1)
    cells = by_bin(np.where(sector < 0, -1, index * SECTORS + sector), ti, (FASTEST_BIN + 1) * SECTORS)
    by_sector = np.where(cells.n >= TI_BIN_RECORDS, cells.quantile_90, nan).reshape(-1, SECTORS).tolist()
    return tuple(
        TurbulenceBin(
            float(k), int(bins.n[k]), float(bins.mean[k]), float(bins.quantile_90[k]), (*by_sector[k],)
        )
        for k in np.flatnonzero(bins.n >= TI_BIN_RECORDS)
    )


def _iec_class(bins: Sequence[TurbulenceBin]) -> str | None:
    if not bins:
        return None
    speeds, ti = np.array([(each.speed, each.ti_90) for each in bins]).T
    covering = [
        name
        for name, ref in climate.IEC_CLASSES.items()
        if (ti <= climate.normal_turbulence(speeds, ref)).all()
    ]
    return covering[-1] if covering else "above A+"


def _shear(heights: Sequence[HeightClimate], main: HeightClimate) -> Shear | None:
    """From the heights that have at least half as much data as the best: it needs all of them at once."""
    if len(usable := _well_measured(heights)) < 2:
        return None
    heights_m = tuple(each.height_m for each in usable)
    speeds, sector = [each.level.values("speed") for each in usable], sector_of(main.direction)
    by_sector = (climate.profile_shear([s[sector == i] for s in speeds], heights_m) for i in range(SECTORS))
    return Shear(heights_m, tuple(by_sector), climate.profile_shear(speeds, heights_m))
