"""The web pages that the station itself serves, for a work boat alongside."""

import asyncio
import contextlib
import json
import zlib
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial

from sqlite_utils import Database

from flsd.availability.cache import AvailabilityCache
from flsd.config.availability import AvailabilitySettings
from flsd.config.station import StationConfig
from flsd.config.web import WebSettings
from flsd.incidents.drift.forecast import Forecaster
from flsd.incidents.store import Incident, IncidentNote, Response, in_order
from flsd.model.alerts import Alert
from flsd.model.records.codec import from_json, to_json
from flsd.model.status import LinkProof, Status
from flsd.runtime.clock import Clock
from flsd.storage.data_folder import write_atomically
from flsd.storage.database import STATION_DATABASE
from flsd.storage.disk_thread import DiskThread
from flsd.web.reader import DatabaseUnreadableError, Reader
from flsd.web.server import Pages
from flsd.web.site import CommandSender, LiveStation, ShoreHealth
from flsd.web.spans import TimeSpan
from flsd_drivers.dates import DAY_S

_ACKNOWLEDGED_FILE = "acknowledged.json"
_MOST_RESPONSES = 50


def station_pages(
    config: StationConfig, clock: Clock, status: Callable[[], Status]
) -> Callable[[], Awaitable[None]]:
    """A job that serves the pages until it is cancelled. Reads the password, and raises BadInputError."""
    site = _StationSite(config, clock, status)
    pages = Pages(config.web or WebSettings(), config.path, site)

    async def serve() -> None:
        counting = asyncio.create_task(_count_availability(site))
        try:
            await pages.serve()
        finally:
            counting.cancel()

    return serve


async def _count_availability(site: "_StationSite") -> None:
    """Count the past months daily, so that the first availability page need not read the whole campaign."""
    reader = Reader(site.database, "availability")
    while True:
        with contextlib.suppress(DatabaseUnreadableError):  # the pages report it
            await reader.read(lambda db: site.board.current(db.conn, site.stations[0], site.clock.now()))
        await asyncio.sleep(DAY_S)


class _StationSite:
    """The source of data for the station's pages.

    An acknowledgement here is shown to the next person aboard. It does not reach shore, or stop shore's
    notifications.
    """

    ashore = False
    commands: CommandSender | None = None

    def __init__(self, config: StationConfig, clock: Clock, status: Callable[[], Status]) -> None:
        self.clock = clock
        self.database = config.station.data_dir / STATION_DATABASE
        self.stations: Sequence[str] = [config.station.id]
        self.board = AvailabilityCache(AvailabilitySettings(), {config.station.id: None})
        self.forecaster = Forecaster()
        self._status = status
        self._file = config.station.data_dir / _ACKNOWLEDGED_FILE
        self._disk = DiskThread("acknowledged")
        self._shown: list[Incident] = []
        self._acknowledged: dict[int, Incident] = {}
        with contextlib.suppress(OSError, ValueError, TypeError):
            saved = map(partial(from_json, Incident), json.loads(self._file.read_bytes()))
            self._acknowledged = {each.id: each for each in saved}

    def live(self, station: str) -> LiveStation:
        status = self._status()
        proofs = tuple(LinkProof(each.name, each.test, each.proven, "", each.test_s) for each in status.links)
        return LiveStation(station, status, status.time, heard=status.time, proofs=proofs)

    def health(self) -> ShoreHealth:
        return ShoreHealth()

    def suspect_database(self) -> None:
        """Do nothing: the station checks its database itself."""

    def active(self, db: Database, fleet: Sequence[LiveStation]) -> list[Incident]:
        (live,) = fleet
        assert live.status is not None
        found = [self._incident(db, alert, live.status.time) for alert in live.status.alerts]
        self._shown = in_order(found)
        return self._shown

    def _incident(self, db: Database, alert: Alert, now: float) -> Incident:
        (raised,) = db.execute(
            "SELECT max(time) FROM alerts"
            " WHERE station = ? AND time <= ? AND code = ? AND subject = ? AND state = 'raised'",
            (self.stations[0], alert.time, alert.code, alert.subject),
        ).fetchone()
        raised = alert.time // 1 if alert.state == "raised" else raised
        number = zlib.crc32(repr((alert.code, alert.subject, raised)).encode())
        incident = Incident(number, self.stations[0], alert, min(alert.time, now), raised, raised or now)
        if saved := self._acknowledged.get(number):
            return replace(saved, alert=alert, received=incident.received, opened=incident.opened)
        return incident

    def acknowledged(self, db: Database, station: str, span: TimeSpan, limit: int) -> list[Incident]:
        saved = self._acknowledged.values()
        return [each for each in saved if each.acknowledged and span.start <= each.acknowledged <= span.end][
            :limit
        ]

    async def acknowledge(
        self, number: int, who: str, remark: str = "", action: Response = "acknowledge"
    ) -> Incident | None:
        shown = {each.id: each for each in self._shown}
        if number not in shown:
            return None
        incident, now = self._acknowledged.get(number, shown[number]), self.clock.now()
        if (effect := incident.effect_of(action, who, remark)) is None:
            return incident
        notes = (*incident.responses, IncidentNote(effect, now, who, remark))
        incident = incident.with_responses(notes[-_MOST_RESPONSES:])
        if effect == "acknowledge":
            incident = replace(incident, acknowledged=now, acknowledged_by=who)
        elif effect == "withdraw":
            incident = replace(incident, acknowledged=None, acknowledged_by="")
        saved = {key: each for key, each in self._acknowledged.items() if key in shown and key != number}
        self._acknowledged = {number: incident, **saved}
        text = json.dumps([to_json(each) for each in self._acknowledged.values()])
        with contextlib.suppress(OSError):  # a full disk may be the very alert
            await self._disk.call(partial(write_atomically, self._file, text.encode()))
        return incident
