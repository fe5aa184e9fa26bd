"""A track -> the true anchor, the swing and the greatest excursion, and how far to trust them."""

import math
from dataclasses import dataclass

import numpy as np

from flsd.assessment.mooring.fit import Circle, fit_circle
from flsd.core.geodesy import Point, bearing, distance_m, metres_per_degree, offset_m, travel
from flsd_drivers.samples import Floats

_FEWEST_POSITIONS = 30
_LEAST_COVERED_DEG, _WELL_COVERED_DEG = 120, 270
_SPRING_TO_SPRING_DAYS = 15
_LONE_M = 50.0


@dataclass(frozen=True, slots=True)
class Anchor:
    latitude: float
    longitude: float
    swing_m: float
    uncertainty_m: float
    covered_deg: float
    from_configured_m: float | None
    bearing_from_configured: float | None


@dataclass(frozen=True, slots=True)
class Excursion:
    distance_m: float
    time: float


@dataclass(frozen=True, slots=True)
class MooringSurvey:
    positions: int
    start: float
    end: float
    configured: Point | None
    anchor: Anchor | None
    refusal: str
    """Why there is no `anchor`."""
    warnings: tuple[str, ...]
    from_fitted: Excursion | None
    from_configured: Excursion | None


def survey_track(
    times: Floats, latitude: Floats, longitude: Floats, configured: Point | None
) -> MooringSurvey:
    """From positions in order of time, of which at least one is not NaN."""
    rows = np.column_stack((times, latitude, longitude))
    rows = rows[np.isfinite(rows).all(axis=1)]
    origin: Point = (float(np.median(rows[:, 1])), float(np.sort(rows[:, 2])[len(rows) // 2]))
    points = _offsets_m(origin, rows)
    lone = _lone(points)
    warnings = [f"{lone.sum()} lone jumps were left out"] if lone.any() else []
    rows, points = rows[~lone], points[~lone]
    is_short = rows[-1, 0] - rows[0, 0] < (_SPRING_TO_SPRING_DAYS - 0.5) * 86400
    circle = fit_circle(points) if len(rows) >= _FEWEST_POSITIONS else None
    anchor = _anchor(circle, origin, configured, is_short) if circle else None
    if refusal := _refusal(anchor, len(rows)):
        anchor = None
    if anchor:
        warnings += _warnings(anchor, is_short)
    return MooringSurvey(
        len(rows),
        float(rows[0, 0]),
        float(rows[-1, 0]),
        configured,
        anchor,
        refusal,
        tuple(warnings),
        _excursion((anchor.latitude, anchor.longitude), rows) if anchor else None,
        _excursion(configured, rows) if configured else None,
    )


def _offsets_m(origin: Point, rows: Floats) -> Floats:
    degrees = np.column_stack((rows[:, 1] - origin[0], (rows[:, 2] - origin[1] + 180) % 360 - 180))
    return np.asarray(degrees * metres_per_degree(origin[0]))


def _lone(points: Floats) -> np.ndarray:
    """Positions that stand far apart from the two on each side, by the measure of the whole track."""
    if len(points) < _FEWEST_POSITIONS:
        return np.zeros(len(points), bool)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(points, ((2, 2), (0, 0)), "reflect"), 5, axis=0)
    apart_m = np.hypot(*(points - np.median(windows, axis=2)).T)
    usual_m = np.percentile(np.hypot(*np.diff(points, axis=0).T), 75)
    return np.asarray(apart_m > max(_LONE_M, 10 * float(usual_m)))


def _anchor(circle: Circle, origin: Point, configured: Point | None, is_short: bool) -> Anchor:
    place = travel(origin, bearing(circle.north_m, circle.east_m), math.hypot(circle.north_m, circle.east_m))
    # A few tides on a slack mooring draw a neat arc round a point that is not the anchor.
    doubt = 2 if is_short and circle.covered_deg < _WELL_COVERED_DEG else 1
    away = offset_m(configured, place) if configured else None
    return Anchor(
        *place,
        circle.radius_m,
        doubt * circle.uncertainty_m,
        circle.covered_deg,
        math.hypot(*away) if away else None,
        bearing(*away) if away else None,
    )


def _refusal(anchor: Anchor | None, positions: int) -> str:
    if positions < _FEWEST_POSITIONS:
        return f"a fit needs {_FEWEST_POSITIONS} positions, and there are {positions}"
    if anchor and anchor.covered_deg < _LEAST_COVERED_DEG:
        return f"the track covers {anchor.covered_deg:.0f} degrees of its circle, under {_LEAST_COVERED_DEG}"
    if anchor is None or anchor.uncertainty_m > anchor.swing_m / 2:
        return "the track has no clear rim: the mooring was seldom taut, or there was a tow or a drag"
    return ""


def _warnings(anchor: Anchor, is_short: bool) -> list[str]:
    warnings = []
    if anchor.covered_deg < _WELL_COVERED_DEG:
        warnings.append(f"the track covers only {anchor.covered_deg:.0f} degrees of its circle")
    if is_short:
        warnings.append(
            f"under {_SPRING_TO_SPRING_DAYS} days may not have drawn the mooring taut, "
            "so the anchor may be farther off than stated, and the swing wider"
        )
    return warnings


def _excursion(centre: Point, rows: Floats) -> Excursion:
    time, *place = rows[np.hypot(*_offsets_m(centre, rows).T).argmax()].tolist()
    return Excursion(distance_m(centre, (place[0], place[1])), time)


def drift_radius(survey: MooringSurvey, swing_m: float | None) -> tuple[float, str] | None:
    """The radius for the occupied area, and where it comes from. A design counts unless it was exceeded."""
    far, name = (
        (survey.from_fitted, "fitted") if survey.from_fitted else (survey.from_configured, "configured")
    )
    if swing_m is not None and (far is None or swing_m >= far.distance_m):
        return swing_m, "swing_m of the station file"
    return (round(far.distance_m, 1), f"the greatest excursion from the {name} anchor") if far else None
