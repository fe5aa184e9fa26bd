"""Beam times from stamps that are cut to whole seconds."""

from dataclasses import replace

import numpy as np
import pytest

from flsd.processing.wind.pace import fitted_times
from support.exact_motion import BUOY, START, Hull, blocks
from support.needs import field_data
from support.wind import WindHarness, decoded, station

COUNT = np.arange(900)
HULL = Hull()
BEAMS = HULL.beams(0, 600)
MOTION = blocks(HULL.motion(-60, 660))


def error_s(time, position):
    """The rms error of the fit, without the offset and drift that the clock search takes out."""
    fitted = fitted_times(np.floor(time), position)
    assert fitted.flags == ("stamps_fitted",)
    error, along = fitted.time - time, time - time[0]
    return np.std(error - np.polyval(np.polyfit(along, error, 1), along))


def cut(beams):
    return [replace(beam, time=float(np.floor(beam.time)), dwell_s=1.0) for beam in beams]


def rows(beams, text=BUOY):
    return WindHarness(station(text), lidar=beams, imu=MOTION).close(START).wind


@pytest.mark.parametrize(
    ("elapsed", "limit_s"),
    [
        pytest.param(0.8 * COUNT, 0.005, id="steady"),
        pytest.param(0.8 * COUNT * (1 + 2e-4), 0.005, id="drifting"),
        pytest.param(1.0 * COUNT * (1 + 1e-3), 0.005, id="a beam a second"),
        pytest.param(0.21 * COUNT, 0.02, id="fast"),
        pytest.param(1.37 * COUNT, 0.005, id="slow"),
        pytest.param(np.cumsum(np.array([0.72, 0.72, 0.83, 0.72, 0.98])[COUNT % 5]), 0.05, id="uneven"),
        pytest.param(0.8 * COUNT + 0.3 * np.sin(COUNT / 150), 0.06, id="wandering"),
        pytest.param(0.8 * COUNT + 0.5 * (COUNT > 300) + 33.3 * (COUNT > 600), 0.08, id="pausing"),
    ],
)
@pytest.mark.parametrize("lost", [0, 0.1])
def test_times_are_restored(elapsed, limit_s, lost):
    kept = np.random.default_rng(1).random(len(COUNT)) >= lost
    kept[400:450] = not lost
    for phase in (0.13, 0.52, 0.97):
        assert error_s((START + phase + elapsed)[kept], COUNT[kept] % 5) < limit_s


@pytest.mark.parametrize(
    ("name", "limit_s"),
    [("WLS7-96_2012_11_16__23_26_35.rtd", 0.15), ("WLS71460_2022_01_11__21_04_17.rtd", 0.01)],
)
def test_a_real_windcubes_stamps_are_restored(name, limit_s):
    beams = decoded(station(BUOY), "lidar", field_data("windcube", name))
    time = np.array([beam.time for beam in beams])
    position = np.unique([beam.azimuth + 360 * beam.elevation for beam in beams], return_inverse=True)[1]
    for first in range(0, 1700, 800):
        assert error_s(time[first : first + 900], position[first : first + 900]) < limit_s


def test_beams_with_no_steady_pace_or_order_are_flagged():
    rng = np.random.default_rng(2)
    unsteady = np.floor(START + np.cumsum(rng.uniform(0.3, 1.6, 900)))
    assert fitted_times(unsteady, COUNT % 5).flags == ("stamps_coarse",)
    assert fitted_times(np.floor(START + 0.8 * COUNT), rng.integers(5, size=900)).flags == ("stamps_coarse",)


@pytest.mark.parametrize("seed", range(20))
def test_any_stamps_give_times_in_order_and_within_their_seconds(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 200))
    stamps = START + np.cumsum(rng.choice([0, 1, 2, 40], count, p=rng.dirichlet([1, 1, 0.3, 0.1])))
    position = np.where(rng.random(count) < 0.03, 7, np.arange(count) % rng.integers(1, 6))
    time = fitted_times(stamps, position).time
    assert (np.diff(time) >= 0).all() and (abs(time - stamps - 0.5) <= 0.5).all()


@pytest.mark.parametrize("copies", [1, 2])
def test_a_steady_wind_stays_steady_even_if_the_file_comes_twice(copies):
    for row in rows(cut(BEAMS) * copies):
        assert row.flags == ("compensated", "stamps_fitted")
        assert row.speed_std < 0.05 and row.availability_pct > 99


def test_stamps_are_fitted_with_a_declared_offset():
    late = [replace(beam, time=beam.time + 2.3) for beam in BEAMS]
    row = rows(cut(late), BUOY.replace("[sensors.imu]", "clock_offset_s = 2.3\n[sensors.imu]"))[0]
    assert "stamps_fitted" in row.flags and row.speed_std < 0.1
