"""Connection limits for both gateway listeners: allowed addresses, count and duration."""

import asyncio
import ipaddress
import os
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from flsd.config.iridium import Endpoint, GatewaySettings
from flsd.core.errors import FlsdError
from flsd.shore.satellite.delivery import DeliveryHandler


class _Gate:
    def __init__(self, settings: GatewaySettings, allow: Sequence[str], receiver: DeliveryHandler) -> None:
        self.open: dict[asyncio.Transport, asyncio.TimerHandle] = {}
        self._settings = settings
        self._networks = [ipaddress.ip_network(each, strict=False) for each in allow]
        self._receiver = receiver

    def admit(self, transport: asyncio.Transport) -> bool:
        peer = transport.get_extra_info("peername")
        if not peer:
            return False
        address = ipaddress.ip_address(peer[0])
        if self._networks and not any(address in network for network in self._networks):
            self._receiver.refuse("refused", f"{address} is not in iridium.directip_allow")
        elif len(self.open) >= self._settings.max_connections:
            self._receiver.refuse("overload", f"{address} is over iridium.max_connections")
        else:
            later = asyncio.get_running_loop().call_later
            self.open[transport] = later(self._settings.timeout_s, self._expire, transport, str(address))
        return transport in self.open

    def _expire(self, transport: asyncio.Transport, address: str) -> None:
        self._receiver.refuse("overload", f"{address} took longer than iridium.timeout_s")
        transport.abort()


class _Guarded(asyncio.Protocol):
    """Passes an admitted connection on to the real protocol."""

    def __init__(self, gate: _Gate, factory: Callable[[], asyncio.Protocol]) -> None:
        self._gate = gate
        self._factory = factory

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        if self._gate.admit(transport):
            self._inner = self._factory()
            self._inner.connection_made(transport)
        else:
            transport.abort()

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        if timer := self._gate.open.pop(self._transport, None):
            timer.cancel()
            self._inner.connection_lost(exc)


@asynccontextmanager
async def listening(
    endpoint: Endpoint,
    factory: Callable[[], asyncio.Protocol],
    settings: GatewaySettings,
    receiver: DeliveryHandler,
    allow: Sequence[str] = (),
) -> AsyncIterator[None]:
    """Serve `factory`'s protocol to the addresses in `allow`, or to all if it is empty."""
    gate = _Gate(settings, allow, receiver)
    try:
        server = await asyncio.get_running_loop().create_server(lambda: _Guarded(gate, factory), *endpoint)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise FlsdError(f"iridium: cannot listen on {endpoint}: {cause}") from None
    try:
        yield
    finally:
        server.close()
        for transport in list(gate.open):
            transport.abort()
