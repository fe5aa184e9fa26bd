"""In a wind with no turbulence, any spread that is left is the compensation's own error."""

from dataclasses import replace

import numpy as np
import pytest

from flsd_drivers.samples import MotionBlock
from support.exact_motion import BUOY, HEIGHTS, START, Hull, apart, blocks, without
from support.wind import WindHarness, station

HULL = Hull()
BEAMS = HULL.beams(0, 600)
MOTION = HULL.motion(-60, 660)
SECOND = '[sensors.spare]\ndriver = "xsens"\n'


def first(text=BUOY, lidar=BEAMS, **motion):
    run = WindHarness(station(text), lidar=lidar, **{name: blocks(rows) for name, rows in motion.items()})
    return run.close(START)


def assert_steady(row, std=0.05):
    assert row.speed == pytest.approx(10, abs=0.02)
    assert row.speed_std < std
    assert apart(row.direction, 5) < 0.1


@pytest.mark.parametrize("source", ["acceleration", "velocity"])
def test_six_degrees_of_freedom_leave_a_steady_wind_steady(source):
    rows = first(imu=HULL.motion(-60, 660, ("attitude", "heading", source))).wind
    assert [row.height_m for row in rows] == list(HEIGHTS)
    for row in rows:
        assert_steady(row)
        assert row.speed_std_raw > 0.6
        assert abs(row.vertical) < 0.01 and row.vertical_std < 0.03
        assert row.flags == ("compensated",)


def test_each_further_freedom_helps_and_is_named():
    attitude, heave = (
        first(imu=HULL.motion(-60, 660, ("attitude", "heading", *more))).wind[0] for more in ((), ("heave",))
    )
    assert attitude.flags == ("comp_attitude", "comp_heading")
    assert heave.flags == ("comp_attitude", "comp_heading", "comp_heave")
    assert attitude.speed_std_raw > attitude.speed_std > 1.5 * heave.speed_std


def test_gates_are_moved_to_their_height_in_shear():
    hull = Hull(size=1.5)
    rows = first(lidar=hull.beams(0, 600, shear=0.3), imu=hull.motion(-60, 660)).wind
    for row in rows:
        assert row.speed == pytest.approx(10 * (row.height_m / 100) ** 0.3, rel=0.002)
        assert row.speed_std < 0.07
        assert row.shear == pytest.approx(0.3, abs=0.003)


def test_turbulence_is_not_smoothed_away_between_gates():
    # Independent noise in each gate is the worst case for interpolation.
    hull, still = Hull(size=1.5), Hull(size=0)
    moving = first(lidar=hull.beams(0, 600, noise=0.5), imu=hull.motion(-60, 660)).wind
    fixed = first('[sensors.lidar]\ndriver = "windcube"', still.beams(0, 600, noise=0.5)).wind
    assert np.mean([row.ti for row in moving]) == pytest.approx(np.mean([row.ti for row in fixed]), rel=0.02)


def test_mounting_angles_and_declination():
    text = BUOY.replace("[sensors.imu]", "yaw_deg = 30\nroll_deg = 2\npitch_deg = -3\n[sensors.imu]")
    text += "roll_deg = 180\npitch_deg = 4\nyaw_deg = 90\ndeclination_deg = 14\n"
    motion = HULL.motion(-60, 660, angles=(180, 4, 90))
    motion[:, MotionBlock.HEADING] -= 14
    record = first(text, HULL.beams(0, 600, angles=(2, -3, 30)), imu=motion)
    assert_steady(record.wind[0])
    assert apart(record.motion.heading, 350) < 0.1


def test_heading_may_come_from_a_slow_compass_beside_the_motion_sensor():
    record = first(
        BUOY + '[sensors.compass]\ndriver = "nmea"\nyaw_deg = 20',
        imu=HULL.motion(-60, 660, ("attitude", "acceleration")),
        compass=HULL.motion(-60, 660, ("heading",), rate=1) + 20 * (np.arange(15) == MotionBlock.HEADING),
    )
    assert_steady(record.wind[0], std=0.07)
    assert record.wind[0].flags == ("compensated",)


def test_a_sensor_at_one_hertz_still_removes_most_of_the_motion():
    row = first(imu=HULL.motion(-60, 660, ("attitude", "heading", "velocity"), rate=1)).wind[0]
    assert_steady(row, std=0.1)


def test_with_no_heading_there_is_speed_but_no_direction():
    record = first(imu=HULL.motion(-60, 660, ("attitude", "acceleration")))
    row = record.wind[0]
    assert row.direction is None and "no_heading" in row.flags and "compensated" not in row.flags
    assert row.speed_std < row.speed_std_raw / 4
    assert "no_heading" in record.motion.flags


def spoilt(kind, start, end):
    rows = MOTION.copy()
    span = slice((start + 60) * 10, (end + 60) * 10)
    if kind == "motion_gap":
        return without(rows, start, end)
    if kind == "motion_frozen":
        rows[span, 1:] = rows[span.start, 1:]
    else:
        rows[span, MotionBlock.SETTLED] = 0
        rows[span, MotionBlock.ROLL] += 15
    return rows


FAULTS = ["motion_gap", "motion_frozen", "motion_unsettled"]


@pytest.mark.parametrize("fault", FAULTS)
def test_beams_without_trustworthy_motion_are_dropped(fault):
    row = first(imu=spoilt(fault, 200, 320)).wind[0]
    assert_steady(row, std=0.08)
    assert row.flags == ("compensated", fault)
    assert row.availability_pct == pytest.approx(79, abs=1)


@pytest.mark.parametrize("fault", FAULTS)
def test_with_most_of_the_motion_lost_the_wind_is_uncompensated(fault):
    row = first(imu=spoilt(fault, 100, 660)).wind[0]
    assert row.flags == ("uncompensated", "no_heading", fault)
    assert (row.speed_std, row.direction) == (row.speed_std_raw, None)


def test_a_motion_sensor_that_never_spoke_is_not_a_fixed_lidar():
    record = first()
    assert record.wind[0].flags == ("uncompensated", "no_heading", "motion_gap")
    assert record.motion.flags == ("no_data",)


def test_a_sensor_that_once_gave_attitude_is_missed_after_a_restart():
    config = station(BUOY.replace("microstrain", "nmea"))
    before, after = WindHarness(config, imu=blocks(MOTION)), WindHarness(config, lidar=HULL.beams(3600, 4200))
    before.close(START)
    after.restore(before)
    assert "uncompensated" in after.close(START + 3600).wind[0].flags


def test_one_absurd_acceleration_spoils_nothing():
    rows = MOTION.copy()
    rows[3000, MotionBlock.ACCELERATION] = 1e6
    assert_steady(first(imu=rows).wind[0])


def test_beams_past_the_tilt_limit_are_dropped():
    row = first(BUOY + "[motion]\nmax_tilt_deg = 10", imu=MOTION).wind[0]
    assert_steady(row)
    assert "tilt_limit" in row.flags and 50 < row.availability_pct < 95


@pytest.mark.parametrize("offset", ["0", '"auto"'])
def test_a_capsized_lidar_says_why_it_has_no_wind(offset):
    rows = MOTION.copy()
    rows[:, MotionBlock.ROLL] += 170
    record = first(BUOY.replace("[sensors.imu]", f"clock_offset_s = {offset}\n[sensors.imu]"), imu=rows)
    assert record.wind[0].flags == ("no_data", "tilt_limit")
    assert record.motion.tilt_max > 170


def test_compensation_can_be_turned_off():
    row = first(BUOY + "[wind]\ncompensation = false", imu=MOTION).wind[0]
    assert row.flags == ("uncompensated", "comp_heading")
    assert row.speed_std == row.speed_std_raw and apart(row.direction, 5) < 0.5


def test_a_platform_declared_fixed_takes_yaw_from_north():
    still = Hull(size=0, heading=120)
    text = BUOY.replace("[sensors.imu]", "yaw_deg = 120\n[sensors.imu]") + "[motion]\nfixed = true"
    record = first(text, still.beams(0, 600), imu=still.motion(-60, 660))
    assert_steady(record.wind[0])
    assert record.wind[0].flags == () == record.motion.flags


def test_the_second_sensor_stands_in_from_where_it_is_mounted():
    record = first(
        BUOY + SECOND + "position_m = [-2, 1, 1]",
        imu=without(MOTION, 200, 660),
        spare=HULL.motion(-60, 660, lever=(-2, 1, 1)),
    )
    assert_steady(record.wind[0], std=0.07)
    assert record.wind[0].flags == ("compensated",) and record.wind[0].availability_pct > 99
    assert (record.motion.sensor, record.motion.flags) == ("spare", ("fallback",))


@pytest.mark.parametrize(("column", "error", "word"), [("ROLL", 5, "tilt"), ("HEADING", 25, "heading")])
def test_the_first_sensor_is_preferred_and_disagreement_is_told_once(column, error, word):
    spare = HULL.motion(-60, 1860)
    spare[: 1260 * 10, getattr(MotionBlock, column)] += error
    run = WindHarness(
        station(BUOY + SECOND), lidar=BEAMS, imu=blocks(HULL.motion(-60, 1860)), spare=blocks(spare)
    )
    records = run.records(START, 3)
    assert_steady(records[0].wind[0])
    assert ["disagree" in record.motion.flags for record in records] == [True, True, False]
    assert [(alert.code, alert.state) for alert in run.alerts] == [
        ("sensors_disagree", "raised"),
        ("sensors_disagree", "cleared"),
    ]
    assert f"imu and spare differ in {word} by {error}.0 degrees" in run.alerts[0].detail


def test_wind_beyond_the_validated_envelope_is_flagged():
    limits = "[motion.envelope]\nheave_range = 20\ntilt_max = {}"
    inside, outside = (first(BUOY + limits.format(tilt), imu=MOTION) for tilt in (30, 10))
    assert "outside_envelope" not in inside.motion.flags + inside.wind[0].flags
    assert "outside_envelope" in outside.motion.flags and "outside_envelope" in outside.wind[0].flags


def test_a_height_lost_in_fog_costs_the_others_nothing():
    foggy = [replace(beam, radial_speed=np.where(HEIGHTS > 100, np.nan, beam.radial_speed)) for beam in BEAMS]
    rows = first(lidar=foggy, imu=MOTION).wind
    assert_steady(rows[1])
    assert rows[1].availability_pct > 99
    assert (rows[2].flags, rows[2].speed, rows[2].availability_pct) == (("no_data",), None, 0)
