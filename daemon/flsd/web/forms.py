"""Reads what a form or a JSON request posts."""

import asyncio
import json
import re

from aiohttp import web

from flsd.web.access import WebAccess

_OWN_PATH = re.compile(r"/(?:[a-z][\w/.?&=:%+~-]*|\?[\w&=%+.-]*)?", re.ASCII)
_BODY_S = 10.0


async def read_action(request: web.Request, access: WebAccess) -> dict[str, str]:
    """The posted fields. Raises an HTTP error if they are malformed, or come from another site."""
    if request.content_type not in ("application/json", "application/x-www-form-urlencoded"):
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    try:
        async with asyncio.timeout(_BODY_S):
            if request.content_type == "application/json":
                fields = json.loads(await request.read() or b"{}")
            else:
                fields = dict(await request.post())
    except TimeoutError:
        raise web.HTTPRequestTimeout from None
    except (ValueError, LookupError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or not all(isinstance(each, str) for each in fields.values()):
        raise web.HTTPBadRequest(text='Expected an object of texts, as in {"by": "Maria"}.')
    access.permit_action(request, fields.get("token"))
    return fields


def see_other(path: str, otherwise: str) -> web.Response:
    """A redirection to `path`, unless that leads away from these pages."""
    return web.Response(status=303, headers={"Location": path if _OWN_PATH.fullmatch(path) else otherwise})
