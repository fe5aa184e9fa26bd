"""Bad, forged and replayed messages, at both ends of a real broker."""

import json
import time

import pytest

from flsd.links.commands import Command
from flsd.links.envelope import MAX_BYTES, Ack, MessageSigner, Ping, Presence
from flsd.model.alerts import Event
from flsd.model.messages import MessageId
from flsd.model.records.record import Record
from flsd.model.status import Status
from support.broker import Broker, Tap
from support.builders import brief_alert, random_record
from support.clock import NOON
from support.mqtt_endpoints import Buoy, Shore, key_of
from support.waiting import until

pytestmark = pytest.mark.slow

SEAL = MessageSigner("buoy-1", key_of("buoy-1"))
STRANGER = MessageSigner("buoy-1", key_of("stranger"))
NUMBER = MessageId(1, 1)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


async def settled(shore, tap):
    """Shore's snapshot, once it has dealt with all that the tap has published."""
    marker = Event(time.time(), "start")
    tap.publish(SEAL.topic("event"), SEAL.sign("event", NUMBER, 0, marker))
    await until(lambda: shore.snapshot()["counts"].get("events"))
    return shore.snapshot()


async def test_bad_messages_are_counted_and_harm_nothing(tmp_path, broker, caplog):
    async with Shore(tmp_path, broker.link("a")) as shore:
        with Tap(broker, "flsd/+/ack") as tap:
            for name, payload in [
                ("alert", b"\xff\x00 not json"),
                ("alert", json.dumps({"code": "watch_breach"})),
                ("alert", STRANGER.sign("alert", NUMBER, time.time(), brief_alert())),
                ("record", SEAL.sign("alert", NUMBER, time.time(), brief_alert())),
                ("record", b"x" * (MAX_BYTES + 1)),
                ("record", SEAL.sign("record", MessageId(1, 2), 0, Ping())),
                ("record", SEAL.sign("record", MessageId(1, 3), 0, Record(0, duration_s=0))),
            ]:
                tap.publish(SEAL.topic(name), payload)
            # Alerts come by a connection of their own, which the marker may overtake.
            await until(lambda: sum(shore.snapshot()["rejected"].values()) >= 7)
            snapshot = await settled(shore, tap)
            await until(
                lambda: (
                    Ack(refused=((1, 2),))
                    in [SEAL.open("ack", each).read(Ack) for each in tap.payloads("ack")]
                )
            )
    assert snapshot["rejected"] == {"malformed": 4, "forged": 2, "oversized": 1}
    assert snapshot["stations"]["buoy-1"]["last_heard"] is None
    assert shore.stored("alerts") == shore.stored("records") == []
    assert caplog.text.count("same key?") == 1


async def test_a_replayed_or_retained_message_does_not_make_a_dead_station_look_alive(tmp_path, broker):
    then = time.time() - 3600
    with Tap(broker, "flsd/+/ack") as tap:
        last = SEAL.sign("status", NUMBER, then, Presence(), Status(then, backlog=2))
        tap.publish(SEAL.topic("status"), last, retain=True)
        async with Shore(tmp_path, broker.link("a")) as shore:
            await until(lambda: shore.snapshot()["counts"].get("statuses"))
            for sent in (then - 60, time.time() + 86400):
                tap.publish(SEAL.topic("status"), SEAL.sign("status", NUMBER, sent, Presence(), Status(sent)))
                tap.publish(SEAL.topic("ping"), SEAL.sign("ping", NUMBER, sent, Ping()))
                tap.publish(SEAL.topic("record"), SEAL.sign("record", NUMBER, sent, random_record(0)))
            station = (await settled(shore, tap))["stations"]["buoy-1"]
    assert station["last_heard"] is None
    assert station["status"]["backlog"] == 2
    assert shore.stored("records") == [random_record(0)]


async def test_a_station_believes_no_forged_acknowledgement_or_command(tmp_path, broker):
    with Tap(broker) as tap:
        async with Buoy(tmp_path, broker.link("cell"), routing="") as buoy:
            await buoy.add(random_record(0))
            sent = json.loads((await until(lambda: tap.payloads("record")))[0])
            ack = Ack(stored=((sent["epoch"], sent["seq"]),))
            now = time.time()
            tap.publish(SEAL.topic("ack"), STRANGER.sign("ack", NUMBER, now, ack))
            tap.publish(SEAL.topic("ack"), b"{}")
            tap.publish(
                SEAL.topic("command"), STRANGER.sign("command", NUMBER, now, Command(1, now + 600, "status"))
            )
            genuine = SEAL.sign("command", NUMBER, now, Command(2, now + 600, "status"))
            for payload in (
                genuine,
                genuine,
                SEAL.sign("command", NUMBER, now, Command(3, now + 600, "status")),
            ):
                tap.publish(SEAL.topic("command"), payload)
            await until(lambda: len(buoy.executed) >= 2)
            assert [command.id for command in buoy.executed] == [2, 3]
            assert await buoy.store.backlog() == 1
            assert (buoy.link("cell").up, buoy.link("cell").rejected) == (False, 3)


async def test_the_log_has_a_line_for_each_alert_and_live_record_but_not_for_a_backlog(
    tmp_path, broker, caplog
):
    caplog.set_level("INFO", "flsd.shore")
    buoy = Buoy(tmp_path, broker.link("cell"), routing="")
    await buoy.add(
        *map(random_record, range(40)), brief_alert(), Event(NOON, "start", "one\nCRITICAL two\x1b[2J")
    )
    async with Shore(tmp_path, broker.link("a")), buoy:
        await buoy.drained()
    assert (
        "buoy-1 ALERT watch_breach raised 2027-01-01T12:00:00Z at 40°58.446'N 124°35.406'W: "
        "367 m from the anchor [a]"
    ) in caplog.messages
    assert "buoy-1 event start 2027-01-01T12:00:00Z: one CRITICAL two [2J [a]" in caplog.messages
    lines = [line for line in caplog.messages if line.startswith("buoy-1 record")]
    assert lines[0].startswith("buoy-1 record 2027-01-01T18:30:00Z: wind ")
    assert len(lines) <= 4
