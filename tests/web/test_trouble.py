"""Nothing unknown, stale or doubtful is shown as good, on a history that came through stations' links."""

import json
import re
import time

import pytest

from flsd.availability.cache import AvailabilityCache
from flsd.commissioning.status_text import status_text
from flsd.config.availability import AvailabilitySettings
from flsd.links.commands import Command, CommandResult
from flsd.links.envelope import MessageSigner, Presence
from flsd.model.messages import MessageId
from flsd.shore.availability_watch import AvailabilityWatch
from flsd.shore.command_log import Order
from flsd.shore.snapshot import Snapshot
from flsd.storage.archive import Archive
from support.broker import Broker, Tap
from support.builders import alert, status
from support.clock import NOON
from support.command import flsd
from support.mqtt_endpoints import Shore, key_of
from support.troubled_fleet import DAY, HOUR
from support.waiting import until

pytestmark = pytest.mark.slow

THE_DAY = "from=2026-12-31&to=2026-12-31"


@pytest.fixture
def shore(troubled):
    return troubled


def chips(page, tone=r"\w+"):
    return re.findall(rf'class="chip {tone}">([^<]*)<', page)


def printed(shore):
    """What `flsd status` prints, by station."""
    text = status_text(json.loads(Snapshot(shore.inbox, [], ()).render(shore.clock.now())))
    return {part.partition(":")[0]: part for part in text.split("\n\n")}


async def outlooks(shore, station):
    found = (await shore.get(f"/api/stations/{station}/availability"))["availability"]["outlooks"]
    return {each["height_m"]: each for each in found}


async def risks(shore, folder, station):
    cache = AvailabilityCache(AvailabilitySettings(), {station: None})
    await AvailabilityWatch(folder / "shore-data/shore.db", cache, shore.inbox, shore.clock).check(station)
    found = await shore.inbox.writer.run(lambda db: list(Archive(db).alerts(station)))
    return [each.detail for each in found if (each.code, each.state) == ("availability_risk", "raised")]


def report(folder, station, *arguments):
    flsd("report", folder / "shore.toml", "--station", station, "--out", folder / "report", *arguments)
    (page,) = (folder / "report").glob("*.html")
    return page.read_text().replace("\u00a0", " ")


async def test_a_silent_buoy_is_counted_up_to_now_as_the_report_counts_it(shore, tmp_path):
    assert chips(await shore.get("/stations/calm/availability"), "ok") == ["OK", *["On course"] * 4]
    shore.clock.skip(17 * DAY + 100)
    system = (await outlooks(shore, "calm"))[None]
    assert (system["so_far_pct"], system["unknown_pct"]) == pytest.approx((100 * 11 / 28, 100 * 17 / 28))
    page = await shore.get("/stations/calm/availability")
    assert chips(page) == ["No fresh data", *["Unknown"] * 4]
    assert ">39.2<" in page and "60.7 unknown" in page  # 39.29, rounded down
    assert "39.2 %" in report(tmp_path, "calm", "--end", "2027-01-18T12:00:00Z")
    assert 'flsd_availability_ratio{station="calm",height_m="system"} 0.3928' in await shore.get("/metrics")
    (detail,) = await risks(shore, tmp_path, "calm")
    assert detail.startswith("The month depends on records that have not arrived") and "39.2 %" in detail


async def test_a_short_silence_is_unknown_and_raises_nothing(shore, tmp_path):
    shore.clock.skip(7 * HOUR + 100)
    assert {each["state"] for each in (await outlooks(shore, "calm")).values()} == {"unknown"}
    assert ">2.7 days<" in await shore.get("/stations/calm/availability")  # 65 h, which is not 3 days
    assert await risks(shore, tmp_path, "calm") == []


async def test_satellite_records_without_wind_are_lost(shore, tmp_path):
    system = (await outlooks(shore, "buoy-1"))[None]
    assert (system["so_far_pct"], system["unknown_pct"]) == (pytest.approx(100 / 3), 0)
    assert "Out of reach" in chips(await shore.get("/stations/buoy-1/availability"), "critical")
    (detail,) = await risks(shore, tmp_path, "buoy-1")
    assert detail.startswith("The month can no longer be saved: system availability is 33.3 %")


async def test_orders_confirmed_by_satellite_replace_what_the_last_status_said(shore):
    await shore.store(alert(NOON + 30, latitude=40.9762))
    page, now = await shore.get("/stations/buoy-1"), await shore.get("/api/stations/buoy-1")
    assert "Maintenance mode" not in page and "radius 400" in page
    assert (now["maintenance_until"], now["radius_m"]) == (None, 400)
    assert now["distance_m"] == pytest.approx(500, abs=1)  # 600 m from the old anchor
    circles = re.findall(r'<circle class="(?:area|buoy)[^"]*" cx=".*?" cy="(.*?)" r="(.*?)"', page)
    (anchor_y, radius), (buoy_y, _) = ([float(n) for n in each] for each in circles[:2])
    assert (anchor_y - buoy_y) / radius == pytest.approx(500 / 400, abs=0.01)
    assert "maintenance off" in printed(shore)["buoy-1"] and "until" not in printed(shore)["buoy-1"]

    for name, ok in (("refused", False), ("done", True)):
        order = Order(name, "buoy-1", shore.clock.now(), "tester", Command(0, NOON + DAY, "watch-circle"))
        entry = await shore.inbox.issue(order)
        await shore.store(CommandResult(entry.command.id, shore.clock.now(), ok))
        assert ('class="area"' in await shore.get("/stations/buoy-1")) != ok
    shore.clock.skip(DAY + 60)
    await shore.store(status(shore.clock.now(), radius_m=300.0))
    assert (await shore.get("/api/stations/buoy-1"))["radius_m"] == 300


async def test_doubtful_wind_is_in_no_mean_and_each_gap_has_its_cause(shore):
    answer = await shore.get(f"/api/stations/trouble/wind?{THE_DAY}")
    assert {each["speed"] for each in answer["series"]} == {13.7}
    assert [each["start"][11:13] for each in answer["series"] if each["direction"] is None] == ["20"]
    assert [(each["start"][11:13], each["end"][11:13], each["cause"]) for each in answer["spells"]] == [
        ("02", "04", "no_signal"),
        ("06", "07", "silent"),
        ("09", "10", "frozen"),
        ("12", "13", "station_down"),
        ("15", "16", "not_received"),
        ("18", "19", "low_availability"),
        ("19", "20", "of_a_later_release"),
    ]
    year = await shore.get("/api/stations/trouble/wind?span=1y")
    assert max(each["speed_high"] for each in year["series"]) == 13.7
    page = await shore.get("/stations/trouble/wind?span=7d")
    assert "(30.00)" in page and "Motion data missing" in page and "<code>" not in page
    assert all(words in page for words in ("fog", "unplugged", "Station not running", "Not yet received"))
    now = await shore.get("/api/stations/trouble")
    assert (now["speed"], now["wind_quality"]) == (None, "doubtful")
    assert 'meters_per_second{station="trouble"}' not in await shore.get("/metrics")
    by_satellite = await shore.get("/api/stations/buoy-1/wind?from=2026-12-29")
    assert [each["cause"] for each in by_satellite["spells"]] == ["satellite"]


async def test_a_chosen_day_ends_with_its_own_last_record(shore):
    for tab in ("wind", "waves", "equipment"):
        assert "of 2026-12-31 23:00 UTC" in await shore.get(f"/stations/trouble/{tab}?{THE_DAY}")


async def test_only_what_is_known_to_work_is_green(shore):
    fleet = {each["station"]: each["state"] for each in (await shore.get("/api/stations"))["stations"]}
    assert fleet == {"stopped": "stopped", "buoy-1": "degraded", "trouble": "degraded", "calm": "ok"}
    assert "Sensor lidar: frozen" in await shore.get("/")
    page = await shore.get("/stations/trouble/equipment")
    assert chips(page, "ok") == ["Working", "In use"]
    assert chips(page, "warning") == ["Frozen", "Disputed"] and "Untested" in chips(page, "unknown")
    assert chips(await shore.get("/stations/stopped/equipment"), "ok") == []
    assert 'flsd_sensor_working{station="trouble",sensor="lidar"} 0' in await shore.get("/metrics")
    text = printed(shore)
    assert "STOPPED" in text["stopped"] and "(mqtt) unknown (was in use)" in text["stopped"]
    assert "FROZEN" in text["trouble"] and "IN DOUBT" in text["trouble"]


async def test_nothing_from_an_old_status_is_green(shore):
    assert "(mqtt) in use" in printed(shore)["calm"]
    shore.clock.skip(3 * HOUR)
    for tab in ("overview", "equipment", "availability"):
        assert chips(await shore.get(f"/stations/calm/{tab}"), "ok") == []
    parts = (await shore.get("/api/stations/calm"))["parts"]
    assert parts["links"]["cell"] == {"words": "Unknown", "tone": "unknown", "detail": "Was: in use"}
    assert "flsd_link_up{" not in await shore.get("/metrics")
    text = printed(shore)["calm"]
    assert "OUT OF DATE" in text and "(windcube) heard 3.0 h ago" in text and "(mqtt) in use" not in text


async def test_the_last_will_of_a_buoy_ends_its_status_at_once(tmp_path):
    signer = MessageSigner("buoy-1", key_of("buoy-1"))
    with Broker(tmp_path) as broker:
        async with Shore(tmp_path, broker.link("cell")) as running:
            with Tap(broker) as tap:
                for number, parts in enumerate([(status(time.time()), Presence(True)), (Presence(False),)]):
                    tap.publish(
                        signer.topic("status"),
                        signer.sign("status", MessageId(1, number), time.time(), *parts),
                    )
                    await until(
                        lambda n=number: running.snapshot()["stations"]["buoy-1"]["connected"] is (n == 0)
                    )
            assert "(mqtt) unknown (was in use)" in status_text(running.snapshot())


async def test_a_phone_shows_green_only_for_what_works(shore, browser):
    page = await browser.new_page(viewport={"width": 360, "height": 740})

    async def colour(path, words):
        await page.goto(shore.url + path)
        assert await page.evaluate("document.documentElement.scrollWidth") == 360
        return await page.locator(".chip", has_text=words).first.evaluate("e => getComputedStyle(e).color")

    green = await colour("/", "OK")
    assert await colour("/stations/calm/equipment", "Working") == green
    assert await colour("/", "Stopped") == await colour("/stations/trouble/equipment", "Frozen") != green
    assert await colour("/stations/stopped/equipment", "Unknown") != green
    assert await colour("/stations/trouble/wind", "Doubtful") != green


async def test_the_reports_verdict_is_not_green_while_the_chosen_height_fails(shore, tmp_path):
    def cards(height):
        page = report(tmp_path, "trouble", "--start", "2027-01-01", "--height", height)
        return re.findall(
            r'class="card ?(\w*)"(?:(?!class="card).)*?((?:Meets|Below) OWA[^<]*)', page, re.DOTALL
        )

    assert cards("100") == [("good", "Meets OWA stage 3")] * 2
    assert [tone for tone, _ in cards("160")] == ["fair", "bad"]
