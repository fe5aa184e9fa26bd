"""Finds when a buoy's dead-reckoned track, and the growing circle around it, reach a site's features."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from flsd.core.geodesy import Point, bearing
from flsd.incidents.drift.site_map import FAR_M, Floats, Segments, SiteMap
from flsd.incidents.drift.uncertainty import radius_m

HORIZON_S = 12 * 3600.0
PASSING_M = 250.0
"""A track that passes this near to a point, such as a turbine, is heading for it."""

_STEP_S = 60.0
_MOST_OF_A_KIND = 10


@dataclass(frozen=True, slots=True)
class Approach:
    """One feature as seen from a fix. Times are seconds after the fix, and None beyond the horizon."""

    feature: int
    inside: bool
    distance_m: float
    bearing: float
    expected_s: float | None
    earliest_s: float | None


@lru_cache(maxsize=256)
def approaches(
    site: SiteMap, origin: Point, motion: tuple[float, float] | None, tidal_speed: float
) -> tuple[Approach, ...]:
    """The areas that hold the fix, the features on its track, those within reach, and the nearest.

    `motion` is speed and course. The result is cached, because every recipient and page asks for the same.
    """
    velocity = cmath.rect(motion[0], math.radians(motion[1])) if motion else 0j
    times = np.arange(0, HORIZON_S + 1, _STEP_S, dtype=np.float64)
    radii = radius_m(times, tidal_speed)
    segments = site.around(origin, max(FAR_M, abs(velocity) * HORIZON_S + radii[-1]))
    towards = segments.towards(0)
    distance = _least(site, segments, np.abs(towards))
    expected = earliest = np.full(len(site.names), np.inf)
    if motion:
        expected = _least(site, segments, _on_track_s(segments, velocity))
        earliest = np.minimum(expected, _within_circle_s(site, segments, velocity, radii))
    inside = site.containing(origin)

    def soonest(values: Floats) -> list[int]:
        order = np.argsort(values, kind="stable")[: _MOST_OF_A_KIND + len(inside)].tolist()
        return [each for each in order if values[each] < np.inf and each not in inside]

    def approach(feature: int) -> Approach:
        own = towards[segments.feature == feature]
        way = own[np.abs(own).argmin()]
        when = [float(each[feature]) if each[feature] < np.inf else None for each in (expected, earliest)]
        return Approach(feature, False, float(abs(way)), bearing(way.real, way.imag), when[0], when[1])

    ahead = dict.fromkeys([*soonest(expected), *soonest(earliest), *soonest(distance)[:1]])
    holding = [Approach(each, True, 0.0, 0.0, None, None) for each in sorted(inside)[:_MOST_OF_A_KIND]]
    return (*holding, *map(approach, ahead))


def _least(site: SiteMap, segments: Segments, values: Floats) -> Floats:
    """The least of its segments' values, for each feature."""
    least = np.full(len(site.names), np.inf)
    np.minimum.at(least, segments.feature, values)
    return least


def _on_track_s(segments: Segments, velocity: complex) -> Floats:
    """When the track crosses each segment or passes each point; infinite if it does not."""
    if not velocity:
        return np.full(len(segments.start), np.inf)
    # Divided by the velocity, the real part is the time along the track and the other lies across it.
    start, end = segments.start / velocity, segments.end / velocity
    across = start.imag - end.imag
    share = np.divide(start.imag, across, out=np.zeros_like(across), where=across != 0)
    seconds = start.real + share * (end.real - start.real)
    passes = np.abs(start.imag) * abs(velocity) <= PASSING_M
    met = np.where(segments.is_point, passes, start.imag * end.imag <= 0)
    return np.where(met & (seconds >= 0) & (seconds <= HORIZON_S), seconds, np.inf)


def _within_circle_s(site: SiteMap, segments: Segments, velocity: complex, radii: Floats) -> Floats:
    """The last step before the circle touches each feature; infinite if it does not.

    Each segment skips the steps in which the circle could not close the gap even by heading straight for it.
    """
    reach = radii + abs(velocity) * _STEP_S * np.arange(len(radii))
    touched = np.full(len(site.names), np.inf)
    step = np.zeros(len(segments.start), dtype=np.intp)
    while len(step):
        gap = np.abs(segments.towards((velocity * _STEP_S * step).astype(np.complex128))) - radii[step]
        np.minimum.at(touched, segments.feature[gap <= 0], step[gap <= 0])
        step = np.maximum(step + 1, np.searchsorted(reach, reach[step] + gap))
        pending = step < np.minimum(touched[segments.feature], len(radii))
        segments, step = segments.only(pending), step[pending]
    return np.asarray(np.maximum(touched - 1, 0) * _STEP_S)
