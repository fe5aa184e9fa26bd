import pytest

from support.exact_motion import BUOY, START, Hull, blocks
from support.wind import WindHarness, station


def flags(true_yaw, given_yaw, size=1.0, interval_s=600, count=1, late_s=0.0):
    hull, end = Hull(size=size), count * interval_s + 60
    text = BUOY.replace("[sensors.imu]", f"yaw_deg = {given_yaw}\n[sensors.imu]")
    lidar = hull.beams(0, end, stamp=lambda time: time + late_s, angles=(0, 0, true_yaw), noise=0.3)
    run = WindHarness(station(text, interval_s), lidar=lidar, imu=blocks(hull.motion(-60, end)))
    return {flag for record in run.records(START, count) for flag in record.wind[0].flags}


@pytest.mark.parametrize(("true_yaw", "given_yaw"), [(45, 0), (0, 90), (45, -45), (180, 0), (200, 230)])
def test_a_lidar_that_is_turned_on_its_base_is_flagged(true_yaw, given_yaw):
    assert "yaw_mismatch" in flags(true_yaw, given_yaw)


@pytest.mark.parametrize(("true_yaw", "given_yaw"), [(0, 0), (135, 135), (135, 138)])
def test_a_surveyed_yaw_is_not(true_yaw, given_yaw):
    assert flags(true_yaw, given_yaw) == {"compensated"}


@pytest.mark.parametrize("size", [0.002, 0.05, 1])
def test_the_few_beams_of_short_intervals_flag_nothing_by_chance(size):
    assert "yaw_mismatch" not in flags(0, 0, size, interval_s=10, count=30)


def test_a_clock_that_is_far_out_is_not_taken_for_a_turn():
    found = flags(0, 0, late_s=-200)
    assert "motion_mismatch" in found and "yaw_mismatch" not in found
