"""What people have said about incidents, in a form that two shores can merge in any order.

Entries are only added. An incident is acknowledged while it has an acknowledgement that no withdrawal names,
so the outcome depends on neither shore's clock. Incident numbers are each shore's own, so an entry names the
condition and its alerts instead. Every function runs in a transaction of shore's writer.
"""

import json
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from sqlite_utils import Database

from flsd.config.notify import SEVERITIES
from flsd.incidents import store as incidents
from flsd.incidents.store import Incident, IncidentNote, Response
from flsd.links.iridium.subjects import abridged
from flsd.model.alerts import Severity
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column
from flsd.shore import rebuilding
from flsd.shore.alert_reconciler import SHORE_CODES
from flsd.shore.notifications import queue
from flsd.shore.partner import PEER_IMPAIRED, PEER_SILENT

_ABOUT_ONE_SHORE = (rebuilding.CODE, PEER_SILENT, PEER_IMPAIRED)
_APART_S = 120.0
"""How much later than the other a shore may raise its own alert about the same fault."""


@dataclass(frozen=True, slots=True)
class IncidentResponse:
    """An acknowledgement, a remark, or the withdrawal of acknowledgements."""

    id: str = column("Random, and the same on both shores", required=True)
    action: Response = column("`acknowledge`, `remark` or `withdraw`", required=True)
    time: float = column("When it was given", required=True, time=True)
    who: str = column("Who gave it", required=True)
    shore: str = column("On which shore", required=True)
    code: str = column("The incident's alert code", required=True)
    subject: str = column("Its subject", required=True)
    severity: Severity = column("Its severity. An acknowledgement covers nothing worse", required=True)
    alert_time: float = column("The time of its latest alert", required=True, time=True)
    raised: float | None = column("When it was raised, if that is known", time=True)
    remark: str = column("Free text, with any action", default="")
    withdraws: tuple[str, ...] = column("The acknowledgements that a withdrawal takes back", default=())


def respond(
    db: Database, shore: str, incident: Incident, action: Response, who: str, now: float, remark: str = ""
) -> None:
    """Add this shore's entry. `settle` then gives it effect."""
    alert = incident.alert
    taken_back = _in_force(responses(db, shore, incident)) if action == "withdraw" else []
    about = (alert.code, alert.subject, alert.severity, alert.time, incident.raised)
    withdraws = tuple(each.id for each in taken_back)
    entry = IncidentResponse(secrets.token_hex(8), action, now, who, shore, *about, remark, withdraws)
    put(db, incident.station, entry)


def put(db: Database, station: str, entry: IncidentResponse) -> bool:
    """Store an entry, and return whether it is new."""
    row = (entry.id, station, entry.code, entry.time, json.dumps(to_json(entry)))
    return bool(db.execute("INSERT OR IGNORE INTO responses VALUES (?, ?, ?, ?, ?)", row).rowcount)


def select(db: Database, where: str, *values: object) -> list[IncidentResponse]:
    found = []
    for (text,) in db.execute(f"SELECT entry FROM responses WHERE {where} ORDER BY time, id", values):
        with suppress(ValueError):  # a garbled entry acknowledges nothing
            found.append(from_json(IncidentResponse, json.loads(text)))
    return found


def responses(db: Database, shore: str, incident: Incident) -> list[IncidentResponse]:
    """The entries of both shores about an incident, oldest first. `shore` is this one's name."""
    entries = select(db, "station = ? AND code = ?", incident.station, incident.alert.code)
    return _about(db, shore, entries, incident)


def with_responses(db: Database, shore: str, found: Sequence[Incident]) -> list[Incident]:
    """The incidents, each with what people did about it. It only reads, so any connection will do."""
    entries = cache(lambda station, code: select(db, "station = ? AND code = ?", station, code))

    def notes(incident: Incident) -> list[IncidentNote]:
        about = _about(db, shore, entries(incident.station, incident.alert.code), incident)
        return [IncidentNote(each.action, each.time, each.who, each.remark) for each in about]

    return [each.with_responses(notes(each)) for each in found]


def _about(
    db: Database, shore: str, entries: list[IncidentResponse], incident: Incident
) -> list[IncidentResponse]:
    found = {each.id for each in entries if _concerns(db, shore, each, incident)}
    return [each for each in entries if each.id in found or found.intersection(each.withdraws)]


def settle(db: Database, shore: str, recipients: queue.Recipients, station: str, code: str) -> None:
    """Make the latest incident of each subject follow its entries."""
    latest = "id IN (SELECT max(id) FROM incidents WHERE station = ? AND code = ? GROUP BY subject)"
    for incident in incidents.select(db, latest, station, code):
        entries = responses(db, shore, incident)
        if in_force := _in_force(entries):
            queue.acknowledge_as(db, incident, in_force[0].who, in_force[0].time)
        elif incident.acknowledged is not None and any(each.action == "withdraw" for each in entries):
            queue.reopen(db, recipients, incident)


def adopt_earlier(db: Database, shore: str) -> None:
    """Add entries for the active incidents that a release without them acknowledged."""
    for incident in incidents.select(db, "standing AND acknowledged IS NOT NULL"):
        if not responses(db, shore, incident):
            respond(db, shore, incident, "acknowledge", incident.acknowledged_by, incident.acknowledged or 0)


def _in_force(entries: list[IncidentResponse]) -> list[IncidentResponse]:
    withdrawn = {name for each in entries for name in each.withdraws}
    return [each for each in entries if each.action == "acknowledge" and each.id not in withdrawn]


def _concerns(db: Database, shore: str, entry: IncidentResponse, incident: Incident) -> bool:
    alert = incident.alert
    if entry.subject != alert.subject and abridged(entry.subject) != abridged(alert.subject):
        return False
    if SEVERITIES.index(entry.severity) < SEVERITIES.index(alert.severity):
        return False
    if entry.code in SHORE_CODES and entry.shore not in ("", shore):
        # Each shore raises and dates these by itself, so it is enough that the two incidents overlap.
        ended = alert.state == "cleared" and alert.time < (entry.raised or entry.alert_time)
        return entry.code not in _ABOUT_ONE_SHORE and incident.opened <= entry.time + _APART_S and not ended
    if entry.raised is not None and incident.raised is not None:
        return entry.raised == incident.raised
    boundary = (
        "SELECT 1 FROM alerts WHERE station = ?1 AND time BETWEEN ?2 AND ?3 AND code = ?4"
        " AND subject IN (?5, ?6) AND (state = 'raised' AND time > ?2 OR state = 'cleared' AND time < ?3)"
    )
    span = sorted((entry.alert_time, alert.time))
    values = (incident.station, *span, alert.code, alert.subject, entry.subject)
    return db.execute(boundary, values).fetchone() is None
