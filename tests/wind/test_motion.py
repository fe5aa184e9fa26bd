"""The envelope, the rings, and that a record does not depend on how its samples came."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flsd.model.records.motion import MOTION_FLAGS
from flsd.model.records.waves import WAVE_FLAGS
from flsd.model.records.wind import WIND_FLAGS
from flsd.processing.ring import Ring
from flsd.processing.stage import HISTORY_S
from flsd_drivers.samples import Beam, HeaveBurst, Measurement, MotionBlock, Wind
from support.exact_motion import BUOY, START, Hull, apart, blocks
from support.wind import WindHarness, station

HULL = Hull(heading=0)


@given(st.lists(st.lists(st.integers(0, 30), max_size=12)), st.booleans())
def test_a_ring_gives_its_newest_rows_in_order(batches, ordered):
    ring, kept = Ring(8, 2), []
    for batch in batches:
        times = np.cumsum(batch) / 20 + (kept[-1][0] if kept else 0) if ordered else batch
        rows = [[float(time), float(len(kept) + i)] for i, time in enumerate(times)]
        kept += rows
        if len(rows) == 1:
            ring.append(rows[0])
        else:
            ring.extend(np.array(rows).reshape(-1, 2))
        assert ring.between(3, 25).tolist() == sorted(row for row in kept[-8:] if 3 <= row[0] < 25)


def test_the_envelope_of_a_known_motion():
    time = np.arange(-600, 6600) / 10
    omega, rows = 2 * np.pi / 8, np.full((len(time), MotionBlock.WIDTH), np.nan)
    rows[:, :5] = np.array(
        [
            START + time,
            10 * np.sin(omega * time),
            0 * time,
            3 * np.sin(omega * time) % 360,
            np.sin(omega * time),
        ]
    ).T
    row = WindHarness(station(BUOY), imu=blocks(rows)).close(START).motion
    wanted = {
        "tilt_max": 10,
        "tilt_rms": 10 / 2**0.5,
        "tilt_rate_max": 10 * omega,
        "yaw_rate_max": 3 * omega,
        "heading_std": 3 / 2**0.5,
        "heave_range": 2,
        "heave_std": 1 / 2**0.5,
        "vertical_velocity_max": omega,
        "acceleration_max": omega**2,
        "availability_pct": 100,
    }
    assert {name: getattr(row, name) for name in wanted} == pytest.approx(wanted, rel=0.015)
    assert apart(row.heading, 0) < 0.05 and (row.sensor, row.flags) == ("imu", ())


def test_one_sample_in_a_hundred_a_second_still_sets_the_extremes():
    rows = HULL.motion(-10, 70, rate=100)
    rows[:, MotionBlock.RATE] = 1.0
    rows[3456, MotionBlock.RATE], rows[3456, MotionBlock.ROLL : MotionBlock.HEADING] = (30, 40, -70), (44, 0)
    row = WindHarness(station(BUOY, 60), imu=blocks(rows)).close(START).motion
    assert (row.tilt_max, row.tilt_rate_max, row.yaw_rate_max) == (44, 50, 70)


def test_roll_and_pitch_may_come_in_samples_of_their_own():
    whole = HULL.motion(-10, 70, ("attitude",))
    roll, pitch = whole.copy(), whole.copy()
    roll[:, MotionBlock.PITCH] = pitch[:, MotionBlock.ROLL] = np.nan
    split = np.stack([roll, pitch], axis=1).reshape(-1, MotionBlock.WIDTH)
    one, other = (
        WindHarness(station(BUOY, 60), imu=blocks(rows)).close(START).motion for rows in (whole, split)
    )
    assert one == other


@pytest.mark.slow
@pytest.mark.parametrize("interval_s", [10, 600, 3600])
def test_live_replay_and_recovery_give_the_same_record(interval_s):
    config, end = station(BUOY, interval_s), interval_s + 70
    rows = HULL.motion(-1700, end, rate=25 if interval_s < 3600 else 10)
    beams = HULL.beams(-1700, end, stamp=lambda time: time + 1.5, noise=0.3)
    replayed = WindHarness(config, lidar=beams, imu=blocks(rows)).close(START)
    live = WindHarness(config, lidar=beams, imu=list(MotionBlock(rows))).close(START, min(45, interval_s / 2))
    recent = {
        "lidar": [beam for beam in beams if beam.time >= START - HISTORY_S],
        "imu": blocks(rows[rows[:, 0] >= START - HISTORY_S]),
    }
    assert replayed == live == WindHarness(config, **recent).close(START)
    assert replayed.wind[0].flags == ("compensated",) and replayed.wind[0].availability_pct == 100
    assert replayed.waves[0].duration_s == 1200


def test_motion_that_is_sent_twice_counts_once():
    rows = HULL.motion(-60, 660)
    run = WindHarness(station(BUOY), imu=blocks(rows))
    run.feed(START + 400)
    run.give("imu", MotionBlock(rows[1000:2000]))
    assert run.close(START) == WindHarness(station(BUOY), imu=blocks(rows)).close(START)


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(st.integers(0, 2**32 - 1))
def test_no_samples_however_odd_raise_or_give_an_unlisted_flag(seed):
    rng = np.random.default_rng(seed)

    def odd(*shape, scale=10.0):
        values = rng.normal(0, scale, shape) * rng.choice([0, 1, 1, 1])
        return np.where(rng.random(shape) < rng.choice([0, 0, 0.2, 1]), np.nan, values)

    def times(*counts):
        return START + np.sort(rng.uniform(-20, rng.choice([-19, 5, 80]), rng.choice(counts))).round(2)

    time, gates = times(0, 1, 2, 900, 900), int(rng.choice([0, 1, 2, 5]))
    rows = np.column_stack(
        [time, *(odd(len(time), scale=3) for _ in range(13)), rng.random(len(time)) < 0.99]
    )
    heights = np.arange(1.0, gates + 1) * rng.choice([0, 20, 20])
    lidar = [
        Beam(
            each,
            i % rng.choice([1, 4, 4, 4]) * 90.0,
            62.0,
            heights,
            odd(gates),
            odd(gates),
            odd(1, scale=1)[0],
        )
        for i, each in enumerate(times(0, 0, 1, 3, 150, 150))
    ]
    period_s = rng.choice([None, 10, 600])
    lidar += [
        Wind(each, heights, odd(gates), odd(gates), None, period_s, abs(odd(gates)), ambiguous=seed % 2 == 0)
        for each in times(0, 1, 20)
    ]
    vane = [Measurement(each, {"apparent_wind_direction": odd(1)[0]}) for each in times(0, 1, 20)]
    vane += [HeaveBurst(START, 0.8, odd(n), odd(n), odd(n)) for n in rng.choice([0, 1, 200], 1)]
    run = WindHarness(
        station(BUOY + '[sensors.vane]\ndriver = "gill"', 60), lidar=lidar, imu=blocks(rows), vane=vane
    )
    for record in run.records(START, 2):
        assert all(set(row.flags) <= WIND_FLAGS.keys() and (row.speed or 0) >= 0 for row in record.wind)
        assert all(set(row.flags) <= WAVE_FLAGS.keys() for row in record.waves)
        assert set(record.motion.flags) <= MOTION_FLAGS.keys()
