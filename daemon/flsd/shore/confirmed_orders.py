"""The watch circles and maintenance orders that stations have confirmed, for the pages and `flsd status`."""

from sqlite_utils import Database

from flsd.links.commands import Command
from flsd.shore import command_log
from flsd.shore.command_log import LoggedCommand
from flsd.shore.fleet import Report

_SHOWN = ("watch-circle", "maintenance")


class ConfirmedOrders:
    """Holds them in memory. A station's entry is replaced whole, so any thread may read it."""

    def __init__(self) -> None:
        self._done: dict[str, dict[int, LoggedCommand]] = {}

    def read(self, db: Database, *stations: str) -> None:
        for station in stations:
            for entry in command_log.orders(db, station):
                self.add(entry)

    def add(self, entry: LoggedCommand) -> None:
        if entry.command.name in _SHOWN and entry.result and entry.result.ok:
            self._done[entry.station] = {**self._done.get(entry.station, {}), entry.command.id: entry}

    def since(self, station: str, report: Report | None) -> tuple[Command, ...]:
        """Those that ran after the station's last status, oldest first."""
        done = sorted(self._done.get(station, {}).items())
        return tuple(entry.command for _, entry in done if report is None or _ran_after(entry, report))


def _ran_after(entry: LoggedCommand, report: Report) -> bool:
    """By shore's clock where that settles it, since the station's may have stepped."""
    if not entry.issued <= report.sent <= entry.command.expires:
        return entry.issued > report.sent
    return entry.result is not None and entry.result.time + 1 > report.status.time  # frames cut to seconds
