"""Accounts, the login page, sessions and limits on guessing."""

import asyncio
import hashlib
import json
import logging

import pytest
from click.testing import CliRunner

from flsd.cli.main import cli
from flsd.config import accounts
from flsd.web.auth.sessions import LIFETIME_S, SessionStore
from support.accounts import KEYS, PASSWORD, PEOPLE, basic, hidden_fields, log_in, write_accounts
from support.builders import alert
from support.clock import ManualClock
from support.pages import shore_file, shore_pages

BROWSER = {"Accept": "text/html"}


def account(folder, *words, password=PASSWORD, status=0):
    result = CliRunner().invoke(cli, ["account", str(folder / "shore.toml"), *words], input=f"{password}\r\n")
    assert result.exit_code == status, result.output
    return result.output


def test_an_account_is_stored_as_a_salted_scrypt_hash_in_a_private_file(tmp_path):
    shore_file(tmp_path, f"[web]\n{KEYS}")
    account(tmp_path, "add", "acme", "--role", "client", "--station", "buoy-2")
    (stored,) = json.loads((tmp_path / "accounts.json").read_text())
    salt, digest = map(bytes.fromhex, stored["password_hash"].split("$")[-2:])
    assert hashlib.scrypt(PASSWORD.encode(), salt=salt, n=8192, r=8, p=10, dklen=32) == digest
    assert (tmp_path / "accounts.json").stat().st_mode & 0o777 == 0o600
    assert account(tmp_path, "list") == "acme: client of buoy-2\n"


@pytest.mark.parametrize(
    ("words", "password", "message"),
    [
        ("add ana --role operator", "short", "10 to 200 characters"),
        ("add MARIA --role operator", PASSWORD, "exists"),
        ("add a:b --role operator", PASSWORD, "a name is"),
        ("add ana --role client", PASSWORD, "at least one station"),
        ("add ana --role client --station bouy-1", PASSWORD, 'did you mean "buoy-1"'),
        ("add ana --role operator --station buoy-1", PASSWORD, "sees every station"),
        ("remove Marie", "", 'did you mean "Maria"'),
    ],
)
def test_a_bad_account_is_refused_and_changes_nothing(tmp_path, words, password, message):
    shore_file(tmp_path, f"[web]\n{KEYS}")
    write_accounts(tmp_path)
    before = (tmp_path / "accounts.json").read_text()
    assert message in account(tmp_path, *words.split(), password=password, status=2)
    assert (tmp_path / "accounts.json").read_text() == before


async def test_a_session_and_its_forms_outlast_a_restart_and_end_at_log_out(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    write_accounts(tmp_path)
    async with shore_pages(tmp_path, KEYS) as shore:
        await shore.store(alert())
        page = await shore.get("/stations/buoy-1?span=1h", 401, headers=BROWSER)
        assert 'type="password"' in page and "Basic" not in shore.headers["WWW-Authenticate"]
        maria = await log_in(shore, "maria ", back=hidden_fields(page)["back"])
        assert shore.headers["Location"] == "/stations/buoy-1?span=1h"
        assert all("HttpOnly" in c and "SameSite=Lax" in c for c in shore.headers.getall("Set-Cookie"))
        form = hidden_fields(await shore.get("/", headers=maria))
        erik = await log_in(shore, "Erik", back="//other.example")
        assert shore.headers["Location"] == "/"
    (kept,) = tmp_path.glob("*/web-sessions.json")
    token = maria["Cookie"].partition("_session=")[2].partition(";")[0]
    assert token not in kept.read_text() + caplog.text and PASSWORD not in caplog.text
    async with shore_pages(tmp_path, KEYS) as shore:
        await shore.ask("POST", "/alerts/1/acknowledge", 403, data=form, headers=erik)  # Maria's token
        await shore.ask("POST", "/alerts/1/acknowledge", 303, data={**form, "by": "Erik"}, headers=maria)
        assert (await shore.get("/api/alerts", headers=erik))["alerts"][0]["acknowledged_by"] == "Maria"
        await shore.ask("POST", "/logout", 403, data={"token": "x"}, headers=maria)
        await shore.ask("POST", "/logout", 303, data=form, headers=maria)
    async with shore_pages(tmp_path, KEYS) as shore:
        page = await shore.ask("POST", "/alerts/1/withdraw", 401, data=form, headers={**maria, **BROWSER})
        assert "Nothing was done" in page
        await shore.get("/", headers=erik)


async def test_changes_to_accounts_take_effect_at_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(accounts, "COST", (2, 1, 1))
    write_accounts(tmp_path)
    async with shore_pages(tmp_path, KEYS) as shore:
        acme, maria, erik = [await log_in(shore, name) for name in PEOPLE]
        account(tmp_path, "role", "acme", "--role", "client", "--station", "buoy-2")
        account(tmp_path, "password", "maria", password="another password")
        account(tmp_path, "remove", "erik")
        await shore.get("/stations/buoy-1", 404, headers=acme)
        for ended in (maria, erik, basic("Maria"), basic("Erik")):
            await shore.get("/", 401, headers=ended)
        (tmp_path / "accounts.json").write_text("[{")
        await shore.get("/", headers=basic("Maria", "another password"))
        assert "accounts.json: Expecting" in caplog.text


async def test_the_single_password_logs_in_but_passes_for_no_account(tmp_path):
    write_accounts(tmp_path)
    (tmp_path / "password").write_text("the single one")
    keys = f'{KEYS}password_file = "password"'
    async with shore_pages(tmp_path, keys) as shore:
        await shore.store(alert())
        await shore.get("/metrics", 401)
        assert shore.headers["WWW-Authenticate"].startswith("Basic")
        await log_in(shore, "Erik", "the single one", 401)
        ana = await log_in(shore, "Ana", "the single one")
        done = await shore.ask("POST", "/api/alerts/1/acknowledge", json={"by": "Erik"}, headers=ana)
        assert done["acknowledged_by"] == "Erik (no account)"
    (tmp_path / "password").write_text("a new one")
    async with shore_pages(tmp_path, keys) as shore:
        await shore.get("/", 401, headers=ana)


async def test_guesses_are_limited_even_in_parallel_and_for_whoever_has_another_account(tmp_path):
    async def guess(number):
        async with shore.session.get(shore.url, headers=basic("Erik", f"guess {number}")) as answer:
            return answer.status

    write_accounts(tmp_path)
    async with shore_pages(tmp_path, KEYS) as shore:
        acme, maria = await log_in(shore, "acme"), await log_in(shore, "Maria")
        answers = await asyncio.gather(*map(guess, range(8)))
        assert sorted(answers) == [401] * 5 + [429] * 3
        await log_in(shore, "Erik", status=429, headers={"Cookie": acme["Cookie"].partition("; ")[2]})
        await shore.get("/", headers=maria)
        await log_in(shore, "Maria", headers={"Cookie": maria["Cookie"].partition("; ")[2]})
        page = await shore.get("/", 429, headers={**basic("Erik"), **BROWSER})
        assert "Wait a minute" in page and 'name="viewport"' in page


async def test_another_site_cannot_log_a_browser_in(tmp_path):
    write_accounts(tmp_path)
    async with shore_pages(tmp_path, KEYS) as shore:
        await log_in(shore, "acme", status=403, headers={"Origin": "http://other.example"})
        await log_in(shore, "acme", status=403, token="")


async def test_a_session_expires_and_needs_no_disk(tmp_path):
    clock = ManualClock()
    sessions = SessionStore(tmp_path / "absent" / "sessions.json", clock.now)
    token = await sessions.open("Maria", True, "hash")
    clock.skip(LIFETIME_S - 1)
    assert sessions.find(token).name == "Maria"
    clock.skip(1)
    assert sessions.find(token) is None
