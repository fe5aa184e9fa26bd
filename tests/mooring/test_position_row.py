import numpy as np
import pytest

from flsd.model.records.record import Record
from flsd.processing.mooring.positions import PositionStage
from flsd_drivers.samples import Fix
from support.clock import NOON
from support.gnss import away, moored


def row(times, metres):
    stage = PositionStage(moored(), lambda alert: None)
    for time, distance in zip(times, metres, strict=True):
        stage.accept("gnss", Fix(NOON + time, *away(distance)))
    return stage.close(Record(NOON, 600)).position


@pytest.mark.parametrize(
    ("step_s", "parts_at_s", "speed"),
    [(1, 300, 0.5), (1, 500, 2), (1, 560, 5), (0.25, 450, 1), (10, 400, 1), (60, 330, 1)],
)
def test_a_drift_that_begins_late_in_the_interval_counts_in_full(step_s, parts_at_s, speed):
    times = np.arange(0, 600, step_s)
    metres = 100 + speed * np.maximum(0, times - parts_at_s)
    found = row(times, metres)
    assert (found.distance_m, found.distance_max_m) == pytest.approx((metres.mean(), metres[-1]), abs=0.1)


@pytest.mark.parametrize("glitch_at_s", [0, 19, 300, 520, 595])
@pytest.mark.parametrize("speed", [0, 1])
def test_a_jump_of_five_seconds_is_left_out_wherever_it_falls(glitch_at_s, speed):
    times = np.arange(600.0)
    metres = 100 + speed * np.maximum(0, times - 450)
    true = (times < glitch_at_s) | (times >= glitch_at_s + 5)
    found = row(times, np.where(true, metres, 3000))
    assert found.distance_m == pytest.approx(metres[true].mean(), abs=0.1)
    assert found.distance_max_m == pytest.approx(metres[true].max(), abs=0.1)


def test_a_buoy_that_reappears_far_away_has_been_there():
    found = row([*range(300), *range(560, 600)], [100] * 300 + [2000] * 40)
    assert (found.distance_m, found.distance_max_m) == pytest.approx((110_000 / 340, 2000), abs=0.1)
