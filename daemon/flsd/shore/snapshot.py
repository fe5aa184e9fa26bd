"""The current state of a running shore, for `flsd status` and status.json."""

import json
import os
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from flsd.core.times import format_time
from flsd.model.records.codec import to_json
from flsd.shore.fleet import Report
from flsd.shore.inbox import Inbox
from flsd.shore.presence import is_connected, is_running
from flsd.shore.receiver import Receiver

SNAPSHOT_FILE = "status.json"


class Snapshot:
    """Renders shore's links, counters and stations as JSON."""

    def __init__(self, inbox: Inbox, receivers: Sequence[Receiver], silent: Collection[str]) -> None:
        self._inbox = inbox
        self._receivers = receivers
        self._silent = silent
        self._statuses: dict[str, tuple[Report, dict[str, Any]]] = {}

    def render(self, now: float) -> bytes:
        rejected: Counter[str] = Counter()
        for (_, reason), count in self._inbox.rejected.items():
            rejected[reason] += count
        links = [
            {
                "name": r.name,
                "connected": r.connected,
                "problem": r.problem,
                "bytes_received": r.bytes_received,
            }
            for r in self._receivers
        ]
        return json.dumps(
            {
                "time": format_time(now),
                "pid": os.getpid(),
                "store_problem": self._inbox.problem,
                "links": links,
                "peer": self._inbox.partner.describe(),
                "counts": self._inbox.counts,
                "rejected": rejected,
                "stations": {station: self._station(station) for station in self._inbox.keys},
            }
        ).encode()

    def _station(self, station: str) -> dict[str, Any]:
        contact, report = self._inbox.contacts.get(station), self._inbox.reports.get(station)
        if report and (station not in self._statuses or self._statuses[station][0] is not report):
            self._statuses[station] = (report, to_json(report.status))
        return {
            "last_heard": format_time(contact.heard) if contact else None,
            "link": contact.link if contact else None,
            "silent": station in self._silent,
            "online": report.online if report else None,
            "running": is_running(report, contact) if report else None,
            "connected": is_connected(station, report, self._receivers) if report else None,
            "reported": format_time(report.sent) if report else None,
            "confirmed": [to_json(each) for each in self._inbox.confirmed.since(station, report)],
            "commands_waiting": len(self._inbox.waiting_commands(station)),
            "proofs": [to_json(each) for each in self._inbox.proofs.get(station, ())],
            "status": self._statuses[station][1] if report else None,
        }
