"""The text of a notification: short lines, the most important first, because an SMS may be cut off."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from flsd.config.coordinates import format_position
from flsd.core.times import format_duration
from flsd.incidents.drift.forecast import DriftForecast, Forecaster
from flsd.incidents.drift.wording import circle_place, circle_time, hazard_lines
from flsd.incidents.meaning import DRIFT_CODES, KNOT, meaning
from flsd.model.alerts import Alert
from flsd.shore.notifications.queue import Notification
from flsd.shore.throttled_log import one_line

_DIGEST_LINES = 20
_MOST_VESSELS = 8
# Chat services act on mentions, links and tags in plain text. Full-width look-alikes trigger nothing.
_INERT = str.maketrans("<>@[]`", "\uff1c\uff1e\uff20\uff3b\uff3d'")

Tone = Literal["info", "success", "warning", "failure"]
_TONES: dict[str, Tone] = {"info": "info", "warning": "warning", "critical": "failure"}


@dataclass(frozen=True, slots=True)
class NotificationText:
    """The title, body and Apprise message type of one notification."""

    title: str
    body: str
    tone: Tone


def clock_time(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M} UTC"


def compose(
    notices: Sequence[Notification], now: float, public_url: str | None, forecaster: Forecaster | None = None
) -> NotificationText:
    """Write one notification in full, or a line for each of several. The first is the most urgent."""
    incident = notices[0].incident
    tone: Tone = "success" if incident.alert.state == "cleared" else _TONES[incident.alert.severity]
    if len(notices) == 1:
        link = [f"{public_url}/stations/{incident.station}"] if public_url else []
        body = _body_lines(notices[0], now, (forecaster or Forecaster()).forecast(incident, now))
        return NotificationText(_headline(notices[0]), "\n".join([*body, *link]), tone)
    lines = [_headline(notification) for notification in notices[:_DIGEST_LINES]]
    if len(notices) > _DIGEST_LINES:
        lines.append(f"and {len(notices) - _DIGEST_LINES} more")
    link = [f"{public_url}/alerts"] if public_url else []
    return NotificationText(f"{len(notices)} alerts; first: {lines[0]}", "\n".join([*lines, *link]), tone)


def _text(outside: str) -> str:
    return one_line(outside[:300]).translate(_INERT)


def _headline(notification: Notification) -> str:
    alert = notification.incident.alert
    label = "CLEARED" if alert.state == "cleared" else alert.severity.upper()
    subject = f" ({alert.subject})" if alert.subject else ""
    return _text(f"{label} {notification.incident.station}: {meaning(alert)}{subject}")


def _body_lines(notification: Notification, now: float, forecast: DriftForecast | None) -> Iterator[str]:
    incident, alert = notification.incident, notification.incident.alert
    age = f" ({format_duration(now - incident.time)} ago)" if now - incident.time >= 120 else ""
    yield f"{incident.station}, {clock_time(incident.time)}{age}"
    measured = alert.code in DRIFT_CODES and alert.distance_m is not None
    if not measured and alert.detail:
        yield _text(alert.detail)
    if alert.latitude is not None and alert.longitude is not None:
        place = format_position(alert.latitude, alert.longitude)
        yield place if measured else f"Last position {place}"
    if measured:
        yield f"{alert.distance_m:.0f} m from the anchor"
    if measured and alert.state != "cleared":
        yield _motion(alert)
    if forecast:
        yield from map(_text, hazard_lines(forecast, now))
        yield from (f"{circle_time(forecast, each, now)}: {circle_place(each)}" for each in forecast.circles)
    for vessel in (alert.vessels or ())[:_MOST_VESSELS]:
        yield _text(f"Vessel near: {vessel.in_words()}")
    if incident.misdated:
        yield "The station's clock is wrong; the time is that of arrival."
    if incident.raised is not None and alert.state != "raised" and not incident.misdated:
        yield f"Raised {clock_time(incident.raised)}"
    if incident.acknowledged is not None:
        yield f"Acknowledged by {_text(incident.acknowledged_by)}"
    elif alert.state != "cleared" and (notification.sent or now - incident.opened >= 120):
        yield f"Nobody has acknowledged it in {format_duration(now - incident.opened)}."


def _motion(alert: Alert) -> str:
    if alert.speed is None or alert.course is None:
        return "Speed and course are not known yet"
    return f"{alert.speed / KNOT:.1f} kn ({alert.speed:.2f} m/s), course {round(alert.course) % 360:03d}°"
