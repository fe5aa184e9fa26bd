"""Packs and unpacks the items that a station sends: alerts, results, statuses and heartbeats."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

from flsd.links.commands import CommandResult
from flsd.links.iridium.bits import BitWriter, FrameError
from flsd.links.iridium.compact import SensorNames, read_record
from flsd.links.iridium.frames import UP, FrameSigner, frame_bytes, pack_item
from flsd.links.iridium.layouts import ALERT, HEARTBEAT, RECORD, RESULT, SHORT_ALERT, STATUS, whole_time
from flsd.links.iridium.subjects import abridged
from flsd.model.alerts import BY_SATELLITE, CODES, Alert
from flsd.model.records.codec import tidy
from flsd.model.records.record import Record
from flsd.model.status import LinkStatus, SensorStatus, Status

_CREDIT_BYTES = 50
_RESULT_BYTES = 2 * _CREDIT_BYTES
_LONGEST_SUBJECT_BYTES = 300
_MOST_ROWS = 31
_MOST_BACKLOG = 2**20 - 1
_CODE_NAMES = {code.number: name for name, code in CODES.items()}


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """Says only that the station was alive."""

    time: float


Item = Alert | Record | CommandResult | Status | Heartbeat

TRACK_RECEIPT_S = 3300
"""How long shore may delay the receipt for a point of a track, so that several share a credit."""


def is_track_point(alert: Alert) -> bool:
    """Whether an alert is a position update of a buoy adrift. The next one replaces a lost one."""
    return alert.code == "watch_breach" and alert.state == "update"


def _alert_values(alert: Alert) -> dict[str, Any]:
    code = CODES.get(alert.code)
    subject = alert.subject if code else f"{alert.code} {alert.subject}"  # number 0: the code is spelt out
    return {
        **asdict(alert),
        "time": whole_time(alert.time),
        "code": code.number if code else 0,
        "subject": subject.encode(errors="replace")[:_LONGEST_SUBJECT_BYTES].decode(errors="ignore"),
    }


def pack_alert(alert: Alert) -> BitWriter:
    """Pack an alert. To fit one credit, drop the position and then shorten the subject."""
    values = _alert_values(replace(alert, subject=abridged(alert.subject)))
    full, short = pack_item(ALERT, values), pack_item(SHORT_ALERT, values)
    return short if frame_bytes([short]) <= _CREDIT_BYTES < frame_bytes([full]) else full


def _read_alert(values: dict[str, Any]) -> Alert:
    if values["state"] is None:
        raise FrameError("an alert has no state")
    code, subject = _CODE_NAMES.get(values["code"], f"code_{values['code']}"), values["subject"]
    if not values["code"]:
        code, _, subject = subject.partition(" ")
    severity = values["severity"] or "critical"
    alert = tidy(Alert(**{**values, "code": code, "subject": subject, "severity": severity}))
    return replace(alert, detail=_in_words(alert))


def _in_words(alert: Alert) -> str:
    words = CODES[alert.code].meaning if alert.code in CODES else f"The station reports {alert.code}"
    if alert.state == "cleared":
        words = f"No longer so: {words[0].lower()}{words[1:]}"
    facts = [alert.subject] if alert.subject else []
    if alert.value is not None:
        facts.append(f"value {alert.value:.10g}")
    if alert.distance_m is not None:
        facts.append(f"{alert.distance_m:.0f} m from the anchor")
    if alert.speed is not None:
        towards = "" if alert.course is None else f" towards {alert.course:03.0f}°"
        facts.append(f"moving at {alert.speed:.2f} m/s{towards}")
    return words + (f"; {', '.join(facts)}" if facts else "") + BY_SATELLITE


def pack_result(result: CommandResult) -> BitWriter:
    """Pack a command result, cutting its text to fit two credits."""
    values = {**asdict(result), "time": whole_time(result.time), "text": result.text[:120]}
    while frame_bytes([item := pack_item(RESULT, values)]) > _RESULT_BYTES:
        values["text"] = values["text"][:-1]
    return item


def pack_status(status: Status) -> BitWriter:
    """Pack a status. Rows that do not fit are dropped: sensors, then links, then the mildest alerts."""
    anchor = status.anchor or (None, None)
    alerts = sorted(status.alerts, key=lambda alert: alert.severity != "critical")
    rows = {
        "sensors": [asdict(sensor) for sensor in status.sensors[:_MOST_ROWS]],
        "links": [
            {**asdict(link), "satellite": link.kind == "iridium"} for link in status.links[:_MOST_ROWS]
        ],
        "alerts": [_alert_values(alert) for alert in alerts[:_MOST_ROWS]],
    }
    values = {
        **asdict(status),
        **rows,
        "time": whole_time(status.time),
        "anchor_latitude": anchor[0],
        "anchor_longitude": anchor[1],
        "backlog": min(status.backlog, _MOST_BACKLOG),
    }
    while frame_bytes([item := pack_item(STATUS, values)]) > UP.max_bytes:
        next(each for each in rows.values() if each).pop()
    return item


def _read_status(values: dict[str, Any]) -> Status:
    anchor = (values.pop("anchor_latitude"), values.pop("anchor_longitude"))
    links = (
        LinkStatus(row["name"], "iridium" if row["satellite"] else "mqtt", row["up"], row["active"])
        for row in values["links"]
    )
    values.update(
        anchor=() if None in anchor else anchor,
        clock=values["clock"] or "",
        interval_s=values["interval_s"] or 0,
        alerts=tuple(map(_read_alert, values["alerts"])),
        links=tuple(links),
        sensors=tuple(SensorStatus(driver="", **row) for row in values["sensors"]),
    )
    return tidy(Status(**values))


def pack_heartbeat(time: float) -> BitWriter:
    return pack_item(HEARTBEAT, {"time": whole_time(time)})


def read_uplink(seal: FrameSigner, frame: bytes, names: SensorNames) -> list[Item]:
    """Verify a station's frame and return its items. Raises FrameError."""
    readers: dict[int, Callable[[dict[str, Any]], Item]] = {
        ALERT.number: _read_alert,
        SHORT_ALERT.number: _read_alert,
        RECORD.number: lambda values: read_record(values, names),
        RESULT.number: lambda values: tidy(CommandResult(**values)),
        STATUS.number: _read_status,
        HEARTBEAT.number: lambda values: Heartbeat(**values),
    }
    return [readers[kind.number](values) for kind, values in seal.open(UP, frame)]
