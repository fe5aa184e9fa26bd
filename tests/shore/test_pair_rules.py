"""What two shores make of each other's changes, on a manual clock, and the dead-man's URL."""

import asyncio
import contextlib
import logging
import sqlite3
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
from aiohttp import web

from flsd.config.shore import load_shore
from flsd.core.errors import BadInputError
from flsd.links.commands import Command
from flsd.links.iridium.compact import SensorNames
from flsd.links.iridium.frames import UP, FrameSigner
from flsd.links.iridium.uplink import pack_alert
from flsd.shore import command_log
from flsd.shore.dead_man import DeadManSwitch, read_dead_man_url
from flsd.shore.notifications import acknowledgements
from flsd.shore.peer.items import merge_items
from flsd.shore.peer.messages import STREAMS, PeerMessage
from flsd.shore.peer.replica import Replica
from flsd.shore.peer.service import PeerService
from flsd.shore.peer.session import FRESH_S, PeerSession
from flsd.shore.readiness import impairment
from flsd.shore.satellite.delivery import Delivery
from flsd.shore.satellite.downlink_sender import DownlinkSender, Route
from flsd.shore.satellite.intake import Intake, SatelliteStation
from flsd.shore.writer import StoreError
from support.builders import alert, random_record
from support.clock import NOON, ManualClock
from support.command import free_port
from support.mqtt_endpoints import stored
from support.notifying_shore import notifying_shore
from support.pages import Webhook, shore_file
from support.waiting import until
from support.wires import in_background


@pytest.fixture
async def hook():
    async with Webhook() as webhook:
        yield webhook


@contextlib.asynccontextmanager
async def paired(folder, name, hook, clock):
    (folder := folder / name).mkdir(exist_ok=True)
    tables = hook.recipient(folder, name, "repeat_s = 600") + hook.recipient(
        folder, f"{name}-boss", "after_s = 1500"
    )
    async with notifying_shore(folder, tables, clock, name=name) as shore:
        shore.inbox.partner.peer = "south" if name == "north" else "north"
        shore.inbox.partner.parity = int(name == "south")
        merge = partial(merge_items, shore.inbox, shore.notifications, link="peer")
        shore.replica = Replica(shore.inbox, clock, merge)
        shore.database = folder / "shore-data/shore.db"
        await shore.replica.open()
        yield shore


@pytest.fixture
async def pair(tmp_path, hook):
    clock = ManualClock()
    async with (
        paired(tmp_path, "north", hook, clock) as north,
        paired(tmp_path, "south", hook, clock) as south,
    ):
        yield north, south


async def exchange(north, south):
    """Copy both ways until neither has more, which must come soon."""
    for _ in range(10):
        moved = False
        for sender, receiver in ((north, south), (south, north)):
            await sender.inbox.save_contacts()
            sender.replica.theirs = dict(receiver.replica.ours)
            sender.replica.start_over()
            for stream in STREAMS:
                if batch := await sender.replica.next_batch(stream, even_empty=False):
                    moved |= await receiver.replica.take(batch, "peer")
        if not moved:
            return
    raise AssertionError("the changes go round for ever")


async def wait(pair, seconds):
    await pair[0].wait(seconds, step=seconds or 1)
    await pair[1].wait()


async def test_both_notify_and_one_acknowledgement_stops_both(pair, hook):
    north, south = pair
    await north.store(alert())
    await exchange(*pair)
    await wait(pair, 0)
    await south.acknowledge()
    await exchange(*pair)
    await wait(pair, 9000)
    assert sorted(hook.tries) == ["north", "south"]


async def test_a_shore_that_does_not_hear_the_acknowledgement_escalates(pair, hook):
    for shore in pair:
        await shore.store(alert())
    await pair[0].acknowledge()
    await wait(pair, 1500)
    assert sorted(hook.tries) == ["south", "south-boss"]


@pytest.mark.parametrize(
    ("later", "covered"),
    [
        ([alert(NOON + 60, state="update")], True),
        ([alert(NOON + 60, state="cleared"), alert(NOON + 120)], False),
        ([alert(NOON + 120)], False),
        ([alert(NOON + 60, state="cleared"), alert(NOON + 180, state="update")], False),
    ],
)
async def test_a_late_acknowledgement_covers_only_its_own_breach(pair, later, covered):
    north, south = pair
    await north.store(alert())
    await north.acknowledge()
    north.clock.skip(200)
    await south.store(*later)
    await exchange(*pair)
    for shore in pair:
        assert [each.acknowledged is not None for each in await shore.active()] == [covered]


async def test_a_withdrawal_and_its_remark_reach_the_other_and_resume_escalation(pair, hook):
    north, south = pair
    await north.store(alert())
    await north.acknowledge()
    await exchange(*pair)
    (incident,) = await south.active()
    await south.inbox.writer.run(  # by a clock that is behind
        lambda db: acknowledgements.respond(db, "south", incident, "withdraw", "Ola", NOON - 50, "No boat")
    )
    await south.notifications.settle("buoy-1", "watch_breach")
    await exchange(*pair)
    north.clock.skip(1500)
    await wait(pair, 0)
    assert sorted(hook.tries) == ["north", "north-boss", "south", "south-boss"]
    (incident,) = await north.active()
    entries = await north.inbox.writer.run(lambda db: acknowledgements.responses(db, "north", incident))
    assert {(each.who, each.remark) for each in entries} == {("Maria", ""), ("Ola", "No boat")}


@pytest.mark.parametrize(("code", "covered"), [("station_silent", True), ("shore_rebuilt", False)])
async def test_shores_own_alerts_stay_its_own_but_share_an_acknowledgement(pair, code, covered):
    north, south = pair
    await north.store(alert(NOON, code))
    north.clock.skip(7)
    await south.store(alert(NOON + 7, code))
    await north.acknowledge()
    await exchange(*pair)
    assert [(each.raised, each.acknowledged is not None) for each in await south.active()] == [
        (NOON + 7, covered)
    ]


async def test_a_breach_that_ended_long_ago_untold_is_reported_once(pair, hook):
    north, south = pair
    await north.store(alert(NOON - 90000), alert(NOON - 80000, state="cleared"))
    await exchange(*pair)
    await south.wait(1800, step=600)
    assert [each["title"].split()[0] for each in hook.of("south")] == ["CLEARED"]


async def test_an_untold_breach_outlasts_the_next_and_never_reads_as_its_end(pair, hook):
    north = pair[0]
    await north.store(alert(NOON - 90000), alert(NOON - 80000, state="cleared"), alert())
    await north.wait(60)
    assert [each["title"].split()[0] for each in hook.of("north")] == ["CRITICAL"]
    await north.store(alert(NOON + 60, state="cleared"))
    await north.wait(60)
    assert [each["title"].split()[0] for each in hook.of("north")] == ["CRITICAL", "CLEARED", "CLEARED"]


async def test_commands_given_in_one_second_get_different_ids_and_both_shores_deliver_them(pair):
    for number, shore in enumerate(pair * 2):
        order = command_log.Order(str(number), "buoy-1", NOON, "Maria", Command(0, NOON + 600, "status"))
        await shore.inbox.issue(order)
    await exchange(*pair)
    for shore in pair:
        assert sorted(each.id - NOON for each in shore.inbox.waiting_commands("buoy-1")) == [0, 1, 2, 3]


async def test_a_station_that_only_one_hears_is_in_contact_on_both(pair):
    pair[0].inbox.heard("buoy-1", "directip", NOON, satellite=True)
    await exchange(*pair)
    assert pair[1].inbox.contacts == pair[0].inbox.contacts


async def test_a_restored_backup_hides_no_change_in_either_direction(tmp_path, hook):
    clock, records = ManualClock(), [random_record(number, 2) for number in range(6)]
    async with paired(tmp_path, "south", hook, clock) as south:
        async with paired(tmp_path, "north", hook, clock) as north:
            await north.store(records[0])
            await exchange(north, south)
            with contextlib.closing(sqlite3.connect(north.database)) as db:
                db.execute("VACUUM INTO ?", [str(tmp_path / "backup")])
            await north.store(*records[1:4])
            await exchange(north, south)
        (tmp_path / "backup").replace(north.database)
        async with paired(tmp_path, "north", hook, clock) as north:
            await north.store(*records[4:])
            await exchange(north, south)
    assert [stored(each.database, "records", "buoy-1") for each in (north, south)] == [records] * 2


def test_a_replayed_message_is_never_live():
    north, south = PeerSession(), PeerSession()
    assert not south.accept(north.next(0), PeerMessage(north.echoes()), 0)
    first, second = [(south.next(1), PeerMessage(south.echoes())) for _ in range(2)]
    assert not north.accept(first[0]._replace(epoch=7), replace(first[1], check=True), 1)
    assert north.accept(*first, 1)
    assert north.is_repeat(first[0])
    north.next(FRESH_S)
    assert not north.accept(*second, FRESH_S + 1), "held back for a minute"
    restarted = PeerSession()
    restarted.next(0)
    assert not restarted.accept(*first, 1)


@contextlib.asynccontextmanager
async def talking(pair):
    """Two peer services whose only broker is a function call."""

    async def sound():
        return ""

    services = [PeerService(each.config, each.inbox, each.clock, each.notifications, sound) for each in pair]
    async with contextlib.AsyncExitStack() as stack:
        for shore, service, other in zip(pair, services, services[::-1], strict=True):
            shore.inbox.partner = service
            post = partial(other._receive, "wire")
            service._links = [SimpleNamespace(post=post, run=lambda *_: asyncio.Event().wait())]
        for service in services:
            await stack.enter_async_context(in_background(service.run()))
        await until(lambda: all(each.present and each.describe()["copied"] for each in services))
        yield


async def test_a_breach_by_satellite_is_on_both_before_the_gateway_is_answered(pair, monkeypatch):
    monkeypatch.setattr("flsd.shore.peer.service._HANDOVER_S", 60)
    north, south = pair
    signer = FrameSigner("buoy-1", b"k")
    station = SatelliteStation(signer, SimpleNamespace(value=SensorNames()), None)
    async with talking(pair):
        intake = Intake("directip", {"1": station}, north.inbox, north.clock)
        assert await intake.accept(Delivery(imei="1", payload=signer.close(UP, [pack_alert(alert())])))
        assert [each.alert.code for each in await south.active()] == ["watch_breach"]


@pytest.mark.parametrize("first_sends", [True, False])
async def test_a_receipt_is_paid_for_once(pair, first_sends):
    paid, senders = [], {}

    async def pay(name, frame):
        paid.append(name)

    async with talking(pair), contextlib.AsyncExitStack() as stack:
        for name, shore in zip(("north", "south"), pair, strict=True):
            route = Route("directip", partial(pay, name))
            senders[name] = DownlinkSender(FrameSigner("buoy-1", b"k"), route, shore.inbox, shore.clock, 0)
            await stack.enter_async_context(in_background(senders[name].run()))
        senders["south"].acknowledge(5, 0)
        if first_sends:
            senders["north"].acknowledge(5, 0)
            await until(lambda: not senders["south"]._receipts)
        await pair[0].clock.advance(50)
    assert paid == ["north" if first_sends else "south"]


async def test_the_dead_mans_url_is_pinged_only_while_shore_can_notify(tmp_path, hook, caplog):
    pings, port, broker = [], free_port(), SimpleNamespace(connected=True)

    async def take(request):
        pings.append(request.path)
        return web.Response()

    runner = web.ServerRunner(web.Server(take, access_log=None))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    (tmp_path / "ping.url").write_text(f"# ours\r\nhttp://127.0.0.1:{port}/s3cret\r\n", encoding="utf-8-sig")
    tables = hook.recipient(tmp_path, "duty") + '[dead_man]\nurl_file = "ping.url"\n'
    caplog.set_level(logging.DEBUG)
    async with notifying_shore(tmp_path, tables) as shore:
        impaired = partial(impairment, shore.config, shore.inbox, [broker], shore.notifications.senders)
        switch = DeadManSwitch(read_dead_man_url(shore.config), 60, shore.clock, impaired)

        async def pinged():
            await shore.wait(60)
            before = len(pings)
            await switch.step()
            return len(pings) > before

        assert await pinged()
        hook.failing.add("duty")
        await shore.store(alert())
        assert not await pinged()
        hook.failing.clear()
        assert await pinged()
        broker.connected = False
        assert not await pinged()
        broker.connected = True
        await runner.cleanup()
        assert not await pinged()
        await shore.inbox.writer.run(lambda db: db.execute("PRAGMA query_only = ON"))
        with pytest.raises(StoreError):
            await shore.store(random_record(0, 2))
        await switch.step()
        assert switch.problem.startswith("its database")
    assert pings == ["/s3cret"] * 2
    assert "it cannot be reached" in caplog.text and "s3cret" not in caplog.text


@pytest.mark.parametrize(
    ("name", "tables", "words"),
    [
        (None, '[peer]\nname = "south"', "shore.name: missing"),
        ("a/b", "", "shore.name: use up to 64"),
        ("north", '[peer]\nname = "north"', "peer.name: is this shore's own"),
        ("north", '[peer]\nlinks = ["cell"]', "peer.links: 'cell' is not a link"),
        (None, '[dead_man]\nurl_file = "key"', "dead_man: needs a"),
        (None, '[dead_man]\nurl_file = "key"\n[notify.a]\nurl_env = "A"', "url_file: does not hold one URL"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, name, tables, words):
    with pytest.raises(BadInputError, match=words):
        read_dead_man_url(load_shore(shore_file(tmp_path, tables, name=name)))
