"""Pages, JSON, metrics and downloads of shore and of a station, over HTTP."""

import csv
import io
import re
import socket
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from xml.etree import ElementTree

import aiohttp
import pytest

from flsd.config.station import station_from_table
from flsd.model.alerts import Event
from flsd.model.records.measurements import MeasurementRow
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow
from flsd.model.status import LinkStatus, SensorStatus, Status
from flsd.shore.writer import StoreError
from flsd.station.web import station_pages
from flsd.storage.archive import Archive
from flsd.storage.database import open_database
from flsd.web import server
from flsd.web.api import TOPICS
from flsd.web.downloads import FILES
from flsd.web.tabs import TABS
from support.builders import ANCHOR, alert, plausible_record, status
from support.clock import NOON, ManualClock
from support.command import flsd, free_port
from support.pages import WebClient, shore_pages
from support.waiting import listening, until
from support.wires import in_background

HOME = "/stations/buoy-1"
PAGES = ["/alerts", *(f"{HOME}/{tab}" for tab in TABS)]
JSON = ["/api/stations", "/api/alerts", *(f"/api{HOME}/{topic}".rstrip("/") for topic in TOPICS)]


@pytest.fixture
async def shore(tmp_path):
    async with shore_pages(tmp_path) as client:
        yield client


async def test_every_address_answers_with_no_data_and_with_every_value_missing(shore):
    bare = Record(
        NOON - 600,
        wind=(WindRow("lidar", 40.0),),
        position=PositionRow(),
        waves=(WaveRow(),),
        measurements=(MeasurementRow("met", "wind_direction"),),
    )
    unknown = dict.fromkeys(("latitude", "longitude", "distance_m", "speed", "course"))
    state = Status(NOON, sensors=(SensorStatus("a", "b"),), links=(LinkStatus("a", "b"),))
    for items in ((), (bare, state, alert(**unknown), replace(alert(), code="of_a_later_release"))):
        await shore.store(*items)
        for path in ("/", "/metrics", *PAGES, *JSON, *(f"{HOME}/{name}" for name in FILES)):
            assert await shore.get(f"{path}?span=1y")
    assert "of_a_later_release" in await shore.get("/alerts")


async def test_outside_text_stays_text(shore):
    nasty = '=<script>"\n&'
    wind = (WindRow(nasty, 100.0, 8.0, flags=(nasty,)), WindRow("other", 50.0))
    await shore.store(
        plausible_record(NOON - 600, wind=wind, measurements=(MeasurementRow(nasty, nasty, 1.0),)),
        status(version=nasty, sensors=(SensorStatus(nasty, nasty, problem=nasty),)),
        alert(NOON - 1, "tilt", subject=nasty, detail=nasty),
        Event(NOON - 1, nasty, nasty),
    )
    await shore.ask("POST", "/api/alerts/1/acknowledge", json={"by": nasty})
    for path in ("/", *PAGES):
        page = await shore.get(path, params={"name": nasty, "sensor": nasty})
        assert "<script>" not in page
        assert not re.search(r"""(src|href|action)=["'](?![/?])|["']//""", page)
    assert "default-src 'none'" in shore.headers["Content-Security-Policy"]
    assert "&lt;script&gt;" in await shore.get(f"{HOME}/log")
    assert list(csv.reader(io.StringIO(await shore.get(f"{HOME}/events.csv"))))[1][1] == f"'{nasty}"
    assert r'sensor="=<script>\"\n&"} 0' in await shore.get("/metrics")


async def test_the_fleet_is_listed_worst_first_and_goes_stale(tmp_path):
    async with shore_pages(tmp_path, stations="abcdef") as shore:
        for name, alerts in {"a": [], "c": ["tilt"], "d": ["capsize"], "e": ["watch_breach"]}.items():
            await shore.store(
                plausible_record(NOON - 600), *(alert(code=code) for code in alerts), station=name
            )
        await shore.store(plausible_record(NOON - 6000), station="f")
        states = [(each["station"], each["state"]) for each in (await shore.get("/api/stations"))["stations"]]
        assert "tile stale" not in await shore.get("/stations/a")
        shore.clock.skip(1400)
        assert (await shore.get("/stations/a")).count("tile stale") == 4
    assert states == list(
        zip("edcfba", ["critical", "critical", "warning", "stale", "unheard", "ok"], strict=True)
    )


async def test_a_breach_that_shore_cannot_store_is_shown_all_the_same(shore):
    await shore.store(plausible_record(NOON - 600))
    await shore.inbox.writer.run(lambda db: db.execute("PRAGMA max_page_count = 1").fetchall())
    with pytest.raises(StoreError):
        await shore.store(alert(detail="x" * 50000))
    for path in ("/", "/alerts", HOME):
        page = await shore.get(path)
        assert "outside its watch circle" in page and "database or disk is full" in page
        assert "It cannot be acknowledged" in page and "<button>Acknowledge" not in page
    await shore.store(alert())
    page = await shore.get("/")
    assert "disk is full" not in page and page.count("<button>Acknowledge") == 1


async def test_an_acknowledged_breach_hides_no_other_critical_alert_from_the_fleet_page(shore):
    await shore.store(alert())
    await shore.ask("POST", "/api/alerts/1/acknowledge", json={})
    await shore.store(alert(code="capsize"))
    adrift, card = re.findall("<article.*?</article>", await shore.get("/"), re.DOTALL)
    assert "outside its watch circle" in adrift and "Acknowledged by" in adrift
    assert "on its side" in card and "40°58.446&#39;N 124°35.406&#39;W" in card


async def test_an_old_position_of_a_buoy_adrift_bears_its_date_and_age(shore):
    await shore.store(alert(NOON - 86400))
    assert 'At 31 Dec 12:00 UTC, <span class="old">24.0\u00a0h\u00a0ago' in await shore.get(HOME)


async def test_a_browser_gets_an_error_as_a_page(shore):
    browser = {"Accept": "text/html,*/*"}
    page = await shore.get(f"{HOME}?from=2028-01-01", 400, headers=browser)
    assert "from: must be before" in page and 'name="viewport"' in page and "refresh.js" not in page
    page = await shore.ask("POST", "/alerts/1/acknowledge", 403, data={"token": "old"}, headers=browser)
    assert "That form is out of date" in page and 'href="/alerts"' in page


async def test_a_page_that_meets_damage_has_the_database_checked(shore):
    await shore.inbox.writer.run(lambda db: db.execute("DROP TABLE incidents").close())
    shore.inbox.suspect.clear()
    assert "refresh.js" in await shore.get("/", 503, headers={"Accept": "text/html"})
    assert shore.inbox.suspect.is_set()


async def test_a_wrong_clock_poses_as_nothing(shore):
    true, ahead = plausible_record(NOON - 600, heights=4), NOON + 3e7
    await shore.store(true, plausible_record(ahead), alert(ahead), status(ahead, battery_voltage=24.0))
    shore.clock.skip(3600)
    await shore.store(status(NOON + 3600, latitude=41.0, longitude=-124.0, fix_time=NOON + 3590))
    now = await shore.get(f"/api{HOME}")
    assert (now["record"]["start"], now["speed"]) == ("2027-01-01T11:50:00Z", true.wind[3].speed)
    assert (now["latitude"], now["position_time"]) == (41.0, "2027-01-01T12:59:50Z")
    page = await shore.get(HOME)
    assert "by a wrong clock are left out: 1." in page and "arrived 60\u00a0min\u00a0ago" in page


async def test_a_long_series_keeps_extremes_wraps_at_north_and_leaves_gaps(shore):
    rows = [WindRow("lidar", 100.0, *each) for each in ((4.0, 0, 0, 0, 350.0), (10.0, 0, 0, 0, 20.0))]
    starts = [NOON - days * 86400 - 600 * n for days in (3, 1) for n in (1, 2)]
    await shore.store(*(Record(start, wind=(rows[n % 2],)) for n, start in enumerate(starts)))
    answer = await shore.get(f"/api{HOME}/wind?from=2026-12-27T12:00:00Z")
    assert [list(each.values())[1:] for each in answer["series"]] == [[7, 4, 10, 5, None]] * 2
    line = re.findall(r'<path class="line" d="([^"]*)"', await shore.get(f"{HOME}/wind?span=7d"))[1]
    assert line.count("M") == 2


async def test_a_height_is_followed_when_its_place_in_the_record_changes(shore):
    low, high = WindRow("lidar", 40.0, 1.0), WindRow("lidar", 100.0, 9.0)
    profiles = [
        (low, high),
        (replace(high, speed=7.0),),
        (low,),
        (low, replace(high, sensor="mast", speed=0.0)),
    ]
    await shore.store(*(Record(NOON - 600 * n, wind=wind) for n, wind in enumerate(profiles, 1)))
    for span, speeds in (("24h", [7, 9]), ("1y", [8])):
        answer = await shore.get(f"/api{HOME}/wind?span={span}")
        assert [each["speed"] for each in answer["series"]] == speeds


async def test_the_profile_has_a_column_for_ti_cup_only_if_the_lidar_gives_one(shore):
    empty = WindRow("lidar", 40.0, 9.0, ti=0.06, ti_cup_flag="few_beams")
    await shore.store(Record(NOON - 1200, wind=(empty,)))
    assert "Cup TI" not in await shore.get(f"{HOME}/wind")
    await shore.store(Record(NOON - 600, wind=(empty, WindRow("lidar", 100.0, 9.0, ti=0.06, ti_cup=0.073))))
    page = await shore.get(f"{HOME}/wind")
    assert "Cup TI" in page and ">7.3<" in page and 'title="few_beams"' in page


async def test_the_plan_is_to_scale_with_north_up(shore):
    await shore.store(status(NOON - 60), alert(NOON - 1))
    page = (await shore.get(HOME)).partition("Drift forecast")[0]
    circles = re.findall(r'<circle class="[^"]*" cx="(.*?)" cy="(.*?)" r="(.*?)"', page)
    (x, y, radius), (buoy_x, buoy_y, _) = ([float(n) for n in each] for each in circles)
    assert (buoy_x, (y - buoy_y) / radius) == (x, pytest.approx(366.5 / 250, abs=0.01))
    corners = tuple(
        (ANCHOR[0] + a, ANCHOR[1] + b) for a, b in ((0.002, 0), (-0.002, 0.002), (-0.002, -0.002))
    )
    shore.clock.skip(1)
    await shore.store(status(radius_m=None, polygon=corners))
    assert re.search(r'<polygon class="area" points="(\S+,\S+ ){2}\S+,\S+"', await shore.get(HOME))


async def test_downloads_equal_the_export_and_json_pages_on(shore, tmp_path):
    starts = [NOON - 600 * n for n in (*range(1, 300), 9000)]
    await shore.store(
        *(plausible_record(start, heights=2) for start in starts), alert(NOON - 3e6), Event(NOON - 9e6, "x")
    )
    flsd("export", tmp_path / "shore.toml", "--station", "buoy-1", "--out", tmp_path / "out")
    for name in FILES.keys() - {"track.gpx"}:
        assert await shore.get(f"{HOME}/{name}?span=1y") == (tmp_path / "out" / name).read_bytes().decode()
    assert shore.headers["Transfer-Encoding"] == "chunked"
    gpx = ElementTree.fromstring(await shore.get(f"{HOME}/track.gpx?span=1y"))
    times = [each[0].text for each in gpx.iter("{http://www.topografix.com/GPX/1/1}trkpt")]
    assert times == sorted(set(times)) and len(times) == 301
    seen, since = [], "2026-10-01"
    while since:
        answer = await shore.get(f"/api{HOME}/records?from={since}")
        seen, since = seen + [each["start"] for each in answer["records"]], answer["next_from"]
    assert len(seen) == len(set(seen)) == 300


async def test_availability_and_metrics(shore):
    await shore.store(*(plausible_record(NOON - 600 * n, heights=1) for n in (1, 2, 4, 5)), status(), alert())
    assert (await shore.get(f"/api{HOME}/availability"))["availability"]["outlooks"][0]["so_far_pct"] == 80
    assert ">80.0<" in await shore.get(f"{HOME}/availability")
    lines = (await shore.get("/metrics")).splitlines()
    assert 'flsd_alerts{station="buoy-1",code="watch_breach",severity="critical"} 1' in lines
    assert 'flsd_last_heard_timestamp_seconds{station="buoy-1"} 1798804800' in lines
    assert all(re.fullmatch(r"# (HELP|TYPE) \w+ .+|\w+(\{.+\})? -?[\d.e+]+", line) for line in lines)


@pytest.mark.parametrize(
    "query", ["span=2y", "from=x", "from=2020-01-01", "from=2028-01-01", "to=0001-01-01"]
)
async def test_a_bad_span_is_refused(shore, query):
    assert re.match("(span|from|to): ", await shore.get(f"{HOME}/wind?{query}", 400))


@asynccontextmanager
async def aboard(folder, state, port):
    config = station_from_table({"station": {"id": "buoy-1"}, "web": {"listen": port}}, folder / "s.toml")
    job = station_pages(config, ManualClock(), lambda: state)
    async with in_background(job()), aiohttp.ClientSession() as session:
        await listening(port)
        yield WebClient(f"http://127.0.0.1:{port}", port, session)


async def test_a_station_shows_its_records_and_keeps_an_acknowledgement(tmp_path):
    with closing(open_database(tmp_path / "data" / "station.db")) as db:
        Archive(db).put_record("buoy-1", plausible_record(NOON - 600))
        Archive(db).put_alert("buoy-1", alert(NOON - 90))
    async with aboard(tmp_path, status(alerts=(alert(NOON - 90),)), free_port()) as station:
        await station.get("/", 302)
        assert "260 m" in await station.get(f"{HOME}/wind")
        (active,) = (await station.get("/api/alerts"))["alerts"]
        await station.ask("POST", f"/api/alerts/{active['id']}/acknowledge", json={"by": "Ana"})
    for later, seen in ((alert(state="update"), True), (alert(), False)):
        async with aboard(tmp_path, status(alerts=(later,)), free_port()) as station:
            assert ("<b>Ana</b>" in await station.get(HOME)) == seen


async def test_a_station_keeps_remarks_takes_back_and_sends_no_commands(tmp_path):
    (tmp_path / "data").mkdir()
    async with aboard(tmp_path, status(alerts=(alert(),)), free_port()) as station:
        path = f"/api/alerts/{(await station.get('/api/alerts'))['alerts'][0]['id']}"
        await station.ask("POST", f"{path}/acknowledge", json={"by": "Ana", "remark": "Under tow"})
        await station.ask("POST", f"{path}/withdraw", json={"by": "Ben"})
        await station.get(f"{HOME}/commands", 404)
    async with aboard(tmp_path, status(alerts=(alert(),)), free_port()) as station:
        page = await station.get(HOME)
    assert "Under tow" in page and "Ben took" in page and "<button>Acknowledge" in page


async def test_a_station_with_a_broken_database_still_shows_its_status(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "station.db").write_bytes(b"not a database" * 500)
    async with aboard(tmp_path, status(alerts=(alert(),)), free_port()) as station:
        for path in PAGES:
            page = await station.get(path)
            assert "The database cannot be read" in page and "outside its watch circle" in page
        assert "flsd_database_readable 0" in await station.get("/metrics")
        await station.get(f"{HOME}/wind.csv", 503)
        await station.get(f"/api{HOME}/records", 503)


async def test_a_port_that_is_taken_is_tried_again(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(server, "RETRY_S", 0.02)
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        async with aboard(tmp_path, status(), squatter.getsockname()[1]) as station:
            await until(lambda: "no pages yet" in caplog.text)
            squatter.close()
            await listening(station.port)
            assert "buoy-1" in await station.get(HOME)
