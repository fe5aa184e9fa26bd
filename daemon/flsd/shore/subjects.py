"""Matches an alert whose subject was abridged for the satellite with its full copy."""

from dataclasses import replace

from sqlite_utils import Database

from flsd.links.iridium.subjects import abridged, looks_abridged
from flsd.model.alerts import Alert


def with_whole_subject(db: Database, station: str, alert: Alert) -> Alert:
    """Return the alert with its full subject if known, and expand abridged copies that are stored."""
    if (short := abridged(alert.subject)) != alert.subject:
        names = (station, short, alert.subject)
        db.execute(
            "UPDATE OR IGNORE alerts SET subject = ?3, detail = replace(detail, ?2, ?3)"
            " WHERE station = ?1 AND subject = ?2",
            names,
        )
        db.execute(
            "UPDATE incidents SET subject = ?3, alert = json_set(alert, '$.subject', ?3)"
            " WHERE station = ?1 AND subject = ?2",
            names,
        )
    elif looks_abridged(short):
        query = "SELECT DISTINCT subject FROM alerts WHERE station = ? AND subject != ?"
        for (whole,) in db.execute(query, (station, short)).fetchall():
            if abridged(whole) == short:
                return replace(alert, subject=whole, detail=alert.detail.replace(short, whole))
    return alert
