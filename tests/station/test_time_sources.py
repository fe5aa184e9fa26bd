"""Which sources of time are believed, and durations that must outlast a wrong clock."""

import pytest

from flsd.config.iridium import ModemSettings
from flsd.links.iridium.budget import Budget
from flsd.links.timing import ShoreTime
from flsd.station.maintenance import MaintenanceTimer
from flsd.station.time_sources import TimeEvidence
from flsd.station.timekeeping import StationClock
from support.builders import alert
from support.clock import NOON, ManualClock
from support.iridium import FakeOutbox
from support.notifying_shore import notifying_shore

DAY = 86400
ROLLOVER_S = 1024 * 7 * DAY


class Sources:
    def __init__(self, computer_s=0.0, last_known=0.0, evidence=None):
        self.base = ManualClock(NOON + computer_s)
        self.clock = StationClock(self.base, 0, last_known, evidence=evidence)
        self.steps = []

    def run(self, seconds, shore=None, **receivers):
        """Each source is given as its error, or as a function of true time. Returns the clock's error."""
        for _ in range(seconds // 5):
            self.base.skip(5)
            at = self.base.monotonic()
            for name, error in receivers.items():
                time = error(NOON + at) if callable(error) else NOON + at + error
                self.steps.append(self.clock.note_fix(name, time, self.clock.stamp()))
            if shore is not None:
                self.clock.note_shore(NOON + shore, at)
            self.steps.append(self.clock.check_system())
        self.steps = [step for step in self.steps if step]
        return round(self.clock.now() - NOON - self.base.monotonic())


def test_a_second_receiver_takes_over_from_one_that_jumps():
    sources = Sources()
    sources.run(60, a=0, b=0)
    assert sources.run(3600, a=900, b=0) == 0
    assert (sources.clock.quality, sources.clock.doubt) == ("gnss", "a is 15 min ahead of station time")


def test_a_computer_that_is_set_from_a_wrong_receiver_is_no_second_opinion():
    sources = Sources()
    sources.run(60, a=0, shore=0)
    sources.base.origin += 900
    assert (sources.run(7200, a=900, shore=0), sources.clock.quality) == (0, "disputed")


def test_shore_and_the_receiver_overturn_what_the_computer_confirmed():
    sources = Sources(computer_s=DAY)
    assert (sources.run(600, a=DAY, shore=0), sources.clock.quality) == (DAY, "disputed")
    assert sources.run(30, a=0, shore=0) == 0
    assert sources.steps[0].misdated_from < NOON + 630


def test_a_wrong_shore_moves_no_station_that_has_a_time():
    sources = Sources()
    assert sources.run(3600, a=0, shore=-DAY) == 0
    assert sources.clock.doubt == "shore's clock is 24.0 h behind station time"


def test_shore_sets_a_station_that_has_nothing_else():
    sources = Sources(computer_s=-NOON, last_known=NOON - DAY)
    assert (sources.run(30, shore=0), sources.clock.quality) == (0, "system")


def test_a_receiver_alone_does_not_date_the_station_before_its_true_records():
    proven = TimeEvidence(NOON - 60, 30 * DAY, confirmed=True)
    sources = Sources(last_known=NOON - 60, evidence=proven)
    assert (sources.run(7200, a=-DAY), sources.clock.quality) == (0, "disputed")


def test_a_computer_that_boots_ahead_condemns_no_earlier_records():
    earlier = TimeEvidence(NOON - 60, 3600, stepped_to=NOON - 3660)
    sources = Sources(computer_s=DAY, last_known=NOON - 60, evidence=earlier)
    assert sources.run(30, a=0) == 0
    assert sources.steps[0].misdated_from is None


def test_with_no_other_source_the_time_that_was_kept_for_longer_wins():
    sources = Sources(computer_s=-NOON)
    sources.run(3600, a=0)
    assert sources.run(3500, a=900) == 0
    assert sources.run(200, a=900) == 900


def test_a_receiver_that_loops_over_its_last_epochs_steers_nothing():
    sources = Sources()
    assert (sources.run(3600, a=lambda time: NOON + 900 + time // 5 % 3), sources.steps) == (0, [])


@pytest.mark.parametrize(("computer_s", "error_s"), [(-NOON, 0), (0, 0), (ROLLOVER_S, ROLLOVER_S)])
def test_a_date_in_2046_needs_a_second_source(computer_s, error_s):
    assert Sources(computer_s).run(60, a=ROLLOVER_S) == error_s


def test_an_outage_counts_towards_maintenance_once_the_clock_is_set():
    clock = ManualClock()
    timer = MaintenanceTimer(clock)
    assert timer.end_of(NOON + 600) == NOON + 600
    clock.origin += 3600
    assert timer.end_of(NOON + 600) is None


def test_a_step_forward_does_not_end_maintenance_under_a_working_crew():
    clock = ManualClock()
    timer = MaintenanceTimer(clock)
    until = timer.start(600)
    clock.origin += 3600
    assert timer.end_of(until) == NOON + 4200


@pytest.mark.parametrize(
    ("error_s", "waited_s", "runs"), [(0, 60, True), (0, 9000, False), (DAY, 60, True), (-DAY, 60, True)]
)
def test_a_command_by_satellite_expires_by_its_age_and_not_by_a_wrong_clock(error_s, waited_s, runs):
    clock = ManualClock(NOON + error_s)
    shore_time = ShoreTime(clock)
    clock.skip(waited_s)
    shore_time.bound(NOON, NOON + 7200, sent_after=0.0)
    assert (NOON <= shore_time.now() <= NOON + 7200) == runs


async def test_a_jump_and_its_undoing_give_no_second_satellite_budget():
    outbox = FakeOutbox()
    budget = Budget(ModemSettings(), outbox, "sat")
    await budget.charge(NOON, 100)
    await budget.charge(NOON + 40 * DAY, 5)
    budget = Budget(ModemSettings(), outbox, "sat")
    await budget.load()
    await budget.follow_clock(NOON + 600)
    spent = budget.spent(NOON + 600)
    assert (spent.day, spent.month) == (105, 105)


@pytest.mark.parametrize("over", [False, True])
async def test_a_misdated_clearing_hides_no_breach_that_it_overtook(tmp_path, over):
    async with notifying_shore(tmp_path, "") as shore:
        shore.clock.skip(3600)
        await shore.store(alert(NOON + ROLLOVER_S), alert(NOON + ROLLOVER_S + 60, state="cleared"))
        await shore.store(*[alert(NOON + 900, state="cleared")] * over, alert(NOON + 600))
        assert bool(await shore.active()) != over
