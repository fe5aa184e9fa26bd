"""Cloudloop on loopback: a webhook in Lingo JSON, and the API's `Data/DoSendSbdMessage`."""

import base64
import uuid
from datetime import UTC, datetime

import aiohttp
from aiohttp import web

from flsd_sim.iridium.gateway import Gateway
from flsd_sim.iridium.network import Network, Uplink

_SEND = "/Data/DoSendSbdMessage"


def thing_id(imei: str) -> str:
    """The 32 letters by which the simulated account knows a modem."""
    return "".join("abcdefghij"[int(digit)] for digit in imei).rjust(32, "T")


def _date(time: float) -> dict[str, int]:
    moment = datetime.fromtimestamp(time, UTC)
    return {part: getattr(moment, part) for part in ("year", "month", "day", "hour", "minute", "second")}


class CloudloopGateway(Gateway):
    def __init__(
        self,
        network: Network,
        *,
        shore_port: int,
        path: str = "/cloudloop",
        token: str = "simulated",
        port: int = 0,
    ) -> None:
        super().__init__(network, port)
        self._webhook = f"http://127.0.0.1:{shore_port}{path}"
        self._token = token

    @property
    def url(self) -> str:
        """Where shore posts its messages."""
        return f"http://127.0.0.1:{self.port}{_SEND}"

    async def _listen(self) -> None:
        await self._serve_http(_SEND, self._take)

    async def _deliver(self, uplink: Uplink) -> bool:
        lingo = {
            "id": str(uuid.UUID(int=next(self._references))),
            "receivedAt": _date(uplink.time),
            "identity": {
                "hardware": {"type": "HARDWARE_TYPE_ROCKBLOCK", "imei": uplink.imei},
                "identifier": uplink.imei,
                "thingId": thing_id(uplink.imei),
            },
            "sbd": {
                "imei": uplink.imei,
                "momsn": uplink.momsn,
                "mtmsn": uplink.mtmsn,
                "sessionAt": _date(uplink.time),
                "status": "SESSION_STATUS_OK",
                "location": {"latitude": uplink.position[0], "longitude": uplink.position[1], "cep": 4},
            },
        }
        if uplink.payload:
            lingo["message"] = base64.b64encode(uplink.payload).decode()
        async with aiohttp.request("POST", self._webhook, json=lingo) as reply:
            return reply.status == 200

    async def _take(self, request: web.Request) -> web.Response:
        """The documents show only query parameters, and no answers: these are our guess."""
        if request.query.get("token") != self._token:
            return web.json_response({"error": "AuthenticationException"})
        if self.refusing:
            return web.Response(status=503)
        imeis = {thing_id(imei): imei for imei in self._network.mailboxes}
        try:
            payload = bytes.fromhex(request.query.get("message", ""))
        except ValueError:
            payload = b""
        if self._network.post(imeis.get(request.query.get("thing", ""), ""), payload) < 0:
            return web.json_response({"error": "ParameterException"})
        return web.json_response({"id": str(next(self._references))})
