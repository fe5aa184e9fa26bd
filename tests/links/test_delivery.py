"""Station to shore over real brokers: nothing lost, nothing doubled, and in the right order."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from flsd.core.times import parse_time
from flsd.model.alerts import Event
from support.broker import Broker, Tap
from support.builders import brief_alert, random_record
from support.clock import NOON, ManualClock
from support.command import running
from support.mqtt_endpoints import Buoy, Shore
from support.waiting import until, wait_for

pytestmark = pytest.mark.slow

PATIENT = "[routing]\nack_timeout_s = 600\nprobe_s = 600\n"


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


def topics(tap):
    return [topic.rpartition("/")[2] for topic, _, _ in tap.messages]


async def test_records_alerts_events_and_status_arrive_as_they_were(tmp_path, broker):
    event = Event(NOON, "start", "flsd started; '); DROP TABLE events; -- ⚓")
    async with Shore(tmp_path, broker.link("a")) as shore, Buoy(tmp_path, broker.link("cell")) as buoy:
        await buoy.add(random_record(0, heights=12), brief_alert(), event)
        await buoy.drained()
        assert shore.stored("records") == [random_record(0, heights=12)]
        assert shore.stored("alerts") == [brief_alert()]
        assert shore.stored("events") == [event]
        status = await until(lambda: shore.snapshot()["stations"]["buoy-1"]["status"])
        assert status["latitude"] == 40.9708
        await until(lambda: buoy.link("cell").up and buoy.link("cell").active)


async def test_order_is_alerts_status_newest_record_events_backlog(tmp_path, broker):
    buoy = Buoy(tmp_path, broker.link("cell"), routing=PATIENT)
    await buoy.add(*map(random_record, range(30)), Event(NOON, "start"), brief_alert(NOON + 9000))
    async with Shore(tmp_path, broker.link("a")):
        with Tap(broker) as tap:
            async with buoy:
                await buoy.drained()
                await until(lambda: len(tap.payloads("record")) >= 30)
    sent = [topic for topic in topics(tap) if topic not in ("ack", "ping")]
    assert sent[:2] == ["alert", "status"]
    assert [topic for topic in sent if topic != "status"][1:4] == ["record", "event", "record"]
    starts = [json.loads(payload)["start"] for payload in tap.payloads("record")]
    assert starts[0] == max(starts)
    assert starts[1:] == sorted(set(starts))[:-1]


async def test_an_alert_overtakes_a_draining_backlog(tmp_path, broker):
    buoy = Buoy(tmp_path, broker.link("cell"), routing=PATIENT)
    await buoy.add(*map(random_record, range(200)))
    pending, taken, before = buoy.store.pending, set(), []

    async def raise_an_alert_midway(kind, *arguments, **options):
        messages = await pending(kind, *arguments, **options)
        taken.update(each.id for each in messages if kind == "record")
        if len(taken) >= 50 and not before:
            before.append(len(taken))
            await buoy.add(brief_alert())
        return messages

    buoy.store.pending = raise_an_alert_midway
    async with Shore(tmp_path, broker.link("a")):
        with Tap(broker) as tap:
            async with buoy:
                await until(lambda: tap.payloads("alert"))
    assert 0 < topics(tap)[: topics(tap).index("alert")].count("record") <= before[0] < 100


async def test_a_shore_that_returns_gets_everything_without_waiting_for_a_timeout(tmp_path, broker):
    """Field failure 13: a value changes twelve times while the server is down, and only the last arrives."""
    changes = [brief_alert(NOON + i, state=("raised", "cleared")[i % 2]) for i in range(12)]
    shore = Shore(tmp_path, broker.link("a"))
    async with Buoy(tmp_path, broker.link("cell"), routing=PATIENT) as buoy:
        with Tap(broker) as tap:
            for i, change in enumerate(changes):
                await buoy.add(change, random_record(i))
            await until(lambda: len(tap.payloads("alert")) == 12)
        assert await buoy.store.backlog() == 24  # the broker's PUBACK is not delivery
        async with shore:
            await buoy.drained()
    assert shore.stored("alerts") == changes
    assert shore.stored("records") == [random_record(i) for i in range(12)]


async def test_a_black_hole_loses_nothing(tmp_path, broker):
    """Field failure 10: what was written in the first seconds of a cut is lost."""
    async with Shore(tmp_path, broker.link("a")) as shore, Buoy(tmp_path, broker.link("cell")) as buoy:
        await until(lambda: buoy.link("cell").up)
        broker.freeze()
        for i in range(5):
            await buoy.add(random_record(i))
        await until(lambda: not buoy.link("cell").up)
        broker.stop()  # with whatever it had taken
        await buoy.add(random_record(5))
        broker.start()
        await buoy.drained()
        assert shore.stored("records") == [random_record(i) for i in range(6)]


async def test_changing_the_links_leaves_the_queue_alone(tmp_path, broker):
    """Field failure 11: a change of configuration destroys the queue."""
    async with Buoy(tmp_path, broker.link("old")) as buoy:
        await buoy.add(*map(random_record, range(5)))
    with Broker(tmp_path) as other:
        buoy.configure(other.link("new"))
        async with Shore(tmp_path, other.link("a")) as shore, buoy:
            await buoy.drained()
    assert shore.stored("records") == [random_record(i) for i in range(5)]


async def test_nothing_is_acknowledged_while_shores_database_fails(tmp_path, broker):
    """Field failure 12: the far end acknowledges while its database is failing."""

    def alter(statement):
        with closing(sqlite3.connect(shore.database, timeout=30)) as db:
            db.execute(statement)

    async with Shore(tmp_path, broker.link("a")) as shore, Buoy(tmp_path, broker.link("cell")) as buoy:
        alter("CREATE TRIGGER broken BEFORE INSERT ON wind BEGIN SELECT raise(ABORT, 'disk'); END")
        await buoy.add(random_record(0), brief_alert())
        await until(lambda: "flsd/buoy-1/record" in buoy.link("cell").problem and shore.stored("alerts"))
        assert shore.stored("records") == []  # not even the part that came before the failure
        assert len(await buoy.store.pending("record", 9)) == 1
        alter("DROP TRIGGER broken")
        await buoy.drained()
        assert shore.stored("records") == [random_record(0)]


async def test_a_connect_that_timed_out_does_not_spoil_the_next(tmp_path, broker):
    """Field failure 14: after one timeout, a reused client fails for ever."""
    broker.freeze()
    async with Buoy(tmp_path, broker.link("cell")) as buoy:
        await until(lambda: "no MQTT session began" in buoy.link("cell").problem)
        broker.thaw()
        async with Shore(tmp_path, broker.link("a")):
            await until(lambda: buoy.link("cell").up)


async def test_a_restart_resends_nothing_that_was_acknowledged(tmp_path, broker):
    """Field failure 15: old data is sent again after a restart."""
    buoy = Buoy(tmp_path, broker.link("cell"), routing=PATIENT)
    async with Shore(tmp_path, broker.link("a")):
        async with buoy:
            await buoy.add(*map(random_record, range(5)), brief_alert())
            await buoy.drained()
        with Tap(broker) as tap:
            async with buoy:
                await buoy.add(random_record(5))
                await buoy.drained()
                await until(lambda: tap.payloads("record"))
    assert [json.loads(payload)["seq"] for payload in tap.payloads("record")] == [7]
    assert tap.payloads("alert") == []


async def test_a_station_whose_database_was_replaced_loses_nothing(tmp_path, broker):
    async with Shore(tmp_path, broker.link("a")) as shore:
        for numbers in ((0, 1, 2), (2, 3, 4)):
            async with Buoy(tmp_path, broker.link("cell")) as buoy:
                await buoy.add(*map(random_record, numbers), brief_alert(NOON + numbers[0]))
                await buoy.drained()
            shutil.rmtree(buoy.folder / "data")
    assert shore.stored("records") == [random_record(i) for i in range(5)]
    assert shore.stored("alerts") == [brief_alert(NOON), brief_alert(NOON + 2)]


async def test_an_alert_repeats_until_shore_acknowledges_it(tmp_path, broker):
    with Tap(broker) as tap:
        async with Buoy(tmp_path, broker.link("cell")) as buoy:
            await buoy.add(brief_alert())
            await until(lambda: len(tap.payloads("alert")) >= 2)
    assert len({json.loads(payload)["seq"] for payload in tap.payloads("alert")}) == 1


@pytest.mark.parametrize("wrong", [0.0, NOON + 10 * 365 * 86400])
async def test_a_station_with_a_wrong_clock_is_still_heard(tmp_path, broker, wrong):
    buoy = Buoy(tmp_path, broker.link("cell"), clock=ManualClock(wrong))
    async with Shore(tmp_path, broker.link("a")) as shore, buoy:
        await until(
            lambda: all(shore.snapshot()["stations"]["buoy-1"][key] for key in ("last_heard", "status"))
        )
        now = shore.snapshot()
    assert parse_time(now["stations"]["buoy-1"]["last_heard"]) == pytest.approx(
        parse_time(now["time"]), abs=600
    )


async def test_a_record_too_large_to_send_holds_up_no_other(tmp_path, broker):
    async with Shore(tmp_path, broker.link("a")) as shore, Buoy(tmp_path, broker.link("cell")) as buoy:
        await buoy.add(random_record(0, heights=4000), random_record(1), random_record(2))
        await until(lambda: len(shore.stored("records")) == 2)
        assert (await buoy.store.pending("record", 1))[0].body.start == NOON


async def test_a_clean_stop_and_a_last_will_both_leave_an_offline_status(tmp_path):
    def retained():
        with Tap(broker, "flsd/+/status") as tap:
            return json.loads(wait_for(lambda: tap.payloads("status"))[0])

    with Broker(tmp_path, real=True) as broker:
        buoy = Buoy(tmp_path, broker.link("cell"), routing="")
        async with Shore(tmp_path, broker.link("a")), buoy:
            await until(lambda: buoy.link("cell").up)
            assert retained()["online"] is True
        assert (retained()["online"], retained()["latitude"]) == (False, 40.9708)

        with Tap(broker, "flsd/+/status") as tap, running("run", buoy.file, log=tmp_path / "log") as process:
            await until(lambda: json.loads(tap.payloads("status")[-1])["online"] if tap.messages else False)
            process.kill()
            await until(lambda: not json.loads(tap.payloads("status")[-1])["online"])
        assert "latitude" not in retained()
