"""The routes that acknowledge an alert, add a remark to it, and take an acknowledgement back."""

from typing import cast, get_args

from aiohttp import web

from flsd.core.errors import FlsdError
from flsd.incidents.acknowledging import clean_remark
from flsd.incidents.store import Response
from flsd.model.records.codec import to_json
from flsd.web.access import WebAccess
from flsd.web.forms import read_action, see_other
from flsd.web.routes import Routes
from flsd.web.site import PageSource

_PATH = f"/alerts/{{number:[0-9]{{1,18}}}}/{{action:{'|'.join(get_args(Response))}}}"
_FAILED = {"acknowledge": "Not acknowledged", "remark": "Not noted", "withdraw": "Not taken back"}


class AlertRoutes:
    """One handler serves the forms and the API."""

    def __init__(self, routes: Routes, site: PageSource, access: WebAccess) -> None:
        self._routes = routes
        self._site = site
        self._access = access

    def table(self) -> list[web.RouteDef]:
        return [web.post(_PATH, self._respond), web.post(f"/api{_PATH}", self._respond)]

    async def _respond(self, request: web.Request) -> web.Response:
        fields = await read_action(request, self._access)
        number, action = int(request.match_info["number"]), cast(Response, request.match_info["action"])
        who = self._access.actor(request, fields.get("by", ""))
        try:
            remark = clean_remark(fields.get("remark", ""), needed=action == "remark")
        except ValueError as error:
            raise web.HTTPBadRequest(text=f"{_FAILED[action]}: {error}.") from None
        if not self._site.ashore:
            await self._routes.fleet(request)  # a station numbers its alerts as it lists them
        try:
            incident = await self._site.acknowledge(number, who, remark, action)
        except FlsdError as error:
            raise web.HTTPServiceUnavailable(text=f"{_FAILED[action]}: {error}") from None
        if incident is None:
            raise web.HTTPNotFound(text="No such alert is active.")
        if request.path.startswith("/api/"):
            return web.json_response(to_json(incident))
        return see_other(fields.get("back", ""), "/alerts")
