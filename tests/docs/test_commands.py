"""Every `flsd` command in a shell block of the manual runs, in a folder like the one that its reader has."""

import asyncio
import math
import os
import re
import subprocess
import tomllib
from contextlib import ExitStack, chdir, closing
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from flsd.cli.main import cli
from flsd.core.times import parse_time
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.storage.archive import Archive
from flsd.storage.database import open_database
from flsd_sim.captures import write_captures
from flsd_sim.scanning.schedule import ScannerFitting
from flsd_sim.scanning.windcube_scan import WindCubeScan
from flsd_sim.station_file import to_toml
from flsd_sim.world.conditions import Site
from flsd_sim.world.world import World
from support.assessment import weather
from support.command import FLSD, flsd, read_csv, running
from support.manual import PAGES, arguments, blocks, commands_in, parse
from support.mounting import SURVEY, captured, fittings, write_journal
from support.pages import Webhook, shore_file
from support.waiting import wait_for

pytestmark = pytest.mark.slow

LATITUDE, LONGITUDE = 40.9708, -124.5901
"""Where the manual puts its anchor."""

PARSED_ONLY = {
    "flsd sim storm --run --speed 20": "a long run, which tests/sim makes",
    "flsd sim storm --run --speed 20 --set station.wind.compensation=false": "likewise",
    "flsd sim single-scan --run --speed 20": "likewise",
    "flsd sim dual-scan --run --speed 20": "likewise",
    'flsd sim mooring-break --check csv --junit report.xml --unit "Logger 17"': "it judges such a run",
    "flsd sim mooring-break --output tcp://0.0.0.0 --set instruments.gnss.output=serial:/dev/ttyUSB0"
    " --set 'instruments.gnss.station.source=serial:/dev/ttyS1?baud=9600' --wait": "it needs a serial port",
    "flsd send shore.toml buoy-1 config buoy-1.toml --confirm-within 15m": "tests/remote waits for a trial",
    "flsd send shore.toml buoy-1 reboot": "tests/remote stands in for systemd",
    'flsd send shore.toml buoy-1 reprocess 2027-01-01 2027-02-01 --reason "Compass 10 degrees out"': (
        "it needs that month's records; tests/remote and tests/station run it on their own"
    ),
    "flsd send shore.toml buoy-1 fetch journal 2027-01-01 2027-01-08 --out week.tar.gz": "likewise",
    "flsd send shore.toml buoy-1 fetch raw 2027-01-30 2027-01-30T06:00Z --sensor lidar": "likewise",
    "flsd reprocess shore.toml buoy-1.toml 2027-01-01 2027-01-08 --journal week.tar.gz"
    ' --reason "Compass 10 degrees out"': "likewise",
    "flsd send shore.toml buoy-1 fetch log": "it asks before it fetches",
}

STEPS = {
    "scanning": r"docs/scanning.md: ",
    "campaign": r".*: flsd (verify|fill|report|mooring|deliver|exclude|export .*--format) ?",
    "calibrate": r".*: flsd calibrate ",
    "init": r".*: flsd init ",
    "shore": r".*: flsd shore ",
    "check": r".*: flsd check ",
    "run": r".*: flsd run ",
    "inject": r".*: flsd sim --inject ",
    "account": r".*: flsd account ",
    "ack": r".*: flsd ack ",
    "live": r".*: flsd (send|notify|status|export|bundle|replay) ",
    "alone": r"",
}
"""When a command is run: at the first step whose pattern matches `PAGE: COMMAND`."""

SHOWN = [(page, line) for page in PAGES for text in blocks(page, "sh") for line in commands_in(text)]


def commands_of(step):
    def step_of(page, line):
        return next(name for name, pattern in STEPS.items() if re.match(pattern, f"{page}: {line}"))

    lines = dict.fromkeys(
        line for page, line in SHOWN if line not in PARSED_ONLY and step_of(page, line) == step
    )
    assert lines, f"the manual no longer has a command for {step}"
    return list(lines)


def run(line):
    print(line)
    # Listening for longer would show no more: the last --seconds counts.
    return flsd(*arguments(line), *["--seconds", 2] * line.startswith("flsd check")).output


@pytest.mark.parametrize("line", PARSED_ONLY)
def test_what_cannot_run_here_parses(line):
    assert line in [shown for _, shown in SHOWN]
    assert parse(line)[0] == line.split()[1]


@pytest.mark.parametrize("line", commands_of("alone"))
def test_a_command_that_needs_no_files(tmp_path, line):
    path = f"{Path(FLSD).parent}:{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-c", line], cwd=tmp_path, env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert result.returncode == 0 and result.stdout, result.stderr


def campaign_records():
    """Two weeks of wind in 2024, and a week of swinging on the mooring about 1 March 2027."""
    for time, speed, deviation, direction in weather().itertuples():
        wind = WindRow("lidar", 100.0, speed, deviation, direction=direction, availability_pct=100.0)
        yield Record(start=time.timestamp(), clock="gnss", wind=(wind,))
    for step in range(-500, 500):
        north, east = 9e-4 * math.cos(step / 12), 1.19e-3 * math.sin(step / 12)
        position = PositionRow(LATITUDE + north, LONGITUDE + east, 100.0, 600, 105.0)
        yield Record(start=parse_time("2027-03-01") + 600 * step, clock="gnss", position=position)


def test_the_analyst(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flsd("init", ".")
    weather().to_csv("mast.csv")
    for path in (Path("data/station.db"), Path("shore-data/shore.db")):
        path.parent.mkdir()
        with closing(open_database(path)) as db:
            db.execute("PRAGMA synchronous = OFF")
            archive = Archive(db)
            for record in campaign_records():
                archive.put_record("buoy-1", record)
    flsd("export", "station.toml", "--out", "csv")
    for line in commands_of("campaign"):
        assert run(line)
    assert Path("trial/verification.html").exists() and Path("report/report.html").exists()


def test_the_accounts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shore_file(tmp_path, '[web]\naccounts_file = "accounts.json"')
    for line in commands_of("account"):
        result = CliRunner().invoke(cli, arguments(line), input="a long password\n")
        assert result.exit_code == 0, result.output
    assert result.output == "maria: engineer\n"


def test_the_scanning_lidar(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    station, *_, survey = blocks("docs/scanning.md", "toml")
    beacon = tomllib.loads(survey)["targets"]["beacon"]
    target = (beacon["azimuth_deg"], beacon["range_m"], beacon["height_m"] - 0.6, 0.6)
    fitting = ScannerFitting(model="windcube-scan", heights_m=(110,), gates=40, gate_m=100, strike_share=0)
    world = World(site=Site(hull="fixed"))
    write_captures(tmp_path, world, 90, {"lidar": fitting})
    turned = replace(fitting, yaw_deg=7, gates=25, gate_m=50, hard_targets=(target,))
    Path("maps").mkdir()
    Path("maps/beacon.nc").write_bytes(WindCubeScan("lidar", turned, world).cnr_map(0))
    Path("station.toml").write_text(station)
    Path("survey.toml").write_text(survey)
    for line in commands_of("scanning"):
        assert run(line)
    assert any(row["speed"] for row in read_csv("csv/wind.csv"))
    assert tomllib.loads(Path("station.toml").read_text())["sensors"]["lidar"]["yaw_deg"] == pytest.approx(
        7, abs=0.1
    )


def test_the_mounting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    world, turned = World(start=parse_time("2027-03-01T06:00")), {"yaw_deg": 15}
    files = captured(tmp_path, world, 660, turned).files
    files["lidar"].rename("day.rtd")
    files["imu"].rename("day.bin")
    write_journal(tmp_path / "data/journal", world, 660, fittings(turned))
    Path("station.toml").write_text(f'[station]\nid = "buoy-1"\n{SURVEY}')
    for line in commands_of("calibrate"):
        assert tomllib.loads(run(line))["sensors"]["lidar"]["yaw_deg"] == pytest.approx(15, abs=3)


SCENARIO = f"""
duration_s = 1e6
interval_s = 20
site = {{ latitude = {LATITUDE}, longitude = {LONGITUDE}, radius_m = 60, swing_m = 30 }}
links = {{ cellular = true, satellite = true }}

[instruments]
lidar = {{ model = "windcube", heights_m = [100] }}
imu = {{ model = "microstrain" }}
gnss = {{ model = "nmea" }}
"""


def wire_to_the_rig(rig, buoy, recipient):
    """Edit the files of `flsd init`, so that each port and broker in them is the rig's."""
    station, shore = (tomllib.loads((rig / name).read_text()) for name in ("station.toml", "shore.toml"))
    own_station, own_shore = (tomllib.loads((buoy / n).read_text()) for n in ("station.toml", "shore.toml"))
    assert own_station["sensors"].keys() == station["sensors"].keys()
    station["station"] = own_station["station"] | {"interval_s": 20}
    station["power"] = {"loads": {n: {"gpio_file": f"{n}.gpio", "sensors": [n]} for n in station["sensors"]}}
    station["power"]["loads"]["modem"] = {"gpio_file": "modem.gpio"}
    for name in station["power"]["loads"]:
        (buoy / f"{name}.gpio").touch()
    (modem,) = shore["stations"].values()
    shore |= {"shore": own_shore["shore"], "stations": {"buoy-1": modem | own_shore["stations"]["buoy-1"]}}
    (buoy / "ports").symlink_to(rig / "ports")
    (buoy / "station.toml").write_text(to_toml(own_station | station))
    (buoy / "shore.toml").write_text(to_toml(own_shore | shore) + recipient)


def follow_the_manual(top, webhook):
    rig, buoy = top / "rig", top / "buoy"

    def folder_of(line):
        return top if re.search(r" buoy(/|$)| sim ", line) else buoy

    def step(name):
        for line in commands_of(name):
            with chdir(folder_of(line)):
                assert run(line)

    def start(name):
        """The last of a service's commands stays running."""
        for number, line in enumerate(lines := commands_of(name), 1):
            file = folder_of(line) / arguments(line)[1]
            with ExitStack() as own:
                process = own.enter_context(running(*arguments(line), log=top / "log", cwd=folder_of(line)))
                wait_for(lambda: process.poll() is not None or is_running(file))  # noqa: B023
                assert process.poll() is None, (top / "log").read_text()
                if number == len(lines):
                    stack.push(own.pop_all())

    def is_running(file):
        return subprocess.run([FLSD, "status", file], capture_output=True).returncode == 0

    def notifications():
        return "\n".join(f"{each['title']}\n{each['message']}" for each in webhook.of("duty"))

    (top / "trial.toml").write_text(SCENARIO)
    with ExitStack() as stack:
        stack.enter_context(running("sim", "trial.toml", "--speed", 10, log=top / "rig.log", cwd=top))
        step("init")
        wait_for(lambda: "time zero" in (top / "rig.log").read_text())
        wire_to_the_rig(rig, buoy, webhook.recipient(buoy, "duty"))
        start("shore")
        step("check")
        start("run")
        step("inject")
        flsd("sim", "--dir", rig, "--inject", "mooring_break speed=3")
        wait_for(lambda: "outside its watch circle" in notifications(), 120)
        step("ack")
        assert re.search(r"watch_breach .*\[acknowledged by", flsd("ack", buoy / "shore.toml").output)
        step("live")
    assert any(row["speed"] for row in read_csv(buoy / "csv/wind.csv"))
    assert "Traceback" not in (top / "log").read_text()


@pytest.mark.slow(seconds=25)
async def test_the_field_engineer_and_the_operator(tmp_path):
    async with Webhook() as webhook:
        await asyncio.to_thread(follow_the_manual, tmp_path, webhook)
