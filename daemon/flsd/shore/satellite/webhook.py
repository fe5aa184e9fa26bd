"""The HTTP that RockBLOCK and Cloudloop share: a webhook with a secret path, and a POST that sends."""

import asyncio
import hmac
import logging
from collections.abc import Callable, Mapping

import aiohttp
from aiohttp import web

from flsd.shore.satellite.delivery import Delivery, DeliveryHandler, SendError

MAX_BODY_BYTES = 8192


class WebhookSignatureError(ValueError):
    """A webhook lacks the service's signature, or has a wrong one."""


def listener(
    receiver: DeliveryHandler, service: str, secret: str | None, parse: Callable[[bytes], Delivery]
) -> Callable[[], asyncio.Protocol]:
    """Makes the protocol for each connection to `/SERVICE/SECRET`, or to `/SERVICE` if there is no secret."""
    path = f"/{service}/{secret or ''}".rstrip("/").encode()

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
            delivery = parse(body)
        except WebhookSignatureError as error:
            receiver.refuse("forged", str(error))
            return 403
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


async def post(
    service: str, url: str, *, form: Mapping[str, str] | None = None, query: Mapping[str, str] | None = None
) -> tuple[int, bytes]:
    """The status and body of the answer. Raises SendError, which never quotes the request or its secret."""
    try:
        # No redirect may take the secret elsewhere.
        async with aiohttp.request("POST", url, data=form, params=query, allow_redirects=False) as reply:
            return reply.status, await _read_at_most(reply.content, MAX_BODY_BYTES) or b""
    except aiohttp.ClientConnectorError as error:
        raise SendError(f"cannot reach the {service} service: {error}") from None
    except (aiohttp.ClientError, OSError) as error:
        raise SendError(f"no answer from the {service} service: {type(error).__name__}") from None
