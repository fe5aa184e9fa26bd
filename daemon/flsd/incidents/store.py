"""Stores incidents. An incident is one alert condition, from raised to cleared."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sqlite_utils import Database

from flsd.config.notify import SEVERITIES
from flsd.model.alerts import ALARM, ALARM_NO_DATA, CODES, Alert, State
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column
from flsd_drivers.dates import DAY_S

AHEAD_S = 120.0
"""A time this far beyond the moment of its arrival comes from a wrong clock."""

_STATES = ("raised", "update", "cleared")
_GARBLED = "Its facts are damaged in shore's database"


Response = Literal["acknowledge", "remark", "withdraw"]


@dataclass(frozen=True, slots=True)
class IncidentNote:
    """One thing that a person did about an incident."""

    action: Response = column("`acknowledge`, `remark`, or `withdraw` to take that back", required=True)
    time: float = column("When", required=True, time=True)
    who: str = column("Who did it", required=True)
    remark: str = column("What they wrote", default="")


@dataclass(frozen=True, slots=True)
class Incident:
    """One alert condition at one station, with its latest alert and its acknowledgement."""

    id: int = column("Names it in an acknowledgement", required=True)
    station: str = column("The station", required=True)
    alert: Alert = column("Its latest alert", required=True)
    received: float = column("When that arrived", required=True, time=True)
    raised: float | None = column("When it was raised, on the station's clock, if that is known", time=True)
    opened: float = column("When its first alert arrived", default=0.0, time=True)
    acknowledged: float | None = column("When a person acknowledged it", time=True)
    acknowledged_by: str = column("Who did", default="")
    remark: str = column("The latest remark", default="")
    responses: tuple[IncidentNote, ...] = column("What people did about it, oldest first", default=())

    def with_responses(self, responses: Sequence[IncidentNote]) -> "Incident":
        remark = next((each.remark for each in reversed(responses) if each.remark), "")
        return replace(self, remark=remark, responses=tuple(responses))

    def effect_of(self, action: Response, who: str, remark: str) -> Response | None:
        """What a response amounts to now: None if it changes nothing, as when a form is sent twice."""
        if action != "remark" and (action == "acknowledge") == (self.acknowledged is None):
            return action
        repeated = any((each.who, each.remark) == (who, remark) for each in self.responses[-1:])
        return "remark" if remark and not repeated else None

    @property
    def misdated(self) -> bool:
        return self.alert.time > self.received + AHEAD_S

    @property
    def time(self) -> float:
        """When its latest alert happened, which cannot be after it arrived."""
        return self.received if self.misdated else self.alert.time

    @property
    def urgency(self) -> tuple[bool, int, bool]:
        """Sorts the most urgent first."""
        alert = self.alert
        return alert.state == "cleared", -SEVERITIES.index(alert.severity), alert.code != "watch_breach"


def note(db: Database, station: str, alert: Alert, now: float) -> Incident | None:
    """Apply a new alert to its incident. Returns the incident if the alert opened or cleared it."""
    key = (station, alert.code, alert.subject)
    found = select(db, "station = ? AND code = ? AND subject = ? ORDER BY id DESC LIMIT 1", *key)
    fresh = Incident(0, station, alert, now, alert.time if alert.state == "raised" else None, now)
    if not found:
        return _insert(db, fresh)
    known = found[0]
    if not (_follows(fresh, known) or _hidden_by_misdated(db, fresh, known)):
        return _note_late_raising(db, fresh, known) if alert.state == "raised" else None
    worse = alert.state == "update" and fresh.urgency < known.urgency
    if known.alert.state == "cleared" or alert.state == "raised" or worse:
        return _insert(db, fresh)
    # The clearing goes to those who were told of the alert, so it keeps the alert's severity.
    alert = replace(alert, severity=known.alert.severity)
    db.execute(
        "UPDATE incidents SET standing = ?, alert = ?, received = ? WHERE id = ?",
        (alert.state != "cleared", json.dumps(to_json(alert)), now, known.id),
    )
    return replace(known, alert=alert, received=now) if alert.state == "cleared" else None


def active(db: Database, station: str | None = None) -> list[Incident]:
    """The active incidents of one station or of all, the most urgent first."""
    found = select(db, "standing AND station = ?", station) if station else select(db, "standing")
    return in_order(found)


def in_order(found: Sequence[Incident]) -> list[Incident]:
    """Sort by urgency. A watch warning would mislead during a breach, so it is left out then."""
    adrift = {each.station for each in found if each.alert.code == "watch_breach"}
    shown = (each for each in found if each.alert.code != "watch_warning" or each.station not in adrift)
    return sorted(shown, key=lambda each: (each.urgency, -each.opened))


def select(db: Database, where: str, *values: object) -> list[Incident]:
    """The incidents that match an SQL condition. A damaged alert is rebuilt from the other columns."""
    columns = "id, station, alert, code, subject, standing, received, raised, opened, acknowledged"
    found = []
    for number, station, text, code, subject, is_active, *rest in db.execute(
        f"SELECT {columns}, acknowledged_by FROM incidents WHERE {where}", values
    ):
        try:
            alert = from_json(Alert, json.loads(text))
        except ValueError:  # damage that SQLite cannot see must not block any notification
            fixed = code in CODES and code not in (ALARM, ALARM_NO_DATA)
            severity = CODES[code].severity if fixed else "critical"
            state: State = "raised" if is_active else "cleared"
            alert = Alert(rest[0] // 1, code, state, severity, detail=_GARBLED, subject=subject)
        found.append(Incident(number, station, alert, *rest))
    return found


def _follows(new: Incident, known: Incident) -> bool:
    """Whether `new` comes after `known`. Misdated alerts compare by arrival, unless both share a clock."""
    one_clock = new.misdated and known.misdated and abs(new.alert.time - known.alert.time) < DAY_S
    times = (new.alert.time, known.alert.time) if one_clock else (new.time, known.time)
    return (times[0], _STATES.index(new.alert.state)) >= (times[1], _STATES.index(known.alert.state))


def _hidden_by_misdated(db: Database, new: Incident, known: Incident) -> bool:
    """Whether `new` is a raising that only a misdated clearing would hide. That may well be the older one."""
    hidden = new.alert.state == "raised" and known.alert.state == "cleared" and known.misdated
    arrival = replace(known, alert=replace(known.alert, time=known.received + AHEAD_S))
    return hidden and not new.misdated and not _cleared_since(db, new, arrival)


def _note_late_raising(db: Database, late: Incident, known: Incident) -> Incident | None:
    if known.raised is None and not _cleared_since(db, late, known):
        db.execute("UPDATE incidents SET raised = ? WHERE id = ?", (late.raised, known.id))
    elif known.raised is not None and known.raised < late.alert.time and known.alert.state == "update":
        # The update that overtook it was taken for part of an incident that had in fact ended.
        return _insert(db, replace(late, alert=known.alert, received=known.received))
    return None


def _cleared_since(db: Database, old: Incident, known: Incident) -> bool:
    query = (
        "SELECT 1 FROM alerts WHERE station = ? AND time >= ? AND time < ?"
        " AND code = ? AND subject = ? AND state = 'cleared'"
    )
    span = (old.station, old.alert.time, known.alert.time)
    return db.execute(query, (*span, old.alert.code, old.alert.subject)).fetchone() is not None


def _insert(db: Database, incident: Incident) -> Incident:
    """Insert an incident, ending the condition's earlier one. An acknowledgement does not carry over."""
    alert = incident.alert
    db.execute(
        "UPDATE incidents SET standing = 0 WHERE standing AND station = ? AND code = ? AND subject = ?",
        (incident.station, alert.code, alert.subject),
    )
    cursor = db.execute(
        "INSERT INTO incidents (station, code, subject, standing, alert, received, raised, opened)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(incident.station, alert.code, alert.subject, alert.state != "cleared"),
            *(json.dumps(to_json(alert)), incident.received, incident.raised, incident.opened),
        ),
    )
    return replace(incident, id=cursor.lastrowid or 0)
