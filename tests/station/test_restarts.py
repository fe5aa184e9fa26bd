"""However a station is stopped and started, it stores what one unbroken pass over its journal gives."""

import random

import pytest

from flsd.model.alerts import Alert, Event
from support.clock import NOON
from support.restartable_station import RestartableStation
from support.station import assert_unbroken


async def test_a_stop_just_after_an_outage_loses_no_interval(tmp_path):
    station = RestartableStation(tmp_path, 600)
    await station.run(700)
    await station.run(20, after_s=3600 - 700)  # the interval that ended as it started is still open
    await station.run(60, after_s=1)
    assert [record.start for record in station.stored("records")] == [NOON + 600 * n for n in range(6)]
    station.assert_replay_agrees()


async def test_the_newest_record_is_known_from_the_start(tmp_path):
    station = RestartableStation(tmp_path, 600)
    await station.run(100)
    async with station.started():
        assert station.recorder.last_record is None
        station.hear(1200)
    async with station.started():
        assert station.recorder.last_record == NOON + 600


async def test_a_shorter_interval_takes_over_the_whole_of_the_open_one(tmp_path):
    station = RestartableStation(tmp_path, 600)
    await station.run(1100)
    station.interval_s = 60
    await station.run(200, after_s=1)
    first, *rest = station.stored("records")
    assert (first.start, first.end, rest[0].start) == (NOON, NOON + 600, NOON + 600)
    assert_unbroken(rest)
    assert [record.position.fixes for record in rest[:8]] == [60] * 8


@pytest.mark.slow
async def test_hours_of_unprocessed_journal_are_left_to_the_background(tmp_path):
    station = RestartableStation(tmp_path, 600)
    await station.run(700)
    async with station.started(killed=True):
        station.hear(7300)
    await station.run(100, after_s=1)
    assert station.rebuilt
    assert [record.start for record in station.stored("records")] == [NOON + 600 * n for n in range(13)]
    station.assert_replay_agrees()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
async def test_any_run_of_brown_outs(tmp_path, seed):
    draw = random.Random(seed)
    station = RestartableStation(tmp_path, draw.choice([120, 600]))
    await station.run(station.interval_s + 60)
    for _ in range(8):
        station.metres = draw.choice([50, 50, 235, 400])
        to_the_edge = -station.time % station.interval_s
        after_s = draw.choice([1, 30, to_the_edge + 1, to_the_edge + 1801, draw.uniform(1, 4000)])
        async with station.started(after_s, draw.choice(["gnss", "system", "unset"]), draw.random() < 0.5):
            for _ in range(draw.randrange(3)):
                station.hear(draw.choice([3, 20, 50, 200]))
                if draw.random() < 0.25:
                    station.step(draw.choice([-700, -2000, 5, 1900]))
                if draw.random() < 0.5:
                    await station.recorder.settle()
    await station.run(100, after_s=1)
    assert not station.rebuilt
    station.assert_replay_agrees()


async def test_times_that_round_either_way_are_stored_as_the_journal_holds_them(tmp_path):
    station = RestartableStation(tmp_path, 600)
    async with station.started():
        for n in range(20):
            station.recorder.add(Event(NOON + n + 0.0905, "command", "status"))
        station.recorder.add(Alert(NOON + 0.9996, "load_shed", "raised", "warning"))
    assert len(station.stored("events")) == 21
    station.assert_replay_agrees()
