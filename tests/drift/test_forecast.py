"""The drift forecast: its geometry against geographiclib, its radius, and where it is shown."""

import math
import random

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from flsd.incidents.drift.forecast import Forecaster, Surroundings
from flsd.incidents.drift.site_file import read_site
from flsd.incidents.drift.uncertainty import radius_m
from flsd.incidents.drift.wording import hazard_lines
from flsd.incidents.store import Incident
from support.builders import alert, status
from support.clock import NOON
from support.notifying_shore import notifying_shore
from support.pages import Webhook, shore_pages
from support.sites import FARM, FIX, at, box, feature, write_site

KNOT = 1852 / 3600
SITE = 'site_file = "site.geojson"\n'


def forecast(folder, features, age_s=0, **changes):
    site = read_site(write_site(folder, *features))[0]
    incident = Incident(1, "b", alert(**{"speed": KNOT, **changes}), NOON)
    return Forecaster({"b": Surroundings(site)}).forecast(incident, NOON + age_s)


def lines(folder, features, age_s=0, **changes):
    return list(hazard_lines(forecast(folder, features, age_s, **changes), NOON + age_s))


@pytest.mark.parametrize("origin", [FIX, (-17.0, 179.99), (-17.0, -179.99), (78.0, 0.0)])
def test_times_agree_with_geodesics_and_with_trying_every_minute(tmp_path, origin):
    rng = random.Random(1)
    for _ in range(8):
        course, speed, run_m = rng.uniform(0, 360), rng.uniform(0.4, 2), rng.uniform(2000, 15_000)
        met = Geodesic.WGS84.Direct(*origin, course, run_m)
        ends = [Geodesic.WGS84.Direct(met["lat2"], met["lon2"], course + a, 3000) for a in (60, 240)]
        aside = Geodesic.WGS84.Direct(*origin, course + 30, run_m / 2)
        features = [
            feature("cable", "LineString", [[each["lon2"], each["lat2"]] for each in ends]),
            feature("turbine", "Point", [aside["lon2"], aside["lat2"]]),
        ]
        fix = {"latitude": origin[0], "longitude": origin[1], "speed": speed, "course": course}
        cable, turbine = forecast(tmp_path, features, **fix).hazards
        assert (cable.expected - NOON) * speed == pytest.approx(run_m, abs=10)
        assert cable.earliest < cable.expected and turbine.expected is None
        assert turbine.distance_m == pytest.approx(run_m / 2, abs=1)
        seconds = np.arange(721) * 60.0
        gaps = np.hypot(run_m / 2 * math.cos(math.pi / 6) - speed * seconds, run_m / 4)
        assert turbine.earliest - NOON == seconds[gaps <= radius_m(seconds, max(speed, 0.5))][0] - 60


def test_areas_with_holes_and_across_the_antimeridian(tmp_path):
    sea = feature("land", "Polygon", [box(-9000, -9000, 9000, 9000), box(-500, -500, 926, 500)[:-1]])
    (land,) = forecast(tmp_path, [sea]).hazards
    assert not land.inside and land.expected == pytest.approx(NOON + 1800, abs=2)
    lane = feature("lane", "Polygon", [[[179.9, -17.1], [-179.9, -17.1], [-179.9, -16.9], [179.9, -16.9]]])
    assert forecast(tmp_path, [lane], latitude=-17.0, longitude=-179.95).hazards[0].inside
    assert "within 100 km" in forecast(tmp_path, [lane], latitude=-17.0, longitude=0.0).site_problem


def test_nothing_is_forecast_without_a_believable_velocity_or_from_an_old_fix(tmp_path):
    for changes in ({"speed": None}, {"course": None}, {"speed": 45.0}, {"age_s": 13 * 3600}):
        found = forecast(tmp_path, FARM, **changes)
        assert found.problem and found.until is None and not found.circles
        assert {(each.expected, each.earliest) for each in found.hazards} == {(None, None)}
    assert lines(tmp_path, FARM, speed=None) == [
        "At 12:00 it was inside lease area",
        "No forecast: speed and course are not known",
        "Nearest to that position: turbine A1, 1.9 km at 003°",
    ]


def test_an_ageing_fix_drops_the_past_and_a_buoy_at_rest_heads_for_nothing(tmp_path):
    assert [each.hours for each in forecast(tmp_path, FARM, 5400).circles] == [3, 6, 12]
    assert lines(tmp_path, FARM, 5400)[:2] == [
        "May have reached turbine A1 at about 13:00",
        "Heading for export cable, 3.7 km at 000°: about 14:00 (in 30 min), could be there now",
    ]
    still = lines(tmp_path, FARM, speed=0.0)
    assert still[0] == "Nothing in the site file is on its present course up to 00:00"
    assert still[2].startswith("Could reach turbine A1")


def test_the_radius_holds_95_percent_of_random_winds():
    """The closed form, against stepping the wind that it describes."""
    rng, step_s, keep = np.random.default_rng(1), 120, math.exp(-120 / 43200)
    first = leeway = rng.normal(0, 0.17, (2, 4000))
    error, off = rng.normal(0, 0.05, first.shape), 0
    for step in range(1, 361):
        leeway = keep * leeway + math.sqrt(1 - keep**2) * rng.normal(0, 0.17, first.shape)
        off = off + (leeway - first + error) * step_s
        if step in (30, 90, 360):
            held = np.hypot(*off) <= radius_m(np.array(step * step_s), 0.0)
            assert held.mean() == pytest.approx(0.95, abs=0.015)


async def test_a_notification_says_what_it_is_heading_for_and_names_stay_text(tmp_path):
    write_site(tmp_path, feature("<!channel>\n@all", "Point", at(1852, 100)), *FARM[1:])
    async with Webhook() as hook, notifying_shore(tmp_path, SITE + hook.recipient(tmp_path, "duty")) as shore:
        await shore.store(alert(speed=KNOT), station="buoy-2")
        await shore.store(alert(speed=KNOT))
        await shore.wait()
    without, text = sorted(each["message"] for each in hook.of("duty"))
    assert "Heading" not in without and "site file" not in without
    assert text.splitlines()[4:8] == [
        "Heading for \uff1c!channel\uff1e \uff20all, 1.9 km at 003°: about 13:00 (in 60 min), earliest 12:44",
        "Heading for export cable, 3.7 km at 000°: about 14:00 (in 120 min), earliest 13:21",
        "At 12:00 it was inside lease area",
        "Could reach turbine B1, 2.4 km at 039°: earliest 14:16",
    ]


async def test_a_broken_site_file_does_not_stop_the_notification(tmp_path, caplog):
    (tmp_path / "site.geojson").write_text("{")
    async with Webhook() as hook, notifying_shore(tmp_path, SITE + hook.recipient(tmp_path, "duty")) as shore:
        await shore.store(alert(), station="buoy-2")
        await shore.wait()
    assert "not known: the site file cannot be read" in hook.of("duty")[0]["message"]
    assert "site.geojson: line 1" in caplog.text


async def test_pages_and_the_api_give_the_same_forecast_and_a_long_coast_stays_small(tmp_path):
    east, north = at(0, 8000)
    coast = [[east + 0.01 * math.sin(n / 900), north - 0.5 + n / 1e5] for n in range(100_000)]
    write_site(tmp_path, feature("<script>", "Point", at(1852)), feature("coast", "LineString", coast))
    async with shore_pages(tmp_path, "[stations.b]\nkey_file = 'key'\ntidal_speed = 0\n" + SITE) as shore:
        assert (await shore.get("/api/stations/b/forecast"))["forecast"] is None
        await shore.store(status(), alert(speed=1.0), station="b")
        found = (await shore.get("/api/stations/b/forecast"))["forecast"]
        page = await shore.get("/stations/b")
    assert found["hazards"][0]["name"] == "<script>"
    assert found["hazards"][0]["expected"].startswith("2027-01-01T12:30:5")
    assert "Heading for &lt;script&gt;, 1.9 km at 000°: about 12:31" in page and "<script>" not in page
    assert 500 < found["circles"][0]["radius_m"] <= 600 and "within 0.6 km" in page
    assert page.count('class="forecast"') == 3 and "<title>coast</title>" in page and len(page) < 40_000
