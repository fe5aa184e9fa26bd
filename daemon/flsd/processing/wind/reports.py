"""The recent output of a lidar that gives wind but no beams, and its statistics pooled over an interval."""

from dataclasses import dataclass, replace

import numpy as np

from flsd.model.records.wind import WindRow
from flsd.processing.motion.signals import middle
from flsd.processing.ring import Ring
from flsd.processing.wind.beams import MAX_HEIGHTS
from flsd.processing.wind.retrieval import speed_and_direction, wind_vectors
from flsd.processing.wind.statistics import judged, ratio
from flsd_drivers.samples import Floats, Wind

_VALUES = (
    "speed",
    "direction",
    "vertical",
    "speed_std",
    "speed_min",
    "speed_max",
    "vertical_std",
    "ti",
    "availability_pct",
    "count",
    "cnr",
)
_LEAD = 4
"""Columns before the values: time, height, duration (0 for a single pass), and whether it is ambiguous."""
_VALUES_PER_S = 24
_FASTEST = 100.0


@dataclass(frozen=True)
class Reports:
    """Passes or periods in order of time. The values are (reports, heights), with NaN for what is missing."""

    time: Floats
    duration_s: Floats
    ambiguous: bool
    height_m: Floats
    speed: Floats
    direction: Floats
    vertical: Floats
    speed_std: Floats
    speed_min: Floats
    speed_max: Floats
    vertical_std: Floats
    ti: Floats
    availability_pct: Floats
    count: Floats
    cnr: Floats

    @property
    def are_statistics(self) -> bool:
        return bool(self.duration_s.any())


class ReportHistory:
    """A ring buffer of one lidar's recent wind reports."""

    def __init__(self, offset_s: float, span_s: float) -> None:
        self._offset_s = offset_s
        self._ring = Ring(int(span_s * _VALUES_PER_S), _LEAD + len(_VALUES))

    def add(self, wind: Wind) -> None:
        assert wind.time is not None
        rows = np.full((len(wind.height_m), _LEAD + len(_VALUES)), np.nan)
        rows[:, :_LEAD] = wind.time - self._offset_s, 0.0, wind.duration_s or 0.0, wind.ambiguous
        rows[:, 1] = wind.height_m
        for column, name in enumerate(_VALUES, _LEAD):
            if (values := getattr(wind, name)) is not None:
                rows[:, column] = values
        self._ring.extend(rows[np.isfinite(wind.height_m)][:MAX_HEIGHTS])

    def between(self, start: float, end: float) -> Reports | None:
        """The reports in a period. Statistics are preferred, since single passes may omit samples."""
        rows = self._ring.between(start, end)
        if not len(rows):
            return None
        if rows[:, 2].any():
            # Of statistics over two lengths of period, those that fit the interval best.
            fitting = rows[(rows[:, 2] > 0) & (rows[:, 2] <= end - start), 2]
            rows = rows[rows[:, 2] == (fitting.max() if len(fitting) else rows[:, 2].max())]
        time, report = np.unique(rows[:, 0], return_inverse=True)
        height_m, column = np.unique(rows[:, 1], return_inverse=True)
        in_range = column < 2 * MAX_HEIGHTS
        values = np.full((len(_VALUES), len(time), min(len(height_m), 2 * MAX_HEIGHTS)), np.nan)
        values[:, report[in_range], column[in_range]] = rows[in_range, _LEAD:].T
        values[0, ~((values[0] >= 0) & (values[0] < _FASTEST))] = np.nan
        duration_s = np.full(len(time), rows[0, 2])
        return Reports(time, duration_s, bool(rows[:, 3].any()), height_m[: values.shape[2]], *values)

    def pace_s(self, start: float, end: float) -> float:
        """The usual time from one single pass to the next at the same height; NaN if it cannot be told."""
        rows = self._ring.between(start, end)
        rows = rows[rows[:, 2] == 0]
        steps = np.diff(rows[rows[:, 1] == rows[-1, 1], 0]) if len(rows) else np.empty(0)
        steps = steps[steps > 0]
        return float(steps[steps <= 1.5 * middle(steps)].mean()) if len(steps) else np.nan


def pooled(sensor: str, reports: Reports, interval_s: float, min_availability_pct: float) -> list[WindRow]:
    """One row per height from the lidar's own statistics. A single period passes through unchanged."""
    valid = np.isfinite(reports.speed)
    period_s = float(reports.duration_s[0])
    available = np.where(valid, np.nan_to_num(reports.availability_pct, nan=100.0), 0.0)
    counted = bool(np.isfinite(reports.count[valid]).all())
    weight = np.where(valid, np.maximum(reports.count if counted else available, 1e-6), 0.0)

    def mean(values: Floats) -> Floats:
        known = np.isfinite(values) & valid
        return ratio(np.where(known, weight * values, 0.0).sum(axis=0), (weight * known).sum(axis=0))

    def spread(values: Floats, std: Floats) -> Floats:
        """Within the periods, and between them."""
        return np.sqrt(mean(std**2) + mean((values - mean(values)) ** 2))

    speed, speed_std = mean(reports.speed), spread(reports.speed, reports.speed_std)
    north, east = np.moveaxis(wind_vectors(np.maximum(reports.speed, 1e-6), reports.direction), -1, 0)
    # A ZX scales its TI to what a cup would read, so it is not the plain ratio.
    own_ti = ratio(spread(reports.speed, reports.ti * reports.speed), speed)
    columns = {
        "speed": speed,
        "speed_std": speed_std,
        "speed_min": np.fmin.reduce(np.where(valid, reports.speed_min, np.nan)),
        "speed_max": np.fmax.reduce(np.where(valid, reports.speed_max, np.nan)),
        "direction": speed_and_direction(np.stack([mean(north), mean(east)], axis=-1))[1],
        "vertical": mean(reports.vertical),
        "vertical_std": spread(reports.vertical, reports.vertical_std),
        "ti": np.where(np.isnan(own_ti), ratio(speed_std, speed), own_ti),
        "availability_pct": np.minimum(available.sum(axis=0) * min(period_s / interval_s, 1.0), 100.0),
        "cnr": mean(reports.cnr),
    }
    listed = {name: values.tolist() for name, values in columns.items()}
    flags = ("instrument", "long_period") if period_s > interval_s else ("instrument",)
    rows = [
        WindRow(sensor, height, flags=flags, **{name: values[i] for name, values in listed.items()})
        for i, height in enumerate(reports.height_m.tolist())
    ]
    if counted:
        counts = np.where(valid, reports.count, 0).sum(axis=0).clip(0, 1e9)
        rows = [replace(row, count=int(count)) for row, count in zip(rows, counts, strict=True)]
    return [judged(row, min_availability_pct) for row in rows]
