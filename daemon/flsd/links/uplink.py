"""Runs all of a station's links to shore, and chooses the one in use."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Protocol

from flsd.config.schema import suggestion
from flsd.config.station import StationConfig
from flsd.links.access import read_access
from flsd.links.commands import Command
from flsd.links.dispatch import Dispatch
from flsd.links.envelope import MessageSigner
from flsd.links.key_ring import station_ring
from flsd.links.key_rotation import KeyRotation
from flsd.links.mqtt_link import MqttLink
from flsd.links.transfer_files import TransferFiles
from flsd.model.messages import MessageId, Outbox
from flsd.model.status import LinkStatus, Status
from flsd.runtime.clock import Clock
from flsd.runtime.supervision import keep_running
from flsd.runtime.tasks import together

_PREFERENCE = "preferred_link"
_REPORT_S = 15.0
_SATELLITE_REPORT_S = 60.0

log = logging.getLogger(__name__)


class Link(Protocol):
    """An MQTT or satellite link, as `Uplink` sees it."""

    async def run(self) -> None: ...

    def link_status(self) -> LinkStatus: ...


class Uplink:
    """Runs a station's links, and fails over between them."""

    def __init__(
        self,
        config: StationConfig,
        outbox: Outbox,
        clock: Clock,
        status: Callable[[], Status],
        execute: Callable[[Command], Awaitable[str]],
    ) -> None:
        """Reads keys, passwords and certificates. Raises BadInputError.

        `execute` returns what it did, or raises ValueError with the reason why not.
        """
        self._outbox = outbox
        self._links: dict[str, Link] = {}
        self._mqtt_links: list[MqttLink] = []
        self._preferred: str | None = None
        self._preference_changed = asyncio.Event()
        self._added = asyncio.Event()
        self._in_use: MqttLink | None = None
        key = station_ring(config)
        self.rotation = KeyRotation(key, clock)
        self.rotation.announce = self._send_status_everywhere
        self.files = TransferFiles(config.station.data_dir)
        self._dispatch = Dispatch(
            MessageSigner(config.station.id, key),
            outbox,
            clock,
            status,
            execute,
            self._wake,
            self.files,
            self.rotation,
        )
        self.shore_time = self._dispatch.shore_time
        for name, settings in config.links.items():
            if settings.kind == "mqtt":
                access = read_access(name, settings, config.path)
                link = MqttLink(name, settings, access, config.routing, self._dispatch, self._roles)
                self._mqtt_links.append(link)
                self._links[name] = link
            else:
                from flsd.links.iridium.link import SatelliteLink

                handle = self._dispatch.executor.handle
                self._links[name] = SatelliteLink(
                    name,
                    settings,
                    config.station.id,
                    key,
                    outbox,
                    clock,
                    status,
                    self._mqtt_link_up,
                    handle,
                    self.shore_time,
                )

    async def run(self) -> None:
        """Run until cancelled. Each connected link then publishes an offline status."""
        await self._dispatch.executor.load()
        preferred = await self._outbox.load_state(_PREFERENCE)
        if isinstance(preferred, str) and preferred in self._links and not self._preference_changed.is_set():
            self._preferred = preferred
        self._outbox.subscribe(self._on_added)
        jobs = [link.run for link in self._links.values()]
        jobs += [self._dispatch.run_commands, self._dispatch.run_retirements]
        jobs += [self._save_preference, self._reconnect_for_alerts, self.rotation.run]
        await together(*map(keep_running, jobs))

    def link_status(self) -> tuple[LinkStatus, ...]:
        return tuple(link.link_status() for link in self._links.values())

    def send_status(self) -> None:
        if self._in_use and self._in_use.sender:
            self._in_use.sender.ask_status()
            self._in_use.wake()

    def shore_answers(self) -> bool:
        """Whether an MQTT link is up, by an acknowledgement that cannot be a replay."""
        return self.shore_time.heard is not None and any(link.acks.up for link in self._mqtt_links)

    async def reported(self, command: Command) -> None:
        """Wait for shore to acknowledge a command's result, but not for long: it may have none to give."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_REPORT_S if self.shore_answers() else _SATELLITE_REPORT_S):
                while not self._dispatch.executor.is_reported(command.id):
                    await asyncio.sleep(0.05)

    def _send_status_everywhere(self) -> None:
        for link in self._mqtt_links:
            if link.sender:
                link.sender.ask_status()
            link.wake()

    def prefer(self, link_name: str | None) -> None:
        """Put a link first while it works, also after a restart. None returns to the file's order.

        Raises ValueError for a link that the station does not have.
        """
        if link_name is not None and link_name not in self._links:
            raise ValueError(f"there is no link {link_name!r}; {suggestion(link_name, self._links)}")
        self._preferred = link_name
        self._preference_changed.set()
        self._wake()

    def _choose(self) -> MqttLink | None:
        """The best link that is up or still being tried; failing that, the one that gets furthest."""
        links = sorted(self._mqtt_links, key=lambda link: link.name != self._preferred)
        for fit in (
            [link for link in links if link.acks.up or not link.judged],
            [link for link in links if link.acks.answering],
            [link for link in links if link.sender],
        ):
            if fit:
                return fit[0]
        return None

    def _roles(self, link: MqttLink) -> tuple[bool, bool]:
        chosen = self._choose()
        if chosen is not self._in_use:
            self._switch_to(chosen)
        return link is chosen, not self._satellite_preferred()

    def _switch_to(self, chosen: MqttLink | None) -> None:
        previous, self._in_use = self._in_use, chosen
        if previous and chosen and chosen.acks.up:
            log.info("link %s is now in use", chosen.name)
        for link in self._mqtt_links:
            # What failed one link may have failed the next, so learn now which of them still work.
            if link.sender and link.acks.up and previous:
                link.sender.ask_probe()
            link.wake()
        if previous:
            self.send_status()

    def _satellite_preferred(self) -> bool:
        link = self._links.get(self._preferred or "")
        return link is not None and not isinstance(link, MqttLink) and link.link_status().up

    def _mqtt_link_up(self) -> bool:
        """Whether MQTT carries the records, so the satellite need not. An untried link counts as up."""
        if self._preferred is not None and not isinstance(self._links[self._preferred], MqttLink):
            return False
        return any(link.acks.up or not link.judged for link in self._mqtt_links)

    def _wake(self) -> None:
        for link in self._mqtt_links:
            link.wake()

    def _on_added(self) -> None:
        self._added.set()
        for link in self._mqtt_links:
            if link.sender:
                link.sender.added()
            link.wake()

    async def _reconnect_for_alerts(self) -> None:
        newest: MessageId | None = None
        while True:
            await self._added.wait()
            self._added.clear()
            if all(link.sender for link in self._mqtt_links):
                continue
            for alert in await self._dispatch.waiting("alert", 1, newest=True):
                if alert.id != newest:
                    newest = alert.id
                    for link in self._mqtt_links:
                        link.retry_now()

    async def _save_preference(self) -> None:
        while True:
            await self._preference_changed.wait()
            self._preference_changed.clear()
            await self._outbox.save_state(_PREFERENCE, self._preferred)
