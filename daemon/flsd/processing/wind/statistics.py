"""Reduces an interval's wind samples to the rows of wind.csv."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from flsd.model.records.wind import WindRow
from flsd.processing.wind.retrieval import speed_and_direction, wind_vectors
from flsd_drivers.samples import Floats


@dataclass(frozen=True, slots=True)
class Moments:
    """Count, mean and standard deviation of each column's finite values; NaN where there are too few."""

    count: Floats
    mean: Floats
    std: Floats
    """With n - 1."""


def moments(values: Floats) -> Moments:
    valid = np.isfinite(values)
    count = valid.sum(axis=0).astype(float)
    mean = ratio(np.where(valid, values, 0.0).sum(axis=0), count)
    squares = (np.where(valid, values - mean, 0.0) ** 2).sum(axis=0)
    return Moments(count, mean, np.sqrt(ratio(squares, count - 1)))


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """`top / bottom`, and NaN wherever `bottom` is not positive."""
    quotient: Floats = np.divide(top, np.where(np.greater(bottom, 0), bottom, np.nan))
    return quotient


def direction_std(resultant: ArrayLike) -> Floats:
    """The standard deviation of direction in degrees, from the length of the mean unit vector.

    Yamartino (1984), J. Clim. Appl. Met. 23, 1362.
    """
    epsilon = np.sqrt(np.maximum(1 - np.square(resultant), 0.0))
    spread: Floats = np.degrees(np.arcsin(epsilon) * (1 + (2 / np.sqrt(3) - 1) * epsilon**3))
    return spread


def wind_rows(
    sensor: str,
    height_m: Sequence[float] | Floats,
    speed: Floats,
    direction: Floats,
    *,
    expected: ArrayLike,
    min_availability_pct: float,
    vertical: Floats | None = None,
    cnr: Floats | None = None,
    flags: Sequence[str] = (),
) -> list[WindRow]:
    """One row per height, from arrays of (samples, heights) with NaN for what is not valid.

    `expected` is how many samples a perfect interval would hold. `vertical` (positive up) and `cnr` may
    have another number of samples. Speed is the scalar mean, and direction that of the mean vector.
    """
    speed = np.where(np.isfinite(speed), speed, np.nan)
    horizontal = moments(speed)
    nothing = np.empty((0, len(height_m)))
    upward = moments(nothing if vertical is None else vertical)
    unit = wind_vectors(np.where(np.isnan(speed), np.nan, 1.0), direction)
    pointing = moments(unit)
    columns = {
        "speed": horizontal.mean,
        "speed_std": horizontal.std,
        "speed_min": np.fmin.reduce(speed, axis=0, initial=np.nan),
        "speed_max": np.fmax.reduce(speed, axis=0, initial=np.nan),
        "direction": speed_and_direction(moments(unit * speed[..., None]).mean)[1],
        "direction_std": np.where(
            pointing.count[:, 0] > 1, direction_std(np.hypot(*pointing.mean.T)), np.nan
        ),
        "ti": ratio(horizontal.std, horizontal.mean),
        "vertical": np.where(horizontal.count > 0, upward.mean, np.nan),
        "vertical_std": np.where(horizontal.count > 0, upward.std, np.nan),
        "cnr": moments(nothing if cnr is None else cnr).mean,
        "availability_pct": np.minimum(100 * horizontal.count / np.maximum(expected, 1), 100.0),
    }
    listed = {name: values.tolist() for name, values in columns.items()}
    return [
        judged(
            WindRow(
                sensor,
                float(height),
                count=int(horizontal.count[i]),
                flags=tuple(flags),
                **{name: values[i] for name, values in listed.items()},
            ),
            min_availability_pct,
        )
        for i, height in enumerate(height_m)
    ]


def wind_row(
    sensor: str,
    height_m: float,
    speed: Floats,
    direction: Floats,
    *,
    expected: float,
    min_availability_pct: float,
    vertical: Floats | None = None,
    cnr: Floats | None = None,
    flags: Sequence[str] = (),
) -> WindRow:
    """`wind_rows` for the samples of a single height."""
    return wind_rows(
        sensor,
        [height_m],
        speed[:, None],
        direction[:, None],
        expected=expected,
        min_availability_pct=min_availability_pct,
        vertical=None if vertical is None else vertical[:, None],
        cnr=None if cnr is None else cnr[:, None],
        flags=flags,
    )[0]


def judged(row: WindRow, min_availability_pct: float) -> WindRow:
    """The row with `no_data` as its only flag if it has no speed, or `low_availability` added if due."""
    if row.speed is None or row.speed != row.speed:
        return replace(row, flags=("no_data",))
    if row.availability_pct is not None and row.availability_pct < min_availability_pct:
        return replace(row, flags=(*row.flags, "low_availability"))
    return row


def with_shear(rows: Sequence[WindRow]) -> list[WindRow]:
    """One profile's rows, each with the exponent of the power law fitted to all its valid heights."""
    usable = [
        (row.height_m, row.speed)
        for row in rows
        if row.height_m > 0
        and row.speed is not None
        and row.speed > 0
        and "low_availability" not in row.flags
    ]
    if len({height for height, _ in usable}) < 2:
        return list(rows)
    x, y = np.log(usable).T
    x -= x.mean()
    shear = float(x @ y / (x @ x))
    return [row if "no_data" in row.flags else replace(row, shear=shear) for row in rows]
