"""The ground end on loopback: Iridium's DirectIP gateway, or RockBLOCK or Cloudloop in front of it."""

import asyncio
import base64
import contextlib
import itertools
import json
import struct
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import Self

import aiohttp
from aiohttp import web

from flsd_sim.iridium.network import Network, Uplink

_LOOPBACK = "127.0.0.1"
_PATIENCE_S = 10  # real seconds: shore gets no faster with the simulation
_RETRY_S = 30
_CEP_KM = 4
_CONFIRMED = bytes([1, 0, 4, 5, 0, 1, 1])
_ROCKBLOCK_REFUSALS = {
    -2: "11,No RockBLOCK with this IMEI found on your account",
    -3: "15,Data too long",
    -4: "16,No data",
    -5: "99,System error",
}


class Gateway(ABC):
    """While entered, hands each uplink to shore until shore confirms it, and takes messages on `port`."""

    def __init__(self, network: Network, port: int) -> None:
        self.port = port
        self.confirmed: list[Uplink] = []
        self.reported_failures: list[Uplink] = []
        self.refusing = False
        """Set this to refuse what shore sends, as in an outage of the service."""
        self._network = network
        self._references = itertools.count(1)
        self._stack = contextlib.AsyncExitStack()

    async def __aenter__(self) -> Self:
        await self._listen()
        self._forwarding = asyncio.create_task(self._forward())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._forwarding.cancel()
        await asyncio.wait([self._forwarding])
        await self._stack.aclose()

    @abstractmethod
    async def _listen(self) -> None: ...

    @abstractmethod
    async def _deliver(self, uplink: Uplink) -> bool: ...

    async def _forward(self) -> None:
        while True:
            uplink = await self._network.uplinks.get()
            while True:
                with contextlib.suppress(OSError, EOFError, aiohttp.ClientError):
                    async with asyncio.timeout(_PATIENCE_S):
                        if await self._deliver(uplink):
                            break
                await self._network.clock.sleep(_RETRY_S)
            (self.reported_failures if uplink.status else self.confirmed).append(uplink)

    async def _serve_http(self, path: str, take: Callable[[web.Request], Awaitable[web.Response]]) -> None:
        app = web.Application()
        app.router.add_post(path, take)
        runner = web.AppRunner(app, access_log=None)
        await runner.setup()
        self._stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, _LOOPBACK, self.port).start()
        self.port = runner.addresses[0][1]


def _counted(tag: int, body: bytes) -> bytes:
    return struct.pack(">BH", tag, len(body)) + body


def _location(latitude: float, longitude: float) -> bytes:
    north, east = (divmod(round(abs(angle) * 60_000), 60_000) for angle in (latitude, longitude))
    return struct.pack(">BBHBHI", 2 * (latitude < 0) + (longitude < 0), *north, *east, _CEP_KM)


class DirectIpGateway(Gateway):
    def __init__(self, network: Network, *, shore_port: int, port: int = 0) -> None:
        super().__init__(network, port)
        self._shore_port = shore_port
        network.on_failure = network.uplinks.put_nowait

    async def _listen(self) -> None:
        server = await asyncio.start_server(self._take, _LOOPBACK, self.port)
        self._stack.callback(server.close)
        self.port = server.sockets[0].getsockname()[1]

    async def _deliver(self, uplink: Uplink) -> bool:
        header = (
            next(self._references),
            uplink.imei.encode(),
            uplink.status,
            uplink.momsn,
            uplink.mtmsn,
            int(uplink.time),
        )
        elements = _counted(1, struct.pack(">I15sBHHI", *header)) + _counted(3, _location(*uplink.position))
        if uplink.payload:
            elements += _counted(2, uplink.payload)
        reader, writer = await asyncio.open_connection(_LOOPBACK, self._shore_port)
        with contextlib.closing(writer):
            writer.write(_counted(1, elements))
            return await reader.readexactly(len(_CONFIRMED)) == _CONFIRMED

    async def _take(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError, struct.error):
            async with asyncio.timeout(_PATIENCE_S):
                revision, size = struct.unpack(">BH", await reader.readexactly(3))
                rest = await reader.readexactly(size)
            elements = {}
            while rest:
                tag, size = struct.unpack_from(">BH", rest)
                elements[tag], rest = rest[3 : 3 + size], rest[3 + size :]
            header = elements.get(0x41, b"")
            if revision != 1 or len(header) != 21:
                status = -7
            elif self.refusing:
                status = -6
            else:
                status = self._network.post(header[4:19].decode("latin-1"), elements.get(0x42, b""))
            answer = struct.pack(">19sIh", header, next(self._references) if status >= 0 else 0, status)
            writer.write(_counted(1, _counted(0x44, answer)))


def _base64url(data: bytes) -> bytes:
    return base64.urlsafe_b64encode(data).rstrip(b"=")


class RockBlockGateway(Gateway):
    def __init__(
        self,
        network: Network,
        *,
        shore_port: int,
        path: str = "/rockblock",
        username: str = "operator",
        password: str = "simulated",
        as_json: bool = False,
        port: int = 0,
        sign: Callable[[bytes], bytes] | None = None,
    ) -> None:
        """`sign` makes the RS256 signature of the token that a JSON webhook carries."""
        super().__init__(network, port)
        self._sign = sign
        self._webhook = f"http://{_LOOPBACK}:{shore_port}{path}"
        self._account = (username, password)
        self._as_json = as_json

    @property
    def url(self) -> str:
        """Where shore posts its messages."""
        return f"http://{_LOOPBACK}:{self.port}/rockblock/MT"

    async def _listen(self) -> None:
        await self._serve_http("/rockblock/MT", self._take)

    async def _deliver(self, uplink: Uplink) -> bool:
        fields = {
            "imei": uplink.imei,
            "serial": 10001,
            "device_type": "ROCKBLOCK",
            "momsn": uplink.momsn,
            "transmit_time": f"{datetime.fromtimestamp(uplink.time, UTC):%y-%m-%d %H:%M:%S}",
            "iridium_latitude": round(uplink.position[0], 4),
            "iridium_longitude": round(uplink.position[1], 4),
            "iridium_cep": _CEP_KM,
            "iridium_session_status": 0,
            "data": uplink.payload.hex(),
        }
        if self._sign and self._as_json:
            claims = {"iss": "Rock 7", "iat": int(uplink.time), **{k: str(v) for k, v in fields.items()}}
            signed = b".".join(_base64url(json.dumps(each).encode()) for each in ({"alg": "RS256"}, claims))
            fields["JWT"] = (signed + b"." + _base64url(self._sign(signed))).decode()
        form, document = (None, fields) if self._as_json else (fields, None)
        async with aiohttp.request("POST", self._webhook, data=form, json=document) as reply:
            return reply.status == 200

    async def _take(self, request: web.Request) -> web.Response:
        fields = {
            name: str(value) for name, value in (*request.query.items(), *(await request.post()).items())
        }
        return web.Response(text=self._verdict(fields))

    def _verdict(self, fields: dict[str, str]) -> str:
        if (fields.get("username"), fields.get("password")) != self._account:
            return "FAILED,10,Invalid login credentials"
        if self.refusing:
            return "FAILED,99,System error"
        try:
            status = self._network.post(fields.get("imei", ""), bytes.fromhex(fields.get("data", "")))
        except ValueError:
            return "FAILED,14,Could not decode hex data"
        return f"OK,{next(self._references)}" if status >= 0 else f"FAILED,{_ROCKBLOCK_REFUSALS[status]}"
