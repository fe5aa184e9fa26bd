"""Raises the alerts about the other shore, and about orders that cannot be restored without it."""

from collections.abc import Sequence

from flsd.config.shore import ShoreConfig
from flsd.links.commands import Command
from flsd.model.alerts import CODES, Alert
from flsd.runtime.clock import Clock
from flsd.shore.agreement.own_alerts import OwnAlerts
from flsd.shore.inbox import Inbox
from flsd.shore.partner import ORDERS_LOST, PEER_CODES


class PeerAlerts:
    """Keeps each alert active for as long as it has a cause. Its coroutines raise StoreError."""

    def __init__(self, config: ShoreConfig, inbox: Inbox, clock: Clock) -> None:
        self._config = config
        self._alerts = OwnAlerts(inbox, clock, PEER_CODES)
        self._active: set[tuple[str, str]] | None = None

    async def set(self, code: str, detail: str, *, active: bool, station: str | None = None) -> None:
        """Raise or clear an alert. With no station it is about shore as a whole."""
        if self._active is None:
            self._active = {(each.station, each.alert.code) for each in await self._alerts.active()}
        raised = {name for name, each in self._active if each == code and station in (None, name)}
        if active and not raised:
            for name in [station] if station else self._stations_for(code):
                await self._alerts.raise_alert(name, code, detail)
                self._active.add((name, code))
        for name in () if active else raised:
            await self._alerts.clear(name, code, detail)
            self._active.discard((name, code))

    async def orders_held(self, station: str, peer: str, lost: Sequence[Command]) -> None:
        detail = "No order is missing any more"
        if lost:
            detail = (
                f"Shore {peer} cannot be asked whether they still hold. If so, send them again: "
                + "; ".join(map(str, lost))
            )
        await self.set(ORDERS_LOST, detail, active=bool(lost), station=station)

    def _stations_for(self, code: str) -> list[str]:
        """Every alert belongs to a station. These few are enough to reach each recipient."""
        alert, stations = Alert(0.0, code, "raised", CODES[code].severity), list(self._config.stations)
        chosen = stations[:1]
        for recipient in self._config.notify.values():
            if not any(recipient.wants(station, alert) for station in chosen):
                chosen += [station for station in stations if recipient.wants(station, alert)][:1]
        return chosen

    async def retire(self) -> None:
        """Clear what is left from a time when this shore had a peer."""
        for each in await self._alerts.active():
            await self._alerts.clear(each.station, each.alert.code, "This shore has no peer any more")
