"""The queue of pending notifications. Every function runs in a transaction of shore's writer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sqlite_utils import Database

from flsd.config.notify import RecipientSettings
from flsd.incidents import store as incidents
from flsd.incidents.store import Incident
from flsd.model.alerts import Alert

Recipients = Mapping[str, RecipientSettings]

_OLD_S = 3600.0
_SETTLE_S = 30.0
"""The delay before notifying of an old alert: it comes from a backlog, so its clearance may follow."""
_FIRST_RETRY_S, _LONGEST_RETRY_S = 5.0, 300.0
_FIRST_UNANSWERED_S, _LONGEST_UNANSWERED_S = 300.0, 21600.0
"""A message that got no answer may have arrived, so its retries come no faster than repeats would."""
_LONGEST_CRITICAL_S = 900.0
_UNTOLD_BREACH = (
    "code = 'watch_breach' AND raised IS NOT NULL AND instr(alert, '\"state\": \"cleared\"')"
    " AND notices.due IS NOT NULL AND NOT notices.sent"
)
"""A breach that this shore received and saw end, and has yet to tell a recipient of."""


@dataclass(frozen=True, slots=True)
class Notification:
    """A pending notification of one incident to one recipient."""

    incident: Incident
    sent: int
    """How many this recipient has already had about the incident."""


def enter(
    db: Database, recipients: Recipients, station: str, alert: Alert, now: float, *, paired: bool = False
) -> None:
    """Queue the notifications for a new alert. An update queues none: the next repeat carries its values.

    A `paired` shore reports a past breach however old, since the other may have died before it told anybody.
    """
    if (incident := incidents.note(db, station, alert, now)) is None:
        return
    db.execute(
        "DELETE FROM notices WHERE incident IN (SELECT id FROM incidents"
        f" WHERE station = ? AND code = ? AND subject = ? AND id < ? AND NOT (? AND {_UNTOLD_BREACH}))",
        (station, alert.code, alert.subject, incident.id, paired),
    )
    if incident.alert.state != "cleared":
        _schedule(db, recipients, incident)
        return
    sent = dict(db.execute("SELECT recipient, sent FROM notices WHERE incident = ?", (incident.id,)))
    db.execute("UPDATE notices SET due = NULL WHERE incident = ?", (incident.id,))
    # An alert that cleared before any notification still goes to first-line recipients, unless it is old.
    recent = now - incident.time < _OLD_S or (paired and alert.code == "watch_breach")
    recent = recent and incident.acknowledged is None
    for name, recipient in recipients.items():
        wanted = recipient.wants(station, incident.alert)
        if wanted and (recipient.cleared if sent.get(name) else recent and not recipient.after_s):
            db.execute(
                "INSERT INTO notices (incident, recipient, due) VALUES (?1, ?2, ?3)"
                " ON CONFLICT DO UPDATE SET due = ?3, failures = 0",
                (incident.id, name, now),
            )


def reconcile(db: Database, recipients: Recipients, stations: Sequence[str]) -> None:
    """Update the queue to match the shore file, which may have changed since the last run."""
    for incident in incidents.select(db, "id IN (SELECT incident FROM notices WHERE due IS NOT NULL)"):
        for (name,) in db.execute(
            "SELECT recipient FROM notices WHERE incident = ?", (incident.id,)
        ).fetchall():
            served = incident.station in stations and name in recipients
            if not (served and recipients[name].wants(incident.station, incident.alert)):
                db.execute("DELETE FROM notices WHERE incident = ? AND recipient = ?", (incident.id, name))
    for incident in incidents.active(db):
        if incident.acknowledged is None and incident.station in stations:
            _schedule(db, recipients, incident)


def acknowledge(db: Database, number: int, who: str, now: float) -> Incident | None:
    """End an incident's repeats and escalation. The first acknowledgement is the one that is kept."""
    db.execute(
        "UPDATE incidents SET acknowledged = ?, acknowledged_by = ? WHERE id = ? AND acknowledged IS NULL",
        (now, who, number),
    )
    db.execute(
        "UPDATE notices SET due = NULL WHERE incident = (SELECT id FROM incidents WHERE id = ? AND standing)",
        (number,),
    )
    return next(iter(incidents.select(db, "id = ?", number)), None)


def acknowledge_as(db: Database, incident: Incident, who: str, time: float) -> None:
    """Give an incident the acknowledgement that counts on both shores."""
    if (incident.acknowledged, incident.acknowledged_by) != (time, who):
        db.execute("UPDATE incidents SET acknowledged = NULL WHERE id = ?", (incident.id,))
        acknowledge(db, incident.id, who, time)
        db.execute("UPDATE notices SET due = NULL WHERE incident = ? AND NOT sent", (incident.id,))


def reopen(db: Database, recipients: Recipients, incident: Incident) -> None:
    """Take an acknowledgement back. Repeats and escalation resume, at once where they are overdue."""
    db.execute("UPDATE incidents SET acknowledged = NULL, acknowledged_by = '' WHERE id = ?", (incident.id,))
    if incident.alert.state != "cleared":
        _schedule(db, recipients, incident)
        db.conn.executemany(
            "UPDATE notices SET due = ? WHERE incident = ? AND recipient = ? AND due IS NULL",
            [(incident.opened + each.after_s, incident.id, name) for name, each in recipients.items()],
        )


def due(db: Database, name: str, now: float) -> list[Notification]:
    """A recipient's due notifications, most urgent first.

    While a breach is active, a watch warning or the end of an earlier breach would mislead, and so waits.
    """
    waiting = "FROM notices WHERE recipient = ? AND due <= ?"
    sent = dict(db.execute(f"SELECT incident, sent {waiting}", (name, now)))
    outside = "SELECT station FROM incidents WHERE standing AND code = 'watch_breach'"
    misleading = "(code = 'watch_warning' OR code = 'watch_breach' AND NOT standing)"
    wanted = f"id IN (SELECT incident {waiting}) AND NOT ({misleading} AND station IN ({outside}))"
    found = incidents.select(db, wanted, name, now) if sent else []
    notifications = [Notification(incident, sent[incident.id]) for incident in found]
    return sorted(notifications, key=lambda each: (each.incident.urgency, each.sent, each.incident.id))


def delivered(
    db: Database, name: str, recipient: RecipientSettings, notices: Sequence[Notification], now: float
) -> None:
    """Record a delivery, and schedule each notification's next repeat."""
    for notification in notices:
        # It may have cleared, or been acknowledged, while the notification was being sent.
        (incident,) = incidents.select(db, "id = ?", notification.incident.id) or [notification.incident]
        repeat_s = recipient.repeat_gap_s(incident.alert)
        if incident.alert.state == "cleared":
            again = now if recipient.cleared and notification.incident.alert.state != "cleared" else None
        else:
            again = now + repeat_s if repeat_s and incident.acknowledged is None else None
        db.execute(
            "UPDATE notices SET due = ?, sent = sent + 1, failures = 0 WHERE incident = ? AND recipient = ?",
            (again, incident.id, name),
        )


def failed(
    db: Database, name: str, notices: Sequence[Notification], now: float, *, unanswered: bool = False
) -> None:
    """Schedule a retry of each notification, with exponential back-off."""

    def pauses(alert: Alert) -> tuple[float, float]:
        if not unanswered:
            return _FIRST_RETRY_S, _LONGEST_RETRY_S
        critical = alert.severity == "critical" and alert.state != "cleared"
        return _FIRST_UNANSWERED_S, _LONGEST_CRITICAL_S if critical else _LONGEST_UNANSWERED_S

    db.conn.executemany(
        "UPDATE notices SET due = ? + min(? * (1 << min(failures, 20)), ?), failures = failures + 1"
        " WHERE incident = ? AND recipient = ? AND due IS NOT NULL",
        [(now, *pauses(each.incident.alert), each.incident.id, name) for each in notices],
    )


def _schedule(db: Database, recipients: Recipients, incident: Incident) -> None:
    settle_s = _SETTLE_S if incident.received - incident.time > _OLD_S else 0.0
    db.conn.executemany(
        "INSERT OR IGNORE INTO notices (incident, recipient, due) VALUES (?, ?, ?)",
        [
            (incident.id, name, incident.opened + max(recipient.after_s, settle_s))
            for name, recipient in recipients.items()
            if recipient.wants(incident.station, incident.alert)
        ],
    )
