import numpy as np
import pytest

from flsd.model.records.waves import SPECTRUM_EDGES_HZ
from flsd_drivers.samples import HeaveBurst, MotionBlock, Spectrum, Waves
from support.exact_motion import START, Hull, apart, blocks, without
from support.wind import WindHarness, station

IMU = '[sensors.imu]\ndriver = "microstrain"\n'
HULL = Hull(periods=(4, 18))
TRUE_HM0 = 4 * HULL.place(START + np.arange(-600, 600, 0.1))[:, 2].std()


def waves(rows):
    return WindHarness(station(IMU), imu=blocks(rows)).close(START).waves


def test_a_regular_wave_from_the_north_west():
    time = np.arange(-7000, 6600) / 10
    omega, rows = 2 * np.pi / 10, np.full((len(time), MotionBlock.WIDTH), np.nan)
    rows[:, :4] = np.array([START + time, 0.01 * np.sin(time), 0 * time, 0 * time + 90]).T
    # Linear theory, for a bow that points east: the surface accelerates forward as it rises.
    forward, up = -1.5 * omega**2 * np.sin(omega * time), -1.5 * omega**2 * np.cos(omega * time)
    rows[:, MotionBlock.ACCELERATION] = np.array([forward / 2**0.5, forward / 2**0.5, -9.81 - up]).T
    (row,) = waves(rows)
    assert (row.hm0, row.h13, row.hmean) == pytest.approx((4 * 1.5 / 2**0.5, 3, 3), rel=0.01)
    assert row.hmax == pytest.approx(3, rel=0.03)  # the filter rings in the window's last waves
    assert (row.tp, row.tm02, row.steepness) == pytest.approx((10, 10, 4.243 / 156.08), rel=0.01)
    assert apart(row.direction, 315) < 0.5 and row.spread < 3
    assert 4 * np.sqrt(row.spectrum @ np.diff(SPECTRUM_EDGES_HZ)) == pytest.approx(row.hm0, rel=0.001)
    assert (row.duration_s, row.sensor, row.flags) == (1200, "imu", ())


@pytest.mark.parametrize("method", ["heave", "velocity", "acceleration"])
def test_each_source_of_heave_gives_the_same_height(method):
    (row,) = waves(HULL.motion(-700, 660, ("attitude", method)))
    assert row.hm0 == pytest.approx(TRUE_HM0, rel=0.01)
    assert (row.method, row.direction) == (method, None)


@pytest.mark.parametrize("gaps", [[(0, 60)], [(start, start + 3) for start in range(-550, 550, 90)], None])
def test_a_window_that_lacks_a_few_per_cent_is_still_reported(gaps):
    rows = HULL.motion(-700, 660)
    if gaps is None:
        rows = rows[np.random.default_rng(0).random(len(rows)) > 0.05]
    for gap in gaps or ():
        rows = without(rows, *gap)
    (row,) = waves(rows)
    assert row.hm0 == pytest.approx(TRUE_HM0, rel=0.04)
    assert row.duration_s > 1130 and row.flags == ()


def test_a_short_window_is_flagged_and_a_shorter_one_is_not_reported():
    (row,) = waves(HULL.motion(0, 660))
    assert (row.duration_s, row.flags) == (600, ("partial",))
    assert waves(HULL.motion(400, 660)) == ()


def test_a_dead_sensor_does_not_repeat_the_last_sea():
    assert waves(HULL.motion(-700, -5)) == ()


def test_a_flat_sea_has_no_period():
    (row,) = waves(Hull(size=0.005).motion(-700, 660))
    assert (row.flags, row.tp, row.direction) == (("calm",), None, None) and row.hm0 < 0.02


def test_a_wave_sensors_own_figures_stand_beside_ours():
    frequency = np.arange(0.03, 0.645, 0.005)
    samples = [
        Waves(START + 5, hm0=2.9, tm02=8, direction=350),
        Spectrum(START + 6, frequency, 0 * frequency + 2),
        HeaveBurst(START + 9, 0.5, np.sin(np.arange(2400) * 2 * np.pi / 16)),
    ]
    config = station('[sensors.buoy]\ndriver = "triaxys"\ndeclination_deg = 15')
    first, second = WindHarness(config, buoy=samples).records(START, 2)
    ours, theirs = first.waves
    assert (ours.method, ours.flags, ours.hm0, ours.hmax) == ("burst", (), 2.828, 2)
    assert (theirs.method, theirs.flags, theirs.hm0, theirs.direction) == (
        "instrument",
        ("instrument",),
        2.9,
        5,
    )
    assert set(theirs.spectrum) == {2} and second.waves == ()
