import json
import math
import random

import pytest

from flsd.config.schema import KeyProblemError
from flsd.core.errors import BadInputError
from flsd.model.entries import OperatorOverrides, SystemState
from flsd.processing.mooring.area import fingerprint
from flsd.processing.mooring.positions import PositionStage
from flsd_drivers.samples import Fix
from support.clock import NOON
from support.gnss import ANCHOR, away, moored

TIDE_H = 12.42


def tide(hours):
    """Round the anchor at 60 m."""
    return 60 * math.cos(math.tau * hours / TIDE_H), 60 * math.sin(math.tau * hours / TIDE_H)


class Swinging:
    """The stage, given a noisy fix every five minutes."""

    def __init__(self, keys="learn_days = 3", anchor=ANCHOR):
        self.config, self.anchor = moored(f"position_lost_s = 1e7\n{keys}", anchor), anchor
        self.alerts, self.hours, self.rng = [], 0.0, random.Random(1)
        self.stage = PositionStage(self.config, self.alerts.append)
        self.facts = SystemState()

    @property
    def now(self):
        return NOON + round(self.hours * 3600)

    def go(self, hours, path=tide, east_m=0, to_m=None, noise_m=1, step_s=300):
        steps = round(hours * 3600 / step_s)
        for step in range(steps):
            north, east = (each + self.rng.gauss(0, noise_m) for each in path(self.hours))
            east += east_m if to_m is None else east_m + (to_m - east_m) * step / steps
            place = away(math.hypot(north, east), math.degrees(math.atan2(east, north)), self.anchor)
            self.stage.tick(self.now)
            self.stage.accept("gnss", Fix(self.now, *place))
            self.hours += step_s / 3600
        return self

    def order(self, **orders):
        self.facts = SystemState(orders=OperatorOverrides(**orders))
        self.stage.inform(self.facts, self.now)

    def restart(self, config=None):
        snapshot = json.loads(json.dumps(self.stage.snapshot()))
        self.stage = PositionStage(config or self.config, self.alerts.append)
        self.stage.inform(self.facts, self.now)
        self.stage.restore(snapshot)
        self.stage.resume(self.now)

    def story(self):
        return [(alert.code, alert.state) for alert in self.alerts if alert.state != "update"]

    def hour_of(self, place):
        return (self.alerts[place].time - NOON) / 3600


def lying(north, east):
    return lambda _: (north, east)


@pytest.mark.parametrize("anchor", [ANCHOR, (-16.5, 179.9999)])
def test_a_creeping_anchor_is_told_once_and_long_before_the_breach(anchor):
    buoy = Swinging(anchor=anchor).go(120).go(220, to_m=220)
    assert buoy.story()[:2] == [("anchor_drag", "raised"), ("watch_warning", "raised")]
    assert [code for code, _ in buoy.story()].count("anchor_drag") == 1
    # Half way from a reach of 60 m to the edge at 250 m takes a drag of 95 m, and then the next tide.
    assert 120 + 95 <= buoy.hour_of(0) <= 120 + 95 + TIDE_H
    assert buoy.alerts[0].distance_m > 155
    assert "in its first 3 days it reached 6" in buoy.alerts[0].detail


def test_a_stated_swing_needs_no_learning_and_clears_after_three_days():
    buoy = Swinging("swing_m = 60").go(1).go(TIDE_H, east_m=30)
    assert buoy.story() == [("anchor_drag", "raised")]
    assert len(buoy.go(55).alerts) == 1
    assert buoy.go(18).story()[1:] == [("anchor_drag", "cleared")]


def test_a_swing_beyond_the_circle_is_refused():
    with pytest.raises((BadInputError, KeyProblemError), match="swing_m"):
        moored("swing_m = 300")


def test_days_on_one_side_of_a_misplaced_anchor_and_then_the_other_are_no_drag():
    buoy = Swinging().go(150, lying(0, -80), east_m=50).go(150, lying(0, 80), east_m=50)
    assert buoy.story() == []


def test_a_wrong_position_for_some_minutes_is_no_drag():
    assert Swinging("swing_m = 60").go(1, step_s=10).go(0.1, lying(0, 200), step_s=10).go(1).story() == []


def test_the_tow_to_the_site_is_not_learnt_as_the_moorings_reach():
    buoy = Swinging().go(30, lying(0, 0), east_m=9000, to_m=240).go(2, lying(0, 0), east_m=240, to_m=0)
    assert ("anchor_drag", "raised") in buoy.go(120).go(25, east_m=120).story()


@pytest.mark.parametrize("change", ["maintenance", "command", "station file"])
def test_a_move_on_purpose_clears_the_alert_and_is_learnt_afresh(change):
    buoy = Swinging().go(120).go(13, east_m=110)
    if change == "maintenance":
        buoy.order(maintenance_until=buoy.now + 7200)
    elif change == "command":
        buoy.order(circle=(*away(110), 250), replaces=fingerprint(buoy.config.mooring))
    else:
        buoy.restart(moored("position_lost_s = 1e7\nlearn_days = 3", away(110)))
    buoy.go(150, east_m=110)
    assert buoy.story() == [("anchor_drag", "raised"), ("anchor_drag", "cleared")]
    assert buoy.hour_of(1) == pytest.approx(133)


def test_maintenance_is_quiet():
    buoy = Swinging("swing_m = 60").go(60)
    buoy.order(maintenance_until=buoy.now + 5 * 86400)
    assert buoy.go(100, lying(0, 200), noise_m=0).story() == []


def test_a_buoy_that_stops_swinging_is_stuck_until_it_moves_again():
    buoy = Swinging().go(120).go(40, lying(20, 20)).go(5)
    assert buoy.story() == [("mooring_stuck", "raised"), ("mooring_stuck", "cleared")]
    assert buoy.hour_of(0) == pytest.approx(145, abs=0.5)
    assert buoy.hour_of(1) == pytest.approx(160, abs=1)


def test_a_gale_may_hold_the_mooring_taut_for_a_week_but_not_for_ever():
    buoy = Swinging().go(120).go(7 * 24, lying(0, 75))
    assert buoy.story() == []
    assert buoy.go(4 * 24, lying(0, 75)).story() == [("mooring_stuck", "raised")]


def test_a_buoy_that_often_lies_still_may_do_so_for_days():
    buoy = Swinging()
    for _ in range(6):
        buoy.go(13).go(8, lying(0, 30))
    assert buoy.go(13).go(150, lying(0, 30)).story() == []


def test_a_buoy_that_has_never_swung_is_not_stuck():
    assert Swinging().go(200, lying(5, 5)).story() == []


def test_a_frozen_position_is_told_in_half_an_hour():
    buoy = Swinging().go(1, step_s=10).go(1, lying(40, 40), noise_m=0, step_s=10).go(0.2, step_s=10)
    assert buoy.story() == [("mooring_stuck", "raised"), ("mooring_stuck", "cleared")]
    assert buoy.hour_of(0) == pytest.approx(1.5, abs=0.05)
    assert "repeated this position" in buoy.alerts[0].detail


def test_a_coarse_receiver_is_not_frozen():
    def coarse(hours):
        return [18 * round(metres / 18 / 3) for metres in tide(hours)]

    assert Swinging().go(30, coarse, noise_m=0, step_s=60).story() == []


def test_restarts_lose_no_learning_and_repeat_no_alert_and_the_snapshot_is_small():
    buoy = Swinging()
    for lap in range(20):
        buoy.go(10, east_m=0 if lap < 13 else 110).restart()
    assert buoy.story() == [("anchor_drag", "raised")]
    assert len(json.dumps(buoy.stage.snapshot())) < 1500
