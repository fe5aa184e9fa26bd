"""Restarts, the event log, commands, status, the support bundle and systemd's watchdog."""

import asyncio
import json
import socket
import tarfile
import threading

import aiohttp
import pytest

from flsd.commissioning.bundle import without_secrets
from flsd.config.station import load_station
from flsd.core.errors import FlsdError
from flsd.core.times import format_time
from flsd.processing.processor import Processor
from flsd.station.service import run_station
from support.broker import Broker
from support.command import flsd, free_port
from support.gnss import away
from support.mqtt_endpoints import Shore, key_of
from support.station import RunningStation, assert_replay_agrees, assert_unbroken
from support.waiting import until

pytestmark = pytest.mark.slow


async def in_thread(*args, **options):
    return await asyncio.to_thread(flsd, *args, **options)


async def test_a_restart_rebuilds_the_open_interval_and_is_logged_with_what_changed(tmp_path):
    async with RunningStation(tmp_path, interval_s=120) as station:
        await station.start()
        await station.sees(lambda status: status.sensors[0].accepted > 10)
        await station.stop()
        station.tables = "[storage]\nsync_s = 2\n"
        await station.start()
        await station.records(0)
    events = [(event.kind, event.detail) for event in station.stored("events")]
    assert sorted(kind for kind, _ in events) == ["configuration", "outage", "start", "start", "stop", "stop"]
    assert ("configuration", "Changed: storage.sync_s") in events
    assert dict(events)["outage"].endswith("after a clean stop")
    assert "downtime" in station.stored("records")[0].flags
    assert_unbroken(station.stored("records"))
    assert_replay_agrees(station.file, tmp_path)


async def test_a_second_station_is_kept_out_of_the_folder(tmp_path):
    async with RunningStation(tmp_path) as station:
        await station.start()
        with pytest.raises(FlsdError, match="another flsd run is using this data folder"):
            await run_station(load_station(station.file), asyncio.Event())


async def test_commands_take_effect_and_outlast_a_restart(tmp_path):
    with Broker(tmp_path) as broker:
        async with (
            Shore(tmp_path, broker.link("cell")) as shore,
            RunningStation(tmp_path, broker.link("cell")) as station,
        ):
            # Commands expire, so shore must be on the station's fast clock.
            await shore.stop()
            shore.file.write_text(f"{shore.file.read_text()}{station.clock_table}")
            await shore.start()
            await station.start()

            async def send(*words, status=0):
                return (await in_thread("send", shore.file, "buoy-1", *words, status=status)).output

            assert "watching 500 m" in await send("watch-circle", "--radius", 500)
            station.gnss.metres = 400
            await station.stop()
            await station.start()
            await station.records(2)
            status = await station.sees(lambda status: status.distance_m == 400)
            assert (status.radius_m, status.alerts) == (500, ())

            assert "no mooring alerts until" in await send("maintenance", "2h")
            await send("watch-circle", "--reset")
            await station.records(2)
            assert "maintenance" in station.stored("records")[-1].flags
            await send("maintenance", "off")
            breach = await station.raises("watch_breach")
            assert (breach.latitude, breach.longitude) == pytest.approx(away(400), abs=1e-5)
            assert "watch_breach" in await send("status")

            first = station.stored("records")[0]
            assert "1 records" in await send("resend", format_time(first.start), format_time(first.end))
            assert "reopened" in await send("restart", "gnss")
            assert 'did you mean "gnss"' in await send("restart", "gnns", status=1)
            await until(lambda: sum(event.kind == "command" for event in shore.stored("events")) == 8)
    assert_replay_agrees(station.file, tmp_path)


async def test_status_and_a_bundle_without_secrets(tmp_path):
    (tmp_path / "password").write_text("hunter2-secret")
    with Broker(tmp_path) as broker:
        link = broker.link("cell", username="the-account", password_file="password")
        async with Shore(tmp_path, broker.link("cell")) as shore, RunningStation(tmp_path, link) as station:
            await station.start()
            await station.breaks_loose(shore)
            await station.records(1)
            text = (await in_thread("status", station.file)).stdout
            assert "watch_breach" in text
            assert "400 m from the anchor (radius 250 m)" in text
            assert "cell (mqtt) in use" in text
            assert json.loads((await in_thread("status", station.file, "--json")).stdout)["distance_m"] == 400
            await until(lambda: shore.snapshot()["stations"]["buoy-1"]["status"])
            assert "buoy-1: heard" in (await in_thread("status", shore.file)).stdout
    for file in (station.file, shore.file):
        assert "is not running" in flsd("status", file, status=1).stderr
        flsd("bundle", file, "--out", file.with_suffix(".tar.gz"))
        with tarfile.open(file.with_suffix(".tar.gz")) as bundle:
            content = b"".join(bundle.extractfile(each).read() for each in bundle if each.isfile())
        assert b"watch_breach,raised" in content
        assert (b"$GPRMC" in content) == (file == station.file)
        for secret in ("hunter2", "the-account", key_of("buoy-1").hex()):
            assert secret.encode() not in content


def test_urls_that_could_hold_a_secret_are_hidden():
    settings = {
        "a": ["slack://T0/B0/XXX", "https://h.example/x?k=1"],
        "url": "mqtts://h.example:8883",
        "n": 3,
    }
    assert without_secrets(settings) == settings | {"a": ["slack://(hidden)", "https://(hidden)"]}


def test_a_modems_identity_is_hidden_even_as_a_number():
    assert without_secrets({"iridium": {"imei": 300234010753370}}) == {"iridium": {"imei": "(hidden)"}}


async def test_the_station_serves_its_pages_and_runs_without_them(tmp_path, caplog):
    caplog.set_level("INFO", "flsd")
    address = f"127.0.0.1:{free_port()}"
    async with RunningStation(tmp_path, f'[web]\nlisten = "{address}"\n') as station:
        await station.start()
        await until(lambda: "pages at" in caplog.text)
        async with aiohttp.ClientSession() as browser, browser.get(f"http://{address}/") as page:
            assert "buoy-1" in await page.text()
        await station.stop()
        station.tables += 'password_file = "lost"\n'
        await station.start()
        await until(lambda: "no pages" in caplog.text and "lost: cannot be read" in caplog.text)
        await station.records(0)


async def test_the_watchdog_is_fed_only_while_the_pipeline_moves(tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0flsd-test-{id(systemd)}")
        systemd.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@flsd-test-{id(systemd)}")
        monkeypatch.setenv("WATCHDOG_USEC", "100000")

        async def heard(seconds=30):
            return await asyncio.wait_for(asyncio.get_running_loop().sock_recv(systemd, 99), seconds)

        moving, feed = threading.Event(), Processor.feed
        moving.set()
        monkeypatch.setattr(Processor, "feed", lambda *args: moving.wait() and feed(*args))
        async with RunningStation(tmp_path) as station:
            await station.start()
            assert [await heard() for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            moving.clear()
            with pytest.raises(TimeoutError):
                for _ in range(200):
                    await heard(1)
            moving.set()
            assert await heard() == b"WATCHDOG=1"
