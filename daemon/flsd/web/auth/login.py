"""The login page, and logging in and out."""

import logging

from aiohttp import web

from flsd.web.access import WebAccess
from flsd.web.auth.roles import visitor_of
from flsd.web.forms import read_action, see_other
from flsd.web.routes import Routes

log = logging.getLogger(__name__)

_TYPED = web.RequestKey[dict[str, str]]("typed")


class LoginRoutes:
    """The handlers of `/login` and `/logout`."""

    def __init__(self, routes: Routes, access: WebAccess) -> None:
        self._routes = routes
        self._access = access

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/login", self._show),
            web.post("/login", self._log_in),
            web.post("/logout", self._log_out),
        ]

    async def refusal(self, request: web.Request, error: web.HTTPError) -> web.Response:
        """The login page in place of the one that was asked for, to which it then leads."""
        values = {"name": "", "back": request.raw_path, "message": ""}
        if _TYPED in request:
            values |= {**request[_TYPED], "message": error.text or ""}
        elif request.method == "POST":
            values |= {"back": "/alerts", "message": "Nothing was done. Log in, and then do it again."}
        elif "Authorization" in request.headers:
            values["message"] = error.text or ""
        return await self._routes.refusal(request, error, "login", values)

    async def _show(self, request: web.Request) -> web.Response:
        if visitor_of(request).has("client"):
            return see_other("/", "/")
        return await self._routes.page(request, "login", "", {"name": "", "back": "/", "message": ""})

    async def _log_in(self, request: web.Request) -> web.Response:
        fields = await read_action(request, self._access)
        name, back = fields.get("name", ""), fields.get("back", "")
        request[_TYPED] = {"name": name, "back": back}
        response = see_other(back, "/")
        if self._access.needs_login:
            visitor = await self._access.log_in(request, response, name, fields.get("password", ""))
            log.info("pages: %r logged in as %s from %s", visitor.name, visitor.role, request.remote)
        return response

    async def _log_out(self, request: web.Request) -> web.Response:
        response = see_other("/login", "/")
        if visitor_of(request).session:
            await read_action(request, self._access)
            await self._access.log_out(request, response)
        return response
