"""A survey, for people and for programs."""

from dataclasses import asdict
from typing import Any

from flsd.assessment.mooring.occupied import Occupied
from flsd.assessment.mooring.survey import MooringSurvey
from flsd.config.coordinates import format_position
from flsd.core.times import format_time

_TIMES = ("start", "end", "time")
_DEGREES = ("latitude", "longitude")


def as_lines(survey: MooringSurvey, occupied: Occupied | None, basis: str) -> list[str]:
    rows = [("Positions", f"{survey.positions}, {format_time(survey.start)} to {format_time(survey.end)}")]
    if anchor := survey.anchor:
        place = format_position(anchor.latitude, anchor.longitude)
        rows += [
            ("Fitted anchor", f"[{anchor.latitude:.6f}, {anchor.longitude:.6f}]  {place}"),
            ("Uncertainty", f"{anchor.uncertainty_m:.0f} m"),
            ("Swing radius", f"{anchor.swing_m:.0f} m, seen over {anchor.covered_deg:.0f} degrees"),
        ]
        if anchor.from_configured_m is not None:
            course = round(anchor.bearing_from_configured or 0) % 360
            within = ", within the uncertainty" if anchor.from_configured_m <= anchor.uncertainty_m else ""
            rows.append(
                ("From configured", f"{anchor.from_configured_m:.0f} m, bearing {course:03d}{within}")
            )
    else:
        rows.append(("Fitted anchor", f"none: {survey.refusal}"))
    for name, far in (("fitted", survey.from_fitted), ("configured", survey.from_configured)):
        if far:
            text = f"{far.distance_m:.0f} m from the {name} anchor, at {format_time(far.time)}"
            rows.append(("Greatest excursion", text))
    if occupied:
        rows.append(("Drifting radius", f"{occupied.drift_radius_m:.1f} m ({basis})"))
        text = f"{occupied.total_m2:.0f} m2"
        if occupied.total_m2 > occupied.body_m2:
            text += f": body {occupied.body_m2:.0f}, lines {occupied.lines_m2:.0f}"
            text += f", anchors {occupied.anchors_m2:.0f}"
        rows.append(("Occupied area", text))
    rows += [("Warning", warning) for warning in survey.warnings]
    return [f"{label:<20}{text}" for label, text in rows]


def as_object(survey: MooringSurvey, occupied: Occupied | None, basis: str) -> dict[str, Any]:
    area = occupied and {**asdict(occupied, dict_factory=_tidy), "basis": basis}
    return {**asdict(survey, dict_factory=_tidy), "occupied": area}


def _tidy(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    def cell(key: str, value: Any) -> Any:
        if key in _TIMES:
            return format_time(value)
        return round(value, 7 if key in _DEGREES else 1) if isinstance(value, float) else value

    return {key: cell(key, value) for key, value in pairs}
