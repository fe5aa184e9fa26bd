"""The rules on one lidar's wind, judged on each record."""

from collections.abc import Sequence
from itertools import pairwise

from flsd.config.health import HealthSettings
from flsd.core.geodesy import wrap
from flsd.model.records.wind import WindRow
from flsd.processing.health.rules import Finding, graded
from flsd.processing.motion.signals import median

_CLEARS_BELOW = 0.8
"""Of a limit."""
_CNR_MARGIN_DB = 2.0
_BREEZE = 6.0
"""m/s. In less wind, turbulence intensity, shear and veer can be almost anything."""
_MAX_UPDRAUGHT = 3.0
"""m/s. Rain reads as a downdraught of more than this, so only rising air is judged."""
_STEP_SPEED = 6.0
_STEP_SPEED_PER_M = 0.1
_STEP_DEG = 90.0
_NEIGHBOURS_M = 60.0
_STABLE_SHEAR = 0.25
"""The power-law exponent of very stable air over the sea. That of very unstable air is near 0."""


def low_availability(rows: Sequence[WindRow], limits: HealthSettings) -> Finding:
    """Judge the median availability over all heights."""
    shares = [
        (100.0 * (row.speed is not None) if row.availability_pct is None else row.availability_pct)
        for row in rows
    ]
    share, limit = median(shares), limits.availability_pct
    detail = f"Availability at the median height is {share:.0f} % (limit {limit:g} %)"
    return graded(share < limit, 100 - share <= _CLEARS_BELOW * (100 - limit), detail, share)


def low_cnr(rows: Sequence[WindRow], limits: HealthSettings) -> Finding | None:
    """Judge the mean carrier-to-noise ratio at the best height."""
    # With no wind at all, low_availability says it.
    best = max((row.cnr for row in rows if row.cnr is not None and row.speed is not None), default=None)
    if best is None:
        return None
    detail = f"Mean CNR at the best height is {best:.1f} dB (limit {limits.cnr_db:g} dB)"
    return graded(best < limits.cnr_db, best >= limits.cnr_db + _CNR_MARGIN_DB, detail, best)


def wind_implausible(rows: Sequence[WindRow], limits: HealthSettings) -> Finding | None:
    """Judge speed, updraught, turbulence and the steps between heights against physical limits."""
    valid = _valid_speeds(rows)
    if not valid:
        return None
    flags = {flag for _, row in valid for flag in row.flags}
    if "yaw_mismatch" in flags:
        return Finding("bad", "The beams fit the motion far better at another yaw_deg: direction is in doubt")
    if {"motion_mismatch", "uncompensated"} <= flags:
        return Finding("bad", "The beams do not show the motion: check the lidar's clock and mounting")
    tests: list[tuple[float, float, str, float]] = []
    for speed, row in valid:
        tests.append((speed, limits.max_speed, "Mean speed", row.height_m))
        tests.append((row.vertical or 0.0, _MAX_UPDRAUGHT, "Mean updraught", row.height_m))
        if speed >= _BREEZE:
            tests.append((row.ti or 0.0, limits.max_ti, "Turbulence intensity", row.height_m))
    for (lower, below), (upper, above) in pairwise(valid):
        apart_m = above.height_m - below.height_m
        limit = _STEP_SPEED + _STEP_SPEED_PER_M * apart_m
        tests.append((abs(upper - lower), limit, "The step in speed from the height below", above.height_m))
        pointed = above.direction is not None and below.direction is not None
        if pointed and min(lower, upper) >= _BREEZE and apart_m <= _NEIGHBOURS_M:
            veer = abs(wrap((above.direction or 0.0) - (below.direction or 0.0)))
            tests.append((veer, _STEP_DEG, "The turn from the height below", above.height_m))
    value, limit, what, height_m = max(tests, key=lambda test: test[0] / test[1])
    if value < _CLEARS_BELOW * limit:
        return Finding("good", "The wind is plausible again")
    return graded(value > limit, False, f"{what} is {value:.3g} at {height_m:g} m (limit {limit:.3g})", value)


def wind_mismatch(
    rows: Sequence[WindRow], anemometer: WindRow | None, limits: HealthSettings
) -> Finding | None:
    """Compare the lowest valid height with the anemometer, allowing for shear."""
    valid = _valid_speeds(rows)
    if not valid or anemometer is None or anemometer.speed is None:
        return None
    (speed, lidar), reference = valid[0], anemometer.speed
    if max(speed, reference) < _BREEZE:
        return None
    least, most = sorted((reference, reference * (lidar.height_m / anemometer.height_m) ** _STABLE_SHEAR))
    apart_pct = 100 * max(0.0, 1 - speed / least if speed < least else 1 - most / speed)
    veer = 0.0
    if lidar.direction is not None and anemometer.direction is not None and reference >= _BREEZE / 2:
        veer = abs(wrap(lidar.direction - anemometer.direction))
    by_speed, by_direction = apart_pct / limits.mismatch_pct, veer / limits.mismatch_deg
    if by_direction > by_speed:
        readings, value = (f"{lidar.direction:.0f} degrees", f"{anemometer.direction:.0f} degrees"), veer
    else:
        readings, value = (f"{speed:.1f} m/s", f"{reference:.1f} m/s"), apart_pct
    detail = (
        f"It reads {readings[0]} at {lidar.height_m:g} m, "
        f"and {anemometer.sensor} {readings[1]} at {anemometer.height_m:g} m"
    )
    excess = max(by_speed, by_direction)
    return graded(excess > 1, excess < _CLEARS_BELOW, detail, value)


def _valid_speeds(rows: Sequence[WindRow]) -> list[tuple[float, WindRow]]:
    """Each speed that rests on enough samples, with its row, lowest first."""
    ordered = sorted(rows, key=lambda row: row.height_m)
    return [
        (row.speed, row)
        for row in ordered
        if row.speed is not None and row.height_m > 0 and "low_availability" not in row.flags
    ]
