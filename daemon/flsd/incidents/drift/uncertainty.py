"""How far a buoy may be from its dead-reckoned position. No figure here is fitted to a track.

Dead reckoning holds the velocity constant, so its error comes from the ways in which the velocity changes.
"""

import math

import numpy as np

from flsd.incidents.drift.site_map import Floats

USUAL_TIDE = 0.5
"""The tidal stream in m/s that is assumed where none is stated, unless the buoy moves faster."""

_M2 = 2 * math.pi / (12.42 * 3600)
_LEEWAY = math.hypot(0.0315, 0.0129)
"""Downwind and crosswind shares of the wind speed, for a skiff in the US Coast Guard's leeway table."""
_WIND_SIGMA = 5.0
_WIND_MEMORY_S = 12 * 3600.0
_VELOCITY_SIGMA = 0.05
"""The error of a velocity that is measured over a 50 m run in waves."""
_FIX_M = 50.0
_CIRCLE_95 = math.sqrt(-2 * math.log(0.05))
"""The radius that holds 95 % of a circular normal distribution, in standard deviations."""


def radius_m(seconds: Floats, tidal_speed: float) -> Floats:
    """The radius that is meant to hold the buoy 19 times in 20, `seconds` after a fix."""
    # A stream that turns once in a tide, less the straight line that continues its first moment.
    turned = _M2 * seconds
    tide = tidal_speed / _M2 * np.hypot(np.sin(turned) - turned, 1 - np.cos(turned))
    # The same difference for a wind whose autocorrelation decays exponentially (Taylor's dispersion).
    age = seconds / _WIND_MEMORY_S
    variance = np.maximum(age**2 + 2 * age + 2 * (1 + age) * np.expm1(-age), 0)
    wind = _LEEWAY * _WIND_SIGMA * _WIND_MEMORY_S * np.sqrt(variance)
    random = _CIRCLE_95 * np.hypot(wind, _VELOCITY_SIGMA * seconds)
    return np.asarray(np.sqrt(_FIX_M**2 + tide**2 + random**2))
