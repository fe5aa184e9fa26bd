"""Chooses the alert cards of a page, and the position on each.

Acknowledging moves no card, or a second tap would land on another buoy's button.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from flsd.incidents.meaning import DRIFT_CODES
from flsd.incidents.store import Incident
from flsd.web.summary import StationSummary

_MOST_ADRIFT, _MOST_OTHERS = 10, 3
_KEPT_S = 120.0
"""How long the fleet page keeps a card that is acknowledged and not about drift."""


@dataclass(frozen=True, slots=True)
class KnownPosition:
    """The newest position of a station that has an alert."""

    time: float
    latitude: float
    longitude: float
    distance_m: float | None


def alert_cards(summaries: Sequence[StationSummary], most: int) -> list[Incident]:
    """The active alerts, the most urgent first. Of too many, acknowledged ones are left out first."""
    found = [each for summary in summaries for each in summary.incidents]
    found.sort(key=lambda each: (each.acknowledged is not None and not _adrift(each), _place(each)))
    return sorted(found[:most], key=_place)


def fleet_cards(summaries: Sequence[StationSummary], now: float) -> tuple[list[Incident], int]:
    """The buoys adrift and the other critical alerts that need somebody; and how many more there are."""
    found = [each for summary in summaries for each in summary.incidents if each.alert.severity == "critical"]
    found.sort(key=_place)
    adrift = list(filter(_adrift, found))
    others = [each for each in found if not _adrift(each) and now - (each.acknowledged or now) < _KEPT_S]
    left_out = adrift[_MOST_ADRIFT:] + [each for each in others[_MOST_OTHERS:] if each.acknowledged is None]
    return adrift[:_MOST_ADRIFT] + others[:_MOST_OTHERS], len(left_out)


def newest_position(incident: Incident, summaries: Sequence[StationSummary]) -> KnownPosition | None:
    """The position of a drift alert, unless a status or a record has brought a later one."""
    alert, found = incident.alert, []
    if alert.code in DRIFT_CODES and alert.latitude is not None and alert.longitude is not None:
        found.append(KnownPosition(incident.time, alert.latitude, alert.longitude, alert.distance_m))
    for each in summaries:
        if each.station != incident.station or each.position_time is None:
            continue
        if each.latitude is not None and each.longitude is not None:
            found.append(KnownPosition(each.position_time, each.latitude, each.longitude, each.distance_m))
    return max(found, key=lambda each: each.time, default=None)


def _adrift(incident: Incident) -> bool:
    return incident.alert.code == "watch_breach"


def _place(incident: Incident) -> tuple[object, ...]:
    """Among equals a new alert goes last, where it pushes no other down."""
    return incident.urgency, incident.opened, incident.id
