"""A gate before a real broker that enforces AWS IoT Core's published quotas, in the way that they say."""

import asyncio
import contextlib
import time
from collections import deque

CONNECT, PUBLISH, SUBSCRIBE = 1, 3, 8


async def read_packet(reader):
    """An MQTT packet's type, body and bytes."""
    head, length = await reader.readexactly(1), 0
    for shift in range(0, 28, 7):
        head += await reader.readexactly(1)
        length |= (head[-1] & 127) << shift
        if head[-1] < 128:
            break
    body = await reader.readexactly(length)
    return head[0] >> 4, body, head + body


def text_at(body, at):
    end = at + 2 + int.from_bytes(body[at : at + 2])
    return body[at + 2 : end].decode(), end


class ManagedBroker:
    """`async with ManagedBroker(broker) as aws:`. `broken` lists each quota that a client went past."""

    def __init__(self, broker, client_ids=None):
        self.broken, self.clients = [], []
        self._port, self._client_ids, self._tasks = broker.port, client_ids, set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"mqtt://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for task in self._tasks:
            task.cancel()

    def link(self, keys='limits = "aws"'):
        return f'[links.aws]\nurl = "{self.url}"\n{keys}\n'

    async def _serve(self, reader, writer):
        broker_reader, broker_writer = await asyncio.open_connection("127.0.0.1", self._port)
        filters, published = [], deque()
        ways = [
            asyncio.create_task(self._carry(source, sink, filters, published))
            for source, sink in ((reader, broker_writer), (broker_reader, writer))
        ]
        self._tasks.update(ways)
        await asyncio.wait(ways, return_when=asyncio.FIRST_COMPLETED)
        writer.close()
        broker_writer.close()

    async def _carry(self, reader, writer, filters, published):
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                kind, body, packet = await read_packet(reader)
                if quota := self._reason_to_hang_up(kind, body, filters):
                    self.broken.append(quota)
                    return
                if kind == PUBLISH:
                    while published and published[0] < time.monotonic() - 1:
                        published.popleft()
                    if len(published) >= 100:
                        self.broken.append("messages a second")
                        continue
                    published.append(time.monotonic())
                writer.write(packet)

    def _reason_to_hang_up(self, kind, body, filters):
        if kind == CONNECT:
            name, _ = text_at(body, 10)
            self.clients.append(name)
            if self._client_ids is not None and name not in self._client_ids:
                return "client id"
        if kind == SUBSCRIBE:
            at, before = 2, len(filters)
            while at < len(body):
                name, at = text_at(body, at)
                filters.append(name)
                at += 1
            if len(filters) - before > 8:
                return "filters in a request"
            if len(filters) > 50:
                return "subscriptions of a connection"
        return "message size" if kind == PUBLISH and len(body) > 128 * 1024 else None
