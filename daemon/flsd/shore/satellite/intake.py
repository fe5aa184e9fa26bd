"""Handles a delivery from any gateway: authenticates it, stores it, and then acknowledges it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from flsd.incidents.store import AHEAD_S
from flsd.links.iridium.bits import FrameError
from flsd.links.iridium.compact import SensorNames
from flsd.links.iridium.frames import ForgedError, FrameSigner, receipt_of
from flsd.links.iridium.persisted_state import PersistedState
from flsd.links.iridium.uplink import TRACK_RECEIPT_S, Heartbeat, Item, is_track_point, read_uplink
from flsd.model.alerts import Alert
from flsd.model.records.record import Record
from flsd.model.status import Status
from flsd.runtime.clock import Clock
from flsd.shore.inbox import Inbox, Reason
from flsd.shore.inbox import Item as Stored
from flsd.shore.satellite.delivery import Delivery
from flsd.shore.satellite.downlink_sender import DownlinkSender
from flsd.shore.writer import StoreError

_MAX_TRANSIT_S = 3600
"""A new frame that seems to have taken longer than this is taken to come from a wrong clock."""


@dataclass(frozen=True, slots=True)
class SatelliteStation:
    """A station with a modem."""

    seal: FrameSigner
    names: PersistedState[SensorNames]
    courier: DownlinkSender | None


class Intake:
    """The delivery handler of one listener. `remotes` are the stations by IMEI."""

    def __init__(
        self, link: str, remotes: Mapping[str, SatelliteStation], inbox: Inbox, clock: Clock
    ) -> None:
        self._link = link
        self._stations = remotes
        self._inbox = inbox
        self._clock = clock

    def refuse(self, why: Reason, detail: str) -> None:
        self._inbox.reject(self._link, why, detail)

    async def accept(self, delivery: Delivery) -> bool:
        """Store a delivery. False asks the gateway to retry.

        An invalid delivery gives True, or the gateway would retry it for a week.
        """
        remote = self._stations.get(delivery.imei)
        if remote is None:
            self.refuse("unknown_station", f"no station has the imei {delivery.imei[:20]!r}")
            return True
        if delivery.failure:
            self._inbox.counts["satellite_session_failed"] += 1
            words = f"a session of {remote.seal.station} failed: {delivery.failure}"
            self._inbox.log.warning(self._link, "session", words)
        try:
            items = read_uplink(remote.seal, delivery.payload, remote.names.value) if delivery.payload else []
        except FrameError as error:
            why: Reason = "forged" if isinstance(error, ForgedError) else "malformed"
            if not delivery.failure:  # or it is the part that got through
                self.refuse(why, f"a frame from {remote.seal.station}: {error}")
            return True
        # Frames hold the newest alert first, but people should be told in the order that things happened.
        items.sort(key=_item_time)
        try:
            await self._store(remote.seal.station, items)
        except StoreError:
            return False
        if any(isinstance(item, Alert) and item.severity == "critical" for item in items):
            await self._inbox.partner.handed_over()
        if remote.courier:
            if not delivery.failure:
                remote.courier.note_session()
            if alerts := [item for item in items if isinstance(item, Alert)]:
                within_s = TRACK_RECEIPT_S if all(map(is_track_point, alerts)) else 0
                remote.courier.acknowledge(receipt_of(delivery.payload), within_s)
        return True

    async def _store(self, station: str, items: list[Item]) -> None:
        """Store each item, even if another fails. Raises StoreError."""
        new, failure = False, None
        for item in items:
            try:
                if not isinstance(item, Status | Heartbeat):
                    new |= await self._inbox.store(station, self._unless_misdated(item), self._link)
            except StoreError as error:
                failure = error
        now = self._clock.now()
        for item in items:
            # A replay is never new, and so cannot make a dead station look alive.
            self._inbox.heard(station, self._link, now if new else _item_time(item), satellite=True)
            if isinstance(item, Status):
                sent = now if new and not 0 <= now - item.time < _MAX_TRANSIT_S else item.time
                await self._inbox.store_status(station, self._filled_in(station, item), sent)
        if failure:
            raise failure

    def _unless_misdated(self, item: Stored) -> Stored:
        """A record from the future loses its values, since no withdrawal comes by satellite."""
        if isinstance(item, Record) and item.end > self._clock.now() + AHEAD_S:
            return Record(item.start, item.duration_s, flags=("compact", "misdated", "no_data"))
        return item

    def _filled_in(self, station: str, status: Status) -> Status:
        """Add the fields that frames omit to save credit, from the last status."""
        report = self._inbox.reports.get(station)
        if report is None:
            return status
        drivers = {sensor.name: sensor.driver for sensor in report.status.sensors}
        sensors = tuple(replace(sensor, driver=drivers.get(sensor.name, "")) for sensor in status.sensors)
        polygon = report.status.polygon if status.radius_m is None else ()  # a circle has replaced it
        return replace(status, version=report.status.version, polygon=polygon, sensors=sensors)


def _item_time(item: Item) -> float:
    return item.end if isinstance(item, Record) else item.time
