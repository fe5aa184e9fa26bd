"""The quantities whose liveness is judged: their limits, and which of their readings may truly stay."""

from collections.abc import Iterable, Mapping
from math import inf, isfinite
from zlib import crc32

import numpy as np

from flsd.config.station import StationConfig
from flsd.processing.liveness.rule import Liveness
from flsd_drivers.samples import Floats

CALM_SPEED = 2.0
"""m/s. In less wind a cup may stop and a vane stand still."""
RESTING_SPEED = 0.06
"""m/s. A receiver at rest may state a tenth of a knot."""
FLAT_SEA_M = 0.1
WIND_PAIRS = (("apparent_wind_speed", "apparent_wind_direction"), ("wind_speed", "wind_direction"))
WIND_NAMES = frozenset(name for pair in WIND_PAIRS for name in pair)
DIRECTION_NAMES = frozenset(direction for _, direction in WIND_PAIRS)
WEATHER_NAMES = frozenset({"air_temperature", "air_pressure"})

_HOUR_S = 3600.0
_TRACE_MARGIN_S = 2.0
"""The motion trace blanks a constant attitude back to its start, once it has seen `motion.frozen_s` of it."""


def limits_for(config: StationConfig) -> dict[str, Liveness]:
    """The limits by quantity. One that is left out may be constant on this station."""
    health, motion_s = config.health, config.motion.frozen_s + _TRACE_MARGIN_S
    limits = {
        "fix": Liveness("time and position", 5, 5, repeats=2, loop=64, unique=True),
        "time": Liveness("time", 10, _HOUR_S, repeats=5, loop=64, unique=True),
        "beams": Liveness("wind", 10, _HOUR_S, repeats=8, moves=17, loop=16, unique=True),
        "passes": Liveness("wind", 10, _HOUR_S, repeats=3, moves=17, loop=16, unique=True),
        "statistics": Liveness("wind", 30, _HOUR_S, repeats=1, moves=2, unique=True),
        "waves": Liveness("waves", 60, 3 * _HOUR_S, repeats=1, moves=3, loop=3, unique=True),
        "currents": Liveness("currents", 60, 3 * _HOUR_S, repeats=2, moves=3, unique=True),
        "anemometer": Liveness("wind", 60, health.frozen_anemometer_s),
        "vane": Liveness("wind direction", 120),
        "weather": Liveness("measurements", health.frozen_s, 24 * _HOUR_S, jitters=True),
        "measurements": Liveness("measurements", health.frozen_s, inf, jitters=True),
    }
    if not config.motion.fixed:
        limits["attitude"] = Liveness("roll and pitch", motion_s, step=0.5)
        limits["heave"] = Liveness("heave", motion_s, step=0.1)
        limits["heading"] = Liveness("heading", max(motion_s, 20), 600, step=0.2)
    if config.mooring:
        limits["position"] = Liveness("position", 60, jitters=True)
        # Shorter than a breach takes to confirm, since a buoy may have been moved while its receiver hung.
        limits["track"] = Liveness("position", 8, 8, repeats=5, loop=1)
    return limits


def finite(values: Iterable[float]) -> tuple[float, ...]:
    """The values without NaN, whose hash differs from one run to the next."""
    return tuple(value for value in values if isfinite(value))


def digest(*arrays: Floats | None) -> int:
    reading = 0
    for array in arrays:
        if array is not None:
            reading = crc32(array.tobytes(), reading)
    return reading


def is_blank(speeds: Floats) -> bool:
    """In fog every profile is the same: empty."""
    return not (np.abs(speeds) > 0).any()


def may_rest(values: Mapping[str, float]) -> bool:
    """Whether measurements can truly stay as they are: all zero, or a battery that is full or idle."""
    if values.get("battery_soc", 0) >= 100 or values.get("battery_current") == 0:
        return True
    # A charger holds the voltage constant.
    return not any(finite(value for name, value in values.items() if name != "battery_voltage"))
