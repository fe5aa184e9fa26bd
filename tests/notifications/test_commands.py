"""`flsd notify` and `flsd ack`, the shore file's mistakes, and the whole way from a fix to a mailbox."""

import asyncio
import importlib.util
import subprocess
import sys

import pytest

from flsd.runtime.clock import SystemClock
from flsd_sim.iridium.gateway import DirectIpGateway
from flsd_sim.iridium.modem import IMEI, Modem
from flsd_sim.iridium.network import Network
from flsd_sim.iridium.radio import Conditions
from iridium.test_services import SHORE_FILE, STATION_FILE, adrift
from support.builders import alert
from support.command import flsd, free_port, running
from support.iridium import KEY, STATION
from support.pages import Webhook, mail_server, shore_file, shore_pages
from support.waiting import until


@pytest.mark.slow
async def test_with_both_brokers_dead_a_breach_is_mailed_and_then_acknowledged(tmp_path):
    station, shore, port = tmp_path / "station.toml", tmp_path / "shore.toml", free_port()
    network = Network(SystemClock())
    async with (
        Modem(network, conditions=Conditions(session_s=(0.1, 0.2))) as modem,
        DirectIpGateway(network, shore_port=port) as gateway,
        await asyncio.start_server(adrift, "127.0.0.1", 0) as gnss,
        mail_server() as (url, mails),
    ):
        names = {"station": STATION, "imei": IMEI, "modem": modem.path, "dead": free_port()}
        (tmp_path / "key").write_text(KEY.hex())
        (tmp_path / "duty.url").write_text(url)
        station.write_text(STATION_FILE.format(**names, gnss=gnss.sockets[0].getsockname()[1]))
        duty = '[notify.duty]\nurl_file = "duty.url"\nseverity = "critical"\n'
        shore.write_text(SHORE_FILE.format(**names, listen=port, gateway=gateway.port) + duty)
        with running("shore", shore, log=tmp_path / "shore.log"):
            await until(lambda: "DirectIP" in (tmp_path / "shore.log").read_text())
            with running("run", station, log=tmp_path / "station.log"):
                await until(lambda: mails, 120)
            assert "[NOT ACKNOWLEDGED]" in flsd("ack", shore).output
            assert 'did you mean "watch_breach"' in flsd("ack", shore, STATION, "breach", status=1).output
            done = flsd("ack", shore, STATION, "watch_breach", "--by", "Maria")
    assert mails[0]["Subject"] == "CRITICAL buoy-1: The buoy is outside its watch circle"
    assert "370 m from the anchor" in mails[0].get_body().get_content()
    assert done.output == "acknowledged: buoy-1 watch_breach\n"
    assert "[acknowledged by Maria]" in flsd("ack", shore).output


async def test_an_acknowledgement_waits_for_a_stopped_shore(tmp_path):
    async with shore_pages(tmp_path) as shore:
        await shore.store(alert())
    assert "not running" in flsd("ack", tmp_path / "shore.toml", "buoy-1", "--by", "Ana").output
    flsd("ack", tmp_path / "shore.toml", "buoy-9", status=2)
    async with shore_pages(tmp_path) as shore:
        assert (await shore.get("/api/alerts"))["alerts"][0]["acknowledged_by"] == "Ana"


async def test_a_test_notification_says_who_was_reached(tmp_path):
    async with Webhook() as hook:
        file = shore_file(tmp_path, hook.recipient(tmp_path, "duty") + hook.recipient(tmp_path, "boss"))
        hook.failing.add("boss")
        result = await asyncio.to_thread(flsd, "notify", file, status=1)
        await asyncio.to_thread(flsd, "notify", file, "duty")
    assert "duty: sent" in result.output
    assert "boss: not delivered: it answered with HTTP status 503" in result.output
    assert [each["title"] for each in hook.of("duty")] == ["TEST from flsd shore"] * 2


@pytest.mark.parametrize(
    ("keys", "url", "words"),
    [
        ("", "", "notify.duty.url_file: missing"),
        ('url = "json://SECRET@127.0.0.1"', "", "notify.duty.url: unknown key"),
        ('url_env = "FLSD_TEST_UNSET"', "", "notify.duty.url_env: the environment variable"),
        ('url_file = "url"', "nothing://SECRET", "notify.duty.url_file: does not hold one URL"),
        ('url_file = "url"', "json://127.0.0.1/SECRET\njson://127.0.0.1/b", "holds 2 URLs"),
        ('url_file = "url"\nstations = ["bouy-1"]', "", 'did you mean "buoy-1"'),
        ('url_file = "url"\nignore = ["tilts"]', "", 'did you mean "tilt"'),
    ],
)
def test_mistakes_are_named_without_the_secret(tmp_path, caplog, keys, url, words):
    (tmp_path / "url").write_text(url)
    result = flsd("notify", shore_file(tmp_path, f"[notify.duty]\n{keys}"), status=2)
    assert words in result.output
    assert "SECRET" not in result.output + caplog.text


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    file = shore_file(tmp_path, '[notify.duty]\nurl_file = "key"')
    assert '".[shore]"' in flsd("notify", file, status=1).output


@pytest.mark.slow
def test_shore_without_recipients_runs_without_apprise(tmp_path):
    script = (
        "import asyncio, pathlib, sys; sys.modules['apprise'] = None\n"
        "from flsd.config.shore import load_shore; from flsd.shore.service import run_shore\n"
        "stop = asyncio.Event(); stop.set()\n"
        "asyncio.run(run_shore(load_shore(pathlib.Path(sys.argv[1])), stop))"
    )
    subprocess.run([sys.executable, "-c", script, shore_file(tmp_path)], check=True)
    assert (tmp_path / "shore-data" / "shore.db").exists()
