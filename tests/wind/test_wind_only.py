"""Lidars that give no beams, and anemometers."""

import numpy as np
import pytest

from flsd.processing.wind.modelled import turbulent_variance
from flsd_drivers.samples import Measurement, Wind
from support.exact_motion import BUOY, HEIGHTS, START, Hull, apart, blocks
from support.wind import WindHarness, station

ZX = '[sensors.lidar]\ndriver = "zx"\n'
GILL = '[sensors.vane]\ndriver = "gill"\n'
IMU = '[sensors.imu]\ndriver = "microstrain"\n'


def wind(time, speed, direction, ambiguous=False, duration_s=None, **more):
    values = {
        name: value + 0 * HEIGHTS for name, value in {"speed": speed, "direction": direction, **more}.items()
    }
    return Wind(START + time, HEIGHTS, duration_s=duration_s, ambiguous=ambiguous, **values)


def apparent(direction, times=range(600), speed=8.0):
    return [
        Measurement(START + time, {"apparent_wind_speed": speed, "apparent_wind_direction": float(angle)})
        for time, angle in zip(times, direction + np.zeros(len(times)), strict=True)
    ]


def test_a_fixed_lidars_statistics_pass_through():
    own = {"speed_std": 0.9, "speed_min": 5.5, "speed_max": 11, "vertical": -0.1, "ti": 0.123, "cnr": -9}
    sample = wind(0, 8.25, 359.5, duration_s=600, availability_pct=93, **own)
    row = WindHarness(station(ZX), lidar=[sample, sample]).close(START).wind[0]
    assert {name: getattr(row, name) for name in own} == own
    assert (row.speed, row.direction, row.availability_pct, row.flags) == (8.25, 359.5, 93, ("instrument",))


def test_short_periods_pool_to_the_statistics_of_all_their_samples():
    speeds = np.random.default_rng(0).normal(8, 1, (8, 600)) + np.arange(8)[:, None] / 4
    samples = [
        wind(
            60 * i, each.mean(), 350 + 20 * (i % 2), duration_s=60, speed_std=each.std(), speed_max=each.max()
        )
        for i, each in enumerate(speeds)
    ]
    row = WindHarness(station(ZX), lidar=samples).close(START).wind[0]
    assert (row.speed, row.speed_std, row.speed_max) == pytest.approx(
        (speeds.mean(), speeds.std(), speeds.max()), abs=0.001
    )
    assert row.availability_pct == 80 and apart(row.direction, 0) < 0.3


def test_a_long_period_goes_to_the_interval_that_holds_its_start():
    first, second = WindHarness(station(ZX, 60), lidar=[wind(0, 8, 10, duration_s=600)]).records(START, 2)
    assert (first.wind[0].flags, second.wind[0].flags) == (("instrument", "long_period"), ("no_data",))


def test_beams_win_over_statistics():
    samples = [*Hull(size=0).beams(0, 600), wind(0, 3, 10, duration_s=600)]
    assert WindHarness(station(ZX), lidar=samples).close(START).wind[0].speed == pytest.approx(10, abs=0.01)


def passes(directions, **more):
    return [wind(17 * i + 5, 8, each, ambiguous=True, **more) for i, each in enumerate(directions)]


def test_the_anemometer_settles_the_ambiguity_even_against_most_passes():
    hull = Hull(size=0.3, heading=300)
    flips = 180 * (np.random.default_rng(0).random((35, 4)) < 0.7)
    run = WindHarness(
        station(ZX + IMU + GILL),
        lidar=passes((58 + flips) % 360) + apparent(238),
        imu=blocks(hull.motion(-60, 660)),
        vane=apparent(40),
    )
    for row in run.close(START).wind:
        assert apart(row.direction, 358) < 0.5
        assert "flipped" in row.flags and "direction_ambiguous" not in row.flags


def test_strong_veer_is_not_mistaken_for_a_flip():
    veered = np.array([20, 60, 100, 140.0])
    record = WindHarness(station(ZX + GILL), lidar=passes([veered] * 35), vane=apparent(0)).close(START)
    assert [(row.direction, row.flags) for row in record.wind] == [(each, ()) for each in veered]


@pytest.mark.parametrize("vane", [[], apparent(200, speed=0.3)])
def test_with_no_useful_anemometer_the_majority_decides_and_it_is_flagged(vane):
    directions = [190 if i % 4 == 0 else 10 for i in range(35)]
    row = WindHarness(station(ZX + GILL), lidar=passes(directions), vane=vane).close(START).wind[0]
    assert (row.direction, row.availability_pct) == (10, 100)
    assert row.flags == ("direction_ambiguous", "flipped")


def test_one_period_flipped_as_a_whole_is_outvoted_by_those_before():
    reported = [10, 10, 10, 10, 190, 10]
    samples = [wind(600 * i, 8, each, ambiguous=True, duration_s=600) for i, each in enumerate(reported)]
    assert [
        record.wind[0].direction for record in WindHarness(station(ZX), lidar=samples).records(START, 6)
    ] == [10] * 6


def test_the_modelled_variance_is_what_motion_does_to_a_pulsed_lidar():
    hull = Hull()
    fixed = station('[sensors.lidar]\ndriver = "windcube"')
    raw, true = (
        WindHarness(fixed, lidar=each.beams(0, 600, noise=0.5)).close(START).wind
        for each in (hull, Hull(size=0))
    )
    speed, std, direction = np.array([(row.speed, row.speed_std, row.direction) for row in raw]).T
    own = [wind(0, speed, direction, duration_s=600, speed_std=std)]
    rows = WindHarness(station(BUOY), lidar=own, imu=blocks(hull.motion(-60, 660))).close(START).wind
    wanted = np.mean([row.speed_std for row in true])
    assert np.mean([row.speed_std_raw for row in rows]) > 1.4 * wanted
    assert np.mean([row.speed_std for row in rows]) == pytest.approx(wanted, rel=0.08)
    assert rows[0].flags == ("instrument", "modelled", "comp_heading") and apart(rows[0].direction, 5) < 1

    unaided = WindHarness(station(BUOY), lidar=own).close(START).wind[0]
    assert unaided.flags == ("instrument", "uncompensated", "no_heading", "motion_gap")
    assert (unaided.speed_std, unaided.direction) == (std[0], None)


def test_subtraction_changes_nothing_without_motion_and_never_goes_negative():
    measured, samples = np.array([0.3, 1.0, np.nan, 0.2]), np.full(4, 35.0)
    assert turbulent_variance(measured, np.zeros(4), samples) == pytest.approx(
        measured, rel=0.01, nan_ok=True
    )
    left = turbulent_variance(measured, np.full(4, 5.0), samples)[[0, 1, 3]]
    assert (left > 0).all() and (left <= measured[[0, 1, 3]]).all()


def measured(text, **streams):
    return {row.name: row for row in WindHarness(station(text), **streams).close(START).measurements}


def test_apparent_wind_is_turned_by_each_moments_heading():
    hull = Hull(size=5, heading=340)
    heading = hull.angles(START + np.arange(600.0))[:, 2]
    vane = apparent((2 - heading - 15) % 360)
    rows = measured(IMU + GILL + "yaw_deg = 15", imu=blocks(hull.motion(-60, 660)), vane=vane)
    assert apart(rows["wind_direction"].mean, 2) < 0.05 and rows["wind_direction"].std < 0.3
    assert (rows["wind_speed"].mean, rows["wind_speed"].count) == (8, 600)


def test_a_compass_that_holds_one_heading_is_believed():
    compass = blocks(Hull(size=0, heading=90).motion(-60, 660, ("heading",), rate=1))
    rows = measured(GILL + '[sensors.compass]\ndriver = "nmea"', compass=compass, vane=apparent(300))
    assert rows["wind_direction"].mean == pytest.approx(30, abs=0.001)


def test_an_anemometer_ashore_has_its_yaw_from_north():
    assert measured(GILL + "yaw_deg = 100", vane=apparent(300))["wind_direction"].mean == 40


def test_afloat_with_no_heading_there_is_no_true_direction():
    assert list(measured(IMU + GILL, vane=apparent(300))) == ["wind_speed"]
