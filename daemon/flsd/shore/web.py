"""Shore's data source for the web pages."""

from collections.abc import Sequence
from dataclasses import replace

from sqlite_utils import Database

from flsd.availability.cache import AvailabilityCache
from flsd.config.shore import ShoreConfig
from flsd.incidents import store as incidents
from flsd.incidents.store import Incident, Response
from flsd.links.iridium.subjects import abridged
from flsd.runtime.clock import Clock
from flsd.shore.inbox import Inbox
from flsd.shore.notifications.acknowledgements import with_responses
from flsd.shore.notifications.service import NotificationService
from flsd.shore.page_commands import PageCommands
from flsd.shore.presence import is_connected, is_running
from flsd.shore.receiver import Receiver
from flsd.storage.database import SHORE_DATABASE
from flsd.web.site import Broker, CommandSender, LiveStation, ShoreHealth
from flsd.web.spans import TimeSpan


class ShoreSite:
    """Implements `PageSource` from shore's inbox and database."""

    ashore = True

    def __init__(
        self,
        config: ShoreConfig,
        clock: Clock,
        inbox: Inbox,
        notices: NotificationService,
        board: AvailabilityCache,
        receivers: Sequence[Receiver],
    ) -> None:
        self.clock = clock
        self.database = config.shore.data_dir / SHORE_DATABASE
        self.board = board
        self.forecaster = notices.forecaster
        self.stations: Sequence[str] = list(config.stations)
        self.commands: CommandSender | None = PageCommands(inbox, clock)
        self._name = config.shore.name or ""
        self._inbox = inbox
        self._notifications = notices
        self._receivers = receivers

    def live(self, station: str) -> LiveStation:
        contact, report = self._inbox.contacts.get(station), self._inbox.reports.get(station)
        heard, link = (contact.heard, contact.link) if contact else (None, "")
        proofs = self._inbox.proofs.get(station, ())
        orders = self._inbox.confirmed.since(station, report)
        if report is None:
            return LiveStation(station, heard=heard, link=link, proofs=proofs, orders=orders)
        online, connected = is_running(report, contact), is_connected(station, report, self._receivers)
        return LiveStation(
            station, report.status, report.sent, online, heard, link, proofs, orders, connected
        )

    def health(self) -> ShoreHealth:
        return ShoreHealth(
            [Broker(each.name, each.connected, each.problem) for each in self._receivers],
            [replace(sender.delivery) for sender in self._notifications.senders],
            dict(self._inbox.counts),
            {(link, reason): count for (link, reason), count in self._inbox.rejected.items()},
            self._inbox.problem,
        )

    def suspect_database(self) -> None:
        self._inbox.suspect.set()

    def active(self, db: Database, fleet: Sequence[LiveStation]) -> list[Incident]:
        """The active incidents, including alerts that are not stored yet. Those have the id 0."""
        stored = incidents.active(db, fleet[0].station if len(fleet) == 1 else None)
        found = {(each.station, each.alert.code, abridged(each.alert.subject)): each for each in stored}
        for key, alert in self._inbox.unstored.copy().items():
            time = min(alert.time, self.clock.now())
            if key in found and alert.state == "update":
                found[key] = replace(found[key], alert=alert, received=time)
            else:
                found[key] = Incident(0, key[0], alert, time, time if alert.state == "raised" else None, time)
        names = {live.station for live in fleet}
        shown = [each for each in found.values() if each.station in names and each.alert.state != "cleared"]
        return with_responses(db, self._name, incidents.in_order(shown))

    def acknowledged(self, db: Database, station: str, span: TimeSpan, limit: int) -> list[Incident]:
        where = "station = ? AND acknowledged BETWEEN ? AND ? ORDER BY acknowledged DESC LIMIT ?"
        return with_responses(
            db, self._name, incidents.select(db, where, station, span.start, span.end, limit)
        )

    async def acknowledge(
        self, number: int, who: str, remark: str = "", action: Response = "acknowledge"
    ) -> Incident | None:
        return await self._notifications.acknowledge(number, who, remark, action)
