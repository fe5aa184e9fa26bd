"""The commands that the pages offer: who may send each, what its form holds, and what it will do."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from flsd.config.coordinates import parse_position
from flsd.core.geodesy import offset_m
from flsd.core.times import parse_time
from flsd.links.commands import Command
from flsd.web.summary import StationSummary

EXPIRES_S = 7200.0
_LONGEST_HOURS = 30 * 24

Fields = Mapping[str, str]


@dataclass(frozen=True, slots=True)
class CommandForm:
    """One form on the Commands page."""

    title: str
    command: str
    effect: str
    arguments: Callable[[Fields, float], dict[str, Any]] = lambda fields, now: {}
    """From the form's fields and the time. Raises ValueError."""
    role: str = "operator"

    def read(self, fields: Fields, now: float) -> Command:
        """Raises ValueError."""
        arguments = self.arguments({key: value.strip() for key, value in fields.items()}, now)
        expires = min(float(math.ceil(now + EXPIRES_S)), arguments.get("until", math.inf))
        return Command(0, expires, self.command, **arguments)


def _number(text: str, what: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{what} must be a number, with a point before any decimals")
    return number


def _maintenance(fields: Fields, now: float) -> dict[str, Any]:
    hours = _number(fields.get("hours", ""), "the hours")
    if not 0.1 <= hours <= _LONGEST_HOURS:
        raise ValueError(f"maintenance lasts from 0.1 to {_LONGEST_HOURS} hours")
    return {"until": float(math.floor(now + 3600 * hours))}


def _circle(fields: Fields, now: float) -> dict[str, Any]:
    anchor, radius = fields.get("anchor"), fields.get("radius")
    if not anchor and not radius:
        raise ValueError("give an anchor, a radius or both")
    latitude, longitude = parse_position(anchor) if anchor else (None, None)
    radius_m = _number(radius, "the radius") if radius else None
    return {"latitude": latitude, "longitude": longitude, "radius_m": radius_m}


def _period(fields: Fields, now: float) -> dict[str, Any]:
    try:
        times = {key: parse_time(fields.get(key, "")) for key in ("start", "end")}
    except (ValueError, OverflowError):
        raise ValueError("give both times, as in 2027-01-31T12:00") from None
    if not all(0 <= each < 1 << 32 for each in times.values()):
        raise ValueError("a time must be from 1970 to 2105")
    return times


def _sensor(fields: Fields, now: float) -> dict[str, Any]:
    return {"sensor": fields.get("sensor") or None}


FORMS = {
    "status": CommandForm("Ask for a status", "status", "The station sends its position and state now."),
    "maintenance": CommandForm(
        "Start maintenance",
        "maintenance",
        "Until it ends there is no alert if the buoy drifts.",
        _maintenance,
    ),
    "maintenance-off": CommandForm("End maintenance", "maintenance", "Mooring alerts are on again."),
    "watch-circle": CommandForm(
        "Set the watch circle", "watch-circle", "What is left empty stays as it is.", _circle
    ),
    "watch-circle-reset": CommandForm(
        "Reset the watch circle", "watch-circle", "The watch area of the station file is in force again."
    ),
    "link": CommandForm(
        "Prefer a link",
        "link",
        "The station uses it while it works. A satellite link costs credits.",
        lambda fields, now: {"link": fields.get("link") or None},
    ),
    "resend": CommandForm("Send records again", "resend", "The station sends the period's records.", _period),
    "restart": CommandForm(
        "Restart a sensor", "restart", "Its source is closed and reopened.", _sensor, "engineer"
    ),
    "power-cycle": CommandForm(
        "Power-cycle a sensor", "power-cycle", "It gives no data until it has started.", _sensor, "engineer"
    ),
    "reboot": CommandForm(
        "Reboot the computer",
        "reboot",
        "Nothing is measured or watched until it has started.",
        role="engineer",
    ),
}


def cautions(command: Command, summary: StationSummary, now: float) -> Iterator[str]:
    """What to know before confirming a command."""
    silences = command.until is not None or command.name == "watch-circle"
    if silences and any(each.alert.code == "watch_breach" for each in summary.incidents):
        yield f"{summary.station} is outside its watch circle now. This may end that alert."
    if command.name == "watch-circle" and (command.latitude is not None or command.radius_m):
        distance_m, radius_m = summary.distance_m, command.radius_m or summary.radius_m
        if command.latitude is not None and command.longitude is not None:
            distance_m = None
            if summary.latitude is not None and summary.longitude is not None:
                anchor = (command.latitude, command.longitude)
                distance_m = math.hypot(*offset_m(anchor, (summary.latitude, summary.longitude)))
        if distance_m is not None and radius_m and distance_m > radius_m:
            yield f"The buoy's last position is outside this circle, {distance_m:.0f} m from its anchor."
    if summary.is_stale(summary.heard, now):
        yield f"{summary.station} has not been heard lately, so the command may expire before it arrives."
