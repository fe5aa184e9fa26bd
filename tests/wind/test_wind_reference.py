"""A lidar whose directions are already from north."""

import numpy as np
import pytest

from flsd_drivers.samples import Wind
from support.exact_motion import HEIGHTS, START, Hull, apart, blocks
from support.wind import WindHarness, station


def first_row(keys, motion):
    ones = np.ones(len(HEIGHTS))
    sample = Wind(START, HEIGHTS, 8 * ones, 270 * ones, duration_s=600, speed_std=ones)
    config = station(
        f'[sensors.imu]\ndriver = "sbg"\n[sensors.lidar]\ndriver = "windcube"\nyaw_deg = 10\n{keys}'
    )
    return WindHarness(config, lidar=[sample], imu=motion).close(START).wind[0]


@pytest.mark.parametrize(
    ("keys", "direction"),
    [("", 340), ('wind_reference = "north"', 270), ('wind_reference = "north"\ndeclination_deg = -4', 266)],
)
def test_heading_and_yaw_are_added_only_to_a_direction_from_the_bow(keys, direction):
    row = first_row(keys, blocks(Hull(size=0.1, heading=60).motion(-60, 660)))
    assert apart(row.direction, direction) < 1 and "modelled" in row.flags
    assert ("comp_heading" in row.flags) == (not keys)


def test_a_direction_from_north_needs_no_motion_sensor():
    assert first_row("", []).direction is None
    row = first_row('wind_reference = "north"', [])
    assert row.direction == 270 and "no_heading" not in row.flags and "uncompensated" in row.flags
