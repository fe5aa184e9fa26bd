"""Dual scanning lidar: a wind from each pair of simultaneous beams (NEDO guidebook, 4.3)."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan, sqrt

import numpy as np
from numpy.typing import NDArray

from flsd.config.scanning import PointSettings, ScanningSettings
from flsd.model.records.record import Record
from flsd.model.records.scanning import ScanRow
from flsd.model.records.wind import WindRow
from flsd.processing.scanning.beam_log import Gates, nearest_height
from flsd.processing.scanning.geometry import Sight
from flsd.processing.scanning.pointing import turn
from flsd.processing.scanning.probe_volume import MIN_STEPS, Stare, missing_variance
from flsd.processing.scanning.rows import PointResult, finish
from flsd.processing.wind.retrieval import beam_vectors, fit_wind
from flsd.processing.wind.statistics import moments
from flsd_drivers.samples import Floats

Indexes = NDArray[np.intp]

_LONGEST_BEAM_S = 10.0
_MOST_MODELLED = 2.0
"""A model that would multiply or divide the deviation by more than this is not believed."""


def dual_rows(
    name: str,
    point: PointSettings,
    sights: Sequence[Sight],
    lidars: Sequence[Gates],
    record: Record,
    limits: ScanningSettings,
    min_availability_pct: float,
) -> list[tuple[WindRow, ScanRow]]:
    served = [_served(sight, gates, point, limits) for sight, gates in zip(sights, lidars, strict=True)]
    rows = []
    for height in point.heights_m:
        aimed = [np.flatnonzero(heights == height) for heights in served]
        outcome, used = _filter(ScanRow(name, height), sights, lidars, aimed, record, limits)
        wind, counts = finish(outcome, limits, 1, min_availability_pct)
        if wind.speed and wind.speed_std is not None and wind.speed_std >= 0:
            measured = wind.speed_std
            wind = replace(wind, speed_raw=wind.speed, speed_std_raw=measured)
            if point.std_model:
                stares = [_stare(*each, limits) for each in zip(sights, lidars, aimed, used, strict=True)]
                wind = _modelled(wind, measured, stares, moments(outcome.winds).mean)
            wind = _corrected(wind, point)
            counts = replace(counts, std_added=(wind.speed_std or 0.0) - measured)
        rows.append((wind, counts))
    return rows


def _with_std(wind: WindRow, std: float, flag: str) -> WindRow:
    return replace(wind, speed_std=std, ti=std / (wind.speed or nan), flags=(*wind.flags, flag))


def _stare(
    sight: Sight, gates: Gates, aimed: Indexes, used: Indexes, limits: ScanningSettings
) -> Stare | None:
    before, beyond, spacing_m, length_m = gates.neighbours[used].T
    known = np.isfinite(spacing_m)
    if known.sum() < MIN_STEPS:
        return None
    speeds = np.column_stack([before, gates.radial_speed[used], beyond])
    # The middle gate has passed the outlier filter, so its deviation is the one to judge the others by.
    strayed = np.abs(speeds - np.median(speeds[known], axis=0))
    speeds[strayed > (limits.outlier_sigmas + 1) * speeds[:, 1].std() + 1e-9] = nan
    return Stare(
        gates.time[used],
        speeds,
        _axes(sight, gates, used).mean(axis=0),
        overshoot_m=float(np.median(gates.distance_m[used])) - sight.distance_m,
        spacing_m=float(np.median(spacing_m[known])),
        length_m=float(np.median(length_m[known])),
        dwell_s=_step_s(gates.time[aimed]),
    )


def _modelled(wind: WindRow, measured: float, stares: Sequence[Stare | None], mean: Floats) -> WindRow:
    first, second = stares
    missing = missing_variance((first, second), mean) if first and second else nan
    if abs(missing) < 1e-12:
        return wind
    variance = measured**2 + missing
    if (measured / _MOST_MODELLED) ** 2 <= variance <= (measured * _MOST_MODELLED) ** 2:
        return _with_std(wind, sqrt(variance), "std_modelled")
    return _with_std(wind, measured, "std_smoothed")


def _corrected(wind: WindRow, point: PointSettings) -> WindRow:
    """Add what cups read more at this speed in a verification (guidebook, 8.3.3)."""
    if not (point.std_correction and wind.speed and wind.speed_std and wind.speed_std > 0):
        return wind
    speeds, additions = zip(*point.std_correction, strict=True)
    std = max(wind.speed_std + float(np.interp(wind.speed, speeds, additions)), 0.0)
    return _with_std(wind, std, "std_corrected")


def _served(sight: Sight, gates: Gates, point: PointSettings, limits: ScanningSettings) -> Floats:
    beside_m = sight.distance_m * np.radians(np.abs(turn(gates.azimuth - sight.azimuth)))
    heights = nearest_height(sight, gates.elevation, point.heights_m, limits.height_tolerance_m)
    return np.where(beside_m <= limits.aim_tolerance_m, heights, np.nan)


def _filter(
    row: ScanRow,
    sights: Sequence[Sight],
    lidars: Sequence[Gates],
    aimed: Sequence[Indexes],
    record: Record,
    limits: ScanningSettings,
) -> tuple[PointResult, tuple[Indexes, Indexes]]:
    """Status, CNR, simultaneity, then 3 sigma, as in the guidebook's 4.3.2. Also gives the beams left."""
    one, two = lidars
    passed = [gates.passed(limits) for gates in lidars]
    accepted = sum(int(status[beams].sum()) for (status, _), beams in zip(passed, aimed, strict=True))
    a, b = (beams[valid[beams]] for (_, valid), beams in zip(passed, aimed, strict=True))
    strong = len(a) + len(b)

    in_a, in_b = _simultaneous(one.time[a], two.time[b], limits.max_lag_s)
    a, b = a[in_a], b[in_b]
    paired = 2 * len(a)

    speeds = np.stack([one.radial_speed[a], two.radial_speed[b]], axis=1)
    spread = moments(speeds)
    sound = ~(np.abs(speeds - spread.mean) > limits.outlier_sigmas * spread.std + 1e-9).any(axis=1)
    a, b = a[sound], b[sound]

    vectors = [_axes(*each) for each in zip(sights, lidars, (a, b), strict=True)]
    step_s = max(_step_s(one.time[aimed[0]]), _step_s(two.time[aimed[1]]))
    beams = len(aimed[0]) + len(aimed[1])
    counts = ScanRow(
        row.sensor,
        row.height_m,
        method="dual",
        beams=beams,
        removed_status=beams - accepted,
        removed_cnr=accepted - strong,
        removed_simultaneity=strong - paired,
        removed_sigma=paired - 2 * len(a),
        used=2 * len(a),
        coverage_pct=min(100 * len(a) * step_s / record.duration_s, 100.0),
    )
    outcome = PointResult(
        counts,
        fit_wind(np.stack(vectors, axis=1), speeds[sound]).wind,
        np.concatenate([one.cnr[a], two.cnr[b]]),
        np.concatenate([one.height_m[a], two.height_m[b]]),
        expected=min(len(aimed[0]) / (one.uptime or 1.0), len(aimed[1]) / (two.uptime or 1.0)),
        running=one.uptime > 0 and two.uptime > 0,
    )
    return outcome, (a, b)


def _axes(sight: Sight, gates: Gates, beams: Indexes) -> Floats:
    return beam_vectors(gates.azimuth[beams] + sight.convergence, gates.elevation[beams])[:, :2]


def _simultaneous(first: Floats, second: Floats, max_lag_s: float) -> tuple[Indexes, Indexes]:
    """Pair each time with the nearest of the other lidar's, using none twice."""
    if not len(first) or not len(second):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    nearest = ((second[:-1] + second[1:]) / 2).searchsorted(first)
    lag = np.abs(second[nearest] - first)
    closest_first = np.flatnonzero(lag <= max_lag_s + 1e-3)
    closest_first = closest_first[np.argsort(lag[closest_first], kind="stable")]
    partners, chosen = np.unique(nearest[closest_first], return_index=True)
    return closest_first[chosen], partners


def _step_s(times: Floats) -> float:
    """The time that one beam stands for."""
    return min(float(np.median(np.diff(times))), _LONGEST_BEAM_S) if len(times) > 1 else 0.0
