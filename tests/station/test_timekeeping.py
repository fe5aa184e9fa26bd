"""Field failures 5 to 9: no battery clock, steps, leap seconds, week rollover."""

import pytest

from flsd.station.timekeeping import EARLIEST, StationClock
from support.clock import NOON, ManualClock

ROLLOVER_S = 1024 * 7 * 86400


class Rig:
    def __init__(self, system=NOON, last_known=0.0):
        self.base = ManualClock(system)
        self.clock = StationClock(self.base, 0, last_known)
        self.moments, self.steps = [], []

    @property
    def error_s(self):
        return self.clock.now() - NOON - self.base.monotonic()

    def run(self, seconds, gnss=None):
        """`gnss` turns true time into what the receiver says."""
        for _ in range(seconds):
            self.base.skip(1)
            arrival = self.clock.stamp()
            self.moments.append((self.clock.era, arrival))
            self.steps.append(
                gnss and self.clock.note_fix("gnss", gnss(NOON + self.base.monotonic() - 0.1), arrival)
            )
            self.steps.append(self.clock.check_system())
        assert self.moments == sorted(set(self.moments))

    @property
    def stepped(self):
        return [round(step.seconds) for step in self.steps if step]


def true(time):
    return time


@pytest.mark.parametrize("gnss", [true, lambda time: time - ROLLOVER_S], ids=["sound", "rolled over"])
def test_a_boot_in_1970_runs_on_from_the_last_known_time_until_gnss_sets_it(gnss):
    rig = Rig(system=12.0, last_known=NOON - 5000)
    rig.run(60)
    assert (rig.clock.quality, rig.error_s) == ("unset", pytest.approx(-5000, abs=0.01))
    rig.run(15, gnss)
    assert (rig.clock.quality, rig.stepped, rig.clock.era) == ("gnss", [5000], 0)
    assert abs(rig.error_s) < 0.2


def test_a_first_boot_in_1970_starts_at_the_release_and_follows_ntp():
    rig = Rig(system=12.0)
    assert rig.clock.now() == EARLIEST
    rig.base.origin = NOON
    rig.run(1)
    assert (rig.clock.quality, rig.error_s) == ("system", pytest.approx(0, abs=1e-3))


def test_a_computer_that_boots_behind_the_stored_data_is_not_believed():
    rig = Rig(system=NOON - 3000, last_known=NOON)
    rig.run(100)
    assert (rig.clock.quality, rig.stepped) == ("unset", [])


@pytest.mark.parametrize("step_s", [-86400, -30, 30, 86400])
def test_steps_of_the_computers_clock_do_nothing_while_gnss_is_or_was_there(step_s):
    rig = Rig()
    rig.run(30, true)
    rig.base.origin += step_s
    rig.run(30, true)
    rig.run(300)
    assert (rig.clock.quality, rig.stepped) == ("holdover", [])
    assert abs(rig.error_s) < 0.01


def test_a_clock_a_little_ahead_runs_slow_and_says_so():
    rig = Rig(system=NOON + 100)
    rig.run(60, true)
    assert rig.clock.quality == "slewing"
    rig.run(400, true)
    assert (rig.clock.quality, rig.stepped, rig.clock.era) == ("gnss", [], 0)
    assert abs(rig.error_s) < 0.5


def test_a_clock_years_ahead_is_set_back_in_a_new_era():
    rig = Rig(system=NOON + 2e8)
    rig.run(60, true)
    assert (rig.clock.quality, rig.stepped, rig.clock.era) == ("gnss", [-2e8], 1)


def test_a_leap_second_is_absorbed_gently():
    rig = Rig()
    rig.run(60, true)
    rig.run(3000, lambda time: time - 1)
    assert (rig.clock.quality, rig.stepped) == ("gnss", [])
    assert rig.error_s == pytest.approx(-1.1, abs=0.1)


@pytest.mark.parametrize(
    "gnss",
    [lambda time: time - ROLLOVER_S, lambda time: time + 1.7e9, lambda time: NOON + 5000],
    ids=["rolled over", "2080", "frozen"],
)
def test_a_wrong_receiver_does_not_move_a_plausible_clock(gnss):
    rig = Rig()
    rig.run(1000, gnss)
    assert (rig.clock.quality, rig.error_s) == ("system", pytest.approx(0, abs=1e-3))


def test_a_receiver_that_jumps_for_a_minute_is_not_followed():
    rig = Rig()
    rig.run(60, true)
    rig.run(60, lambda time: time + 86400)
    rig.run(60, true)
    assert (rig.clock.quality, rig.stepped) == ("gnss", [])
