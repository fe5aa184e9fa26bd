"""Every route that the server registers, for every role."""

import itertools
import re

import pytest
from aiohttp import web

from flsd.model.alerts import Event
from flsd.web import routes
from flsd.web.api import TOPICS
from flsd.web.auth.roles import ROUTE_ROLES
from flsd.web.downloads import FILES
from flsd.web.tabs import TABS
from support.accounts import KEYS, PASSWORD, basic, log_in, write_accounts
from support.builders import alert, plausible_record, status
from support.clock import NOON
from support.pages import shore_pages

OTHER = "rival-buoy"
VALUES = {
    "station": ["buoy-1", OTHER],
    "tab": ["", *TABS],
    "file": list(FILES),
    "topic": list(filter(None, TOPICS)),
    "number": ["1", "2"],
    "action": ["acknowledge", "remark", "withdraw"],
    "name": ["style.css"],
}
"""What to put in each part of a path. A route with a new part needs its values here."""
QUERY = {"form": "status", "ticket": "t", "remark": f"The boat goes to {OTHER} first"}


@pytest.fixture
def applications(monkeypatch):
    made, runner = [], web.AppRunner
    monkeypatch.setattr(web, "AppRunner", lambda app, **options: made.append(app) or runner(app, **options))
    return made


def requests_of(app):
    for route in app.router.routes():
        pattern = route.resource.canonical
        parts = re.findall(r"{(\w+)}", pattern)
        for values in itertools.product(*(VALUES[part] for part in parts)):
            yield route.method, pattern.format(**dict(zip(parts, values, strict=True)))


def expected(role, method, path):
    """The manual's rules, written apart from the table that the server uses."""
    if path.startswith(("/static/", "/login", "/logout")):
        return "open"
    if role is None:
        return 401
    if role == "client" and (method not in ("GET", "HEAD") or path == "/metrics" or "/commands" in path):
        return 403
    return 404 if role == "client" and OTHER in path else "allowed"


@pytest.mark.slow
async def test_each_role_is_refused_what_it_may_not_see_or_do_on_every_route(tmp_path, applications):
    write_accounts(tmp_path)
    (tmp_path / "password").write_text(PASSWORD)
    (tmp_path / "url").write_text("json://127.0.0.1:9/\n")
    keys = f'{KEYS}password_file = "password"\n[notify.rival-duty]\nurl_file = "url"\nafter_s = 3600\n'
    async with shore_pages(tmp_path, keys, stations=["buoy-1", OTHER]) as shore:
        await shore.store(plausible_record(NOON - 600, heights=2), status(), alert())
        await shore.store(alert(latitude=54.3219), Event(NOON, "rival"), status(), station=OTHER)
        await shore.ask("POST", "/api/alerts/1/acknowledge", json=QUERY, headers=basic("Maria"))
        (app,) = applications
        registered = {f"{each.method} {each.resource.canonical}" for each in app.router.routes()}
        assert {each for each in registered if not each.startswith("HEAD")} == set(ROUTE_ROLES)
        visitors = [
            (None, {}),
            (None, {"Accept": "text/html"}),
            ("client", basic("acme")),
            ("client", {**await log_in(shore, "acme"), "Accept": "text/html"}),
            ("operator", basic("Maria")),
            ("operator", basic("with the single password")),
            ("engineer", basic("Erik")),
        ]
        for (role, headers), (method, path) in itertools.product(visitors, requests_of(app)):
            wanted = expected(role, method, path)
            if (wanted == "allowed" and method == "HEAD") or (role and path in ("/login", "/logout")):
                continue
            body = {"json": {"form": "status", "ticket": "t", "remark": "r"}} if method == "POST" else {}
            if path == "/login" and body:
                body = {"json": {"name": "acme", "password": PASSWORD}}
            url = f"{shore.url}{path}?form=status"
            async with shore.session.request(
                method, url, headers=headers, allow_redirects=False, **body
            ) as answer:
                text = (await answer.read()).decode(errors="replace").replace(path, "")
            assert answer.status == wanted if isinstance(wanted, int) else answer.status < 400, (role, url)
            if role in (None, "client"):
                assert not re.search(r"rival|54\.32|54°", text), (role, url)
            if role is None:
                assert "buoy-1" not in text, url


async def test_another_buoy_looks_like_one_that_does_not_exist(tmp_path):
    write_accounts(tmp_path)
    async with shore_pages(tmp_path, KEYS) as shore:
        await shore.store(alert(), station="buoy-2")
        for path in ("/stations/{}", "/stations/{}/nothing", "/stations/{}/no.csv", "/api/stations/{}/no"):
            answers = [await shore.get(path.format(n), 404, headers=basic("acme")) for n in ("buoy-2", "x")]
            assert answers[0] == answers[1]
        fleet = await shore.get("/api/stations", headers=basic("acme"))
        assert [each["station"] for each in fleet["stations"]] == ["buoy-1"]
        assert "<title>Fleet" in await shore.get("/", headers=basic("acme"))  # with no count of alerts


async def test_a_route_with_no_role_is_refused_to_everybody(tmp_path, monkeypatch):
    async def secret(request):
        return web.Response(text="secret")

    table = routes.Routes.table
    monkeypatch.setattr(routes.Routes, "table", lambda self: [*table(self), web.get("/new", secret)])
    write_accounts(tmp_path)
    async with shore_pages(tmp_path, KEYS) as shore:
        await shore.get("/new", 401)
        assert "No role" in await shore.get("/new", 403, headers=basic("Erik"))
