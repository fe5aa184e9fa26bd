"""Cloudloop: its webhook brings messages as Lingo JSON, and `Data/DoSendSbdMessage` sends one.

{"identity": {"hardware": {"imei": "300234010000001"}, "thingId": "..."},
 "sbd": {"imei": "300234010000001", "momsn": 17, "status": "SESSION_STATUS_OK"}, "message": "aGVsbG8="}
"""

import asyncio
import base64
import json
import re
from collections.abc import Callable

from flsd.shore.satellite import webhook
from flsd.shore.satellite.delivery import Delivery, DeliveryHandler, SendError

_COMPLETED = "SESSION_STATUS_OK"


def parse_delivery(body: bytes) -> Delivery:
    """Read a LingoMO. Raises ValueError."""
    try:
        lingo = json.loads(body)
        sbd = lingo.get("sbd") or {}
        # An account's other devices have no `sbd`, and are dropped later as unknown stations.
        imei = sbd.get("imei") or (lingo["identity"].get("hardware") or {}).get("imei") or ""
        payload = base64.b64decode(lingo.get("message") or "", validate=True)
        status = str(sbd.get("status") or _COMPLETED)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError("expected Lingo JSON, with sbd or identity, and message in base64") from None
    return Delivery(str(imei), payload, failure="" if status.startswith(_COMPLETED) else repr(status[:60]))


def listener(receiver: DeliveryHandler, secret: str | None) -> Callable[[], asyncio.Protocol]:
    """Makes the protocol for each connection to `/cloudloop/SECRET`, or to `/cloudloop` if there is none."""
    return webhook.listener(receiver, "cloudloop", secret, parse_delivery)


async def send(url: str, token: str, thing: str, payload: bytes) -> None:
    """Queue `payload` for a modem. Raises SendError."""
    query = {"token": token, "thing": thing, "message": payload.hex()}
    status, body = await webhook.post("Cloudloop", url, query=query)
    try:
        answer = json.loads(body)
    except (ValueError, RecursionError):
        answer = None
    error = (answer.get("error") or answer.get("exception")) if isinstance(answer, dict) else "no JSON"
    if status == 200 and not error:
        return
    # Only the name of an exception is repeated: other words may quote the request, with its token.
    name = re.search(r"[A-Z][A-Za-z]{0,60}Exception", str(error))
    cause = name[0] if name else f"HTTP status {status}" if status != 200 else "its answer is no confirmation"
    raise SendError(f"the Cloudloop service refused it: {cause}")
