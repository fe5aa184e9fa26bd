"""The short form of benchmarks.fault_soak, and the combinations of faults that once broke an invariant."""

from dataclasses import replace

import pytest
from benchmarks.fault_soak.plan import Action, Plan, draw
from benchmarks.fault_soak.trial import trial

from flsd_sim.rig.events import Event

pytestmark = pytest.mark.slow


def test_a_drawn_run_keeps_the_invariants():
    verdict = trial(draw(12))
    assert verdict.failures == []
    assert verdict.counts["values judged"] > 10


COMBINATIONS = {
    "a clone starts while a drifter's receiver hangs": draw(1232),
    "a buoy is moved while its receiver hangs": Plan(
        1,
        events=[Event(at_s=340, for_s=150, fault="freeze", sensor="gnss")],
        actions=[Action("move_anchor", 334, 92)],
    ),
    "a database is rebuilt over records from a fast computer": Plan(
        1, ("gnss", "gnss2"), computer_error_s=900, actions=[Action("remove_database", 839, 112)]
    ),
    "a weather station freezes beside a hung motion sensor, on a new disk": Plan(
        1,
        events=[
            Event(at_s=100, fault="hang", sensor="imu"),
            Event(at_s=210, fault="freeze", sensor="weather"),
        ],
        actions=[Action("replace_disk", 194, 5)],
    ),
    "a buoy reappears outside its circle": Plan(
        1,
        events=[
            Event(at_s=100, fault="mooring_break", speed=1.5),
            Event(at_s=110, for_s=665, fault="no_samples", sensor="gnss"),
        ],
    ),
    "a fast computer restarts with no receiver": Plan(
        1,
        computer_error_s=900,
        events=[Event(at_s=96, fault="unplug", sensor="gnss")],
        actions=[Action("kill", 585, 51)],
    ),
    "a freeze begins just before two restarts": Plan(
        1,
        events=[Event(at_s=80, for_s=497, fault="freeze", sensor="weather")],
        actions=[Action("kill", 95, 11), Action("kill", 144, 109)],
    ),
}


@pytest.mark.parametrize("name", COMBINATIONS)
def test_a_combination_keeps_the_invariants(name):
    plan = COMBINATIONS[name]
    needed = (*plan.receivers, *(each.sensor for each in plan.events if each.sensor))
    assert trial(replace(plan, only=needed)).failures == []


def test_the_soak_notices_a_missing_fix():
    hung = Event(at_s=100, fault="freeze", sensor="gnss")
    plan = Plan(1, events=[hung, Event(at_s=200, fault="mooring_break")], only=("gnss",))
    assert "drift" in dict(trial(plan, without="liveness").failures)
