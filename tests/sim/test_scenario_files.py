"""Scenario files and typed events, good and bad."""

import re
from pathlib import Path

import pytest

from flsd.demo.scenarios import find_scenario, load_scenario, read_event
from flsd_sim.instruments.line import over_the_line
from flsd_sim.rig.events import Event, FaultName
from flsd_sim.rig.faults import FAULTS
from flsd_sim.rig.scenario import shipped_scenarios
from flsd_sim.rig.stage import Stage
from flsd_sim.settings import ScenarioError
from support.command import flsd
from support.rig import GNSS, scenario_file

TWO = GNSS + 'imu = { model = "microstrain" }\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "instruments: give from 1 to 32"),
        ("interval_s = 77\n" + GNSS, "interval_s: 77 does not divide 3600"),
        ("[sensors.gnss]", "this is a station file"),
        (GNSS + "[wether]", 'wether: unknown key; did you mean "weather"?'),
        (GNSS + "[weather]\nhs_m = 2,5", "use a decimal point"),
        (GNSS + "[weather]\nhs_m = 99", "weather.hs_m: 99 is too large"),
        (
            '[instruments]\nimu = { model = "xsense" }',
            "imu.model: 'xsense' is not a model; did you mean \"xsens\"?",
        ),
        ("[instruments]\nimu = { baud = 300 }", "instruments.imu.model: missing"),
        ('[instruments]\n"../x" = { model = "gill" }', "use up to 32 letters"),
        ('[instruments]\nimu = { model = "xsens", output = "usb" }', "imu.output: 'usb' is not an output"),
        (
            '[instruments]\nimu = { model = "xsens", baud = 4800 }',
            "imu.baud: 4800 is too slow: its frames need",
        ),
        ('[instruments]\nimu = { model = "xsens", output = "serial:absent" }', "absent cannot be opened"),
        ('[instruments]\nzx = { model = "zx", heights_m = [] }', "zx.heights_m: give from 1 to 20"),
        (GNSS + 'a = { model = "modbus-epever", bus = "gnss" }', "a.bus: 'gnss' is not a Modbus device"),
        (
            GNSS + 'a = { model = "modbus-epever" }\nb = { model = "modbus-epever", bus = "a" }',
            'b.unit: "a" has the same address',
        ),
        (GNSS + '[[events]]\nfault = "unplugg"', 'did you mean "unplug"?'),
        (GNSS + "[[events]]\nat_s = 3", "events[1].fault: give a fault or a change of weather"),
        (
            GNSS + "[[events]]\nweather = { hs = 3 }",
            'events[1].weather.hs: unknown key; did you mean "hs_m"?',
        ),
        (TWO + '[[events]]\nfault = "freeze"', "events[1].sensor: missing; choose from gnss, imu"),
        (TWO + '[[events]]\nfault = "gnss_loss"\nsensor = "imu"', "'imu' is not an instrument that this can"),
        (GNSS + '[[events]]\nfault = "unplug"\nspeed = 1', "events[1].speed: means nothing to unplug"),
        (GNSS + '[[events]]\nfault = "cellular_down"', "needs cellular = true"),
        (GNSS + '[expect]\nno_alerts = ["watch_beach"]', 'did you mean "watch_breach"?'),
        (GNSS + "[expect]\nwind = [{ from_s = 3 }]", "expect.wind[1]: give speed_pct"),
        (GNSS + '[expect]\nvalue = [{ file = "wind", column = "ti" }]', "expect.value[1]: give at_least"),
        (GNSS + '[expect]\nvalue = [{ file = "wnd", column = "ti", empty = true }]', 'did you mean "wind"?'),
        (
            GNSS + '[expect]\nvalue = [{ file = "position", column = "fixs", empty = true }]',
            "expect.value[1].column: position.csv has no 'fixs'; did you mean \"fixes\"?",
        ),
        (
            GNSS
            + '[expect]\nvalue = [{ file = "wind", column = "ti", where = { height = 4 }, empty = true }]',
            "expect.value[1].where: wind.csv has no 'height'",
        ),
        (GNSS + '[expect]\nwaves = [{ sensor = "gnns", hm0_pct = 3 }]', "waves[1]: 'gnns' is not a sensor"),
        (GNSS + "[expect]\nposition = [{ from_s = 70, to_s = 20, within_m = 3 }]", "20 is not after from_s"),
        (GNSS + "[station.station]\ninterval_s = 30", "set interval_s at the top"),
        (GNSS + '[links]\nsatellite = true\n[station.station]\nid = "b"', "station.station.id: "),
        (GNSS + '[shore.web]\nlisten = "127.0.0.1:8080"', "there is no shore"),
        (GNSS + 'sta = { model = "windcube-sta" }', "sta.period_s: 600 does not divide interval_s, 60"),
        (
            GNSS + 'zx = { model = "zx-ten-minute", period_s = 60, rate_hz = 1 }',
            "zx.rate_hz: it writes a row",
        ),
    ],
)
def test_a_mistake_is_one_line_that_names_the_file_and_the_key(tmp_path, text, message):
    path = scenario_file(tmp_path, text)
    output = flsd("sim", path, "--dir", tmp_path / "rig", status=2).output
    assert output.startswith(f"flsd: {path}: ") and output.count("\n") == 1
    assert message in output


def test_a_mistake_in_the_stations_keys_is_found_before_anything_runs(tmp_path):
    result = flsd("sim", "fog", "--dir", tmp_path, "--set", "station.wind.compensate=false", status=2)
    assert 'wind.compensate: unknown key; did you mean "compensation"?' in result.output


def test_an_unknown_name_gets_a_suggestion():
    assert 'did you mean "mooring-break"?' in flsd("sim", "moring-break", status=2).output
    assert find_scenario("Mooring_Break") == shipped_scenarios()["mooring-break"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_shown_scenario_saved_by_notepad_reads_the_same(tmp_path, encoding):
    copy = tmp_path / "storm.toml"
    copy.write_text(flsd("sim", "storm", "--show").output, encoding=encoding, newline="\r\n")
    assert load_scenario(copy) == load_scenario(find_scenario("storm"))


def test_keys_can_be_changed_from_the_command_line():
    changes = ["weather.hs_m=5", "instruments.imu.output=serial:/dev/ttyUSB0", "site.hull=spar"]
    scenario = load_scenario(find_scenario("storm"), changes, output="tcp")
    assert (scenario.weather.hs_m, scenario.weather.wind_speed, scenario.site.hull) == (5, 9, "spar")
    assert [each.output for each in scenario.instruments.values()] == [
        "tcp",
        "serial:/dev/ttyUSB0",
        "tcp",
        "tcp",
    ]


def test_an_item_of_a_list_is_changed_by_its_number():
    changes = ["events[2].at_s=300", "expect.wind.1.speed_pct=1", "instruments.lidar={ noise = 2 }"]
    scenario = load_scenario(find_scenario("fog"), changes)
    assert [event.at_s for event in scenario.events] == [65, 300]
    assert [wind.speed_pct for wind in scenario.expect.wind] == [1, 3]
    assert (scenario.instruments["lidar"].model, scenario.instruments["lidar"].noise) == ("windcube", 2)
    assert "numbered from 1 to 2" in flsd("sim", "fog", "--set", "events[0].at_s=3", status=2).output


def test_what_a_short_run_leaves_out_is_said_before_it_starts():
    assert not [
        warning for path in shipped_scenarios().values() for warning in load_scenario(path).warnings()
    ]
    assert list(load_scenario(find_scenario("fog"), ["duration_s=300"]).warnings()) == [
        "events[2] is at 320 s, after the end at 300 s",
        "expect.wind[2] will fail: no whole interval of 60 s lies in its time",
    ]


def test_the_list_names_every_scenario_and_fault():
    words = flsd("sim", "--list").output.split()
    assert {*shipped_scenarios(), *FaultName.__args__, "modbus-epever"} <= set(words)


def test_the_rig_overwrites_no_station_file_but_its_own(tmp_path):
    (tmp_path / "station.toml").write_text("mine")
    assert "that the rig did not write" in flsd("sim", "fog", "--dir", tmp_path, status=1).output
    assert (tmp_path / "station.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("line", "event"),
    [
        ("unplug sensor=imu for_s=30", Event(fault="unplug", sensor="imu", for_s=30.0)),
        ("mend freeze sensor=7", Event(fault="freeze", sensor="7", mend=True)),
        ("weather hs_m=5 over_s=60", Event(weather={"hs_m": 5.0}, over_s=60.0)),
    ],
)
def test_typed_events_read_as_they_print(line, event):
    assert read_event(line) == event == read_event(str(event))


@pytest.mark.parametrize(
    "line", ["", "mend", "unplug imu", 'unplug "', "unplug at_s=3", "weather hs_m=nan", "jump"]
)
def test_a_mistyped_event_is_refused(line):
    with pytest.raises(ScenarioError):
        read_event(line)


def heard(stage, start):
    """What the world and the instruments are like, a little after `start`."""
    stage.advance(start + 100)
    victims = stage.victims
    spells = [
        bool(each(start + 90)) for each in (victims.cellular_down, victims.sky_blocked, victims.disk_full)
    ]
    return spells, [
        over_the_line(each, each.frames(start + 80, start + 100)) for each in stage.instruments.values()
    ]


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_changes_what_is_heard_from_its_start(tmp_path, fault):
    model = {"vessel_alongside": "ais", "stuck_heading": "xsens"}.get(fault, "nmea")
    text = GNSS.replace('"nmea"', f'"{model}"')
    text += 'battery = { model = "vedirect" }\n[links]\ncellular = true\nsatellite = true'
    scenario = load_scenario(scenario_file(tmp_path, text))
    sound, faulty = Stage(scenario), Stage(scenario)
    sensor = "gnss" if FAULTS[fault].strikes == "sensor" else None
    faulty.schedule(Event(at_s=105, for_s=100, fault=fault, sensor=sensor))
    assert heard(faulty, 0) == heard(sound, 0)
    assert heard(faulty, 100) != heard(sound, 100)
    leaves_a_mark = fault in ("clock_drift", "mooring_break", "anchor_drag", "flat_battery")
    assert (heard(faulty, 200) != heard(sound, 200)) == leaves_a_mark


@pytest.mark.parametrize("fault", ["gnss_jump", "mooring_break", "flat_battery"])
def test_a_fault_can_be_injected_before_time_zero(tmp_path, fault):
    scenario = load_scenario(scenario_file(tmp_path, GNSS + 'battery = { model = "vedirect" }'))
    faulty = Stage(scenario)
    faulty.schedule(Event(at_s=-30, fault=fault))
    assert heard(faulty, 0) != heard(Stage(scenario), 0)


def test_overlapping_spells_of_a_fault_each_end_only_themselves(tmp_path):
    stage = Stage(load_scenario(scenario_file(tmp_path, GNSS)))
    for at_s, for_s, share in ((0, 100, 0.1), (10, 10, 0.2), (90, 30, 0.3), (200, 50, 0.4), (220, None, 0.5)):
        stage.schedule(Event(at_s=at_s, for_s=for_s, fault="line_noise", share=share))
    stage.schedule(Event(at_s=210, fault="line_noise", mend=True))
    stage.advance(300)
    shares = stage.instruments["gnss"].faults.byte_errors([5, 15, 25, 95, 105, 125, 205, 215, 255])
    assert shares.tolist() == [0.1, 0.2, 0.1, 0.3, 0.3, 0, 0.4, 0, 0.5]


def test_passing_weather_passes(tmp_path):
    text = GNSS + "[[events]]\nat_s = 10\nfor_s = 50\nover_s = 20\nweather = { wind_direction = 10 }"
    stage = Stage(load_scenario(scenario_file(tmp_path, text)))
    stage.advance(100)
    assert stage.world.timeline["wind_direction"]([10, 20, 60, 80]).tolist() == [250, 310, 370, 250]


def test_the_manuals_scenarios_and_events_are_sound(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "rig.md").read_text()
    scenarios = []
    for text in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL):
        (tmp_path / "example.toml").write_text(text)
        scenarios.append(load_scenario(tmp_path / "example.toml"))
    events = [scenarios[0].aimed(read_event(line)) for line in re.findall(r'--inject "(.*)"', manual)]
    assert len(scenarios) == 2 and len(events) == 4
