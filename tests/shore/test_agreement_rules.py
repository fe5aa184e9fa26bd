"""Comparison, holes, senders and orders, on real databases and a manual clock, without a broker."""

import json
import random
from contextlib import closing
from dataclasses import replace
from functools import partial

import pytest

from flsd.links.commands import Command, CommandResult
from flsd.links.envelope import MessageSigner, Presence
from flsd.model.alerts import Event
from flsd.model.comparison import Answer, KnownOrders, Origin
from flsd.model.messages import MessageId
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.measurements import SensorRow
from flsd.model.records.record import Record
from flsd.model.status import LinkStatus
from flsd.shore.agreement.comparison import Comparison
from flsd.shore.agreement.holes import HoleWatch
from flsd.shore.agreement.own_alerts import OwnAlerts
from flsd.shore.agreement.service import AgreementService
from flsd.shore.alert_reconciler import AlertReconciler
from flsd.shore.command_log import Order
from flsd.shore.routing import Arrival
from flsd.storage.station_database import Change, StationDatabase
from support.builders import ANCHOR, alert, random_record, status
from support.clock import NOON
from support.mqtt_endpoints import stored
from support.notifying_shore import notifying_shore

SIGNER = MessageSigner("b1", bytes(32))
INSIDE = {"latitude": ANCHOR[0] + 0.001, "longitude": ANCHOR[1]}
"""111 m from the anchor."""


def measured(n, samples=600, **more):
    return Record(NOON + 600 * n, sensors=(SensorRow("gnss", samples, 0),), **more)


class Scene:
    def __init__(self, shore, aboard):
        self.shore, self.inbox, self.clock, self.aboard = shore, shore.inbox, shore.clock, aboard
        self.service = AgreementService(shore.config, shore.inbox, shore.clock)
        self.reconciler = AlertReconciler(shore.config, shore.inbox, shore.clock)
        self.holes = HoleWatch(shore.inbox, shore.clock, OwnAlerts(shore.inbox, shore.clock))
        self.began, self.queries = {}, []

    async def ashore(self, *items):
        for item in items:
            await self.inbox.store("b1", item, "cell")

    def stored(self, part, name="b1"):
        return stored(self.inbox.writer.manager.path, part, name)

    async def codes(self):
        await self.service.review_alerts()
        return sorted(each.alert.code for each in await self.shore.active())

    async def compare(self, active=()):
        async def ask(query):
            self.queries.append(query)
            while self.aboard.refresh_digest():
                pass
            answer = replace(self.aboard.answer(query), active=active)
            return from_json(Answer, json.loads(json.dumps(to_json(answer))))

        self.queries.clear()
        comparison = Comparison(self.inbox, self.clock, "b1", ask)
        await comparison.run(0)
        return comparison

    def arrive(self, topic, run, *bodies, previous=None, released=False, epoch=None, late_s=0):
        sent = self.clock.now() - late_s
        origin = [] if released else [Origin(run, previous, int(sent - self.began.setdefault(run, sent)))]
        payload = SIGNER.sign(topic, MessageId(epoch or run, 1), sent, *bodies, *origin)
        arrival = Arrival("b1", topic, SIGNER.open(topic, payload), "cell", True, lambda _: None)
        self.service.router.note(arrival)
        return arrival

    async def send(self, run, item, **how):
        await self.service.router.store(self.arrive(type(item).__name__.lower(), run, item, **how), item)

    async def report(self, run, after_s=10, orders=(0, 0, 0), facts=None, **how):
        self.clock.skip(after_s)
        now = self.clock.now()
        usual = {"last_record": now - 600, "fix_time": now, "uptime_s": now - self.began.setdefault(run, now)}
        body = status(now, **{**usual, **INSIDE, **(facts or {})})
        known = [] if how.get("released") else [KnownOrders(orders)]
        arrival = self.arrive("status", run, Presence(), body, *known, **how)
        await self.service.router.store_status(arrival, body, online=True)
        await self.reconciler.check()

    async def order(self, name, **arguments):
        now = self.clock.now()
        command = Command(0, now + 7200, name, **arguments)
        entry = await self.inbox.issue(Order(f"{name}{arguments}", "b1", now, "Maria", command))
        await self.ashore(CommandResult(entry.command.id, now, True))
        return entry.command.id

    async def carry_out(self):
        commands = self.inbox.waiting_commands("b1", automatic=True)
        await self.ashore(*(CommandResult(each.id, self.clock.now(), True) for each in commands))
        return commands


@pytest.fixture
async def scene(tmp_path):
    async with notifying_shore(tmp_path, "", stations=["b1"]) as shore:
        with closing(StationDatabase(None, "b1")) as aboard:
            yield Scene(shore, aboard)


async def test_only_what_is_missing_is_fetched_and_agreement_then_takes_one_query(scene):
    chance = random.Random(1)
    items = [measured(n) for n in chance.sample(range(-60000, 0), 150)] + [random_record(n) for n in range(9)]
    items += [alert(NOON - 5000 * n, "tilt") for n in range(9)] + [
        Event(NOON - n - 0.25, "power") for n in range(9)
    ]
    scene.aboard.apply(Change(items))
    missing = chance.sample(items[:159], 12) + items[160:162] + items[-1:]
    await scene.ashore(*(item for item in items if item not in missing), alert(NOON - 1, "station_silent"))
    assert (await scene.compare()).fetched == len(missing)
    for part in ("records", "events"):
        assert scene.stored(part) == list(getattr(scene.aboard.archive, part)("b1"))
    assert len(scene.stored("alerts")) == 10
    await scene.compare()
    assert len(scene.queries) == 1


@pytest.mark.parametrize("ahead_s", [900, 9e8])
async def test_fetched_history_from_a_wrong_clock_ends_no_breach_and_raises_nothing(scene, ahead_s):
    misdated = [alert(NOON + ahead_s, "capsize"), alert(NOON + ahead_s, state="cleared")]
    scene.aboard.apply(Change([*misdated, alert()]))
    await scene.ashore(alert())
    scene.clock.skip(3600)
    await scene.compare(active=(alert(),))
    assert (len(scene.stored("alerts")), await scene.codes()) == (3, ["watch_breach"])


async def test_other_values_under_one_revision_are_replaced_and_kept(scene):
    await scene.ashore(former := measured(0, clock="gnss"))
    scene.aboard.apply(Change([present := measured(0, clock="system")]))
    assert (await scene.compare()).displaced == [NOON]
    assert (scene.stored("records"), scene.stored("records", "b1~other")) == ([present], [former])


async def test_a_value_that_changed_inside_shores_file_is_put_right(scene):
    scene.aboard.apply(Change([measured(0)]))
    await scene.compare()
    await scene.inbox.writer.run(lambda db: db.execute("UPDATE sensors SET rejected = 7").rowcount)
    await scene.compare()
    assert scene.stored("records") == [measured(0)]


async def test_a_replaced_disk_takes_nothing_from_shore_and_is_not_asked_again(scene):
    await scene.ashore(*(history := [measured(-5000), measured(-1), measured(0)]))
    scene.aboard.apply(Change([Record(NOON, flags=("downtime", "no_data"))]))
    await scene.compare()
    await scene.compare()
    assert (scene.stored("records"), len(scene.queries)) == (history, 1)


async def test_what_neither_end_has_is_reported_once_and_clears_if_it_arrives(scene):
    await scene.ashore(measured(-9), measured(-6), measured(-5, flags=("compact",)), measured(-4))
    await scene.report(1)
    for _ in range(2):
        await scene.holes.check("b1", 0, compared=True)
    (raised,) = scene.stored("alerts")
    assert raised.code == "records_lost"
    assert "T10:40:00Z to " in raised.detail
    assert "T11:10:00Z to " in raised.detail
    await scene.ashore(measured(-8), measured(-7), measured(-5))
    await scene.holes.check("b1", 0, compared=True)
    assert await scene.codes() == []


async def test_a_released_buoy_is_asked_with_resend_and_never_by_satellite(scene):
    await scene.ashore(*map(measured, (-209, -206, -9, -6)))
    links = (LinkStatus("cell", "mqtt"), LinkStatus("sky", "iridium"))
    asked = []
    for _ in range(6):
        await scene.report(1, facts={"links": links, "uptime_s": 9000}, released=True)
        await scene.holes.check("b1", 0, compared=False)
        assert scene.inbox.waiting_commands("b1") == []
        asked += [((each.start - NOON) / 600, (each.end - NOON) / 600) for each in await scene.carry_out()]
    assert asked == [(-205, -146), (-208, -206), (-353, -209)]
    assert await scene.codes() == ["records_lost"]


@pytest.mark.parametrize("previous", [1, None])
async def test_a_restart_or_a_new_disk_is_no_second_sender_even_with_late_messages(scene, previous):
    await scene.report(1)
    await scene.report(1, 600)
    await scene.report(2, 5, previous=previous)
    await scene.report(2, 60, previous=previous)
    await scene.send(1, measured(0), late_s=63)
    assert await scene.codes() == []


async def test_a_restart_after_shores_clock_was_set_back_is_no_second_sender(scene):
    await scene.report(1)
    await scene.report(1, 600)
    await scene.report(2, -300, previous=1)
    await scene.report(2, 60, previous=1)
    assert await scene.codes() == []


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize(("drifter", "moored"), [(1, 2), (2, 1)])
async def test_the_moored_buoy_never_clears_the_drifters_breach(scene, drifter, moored, released):
    report, send = partial(scene.report, released=released), partial(scene.send, released=released)
    outbox = {"epoch": 99}
    for run in (1, 2, 1, 2):
        await report(run)
    await send(drifter, breach := alert(scene.clock.now()), **outbox)
    await report(drifter, facts={"alerts": (breach,), "latitude": 41.0})
    await send(1, measured(0, 600), **outbox)
    await send(2, measured(0, 222), **outbox)
    assert await scene.codes() == ["station_duplicated", "watch_breach"]
    await scene.shore.acknowledge()
    await send(moored, alert(scene.clock.now(), state="cleared", **INSIDE), **outbox)
    for _ in range(3):  # the drifter is now out of range
        await report(moored, 3000)
        assert await scene.codes() == ["station_duplicated", "watch_breach"]
    other = "b1~other" if released else "b1~00000002"
    assert (scene.stored("records"), scene.stored("records", other)) == ([measured(0)], [measured(0, 222)])


async def test_senders_outlast_restarts_of_either_end_and_the_alert_ends_with_the_second(scene):
    for run in (1, 2, 1, 2):
        await scene.report(run)
    await scene.service.router.save()
    scene.service = AgreementService(scene.shore.config, scene.inbox, scene.clock)
    await scene.service.router.load()
    await scene.report(3, previous=2)
    await scene.send(3, measured(0), previous=2)
    assert (scene.stored("records"), scene.stored("records", "b1~00000002")) == ([], [measured(0)])
    await scene.report(1, 4000)
    assert await scene.codes() == ["station_duplicated"]
    await scene.shore.acknowledge()
    assert await scene.codes() == []


async def test_what_a_second_sender_stored_before_it_was_known_is_moved(scene):
    await scene.report(1)
    await scene.report(2)
    await scene.send(2, measured(-50))
    for run in (1, 2):
        await scene.report(run)
    await scene.service.router.move_provisional()
    assert (scene.stored("records"), scene.stored("records", "b1~00000002")) == ([], [measured(-50)])


@pytest.mark.parametrize("released", [False, True])
async def test_a_new_disk_gets_the_orders_in_force_once_and_clears_no_breach(scene, released):
    await scene.report(1, released=released)
    await scene.send(1, Event(NOON, "start"), released=released, epoch=70)
    await scene.order("watch-circle", latitude=ANCHOR[0], longitude=ANCHOR[1], radius_m=400)
    await scene.order("watch-circle", radius_m=50)
    await scene.order("maintenance", until=NOON + 86400)
    await scene.order("link", link="vsat")
    await scene.send(1, alert(scene.clock.now()), released=released, epoch=70)
    await scene.report(2, released=released, facts={"last_record": None})
    await scene.send(2, Event(NOON + 30, "start"), released=released, epoch=71)
    for _ in range(3):
        await scene.report(2, 150, released=released)
    await scene.send(2, alert(scene.clock.now(), state="cleared", **INSIDE), released=released, epoch=71)
    assert await scene.codes() == ["watch_breach"]
    assert scene.inbox.waiting_commands("b1") == []
    circle, maintenance, link = restored = await scene.carry_out()
    assert (circle.latitude, circle.longitude, circle.radius_m) == (*ANCHOR, 50)
    assert (maintenance.until, link.link) == (NOON + 86400, "vsat")
    await scene.report(2, orders=[each.id for each in restored], facts={"radius_m": 50}, released=released)
    assert await scene.carry_out() == []


async def test_an_order_that_stays_unanswered_is_an_alert_until_it_is_restored(scene):
    await scene.order("watch-circle", radius_m=50)
    for codes in ([], [], ["restore_failed"]):
        await scene.report(2, 400)
        assert await scene.codes() == codes
    (restored,) = await scene.carry_out()
    await scene.report(2, orders=(restored.id, 0, 0), facts={"radius_m": 50})
    assert await scene.codes() == []


async def test_a_refused_order_is_one_alert_and_three_tries(scene):
    await scene.order("watch-circle", radius_m=50)
    refused = [0]
    for _ in range(6):
        await scene.report(2, orders=(refused[-1], 0, 0))
        for command in scene.inbox.waiting_commands("b1", automatic=True):
            await scene.ashore(CommandResult(command.id, scene.clock.now(), False, "no [mooring]"))
            refused.append(command.id)
    (raised,) = scene.stored("alerts")
    assert (raised.code, len(refused) - 1) == ("restore_failed", 3)
    assert "radius 50 m: no [mooring]" in raised.detail
    number = await scene.order("watch-circle")
    await scene.report(2, orders=(number, 0, 0))
    assert await scene.codes() == []


async def test_a_circle_that_an_edit_of_the_station_file_ended_is_not_restored(scene):
    number = await scene.order("watch-circle", radius_m=50)
    await scene.order("maintenance", until=NOON + 15)
    await scene.report(1, orders=(number, number + 1, 0))
    await scene.report(2)
    assert await scene.carry_out() == []


@pytest.mark.parametrize("facts", [{"latitude": 41.0}, {"anchor": (), "radius_m": None}])
async def test_a_status_from_outside_the_circle_or_without_one_clears_no_breach(scene, facts):
    await scene.ashore(alert())
    for _ in range(3):
        await scene.report(1, 300, facts=facts)
    assert await scene.codes() == ["watch_breach"]
    for _ in range(2):
        await scene.report(1, 300)
    assert await scene.codes() == []


async def breach_then_new_run(scene, **place):
    """Run 1 reports a breach and falls silent. Run 2 has its disk, and is at `place`."""
    await scene.report(1)
    await scene.send(1, breach := alert(scene.clock.now()))
    await scene.report(2, 60, previous=1, facts={"alerts": (breach,), **place})
    await scene.report(2, previous=1, facts={"alerts": (breach,), **place})


async def test_a_new_run_that_was_never_outside_clears_no_breach_until_it_is_acknowledged(scene):
    await breach_then_new_run(scene)
    await scene.send(2, alert(scene.clock.now(), state="update", **INSIDE))
    await scene.send(2, alert(scene.clock.now() + 1, state="cleared", **INSIDE))
    for _ in range(3):
        await scene.report(2, 3000)
        assert await scene.codes() == ["watch_breach"]
    await scene.shore.acknowledge()
    for _ in range(2):
        await scene.report(2, 120)
    assert await scene.codes() == []


async def test_a_new_run_that_was_seen_outside_clears_the_breach(scene):
    await breach_then_new_run(scene, latitude=41.0)
    await scene.send(2, alert(scene.clock.now(), state="cleared", **INSIDE))
    assert await scene.codes() == []


async def test_a_new_run_clears_the_breach_where_it_was_as_after_a_wider_circle(scene):
    await breach_then_new_run(scene)
    await scene.send(2, alert(scene.clock.now(), state="cleared"))
    assert await scene.codes() == []


@pytest.mark.parametrize("fetched", [False, True])
async def test_an_alert_that_the_station_has_redated_is_stored_once(scene, fetched):
    true, other = alert(NOON - 60), alert(NOON + 900, "position_lost")
    await scene.ashore(replace(true, time=NOON + 840), other)
    if fetched:
        scene.aboard.apply(Change([true]))
        await scene.compare(active=(true,))
    else:
        await scene.ashore(true)
    assert scene.stored("alerts") == [true, other]
    assert await scene.codes() == ["position_lost", "watch_breach"]
