import json
import random
from dataclasses import asdict

import pytest
from geographiclib.geodesic import Geodesic

from flsd.core.geodesy import distance_m
from flsd.model.alerts import Alert
from flsd.model.entries import OperatorOverrides, Resume, SystemState
from flsd.processing.mooring.area import fingerprint
from flsd.processing.mooring.positions import PositionStage
from flsd.processing.processor import Checkpoint, Processor
from flsd_drivers.samples import Fix
from support.builders import sentence
from support.clock import NOON
from support.gnss import ANCHOR, ProcessorHarness, away, gga, moored, rmc, station_config


def restart(harness, down_s=5, journal=True):
    """A new process, from the checkpoint as it is stored."""
    checkpoint = Checkpoint(**json.loads(json.dumps(asdict(harness.processor.checkpoint()))))
    harness.processor = Processor(harness.config)
    harness.processor.recover(checkpoint)
    for entry in harness.entries if journal else ():
        harness.processor.feed(*entry)
    harness.now += down_s
    harness.tell(Resume())


def test_a_drift_warns_then_breaches_ten_seconds_after_each_crossing():
    harness = ProcessorHarness()
    harness.sail(400, 0.5, to=400.5)
    assert harness.story() == [(235, "watch_warning", "raised"), (260, "watch_breach", "raised")]
    breach = harness.alerts[1]
    assert (breach.severity, breach.distance_m) == ("critical", pytest.approx(260.5, abs=0.1))
    assert (breach.latitude, breach.longitude) == pytest.approx(away(260.5), abs=2e-6)


def test_updates_carry_position_distance_speed_and_course_and_slow_down():
    harness = ProcessorHarness()
    harness.sail(3000, 240, to=1740, bearing=200)
    raised, *updates = [alert for alert in harness.alerts if alert.code == "watch_breach"]
    assert [update.time - raised.time for update in updates] == [60, 180, 420, 900, 1500, 2100, 2700]
    for update in updates:
        distance = 240 + (update.time - NOON) / 2
        assert update.distance_m == pytest.approx(distance, abs=0.2)
        assert (update.latitude, update.longitude) == pytest.approx(away(distance, 200), abs=2e-6)
        assert (update.speed, update.course) == (pytest.approx(0.5, abs=0.01), pytest.approx(200, abs=0.5))


def test_updates_go_on_while_fixes_come_only_in_short_spells():
    harness = ProcessorHarness()
    harness.sail(20, 300)
    for lap in range(10):
        harness.wait(25)
        harness.sail(5, 325 + 30 * lap, to=330 + 30 * lap)
    assert [(alert.time - NOON, alert.state) for alert in harness.alerts] == [
        (10, "raised"),
        (75, "update"),
        (195, "update"),
    ]
    assert (harness.alerts[-1].speed, harness.alerts[-1].course) == pytest.approx((1, 90), abs=0.01)


def test_an_update_never_reports_a_glitch():
    harness = ProcessorHarness()
    harness.sail(68, 300)
    harness.sail(5, 9000)
    harness.sail(30, 300)
    assert [alert.distance_m for alert in harness.alerts] == [pytest.approx(300, abs=0.1)] * 2


@pytest.mark.parametrize(
    "bad",
    [
        lambda time, place: gga(time, place, quality=0),
        lambda time, place: gga(time, place, quality=6),
        lambda time, place: gga(time, place, quality=8),
        lambda time, place: rmc(time, place, status="V"),
        lambda time, place: gga(time, (0, 0)),
        lambda time, place: gga(time, place)[:42] + b"\r\n",
        lambda time, place: sentence(gga(time, place)[1:41].decode()),
        lambda time, place: gga(time, place).replace(b",09,", b",08,"),
    ],
    ids=["no fix", "dead-reckoned", "simulated", "void", "0/0", "cut", "cut and summed", "bad checksum"],
)
def test_an_invalid_position_never_breaches_but_is_a_lost_one(bad):
    harness = ProcessorHarness()
    harness.sail(30, 50)
    harness.sail(100, 5000, make=bad)
    assert harness.story() == []
    harness.sail(60, 5000, make=bad)
    assert harness.story() == [(149, "position_lost", "raised")]
    assert (harness.alerts[0].latitude, harness.alerts[0].longitude) == pytest.approx(away(50), abs=2e-6)


@pytest.mark.parametrize("metres", [260, 2000, 3e6])
def test_five_second_jumps_never_alarm_nor_move_the_mean(metres):
    harness = ProcessorHarness()
    for _ in range(20):
        harness.sail(30, 100)
        harness.sail(5, metres)
    assert harness.story() == []
    position = harness.records[0].position
    assert (position.distance_m, position.distance_max_m, position.fixes) == (100, 100, 600)


def test_a_blackout_between_two_glitches_confirms_nothing():
    harness = ProcessorHarness()
    harness.sail(30, 100)
    harness.sail(2, 600)
    harness.wait(60)
    harness.sail(2, 600)
    harness.sail(30, 100)
    assert harness.story() == []


def test_a_buoy_that_reappears_two_kilometres_away_is_adrift():
    harness = ProcessorHarness()
    harness.sail(60, 100)
    harness.wait(900)
    harness.sail(30, 2000, to=2015)
    assert harness.story() == [
        (179, "position_lost", "raised"),
        (970, "watch_breach", "raised"),
        (970, "position_lost", "cleared"),
    ]


def test_a_jump_that_stays_is_believed():
    harness = ProcessorHarness()
    harness.sail(30, 0)
    harness.sail(30, 2000)
    assert harness.story() == [(40, "watch_breach", "raised")]


def test_fixes_scattered_over_the_map_are_a_lost_position_and_no_breach():
    harness, rng = ProcessorHarness(), random.Random(1)
    harness.sail(10, 0)
    for _ in range(200):
        harness.sail(1, rng.uniform(1e4, 1e6), bearing=rng.uniform(0, 360))
    assert harness.story() == [(129, "position_lost", "raised")]


@pytest.mark.parametrize("racing", [False, True])
def test_fixes_stamped_in_the_future_do_not_blind_the_watch(racing):
    harness = ProcessorHarness()
    harness.sail(20, 240)
    harness.sail(3, 240, make=lambda time, place: gga(time + 25, place))
    harness.sail(15, 260, make=lambda time, place: gga(time + racing * 10 * (time - NOON), place))
    assert harness.story()[-1] == (33, "watch_breach", "raised")


def test_slow_fixes_need_three():
    harness = ProcessorHarness(moored("position_lost_s = 3600"))
    harness.sail(1800, 100, step_s=600)
    harness.sail(1200, 300, step_s=600)
    assert harness.story() == []
    harness.sail(600, 300, step_s=600)
    assert harness.story() == [(3000, "watch_breach", "raised")]


def test_hovering_on_the_line_gives_one_alert_and_clearing_needs_distance_and_time():
    harness = ProcessorHarness()
    harness.sail(20, 230)
    for _ in range(5):
        harness.sail(20, 255)
        harness.sail(100, 242)
    assert [line[1:] for line in harness.story()] == [("watch_warning", "raised"), ("watch_breach", "raised")]
    harness.sail(100, 230)
    harness.sail(100, 200)
    assert harness.story()[2:] == [(680, "watch_breach", "cleared"), (780, "watch_warning", "cleared")]
    harness.sail(20, 260)
    assert harness.story()[4:] == [(830, "watch_breach", "raised")]


@pytest.mark.parametrize("journal", [True, False])
def test_state_survives_a_restart(journal):
    harness = ProcessorHarness()
    harness.sail(30, 300)
    restart(harness, down_s=600, journal=journal)
    harness.sail(30, 300)
    assert harness.story() == [(10, "watch_breach", "raised")]
    assert harness.alerts[-1].state == "update"
    restart(harness, journal=journal)
    harness.sail(100, 20)
    assert [line[1:] for line in harness.story()[1:]] == [("watch_breach", "cleared")]


@pytest.mark.parametrize("journal", [True, False])
def test_frequent_restarts_do_not_hide_a_lost_position(journal):
    harness = ProcessorHarness()
    harness.sail(30, 50)
    for _ in range(2):
        harness.wait(50)
        restart(harness, down_s=600, journal=journal)
    assert harness.story() == []
    harness.wait(50)
    assert [line[1:] for line in harness.story()] == [("position_lost", "raised")]


@pytest.mark.parametrize("anchor", [(-16.5, 179.9995), (52.0, -179.9999), (0.0005, 0.001), (78.0, 15.0)])
def test_anywhere_on_earth(anchor):
    harness = ProcessorHarness(anchor=anchor)
    for _ in range(7):
        harness.sail(50, 60, bearing=90)
        harness.sail(50, 60, bearing=270)
    assert harness.story() == []
    position = harness.records[0].position
    assert position.distance_m < 0.1
    assert position.distance_max_m == pytest.approx(60, abs=0.1)
    harness.sail(300, 0, to=300)
    assert [code for _, code, _ in harness.story()] == ["watch_warning", "watch_breach"]


def test_distances_agree_with_geographiclib():
    rng = random.Random(2)
    for _ in range(500):
        start, length = (rng.uniform(-89, 89), rng.uniform(-180, 180)), 10 ** rng.uniform(0, 6.5)
        line = Geodesic.WGS84.Direct(*start, rng.uniform(0, 360), length)
        assert distance_m(start, (line["lat2"], line["lon2"])) == pytest.approx(length, abs=0.05)


def test_a_polygon_watches_its_edges():
    corners = [list(away(400, bearing)) for bearing in (0, 120, 240)]
    text = f'[station]\nid = "b"\n[sensors.gnss]\ndriver = "nmea"\n[mooring]\nanchor = {list(ANCHOR)}\n'
    harness = ProcessorHarness(station_config(f"{text}polygon = {corners}"))
    harness.sail(300, 0, to=300, bearing=0)
    harness.sail(300, 300, to=0, bearing=0)
    assert harness.story() == []
    harness.sail(300, 0.5, to=300.5, bearing=180)
    assert harness.story() == [(790, "watch_warning", "raised"), (810, "watch_breach", "raised")]


def test_maintenance_holds_alerts_until_it_ends():
    harness = ProcessorHarness()
    harness.sail(20, 300)
    harness.tell(SystemState(orders=OperatorOverrides(maintenance_until=NOON + 700)))
    harness.wait(200)
    harness.sail(500, 300, to=1300)
    assert [line[1:] for line in harness.story()[:2]] == [
        ("watch_breach", "raised"),
        ("watch_breach", "cleared"),
    ]
    assert harness.story()[2:] == [(710, "watch_breach", "raised")]
    assert "maintenance" in harness.records[0].flags


@pytest.mark.parametrize("edited", [False, True])
def test_a_commanded_circle_holds_until_the_station_file_is_edited(edited):
    harness = ProcessorHarness()
    replaces = "something else" if edited else fingerprint(harness.config.mooring)
    harness.tell(SystemState(orders=OperatorOverrides(circle=(*ANCHOR, 1000), replaces=replaces)))
    harness.sail(30, 500)
    assert bool(harness.story()) == edited


def test_the_second_receiver_takes_over_and_disagreement_is_told():
    harness = ProcessorHarness(moored('[sensors.spare]\ndriver = "nmea"'))

    def both(seconds, first, second):
        for _ in range(seconds):
            if first is not None:
                harness.hear(gga(harness.now, away(first)))
            harness.hear(gga(harness.now, away(second)), "spare")
            harness.now += 1

    both(600, 50, 55)
    both(600, None, 55)
    both(100, 50, 900)
    both(100, 50, 55)
    assert [(r.position.sensor, round(r.position.distance_m)) for r in harness.records] == [
        ("gnss", 50),
        ("spare", 55),
    ]
    assert harness.story() == [(1260, "sensors_disagree", "raised"), (1360, "sensors_disagree", "cleared")]
    both(30, None, 300)
    assert harness.story()[-1][1:] == ("watch_breach", "raised")


@pytest.mark.faults
def test_a_stage_that_fails_is_flagged_and_the_breach_still_goes_out(monkeypatch):
    def fail(*_):
        raise ZeroDivisionError

    monkeypatch.setattr("flsd.processing.measurements.Measurements.close", fail)
    harness = ProcessorHarness()
    harness.sail(700, 100)
    harness.sail(20, 260)
    assert "processing_error" in harness.records[0].flags
    assert harness.records[0].position.fixes == 600
    assert harness.story() == [(710, "watch_breach", "raised")]


@pytest.mark.parametrize("glitch_m", [0, 9000])
def test_a_glitch_every_few_seconds_hides_neither_a_drift_nor_its_updates(glitch_m):
    harness = ProcessorHarness()
    harness.sail(20, 200)
    for lap in range(30):
        harness.sail(6, 260 + 6 * lap, to=266 + 6 * lap)
        harness.sail(1, glitch_m)
    assert harness.story() == [(31, "watch_breach", "raised")]
    assert [alert.state for alert in harness.alerts] == ["raised", "update", "update"]
    assert all(260 < alert.distance_m < 450 for alert in harness.alerts)


def test_glitches_to_one_place_do_not_add_up():
    harness = ProcessorHarness()
    harness.sail(20, 100)
    for _ in range(60):
        harness.sail(5, 2000)
        harness.sail(1, 100)
    assert harness.story() == []


def test_a_glitch_is_not_the_last_known_position():
    harness = ProcessorHarness()
    harness.sail(20, 100)
    harness.sail(5, 9000)
    harness.wait(130)
    assert harness.story() == [(139, "position_lost", "raised")]
    assert (harness.alerts[0].latitude, harness.alerts[0].longitude) == pytest.approx(away(100), abs=2e-6)


def test_a_fix_that_is_told_twice_counts_once():
    alerts = []
    stage = PositionStage(moored(), alerts.append)
    for time in (0, 0, 0, 60, 60, 60):
        stage.accept("gnss", Fix(NOON + time, *away(300)))
    assert alerts == []
    stage.accept("gnss", Fix(NOON + 120, *away(300)))
    assert [alert.code for alert in alerts] == ["watch_breach"]


def two_receivers(seconds, first, second, ahead_s=(0, 0)):
    harness = ProcessorHarness(moored('[sensors.spare]\ndriver = "nmea"'))
    for elapsed in range(seconds):
        harness.hear(gga(harness.now + ahead_s[0], away(first(elapsed))))
        harness.hear(gga(harness.now + ahead_s[1], away(second(elapsed))), "spare")
        harness.now += 1
    return harness


def test_a_frozen_first_receiver_does_not_hide_a_drift():
    harness = two_receivers(300, lambda _: 50, lambda time: 50.5 + time)
    assert (210, "watch_breach", "raised") in harness.story()
    assert harness.alerts[0].detail.endswith("spare is used")


@pytest.mark.parametrize(("frozen", "slow"), [("gnss", "spare"), ("spare", "gnss")])
@pytest.mark.parametrize(("step_s", "breach_s"), [(10, 210), (60, 480)])
def test_a_frozen_receiver_does_not_fill_the_gaps_of_a_slow_one(frozen, slow, step_s, breach_s):
    harness = ProcessorHarness(moored('[sensors.spare]\ndriver = "nmea"'))
    for elapsed in range(800):
        if elapsed % step_s == 0 and elapsed <= 540:
            harness.hear(gga(harness.now, away(65 + elapsed)), slow)
        harness.hear(gga(harness.now, away(50)), frozen)
        harness.now += 1
    breaches = [alert for alert in harness.alerts if (alert.code, alert.state) == ("watch_breach", "raised")]
    assert [alert.time - NOON for alert in breaches] == [breach_s]
    assert "position_lost" not in [alert.code for alert in harness.alerts]


@pytest.mark.parametrize("wrong", [lambda time: 2000 + time % 3, lambda time: 1e4 * (1 + time % 7)])
def test_a_first_receiver_that_leaps_away_is_passed_over(wrong):
    harness = two_receivers(300, lambda time: 50 if time < 60 else wrong(time), lambda time: 55 + time % 2)
    assert harness.story() == [(120, "sensors_disagree", "raised")]


@pytest.mark.parametrize("ahead_s", [(18, 0), (-18, 0), (0, 18), (0, -18), (25, -25), (2, -4)])
def test_receivers_whose_clocks_differ_are_still_ranked_and_compared(ahead_s):
    harness = two_receivers(300, lambda time: 50.5 + time, lambda _: 50, ahead_s)
    assert (210 + ahead_s[0], "watch_breach", "raised") in harness.story()
    assert harness.alerts[0].code == "sensors_disagree" and harness.alerts[0].detail.endswith("gnss is used")

    def jumping(time):
        return 900 if 100 <= time < 105 else 50 + time % 2

    assert two_receivers(200, jumping, jumping, ahead_s).story() == []


@pytest.mark.parametrize("stop_s", [95, 130, 250, 425])
def test_recovery_from_the_journal_gives_the_alerts_of_a_run_that_never_stopped(stop_s):
    def run(stop):
        harness = ProcessorHarness(moored("swing_m = 50\ndrag_s = 120"))
        for second in range(500):
            if second == stop:
                checkpoint = Checkpoint(**json.loads(json.dumps(asdict(harness.processor.checkpoint()))))
                harness.processor = Processor(harness.config)
                harness.processor.recover(checkpoint)
                for entry in harness.entries:
                    harness.processor.feed(*entry)
            harness.sail(1, 9000 if second % 7 == 4 else 40 + second / 2)
        return [each for each in harness.outputs if isinstance(each, Alert) and each.code != "clock"]

    alerts = run(None)
    assert [alert.code for alert in alerts[:3]] == ["anchor_drag", "watch_warning", "watch_breach"]
    assert run(stop_s) == alerts
