"""The RockBLOCK web service: its webhook brings messages as a form or as JSON, and a POST sends one."""

import asyncio
import hmac
import json
import logging
import re
from collections.abc import Callable
from urllib.parse import parse_qsl

import aiohttp
from aiohttp import web

from flsd.shore.satellite.delivery import Delivery, DeliveryHandler, SendError

MAX_BODY_BYTES = 8192

_REFUSALS = {
    "10": "the username or password is wrong",
    "11": "the IMEI is not on this account",
    "12": "the modem has no line rental",
    "13": "the account is out of credit",
    "14": "the data is not hex",
    "15": "the message is too long",
    "16": "the message is empty",
    "99": "system error",
}


def parse_delivery(body: bytes) -> Delivery:
    """Read a webhook's body. Raises ValueError."""
    try:
        text = body.decode("utf-8-sig").strip()
        fields = json.loads(text) if text.startswith("{") else dict(parse_qsl(text, max_num_fields=50))
        imei, payload = str(fields["imei"]), bytes.fromhex(fields.get("data") or "")
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError("expected a form or JSON with imei, and data in hex") from None
    return Delivery(imei, payload)


def listener(receiver: DeliveryHandler, secret: str | None) -> Callable[[], asyncio.Protocol]:
    """Makes the protocol for each connection to `/rockblock/SECRET`, or to `/rockblock` if there is none."""
    path = (f"/rockblock/{secret}" if secret else "/rockblock").rstrip("/").encode()

    async def verdict(request: web.BaseRequest) -> int:
        if not hmac.compare_digest(request.path.rstrip("/").encode(errors="replace"), path):
            receiver.refuse("refused", f"{request.remote} asked for a path that is not the webhook's")
            return 404
        if request.method != "POST":
            receiver.refuse("malformed", "the webhook takes only POST")
            return 405
        body = await _read_body(request)
        if body is None:
            receiver.refuse("oversized", f"a webhook's body is over the limit of {MAX_BODY_BYTES} bytes")
            return 413
        try:
            delivery = parse_delivery(body)
        except ValueError as error:
            receiver.refuse("malformed", str(error))
            return 400
        return 200 if await receiver.accept(delivery) else 503

    async def serve(request: web.BaseRequest) -> web.Response:
        try:
            response = web.Response(status=await verdict(request))
        except ConnectionError:  # the sender left, or the time limit closed the connection and counted it
            response = web.Response(status=408)
        response.force_close()
        return response

    def count_only(record: logging.LogRecord) -> bool:
        if record.exc_info:
            receiver.refuse("malformed", "a request to the webhook is not valid HTTP")
        return False

    # aiohttp would log the line of a request that it cannot parse, with the secret in it.
    mute = logging.Logger(__name__)
    mute.addFilter(count_only)
    return web.Server(serve, logger=mute, access_log=None, auto_decompress=False, lingering_time=0)


async def _read_body(request: web.BaseRequest) -> bytes | None:
    if (request.content_length or 0) > MAX_BODY_BYTES:
        return None
    return await _read_at_most(request.content, MAX_BODY_BYTES)


async def _read_at_most(stream: aiohttp.StreamReader, limit: int) -> bytes | None:
    try:
        await stream.readexactly(limit + 1)
    except asyncio.IncompleteReadError as whole:
        return whole.partial
    return None


async def send(url: str, username: str, password: str, imei: str, payload: bytes) -> None:
    """Queue `payload` for a modem. Raises SendError."""
    # The password goes in the body, since addresses end up in logs; and no redirect may take it elsewhere.
    form = {"imei": imei, "username": username, "password": password, "data": payload.hex()}
    try:
        async with aiohttp.request("POST", url, data=form, allow_redirects=False) as reply:
            answer = await _read_at_most(reply.content, MAX_BODY_BYTES) or b""
    except aiohttp.ClientConnectorError as error:
        raise SendError(f"cannot reach the RockBLOCK service: {error}") from None
    except (aiohttp.ClientError, OSError) as error:
        raise SendError(f"no answer from the RockBLOCK service: {type(error).__name__}") from None
    if reply.status == 200 and answer.lstrip().startswith(b"OK"):
        return
    # The answer's own words are not repeated: an error page may quote the request.
    code = re.match(r"\s*FAILED,([0-9]{1,3})", answer.decode("latin-1"))
    cause = _REFUSALS.get(code[1], f"code {code[1]}") if code else f"HTTP status {reply.status}"
    raise SendError(f"the RockBLOCK service refused it: {cause}")
