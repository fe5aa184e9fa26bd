"""Wild radial speeds are removed, and real gusts, ramps and jets are not."""

from dataclasses import replace

import numpy as np
import pytest

from flsd.processing.wind.spikes import wild_gates
from support.exact_motion import BUOY, START, Hull, blocks, without
from support.wind import WindHarness, station

HULL = Hull()
BEAMS = HULL.beams(0, 600, noise=0.1)
MOTION = blocks(HULL.motion(-60, 660))
OFF = "[wind]\ndespike = false\n"

TIME = 0.8 * np.arange(750)[:, None]
HEIGHT = np.arange(40.0, 240, 20)
POSITION = np.arange(750) % 5
ALONG = np.array([0.47, 0, -0.47, 0, 0])[POSITION, None]
"""The share that each beam sees of a wind along beam 0. Only two see it, which is the hardest case."""
NOISE = np.random.default_rng(0).normal(0, 0.15, (750, 10))


def rows(beams, text=BUOY):
    return WindHarness(station(text), lidar=beams, imu=MOTION).close(START).wind


def with_errors(beams, errors):
    return [replace(beam, radial_speed=beam.radial_speed + e) for beam, e in zip(beams, errors, strict=True)]


def test_wild_gates_are_counted_flagged_and_leave_no_trace():
    errors = np.zeros((750, 4))
    errors[[50, 222, 403], 1] = 9, -14, 2.0  # The last is smaller than the motion in the beams.
    clean, found = rows(BEAMS), rows(with_errors(BEAMS, errors))
    assert [row.spikes for row in found] == [0, 3, 0, 0]
    assert [row.flags for row in found[:2]] == [("compensated",), ("compensated", "despiked")]
    assert [row.ti for row in found] == pytest.approx([row.ti for row in clean], rel=0.02)


def test_beams_in_a_gap_of_the_motion_are_despiked_too():
    errors = np.zeros((750, 4))
    errors[380, 1] = 30
    gappy = blocks(without(MOTION[0].rows, 300, 310))
    row = WindHarness(station(BUOY), lidar=with_errors(BEAMS, errors), imu=gappy).close(START).wind[1]
    assert row.spikes == 1 and row.speed_std_raw == pytest.approx(rows(BEAMS)[1].speed_std_raw, rel=0.02)


def test_the_key_turns_the_filter_off():
    errors = np.zeros((750, 4))
    errors[50, 1] = 9
    row = rows(with_errors(BEAMS, errors), BUOY + OFF)[1]
    assert (row.spikes, row.flags) == (None, ("compensated",))
    assert row.speed_max > 15 or row.speed_min < 5


@pytest.mark.parametrize("gates", [1, 4], ids=["whole beams", "single gates"])
def test_the_clock_offset_is_found_among_wild_speeds(gates):
    rng = np.random.default_rng(3)
    errors = (rng.random((750, gates)) < 0.03) * rng.uniform(-20, 20, (750, gates))
    beams = [replace(beam, time=beam.time - 7) for beam in with_errors(BEAMS, errors)]
    for row in rows(beams):
        assert row.clock_offset_s == pytest.approx(-7, abs=0.05)
        assert row.flags == ("compensated", "despiked")


@pytest.mark.parametrize(
    "speed",
    [
        pytest.param(8 * np.exp(-(((TIME - 300) / 2.5) ** 2)) + 0 * HEIGHT, id="a gust of four seconds"),
        pytest.param(
            10 * np.exp(-(((TIME - 300) / 3) ** 2) - ((HEIGHT - 110) / 25) ** 2), id="a shallow gust"
        ),
        pytest.param(10.0 * (TIME > 300 + HEIGHT / 10), id="a sloping front"),
        pytest.param(10.0 * (TIME > 592) + 0 * HEIGHT, id="a front at the end"),
        pytest.param(np.clip((TIME - 300) / 2, 0, 15) + 0 * HEIGHT, id="a ramp"),
        pytest.param(12.0 * (HEIGHT == 100) + 0 * TIME, id="a jet one gate deep"),
        pytest.param(8.0 * (HEIGHT == 100) * (abs(TIME - 300) < 8), id="a jet that comes and goes"),
        pytest.param(12 * np.exp(-(((HEIGHT - 60 - TIME / 5) / 15) ** 2)), id="a rising jet"),
    ],
)
def test_real_wind_survives(speed):
    for shift in range(5):
        assert not wild_gates(NOISE + np.roll(ALONG, shift) * speed, POSITION).any()


def test_a_gust_survives_among_wild_gates():
    wild = np.zeros(NOISE.shape, dtype=bool)
    wild[np.arange(10, 350, 17), np.arange(20) % 10] = True
    gust = ALONG * 8 * np.exp(-(((TIME - 400) / 2.5) ** 2))
    assert (wild_gates(NOISE + gust + 7 * wild, POSITION) == wild).all()


def test_two_wild_beams_side_by_side_are_no_gust_where_others_are_wild():
    errors = np.zeros((750, 1))
    errors[[100, 400, 402], 0] = 6, 9, -8
    assert (wild_gates(NOISE + errors, POSITION) == (errors != 0)).all()


def test_a_burst_of_turbulence_in_smooth_air_survives():
    assert not wild_gates(NOISE * np.where(abs(TIME - 300) < 30, 8, 1), POSITION).any()


def test_a_gust_keeps_its_peak_in_the_row():
    still = Hull(size=0).beams(0, 600, noise=0.1)
    gusty = [
        replace(beam, radial_speed=beam.radial_speed * (1 + np.exp(-(((beam.time - START - 300) / 3) ** 2))))
        for beam in still
    ]
    fixed = '[sensors.lidar]\ndriver = "windcube"\n'
    on, off = (WindHarness(station(fixed + more), lidar=gusty).close(START).wind[0] for more in ("", OFF))
    assert on.speed_max > 17 and on == replace(off, spikes=0)


def test_a_lone_wild_gate_in_fog_is_removed():
    gust = NOISE.copy()
    gust[300:, 9] = np.nan
    gust[[500, 600], 9] = 20, 0.3
    assert np.argwhere(wild_gates(gust, POSITION)).tolist() == [[500, 9]]
