"""What the charts, tables and downloads say, over HTTP."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from flsd.model.records.currents import CurrentRow
from flsd.model.records.measurements import MeasurementRow
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.station.report import station_status
from flsd.storage import wind_timeline
from flsd.web.battery import daily_fall_v
from flsd.web.units import unit_of
from support.builders import plausible_record, status
from support.clock import NOON
from support.gnss import station_config
from support.pages import shore_pages
from support.timed_station import SETTINGS, timed_station

HOME = "/stations/buoy-1"
TROUBLE, THE_DAY = "/stations/trouble", "from=2026-12-31&to=2026-12-31"
MIDNIGHT = NOON - 36 * 3600


@pytest.fixture
async def empty(tmp_path):
    async with shore_pages(tmp_path) as client:
        yield client


def figure(page, title):
    (found,) = [each for each in re.findall("<figure.*?</figure>", page, re.DOTALL) if f"<h3>{title}" in each]
    return found


def said(page, title):
    """For the start of each step of a chart: its values by label, and its note."""
    data = json.loads(html.unescape(re.search("data-readings='(.*?)'", figure(page, title))[1]))
    return {
        start: {k: v for k, v in zip(data["labels"], cells, strict=True) if v is not None}
        | {"note": data["notes"][note]}
        for start, _, note, *cells in data["steps"]
    }


def table_row(page, heading):
    row = next(each for each in re.findall("<tr.*?</tr>", page, re.DOTALL) if f">{heading}<" in each)
    return re.findall(r"<td[^>]*>(.*?)</td>", row)


@pytest.mark.slow
class TestThroughLinks:
    async def test_doubtful_wind_is_drawn_apart_and_each_gap_has_its_cause(self, troubled):
        page = await troubled.get(f"{TROUBLE}/wind?{THE_DAY}")
        steps, chart = said(page, "Speed at 100 m"), figure(page, "Speed at 100 m")
        hours = {round((start - MIDNIGHT) / 3600): each for start, each in steps.items()}
        assert {each["Mean"] for each in hours.values() if "Mean" in each} == {13.7}
        assert hours[18]["Doubtful"] == 30 and "Too few valid samples" in hours[18]["note"]
        for hour, cause in {2: "fog", 6: "unplugged", 9: "frozen", 12: "not running", 15: "received"}.items():
            assert list(hours[hour]) == ["note"] and cause in hours[hour]["note"]
        shades = set(re.findall(r'<path class="shade (\w+)"', chart))
        assert shades == {"weather", "instrument", "station", "link", "doubt"}
        assert re.search(r'<path class="doubtful" d="([^"]*)"', chart)[1].count("M") == 2
        assert "trouble, lidar" in chart
        direction = said(page, "Direction at 100 m")[MIDNIGHT + 20 * 3600]
        assert hours[20]["Mean"] == 13.7 and direction.keys() == {"Doubtful", "note"}
        assert table_row(page, "2026-12-31 20:00")[:2] == ["13.70", "\u2013"]
        assert "fog" in table_row(page, "2026-12-31 02:00")[-1]

    async def test_the_picture_the_rose_and_the_table_count_only_good_wind(self, troubled):
        page = await troubled.get(f"{TROUBLE}/profile?{THE_DAY}")
        steps = said(page, "Wind speed")
        assert steps[MIDNIGHT]["100 m"] == 13.7 and "fog" in steps[MIDNIGHT]["160 m"]
        assert "unplugged" in steps[MIDNIGHT + 6 * 3600]["40 m"]
        assert table_row(page, "100 m") == ["13.70", "13.70", "16", "2", "5"]
        assert "15 good records; 3 doubtful" in page
        assert table_row(page, "WSW") == ["0.0", "0.0", "0.0", "100.0", "0.0", "0.0", "100.0"]

    async def test_what_the_satellite_leaves_out_can_still_be_charted(self, troubled):
        page = await troubled.get(f"{HOME}/equipment?span=7d&source=met&name=air_pressure")
        assert len(said(page, "Air pressure")) == 48 and "last at 28 Dec 12:00" in page
        assert "buoy-1, met" in figure(page, "Air pressure")
        for height in (40, 100, 160):
            steps = said(await troubled.get(f"{HOME}/wind?span=7d&height={height}"), f"Speed at {height} m")
            assert sum("Mean" in each for each in steps.values()) == 48

    async def test_currents_and_the_battery_s_own_limit_reach_the_pages(self, troubled):
        page = await troubled.get(f"/stations/calm/currents?{THE_DAY}")
        assert (
            table_row(page, "8 m") == ["0.40", "0.40", "24", "0", "0"]
            and table_row(page, "NE")[-1] == "100.0"
        )
        page = await troubled.get("/stations/calm/equipment")
        assert "Nearly flat, 23.2 V<" in page and "Not falling" in page

    async def test_downloads_are_named_by_their_period_and_say_what_they_lack(self, troubled):
        names = {
            "from=2026-12-01&to=2026-12-31": "2026-12-01-to-2026-12-31",
            "span=6h": "2027-01-01T0601Z-to-2027-01-01T1201Z",
        }
        for query, name in names.items():
            await troubled.get(f"{HOME}/wind.csv?{query}")
            assert f'"buoy-1-{name}-wind.csv"' in troubled.headers["Content-Disposition"]
        assert "96 of the 144 records came by satellite" in await troubled.get(f"{HOME}/download?span=7d")
        assert "no records in this span" in await troubled.get(f"{HOME}/download?to=2026-11-01")
        assert "1 of this span's 24 intervals" in await troubled.get(f"{TROUBLE}/download?{THE_DAY}")
        page = await troubled.get("/stations/calm/download?span=7d")
        assert "note warning" not in page.partition('aria-label="Span"')[2]
        assert "Empty" in table_row(page, "scanning.csv")[0] and "Empty" not in table_row(page, "wind.csv")[0]


async def test_a_height_and_a_battery_that_the_newest_record_lacks_are_charted(empty):
    coarse = Record(NOON - 600, flags=("compact",), wind=(WindRow("lidar", 40.0, 7.0),))
    await empty.store(*(plausible_record(NOON - 600 * n) for n in range(2, 8)), coarse)
    page = await empty.get(f"{HOME}/wind")
    assert sum("Mean" in each for each in said(page, "Speed at 100 m").values()) == 6
    assert page.count("Missing: Height not sent by satellite") == 11
    assert len(said(await empty.get(f"{HOME}/equipment"), "Battery voltage")) == 6
    assert (await empty.get(f"/api{HOME}/wind"))["height_m"] == 100


async def test_a_long_span_is_read_in_parts_that_join(empty, monkeypatch):
    monkeypatch.setattr(wind_timeline, "_AT_ONCE", 3)
    low, good, foggy = WindRow("lidar", 40.0, 1.0), WindRow("lidar", 100.0, 9.0), WindRow("lidar", 100.0)
    profiles = [(low, good), (good,), (low, foggy), (foggy,), (low, foggy), (low, foggy), (low, good)]
    await empty.store(*(Record(NOON - 600 * n, wind=wind) for n, wind in enumerate(profiles, 1)))
    answer = await empty.get(f"/api{HOME}/wind")
    assert [each["speed"] for each in answer["series"]] == [9, 9, 9]
    assert [(each["start"][11:16], each["end"][11:16]) for each in answer["spells"]] == [("11:00", "11:40")]


async def test_the_rose_agrees_with_numpy_and_ti_cup_is_charted(empty):
    random = np.random.default_rng(3)
    speeds, directions = random.uniform(0, 25, 140).round(2), random.uniform(0, 360, 140).round(1)
    rows = (
        WindRow("lidar", 100.0, float(v), direction=float(d), ti=0.06, ti_cup=0.073)
        for v, d in zip(speeds, directions, strict=True)
    )
    await empty.store(*(Record(NOON - 600 * n, wind=(row,)) for n, row in enumerate(rows, 1)))
    edges = np.arange(0, 361, 22.5), (0, 4, 8, 12, 16, 20, 99)
    counts, *_ = np.histogram2d((directions + 11.25) % 360, speeds, edges)
    page = await empty.get(f"{HOME}/profile")
    for sector, point in ((0, "N"), (4, "E"), (11, "WSW")):
        shown = [float(each) for each in table_row(page.partition('<details id="sectors')[2], point)[:-1]]
        assert shown == pytest.approx(counts[sector] / 1.4, abs=0.051)
    step = said(await empty.get(f"{HOME}/wind"), "Turbulence intensity")[NOON - 600]
    assert (step["Measured"], step["As a cup would read"]) == (6.0, 7.3)


async def test_currents_flow_towards_and_a_doubtful_cell_stays_out_of_the_mean(empty):
    deep, top = CurrentRow("adcp", 2.0, 20.0, 0.2, 270.0), CurrentRow("adcp", 18.0, 4.0, 0.5, 90.0)
    bad = replace(top, speed=3.0, direction=0.0, flags=("low_availability",))
    cells = [(deep, top), (deep, bad), (deep, replace(top, depth_m=4.4))]
    await empty.store(*(Record(NOON - 600 * n, currents=rows) for n, rows in enumerate(cells, 1)))
    page = await empty.get(f"{HOME}/currents")
    steps = said(page, "Current at 4 m depth")
    assert [each.get("Mean") for each in steps.values()] == [0.5, None, 0.5]
    assert steps[NOON - 1200]["Doubtful"] == 3
    assert "towards, true" in figure(page, "Direction at 4 m") and table_row(page, "E")[-1] == "100.0"
    assert table_row(page, "4 m") == ["0.50", "0.50", "2", "1", "0"]
    assert table_row(await empty.get(f"{HOME}/currents?cell=2.0"), "W")[-1] == "100.0"


async def test_a_current_meter_with_no_range_or_depth_is_charted(empty):
    await empty.store(Record(NOON - 600, currents=(CurrentRow("meter", speed=0.3, flags=("magnetic",)),)))
    page = await empty.get(f"{HOME}/currents")
    assert said(page, "Current at 0 m range")[NOON - 600]["Mean"] == 0.3 and "towards, compass" in page


async def test_the_battery_has_its_limit_and_days_left_through_the_daily_swing(empty):
    def hour(n):
        volts = 24.0 + 0.25 * (n - 1) / 24 + 0.8 * ((n - 1) % 24 > 5)
        rows = (MeasurementRow("charger", "battery_voltage", volts),)
        return Record(NOON - 3600 * n, 3600, measurements=rows)

    await empty.store(*map(hour, range(1, 49)))
    assert "Trend unknown" in await empty.get(f"{HOME}/equipment")
    await empty.store(*map(hour, range(49, 121)))
    page = await empty.get(f"{HOME}/equipment")
    assert "Nearly flat, 22.4 V (default)" in page and "6 days left" in page and "0.25\u00a0V a day" in page
    await empty.store(status(battery_low_v=23.8, battery_critical_v=23.2))
    assert "limit 23.2 V · 3 days left" in await empty.get(HOME)
    empty.clock.skip(3 * 86400)
    assert "Under a day left" in await empty.get(f"{HOME}/equipment")


@pytest.mark.parametrize(
    ("lows", "fall_v"),
    [((25, 25, 25, 25, 24.5, 24), 0.5), ((25, 24.5, 24, 23.5, 24, 24.5), 0), ((25, 25.01, 24.99), 0)],
)
def test_the_fall_follows_the_last_days(lows, fall_v):
    assert daily_fall_v(list(enumerate(lows))) == pytest.approx(fall_v)


async def test_a_station_reports_the_battery_limits_of_its_file(tmp_path):
    async with timed_station(tmp_path) as timed:
        timed.config = station_config(f"{SETTINGS}[health]\nbattery_critical_v = 23.1\n", tmp_path)
        await timed.start()
        reported = station_status(timed.station)
    assert (reported.battery_low_v, reported.battery_critical_v) == (None, 23.1)  # no bank has been seen


def test_units():
    names = ("water_pressure", "air_pressure", "solar_yield_today_kwh", "wind_gust", "oil_pressure", "v_m_s")
    assert [unit_of(name) for name in names] == ["dbar", "hPa", "kWh", "m/s", "", ""]
