"""Shore's satellite service: the listeners of `[iridium]`, and a downlink sender for each modem."""

import asyncio
import contextlib
import logging
import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from flsd.config.files import config_errors, read_text
from flsd.config.iridium import GatewaySettings, StationModem
from flsd.config.schema import KeyProblemError
from flsd.config.secrets import read_secret
from flsd.config.shore import ShoreConfig
from flsd.links.iridium.compact import SensorNames
from flsd.links.iridium.frames import FrameSigner
from flsd.links.iridium.persisted_state import PersistedState
from flsd.model.records.record import Record
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together
from flsd.shore.inbox import Inbox, Item
from flsd.shore.satellite import cloudloop, directip, rockblock
from flsd.shore.satellite.downlink_sender import DownlinkSender, Route
from flsd.shore.satellite.guard import listening
from flsd.shore.satellite.intake import Intake, SatelliteStation
from flsd.shore.writer import StoreError

if TYPE_CHECKING:
    from flsd.shore.satellite.signature import TokenVerifier

log = logging.getLogger(__name__)

_SENDING_KEYS = {
    "directip": "directip_gateway",
    "rockblock": "rockblock_username",
    "cloudloop": "cloudloop_token_file",
}


class SatelliteService:
    """Runs the gateway listeners and downlink senders, and learns sensor names from full records."""

    def __init__(self, config: ShoreConfig, inbox: Inbox, clock: Clock) -> None:
        """Reads the secrets. Raises BadInputError."""
        self.listening = asyncio.Event()
        self._settings = settings = config.iridium or GatewaySettings()
        self._inbox = inbox
        self._clock = clock
        self._stations: dict[str, SatelliteStation] = {}
        self._full_records: dict[str, Record] = {}
        self._learnt = asyncio.Event()
        with config_errors(config.path):
            self._secret = _webhook_secret(
                "rockblock", settings.rockblock_secret_file, settings.rockblock_secret_env
            )
            self._verifier = _token_verifier(settings)
            self._cloudloop_secret = _webhook_secret(
                "cloudloop", settings.cloudloop_secret_file, settings.cloudloop_secret_env
            )
            self._cloudloop_token = read_secret(
                "iridium.cloudloop_token", settings.cloudloop_token_file, settings.cloudloop_token_env
            )
            self._password = read_secret(
                "iridium.rockblock_password",
                settings.rockblock_password_file,
                settings.rockblock_password_env,
            )
            for name, station in config.stations.items():
                if imei := station.modem.imei:
                    signer, route = (
                        FrameSigner(name, inbox.rings[name]),
                        self._route(name, imei, station.modem),
                    )
                    sender = (
                        DownlinkSender(signer, route, inbox, clock, settings.command_delay_s)
                        if route
                        else None
                    )
                    self._stations[imei] = SatelliteStation(
                        signer, PersistedState(inbox, f"iridium.{name}.names", SensorNames()), sender
                    )

    def _route(self, station: str, imei: str, modem: StationModem) -> Route | None:
        settings, routes = self._settings, []
        if settings.directip_gateway:
            routes.append(Route("directip", partial(directip.send, settings.directip_gateway, imei)))
        if settings.rockblock_username and self._password:
            account = (settings.rockblock_url, settings.rockblock_username, self._password)
            routes.append(Route("rockblock", partial(rockblock.send, *account, imei)))
        if self._cloudloop_token:
            address = (settings.cloudloop_url, self._cloudloop_token, modem.cloudloop_thing or "")
            routes.append(Route("cloudloop", partial(cloudloop.send, *address)))
        routes = [route for route in routes if modem.gateway in (None, route.link)]
        key = f"stations.{station}.gateway"
        if len(routes) > 1:
            ways = "both ways" if len(routes) == 2 else "three ways"
            names = " or ".join(f'"{route.link}"' for route in routes)
            raise KeyProblemError(key, f"missing; [iridium] can send {ways}, so say {names}")
        if modem.gateway and not routes:
            raise KeyProblemError(key, f"needs iridium.{_SENDING_KEYS[modem.gateway]}")
        if routes and routes[0].link == "cloudloop" and not modem.cloudloop_thing:
            raise KeyProblemError(
                f"stations.{station}.cloudloop_thing",
                "missing; Cloudloop sends to a thing's id, not to an IMEI",
            )
        if not routes:
            log.warning(
                "[iridium] has no way to send, so %s will repeat its alerts at a cost",
                station,
            )
        return routes[0] if routes else None

    async def run(self) -> None:
        """Serve until cancelled. Raises FlsdError if a listener's address cannot be had."""
        for remote in self._stations.values():
            await remote.names.load()
        senders = {each.seal.station: each.courier for each in self._stations.values() if each.courier}
        self._inbox.on_command(lambda station: senders[station].wake() if station in senders else None)
        self._inbox.on_stored(self._note_stored)
        async with contextlib.AsyncExitStack() as stack:
            await self._listen(stack)
            self.listening.set()
            await together(self._learn_names(), *(sender.run() for sender in senders.values()))

    async def _listen(self, stack: contextlib.AsyncExitStack) -> None:
        settings = self._settings
        if endpoint := settings.directip_listen:
            intake = Intake("directip", self._stations, self._inbox, self._clock)
            factory = directip.listener(intake)
            await stack.enter_async_context(
                listening(endpoint, factory, settings, intake, settings.directip_allow)
            )
            log.info("listening for DirectIP on %s", endpoint)
        if endpoint := settings.rockblock_listen:
            intake = Intake("rockblock", self._stations, self._inbox, self._clock)
            factory = rockblock.listener(intake, self._secret, self._verifier)
            await stack.enter_async_context(listening(endpoint, factory, settings, intake))
            log.info("listening for the RockBLOCK webhook on %s", endpoint)
        if endpoint := settings.cloudloop_listen:
            intake = Intake("cloudloop", self._stations, self._inbox, self._clock)
            factory = cloudloop.listener(intake, self._cloudloop_secret)
            await stack.enter_async_context(listening(endpoint, factory, settings, intake))
            log.info("listening for the Cloudloop webhook on %s", endpoint)

    def _note_stored(self, station: str, item: Item) -> None:
        if isinstance(item, Record) and "compact" not in item.flags:
            known = self._full_records.get(station)
            if known is None or item.start >= known.start:
                self._full_records[station] = item
                self._learnt.set()

    async def _learn_names(self) -> None:
        while True:
            await self._learnt.wait()
            self._learnt.clear()
            for remote in self._stations.values():
                if record := self._full_records.get(remote.seal.station):
                    with contextlib.suppress(StoreError):  # they are still known until shore stops
                        await remote.names.set(remote.names.value.after(record))


def _token_verifier(settings: GatewaySettings) -> "TokenVerifier | None":
    if not settings.rockblock_verify:
        return None
    try:
        from flsd.shore.satellite.signature import VENDOR_KEY, TokenVerifier
    except ImportError:
        raise KeyProblemError("iridium.rockblock_verify", "needs PyJWT: pip install 'flsd[shore]'") from None
    file = settings.rockblock_public_key_file
    try:
        return TokenVerifier(read_text(file) if file else VENDOR_KEY)
    except ValueError:
        raise KeyProblemError(
            "iridium.rockblock_public_key_file", f"{file} holds no RSA public key in PEM"
        ) from None


def _webhook_secret(service: str, file: Path | None, variable: str | None) -> str | None:
    key = f"iridium.{service}_secret"
    secret = read_secret(key, file, variable)
    if secret is not None and not re.fullmatch(r"[A-Za-z0-9_.~-]{16,200}", secret):
        raise KeyProblemError(
            f"{key}_{'file' if file else 'env'}",
            'the secret is part of an address, so use 16 to 200 letters, digits, "-" and "_"',
        )
    return secret
