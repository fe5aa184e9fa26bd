"""The features of a site as arrays of short segments, and their geometry around one position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from geographiclib.geodesic import Geodesic
from numpy.typing import NDArray

from flsd.core.geodesy import Point

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Shape = Literal["point", "line", "area"]

MOST_POINTS = 500_000
FAR_M = 100_000.0
"""A file with nothing this near to the buoy is probably not of its site."""

_STEP_DEG = 0.1
"""GeoJSON's edges are straight in degrees. Pieces this short are straight in metres too, to a few metres."""


@dataclass(frozen=True, slots=True)
class SitePart:
    """A point, a line or one polygon of a feature. Each run has rows of latitude and longitude."""

    feature: int
    shape: Shape
    runs: Sequence[Floats]


@dataclass(frozen=True, slots=True)
class Segments:
    """Segments in metres around an origin, as north + 1j * east. A point is a segment of no length."""

    start: NDArray[np.complex128]
    end: NDArray[np.complex128]
    feature: Integers
    is_point: NDArray[np.bool_]

    def only(self, chosen: NDArray[np.bool_] | Integers) -> "Segments":
        return Segments(self.start[chosen], self.end[chosen], self.feature[chosen], self.is_point[chosen])

    def towards(self, place: complex | NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The vector from `place` to the nearest point of each segment."""
        first, run = self.start - place, self.end - self.start
        share = -(first * run.conj()).real / np.maximum(run.real**2 + run.imag**2, 1e-9)
        return np.asarray(first + run * share.clip(0, 1), dtype=np.complex128)


class SiteMap:
    """The named features of a site. An edge takes the short way round, so it may cross the antimeridian."""

    def __init__(self, names: Sequence[str], parts: Sequence[SitePart]) -> None:
        """Raises ValueError if the parts hold more than MOST_POINTS."""
        self.names = names
        self.shapes = {part.feature: part.shape for part in parts}
        runs = [(number, run) for number, part in enumerate(parts) for run in part.runs]
        self.points = sum(len(run) for _, run in runs)
        start = np.concatenate([run[:-1] if len(run) > 1 else run for _, run in runs])
        end = np.concatenate([run[1:] if len(run) > 1 else run for _, run in runs])
        step = end - start
        step[:, 1] = _wrap(step[:, 1])
        pieces = np.ceil(np.abs(step).max(axis=1) / _STEP_DEG).astype(np.intp).clip(1)
        if max(self.points, pieces.sum()) > MOST_POINTS:
            raise ValueError(f"more than {MOST_POINTS:,} points, counting one every {_STEP_DEG}° of a line")
        part = np.repeat([number for number, _ in runs], [max(len(run) - 1, 1) for _, run in runs])
        self._edges, self._edge_part = (start, end), part
        self._part_feature = np.array([each.feature for each in parts])
        self._part_shape = np.array([each.shape for each in parts])
        edge = np.repeat(np.arange(len(pieces)), pieces)
        place = np.arange(len(edge)) - (pieces.cumsum() - pieces)[edge]
        step = (step / pieces[:, None])[edge]
        first = start[edge] + step * place[:, None]
        self._start, self._end = _earth_centred(first), _earth_centred(first + step)
        self._feature = self._part_feature[part[edge]]
        self._is_point = (self._part_shape == "point")[part[edge]]

    def around(self, origin: Point, reach_m: float) -> Segments:
        """The segments that may be within `reach_m`, on the plane that touches the earth at `origin`."""
        centre = _earth_centred(np.array([origin]))[0]
        start = self._start - centre
        near = np.einsum("ij,ij->i", start, start) < (reach_m + 160_000 * _STEP_DEG) ** 2
        phi, lam = map(math.radians, origin)
        north = np.array([-math.sin(phi) * math.cos(lam), -math.sin(phi) * math.sin(lam), math.cos(phi)])
        axes = north + 1j * np.array([-math.sin(lam), math.cos(lam), 0])
        ends = (np.einsum("ij,j->i", each, axes) for each in (start[near], self._end[near] - centre))
        return Segments(next(ends), next(ends), self._feature[near], self._is_point[near])

    def containing(self, position: Point) -> set[int]:
        """The areas that hold a position: those with an odd number of edges due north of it."""
        start, end = self._edges
        first, last = _wrap(start[:, 1] - position[1]), _wrap(end[:, 1] - position[1])
        (across,) = np.nonzero(((first > 0) != (last > 0)) & (np.abs(first - last) < 180))
        share = first[across] / (first[across] - last[across])
        north = across[start[across, 0] + share * (end[across, 0] - start[across, 0]) > position[0]]
        odd = np.bincount(self._edge_part[north], minlength=len(self._part_shape)) % 2 == 1
        return set(self._part_feature[odd & (self._part_shape == "area")].tolist())

    def corners(self) -> tuple[Point, Point]:
        """The south-west and north-east corners of the narrowest box that holds everything."""
        points = np.concatenate(self._edges)
        east = np.sort(_wrap(points[:, 1]))
        widest = int(np.diff(east, append=east[0] + 360).argmax())
        south, north = float(points[:, 0].min()), float(points[:, 0].max())
        return (south, float(east[(widest + 1) % len(east)])), (north, float(east[widest]))

    def mismatch(self, position: Point) -> str:
        """Why the file does not seem to be of the site at `position`, or ""."""
        if self._is_near(position):
            return ""
        words = f"nothing in the site file is within {FAR_M / 1000:g} km of the buoy"
        if abs(position[1]) <= 90 and self._is_near((position[1], position[0])):
            return f"{words}: its axes are swapped, and GeoJSON puts longitude first"
        return words

    def _is_near(self, position: Point) -> bool:
        gaps = np.abs(self.around(position, FAR_M).towards(0))
        return bool((gaps <= FAR_M).any() or self.containing(position))


def _wrap(degrees: Floats) -> Floats:
    return (degrees + 180.0) % 360.0 - 180.0


def _earth_centred(positions: Floats) -> Floats:
    phi, lam = np.radians(positions).T
    squashed = (1 - Geodesic.WGS84.f) ** 2
    normal = Geodesic.WGS84.a / np.sqrt(1 - (1 - squashed) * np.sin(phi) ** 2)
    out = normal * np.cos(phi)
    return np.column_stack([out * np.cos(lam), out * np.sin(lam), normal * squashed * np.sin(phi)])
