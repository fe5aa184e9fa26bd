"""A device against a reference, height by height (IEA RP 18, section 7; NEDO guidebook, 8.3 and annex B)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import nan

import numpy as np

from flsd.assessment.as_json import HIDDEN
from flsd.assessment.conditions import (
    require_conditions,
    site_conditions,
    unused_condition_warnings,
    wind_conditions,
)
from flsd.assessment.dataset import Dataset
from flsd.assessment.levels import Choices, Level, closest, measured_only, nearest, wind_levels
from flsd.assessment.pairing import (
    Pairing,
    better_shift,
    choice_warnings,
    interval_warnings,
    levels_of,
    no_overlap,
    paired,
    prepared,
)
from flsd.assessment.reading.options import Progress, ignore_progress
from flsd.assessment.reliability import Reliability, assess_reliability
from flsd.assessment.settings import AssessmentSettings, UncertaintySettings
from flsd.assessment.statistics import accuracy, sensitivity, uncertainty
from flsd.assessment.statistics.basics import Floats, Mask, in_sector, mean_of, ratio, turn
from flsd.assessment.statistics.turbulence import TiTest, compare_ti
from flsd.availability.limits import AccuracyLimits, Grade, worst
from flsd.core.errors import BadInputError


@dataclass(frozen=True)
class Sector:
    """Disturbed directions, clockwise, at one height or at all."""

    first: float
    last: float
    height_m: float | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """What went into one height's figures, for its plots. Excluded records are missing."""

    device: Level
    reference: Level
    kept: Mask
    variables: Mapping[str, Floats]

    def both(self, quantity: str) -> tuple[Floats, Floats]:
        return np.where(self.kept, self.device.values(quantity), nan), self.reference.values(quantity)

    @property
    def speed_error_pct(self) -> Floats:
        ours, theirs = self.both("speed")
        return np.where(accuracy.working(theirs), 100 * ratio(ours - theirs, theirs), nan)

    @property
    def direction_error(self) -> Floats:
        ours, theirs = self.both("direction")
        return np.where(
            accuracy.working(self.variables["speed"]) & _two_vanes(self), turn(ours - theirs), nan
        )


@dataclass(frozen=True)
class SpeedFits:
    above_2: accuracy.SpeedFit
    working: accuracy.SpeedFit = field(metadata={"json": "4_to_16"})


@dataclass(frozen=True)
class Uncertainty:
    verification_pct: float
    total_pct: float
    weighting: str
    classification: str
    bins: tuple[uncertainty.BinBudget, ...]


@dataclass(frozen=True)
class Height:
    height_m: float
    speed: SpeedFits | None
    direction: accuracy.DirectionFit | None
    direction_4_to_16: accuracy.DirectionFit | None
    grade: Grade
    concurrent: int
    excluded: int
    """Concurrent records in an excluded sector, or that flsd flagged as shadowed or iced."""
    coverage_met: bool
    coverage: tuple[accuracy.CoverageBin, ...]
    std: accuracy.StdTest | None
    sensitivity: tuple[sensitivity.Sensitivity, ...]
    indicative_class: float
    uncertainty: Uncertainty | None
    series: Series = field(metadata=HIDDEN)
    turbulence: tuple[TiTest, ...] = ()
    """For `ti`, and for `ti_cup` if the device has it."""


@dataclass(frozen=True)
class Verification:
    heights: tuple[Height, ...]
    grade: Grade
    coverage_met: bool
    shear: accuracy.ShearTest | None
    interval_s: int
    reliability: Reliability
    warnings: tuple[str, ...]
    sectors: tuple[Sector, ...]
    device: Dataset = field(metadata=HIDDEN)
    reference: Dataset = field(metadata=HIDDEN)
    conditions: tuple[Dataset, ...] = field(metadata=HIDDEN)
    profile: Sequence[Level] = field(metadata=HIDDEN)
    """Every height of the device, compared or not."""


def verify(
    device: Dataset,
    reference: Dataset,
    pairing: Pairing,
    settings: AssessmentSettings,
    *,
    sectors: Sequence[Sector] = (),
    campaign: Dataset | None = None,
    conditions: Sequence[Dataset] = (),
    progress: Progress = ignore_progress,
) -> Verification:
    """`campaign` is the device's later data, whose wind and sea the uncertainty is then stated for.

    `conditions` are records of the sea and the weather from other sources, such as a tide gauge.
    """
    device, reference = prepared(device, reference, pairing)
    shift = better_shift(paired(device, reference, pairing))
    ours, theirs = (each.between(pairing.start, pairing.end) for each in (device, reference))
    if not len(common := np.intersect1d(ours.start, theirs.start, assume_unique=True)):
        raise no_overlap(ours, theirs, shift)
    trial = (pairing.start or max(ours.start[0], theirs.start[0]), pairing.end or min(ours.end, theirs.end))
    own = levels_of(ours, pairing.device)
    reliability = assess_reliability(own, float(trial[0]), float(trial[1]), settings)
    ours, theirs = ours.at(common), theirs.at(common)
    pairs = paired(ours, theirs, pairing)
    _refuse_idle(sectors, pairs)
    for each in conditions:
        require_conditions(each, ours)
    profile, site = [level for _, level in pairs], site_conditions(ours, (*conditions, theirs))
    later = _Campaign(measured_only(campaign)) if campaign else None
    heights = []
    for lidar, level in pairs:
        variables = site | wind_conditions(level, profile, lidar)
        if np.isnan(variables["direction"]).all():
            variables["direction"] = closest(lidar, (), "direction")
        kept = _undisturbed(variables["direction"], sectors, (lidar.height_m, level.height_m))
        kept &= ~(lidar.values("disturbed") > 0) & ~(level.values("disturbed") > 0)
        heights.append(_height(Series(lidar, level, kept, variables), settings, later))
        progress(len(heights) / len(pairs))
    read = (device, reference, *conditions, *([campaign] if campaign else []))
    warnings = [warning for each in read for warning in each.warnings]
    warnings += unused_condition_warnings(conditions)
    warnings += (*choice_warnings(ours, theirs, pairing), *interval_warnings(ours), *_doubts(heights))
    return Verification(
        tuple(heights),
        worst(height.grade for height in heights),
        all(height.coverage_met for height in heights),
        _shear(heights, settings.accuracy),
        ours.interval_s,
        reliability,
        tuple(dict.fromkeys((*([shift.warning] if shift else []), *warnings))),
        tuple(sectors),
        device,
        reference,
        tuple(conditions),
        own,
    )


class _Campaign:
    def __init__(self, dataset: Dataset) -> None:
        self._levels = {each.height_m: each for each in wind_levels(dataset, Choices(), None, "100=COLUMN")}
        self._site = site_conditions(dataset)

    def conditions(self, height_m: float) -> dict[str, Floats]:
        level = self._levels[nearest(self._levels, height_m) or height_m]
        return self._site | wind_conditions(level, list(self._levels.values()), level)


def _refuse_idle(sectors: Sequence[Sector], pairs: Sequence[tuple[Level, Level]]) -> None:
    heights = {level.height_m for pair in pairs for level in pair}
    if stray := [each.height_m for each in sectors if each.height_m not in (None, *heights)]:
        raise BadInputError(f"--exclude-sector names {stray[0]:g} m, which is not a height that is compared")


def _undisturbed(direction: Floats, sectors: Sequence[Sector], heights_m: tuple[float, float]) -> Mask:
    kept = np.ones(len(direction), dtype=bool)
    for sector in (each for each in sectors if each.height_m in (None, *heights_m)):
        if np.isnan(direction).all():
            raise BadInputError("--exclude-sector needs a wind direction; name one with --direction")
        kept &= np.isfinite(direction) & ~in_sector(direction, sector.first, sector.last)
    return kept


def _height(series: Series, settings: AssessmentSettings, campaign: _Campaign | None) -> Height:
    limits, (device, reference) = settings.accuracy, series.both("speed")
    gate = series.variables["speed"]
    speed = direction = working_direction = None
    above = accuracy.above_calm(device, reference)
    if series.device.speed and series.reference.speed:
        ranges = (above, accuracy.working(reference))
        speed = SpeedFits(*(accuracy.fit_speed(device, reference, used, limits) for used in ranges))
    if _two_vanes(series):
        windy = (gate > accuracy.CALM_MS) | np.isnan(gate).all()
        direction = accuracy.fit_direction(*series.both("direction"), windy, limits)
        working_direction = accuracy.fit_direction(*series.both("direction"), accuracy.working(gate), limits)
    quantity = "speed" if speed else "direction"
    concurrent = np.isfinite(series.device.values(quantity) + series.reference.values(quantity))
    coverage = accuracy.coverage(gate[above if speed else concurrent & series.kept], limits)
    found = sensitivity.sensitivities(series.variables, series.speed_error_pct, series.direction_error)
    fits = (speed and speed.above_2, speed and speed.working, direction)
    return Height(
        height_m=series.device.height_m,
        speed=speed,
        direction=direction,
        direction_4_to_16=working_direction,
        grade=worst(fit.grade for fit in fits if fit),
        concurrent=int(concurrent.sum()),
        excluded=int((concurrent & ~series.kept).sum()),
        coverage_met=all(each.met for each in coverage if each.required),
        coverage=coverage,
        std=accuracy.compare_std(*series.both("speed_std"), reference, limits),
        sensitivity=found,
        indicative_class=sensitivity.accuracy_class(found),
        uncertainty=_uncertainty(series, found, settings.uncertainty, campaign),
        series=series,
        turbulence=_turbulence(series, limits),
    )


def _turbulence(series: Series, limits: AccuracyLimits) -> tuple[TiTest, ...]:
    ours, theirs = series.both("speed")
    speed = np.where(np.isfinite(ours), theirs, nan)
    # A logger rounds its own TI coarsely, but a lidar's may hold its maker's correction, which is on trial.
    reference = _first_known(_worked_ti(series.reference), _stated_ti(series.reference, "ti"))
    device = {
        "ti": _first_known(_stated_ti(series.device, "ti"), _worked_ti(series.device)),
        "ti_cup": _stated_ti(series.device, "ti_cup"),
    }
    tests = (
        compare_ti(name, values, reference, speed, limits.ti_bin_count) for name, values in device.items()
    )
    return tuple(test for test in tests if test)


def _worked_ti(level: Level) -> Floats:
    return ratio(level.values("speed_std"), level.values("speed"))


def _stated_ti(level: Level, quantity: str) -> Floats:
    """Missing if the user chose a speed or a standard deviation that the column does not belong to."""
    speed, std = level.speed, level.std
    usual = speed and level.dataset.sibling(speed, "speed_std")
    belongs = speed and speed.quantity == "speed" and (std and std.name) == (usual and usual.name)
    return level.values(quantity) if belongs else np.full(len(level.dataset.start), nan)


def _first_known(preferred: Floats, other: Floats) -> Floats:
    return preferred if np.isfinite(preferred).any() else other


def _two_vanes(series: Series) -> bool:
    """Two cups in one file share its vane, which is not worth comparing with itself."""
    ours, theirs = series.device, series.reference
    if ours.direction is None or theirs.direction is None:
        return False
    shared = ours.dataset.source == theirs.dataset.source and ours.direction.name == theirs.direction.name
    two_cups = bool(ours.speed and theirs.speed and ours.speed.name != theirs.speed.name)
    return not (shared and two_cups)


def _uncertainty(
    series: Series,
    found: Sequence[sensitivity.Sensitivity],
    settings: UncertaintySettings,
    campaign: _Campaign | None,
) -> Uncertainty | None:
    if not (bins := uncertainty.speed_bins(*series.both("speed"))):
        return None
    height_m = series.reference.height_m
    later = campaign.conditions(height_m) if campaign else None
    if settings.accuracy_class is not None:
        basis, class_pct = (
            f"class {settings.accuracy_class:g}",
            uncertainty.class_pct(settings.accuracy_class),
        )
    elif later:
        means = {name: mean_of(values[accuracy.working(later["speed"])]) for name, values in later.items()}
        basis, class_pct = "the campaign's conditions", sensitivity.campaign_uncertainty_pct(found, means)
    else:
        basis, class_pct = (
            "this trial's indicative class, which is likely too low",
            uncertainty.class_pct(sensitivity.accuracy_class(found)),
        )
    budgets = tuple(uncertainty.budget(each, height_m, settings, class_pct) for each in bins)
    if settings.mean_speed:
        weighting = f"a Rayleigh distribution with a mean of {settings.mean_speed:g} m/s"
        weights = uncertainty.rayleigh_weights(bins, settings.mean_speed)
    else:
        weighting = f"the distribution measured in the {'campaign' if later else 'trial'}"
        weights = uncertainty.measured_weights(bins, (later or series.variables)["speed"])
    verification = uncertainty.weighted([each.verification_pct for each in budgets], weights)
    total = uncertainty.weighted([each.total_pct for each in budgets], weights)
    return Uncertainty(verification, total, weighting, basis, budgets)


def _shear(heights: Sequence[Height], limits: AccuracyLimits) -> accuracy.ShearTest | None:
    """Appendix C: the top height, and the next that is at least 40 m below it."""
    usable = [each for each in heights if each.speed and each.speed.above_2.n]
    below = [each for each in usable if usable[-1].height_m - each.height_m >= accuracy.EXTRAPOLATION_M]
    if not below:
        return None
    lower, upper = below[-1].series.both("speed"), usable[-1].series.both("speed")
    span = (below[-1].height_m, usable[-1].height_m)
    return accuracy.compare_shear((lower[0], upper[0]), (lower[1], upper[1]), span, limits)


def _doubts(heights: Sequence[Height]) -> list[str]:
    doubts = []
    for each in heights:
        ours, theirs = each.series.device.height_m, each.series.reference.height_m
        if ours != theirs:
            doubts.append(f"the device's {ours:g} m is compared with {theirs:g} m, with no shear correction")
        if not each.concurrent:
            doubts.append(f"at {ours:g} m, no interval has a valid value in both files")
        if each.direction and each.direction.reversed_pct > 2:
            share = each.direction.reversed_pct
            doubts.append(f"at {ours:g} m, {share:.0f} % of directions are more than 90 degrees out")
    if thin := [f"{each.height_m:g}" for each in heights if not each.coverage_met]:
        doubts.append(
            f"some speed bins have too few records at {', '.join(thin)} m, so grades are provisional"
        )
    return doubts
