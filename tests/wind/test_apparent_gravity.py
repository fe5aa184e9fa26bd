"""A tilt that follows apparent gravity is rebuilt from the gyros, or else flagged. A sound one is kept."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flsd_drivers.samples import MotionBlock
from flsd_sim.captures import WINDOW_M, write_captures
from flsd_sim.instruments.base import Fitting
from flsd_sim.world.conditions import Weather
from flsd_sim.world.world import World
from support.command import read_csv
from support.exact_motion import BUOY, START, Hull, apart, blocks, without
from support.needs import field_data
from support.wind import WindHarness, decoded, station

HULL = Hull()
BEAMS = HULL.beams(0, 600)
TILT = [MotionBlock.ROLL, MotionBlock.PITCH]
SOUND = HULL.motion(-60, 660)
_TIME = SOUND[:, MotionBlock.TIME]
SOUND[:, MotionBlock.RATE] = (HULL.rotation(_TIME - 1 / 64).inv() * HULL.rotation(_TIME + 1 / 64)).as_rotvec(
    degrees=True
) * 32


def as_plumb_line(rows):
    rows = rows.copy()
    x, y, z = -rows[:, MotionBlock.ACCELERATION].T
    rows[:, TILT] = np.degrees([np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z))]).T
    return rows


def with_rates(rows, change):
    rows = rows.copy()
    rows[:, MotionBlock.RATE] = change(rows[:, MotionBlock.RATE])
    return rows


def first(text=BUOY, **motion):
    return WindHarness(station(text), lidar=BEAMS, **{k: blocks(v) for k, v in motion.items()}).close(START)


@pytest.mark.parametrize("bias", [0, 0.5])
def test_the_attitude_is_rebuilt_from_the_gyros(bias):
    record, sound = first(imu=with_rates(as_plumb_line(SOUND), lambda rate: rate + bias)), first(imu=SOUND)
    assert record.motion.flags == ("tilt_rebuilt",)
    assert record.motion.tilt_rms == pytest.approx(sound.motion.tilt_rms, rel=0.01)
    assert record.motion.tilt_max == pytest.approx(sound.motion.tilt_max, rel=0.02)
    for row in record.wind:
        assert row.flags == ("compensated", "tilt_rebuilt")
        assert row.speed == pytest.approx(10, abs=0.02) and row.speed_std < 0.06


def test_a_compass_that_was_levelled_by_the_false_tilt_is_corrected():
    rows = as_plumb_line(SOUND)
    field = HULL.rotation(_TIME).inv().apply([np.cos(np.radians(68)), 0, np.sin(np.radians(68))])
    north, east, _ = Rotation.from_euler("YX", rows[:, TILT[::-1]], degrees=True).apply(field).T
    rows[:, MotionBlock.HEADING] = np.degrees(np.arctan2(-east, north))
    assert apart(rows[:, MotionBlock.HEADING], SOUND[:, MotionBlock.HEADING]).mean() > 4
    row = first(imu=rows).wind[0]
    assert row.direction_std < 1.5 and row.speed_std < 0.1


def test_a_gap_costs_only_the_beams_in_it():
    row = first(imu=without(as_plumb_line(SOUND), 300, 310)).wind[0]
    assert set(row.flags) == {"compensated", "tilt_rebuilt", "motion_gap"}
    assert row.speed_std < 0.1 and row.availability_pct > 95


@pytest.mark.parametrize(
    "fault",
    [lambda rate: rate, np.negative, np.radians, np.degrees, np.zeros_like, lambda rate: rate[:, [1, 0, 2]]],
    ids=["sound", "reversed", "too small", "too large", "dead", "swapped"],
)
def test_a_sound_tilt_is_kept_whatever_the_gyros_say(fault):
    record = first(imu=with_rates(SOUND, fault))
    assert record.wind[0].flags == ("compensated",)
    assert record.wind == first(imu=with_rates(SOUND, lambda rate: np.nan)).wind


@pytest.mark.parametrize(
    "fault", [lambda rate: np.nan, np.zeros_like, np.degrees], ids=["none", "dead", "wild"]
)
def test_without_usable_gyros_it_is_flagged_and_surge_is_not_claimed(fault):
    record = first(imu=with_rates(as_plumb_line(SOUND), fault))
    assert "tilt_apparent" in record.motion.flags and record.motion.horizontal_velocity_max is None
    assert "tilt_apparent" in record.wind[0].flags
    assert not {"compensated", "comp_surge_sway"} & set(record.wind[0].flags)


def test_a_sound_spare_is_preferred_to_an_inclinometer():
    inclinometer = with_rates(as_plumb_line(SOUND), lambda rate: np.nan)
    record = first(BUOY + '[sensors.spare]\ndriver = "xsens"', imu=inclinometer, spare=SOUND)
    assert record.motion.sensor == "spare"
    assert record.wind[0].flags == ("compensated",) and record.wind[0].speed_std < 0.05


@pytest.mark.parametrize("accelerometers", [True, False])
def test_most_of_what_an_inclinometer_misses_is_fitted_to_the_beams(tmp_path, accelerometers):
    fittings = {
        "lidar": Fitting(model="windcube", position_m=WINDOW_M),
        "imu": Fitting(model="microstrain", tilt_follows_gravity_s=0.3, gyros=False),
    }
    world = World(Weather(wind_speed=9, hs_m=3.5), seed=5)
    made = write_captures(tmp_path, world, 600, fittings)
    config = station(made.station_file.read_text())
    samples = {name: decoded(config, name, path) for name, path in made.files.items()}
    for block in () if accelerometers else samples["imu"]:
        block.rows[:, MotionBlock.ACCELERATION] = np.nan
    rows = WindHarness(config, **samples).close(world.start).wind
    true = np.mean([float(row["speed_std"]) for row in read_csv(made.truth)])
    assert "motion_fitted" in rows[0].flags and ("tilt_apparent" in rows[0].flags) == accelerometers
    assert rows[0].clock_confidence is None
    assert np.mean([row.speed_std_raw for row in rows]) > 1.3 * true
    assert np.mean([row.speed_std for row in rows]) == pytest.approx(true, rel=0.1)


def test_a_real_buoys_sensor_is_left_alone_and_its_gyros_mend_a_plumb_lines_tilt():
    config = station(BUOY)
    log = decoded(config, "imu", field_data("doe_buoy", "buoy.z05.00.20201201.000000.imu.bin"))
    beams = decoded(config, "lidar", field_data("moving_lidar", "moving.rtd"))
    rows = np.concatenate([each.rows for each in log])
    start = rows[0, 0] // 600 * 600 + 600
    own, rebuilt = (
        WindHarness(config, lidar=beams, imu=blocks(each)).close(start)
        for each in (rows, as_plumb_line(rows))
    )
    assert own.wind[0].flags == ("compensated",)
    assert rebuilt.wind[0].flags == ("compensated", "tilt_rebuilt")
    assert rebuilt.motion.tilt_rms == pytest.approx(own.motion.tilt_rms, rel=0.05)
    # The beams were modelled on the sensor's own attitude, which is some 0.6 degrees from its gyros'.
    # A plumb line's tilt, uncorrected, reads 24 % high.
    assert [row.ti for row in rebuilt.wind] == pytest.approx([row.ti for row in own.wind], rel=0.1)
