"""The one least-squares fit of a wind to radial speeds, for profilers, sector scans and dual scans.

Vectors are north, east, down. A wind vector is the air's velocity, so it points where the air goes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flsd_drivers.samples import Floats

_SINGULAR = 1e-9
"""Beams fix no wind if the determinant of their normal matrix, scaled to unit mean eigenvalue, is less."""


@dataclass(frozen=True, slots=True)
class Fit:
    """The result of `fit_wind`."""

    wind: Floats
    """(..., components); NaN where the valid beams do not determine it."""
    residual: Floats
    """Root mean square of measured minus fitted radial speed, m/s."""
    count: NDArray[np.int64]
    """Beams that took part."""


def beam_vectors(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """Unit vectors (..., 3) along beams, from degrees clockwise from north and above the horizon."""
    around, up = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), -np.sin(up)], axis=-1)


def fit_wind(beams: Floats, radial_speed: Floats) -> Fit:
    """Solve `beams . wind = radial_speed` by least squares, for any number of scans at once.

    `beams` is (..., n, 3) and `radial_speed` (..., n), positive away; leading axes broadcast. A beam with a
    NaN in either is left out. Pass `beams[..., :2]` to take the vertical wind as zero, as a low sector scan
    or a dual pair must (NEDO offshore wind measurement guidebook, equations 4.2 and 5.5).
    """
    valid = np.isfinite(radial_speed) & np.isfinite(beams).all(axis=-1)
    speeds = np.where(valid, radial_speed, 0.0)
    used = np.where(valid[..., None], beams, 0.0)
    wind = (solver(used) @ speeds[..., None])[..., 0]
    count = valid.sum(axis=-1)
    misfit = speeds - (used @ wind[..., None])[..., 0]
    residual = np.sqrt((misfit**2).sum(axis=-1) / np.maximum(count, 1))
    return Fit(wind, np.where(count > 0, residual, np.nan), count)


def solver(beams: Floats) -> Floats:
    """The matrices (..., components, n) that turn radial speeds into wind; NaN if the beams fix none.

    All the heights of a profiler share their beams, and so one of these.
    """
    across = beams.swapaxes(-1, -2)
    return invert(across @ beams) @ across


def invert(normal: Floats) -> Floats:
    """Inverses of symmetric 2x2 or 3x3 normal matrices; NaN for those that are singular.

    By cofactors, which is several times faster than LAPACK on thousands of tiny matrices and never raises.
    """
    size = normal.shape[-1]
    a, b, d = normal[..., 0, 0], normal[..., 0, 1], normal[..., 1, 1]
    if size == 2:
        cofactors = [d, -b, -b, a]
        determinant, trace = a * d - b * b, a + d
    else:
        c, e, f = normal[..., 0, 2], normal[..., 1, 2], normal[..., 2, 2]
        xx, xy, xz, yz = d * f - e * e, c * e - b * f, b * e - c * d, b * c - a * e
        cofactors = [xx, xy, xz, xy, a * f - c * c, yz, xz, yz, a * d - b * b]
        determinant, trace = a * xx + b * xy + c * xz, a + d + f
    determinant = np.where(determinant > _SINGULAR * (trace / size) ** size, determinant, np.nan)
    inverse: Floats = (np.stack(cofactors, axis=-1) / determinant[..., None]).reshape(normal.shape)
    return inverse


def speed_and_direction(wind: Floats) -> tuple[Floats, Floats]:
    """Horizontal speed, and the direction that the wind comes from, of vectors (..., 2 or 3)."""
    north, east = wind[..., 0], wind[..., 1]
    direction = 180 + np.degrees(np.arctan2(east, north))
    return np.sqrt(north**2 + east**2), np.where(direction == 360, 0.0, direction)


def wind_vectors(speed: ArrayLike, direction: ArrayLike) -> Floats:
    """Horizontal vectors (..., 2) of winds that come from `direction`."""
    angle = np.radians(direction)
    return np.stack([-np.multiply(speed, np.cos(angle)), -np.multiply(speed, np.sin(angle))], axis=-1)
