"""Formats a status for the terminal."""

from collections.abc import Iterator
from typing import Any

from flsd.config.coordinates import format_position
from flsd.core.times import format_ago, format_duration, format_time, parse_time
from flsd.links.commands import Command
from flsd.links.confirmed import with_orders
from flsd.model.part_states import clock_state, is_stale
from flsd.model.records.codec import from_json
from flsd.model.status import SENSOR_STATES, LinkProof, Status


def status_text(snapshot: dict[str, Any]) -> str:
    """Format the result of `running_status`."""
    if "station" in snapshot:
        lines = _station(snapshot["station"], from_json(Status, snapshot))
    else:
        lines = _shore(snapshot)
    # A sensor's bytes can get into a problem's text, and must not drive the terminal.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _line(label: str, *parts: object) -> str:
    return f"  {label:<12} {'; '.join(str(part) for part in parts if part)}"


def _station(name: str, status: Status, age_s: float = 0.0, current: bool = True) -> Iterator[str]:
    now = status.time + age_s
    uptime = format_duration(status.uptime_s or 0)
    yield f"{name} at {format_time(status.time // 1)}: up {uptime}, clock {status.clock}"
    if not current:
        yield _line("OUT OF DATE", f"this is how it was {format_duration(age_s)} ago")
    if (clock := clock_state(status.clock)).tone == "warning":
        yield _line("clock", f"IN DOUBT: {clock.detail}")
    for alert in status.alerts:
        yield _line(alert.severity.upper(), f"{alert.code} {alert.subject}".strip(), alert.detail)
    if not status.alerts:
        yield _line("alerts", "none" if current else "unknown (were none)")
    if status.maintenance_until and status.maintenance_until > now:
        yield _line("maintenance", f"until {format_time(status.maintenance_until // 1)}")
    if status.latitude is not None and status.longitude is not None:
        limit = f" (radius {status.radius_m:g} m)" if status.radius_m else ""
        distance = status.distance_m is not None and f"{status.distance_m:.0f} m from the anchor{limit}"
        yield _line(
            "position",
            format_position(status.latitude, status.longitude),
            format_ago(status.fix_time, now),
            distance,
        )
    newest = status.last_record and f"newest {format_time(status.last_record)}"
    yield _line("records", newest or "none since the start", f"{status.backlog} messages wait for shore")
    if status.battery_voltage is not None:
        yield _line("battery", f"{status.battery_voltage:.2f} V")
    if status.disk_free_mb is not None:
        forecast = status.disk_days_left is not None and f"{status.disk_days_left:.0f} days left"
        yield _line("disk", f"{status.disk_free_mb:,.0f} MB free", forecast)
    for sensor in status.sensors:
        # A status by satellite carries no drivers, counts or times of acknowledgements.
        driver = sensor.driver and f" ({sensor.driver})"
        heard = f"{sensor.name}{driver} heard {format_ago(sensor.last_sample, now)}"
        counted = sensor.accepted or sensor.rejected
        counts = counted and f"{sensor.accepted} taken, {sensor.rejected} rejected"
        state = SENSOR_STATES.get(sensor.state) if sensor.state != "ok" else None
        yield _line("sensor", heard, state and f"{sensor.state.upper()}: {state}", counts, sensor.problem)
    for link in status.links:
        state = (
            "in use"
            if link.up and link.active
            else "up"
            if link.up
            else "down"
            if link.problem
            else "untried"
        )
        state = state if current else f"unknown (was {state})"
        credits = link.credits_today is not None and f"{link.credits_today} credits today"
        acknowledged = link.last_ack and f"acknowledged {format_ago(link.last_ack, now)}"
        test = link.test and _test(link.test, link.proven, now)
        yield _line("link", f"{link.name} ({link.kind}) {state}", acknowledged, test, credits, link.problem)


def _test(state: str, proven: float | None, now: float) -> str:
    if state == "proven":
        return f"proven {format_ago(proven, now)}"
    words = state if state == "untested" else f"test {state.upper()}"
    return f"{words}, last proven {format_ago(proven, now)}" if proven else words


def _shore(snapshot: dict[str, Any]) -> Iterator[str]:
    now = parse_time(snapshot["time"])
    yield f"shore at {format_time(now // 1)}"
    if problem := snapshot.get("store_problem"):
        yield _line("NOT STORING", problem)
    for link in snapshot["links"]:
        yield _line("link", f"{link['name']} {'connected' if link['connected'] else 'down'}", link["problem"])
    if peer := snapshot.get("peer"):
        ago = f"heard {format_ago(peer['last_heard'] and parse_time(peer['last_heard']), now)}"
        state = "NOT HEARD NOW" if not peer["present"] else "all copied" if peer["copied"] else "copying"
        yield _line("other shore", f"{peer['name'] or 'none'} {ago}", state, peer["problem"])
    yield _line(
        "rejected", ", ".join(f"{n} {reason}" for reason, n in snapshot["rejected"].items()) or "nothing"
    )
    for name, station in snapshot["stations"].items():
        heard = station["last_heard"] and parse_time(station["last_heard"])
        over = f" over {station['link']}" if station["link"] else ""
        yield ""
        stopped = "STOPPED, " * (station.get("running") is False)
        yield f"{name}: {stopped}{'SILENT, ' * station['silent']}heard {format_ago(heard, now)}{over}"
        for proof in (from_json(LinkProof, each) for each in station.get("proofs", ())):
            never = proof.state == "untested" and proof.proven is None
            words = "never tested" if never else _test(proof.state, proof.proven, now)
            yield _line("alert path", f"{proof.link} {words}", proof.via and f"by {proof.via}")
        yield from _last_status(station, now)


def _last_status(station: dict[str, Any], now: float) -> Iterator[str]:
    orders = [from_json(Command, each) for each in station.get("confirmed", ())]
    for order in orders:
        yield _line("confirmed", order)
    if station["status"]:
        status = from_json(Status, station["status"])
        sent = parse_time(station["reported"]) if station.get("reported") else status.time
        current = station.get("connected", True) and not is_stale(sent, now, status.interval_s or 600)
        yield from _station(
            "  its last status", with_orders(status, sent, orders), max(now - sent, 0), current
        )
