"""Two shores, a buoy and real brokers."""

import asyncio
import contextlib
import shutil
import time
from pathlib import Path

import pytest

from flsd.commissioning.pairing import probe_peer
from flsd.config.shore import load_shore
from flsd.incidents.acknowledging import put_acknowledgement, read_active
from flsd.links.commands import Command
from flsd.runtime.clock import configured_clock
from flsd.shore.sending import commands_of, submit_command
from support.broker import Broker
from support.builders import brief_alert, random_record
from support.command import free_port
from support.mqtt_endpoints import Buoy, Shore
from support.pages import Webhook
from support.waiting import until

pytestmark = pytest.mark.slow

ACL = Path(__file__).parents[2] / "deploy/mosquitto/acl"


def shore_of(folder, name, links, hook=None, peer=""):
    (folder / name).mkdir(exist_ok=True)
    recipients = hook.recipient(folder / name, name, "repeat_s = 1") if hook else ""
    return Shore(folder, f'[shore]\nname = "{name}"\n[peer]\n{peer}\n{links}{recipients}', name=name)


def active(shore, code):
    return [each for each in read_active(shore.data_dir) if each.alert.code == code]


def send(shore, name, **arguments):
    config = load_shore(shore.file)
    submit_command(config, "buoy-1", Command(0, time.time() + 600, name, **arguments), time.time())


def command_log(shore):
    entries = commands_of(load_shore(shore.file), "buoy-1", 50)
    return [(each.command.id, each.command.name, each.result and each.result.ok) for each in entries]


def copied(*shores):
    return all((each.snapshot() or {}).get("peer", {}).get("copied") for each in shores)


async def test_a_shore_that_returns_gets_all_from_the_other_and_shares_its_acknowledgement(tmp_path):
    """With names alone, under the shipped ACL, and with the buoy gone."""
    passwords = {"flsd-shore": "secret", "buoy-1": "secret"}
    (tmp_path / "password").write_text("secret")
    with Broker(tmp_path, passwords=passwords, acl=ACL.read_text()) as broker:
        link = {n: broker.link("cell", username=n, password_file=tmp_path / "password") for n in passwords}
        async with Webhook() as hook, contextlib.AsyncExitStack() as stack:
            north, south = (shore_of(tmp_path, name, link["flsd-shore"], hook) for name in ("north", "south"))
            await stack.enter_async_context(north)
            async with Buoy(tmp_path, link["buoy-1"]) as buoy:
                past = [brief_alert(time.time() - 9000), brief_alert(time.time() - 8000, state="cleared")]
                await buoy.add(*(random_record(n, 12) for n in range(30)), *past, brief_alert(time.time()))
                await buoy.drained()
            await stack.enter_async_context(south)
            await until(lambda: len(south.stored("records")) == 30 and hook.of("south"))
            assert south.stored("records") == buoy.stored("records")
            assert south.stored("alerts") == buoy.stored("alerts")
            assert hook.of("south")[0]["title"].startswith("CRITICAL")
            assert hook.of("south")[0]["message"].endswith("From shore south")

            put_acknowledgement(south.data_dir, active(south, "watch_breach")[0], "Maria")
            await until(lambda: active(north, "watch_breach")[0].acknowledged_by == "Maria")

            await south.stop()
            shutil.rmtree(south.data_dir)
            told = len(hook.of("south"))
            await south.start()
            await until(lambda: len(south.stored("records")) == 30 and copied(south))
            assert active(south, "watch_breach")[0].acknowledged_by == "Maria"
            assert len(hook.of("south")) == told


async def test_commands_run_once_and_a_cancelled_order_stays_cancelled(tmp_path):
    with Broker(tmp_path) as broker:
        link = broker.link("cell")
        north = shore_of(tmp_path, "north", link, peer='name = "south"')
        south = shore_of(tmp_path, "south", link, peer='name = "north"')
        buoy = Buoy(tmp_path, link)
        async with contextlib.AsyncExitStack() as stack:
            await asyncio.gather(*map(stack.enter_async_context, (north, south, buoy)))
            send(north, "maintenance", until=time.time() + 9000)
            send(south, "watch-circle", radius_m=300.0)
            await until(lambda: [ok for *_, ok in command_log(north) + command_log(south)] == [True] * 4)
            assert command_log(north) == command_log(south)
            assert sorted(each.name for each in buoy.executed) == ["maintenance", "watch-circle"]

            await north.stop()
            send(south, "maintenance")
            await until(lambda: [ok for *_, ok in command_log(south)] == [True] * 3)
            await buoy.stop()
            await south.stop()
            shutil.rmtree(buoy.folder / "data")
            buoy.executed.clear()
            buoy.configure(link, "[routing]\nack_timeout_s = 1\nprobe_s = 0.3\nstatus_s = 1\n")
            await north.start()
            await buoy.start()
            await until(lambda: north.snapshot()["counts"].get("statuses", 0) >= 2)
            assert len(command_log(north)) == 2, "it cannot know what the other has cancelled"

            await south.start()
            await until(lambda: command_log(south)[3:] and command_log(south)[3][2])
            assert [(each.name, each.radius_m) for each in buoy.executed] == [("watch-circle", 300.0)]
            assert len(command_log(north)) == len(command_log(south)) == 4


@pytest.mark.parametrize("common", [True, False])
async def test_a_broker_each_with_or_without_one_in_common(tmp_path, common):
    with Broker(tmp_path) as one, Broker(tmp_path) as two, Broker(tmp_path) as third:
        between = third.link("shores") if common else ""
        north = shore_of(tmp_path, "north", one.link("a") + between, peer='name = "south"')
        south = shore_of(tmp_path, "south", two.link("b") + between, peer='name = "north"')
        south.file.write_text(
            south.file.read_text().replace("[peer]", f"compare_s = {int(not common)}\n[peer]")
        )
        async with contextlib.AsyncExitStack() as stack:
            await asyncio.gather(*map(stack.enter_async_context, (north, south)))
            await until(lambda: not common or copied(north, south))
            links = one.link("a") + ("" if common else two.link("b"))
            buoy = await stack.enter_async_context(Buoy(tmp_path, links))
            await until(lambda: all(each.up for each in buoy.uplink.link_status()))
            await buoy.add(random_record(0, 2), brief_alert(time.time()))
            send(south, "status")
            await until(lambda: [ok for *_, ok in command_log(south)] == [True] and south.stored("records"))
            await until(lambda: south.stored("alerts") == north.stored("alerts") == buoy.stored("alerts"))
            assert south.stored("records") == buoy.stored("records")
            assert len(buoy.executed) == 1


async def test_each_reports_the_other_quiet_and_check_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr("flsd.commissioning.pairing._TIMEOUT_S", 1.0)

    async def check(shore):
        config = load_shore(shore.file)
        return [str(each) for each in await probe_peer(config, configured_clock(config.clock))]

    with Broker(tmp_path) as one, Broker(tmp_path) as two:
        north = shore_of(tmp_path, "north", one.link("a"), peer='name = "south"\nsilent_s = 1')
        south = shore_of(tmp_path, "south", two.link("b"), peer='name = "north"\nsilent_s = 1')
        async with contextlib.AsyncExitStack() as stack:
            await asyncio.gather(*map(stack.enter_async_context, (north, south)))
            assert (await check(north))[0].startswith("FAIL  peer: this shore and shore south cannot hear")
            await until(lambda: active(north, "peer_silent") and active(south, "peer_silent"))
            await south.stop()
            south.file.write_text(south.file.read_text() + one.link("a"))
            await south.start()
            await until(lambda: not active(north, "peer_silent") and not active(south, "peer_silent"))
            monkeypatch.undo()
            heard, warning = await check(north)
            assert heard == "ok    peer: shore south hears this one, and answers over a"
            assert "has no [notify.NAME]" in warning


async def test_a_lone_shore_pings_the_dead_mans_url(tmp_path, monkeypatch):
    pings, port = [], free_port()

    async def take(reader, writer):
        pings.append(await reader.readline())
        writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    monkeypatch.setenv("PING", f"http://127.0.0.1:{port}/s3cret")
    monkeypatch.setenv("DUTY", f"json://127.0.0.1:{port}/")
    tables = '[dead_man]\nurl_env = "PING"\nevery_s = 1\n[notify.duty]\nurl_env = "DUTY"\n'
    with Broker(tmp_path) as broker:
        async with (
            await asyncio.start_server(take, "127.0.0.1", port),
            Shore(tmp_path, tables + broker.link("a")),
        ):
            await until(lambda: pings)
    assert pings[0] == b"GET /s3cret HTTP/1.1\r\n"
