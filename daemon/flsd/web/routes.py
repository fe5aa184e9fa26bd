"""The HTTP routes and their handlers."""

import asyncio
import json
import re
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from typing import Any, TypeVar

from aiohttp import web
from sqlite_utils import Database

from flsd.core.errors import FlsdError
from flsd.core.times import format_time
from flsd.incidents.acknowledging import NAME_LENGTH
from flsd.model.records.codec import to_json
from flsd.storage.disk_thread import DiskThread
from flsd.web import downloads, history
from flsd.web.access import WebAccess
from flsd.web.api import TOPICS
from flsd.web.metrics import MetricInputs, exposition
from flsd.web.reader import DatabaseUnreadableError, Reader, TooSlowError, without_database
from flsd.web.render import render
from flsd.web.site import LiveStation, PageSource
from flsd.web.spans import TimeSpan, read_span
from flsd.web.summary import StationSummary, summarise_stations
from flsd.web.tabs import TABS, View

T = TypeVar("T")

_STATIC = {"style.css": "text/css", "refresh.js": "text/javascript", "icon.svg": "image/svg+xml"}
_OWN_PATH = re.compile(r"/(?:[a-z][\w/.?&=:%+~-]*|\?[\w&=%+.-]*)?", re.ASCII)
_BODY_S = 10.0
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
            web.post("/alerts/{number:[0-9]{1,18}}/acknowledge", self._acknowledge),
            web.get("/api/stations", self._api_fleet),
            web.get("/api/stations/{station}", self._api_station),
            web.get("/api/stations/{station}/{topic}", self._api_station),
            web.get("/api/alerts", self._api_alerts),
            web.post("/api/alerts/{number:[0-9]{1,18}}/acknowledge", self._acknowledge),
            web.get("/metrics", self._metrics),
            web.get("/static/{name}", self._static),
        ]

    async def refusal(self, request: web.Request, error: web.HTTPError) -> web.Response:
        """Render an HTTP error as a page that is legible on a phone and links to the others."""
        values = {"summaries": [], "error": error, "acting": request.method == "POST"}
        page = await self._page(request, "refusal", "", values)
        page.set_status(error.status)
        page.headers.update({key: value for key, value in error.headers.items() if key != "Content-Type"})
        return page

    async def _home(self, request: web.Request) -> web.Response:
        if not self._site.ashore:
            raise web.HTTPFound(f"/stations/{self._site.stations[0]}")
        found, problem = await self._fleet()
        return await self._page(request, "fleet", problem, {"summaries": found})

    async def _alerts(self, request: web.Request) -> web.Response:
        found, problem = await self._fleet()
        active = [incident for summary in found for incident in summary.incidents]
        active.sort(key=lambda each: (each.acknowledged is not None, each.urgency))
        values = {"summaries": found, "active": active[:_MOST_INCIDENTS], "count": len(active)}
        return await self._page(request, "alerts", problem, values)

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
        return await self._page(request, f"station/{name}", problem, values)

    async def _download(self, request: web.Request) -> web.StreamResponse:
        name = request.match_info["file"]
        if name not in downloads.FILES:
            raise web.HTTPNotFound(text=f"No such file. A station has: {', '.join(downloads.FILES)}.")
        summary, span = await self._reader.read(self._viewing(request, lambda view: (view.glance, view.span)))
        if self._downloads >= _MOST_DOWNLOADS:
            raise web.HTTPServiceUnavailable(
                headers={"Retry-After": "30"}, text="Too many downloads at once."
            )
        self._downloads += 1
        try:
            reader = self._download_reader
            return await downloads.stream(request, reader, name, summary.station, span, summary.interval_s)
        finally:
            self._downloads -= 1

    async def _acknowledge(self, request: web.Request) -> web.Response:
        fields = await _read_fields(request)
        self._access.permit_action(request, fields.get("token"))
        typed = fields.get("by", "").strip() or self._access.user(request).strip()
        who = "".join(filter(str.isprintable, typed[:NAME_LENGTH])) or f"someone at {request.remote}"
        if not self._site.ashore:
            await self._fleet()  # a station keeps no incidents, and numbers its alerts as it lists them
        try:
            incident = await self._site.acknowledge(int(request.match_info["number"]), who)
        except FlsdError as error:
            raise web.HTTPServiceUnavailable(text=f"Not acknowledged: {error}") from None
        if incident is None:
            raise web.HTTPNotFound(text="No such alert is active.")
        if request.path.startswith("/api/"):
            return web.json_response(to_json(incident))
        back = fields.get("back", "")
        raise web.HTTPSeeOther(back if _OWN_PATH.fullmatch(back) else "/alerts")

    async def _api_fleet(self, request: web.Request) -> web.Response:
        found, problem = await self._fleet()
        return await self._json(lambda: {"stations": [to_json(each) for each in found]}, problem)

    async def _api_alerts(self, request: web.Request) -> web.Response:
        found, problem = await self._fleet()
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
            found, problem = await self._fleet()
        except DatabaseUnreadableError as error:
            found, problem = [], str(error)
        facts = MetricInputs(list(map(self._site.live, self._site.stations)), found, self._site.health())
        text = await self._render_thread.call(lambda: exposition(facts, not problem), lengthy=True)
        return web.Response(body=text, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def _static(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in _STATIC:
            raise web.HTTPNotFound
        body = await self._render_thread.call((files("flsd.web") / "static" / name).read_bytes, lengthy=True)
        return web.Response(body=body, content_type=_STATIC[name], charset="utf-8")

    async def _fleet(self) -> tuple[list[StationSummary], str]:
        fleet = list(map(self._site.live, self._site.stations))
        return await self._read(partial(self._summaries, fleet, self._site.clock.now()))

    def _summaries(self, fleet: Sequence[LiveStation], now: float, db: Database) -> list[StationSummary]:
        return summarise_stations(db, fleet, self._site.active(db, fleet), now)

    def _viewing(self, request: web.Request, gather: Callable[[View], T]) -> Callable[[Database], T]:
        site, station, query = self._site, request.match_info["station"], dict(request.query)
        if station not in site.stations:
            raise web.HTTPNotFound(text="No such station.")
        live, now = site.live(station), site.clock.now()

        def work(db: Database) -> T:
            (summary,) = self._summaries([live], now, db)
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

    async def _page(
        self, request: web.Request, template: str, problem: str, values: dict[str, Any]
    ) -> web.Response:
        site = self._site
        shared = {
            "ashore": site.ashore,
            "now": site.clock.now(),
            "hurried": site.clock.speed > 1,
            "health": site.health(),
            "forecaster": site.forecaster,
            "problem": problem,
            "token": self._access.form_token,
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


async def _read_fields(request: web.Request) -> dict[str, str]:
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
    return fields
