"""A connection to one broker for the other shore alone, so that no fault of it holds up the stations'."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable

from flsd.config.links import LinkSettings
from flsd.config.shore import ShoreConfig
from flsd.links.access import read_access
from flsd.links.connection import Connection, Receiver, connect
from flsd.links.dial import LinkError
from flsd.links.envelope import MessageSigner
from flsd.links.timing import real_seconds, retry_pause
from flsd.runtime.clock import Clock
from flsd.shore.peer.messages import PeerSetup

_TIMEOUT_S = 10.0
_KEEPALIVE_S = 15

log = logging.getLogger(__name__)


def peer_links(config: ShoreConfig) -> dict[str, LinkSettings]:
    return {name: config.links[name] for name in config.peer.links or config.links}


def peer_topic(sender: str) -> str:
    """With no name, the filter for every shore's."""
    return MessageSigner(sender or "+", b"").topic("peer")


def sender_of(topic: str) -> str:
    return topic.split("/")[1]


def setup_of(config: ShoreConfig) -> PeerSetup:
    clients = [
        f"{name} at {link.broker}"
        for link in config.links.values()
        for name in (link.client_id, link.bulk_client_id, link.peer_client_id)
        if name
    ]
    return PeerSetup(tuple(config.stations), tuple(clients), bool(config.notify))


class PeerLink:
    """Stays connected, hears the other shore and publishes to it."""

    def __init__(self, config: ShoreConfig, name: str, clock: Clock, receive: Receiver) -> None:
        """Raises BadInputError."""
        link = config.links[name]
        self.name = name
        self.problem = "connecting"
        self._access = read_access(name, link, config.path)
        stem = link.client_id or f"flsd-shore-{secrets.token_hex(3)}"
        self._client_id = link.peer_client_id or f"{stem}-p-{config.shore.name}"
        self._clock = clock
        self._receive = receive
        self._connection: Connection | None = None

    def post(self, topic: str, payload: bytes) -> None:
        if self._connection is not None:
            self._connection.post(topic, payload)

    async def run(self, peer: Callable[[], str], connected: Callable[[], None]) -> None:
        failing_since = time.monotonic()
        timeout_s = real_seconds(self._clock, _TIMEOUT_S, 3)
        while True:
            try:
                async with connect(
                    self._access,
                    self._client_id,
                    self._receive,
                    timeout_s=timeout_s,
                    keepalive_s=_KEEPALIVE_S,
                ) as connection:
                    if refused := await connection.subscribe([peer_topic(peer())], qos=0):
                        raise LinkError(f"the broker's ACL refuses {refused[0]}")
                    self._connection, self.problem = connection, ""
                    connected()
                    await connection.failure()
            except LinkError as error:
                if self._connection is not None:
                    failing_since = time.monotonic()
                if str(error) != self.problem:
                    log.warning("link %s is down for the other shore: %s", self.name, error)
                self.problem = str(error)
            finally:
                self._connection = None
            await asyncio.sleep(retry_pause(self._clock, min(time.monotonic() - failing_since, 30)))
