"""Takes what a wrong clock dated out of a station's database, in a way that reaches shore."""

import json
import sqlite3
from collections.abc import Iterator
from dataclasses import replace

from flsd.model.alerts import Alert
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.record import Record
from flsd.storage.archive import Archive

_FLAGS = ("misdated", "no_data")


def withdrawn(record: Record) -> Record:
    """The empty revision that replaces a misdated record, aboard and ashore, until a true one comes."""
    return Record(record.start, record.duration_s, record.revision + 1, flags=_FLAGS)


def redate_pending_alerts(sql: sqlite3.Connection, since: float, step_s: float) -> None:
    """Move the unsent alerts from `since` on by a step back of the clock.

    They are sent in order of time, and shore takes the latest of each condition for its state. Left in the
    future, an old clearing would end a later true breach. The stored copies move too, or shore would
    fetch each as a second alert.
    """
    for seq, old_time, alert in list(_redated(sql, since, step_s)):
        sql.execute(
            "UPDATE OR REPLACE alerts SET time = ? WHERE time = ? AND code = ? AND subject = ? AND state = ?",
            (alert.time, old_time, alert.code, alert.subject, alert.state),
        )
        row = (alert.time, json.dumps(to_json(alert)), seq)
        sql.execute("UPDATE outbox SET time = ?, body = ? WHERE seq = ?", row)


def drop_misdated_copy(archive: Archive, station: str, alert: Alert, horizon: float) -> None:
    """Ashore, remove the copy of an alert that is dated after `horizon`, and so in the future.

    The station redates whatever is not acknowledged yet, so shore may already have it under the wrong time.
    """
    if alert.time <= horizon:
        for held in list(archive.alerts(station, horizon)):
            if held.time > alert.time and replace(held, time=alert.time) == alert:
                archive.delete_alert(station, held)
                return


def _redated(sql: sqlite3.Connection, since: float, step_s: float) -> Iterator[tuple[int, float, Alert]]:
    latest = {
        (code, subject): time
        for code, subject, time in sql.execute(
            "SELECT code, subject, max(time) FROM alerts WHERE time < ? GROUP BY code, subject", (since,)
        )
    }
    query = "SELECT seq, body FROM outbox WHERE kind = 'alert' AND time >= ? ORDER BY seq"
    for seq, body in sql.execute(query, (since,)):
        alert = from_json(Alert, json.loads(body))
        condition = (alert.code, alert.subject)
        time = latest[condition] = max((alert.time + step_s) // 1, latest.get(condition, 0.0) + 1)
        yield seq, alert.time, replace(alert, time=time)
