"""How a device's errors depend on the weather and the sea (IEA RP 18, RP 85, 99, 106 and 117)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import hypot, isfinite, sqrt

import numpy as np

from flsd.assessment.statistics.basics import Floats, LineFit, fit_line

MIN_RECORDS = 40
_CONSTANT = 1e-9

SIGNIFICANT_PCT = 0.5
"""A sensitivity counts from this change of error over one standard deviation of the variable..."""
SIGNIFICANT_CORRELATED_PCT = 0.1
"""...or from this change times the correlation coefficient."""


@dataclass(frozen=True)
class Variable:
    name: str
    title: str
    unit: str
    group: str | None
    """Variables of a group move together, so only the strongest enters a class. None: never enters."""


VARIABLES = (
    Variable("speed", "Wind speed", "m/s", None),
    Variable("direction", "Wind direction", "°", None),
    Variable("hm0", "Significant wave height", "m", "wave height"),
    Variable("hmax", "Maximum wave height", "m", "wave height"),
    Variable("tp", "Peak wave period", "s", "wave period"),
    Variable("tm02", "Mean wave period", "s", "wave period"),
    Variable("steepness", "Wave steepness", "", "motion"),
    Variable("water_level", "Tide height", "m", "tide"),
    Variable("current_speed", "Current speed", "m/s", "current"),
    Variable("tilt", "Tilt", "°", "motion"),
    Variable("pitch", "Mean pitch", "°", "motion"),
    Variable("roll", "Mean roll", "°", "motion"),
    Variable("heading", "Heading", "°", None),
    Variable("heave_std", "Heave", "m", "wave height"),
    Variable("acceleration", "Acceleration", "m/s²", "motion"),
    Variable("tilt_rate_max", "Rate of tilt", "°/s", "motion"),
    Variable("yaw_rate_max", "Rate of yaw", "°/s", "motion"),
    Variable("ti", "Turbulence intensity", "%", "turbulence"),
    Variable("shear", "Shear exponent", "", "shear"),
    Variable("veer", "Veer", "°/m", "veer"),
    Variable("inflow", "Flow inclination", "°", "inflow"),
    Variable("availability_pct", "Lidar availability", "%", "signal"),
    Variable("cnr", "Carrier-to-noise ratio", "dB", "signal"),
    Variable("rain", "Rain", "", "rain"),
    Variable("relative_humidity", "Humidity", "%", "moisture"),
    Variable("visibility", "Visibility", "km", "moisture"),
    Variable("cloud_cover", "Cloud cover", "%", "moisture"),
    Variable("air_temperature", "Air temperature", "°C", "air"),
    Variable("water_temperature", "Water temperature", "°C", "air"),
    Variable("air_density", "Air density", "kg/m³", "air"),
    Variable("air_sea_difference", "Air minus water temperature", "K", "stability"),
    Variable("temperature_gradient", "Temperature gradient", "K/100 m", "stability"),
)
_GROUPS = {variable.name: variable.group for variable in VARIABLES}


@dataclass(frozen=True)
class Sensitivity:
    variable: str
    mean: float
    std: float
    span: float
    """From the 1st to the 99th percentile."""
    speed: LineFit
    """Speed error in per cent against the variable."""
    direction: LineFit
    """Direction error in degrees against the variable."""
    significant: bool


def sensitivities(
    variables: Mapping[str, Floats], speed_error_pct: Floats, direction_error: Floats
) -> tuple[Sensitivity, ...]:
    """RP 106: a two-parameter regression for each variable that was measured and that varied."""
    found = []
    for name in (variable.name for variable in VARIABLES if variable.name in variables):
        values = variables[name]
        seen = values[np.isfinite(values + speed_error_pct)]
        if len(seen) < MIN_RECORDS or np.ptp(seen) < _CONSTANT:
            continue
        line, std = fit_line(values, speed_error_pct), float(seen.std(ddof=1))
        change = abs(line.slope) * std
        significant = change > SIGNIFICANT_PCT or change * sqrt(max(line.r2, 0)) > SIGNIFICANT_CORRELATED_PCT
        span = float(np.ptp(np.percentile(seen, (1, 99))))
        direction = fit_line(values, direction_error)
        found.append(Sensitivity(name, float(seen.mean()), std, span, line, direction, significant))
    return tuple(found)


def accuracy_class(found: Iterable[Sensitivity]) -> float:
    """RP 106: slope times range, in quadrature, over √2. One trial's ranges give only an indication."""
    return _combined((each, each.span) for each in found) / sqrt(2)


def campaign_uncertainty_pct(found: Iterable[Sensitivity], means: Mapping[str, float]) -> float:
    """RP 117: slope times the change of each variable's mean from the trial to the campaign.

    A variable that the campaign did not measure may lie anywhere in the trial's range.
    """
    changes = ((each, means.get(each.variable, np.nan) - each.mean) for each in found)
    return _combined((each, change if isfinite(change) else each.span / sqrt(6)) for each, change in changes)


def _combined(changes: Iterable[tuple[Sensitivity, float]]) -> float:
    strongest: dict[str, float] = {}
    for each, change in changes:
        if each.significant and (group := _GROUPS[each.variable]):
            strongest[group] = max(strongest.get(group, 0.0), abs(each.speed.slope * change))
    return hypot(*strongest.values())
