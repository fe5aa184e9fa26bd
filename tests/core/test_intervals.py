import numpy as np
import pytest
from scipy.stats import circmean

from flsd.core.times import format_time, parse_time
from flsd.model.alerts import Event
from flsd.model.entries import Resume, SystemState
from flsd.model.records.codec import tidy
from flsd.processing.measurements import summarise
from flsd.processing.ring import Ring
from flsd.processing.timebase import Timebase
from flsd_drivers.samples import Fix, Motion
from support.clock import NOON
from support.gnss import ProcessorHarness, moored


@pytest.mark.parametrize("interval_s", [10, 45, 600, 3600])
def test_intervals_are_aligned_and_close_within_a_minute_even_with_no_data(interval_s):
    harness = ProcessorHarness(moored(interval_s=interval_s))
    while len(harness.records) < 2:
        harness.wait(1)
    assert [record.start for record in harness.records] == [NOON, NOON + interval_s]
    assert 0 < harness.now - harness.records[1].end <= 60
    assert harness.records[1].flags == ("no_data",)
    assert harness.records[1].position.fixes == 0


@pytest.mark.parametrize("days", [0.02, 30])
def test_an_outage_leaves_no_interval_out(days):
    harness = ProcessorHarness()
    harness.sail(700, 10)
    harness.now += days * 86400
    harness.tell(Resume())
    harness.sail(1300, 10)
    starts = [record.start for record in harness.records]
    assert starts == [NOON + 600 * n for n in range(len(starts))]
    assert harness.now - starts[-1] < 1300
    assert harness.records[1].flags == ("downtime",)
    assert harness.records[2].flags == ("downtime", "no_data")
    assert harness.records[-1].flags == ()
    assert harness.story() == []


def test_a_record_carries_its_worst_clock():
    harness = ProcessorHarness()
    for quality in ("gnss", "gnss", "gnss", "gnss", "holdover", "gnss", "gnss"):
        harness.tell(SystemState(clock=quality))
        harness.sail(300, 10)
    assert [record.clock for record in harness.records] == ["system", "gnss", "holdover"]


def test_statistics_of_a_scalar_and_of_a_direction():
    row = summarise("met", "air_temperature", np.array([2, 4, np.nan, 4, 4, 5, 5, 7, 9]))
    assert (row.mean, row.min, row.max, row.count) == (5, 2, 9, 8)
    assert row.std == pytest.approx((32 / 7) ** 0.5)
    angles = np.random.default_rng(1).normal(358, 10, 5000) % 360
    row = summarise("met", "wind_direction", angles)
    assert row.mean == pytest.approx(circmean(angles, high=360), abs=1e-3)
    assert row.std == pytest.approx(10, rel=0.03)


def test_a_ring_keeps_the_newest_rows_in_order():
    ring = Ring(5, 2)
    ring.extend(np.array([[1.0, 0], [2, 0], [3, 0], [4, 0]]))
    for row in ([6, 1], [5, 2], [6, 3]):
        ring.append(row)
    assert ring.between(0, 99).tolist() == [[3, 0], [4, 0], [5, 2], [6, 1], [6, 3]]


def placed(timebase, sample, arrival):
    timebase.place(sample, arrival)
    return sample.time


def test_a_right_clock_is_kept_and_a_wrong_one_is_shifted_whole():
    assert placed(Timebase(0), Motion(NOON + 0.1), NOON + 0.4) == NOON + 0.1
    wrong = Timebase(0)
    times = [placed(wrong, Motion(1000 + n / 10), NOON + n / 10 + n % 3 / 50) for n in range(50)]
    assert times == pytest.approx([NOON + n / 10 for n in range(50)], abs=1e-6, rel=0)
    assert placed(Timebase(0), Fix(NOON - 7168 * 86400, 1, 1), NOON) == NOON


def test_fixes_never_go_back_in_time_while_station_time_slews():
    timebase = Timebase(0.0)
    arrivals = [NOON + 40 + 0.75 * n for n in range(200)]
    times = [placed(timebase, Fix(NOON + n, 41.0, -124.0), at) for n, at in enumerate(arrivals)]
    assert min(np.diff(times)) > -2
    assert times[-1] == NOON + 199


def test_a_stamp_that_is_no_number_leaves_the_shift_alone():
    timebase = Timebase(0.0)
    assert np.isnan(placed(timebase, Motion(np.nan), NOON))
    assert placed(timebase, Motion(NOON - 100), NOON) == NOON


def test_a_backlog_after_a_stall_keeps_its_stamps_but_a_lasting_lag_does_not():
    timebase = Timebase(0)
    placed(timebase, Motion(NOON), NOON)
    assert [placed(timebase, Motion(NOON + n), NOON + 100) for n in range(1, 101)] == [
        NOON + n for n in range(1, 101)
    ]
    lagging = [placed(timebase, Motion(NOON + n - 3600), NOON + n) for n in range(101, 140)]
    assert lagging[-1] == NOON + 139


def test_a_time_is_written_as_it_is_stored():
    for time in (NOON + n / 1000 + 0.0005 for n in range(1000)):
        assert parse_time(format_time(time)) == tidy(Event(time, "start", "")).time
