"""Notifications through the real Apprise, to a webhook and a mail server on loopback."""

import asyncio
import logging
from dataclasses import replace
from itertools import pairwise, permutations

import pytest

from flsd.links.iridium.compact import SensorNames
from flsd.links.iridium.frames import UP, FrameSigner
from flsd.links.iridium.uplink import pack_alert, read_uplink
from flsd.shore.writer import StoreError
from support.builders import alert
from support.clock import NOON, ManualClock
from support.command import free_port
from support.mqtt_endpoints import stored
from support.notifying_shore import notifying_shore
from support.pages import Webhook, mail_server
from support.waiting import until
from support.wires import in_background


@pytest.fixture
async def hook():
    async with Webhook() as webhook:
        yield webhook


def labels(messages):
    return [each["title"].split()[0] for each in messages]


async def test_a_drift_notification_by_mail(tmp_path):
    async with mail_server() as (url, mails):
        (tmp_path / "duty.url").write_text(f"# the duty phone\r\n{url}\r\n", encoding="utf-16")
        tables = '[notify.duty]\nurl_file = "duty.url"\n'
        tables += '[web]\npublic_url = "https://buoys.example.org/"\npassword_file = "key"'
        async with notifying_shore(tmp_path, tables) as shore:
            await shore.store(alert(speed=1852 / 3600))
            await shore.wait()
    (mail,) = mails
    assert mail["Subject"] == "CRITICAL buoy-1: The buoy is outside its watch circle"
    # A minute of latitude is 1850.9 m at 41 degrees, so a knot due north makes 1.0006 minutes an hour.
    assert mail.get_body(["plain"]).get_content().splitlines() == [
        "buoy-1, 2027-01-01 12:00 UTC",
        "40°58.446'N 124°35.406'W",
        "366 m from the anchor",
        "1.0 kn (0.51 m/s), course 000°",
        "In 1 h (13:00): 40°59.447'N 124°35.406'W, within 0.8 km",
        "In 3 h (15:00): 41°01.448'N 124°35.406'W, within 4.6 km",
        "In 6 h (18:00): 41°04.450'N 124°35.406'W, within 14.1 km",
        "https://buoys.example.org/stations/buoy-1",
    ]


async def test_repeated_then_escalated_until_acknowledged_then_cleared(tmp_path, hook):
    tables = hook.recipient(tmp_path, "duty", "repeat_s = 600")
    tables += hook.recipient(tmp_path, "boss", "after_s = 1500") + hook.recipient(
        tmp_path, "owner", "after_s = 9000"
    )
    async with notifying_shore(tmp_path, tables) as shore:
        await shore.store(alert())
        await shore.wait(120)
        await shore.store(*(alert(NOON + n, state="update", distance_m=400.0 + n) for n in range(1, 50)))
        await shore.wait(1320)
        assert hook.tries == ["duty"] * 3
        await shore.wait(60)
        await shore.acknowledge()
        await shore.wait(10800, step=600)
        assert hook.tries == ["duty"] * 3 + ["boss"]
        await shore.store(alert(shore.clock.now(), state="cleared"))
        await shore.wait(3600, step=600)
    assert labels(hook.of("duty")) == ["CRITICAL"] * 3 + ["CLEARED"]
    assert labels(hook.of("boss")) == ["CRITICAL", "CLEARED"]
    assert hook.of("owner") == []
    assert "449 m from the anchor" in hook.of("duty")[1]["message"]
    assert "Nobody has acknowledged it in 25 min" in hook.of("boss")[0]["message"]
    assert "Acknowledged by Maria" in hook.of("boss")[1]["message"]


async def test_a_breach_stands_in_for_its_warning_until_it_clears(tmp_path, hook):
    async with notifying_shore(tmp_path, hook.recipient(tmp_path, "duty")) as shore:
        await shore.store(alert(NOON - 1, "watch_warning"), alert())
        await shore.wait(60)
        assert [each.alert.code for each in await shore.active()] == ["watch_breach"]
        assert labels(hook.of("duty")) == ["CRITICAL"]
        await shore.store(alert(NOON + 60, state="cleared"))
        await shore.wait()
    assert labels(hook.of("duty")) == ["CRITICAL", "WARNING", "CLEARED"]


async def test_routed_by_severity_station_and_code(tmp_path, hook):
    keys = {
        "all": "",
        "night": 'severity = "critical"',
        "two": 'stations = ["*-2"]',
        "no": 'ignore = ["tilt"]',
    }
    async with notifying_shore(
        tmp_path, "".join(hook.recipient(tmp_path, *each) for each in keys.items())
    ) as shore:
        await shore.store(alert(code="tilt"), alert(code="capsize"))
        await shore.store(alert(code="battery_low"), station="buoy-2")
        await shore.wait()
    assert {name: len(hook.of(name)) for name in keys} == {"all": 3, "night": 1, "two": 1, "no": 2}


async def test_retried_with_back_off_across_a_restart_and_no_secret_is_logged(tmp_path, hook, caplog):
    caplog.set_level(logging.DEBUG)
    tables, clock, tried = hook.recipient(tmp_path, "duty"), ManualClock(), []
    hook.failing.add("duty")
    async with notifying_shore(tmp_path, tables, clock) as shore:
        await shore.store(alert())
        for _ in range(20):
            await shore.wait()
            tried += [clock.monotonic()] * (len(hook.tries) - len(tried))
            clock.skip(5)
    assert [b - a for a, b in pairwise(tried)] == [5, 10, 20, 40]
    hook.failing.clear()
    async with notifying_shore(tmp_path, tables, clock) as shore:
        await shore.wait(300)
    assert labels(hook.of("duty")) == ["CRITICAL"]
    assert "it answered with HTTP status 503 [duty]" in caplog.text
    assert hook.SECRET not in caplog.text


async def test_a_hung_and_a_dead_recipient_delay_no_other(tmp_path, hook):
    hook.held["slow"] = asyncio.Event()
    (tmp_path / "dead.url").write_text(f"json://127.0.0.1:{free_port()}/")
    tables = hook.recipient(tmp_path, "slow") + '[notify.dead]\nurl_file = "dead.url"\n'
    async with (
        notifying_shore(tmp_path, tables + hook.recipient(tmp_path, "duty")) as shore,
        in_background(shore.notifications.run()),
    ):
        await shore.store(alert())
        await until(lambda: hook.of("duty") and "slow" in hook.tries)
        await shore.store(alert(NOON + 1, state="cleared"))
        await until(lambda: len(hook.of("duty")) == 2)
        assert hook.of("slow") == []
        hook.held["slow"].set()
        await until(lambda: len(hook.of("slow")) == 2 and shore.notifications.senders[1].delivery.problem)
    assert labels(hook.of("slow")) == ["CRITICAL", "CLEARED"]
    assert shore.notifications.senders[1].delivery.problem == "the connection was refused"


@pytest.mark.parametrize("order", [1, -1])
async def test_a_backlog_tells_only_of_what_still_stands(tmp_path, hook, order):
    past = [alert(NOON - 9e5 + 4000 * n, state=("raised", "cleared")[n % 2]) for n in range(41)]
    past += [alert(NOON - 9e4, "tilt"), alert(NOON - 8e4, "tilt", "cleared")]
    async with notifying_shore(tmp_path, hook.recipient(tmp_path, "duty")) as shore:
        for each in past[::order]:
            await shore.store(each)
            await shore.wait()
        await shore.wait(120)
    assert [each["title"] for each in hook.of("duty")] == [
        "CRITICAL buoy-1: The buoy is outside its watch circle"
    ]


async def test_any_order_of_arrival_leaves_the_same_incident(tmp_path):
    story = [
        alert(NOON - 90),
        alert(NOON - 60, state="cleared"),
        alert(NOON - 30),
        alert(NOON, state="update"),
    ]
    orders = {f"s{n}": order for n, order in enumerate(permutations(story))}
    async with notifying_shore(tmp_path, "", stations=orders) as shore:
        for station, order in orders.items():
            await shore.store(*order, station=station)
        found = await shore.active()
    assert sorted(each.station for each in found) == sorted(orders)
    assert {(each.alert, each.raised) for each in found} == {(story[-1], NOON - 30)}


async def test_a_subject_that_the_satellite_abridged_is_the_same_incident_in_any_order(tmp_path):
    name = "Windcube on the port side of the upper deck"
    raised, cleared = (
        alert(NOON - n, "sensor_silent", state, subject=name) for n, state in ((9, "raised"), (1, "cleared"))
    )
    seal = FrameSigner("buoy-1", bytes(32))
    copies = read_uplink(seal, seal.close(UP, map(pack_alert, (raised, cleared))), SensorNames())
    assert copies[0].subject != name
    orders = {f"s{n}": order for n, order in enumerate(permutations([raised, *copies]))}
    async with notifying_shore(tmp_path, "", stations=orders) as shore:
        for station, order in orders.items():
            await shore.store(*order, station=station)
        assert await shore.active() == []
    kept = [stored(tmp_path / "shore-data" / "shore.db", "alerts", station) for station in orders]
    assert kept == [[raised, replace(kept[0][1], subject=name, state="cleared")]] * 6


async def test_a_clearing_dated_in_the_future_hides_no_later_breach(tmp_path, hook):
    async with notifying_shore(tmp_path, hook.recipient(tmp_path, "duty")) as shore:
        await shore.store(alert(NOON + 3e7))
        await shore.wait(60)
        await shore.acknowledge()
        await shore.store(alert(NOON + 3e7 + 60, state="cleared"))
        await shore.wait(60)
        await shore.store(alert(shore.clock.now()))
        await shore.wait()
    assert labels(hook.of("duty")) == ["CRITICAL", "CLEARED", "CRITICAL"]
    assert hook.of("duty")[0]["message"].startswith("buoy-1, 2027-01-01 12:00 UTC")
    assert "clock is wrong" in hook.of("duty")[0]["message"]


async def test_a_fleet_going_silent_shares_messages_and_a_breach_does_not_wait(tmp_path, hook):
    names = [f"s{n}" for n in range(60)]
    async with notifying_shore(tmp_path, hook.recipient(tmp_path, "duty"), stations=names) as shore:
        for name in names:
            await shore.store(alert(code="station_silent"), station=name)
            await shore.wait()
        await shore.store(alert(), station="s7")
        await shore.wait()
        assert len(hook.taken) == 7 and "In 6 h" in hook.of("duty")[-1]["message"]
        await shore.wait(120)
    assert len(hook.taken) == 8
    assert hook.of("duty")[-1]["title"].startswith("54 alerts; first: CRITICAL s6:")


async def test_a_recipient_added_later_hears_of_what_stands(tmp_path, hook):
    async with notifying_shore(tmp_path, "") as shore:
        await shore.store(alert(code="tilt"))
        await shore.acknowledge()
        await shore.store(alert())
    async with notifying_shore(tmp_path, hook.recipient(tmp_path, "duty")) as shore:
        await shore.wait(60)
    assert labels(hook.of("duty")) == ["CRITICAL"]


async def test_outside_text_forges_no_line_mention_or_tag(tmp_path, hook):
    nasty = "x\r\nBcc: a@b <!channel> @everyone <b>[a](b)"
    async with notifying_shore(tmp_path, hook.recipient(tmp_path, "duty")) as shore:
        await shore.store(alert(code="sensor_silent", subject=nasty, detail=nasty))
        await shore.wait()
    (message,) = hook.of("duty")
    assert not set("<>@[\r") & set(message["title"] + message["message"])
    assert (message["title"].count("\n"), message["message"].count("\n")) == (0, 2)
    assert "Bcc: a" in message["message"]


async def test_a_database_that_takes_nothing_is_itself_told(tmp_path, hook):
    async with notifying_shore(tmp_path, hook.recipient(tmp_path, "duty")) as shore:
        await shore.inbox.writer.run(lambda db: db.execute("PRAGMA max_page_count = 1").fetchall())
        with pytest.raises(StoreError):
            await shore.store(alert(detail="x" * 50000))
        await shore.wait(300)
    breach, warning = hook.of("duty")
    assert breach["title"] == "CRITICAL buoy-1: The buoy is outside its watch circle"
    assert "m from the anchor" in breach["message"]
    assert warning["title"] == "CRITICAL shore: Its database cannot be written"


async def test_an_alert_that_the_database_refuses_is_repeated_until_it_clears(tmp_path, hook):
    async with notifying_shore(tmp_path, hook.recipient(tmp_path, "duty")) as shore:
        await shore.inbox.writer.run(lambda db: db.execute("PRAGMA max_page_count = 1").fetchall())
        raised = replace(alert(), detail="x" * 50000)
        cleared = replace(raised, time=raised.time + 1, state="cleared")
        for batch in ([raised], [raised, cleared, raised]):
            for each in batch:
                with pytest.raises(StoreError):
                    await shore.store(each)
            await shore.wait(1000)
    assert sum("watch circle" in each["title"] for each in hook.of("duty")) == 2
