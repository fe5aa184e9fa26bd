"""The Commands page of a station on shore: its forms, the confirmation, and the log."""

import hashlib
import json
import secrets
from typing import Any

from aiohttp import web

from flsd.core.errors import FlsdError
from flsd.web.access import WebAccess
from flsd.web.auth.roles import require
from flsd.web.command_forms import FORMS, CommandForm, Fields, cautions
from flsd.web.forms import read_action, see_other
from flsd.web.routes import Routes
from flsd.web.site import CommandSender, PageSource
from flsd.web.tabs import View

_LISTED = 30
_NOT_ARGUMENTS = ("token", "by")


class CommandRoutes:
    """A form leads to a confirmation, which posts the command."""

    def __init__(self, routes: Routes, site: PageSource, sender: CommandSender, access: WebAccess) -> None:
        self._routes = routes
        self._site = site
        self._sender = sender
        self._access = access

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/stations/{station}/commands", self._list),
            web.get("/stations/{station}/commands/confirm", self._confirm),
            web.post("/stations/{station}/commands", self._send),
        ]

    async def _list(self, request: web.Request) -> web.Response:
        return await self._routes.page(request, "commands", "", await self._gather(request))

    async def _confirm(self, request: web.Request) -> web.Response:
        values, now = await self._gather(request), self._site.clock.now()
        typed = {key: value for key, value in request.query.items() if key not in _NOT_ARGUMENTS}
        form = _form(request, typed)
        values |= {"still": True, "typed": {"ticket": values["ticket"], **typed}}
        try:
            command = form.read(typed, now)
        except ValueError as error:
            page = await self._routes.page(request, "commands", "", {**values, "mistake": str(error)})
            page.set_status(400)
            return page
        values |= {"form": form, "command": command, "cautions": [*cautions(command, values["summary"], now)]}
        return await self._routes.page(request, "confirm", "", values)

    async def _send(self, request: web.Request) -> web.Response:
        station = request.match_info["station"]
        if station not in self._site.stations:
            raise web.HTTPNotFound(text="No such station.")
        fields = await read_action(request, self._access)
        form = _form(request, fields)
        try:
            command = form.read(fields, self._site.clock.now())
            if not fields.get("ticket"):
                raise ValueError("it has not been confirmed")
            who = self._access.actor(request, fields.get("by", ""))
            new = await self._sender.send(station, command, who, _ticket(station, fields))
        except ValueError as error:
            raise web.HTTPBadRequest(text=f"Not sent: {error}.") from None
        except FlsdError as error:
            raise web.HTTPServiceUnavailable(text=f"Not sent: {error}") from None
        return see_other(f"/stations/{station}/commands{'' if new else '?repeated=1'}", "/")

    async def _gather(self, request: web.Request) -> dict[str, Any]:
        def gather(view: View) -> dict[str, Any]:
            return {
                "summary": view.glance,
                "summaries": [view.glance],
                "status": view.live.status,
                "sent": self._sender.sent(view.db, view.live.station, _LISTED, view.now),
            }

        shared = {"forms": FORMS, "ticket": secrets.token_hex(8), "typed": {}, "mistake": ""}
        return {**shared, **await self._routes.view(request, gather)}


def _form(request: web.Request, fields: Fields) -> CommandForm:
    if (form := FORMS.get(fields.get("form", ""))) is None:
        raise web.HTTPBadRequest(text=f"form: choose from {', '.join(FORMS)}")
    require(request, form.role)
    return form


def _ticket(station: str, fields: Fields) -> str:
    """The same for a form that is posted twice, so that shore takes it once."""
    content = [station, sorted(pair for pair in fields.items() if pair[0] not in _NOT_ARGUMENTS)]
    return f"page-{hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]}"
