"""`flsd calibrate`, and the alert of a whole station."""

import tomllib

import numpy as np
import pytest

from flsd.core.times import format_time
from flsd_drivers.sources.chunk import Chunk
from flsd_sim.instruments.base import Fitting
from flsd_sim.station_file import merged, to_toml
from flsd_sim.world.conditions import Site, Weather
from flsd_sim.world.world import World
from support.command import flsd, read_csv
from support.mounting import FLAGS, SURVEY, captured, entries, fittings, write_journal
from support.needs import field_data
from support.restartable_station import RestartableStation

pytestmark = pytest.mark.slow

HEAD = '[station]\nid = "b"\n'


def calibrated(file, *pairs):
    """Paste the printed lines into the file, and see that nothing is left to change."""
    printed = flsd("calibrate", file, *pairs).stdout
    file.write_text(to_toml(merged(tomllib.loads(file.read_text()), tomllib.loads(printed))))
    assert "Nothing to change" in flsd("calibrate", file, *pairs).stdout
    return tomllib.loads(printed)["sensors"], printed


def assert_replay_is_true(made):
    out = made.station_file.parent / "out"
    flsd("replay", *made.replay_arguments, "--out", out)
    truth = read_csv(made.truth)
    rows = read_csv(out / "wind.csv")[: len(truth)]
    assert not any(FLAGS.intersection(row["flags"].split("|")) for row in rows)
    assert "mounting_mismatch" not in [row["code"] for row in read_csv(out / "alerts.csv")]
    ours, true = (
        {key: np.array([float(row[key]) for row in each]) for key in ("speed_std", "direction")}
        for each in (rows, truth)
    )
    assert np.mean(ours["speed_std"] / true["speed_std"]) == pytest.approx(1, abs=0.05)
    assert ours["direction"] == pytest.approx(true["direction"], abs=1.5)


def test_the_printed_lines_end_several_faults_at_once(tmp_path):
    lidar = {"yaw_deg": 15, "roll_pitch_deg": (0, 5), "station": {"yaw_deg": 0, "position_m": (0, 0, 0)}}
    made = captured(tmp_path, World(seed=6), 1800, lidar, {"reversed": ("heave",)})
    lines, printed = calibrated(made.station_file, *made.replay_arguments[1:])
    assert lines["imu"] == {"reversed": ["heave"]}
    assert lines["lidar"] == {
        "pitch_deg": pytest.approx(5, abs=1),
        "yaw_deg": pytest.approx(15, abs=1),
        "position_m": pytest.approx([0.6, -0.4, -2], abs=0.3),
    }
    assert "direction turns by +1" in printed and "0 of 9 rows have a mounting flag (9 before)" in printed
    assert_replay_is_true(made)


@pytest.mark.parametrize(
    ("imu", "keys"),
    [
        ({"yaw_deg": 10, "station": {"yaw_deg": 0}}, {"yaw_deg"}),
        ({"compass_error_deg": (4, 8, 0, 0, 1)}, {"declination_deg", "deviation_deg"}),
    ],
)
def test_a_second_heading_tells_a_turned_motion_sensor_from_a_bad_compass(tmp_path, imu, keys):
    world = World(seed=7)
    world.change(0, over_s=1800, heading=120)
    made = captured(tmp_path, world, 1800, {}, imu, compass=Fitting(model="nmea-compass", rate_hz=1))
    lines, _ = calibrated(made.station_file, *made.replay_arguments[1:])
    assert {name: set(each) for name, each in lines.items()} == {"imu": keys}
    assert_replay_is_true(made)


def test_real_motion(tmp_path):
    file = tmp_path / "station.toml"
    file.write_text(HEAD + SURVEY.replace("position_m = [0.6, -0.4, -2.0]", "yaw_deg = 15"))
    imu = field_data("doe_buoy", "buoy.z05.00.20201201.000000.imu.bin")
    lines, _ = calibrated(file, f"lidar={field_data('moving_lidar', 'moving.rtd')}", f"imu={imu}")
    assert lines == {
        "lidar": {"yaw_deg": pytest.approx(0, abs=1), "position_m": pytest.approx([0.6, -0.4, -2.2], abs=0.4)}
    }


def test_a_period_of_the_journal(tmp_path):
    world, file = World(seed=8), tmp_path / "station.toml"
    file.write_text(HEAD + SURVEY)
    write_journal(tmp_path / "data/journal", world, 1900, fittings({"yaw_deg": -12}))
    period = "--start", format_time(world.start + 600), "--end", format_time(world.start + 1200)
    printed = flsd("calibrate", file, *period).stdout
    assert "1 period used" in printed
    assert tomllib.loads(printed)["sensors"] == {"lidar": {"yaw_deg": pytest.approx(-12, abs=2)}}
    assert file.read_text() == HEAD + SURVEY
    assert "nothing to calibrate from" in flsd("calibrate", file, "--start", "2030-01-01", status=1).output
    assert (
        "before --end"
        in flsd("calibrate", file, "--start", "2030-01-01", "--end", "2029-01-01", status=2).output
    )


def test_a_calm_is_not_reported_as_sound(tmp_path):
    made = captured(
        tmp_path, World(Weather(hs_m=0), Site(hull="spar")), 600, {"yaw_deg": 20, "station": {"yaw_deg": 0}}
    )
    output = flsd("calibrate", *made.replay_arguments, status=1).output
    assert "does not show its mounting" in output and "Nothing to change" not in output


async def test_a_station_alerts_at_the_third_interval_across_a_restart(tmp_path):
    world, fitted = World(seed=9), fittings({"yaw_deg": 8})
    buoy = RestartableStation(tmp_path, 600, SURVEY, start=world.start)
    for start, end in ((0, 1300), (1302, 2500)):
        async with buoy.started(after_s=1 * bool(start)):
            for time, entry in entries(world, start, end, fitted):
                buoy.time = max(time, buoy.time)
                buoy.recorder.add(entry)
    (alert,) = (alert for alert in buoy.stored("alerts") if alert.code == "mounting_mismatch")
    assert (alert.time, alert.state, alert.subject) == (world.start + 1800, "raised", "lidar")
    assert alert.value == pytest.approx(8, abs=2) and f"yaw_deg = {alert.value:g}" in alert.detail
    assert all("yaw_mismatch" in record.wind[0].flags for record in buoy.stored("records")[:4])
    buoy.assert_replay_agrees()


async def test_files_that_come_late_raise_the_alert_too(tmp_path):
    world, fitted = World(seed=9), fittings({"yaw_deg": 20})
    buoy = RestartableStation(tmp_path, 600, SURVEY, start=world.start)
    file = b"".join(entry.chunk.data for _, entry in entries(world, 0, 1800, {"lidar": fitted.pop("lidar")}))
    async with buoy.started():
        for time, entry in entries(world, 0, 1900, fitted):
            buoy.time = max(time, buoy.time)
            buoy.recorder.add(entry)
        await buoy.deliver("lidar", Chunk(file, stream="late.rtd"))
    (alert,) = (alert for alert in buoy.stored("alerts") if alert.code == "mounting_mismatch")
    assert alert.value == pytest.approx(20, abs=2) and "in late data" in alert.detail
