import numpy as np
import pytest

from support.exact_motion import BUOY, START, Hull, blocks
from support.wind import WindHarness, station

HULL = Hull()


def rows(stamp, count=1, hull=HULL, text=BUOY, interval_s=600, noise=0.3):
    end = count * interval_s + 60
    lidar = hull.beams(0, end, stamp=stamp, noise=noise)
    run = WindHarness(station(text, interval_s), lidar=lidar, imu=blocks(hull.motion(-60, end)))
    return [record.wind[0] for record in run.records(START, count)]


@pytest.fixture(scope="module")
def in_step():
    return rows(lambda time: time)[0]


@pytest.mark.parametrize("offset_s", [0.37, -7, 30, -30, 39])
def test_the_offset_is_found_in_the_first_interval_and_places_the_beams(offset_s, in_step):
    (row,) = rows(lambda time: time + offset_s)
    assert row.clock_offset_s == pytest.approx(offset_s, abs=0.02)
    assert row.clock_confidence > 0.95 and row.flags == ("compensated",)
    assert row.count == in_step.count
    assert row.speed_std == pytest.approx(in_step.speed_std, rel=0.005)


def test_a_fixed_offset_of_any_size_is_applied_and_not_searched(in_step):
    text = BUOY.replace("[sensors.imu]", "clock_offset_s = -3600\n[sensors.imu]")
    (row,) = rows(lambda time: time - 3600, text=text)
    assert (row.clock_offset_s, row.clock_confidence) == (-3600, None)
    assert row.speed_std == pytest.approx(in_step.speed_std, rel=0.005)


@pytest.mark.parametrize("drift", [5e-5, -2e-3])
def test_drift_is_followed_within_and_between_intervals(drift):
    found = rows(lambda time: 2 + time * (1 + drift), count=3, noise=0.05)
    assert [row.clock_offset_s for row in found] == pytest.approx(
        2 + drift * np.array([300, 900, 1500]), abs=0.01
    )
    assert all(row.speed_std < 0.1 for row in found)


def test_the_last_good_offset_is_kept_through_a_calm_and_a_restart():
    hull = Hull(size=lambda time: np.interp(time, [560, 600], [1, 0.002]))
    streams = {
        "lidar": hull.beams(0, 1900, stamp=lambda time: time - 7, noise=0.3),
        "imu": blocks(hull.motion(-60, 1900)),
    }
    run, restarted = WindHarness(station(BUOY), **streams), WindHarness(station(BUOY), **streams)
    lively, calm = (record.wind[0] for record in run.records(START, 2))
    restarted.restore(run)
    for row in (calm, restarted.close(START + 1200).wind[0]):
        assert row.clock_offset_s == pytest.approx(lively.clock_offset_s, abs=0.005)
        assert (row.flags, row.clock_confidence) == (("compensated", "offset_held"), 0)


def test_in_a_calm_no_offset_is_made_up():
    (row,) = rows(lambda time: time - 7, hull=Hull(size=0.002))
    assert (row.clock_offset_s, row.flags) == (None, ("compensated", "offset_unknown"))


@pytest.mark.parametrize("step_at", [750, 1000])
def test_beams_on_the_wrong_side_of_a_clock_step_are_dropped(step_at):
    before, during, after = rows(lambda time: time + 3.1 * (time > step_at), count=3, noise=0.05)
    assert [before.clock_offset_s, after.clock_offset_s] == pytest.approx([0, 3.1], abs=0.01)
    assert "motion_mismatch" in during.flags and during.speed_std < 0.2
    assert after.flags == ("compensated",)


def test_an_offset_out_of_reach_is_not_passed_off_as_compensated():
    (row,) = rows(lambda time: time - 200)
    assert {"uncompensated", "motion_mismatch", "offset_unknown"} <= set(row.flags)
    assert row.speed_std == row.speed_std_raw


def test_regular_waves_are_compensated_at_the_nearest_offset_that_fits():
    (row,) = rows(lambda time: time + 0.37, hull=Hull(periods=(7, 7)), noise=0.05)
    assert row.clock_offset_s == pytest.approx(0.37, abs=0.02)
    assert row.speed_std < 0.1


def test_one_minute_intervals_have_the_offset_from_the_first():
    found = rows(lambda time: time - 7, count=4, interval_s=60, noise=0.1)
    assert [row.clock_offset_s for row in found] == pytest.approx([-7] * 4, abs=0.05)
    assert [row.count for row in found[1:]] == [60] * 3


def test_a_wrong_fixed_offset_is_not_passed_off_as_compensated():
    text = BUOY.replace("[sensors.imu]", "clock_offset_s = 0\n[sensors.imu]")
    right, stepped, wrong = rows(lambda time: time + 3.1 * (time > 1000), count=3, text=text, noise=0.05)
    assert right.flags == ("compensated",)
    assert stepped.flags == ("compensated", "motion_mismatch") and stepped.speed_std < 0.2
    assert {"uncompensated", "motion_mismatch"} <= set(wrong.flags)
    assert wrong.speed_std == wrong.speed_std_raw


def test_a_fixed_offset_is_believed_in_a_calm():
    text = BUOY.replace("[sensors.imu]", "clock_offset_s = 0\n[sensors.imu]")
    (row,) = rows(lambda time: time, hull=Hull(size=0.002), text=text)
    assert row.flags == ("compensated",)
