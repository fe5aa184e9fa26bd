"""`flsd sim --check` on exports whose faults are known."""

from xml.etree import ElementTree

import pytest

from flsd_sim.rig.folder import RigFolder, Run
from flsd_sim.world.world import NEW_YEAR_2027
from support.command import flsd
from support.rig import GNSS, scenario_file

FIRST, SECOND = "2027-01-01T00:00:00Z", "2027-01-01T00:01:00Z"
WIND = "start,sensor,height_m,speed,direction,ti,flags\n"
ALERTS = "time,code,state,subject,detail\n"
STATE = f"start,latitude,longitude,heave_hm0\n{FIRST},60,179.99999,1\n{SECOND},60,179.99999,7\n"
TRUTH = f"{WIND}{FIRST},lidar,100,10,359,0.1,\n{SECOND},lidar,100,20,1,0.1,\n"
BREACH = 'alert = [{ code = "watch_breach", after = "breach", within_s = 20 }]'


def check(tmp_path, expect, *options, status, finished=True, breach=30.0, **files):
    folder, export = RigFolder(tmp_path / "rig"), tmp_path / "csv"
    with folder.claimed():
        folder.save(Run("trial", NEW_YEAR_2027, 60, 1.0, 120, finished, {"breach": breach}))
        folder.true_state.write_text(STATE)
        folder.true_wind.write_text(TRUTH)
    export.mkdir()
    for name, text in {"records": f"start\n{FIRST}\n{SECOND}\n", **files}.items():
        (export / f"{name}.csv").write_text(text)
    scenario = scenario_file(tmp_path, f"{GNSS}[expect]\n{expect}")
    return flsd("sim", scenario, "--dir", folder.path, "--check", export, *options, status=status).output


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("2027-01-01T00:00:50Z,watch_breach,raised", 0, "after 20 s"),
        ("2027-01-01T00:00:51Z,watch_breach,raised", 1, "after 21 s"),
        ("2027-01-01T00:00:10Z,watch_breach,raised", 1, "20 s before its cause"),
        ("2027-01-01T00:00:40Z,watch_breach,update", 1, "never came"),
        ("2026-06-01T00:00:40Z,watch_breach,raised", 1, "never came"),
    ],
)
def test_an_alert_must_follow_its_cause_in_time(tmp_path, line, status, words):
    assert words in check(tmp_path, BREACH, alerts=ALERTS + line, status=status)


@pytest.mark.parametrize(
    ("earlier", "status"), [("", 1), (', { code = "tilt", after = 5, within_s = 9 }', 0)]
)
def test_a_false_alarm_is_not_excused_by_a_true_one_after_it(tmp_path, earlier, status):
    alerts = f"{ALERTS}2027-01-01T00:00:10Z,tilt,raised\n{SECOND},tilt,raised\n"
    expect = f'alert = [{{ code = "tilt", after = 50, within_s = 20 }}{earlier}]'
    assert ("40 s before its cause" in check(tmp_path, expect, alerts=alerts, status=status)) == bool(status)


def test_an_alert_for_another_subject_is_mentioned(tmp_path):
    expect = 'alert = [{ code = "sensor_silent", subject = "gps", within_s = 90 }]'
    output = check(tmp_path, expect, alerts=f"{ALERTS}{SECOND},sensor_silent,raised,gnss", status=1)
    assert "it never came, except for gnss" in output


def test_a_breach_injected_before_time_zero_is_judged(tmp_path):
    alerts = ALERTS + "2026-12-31T23:59:50Z,watch_breach,raised"
    assert "after 10 s" in check(tmp_path, BREACH, alerts=alerts, breach=-20.0, status=0)


@pytest.mark.parametrize(
    ("limit", "status", "words"),
    [
        ("speed_pct = 2.1", 0, "2.00 over 2 values"),
        ("speed_pct = 1.9", 1, "2.00 over 2 values"),
        ("direction_deg = 2.1", 0, "2.00 over 2 values"),
        ("ti_pct = 50", 1, "1 of 2 values are missing"),
        ("ti_pct = 11, to_s = 60", 0, "10.00 over 1 values"),
        ("speed_pct = 50, from_s = 120", 1, "no interval"),
        ('speed_pct = 50, sensor = "other"', 1, "no interval"),
    ],
)
def test_wind_is_compared_round_north_and_what_is_missing_never_passes(tmp_path, limit, status, words):
    wind = f"{WIND}{FIRST},lidar,100.0,10.2,1,0.11,\n{SECOND},lidar,100,19.6,359,,\n"
    assert words in check(tmp_path, f"wind = [{{ {limit} }}]", wind=wind, status=status)


def test_waves_are_compared_over_the_stations_window(tmp_path):
    waves = f"start,duration_s,sensor,hm0\n{FIRST},60,imu,1\n{SECOND},120,imu,5.5\n"
    assert "at worst 10.0 %" in check(
        tmp_path, 'waves = [{ sensor = "imu", hm0_pct = 9 }]', waves=waves, status=1
    )


def test_position_is_compared_across_the_date_line(tmp_path):
    position = f"start,latitude,longitude\n{FIRST},60,-179.99999\n{SECOND},60,179.99999\n"
    assert "at worst 1.1 m" in check(tmp_path, "position = [{ within_m = 2 }]", position=position, status=0)


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ('column = "flags", has = "compensated", to_s = 60', 0),
        ('column = "flags", has = "compensated"', 1),
        ('column = "speed", at_least = 10, to_s = 60', 0),
        ('column = "speed", at_most = 99', 1),
        ('column = "speed", empty = true, from_s = 60', 0),
        ('column = "speed", empty = true, where = { height_m = 40 }', 1),
    ],
)
def test_any_column_can_be_judged(tmp_path, keys, status):
    wind = f"{WIND}{FIRST},lidar,100,10,,,a|compensated\n{SECOND},lidar,100,,,,uncompensated\n"
    output = check(tmp_path, f'value = [{{ file = "wind", {keys} }}]', wind=wind, status=status)
    assert ("FAIL  wind." in output) == bool(status)


def test_a_missing_record_and_a_run_cut_short_fail(tmp_path):
    output = check(tmp_path, "", records=f"start\n{FIRST}\n", finished=False, status=1)
    assert (
        "FAIL  a record for every interval: 1 of 2" in output
        and "FAIL  the scenario ran to its end" in output
    )


def test_junit_xml_keeps_a_stations_text_as_text(tmp_path):
    alerts = f"{ALERTS}{SECOND},tilt,raised,,<b>&\x1b[2J\n"
    check(tmp_path, 'no_alerts = ["tilt", "capsize"]', "--junit", tmp_path / "x.xml", alerts=alerts, status=1)
    suite = ElementTree.parse(tmp_path / "x.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("3", "1")
    assert suite.find("testcase[@name='no tilt']/failure").get("message") == "raised at 60 s: <b>&?[2J"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({}, "alerts.csv: cannot be read"),
        ({"alerts": "time;code;state\n"}, "alerts.csv: has no column 'time'"),
        ({"alerts": ALERTS + "01/01/2027,tilt,raised\n"}, "alerts.csv: line 2: time is not an ISO time"),
    ],
)
def test_a_bad_export_is_named(tmp_path, files, words):
    assert words in check(tmp_path, BREACH, status=2, **files)


def test_the_report_names_the_unit_and_the_release_that_it_ran(tmp_path):
    events = "time,kind,detail\n2026-01-01T00:00:00Z,start,flsd 0.7; clock set\n"
    events += "2026-12-31T23:00:00Z,start,flsd 0.8; clock set\n"
    options = ("--unit", "Logger 17", "--junit", tmp_path / "x.xml", "--set", "seed=5")
    output = check(tmp_path, "", *options, events=events, status=0)
    assert "unit under test: Logger 17\nstation version: flsd 0.8\n" in output
    assert "seed: not recorded" in output and "judged by: trial.toml --set seed=5" in output
    named = ElementTree.parse(tmp_path / "x.xml").find(".//property[@name='unit under test']")
    assert named.get("value") == "Logger 17"


@pytest.mark.parametrize(
    ("cell", "status", "words"),
    [
        ('"[{""mmsi"": 999000002, ""name"": ""ANNA""}]"', 0, "pass  watch_breach raised naming ANNA"),
        ('"[{""mmsi"": 999000002}]"', 1, "it names 999000002"),
        ("", 1, "it names no vessel"),
    ],
)
def test_an_alert_must_name_its_vessel(tmp_path, cell, status, words):
    alerts = f"time,code,state,subject,vessels\n{SECOND},watch_breach,raised,,{cell}\n"
    expect = 'alert = [{ code = "watch_breach", vessel = "ANNA", within_s = 90 }]'
    assert words in check(tmp_path, expect, alerts=alerts, status=status)
