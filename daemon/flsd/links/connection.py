"""One connection to a broker, for station and shore alike. Each attempt gets a new client."""

import asyncio
import contextlib
import logging
import math
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTTMessage

from flsd.links.access import BrokerAccess
from flsd.links.dial import LinkError, dial
from flsd.links.pacer import Pacer
from flsd.runtime.tasks import together

Receiver = Callable[[str, bytes], None]

_TOPICS_AT_ONCE = 8
"""AWS IoT Core and Azure hang up on a SUBSCRIBE with more."""
_REQUESTS_AT_ONCE = 6
_DISCONNECT_TIMEOUT_S = 2.0

log = logging.getLogger(__name__)
_muted_log = logging.Logger("paho", logging.CRITICAL)  # every failure reaches the caller as a LinkError


class _Client(aiomqtt.Client):
    """An aiomqtt client on our own socket, with no thread. All use of library internals is here."""

    async def begin(self, sock: socket.socket, receive: Receiver) -> None:
        self._receive = receive
        self._client._create_socket = lambda: sock  # type: ignore[method-assign]
        self._client_connect()
        await self._connected

    def hang_up(self) -> None:
        """Close without DISCONNECT, which a dead broker would never take."""
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        # With no queue between them, a busy receiver slows the sender instead of filling memory.
        try:
            self._receive(message.topic, bytes(message.payload))
        except Exception:
            log.exception("a message could not be handled")

    def _on_disconnect(self, *arguments: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError("closed before CONNACK"))
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt does this a turn later, when the descriptor may be closed, or be somebody else's.
        self._loop.add_writer(sock.fileno(), client.loop_write)


class Connection:
    """An open MQTT session: subscribes, publishes and reports its own failure."""

    def __init__(self, client: aiomqtt.Client, timeout_s: float, access: BrokerAccess | None = None) -> None:
        self._limits = access.limits if access else None
        self._pacer = access.message_pacer() if access else Pacer()
        self._client = client
        self._timeout_s = timeout_s
        self._posts: set[asyncio.Task[None]] = set()
        self._problem = ""
        self._failed = asyncio.Event()
        self._watcher = asyncio.create_task(self._watch())

    async def subscribe(self, topics: Sequence[str], qos: int) -> list[str]:
        """Subscribe, and return the topics that the broker says it refuses. Raises LinkError."""
        refused: list[str] = []

        async def request(part: Sequence[str]) -> None:
            codes = await self._client.subscribe([(topic, qos) for topic in part])
            refused.extend(topic for topic, code in zip(part, codes, strict=False) if code not in (0, 1, 2))

        async def request_all(parts: Sequence[Sequence[str]]) -> None:
            await asyncio.gather(*map(request, parts))

        parts = [topics[first : first + _TOPICS_AT_ONCE] for first in range(0, len(topics), _TOPICS_AT_ONCE)]
        for first in range(0, len(parts), _REQUESTS_AT_ONCE):
            try:
                async with asyncio.timeout(self._timeout_s):
                    await together(request_all(parts[first : first + _REQUESTS_AT_ONCE]), self.failure())
            except (aiomqtt.MqttError, TimeoutError, LinkError):
                problem = self._problem or "the broker does not answer a subscription"
                if first:
                    problem += (
                        f" after {first * _TOPICS_AT_ONCE} subscriptions; a managed broker may allow a "
                        'connection only 50: set limits = "aws"'
                    )
                raise LinkError(problem) from None
        return refused

    def post(self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False) -> None:
        """Publish in order, without waiting. A broker that does not take it fails the connection.

        Raises ValueError for a message that is larger than the broker allows.
        """
        if (limits := self._limits) and len(payload) > limits.payload_bytes:
            raise ValueError(
                f"it has {len(payload)} bytes, and {limits.service} allows {limits.payload_bytes}"
            )
        task = asyncio.create_task(self._publish(topic, payload, qos, retain))
        self._posts.add(task)
        task.add_done_callback(self._posts.discard)

    async def failure(self) -> None:
        """Wait for the connection to fail, and raise LinkError."""
        await self._failed.wait()
        raise LinkError(self._problem)

    async def leave(self) -> None:
        """Let the broker take what was posted, then disconnect so that it drops the last will."""
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_DISCONNECT_TIMEOUT_S):
                if self._posts:
                    await asyncio.wait(self._posts)
                await self._client.__aexit__(None, None, None)

    def abandon(self) -> None:
        """Cancel the connection's tasks, dropping what has not been published."""
        for task in (self._watcher, *self._posts):
            task.cancel()

    async def _publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        await self._pacer.turn()
        try:
            async with asyncio.timeout(self._timeout_s):
                await self._client.publish(topic, payload, qos, retain)
        except TimeoutError:
            self._fail("the broker has stopped answering")
        except aiomqtt.MqttError:
            self._fail("the connection to the broker was lost")

    async def _watch(self) -> None:
        with contextlib.suppress(aiomqtt.MqttError):
            await anext(self._client.messages)  # never yields, but raises on a disconnection
        self._fail("the connection to the broker was lost")

    def _fail(self, problem: str) -> None:
        self._problem = self._problem or problem
        self._failed.set()


@contextlib.asynccontextmanager
async def connect(
    access: BrokerAccess,
    client_id: str,
    receive: Receiver,
    *,
    timeout_s: float,
    keepalive_s: int,
    will: tuple[str, bytes] | None = None,
) -> AsyncIterator[Connection]:
    """Open a clean session, whose messages go to `receive(topic, payload)`. Raises LinkError."""
    if limits := access.limits:
        keepalive_s = min(keepalive_s, limits.longest_keepalive_s)
        if len(client_id.encode()) > limits.client_id_bytes:
            raise LinkError(f"{limits.service} allows a client_id only {limits.client_id_bytes} bytes")
    await access.attempts.turn()
    client = _Client(
        *access.broker,
        username=access.username,
        password=access.password,
        identifier=client_id,
        keepalive=keepalive_s,
        will=None if will is None else aiomqtt.Will(*will, qos=1, retain=True),
        timeout=math.inf,  # aiomqtt's own timeouts can swallow a cancellation
        max_inflight_messages=0,
        logger=_muted_log,
    )
    sock = await dial(access, timeout_s)
    try:
        await _await_connack(client.begin(sock, receive), access, timeout_s)
        connection = Connection(client, timeout_s, access)
        try:
            yield connection
        finally:
            connection.abandon()
    finally:
        client.hang_up()
        sock.close()


async def _await_connack(connecting: Awaitable[None], access: BrokerAccess, timeout_s: float) -> None:
    try:
        async with asyncio.timeout(timeout_s):
            await connecting
    except MqttConnectError as error:
        raise LinkError(f"the broker refuses us ({error.rc}); check username and the password") from None
    except (aiomqtt.MqttError, OSError):
        guess = "does it want a client certificate" if access.tls else "is it a TLS port (mqtts://)"
        raise LinkError(
            f"{access.broker} took the connection but no MQTT session began; is the broker hung, or {guess}?"
        ) from None
