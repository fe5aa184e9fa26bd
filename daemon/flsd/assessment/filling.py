"""Gaps filled from a reference, and how well the method does on data it has not seen (NEDO, 8.2, 8.3)."""

from dataclasses import dataclass, field, replace
from math import inf, nan

import numpy as np

from flsd.assessment.as_json import HIDDEN
from flsd.assessment.dataset import Channel, Dataset
from flsd.assessment.levels import Level, closest, nearest, speed_levels, undisturbed, well_sampled
from flsd.assessment.pairing import (
    Pairing,
    better_shift,
    choice_warnings,
    interval_warnings,
    levels_of,
    no_overlap,
    on_time_line,
    prepared,
)
from flsd.assessment.quantities import FILLABLE, column_name
from flsd.assessment.reading.options import Progress, ignore_progress
from flsd.assessment.settings import AssessmentSettings
from flsd.assessment.statistics import accuracy, prediction
from flsd.assessment.statistics.basics import Floats, Mask, bin_of, sector_of
from flsd.availability.limits import AccuracyLimits, Grade, worst
from flsd.core.errors import BadInputError, FlsdError
from flsd_drivers.dates import DAY_S

HELD_OUT_EVERY = 5
"""Every fifth block is held out. Whole blocks, because neighbouring records are nearly copies."""

_FEWEST_BLOCKS = 20


@dataclass(frozen=True)
class FilledHeight:
    height_m: float
    reference_m: float
    measured_pct: float
    filled: int
    with_filled_pct: float
    rate_met: bool
    """The effective data rate reaches NEDO's limit."""
    speed: accuracy.SpeedFit
    direction: accuracy.DirectionFit | None
    std: accuracy.StdTest | None
    grade: Grade


@dataclass(frozen=True)
class Filling:
    heights: tuple[FilledHeight, ...]
    grade: Grade
    warnings: tuple[str, ...]
    dataset: Dataset = field(metadata=HIDDEN)


def fill(
    device: Dataset,
    reference: Dataset,
    pairing: Pairing,
    settings: AssessmentSettings,
    sectors: int,
    progress: Progress = ignore_progress,
) -> Filling:
    own_interval_s = pairing.interval_s or device.interval_s
    if reference.interval_s > own_interval_s:
        raise BadInputError(
            f"{reference.source}: its {reference.interval_s} s records cannot fill {own_interval_s} s ones; "
            f"use --average {reference.interval_s / 60:g} to work at its interval"
        )
    device, reference = undisturbed(device), undisturbed(reference)
    earlier = _with_earlier_filling(device, pairing)
    device, reference = prepared(device, reference, pairing)
    shift = better_shift(_pairs(device, reference, pairing))
    if not len(np.intersect1d(device.start, reference.start)):
        raise no_overlap(device, reference, shift)
    first, step = int(device.start[0]), device.interval_s
    opens = first if pairing.start is None else first - int(first - pairing.start) // step * step
    # Rows off the usual grid are measurements too, so they are kept.
    start = np.union1d(
        np.arange(opens, int(pairing.end or device.end), step), device.between(opens, pairing.end).start
    )
    whole = device.at(start)
    pairs = _pairs(whole, reference.at(start), pairing)
    heights, channels = [], []
    profile = [source for _, source in pairs]
    for (level, source), (kept, _) in zip(pairs, _pairs(earlier.at(start), reference, pairing), strict=True):
        height, filled = _fill_level(level, kept, source, profile, sectors, settings)
        heights.append(height)
        channels += filled
        progress(len(heights) / len(pairs))
    if not any(each.speed.n or each.filled for each in heights):
        raise FlsdError(
            f"{device.source} and {reference.source} share too few records: {prediction.MIN_RECORDS} with a "
            "speed are needed to learn from, besides the fifth that is held out"
        )
    channels += _other_channels(whole, [level for level, _ in pairs])
    warnings = [
        *([shift.warning] if shift else []),
        *device.warnings,
        *reference.warnings,
        *choice_warnings(device, reference, pairing),
        *interval_warnings(whole),
    ]
    if poor := [f"{each.height_m:g}" for each in heights if each.grade == "fail"]:
        warnings.append(f"on held-out data the method misses the minimum limits at {', '.join(poor)} m")
    grade = worst(each.grade for each in heights)
    return Filling(tuple(heights), grade, tuple(warnings), replace(whole, channels=tuple(channels)))


def _with_earlier_filling(device: Dataset, pairing: Pairing) -> Dataset:
    """The device as `prepared` gives it, but with what an earlier run filled."""
    sampled = well_sampled(device, pairing.device.min_availability_pct)
    return on_time_line(sampled, pairing.shift_s, pairing.interval_s or device.interval_s)


def _pairs(device: Dataset, reference: Dataset, pairing: Pairing) -> list[tuple[Level, Level]]:
    """Each height of the device, with the reference's nearest: the regression takes up the shear."""
    ours = speed_levels(levels_of(device, pairing.device), pairing.device.choices)
    theirs = speed_levels(levels_of(reference, pairing.reference), pairing.reference.choices)
    sources = {each.height_m: each for each in theirs}
    pairs = [
        (level, sources[height])
        for level in ours
        if (height := nearest(sources, level.height_m, inf)) is not None
    ]
    if not pairs:
        raise BadInputError("filling needs a wind speed in both files; name them with --speed")
    return pairs


def _other_channels(dataset: Dataset, levels: list[Level]) -> list[Channel]:
    """What was not filled. A filled speed has no sensor's name, so neither have its other statistics."""
    filled = {each.name for level in levels for each in (level.speed, level.direction, level.std) if each}
    homes = {(each.speed.height_m, each.speed.sensor): each.height_m for each in levels if each.speed}
    own, others = [], []
    for channel in dataset.channels:
        home_m = homes.get((channel.height_m, channel.sensor))
        # Disturbed records are now filled or empty.
        if channel.name in filled or channel.quantity == "disturbed":
            continue
        if home_m is not None and channel.height_m is not None:
            own.append(replace(channel, height_m=home_m, sensor=""))
        else:
            others.append(channel)
    return own + others


def _fill_level(
    level: Level, kept: Level, source: Level, profile: list[Level], sectors: int, settings: AssessmentSettings
) -> tuple[FilledHeight, list[Channel]]:
    """`kept` is `level` with its values from an earlier filling, which are kept but not learnt from."""
    speed, direction = source.values("speed"), closest(source, profile, "direction")
    sector, speed_bin = sector_of(direction, sectors), bin_of(speed, 1.0)
    measured = {quantity: level.values(quantity) for quantity in FILLABLE}

    def predict(learn: Mask) -> dict[str, Floats]:
        spreads = (measured["speed_std"], source.values("speed_std"))
        return {
            "speed": prediction.predict_speed(measured["speed"], speed, sector, learn),
            "speed_std": prediction.predict_std(*spreads, speed_bin, sector, learn),
            "direction": prediction.predict_direction(measured["direction"], direction, speed, sector, learn),
        }

    held = _held_out(level.dataset, np.isfinite(measured["speed"] + speed))
    trial = {quantity: np.where(held, values, nan) for quantity, values in predict(~held).items()}
    channels = []
    for quantity, predicted in predict(np.ones_like(held)).items():
        if quantity != "speed" and np.isnan(measured[quantity]).all():
            continue
        predicted = np.where(np.isnan(kept.values(quantity)), predicted, kept.values(quantity))
        gap = np.isnan(measured[quantity]) & np.isfinite(predicted)
        values = np.where(gap, predicted.round(3), measured[quantity])
        for name, series in ((quantity, values), (f"{quantity}_filled", gap.astype(float))):
            channels.append(Channel(column_name(name, level.height_m), name, level.height_m, "", series))
    before, after = (int(np.isfinite(values).sum()) for values in (measured["speed"], channels[0].values))
    rate = 100 * after / len(speed)
    rates = (100 * before / len(speed), after - before, rate, rate >= settings.availability.nedo_data_pct)
    fit, vane, std, grade = _scores(trial, measured, settings.accuracy)
    return FilledHeight(level.height_m, source.height_m, *rates, fit, vane, std, grade), channels


def _held_out(dataset: Dataset, concurrent: Mask) -> Mask:
    """Days, or in a short campaign, blocks short enough that there are twenty."""
    size = max(1, min(DAY_S // dataset.interval_s, int(concurrent.sum()) // _FEWEST_BLOCKS))
    return np.asarray(np.cumsum(concurrent) // size % HELD_OUT_EVERY == HELD_OUT_EVERY // 2)


def _scores(
    predicted: dict[str, Floats], measured: dict[str, Floats], limits: AccuracyLimits
) -> tuple[accuracy.SpeedFit, accuracy.DirectionFit | None, accuracy.StdTest | None, Grade]:
    """NEDO 8.3.1: from 4 to below 16 m/s, with the measurements as the truth."""
    used = accuracy.working(measured["speed"])
    speed = accuracy.fit_speed(predicted["speed"], measured["speed"], used, limits)
    direction = accuracy.fit_direction(predicted["direction"], measured["direction"], used, limits)
    std = accuracy.compare_std(predicted["speed_std"], measured["speed_std"], measured["speed"], limits)
    turned = direction if direction.n else None
    return speed, turned, std, worst(fit.grade for fit in (speed, turned) if fit)
