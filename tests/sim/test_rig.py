"""The installed rig against the installed station, as processes, over ptys."""

import contextlib
import os
import signal
import subprocess
import time
from importlib.metadata import version
from xml.etree import ElementTree

import pytest

from flsd_sim.rig.scenario import shipped_scenarios
from support.command import FLSD, flsd, read_csv, running
from support.needs import field_data
from support.rig import GNSS, processes_naming, scenario_file
from support.waiting import wait_for

pytestmark = pytest.mark.slow

STALLED = ("dead-link", "every-instrument", "flat-battery", "unplugged-cable")
STALL_S = 0.5
UNCOMPENSATED = "storm --set station.wind.compensation=false"


def judged(folder, words, *, stalls=False):
    """As fast as the computer can, since time waits for whichever process is slowest."""
    command = [
        FLSD,
        "sim",
        *words,
        "--run",
        "--speed",
        "1000",
        "--dir",
        folder,
        "--junit",
        folder / "report.xml",
    ]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, **pipes) as rig:
        output = ""
        for line in rig.stdout:
            output += line
            if stalls and "time zero" in line:
                stall_in_turn(processes_naming(f"{folder}{os.sep}"))
    return subprocess.CompletedProcess(command, rig.returncode, output)


def stall_in_turn(processes):
    for process in processes:
        time.sleep(STALL_S)
        with contextlib.suppress(ProcessLookupError):
            os.kill(process, signal.SIGSTOP)
            time.sleep(STALL_S)
            os.kill(process, signal.SIGCONT)


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow(seconds=35 if name == "whole-buoy" else 6))
        for name in shipped_scenarios()
    ],
)
def test_a_shipped_scenario_passes(tmp_path, name):
    result = judged(tmp_path, [name], stalls=name in STALLED)
    assert result.returncode == 0, result.stdout
    assert "time zero: 2027-01-01T00:00:00Z" in result.stdout
    assert f"station version: flsd {version('flsd')}" in result.stdout
    assert "wrong signature" not in (tmp_path / "run" / "station.log").read_text()
    assert not processes_naming(f"{tmp_path}{os.sep}")


def test_a_station_that_boots_on_a_full_disk_still_sends_a_breach_ashore(tmp_path):
    text = f"""{GNSS}
        [site]
        radius_m = 120
        [links]
        cellular = true
        [[events]]
        at_s = 10
        for_s = 140
        fault = "full_disk"
        [[events]]
        at_s = 20
        for_s = 0.01
        fault = "power_cut"
        [[events]]
        at_s = 30
        fault = "mooring_break"
        speed = 3
        [expect]
        alert = [
            {{ code = "storage_failed", after = 10, within_s = 90, ashore = true }},
            {{ code = "watch_breach", after = "breach", within_s = 30, ashore = true }},
        ]"""
    result = judged(tmp_path / "rig", [scenario_file(tmp_path, text, 180)])
    assert result.returncode == 0, result.stdout
    events = read_csv(tmp_path / "rig" / "run" / "station-csv" / "events.csv")
    assert any("after a power cut" in each["detail"] for each in events)


def test_the_storm_fails_without_compensation(tmp_path):
    spoilt = judged(tmp_path / "spoilt", UNCOMPENSATED.split())
    assert "settings: --speed 1000 --set station.wind.compensation=false" in spoilt.stdout
    assert spoilt.returncode == 1, spoilt.stdout
    failures = ElementTree.parse(tmp_path / "spoilt" / "report.xml").findall(".//testcase[failure]")
    (ti,) = (case.find("failure").get("message") for case in failures if "wind ti" in case.get("name"))
    assert float(ti.split()[0]) > 20
    assert not processes_naming(tmp_path)


def test_a_separate_station_with_a_fault_injected_is_judged_from_its_export(tmp_path):
    """Time does not wait for this station, so it runs at a speed at which only a hang can make it late."""
    expect = '[expect]\nalert = [{ code = "watch_breach", after = "breach", within_s = 120 }]'
    scenario = scenario_file(
        tmp_path, f"interval_s = 10\n[site]\nradius_m = 50\nswing_m = 20\n{GNSS}{expect}", 1e6
    )
    folder, log = tmp_path / ("deep" * 30), tmp_path / "rig.log"
    options = ("sim", scenario, "--dir", folder)
    with running(*options, "--speed", 2, "--wait", log=log, stdin=subprocess.PIPE) as rig:
        wait_for(lambda: "Start the station" in log.read_text())
        assert "another rig is running" in flsd(*options, status=1).output
        with running("run", folder / "station.toml", log=tmp_path / "station.log"):
            wait_for((folder / "run" / "run.json").exists)
            assert 'did you mean "gnss"?' in flsd(*options, "--inject", "unplug sensor=gns", status=2).output
            assert "mooring_break speed=10" in flsd(*options, "--inject", "mooring-break speed=10").output
            rig.stdin.write(b"nonsense\nweather hs_m=3\n")
            rig.stdin.close()
            wait_for(lambda: "s  weather hs_m=3" in log.read_text())
            wait_for(lambda: "watch_breach raised" in (tmp_path / "station.log").read_text())
            rig.send_signal(signal.SIGINT)
            assert rig.wait(60) == 0
    assert "refused fault: expected" in log.read_text()
    assert "no rig is running" in flsd(*options, "--inject", "unplug", status=1).output

    flsd("export", folder / "station.toml", "--out", tmp_path / "csv")
    report = flsd(*options, "--check", tmp_path / "csv", status=1).output
    assert "pass  watch_breach raised" in report and "FAIL  the scenario ran to its end" in report


def test_a_real_capture_played_to_the_station_gives_its_wind(tmp_path):
    """The receiver's capture is years old, and the station must not take its date."""
    capture = field_data("gill", "SKQ201822S_wind_gill_fwdmast-2018-12-06")
    speeds = [float(line.split(",")[2]) for line in capture.read_text().splitlines()[:60]]
    scenario = scenario_file(
        tmp_path,
        f"""[instruments]
        wind = {{ model = "gill", capture = "{capture}" }}
        gnss = {{ model = "nmea", capture = "{field_data("gpsd", "neo-m8n.log")}" }}
        [expect]
        value = [{{ file = "position", column = "fixes", at_least = 20 }}]""",
        60,
    )
    result = judged(tmp_path / "rig", [scenario])
    assert result.returncode == 0, result.stdout
    start = read_csv(tmp_path / "rig" / "truth_state.csv")[0]["start"]
    rows = read_csv(tmp_path / "rig" / "run" / "station-csv" / "measurements.csv")
    (row,) = (row for row in rows if (row["start"], row["name"]) == (start, "apparent_wind_speed"))
    assert float(row["mean"]) == pytest.approx(sum(speeds) / 60, abs=0.15)
