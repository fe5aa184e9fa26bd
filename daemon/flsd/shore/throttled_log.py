"""Shore's log of what arrives: readable lines, with backlogs summarised and warnings throttled."""

import logging
import time

from flsd.config.coordinates import format_position
from flsd.core.times import format_time
from flsd.links.commands import CommandResult
from flsd.model.alerts import Alert, Event
from flsd.model.records.record import Record

log = logging.getLogger("flsd.shore")

_SUMMARY_S = 10.0
_WARNING_GAP_S = 60.0
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.CRITICAL}


def one_line(text: str) -> str:
    """Make outside text safe to log: no line breaks or terminal controls, and at most 1,000 characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:1000])


class ThrottledLog:
    """Logs received items, and limits the rate of repeated warnings."""

    def __init__(self) -> None:
        self._newest: dict[str, float] = {}
        self._backlog: dict[str, int] = {}
        self._summarised = time.monotonic()
        self._last_warned: dict[tuple[str, str], float] = {}

    def arrived(self, station: str, link: str, item: Record | Alert | Event | CommandResult) -> None:
        """Log an item. Backlog records are only counted, for `summarise`."""
        level = logging.INFO
        if isinstance(item, Record):
            # A backlog follows the newest record, so it is whatever arrives well out of order.
            if item.start < self._newest.get(station, item.start) - 3 * item.duration_s:
                self._backlog[station] = self._backlog.get(station, 0) + 1
                return
            self._newest[station] = max(item.start, self._newest.get(station, item.start))
            words = _record(item)
        elif isinstance(item, Alert):
            words = _alert(item)
            level = logging.INFO if item.state == "cleared" else _LEVELS[item.severity]
        elif isinstance(item, Event):
            words = f"event {item.kind} {format_time(item.time)}: {item.detail}".removesuffix(": ")
        else:
            words = f"command {item.id} {'done' if item.ok else 'failed'}: {item.text}"
        log.log(level, "%s", one_line(f"{station} {words}" + (f" [{link}]" if link else "")))

    def summarise(self) -> None:
        """Log the number of backlog records since the last summary. Call it periodically."""
        if self._backlog and time.monotonic() - self._summarised >= _SUMMARY_S:
            source = (
                next(iter(self._backlog)) if len(self._backlog) == 1 else f"{len(self._backlog)} stations"
            )
            log.info("backlog: stored %d older records from %s", sum(self._backlog.values()), source)
            self._backlog.clear()
            self._summarised = time.monotonic()

    def warning(self, link: str, reason: str, words: str) -> None:
        """Warn at most once a minute for each link and reason."""
        now = time.monotonic()
        if now - self._last_warned.get((link, reason), -_WARNING_GAP_S) >= _WARNING_GAP_S:
            self._last_warned[link, reason] = now
            log.warning("%s", one_line(f"{words} [{link}]"))


def _record(record: Record) -> str:
    facts = []
    if measured := [row for row in record.wind if row.speed is not None]:
        row = min(measured, key=lambda row: abs(row.height_m - 100))
        direction = "" if row.direction is None else f" from {row.direction:03.0f}°"
        facts.append(f"wind {row.speed:.1f} m/s{direction} at {row.height_m:g} m")
    facts += [f"Hm0 {row.hm0:.1f} m" for row in record.waves[:1] if row.hm0 is not None]
    if record.position and record.position.distance_m is not None:
        facts.append(f"{record.position.distance_m:.0f} m from the anchor")
    facts += record.flags
    if record.revision:
        facts.append(f"revision {record.revision}")
    return f"record {format_time(record.start)}" + (f": {', '.join(facts)}" if facts else "")


def _alert(alert: Alert) -> str:
    words = " ".join(filter(None, ("ALERT", alert.code, alert.subject, alert.state, format_time(alert.time))))
    if alert.latitude is not None and alert.longitude is not None:
        words += f" at {format_position(alert.latitude, alert.longitude)}"
    return f"{words}: {alert.detail}" if alert.detail else words
