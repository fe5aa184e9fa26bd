"""The weather and the sea at each interval: the variables that errors are tested against."""

from collections.abc import Callable, Sequence
from math import nan
from operator import methodcaller

import numpy as np

from flsd.assessment.dataset import Dataset
from flsd.assessment.levels import Level, closest
from flsd.assessment.reading.description import listed
from flsd.assessment.statistics.accuracy import shear_exponent
from flsd.assessment.statistics.basics import Floats, ratio, turn
from flsd.assessment.statistics.climate import air_density, wave_steepness
from flsd.core.errors import BadInputError

_SEA = ("hm0", "hmax", "tp", "tm02", "water_level", "current_speed", "water_temperature")
_AIR = ("rain", "air_temperature", "air_pressure", "relative_humidity", "visibility", "cloud_cover")
_MOTION = ("tilt", "pitch", "roll", "heading", "heave_std", "acceleration", "tilt_rate_max", "yaw_rate_max")
_LASTS_S = 1800
"""RP 80 and 85 allow 30 minutes between reports of the sea."""
_GRADIENT_SPAN_M = 10.0


def site_conditions(device: Dataset, others: Sequence[Dataset] = ()) -> dict[str, Floats]:
    """At the device's intervals. Motion is its own; the rest is from the first of `others` that has it."""
    sources = (*others, device)
    found = {name: _first(device, sources, methodcaller("first", name)) for name in (*_SEA, *_AIR)}
    found["temperature_gradient"] = _first(device, sources, _temperature_gradient)
    for name in _MOTION:
        found[name] = np.full(len(device.start), nan) if (values := device.first(name)) is None else values
    period = found["tm02"] if np.isfinite(found["tm02"]).any() else found["tp"]
    return found | {
        "visibility": found["visibility"] / 1000,
        "steepness": wave_steepness(found["hm0"], period),
        "air_density": air_density(found["air_temperature"], found["air_pressure"]),
        "air_sea_difference": found["air_temperature"] - found["water_temperature"],
    }


def require_conditions(source: Dataset, trial: Dataset) -> None:
    """Refuse a file that was named for its sea or weather, and would add nothing."""
    if all(source.first(name) is None for name in (*_SEA, *_AIR)):
        raise BadInputError(
            f"{source.source}: no column is recognised as sea or weather; "
            f"the names that always are: {', '.join((*_SEA, *_AIR))}; {source.listing()}"
        )
    if source.end <= trial.start[0] or trial.end <= source.start[0]:
        raise BadInputError(f"{source.source}: it holds {source.span}, but the trial is from {trial.span}")


def unused_condition_warnings(sources: Sequence[Dataset]) -> tuple[str, ...]:
    """The columns of files that were named for their sea or weather, and that no sensitivity can use."""
    return tuple(
        f"{source.source}: not understood, and so not used: {listed(unknown, 20)}; "
        f"the names that always are: {', '.join((*_SEA, *_AIR))}"
        for source in sources
        if (unknown := [each for each in source.having("") if np.isfinite(each.values).any()])
    )


def wind_conditions(level: Level, profile: Sequence[Level], lidar: Level) -> dict[str, Floats]:
    """The wind at one level of a profile, and the signal of the lidar there."""
    speed = closest(level, profile, "speed")
    found = {
        "speed": speed,
        "direction": closest(level, profile, "direction"),
        "ti": 100 * ratio(level.values("speed_std"), speed),
        "inflow": np.degrees(np.arctan2(lidar.values("vertical"), speed)),
        "availability_pct": lidar.values("availability_pct"),
        "cnr": lidar.values("cnr"),
    }
    others = sorted(
        (each for each in profile if each is not level), key=lambda e: abs(e.height_m - level.height_m)
    )
    # Shear from other heights: the level's own noise would otherwise show up as a sensitivity.
    cups = [each for each in others if each.speed][:2]
    if len(cups := [*cups, level][:2]) == 2:
        one, other = cups
        found["shear"] = shear_exponent(
            one.values("speed"), other.values("speed"), one.height_m, other.height_m
        )
    if vane := next((each for each in others if each.direction), None):
        change = turn(vane.values("direction") - level.values("direction"))
        found["veer"] = change / (vane.height_m - level.height_m)
    return found


def _temperature_gradient(dataset: Dataset) -> Floats | None:
    """Kelvin in 100 m, between the lowest and the highest thermometer."""
    found = {
        c.height_m: c.values
        for c in reversed(dataset.having("air_temperature"))
        if c.height_m is not None and np.isfinite(c.values).any()
    }
    if not found or (span_m := max(found) - min(found)) < _GRADIENT_SPAN_M:
        return None
    return 100 * (found[max(found)] - found[min(found)]) / span_m


def _first(target: Dataset, sources: Sequence[Dataset], read: Callable[[Dataset], Floats | None]) -> Floats:
    for source in sources:
        if (values := read(source)) is not None and np.isfinite(held := _held(source, values, target)).any():
            return held
    return np.full(len(target.start), nan)


def _held(source: Dataset, values: Floats, target: Dataset) -> Floats:
    """Wave sensors and tide gauges keep their own pace, so each interval takes the nearest report."""
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(target.start), nan)
    times, wanted = source.start[known] + source.interval_s / 2, target.start + target.interval_s / 2
    index = np.searchsorted((times[:-1] + times[1:]) / 2, wanted)
    near = np.abs(times[index] - wanted) <= max(_LASTS_S, source.interval_s / 2)
    return np.where(near, values[known][index], nan)
