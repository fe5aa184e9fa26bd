"""The RockBLOCK web service: its webhook brings messages as a form or as JSON, and a POST sends one."""

import asyncio
import json
import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl

from flsd.shore.satellite import webhook
from flsd.shore.satellite.delivery import Delivery, DeliveryHandler, SendError, session_failure

if TYPE_CHECKING:
    from flsd.shore.satellite.signature import TokenVerifier

MAX_BODY_BYTES = webhook.MAX_BODY_BYTES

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


def parse_delivery(body: bytes, verifier: "TokenVerifier | None" = None) -> Delivery:
    """Read a webhook's body; with a verifier, only what its token signs. Raises ValueError."""
    try:
        text = body.decode("utf-8-sig").strip()
        fields: dict[str, Any] = (
            json.loads(text) if text.startswith("{") else dict(parse_qsl(text, max_num_fields=50))
        )
        if verifier:
            fields = verifier.claims(fields.get("JWT"))
        imei, payload = str(fields["imei"]), bytes.fromhex(fields.get("data") or "")
    except webhook.WebhookSignatureError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError("expected a form or JSON with imei, and data in hex") from None
    status = str(fields.get("iridium_session_status"))
    failure = session_failure(int(status)) if re.fullmatch(r"[0-9]{1,3}", status) else ""
    return Delivery(imei, payload, failure=failure)


def listener(
    receiver: DeliveryHandler, secret: str | None, verifier: "TokenVerifier | None" = None
) -> Callable[[], asyncio.Protocol]:
    """Makes the protocol for each connection to `/rockblock/SECRET`, or to `/rockblock` if there is none."""
    return webhook.listener(receiver, "rockblock", secret, partial(parse_delivery, verifier=verifier))


async def send(url: str, username: str, password: str, imei: str, payload: bytes) -> None:
    """Queue `payload` for a modem. Raises SendError."""
    # The password goes in the body, since addresses end up in logs.
    form = {"imei": imei, "username": username, "password": password, "data": payload.hex()}
    status, answer = await webhook.post("RockBLOCK", url, form=form)
    if status == 200 and answer.lstrip().startswith(b"OK"):
        return
    # The answer's own words are not repeated: an error page may quote the request.
    code = re.match(r"\s*FAILED,([0-9]{1,3})", answer.decode("latin-1"))
    cause = _REFUSALS.get(code[1], f"code {code[1]}") if code else f"HTTP status {status}"
    raise SendError(f"the RockBLOCK service refused it: {cause}")
