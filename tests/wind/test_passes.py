"""A continuous-wave lidar's passes in a heavy sea and a light wind, where motion hides the turbulence."""

from dataclasses import replace

import numpy as np
import pytest

from flsd.processing.wind.modelled import turbulent_variance
from flsd_drivers.samples import Wind
from support.exact_motion import BUOY, LEVER, START, Hull, blocks, without
from support.wind import WindHarness, station

HULL = Hull(size=2.4, periods=(7, 14))
MOTION = HULL.motion(-60, 660)
HEIGHTS = np.arange(40.0, 220.0, 20)
CONE = np.radians(30)
TURN = (np.arange(20) + 0.5) / 20


def passes(hull=HULL, *, upward=False, late_s=0.0, jitter_s=0.0, seed=0):
    """One turn of the prism a height, stamped at the end. Also the standard deviations of the true speeds."""
    rng = np.random.default_rng(seed)
    ends = np.arange(8, 600, 16.3)
    order = np.arange(len(HEIGHTS))[:: -1 if upward else 1]
    begins = ends[:, None] - 1 - 1.7 * order + rng.normal(0, jitter_s, (len(ends), len(HEIGHTS)))
    speed = 4 + rng.normal(0, 0.2, begins.shape)
    time = (START + begins[..., None] + TURN).ravel()
    air = np.outer(np.repeat(speed, len(TURN)), [-1, 0, 0])
    met = hull.rotation(time).inv().apply(air - hull.velocity(time, LEVER)).T.reshape(3, *begins.shape, -1)
    azimuth = 2 * np.pi * (TURN + rng.random((*begins.shape, 1)))
    radial = np.sin(CONE) * (met[0] * np.cos(azimuth) + met[1] * np.sin(azimuth)) - np.cos(CONE) * met[2]
    source = -2 * (radial * np.exp(1j * azimuth)).mean(axis=2) / np.sin(CONE)
    vertical = radial.mean(axis=2) / np.cos(CONE) + rng.normal(0, 0.08, begins.shape)
    samples = [
        Wind(
            START + round(end + late_s),
            HEIGHTS,
            abs(each),
            np.angle(each, deg=True) % 360,
            up,
            ambiguous=True,
        )
        for end, each, up in zip(ends, source, vertical, strict=True)
    ]
    return samples, speed.std(axis=0, ddof=1)


def rows(samples, motion=MOTION):
    return WindHarness(station(BUOY), lidar=samples, imu=blocks(motion)).close(START).wind


def mean(found, name="speed_std"):
    return np.mean([getattr(row, name) for row in found])


@pytest.mark.parametrize("timing", [{}, {"upward": True}, {"late_s": -7}, {"late_s": 21}, {"jitter_s": 0.2}])
def test_turbulence_is_found_under_many_times_its_variance_of_motion(timing):
    samples, true = passes(**timing)
    found = rows(samples)
    assert mean(found, "speed_std_raw") > 3 * true.mean()
    assert mean(found) == pytest.approx(true.mean(), rel=0.15)
    assert all("modelled" in row.flags and row.speed == row.speed_raw for row in found)


def test_vertical_wind_is_not_needed():
    samples, true = passes()
    assert mean(rows([replace(each, vertical=None) for each in samples])) == pytest.approx(
        true.mean(), rel=0.15
    )


def test_lost_heights_and_a_gap_in_the_motion_leave_the_rest_sound():
    samples, true = passes()
    for number, sample in enumerate(samples):
        sample.speed[-1] = sample.speed[number % 8] = np.nan
    *found, top = rows(samples, without(MOTION, 300, 330))
    assert mean(found) == pytest.approx(true[:-1].mean(), rel=0.15)
    assert "motion_gap" in found[0].flags and top.flags == ("no_data",)


@pytest.mark.parametrize("timing", [{"jitter_s": 3}, {"hull": Hull(2.4, periods=(7, 14), seed=1)}])
def test_passes_that_do_not_follow_the_motion_lose_only_its_variance(timing):
    samples, _ = passes(**timing)
    plain = rows(samples)
    # Shuffled in time, the same passes cannot show any motion.
    shuffled = [replace(each, time=other.time) for each, other in zip(samples, samples[::-1], strict=True)]
    assert mean(plain) == pytest.approx(mean(rows(shuffled)), rel=0.05)
    assert mean(plain) < 0.7 * mean(plain, "speed_std_raw")


def test_leaning_on_neighbours_keeps_the_fall_of_variance_with_height():
    true, added = np.linspace(1.0, 0.4, 10), np.full(10, 0.6)
    assert turbulent_variance(true + added, added, np.full(10, 35.0)) == pytest.approx(true, rel=0.02)
