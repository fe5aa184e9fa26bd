"""The HTTP routes and their handlers."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from importlib.resources import files
from typing import Any, TypeVar

from aiohttp import web
from sqlite_utils import Database

from flsd.core.times import format_time
from flsd.model.records.codec import to_json
from flsd.storage.disk_thread import DiskThread
from flsd.web import downloads, gpx, history
from flsd.web.access import WebAccess
from flsd.web.api import TOPICS
from flsd.web.auth.roles import Visitor, visitor_of
from flsd.web.cards import alert_cards, fleet_cards
from flsd.web.metrics import MetricInputs, exposition
from flsd.web.reader import DatabaseUnreadableError, Reader, TooSlowError, without_database
from flsd.web.render import render
from flsd.web.site import LiveStation, PageSource, ShoreHealth
from flsd.web.spans import TimeSpan, read_span
from flsd.web.summary import StationSummary, summarise_stations
from flsd.web.tabs import TABS, View

T = TypeVar("T")

_STATIC = {"style.css": "text/css", "refresh.js": "text/javascript", "icon.svg": "image/svg+xml"}
_STATIC |= {"charts.css": "text/css", "charts.js": "text/javascript"}
_STATIC |= {"actions.css": "text/css", "actions.js": "text/javascript"}
_MOST_DOWNLOADS = 4
_MOST_INCIDENTS = 200


class Routes:
    """The request handlers for the pages, the JSON API, downloads and metrics."""

    def __init__(self, site: PageSource, access: WebAccess) -> None:
        self._site = site
        self._access = access
        self._reader = Reader(site.database, "pages")
        # A long download must not hold up a page, nor a hung disk the rendering of one.
        self._download_reader = Reader(site.database, "downloads")
        self._render_thread = DiskThread("drawing")
        self._downloads = 0

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._home),
            web.get("/alerts", self._alerts),
            web.get("/stations/{station}", self._station),
            web.get("/stations/{station}/{tab:[a-z]*}", self._station),
            web.get(r"/stations/{station}/{file:[a-z]+\.[a-z]+}", self._download, allow_head=False),
            web.get("/api/stations", self._api_fleet),
            web.get("/api/stations/{station}", self._api_station),
            web.get("/api/stations/{station}/{topic}", self._api_station),
            web.get("/api/alerts", self._api_alerts),
            web.get("/metrics", self._metrics),
            web.get("/static/{name}", self._static),
        ]

    async def refusal(
        self,
        request: web.Request,
        error: web.HTTPError,
        template: str = "refusal",
        more: dict[str, str] | None = None,
    ) -> web.Response:
        """Render an HTTP error as a page that is legible on a phone and links to the others."""
        values = {"summaries": [], "error": error, "acting": request.method == "POST", **(more or {})}
        page = await self.page(request, template, "", values)
        page.set_status(error.status)
        page.headers.update({key: value for key, value in error.headers.items() if key != "Content-Type"})
        return page

    async def _home(self, request: web.Request) -> web.Response:
        if not self._site.ashore:
            raise web.HTTPFound(f"/stations/{self._site.stations[0]}")
        found, problem = await self.fleet(request)
        urgent, more = fleet_cards(found, self._site.clock.now())
        values = {"summaries": found, "urgent": urgent, "more_urgent": more}
        return await self.page(request, "fleet", problem, values)

    async def _alerts(self, request: web.Request) -> web.Response:
        found, problem = await self.fleet(request)
        count = sum(len(each.incidents) for each in found)
        values = {"summaries": found, "active": alert_cards(found, _MOST_INCIDENTS), "count": count}
        return await self.page(request, "alerts", problem, values)

    async def _station(self, request: web.Request) -> web.Response:
        name = request.match_info.get("tab") or "overview"
        if name not in TABS:
            raise web.HTTPNotFound(text=f"No such page. A station has: {', '.join(TABS)}.")

        def gather(view: View) -> dict[str, Any]:
            ahead = history.count_ahead(view.db, view.live.station, view.now + view.glance.interval_s)
            shared = {
                "live": view.live,
                "summary": view.glance,
                "summaries": [view.glance],
                "span": view.span,
            }
            return {**shared, "tab": name, "ahead": ahead, **TABS[name].gather(view)}

        values, problem = await self._read(self._viewing(request, gather))
        return await self.page(request, f"station/{name}", problem, values)

    async def _download(self, request: web.Request) -> web.StreamResponse:
        name = request.match_info["file"]
        if name not in downloads.FILES:
            raise web.HTTPNotFound(text=f"No such file. A station has: {', '.join(downloads.FILES)}.")

        def choose(view: View) -> tuple[StationSummary, downloads.File, TimeSpan]:
            if name == gpx.NAME:
                return view.glance, *gpx.track_file(view.db, view.glance, view.span)
            return view.glance, downloads.FILES[name], view.span

        summary, file, span = await self.view(request, choose)
        if self._downloads >= _MOST_DOWNLOADS:
            raise web.HTTPServiceUnavailable(
                headers={"Retry-After": "30"}, text="Too many downloads at once."
            )
        self._downloads += 1
        try:
            reader = self._download_reader
            return await downloads.stream(
                request, reader, name, summary.station, span, summary.interval_s, file
            )
        finally:
            self._downloads -= 1

    async def _api_fleet(self, request: web.Request) -> web.Response:
        found, problem = await self.fleet(request)
        return await self._json(lambda: {"stations": [to_json(each) for each in found]}, problem)

    async def _api_alerts(self, request: web.Request) -> web.Response:
        found, problem = await self.fleet(request)
        return await self._json(lambda: {"alerts": [to_json(i) for g in found for i in g.incidents]}, problem)

    async def _api_station(self, request: web.Request) -> web.Response:
        topic = request.match_info.get("topic", "")
        if topic not in TOPICS:
            raise web.HTTPNotFound(text=f"No such route. A station has: {', '.join(filter(None, TOPICS))}.")
        work = self._viewing(request, TOPICS[topic])
        # An empty history would read as the truth; a status is worth having without one.
        values, problem = (await self._reader.read(work), "") if topic else await self._read(work)
        return await self._json(lambda: values, problem)

    async def _metrics(self, request: web.Request) -> web.Response:
        try:
            found, problem = await self.fleet(request)
        except DatabaseUnreadableError as error:
            found, problem = [], str(error)
        site, names = self._site, [each.station for each in found]
        months = {}
        with suppress(DatabaseUnreadableError):
            months = await self._reader.read(lambda db: site.board.recent(db.conn, names, site.clock.now()))
        facts = MetricInputs(list(map(site.live, site.stations)), found, site.health(), months)
        text = await self._render_thread.call(lambda: exposition(facts, not problem), lengthy=True)
        return web.Response(body=text, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def _static(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in _STATIC:
            raise web.HTTPNotFound
        body = await self._render_thread.call((files("flsd.web") / "static" / name).read_bytes, lengthy=True)
        return web.Response(body=body, content_type=_STATIC[name], charset="utf-8")

    async def fleet(self, request: web.Request) -> tuple[list[StationSummary], str]:
        """The stations that the visitor may see, and any problem with the database."""
        visitor = visitor_of(request)
        fleet = [self._site.live(each) for each in self._site.stations if visitor.sees(each)]
        return await self._read(partial(self._summaries, visitor, fleet, self._site.clock.now()))

    async def view(self, request: web.Request, gather: Callable[[View], T]) -> T:
        """Run `gather` for the station that the request names, off the event loop."""
        return await self._reader.read(self._viewing(request, gather))

    def _summaries(
        self, visitor: Visitor, fleet: Sequence[LiveStation], now: float, db: Database
    ) -> list[StationSummary]:
        active = self._site.active(db, fleet)
        if not visitor.has("operator"):  # remarks are among the crew, and may name other buoys
            active = [each.with_responses(()) for each in active]
        return summarise_stations(db, fleet, active, now)

    def _viewing(self, request: web.Request, gather: Callable[[View], T]) -> Callable[[Database], T]:
        site, station, query = self._site, request.match_info["station"], dict(request.query)
        if station not in site.stations:
            raise web.HTTPNotFound(text="No such station.")
        live, now = site.live(station), site.clock.now()

        def work(db: Database) -> T:
            (summary,) = self._summaries(visitor_of(request), [live], now, db)
            return gather(View(db, live, summary, _span(query, now, summary), now, query, site))

        return work

    async def _read(self, work: Callable[[Database], T]) -> tuple[T, str]:
        """Return the result and any database problem. Shore, whose alerts are stored there, raises."""
        try:
            return await self._reader.read(work), ""
        except DatabaseUnreadableError as error:
            if not isinstance(error, TooSlowError):
                self._site.suspect_database()
            if self._site.ashore:
                raise
            return await self._render_thread.call(lambda: without_database(work), lengthy=True), str(error)

    async def page(
        self, request: web.Request, template: str, problem: str, values: dict[str, Any]
    ) -> web.Response:
        """Render a template with the values that every page has."""
        site, visitor = self._site, visitor_of(request)
        shared = {
            "ashore": site.ashore,
            "now": site.clock.now(),
            "hurried": site.clock.speed > 1,
            "health": _health(site.health(), visitor),
            "visitor": visitor,
            "forecaster": site.forecaster,
            "problem": problem,
            "token": self._access.token_for(request),
            "user": self._access.user(request),
            "here": request.raw_path,
            "query": dict(request.query),
        }
        text = await self._render_thread.call(lambda: render(template, {**shared, **values}), lengthy=True)
        return web.Response(body=text.encode(errors="replace"), content_type="text/html", charset="utf-8")

    async def _json(self, values: Callable[[], dict[str, Any]], problem: str) -> web.Response:
        head = {"time": format_time(self._site.clock.now()), **({"problem": problem} if problem else {})}
        text = await self._render_thread.call(lambda: json.dumps({**head, **values()}), lengthy=True)
        return web.Response(text=text, content_type="application/json")


def _span(query: dict[str, str], now: float, summary: StationSummary) -> TimeSpan:
    try:
        return read_span(query, now, summary.interval_s)
    except ValueError as error:
        raise web.HTTPBadRequest(text=str(error)) from None


def _health(health: ShoreHealth, visitor: Visitor) -> ShoreHealth:
    """A client learns that the pages lack data, and nothing else of shore."""
    if visitor.has("operator"):
        return health
    return ShoreHealth(
        store_problem="a fault on shore" if health.store_problem and visitor.has("client") else ""
    )
