"""Passwords, other sites, and limits. Nothing here binds any address but loopback."""

import asyncio
import contextlib
import logging
import re
import ssl
from base64 import b64encode

import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from flsd.config.station import station_from_table
from flsd.core.errors import BadInputError
from flsd.station.web import station_pages
from flsd.web import server
from flsd.web.access import WebAccess
from support.builders import alert
from support.clock import ManualClock
from support.pages import shore_pages

PASSWORD = "grüne-Boje:7"
ACKNOWLEDGE = "/api/alerts/1/acknowledge"


def login(password=PASSWORD, name="Maria"):
    return {"Authorization": f"Basic {b64encode(f'{name}:{password}'.encode()).decode()}"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"listen": "0.0.0.0:8080"}, "web.password_file: missing"),
        ({"listen": "[::]:8080"}, "web.password_file: missing"),
        ({"listen": "buoy.example.org:80"}, "web.password_file: missing"),
        ({"public_url": "https://buoys.example.org"}, "web.password_file: missing"),
        ({"public_url": "javascript:x"}, "web.public_url: expected"),
        ({"listen": "http://127.0.0.1"}, "web.listen: expected"),
        ({"password_env": "FLSD_TEST_UNSET"}, "web.password_env: the environment variable"),
        ({"password_file": "absent"}, "absent: cannot be read"),
        ({"tls_cert_file": "absent"}, "web.tls_cert_file"),
    ],
)
def test_a_station_file_is_refused(tmp_path, keys, words):
    with pytest.raises(BadInputError, match=re.escape(words)):
        config = station_from_table({"station": {"id": "a"}, "web": keys}, tmp_path / "station.toml")
        station_pages(config, ManualClock(), None)


async def test_without_a_password_only_loopback_names_are_answered(tmp_path):
    async with shore_pages(tmp_path) as shore:
        for host in ("localhost:1", "[::1]:8080", "127.0.0.1"):
            await shore.get("/", headers={"Host": host})
        for host in ("other.example", "127.0.0.1.other.example", "other.example@localhost"):
            await shore.get("/api/stations", 403, headers={"Host": host})


async def test_a_password_guards_everything_over_tls_and_is_never_logged(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("PAGES", PASSWORD)
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    authority.configure_trust(trust)
    async with shore_pages(tmp_path, 'password_env = "PAGES"\ntls_cert_file = "pem"') as shore:
        shore.url = shore.url.replace("http", "https")
        await shore.store(alert())
        for path in ("/", "/metrics", "/api/alerts", "/stations/buoy-1/wind.csv", "/nothing"):
            await shore.get(path, 401, ssl=trust)
        await shore.ask("POST", ACKNOWLEDGE, 401, json={}, headers=login("wrong"), ssl=trust)
        done = await shore.ask("POST", ACKNOWLEDGE, json={}, headers=login(), ssl=trust)
    assert (done["acknowledged_by"], done["acknowledged"]) == ("Maria", "2027-01-01T12:00:00Z")
    assert PASSWORD not in caplog.text and login()["Authorization"] not in caplog.text


def test_guesses_are_limited_but_lock_out_no_known_browser():
    clock, response = ManualClock(), web.Response()
    access = WebAccess(PASSWORD, None, clock.monotonic)
    right = make_mocked_request("GET", "/", login())
    access.remember(right, response)
    for _ in range(5):
        with pytest.raises(web.HTTPUnauthorized):
            access.admit(make_mocked_request("GET", "/", login("guess")))
    with pytest.raises(web.HTTPTooManyRequests):
        access.admit(right)
    (cookie,) = (f"{each.key}={each.value}" for each in response.cookies.values())
    access.admit(make_mocked_request("GET", "/", {**login(), "Cookie": cookie}))
    with pytest.raises(web.HTTPUnauthorized):
        access.admit(make_mocked_request("GET", "/", {"Cookie": cookie}))
    clock.skip(60)
    access.admit(right)


async def test_another_site_cannot_acknowledge(tmp_path):
    async with shore_pages(tmp_path) as shore:
        await shore.store(alert())
        form = {"token": re.search('name="token" value="(.*?)"', await shore.get("/"))[1], "by": "Ana"}
        path = ACKNOWLEDGE.removeprefix("/api")
        for foreign in (
            {"Origin": "http://other.example"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "same-site"},
        ):
            await shore.ask("POST", path, 403, data=form, headers=foreign)
            await shore.ask("POST", ACKNOWLEDGE, 403, json={}, headers=foreign)
        await shore.ask("POST", path, 403, data={"by": "Ana"})
        await shore.ask("POST", ACKNOWLEDGE, 415, data="{}")
        await shore.ask("POST", ACKNOWLEDGE, 400, json=[1])
        await shore.ask("POST", ACKNOWLEDGE, 413, json={"by": "x" * 5000})
        await shore.ask("POST", "/api/alerts/2/acknowledge", 404, json={})
        await shore.get(path, 405)
        assert (await shore.get("/api/alerts"))["alerts"][0]["acknowledged"] is None
        await shore.ask("POST", path, 303, data={**form, "back": "//other.example"})
        assert shore.headers["Location"] == "/alerts"
        assert (await shore.ask("POST", ACKNOWLEDGE, json={"by": "Late"}))["acknowledged_by"] == "Ana"


async def closed(reader):
    with contextlib.suppress(ConnectionError):
        assert await asyncio.wait_for(reader.read(), 60) == b""


async def test_half_a_request_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "IDLE_S", 0.1)
    async with shore_pages(tmp_path) as shore:
        reader, writer = await asyncio.open_connection("127.0.0.1", shore.port)
        writer.write(b"GET / HTTP/1.1\r\nHost: local")
        await closed(reader)
        writer.close()


async def test_idle_connections_make_way(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 4)
    monkeypatch.setattr(server, "IDLE_S", 600)
    async with shore_pages(tmp_path) as shore:
        idle = [await asyncio.open_connection("127.0.0.1", shore.port) for _ in range(8)]
        assert "Fleet" in await shore.get("/")
        await closed(idle[0][0])
        for _, writer in idle:
            writer.close()
