"""Probes a link for `flsd check`, without disturbing a service that is using it."""

import asyncio
import contextlib
import secrets
import time
from dataclasses import dataclass

from flsd.config.shore import ShoreConfig
from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError
from flsd.links.access import MESSAGE_SHARE, BrokerAccess, read_access
from flsd.links.connection import connect
from flsd.links.dial import LinkError
from flsd.links.envelope import Ack, BadMessageError, MessageSigner, Numbering, Ping
from flsd.links.key_ring import station_ring
from flsd.links.lanes import LANES, lane_filters
from flsd.links.mqtt_link import station_client_id
from flsd.links.timing import wait
from flsd.runtime.clock import Clock
from flsd.runtime.tasks import together

_TIMEOUT_S = 5.0
_CLOCK_TOLERANCE_S = 60.0
_MESSAGE_EVERY_S = 20
"""A station's probes, statuses and records together, at the default settings."""


@dataclass(frozen=True, slots=True)
class ProbeResult:
    """Whether a link works, and a description for the operator."""

    ok: bool
    text: str


async def probe_link(name: str, config: StationConfig | ShoreConfig, clock: Clock) -> ProbeResult:
    """Say whether the broker answers and, from a station, whether shore does."""
    settings = config.links[name]
    if settings.kind == "iridium":
        from flsd.links.iridium.probe import probe_modem

        return ProbeResult(*await probe_modem(settings, clock))
    try:
        access = read_access(name, settings, config.path)
        if isinstance(config, ShoreConfig):
            client_id = f"{settings.client_id or 'flsd-shore'}-check{secrets.token_hex(2)}"
            return await _from_shore(access, settings.check_client_id or client_id, config)
        assert config.station.key_file is not None
        signer = MessageSigner(config.station.id, station_ring(config))
        client_id = settings.check_client_id or f"{station_client_id(signer.station, name, settings)}-check"
        timeout_s = max(_TIMEOUT_S, config.routing.ack_timeout_s / 3)
        return await _from_station(access, client_id, signer, clock, timeout_s)
    except (LinkError, BadInputError) as error:
        return ProbeResult(False, str(error))


def _reached(access: BrokerAccess) -> str:
    service = f" ({access.limits.service})" if access.limits else ""
    return f"the broker at {access.broker}{service} answers" + (" over TLS" if access.tls else "")


async def _from_shore(access: BrokerAccess, client_id: str, config: ShoreConfig) -> ProbeResult:
    """Subscribe exactly as shore does, so that a limit or an ACL that would stop it shows here."""
    if limits := access.limits:
        most = round(MESSAGE_SHARE * limits.messages_per_s * _MESSAGE_EVERY_S)
        if len(config.stations) > most:
            return ProbeResult(
                False,
                f"{limits.service} allows a connection {limits.messages_per_s} messages a second, which "
                f"serves {most} stations, and the file has {len(config.stations)}; use more shores",
            )
    for lane in LANES:
        async with connect(
            access, client_id, lambda *_: None, timeout_s=_TIMEOUT_S, keepalive_s=60
        ) as connection:
            refused = await connection.subscribe(lane_filters(lane, config.stations, limits), 0)
            await connection.leave()
        if refused:
            return ProbeResult(False, f"{_reached(access)}, but its ACL refuses {refused[0]}")
    return ProbeResult(True, _reached(access))


async def _from_station(
    access: BrokerAccess, client_id: str, signer: MessageSigner, clock: Clock, timeout_s: float
) -> ProbeResult:
    number, answered, ahead_s = Numbering().next(), asyncio.Event(), 0.0

    def receive(topic: str, payload: bytes) -> None:
        nonlocal ahead_s
        with contextlib.suppress(BadMessageError):
            verified = signer.open("ack", payload)
            if number in verified.read(Ack).stored:
                ahead_s = clock.now() - verified.envelope.sent
                answered.set()

    async with connect(access, client_id, receive, timeout_s=timeout_s, keepalive_s=60) as connection:
        await connection.subscribe([signer.topic("ack")], qos=0)
        began = time.monotonic()
        connection.post(signer.topic("ping"), signer.sign("ping", number, clock.now(), Ping(check=True)))
        await together(wait(answered, timeout_s + 0.1), connection.failure())
        took_ms = (time.monotonic() - began) * 1000
        await connection.leave()
    if not answered.is_set():
        return ProbeResult(
            False,
            f"{_reached(access)}, but shore does not; is `flsd shore` running on this broker, with "
            f"[stations.{signer.station}] and the same key, and does the broker's ACL let this account "
            f"write {signer.topic('ping')} and read {signer.topic('ack')}?",
        )
    text = f"{_reached(access)}, and so does shore ({took_ms:.0f} ms)"
    if abs(ahead_s) > _CLOCK_TOLERANCE_S * clock.speed:
        text += f"; this clock is {abs(ahead_s):.0f} s {'ahead of' if ahead_s > 0 else 'behind'} shore's"
    return ProbeResult(True, text)
