"""Acknowledging, remarks and taking back; the position on a card, the GPX, and vessels on the plan."""

import asyncio
import re
from xml.etree import ElementTree

import pytest

from flsd.incidents.acknowledging import FOLDER
from flsd.model.vessels import NearbyVessel
from support.builders import alert, plausible_record, status
from support.clock import NOON
from support.command import flsd
from support.notifying_shore import notifying_shore
from support.pages import Webhook, shore_pages

GPX = "{http://www.topografix.com/GPX/1/1}"


@pytest.fixture
async def shore(tmp_path):
    async with shore_pages(tmp_path) as client:
        yield client


def cards(page):
    return re.findall('<article id="alert-(.*?)"', page)


async def respond(shore, action, number=1, status=200, **fields):
    return await shore.ask("POST", f"/api/alerts/{number}/{action}", status, json=fields)


async def track(shore, query=""):
    gpx = ElementTree.fromstring(await shore.get(f"/stations/buoy-1/track.gpx{query}"))
    return [(each[0].text, float(each.get("lat"))) for each in gpx.iter(f"{GPX}trkpt")], gpx.find(f"{GPX}wpt")


async def test_acknowledging_moves_no_card(shore):
    await shore.store(alert(code="capsize"), alert(code="tilt"), alert())
    await shore.store(alert(), alert(code="tilt"), station="buoy-2")
    paths = ("/", "/alerts", "/stations/buoy-1")
    before = [cards(await shore.get(path)) for path in paths]
    for number in range(1, 6):
        await respond(shore, "acknowledge", number)
        assert [cards(await shore.get(path)) for path in paths] == before
    shore.clock.skip(600)
    assert cards(await shore.get("/")) == before[0][:2] == ["buoy-1-3", "buoy-2-4"]


async def test_remarks_are_kept_in_order_and_once_each(shore):
    await shore.store(alert())
    for _ in range(2):
        done = await respond(shore, "acknowledge", by="Maria", remark="Tug <b>called</b>\nat noon")
    assert done["remark"] == "Tug <b>called</b> at noon"
    await respond(shore, "acknowledge", by="Erik", remark="On my way")
    await respond(shore, "remark", status=400, remark=" ")
    await respond(shore, "remark", status=400, remark="x" * 301)
    await respond(shore, "withdraw", 2, 404)
    for _ in range(2):
        done = await respond(shore, "withdraw", by="Ana", remark="Wrong buoy")
    assert done["acknowledged"] is None
    steps = [(each["action"], each["who"]) for each in done["responses"]]
    assert steps == [("acknowledge", "Maria"), ("remark", "Erik"), ("withdraw", "Ana")]
    assert (await respond(shore, "acknowledge", by="Erik"))["acknowledged_by"] == "Erik"
    for path in ("/", "/stations/buoy-1/log"):
        page = await shore.get(path)
        assert "Tug &lt;b&gt;called" in page and "Ana took" in page


async def test_taking_back_resumes_repeats_and_escalation(tmp_path):
    async with Webhook() as hook:
        tables = hook.recipient(tmp_path, "duty", "repeat_s = 600")
        tables += hook.recipient(tmp_path, "manager", "after_s = 900\nrepeat_s = 6000")
        async with notifying_shore(tmp_path, tables) as shore:
            await shore.store(alert())
            await shore.wait()
            await shore.acknowledge()
            await shore.wait(1800, 600)
            assert hook.tries == ["duty"]
            await shore.notifications.acknowledge(1, "Maria", action="withdraw")
            await shore.wait(600, 600)
            assert hook.tries == ["duty", "duty", "manager", "duty"]


async def test_flsd_ack_remarks_and_takes_back_also_while_shore_is_stopped(tmp_path):
    file = tmp_path / "shore.toml"
    async with shore_pages(tmp_path) as shore:
        await shore.store(alert())
    (next(tmp_path.glob(f"*/{FOLDER}")) / "1.ack").write_text("Ana")  # as an earlier release wrote it
    flsd("ack", file, "buoy-1", "--by", "Maria", "--remark", "Tug called")
    flsd("ack", file, "buoy-1", "--by", "Erik", "--withdraw")
    async with shore_pages(tmp_path) as shore:
        listed = (await asyncio.to_thread(flsd, "ack", file)).output
    assert re.search(
        "NOT ACK.*\n.*Ana acknowledged\n.*Maria remarked: Tug called\n.*Erik took it back", listed
    )


async def test_the_card_and_the_track_end_at_the_newest_position(shore):
    await shore.store(alert(NOON - 540), status(latitude=41.0, longitude=-124.5, fix_time=NOON - 5))
    (card,) = re.findall("<article.*?</article>", await shore.get("/"), re.DOTALL)
    assert re.findall('data-copy="(.*?)"', card) == [
        "41°00.000&#39;N 124°30.000&#39;W",
        "41.00000, -124.50000",
    ]
    assert "At 11:59 UTC" in card and "course at 11:51" in card and "from the position at 11:51" in card
    points, waypoint = await track(shore)
    assert points == [("2027-01-01T11:51:00Z", 40.9741), ("2027-01-01T11:59:55Z", 41.0)]
    assert waypoint.get("lat") == "41.0000000"


async def test_the_track_starts_before_a_long_drift(shore):
    await shore.store(alert(NOON - 30 * 86400), alert(NOON - 29 * 86400, state="cleared"))
    await shore.store(plausible_record(NOON - 4 * 86400), alert(NOON - 3 * 86400))
    await shore.store(alert(NOON - 60, state="update", latitude=41.5))
    points, _ = await track(shore)
    assert [time[:16] for time, _ in points] == ["2026-12-28T12:05", "2026-12-29T12:00", "2027-01-01T11:59"]
    assert await track(shore, "?from=2026-12-30&to=2026-12-30") == ([], None)


async def test_the_track_of_a_silent_buoy_is_its_last_day(shore):
    await shore.store(*(plausible_record(NOON - days * 86400) for days in (9, 5.5, 5)))
    points, _ = await track(shore)
    assert [time[:16] for time, _ in points] == ["2026-12-27T00:05", "2026-12-27T12:05"]


async def test_vessels_are_drawn_where_they_were_also_after_an_update_by_satellite(shore):
    near = NearbyVessel(235000001, NOON - 700, 40.9708, -124.5842, 480.0, "<SOLEA>", 1.5, 90.0)
    far = NearbyVessel(235000002, NOON - 900, 41.05, -124.59, 8800.0)
    await shore.store(status(NOON - 600), alert(NOON - 600, vessels=(near, far)))
    await shore.store(alert(NOON - 1, state="update"))
    page = await shore.get("/stations/buoy-1")
    x, y, radius = map(float, re.search(r'class="area" cx="(.*?)" cy="(.*?)" r="(.*?)"', page).groups())
    ((east, north),) = re.findall(r'class="vessel" transform="translate\((\S+) (\S+)\)', page)
    # 0.0059 degrees of longitude are 496.6 m at this latitude.
    assert ((float(east) - x) / radius, float(north)) == pytest.approx((496.6 / 250, y), abs=0.1)
    assert "&lt;SOLEA&gt; (MMSI 235000001) 480 m off at 11:48 UTC" in page and "off the plan" in page
