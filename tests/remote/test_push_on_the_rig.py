"""A station that restarts itself for a pushed file stays in step with the rig's clock."""

import pytest

from flsd.config.station import load_station
from support.command import flsd, running
from support.waiting import wait_for

SCENARIO = """
duration_s = 1e6
links = { cellular = true }
instruments.gnss = { model = "nmea" }
"""


@pytest.mark.slow
def test_a_push_is_confirmed_under_flsd_sim(tmp_path):
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    rig, pushed = tmp_path / "rig", tmp_path / "pushed.toml"
    arguments = ("--dir", rig, "--run", "--speed", 20)
    with running("sim", tmp_path / "scenario.toml", *arguments, log=tmp_path / "log") as process:
        wait_for(lambda: any(rig.rglob("status.json")))
        pushed.write_text((rig / "station.toml").read_text() + "\n# again\n")
        station = load_station(rig / "station.toml").station.id
        assert "confirmed" in flsd("send", rig / "shore.toml", station, "config", pushed).output
        assert process.poll() is None
