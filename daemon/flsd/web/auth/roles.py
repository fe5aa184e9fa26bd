"""Who is asking, and the role that each route needs."""

from dataclasses import dataclass

from aiohttp import web

from flsd.config.accounts import ROLES

ANYONE = "anyone"
"""Also whoever has not logged in."""

ROUTE_ROLES = {
    "GET /login": ANYONE,
    "POST /login": ANYONE,
    "POST /logout": ANYONE,
    "GET /static/{name}": ANYONE,
    "GET /": "client",
    "GET /alerts": "client",
    "GET /stations/{station}": "client",
    "GET /stations/{station}/{tab}": "client",
    "GET /stations/{station}/{file}": "client",
    "GET /api/alerts": "client",
    "GET /api/stations": "client",
    "GET /api/stations/{station}": "client",
    "GET /api/stations/{station}/{topic}": "client",
    "GET /metrics": "operator",
    "POST /alerts/{number}/{action}": "operator",
    "POST /api/alerts/{number}/{action}": "operator",
    "GET /stations/{station}/commands": "operator",
    "GET /stations/{station}/commands/confirm": "operator",
    "POST /stations/{station}/commands": "operator",
}
"""The lowest role that may use each route. A route that is not listed is refused to everybody."""

_RANKS = (ANYONE, *ROLES)


@dataclass(frozen=True, slots=True)
class Visitor:
    """The person or program behind a request."""

    name: str = ""
    role: str = ANYONE
    stations: tuple[str, ...] = ()
    """Those that a client sees."""
    has_account: bool = False
    """If false, nothing has checked the name."""
    session: str = ""
    """The token of the session, if the login page was used."""

    def has(self, role: str) -> bool:
        """Whether the visitor has this role or a higher one."""
        return _RANKS.index(self.role) >= _RANKS.index(role)

    def sees(self, station: str) -> bool:
        return self.has("operator") or station in self.stations


_KEY = web.RequestKey("visitor", Visitor)


def visitor_of(request: web.Request) -> Visitor:
    """Who was admitted. Before that, a visitor who may do nothing."""
    visitor: Visitor = request.get(_KEY, Visitor())
    return visitor


def set_visitor(request: web.Request, visitor: Visitor) -> None:
    request[_KEY] = visitor


def role_needed(request: web.Request) -> str | None:
    """The role that the request's route needs, or None if the route is not listed."""
    if (resource := request.match_info.route.resource) is None:
        return ROLES[0]  # only those who have logged in learn that there is no such route
    return ROUTE_ROLES.get(f"{'GET' if request.method == 'HEAD' else request.method} {resource.canonical}")


def authorise(request: web.Request) -> None:
    """Raise an HTTP error unless the visitor may use the route, and see the station that it names."""
    if (role := role_needed(request)) is None:
        raise web.HTTPForbidden(text="No role may use this route.")
    require(request, role)
    station = request.match_info.get("station")
    if station is not None and not visitor_of(request).sees(station):
        raise web.HTTPNotFound(text="No such station.")  # as if it did not exist


def require(request: web.Request, role: str) -> None:
    visitor = visitor_of(request)
    if not visitor.has(role):
        raise web.HTTPForbidden(text=f"That needs the role {role}, and yours is {visitor.role}.")
