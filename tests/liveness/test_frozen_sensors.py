"""Sensors that hang while they keep talking, and readings that are truly constant."""

import math
import random
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from flsd.model.alerts import Alert
from flsd.processing.liveness.stage import LivenessStage
from flsd.processing.pipeline import Pipeline
from flsd.storage.station_database import Change, StationDatabase
from flsd_drivers.samples import Fix, Measurement, Motion, MotionBlock, Waves, Wind
from support.builders import sentence
from support.clock import NOON
from support.gnss import ANCHOR, away, gga, rmc
from support.health import HealthHarness, station

MOORING = f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n"
HUNG = NOON + 100


def noise(time, salt=0):
    return random.Random(time + salt / 7).gauss(0, 1)


def swinging(metres):
    return lambda time: gga(time, away(metres + noise(time)))


def raised(outputs):
    return {(a.code, a.subject): a for a in outputs if isinstance(a, Alert) and a.state == "raised"}


HANGS = {
    "RMC and an older GGA": lambda _: rmc(HUNG - 1, away(20)) + gga(HUNG - 2, away(21)),
    "three epochs": lambda time: swinging(20)(HUNG - 3 + time % 3),
    "a minute of epochs": lambda time: swinging(20)(HUNG - 60 + (time - HUNG) % 60),
    "one position under new times": lambda time: gga(time, away(20)),
}


@pytest.mark.parametrize("hang", HANGS)
def test_a_hung_receiver_is_a_lost_position_until_it_recovers(hang):
    harness = HealthHarness(station(MOORING, gnss="nmea"))
    harness.run(100, gnss=swinging(20))
    harness.run(200, gnss=HANGS[hang])
    assert raised(harness.outputs).keys() == {("position_lost", ""), ("sensor_frozen", "gnss")}
    harness.restart()
    harness.run(1000, 5, gnss=HANGS[hang])
    assert harness.processor.pipeline.active.keys() == raised(harness.outputs).keys()
    assert (harness.records[1].position.fixes, "frozen" in harness.records[1].flags) == (0, True)
    harness.run(100, gnss=swinging(20))
    assert not harness.processor.pipeline.active


@pytest.mark.parametrize("hang", HANGS)
def test_the_sound_receiver_takes_over_from_a_hung_one(hang):
    harness = HealthHarness(station(MOORING, gnss="nmea", spare="nmea"))
    harness.run(100, gnss=swinging(20), spare=swinging(22))
    harness.run(450, gnss=HANGS[hang], spare=lambda time: swinging(22 + 2 * (time - HUNG))(time))
    alerts = raised(harness.outputs)
    assert alerts["watch_breach", ""].time - HUNG == pytest.approx(114 + 10, abs=3)
    assert ("sensor_frozen", "gnss") in alerts and ("position_lost", "") not in alerts


@pytest.mark.parametrize(("first_m", "second_m"), [(20, 900), (900, 20)])
def test_of_two_credible_receivers_the_one_outside_the_circle_is_believed(first_m, second_m):
    harness = HealthHarness(station(MOORING, gnss="nmea", spare="nmea"))
    harness.run(400, gnss=swinging(first_m), spare=swinging(second_m))
    active = harness.processor.pipeline.active
    assert active.keys() == {("watch_breach", ""), ("sensors_disagree", "spare")}
    assert active["watch_breach", ""].distance_m == pytest.approx(900, abs=5)
    assert raised(harness.outputs)["watch_breach", ""].time - NOON < 90


def compass(time):
    return sentence(f"HEHDT,{100 + (time - NOON) / 20 + 4 * math.sin(time * 0.7):.1f},T")


def vane(time):
    return sentence(f"WIMWV,{40 + noise(time):.1f},R,{8 + noise(time, 1):.1f},M,A")


@pytest.mark.parametrize("loop", [1, 3])
def test_a_hung_compass_turns_no_wind_and_recovery_agrees(loop):
    def hung(time):
        return compass(HUNG - loop + time % loop)

    steady, broken = (HealthHarness(station(compass="nmea", vane="nmea")) for _ in range(2))
    for harness in (steady, broken):
        harness.run(100, compass=compass, vane=vane)
        harness.run(2600, 4, compass=hung, vane=vane)
        if harness is broken:
            harness.recover()
        harness.run(400, 4, compass=hung, vane=vane)
    assert steady.told() == ["sensor_frozen compass raised"]
    assert "the same heading" in steady.alerts[0].detail
    for record in steady.records[1:]:
        assert record.motion.heading is None and "frozen" in record.motion.flags
        assert "wind_direction" not in [row.name for row in record.measurements]
    assert len(steady.records) == 5 and broken.outputs == steady.outputs


def piped(config, samples, wire=False):
    """`samples` are pairs of arrival and sample."""
    pipeline = Pipeline(config)
    for arrival, sample in samples:
        pipeline.advance(arrival)
        pipeline.take("it", sample, sample.time if wire else None)
    with closing(StationDatabase(None, "b")) as database:
        database.apply(Change(pipeline.outputs))
        records = list(database.archive.records("b"))
    return records, ("sensor_frozen", "it") in raised(pipeline.outputs)


def each(step_s, seconds, make):
    return [(NOON + at, make(NOON + at, at)) for at in range(0, seconds, step_s)]


def statistics(time, n):
    return Wind(time, np.array([40.0, 80]), np.array([8, 9]) + noise(n), np.full(2, 200.0), duration_s=600)


def test_a_lidars_repeated_statistics_are_not_valid():
    records, frozen = piped(station(it="zx"), each(600, 4300, lambda t, at: statistics(t, min(at, 1200))))
    assert frozen
    assert [row.flags for r in records for row in r.wind[:1]] == [("instrument",)] * 3 + [
        ("no_data", "frozen")
    ] * 3
    assert {(row.speed, row.availability_pct) for r in records[3:] for row in r.wind} == {(None, 0)}


def test_a_lidar_that_has_never_varied_is_frozen_after_an_hour():
    records, frozen = piped(station(it="zx"), each(600, 6000, lambda time, _: statistics(time, 0)))
    assert frozen and [r.wind[0].speed is None for r in records] == [False] + [True] * 7
    assert [r.revision for r in records] == [0, 1, 1, 1, 1, 0, 0, 0]


def test_a_file_that_is_read_twice_is_not_frozen():
    once = each(600, 2400, statistics)
    records, frozen = piped(station(it="zx"), [*once, *((NOON + 2500, replace(s)) for _, s in once * 2)])
    assert not frozen and {row.flags for r in records for row in r.wind} == {("instrument",)}


def test_repeated_wave_reports_are_flagged_and_empty():
    def report(time, at):
        return Waves(time, 2 + noise(min(at, 2400)) / 5, 3.1, 9.0, 6.0, 200.0)

    records, frozen = piped(station(it="triaxys"), each(600, 5000, report))
    assert frozen and records[4].waves[0].hm0 is not None
    assert [(r.waves[0].hm0, r.waves[0].flags) for r in records[5:]] == [(None, ("frozen",))] * 2


def tilted(time, at):
    return Motion(time, 4 * math.sin(at * 0.83), 2 * math.sin(at * 0.61), 10 + noise(at))


def test_readings_under_a_time_that_does_not_advance_are_frozen():
    samples = each(1, 1300, lambda time, at: tilted(min(time, HUNG), at))
    records, frozen = piped(station(it="xsens"), samples, wire=True)
    assert frozen and "frozen" in records[1].motion.flags and records[1].motion.tilt_max is None


def test_a_short_loop_in_bulk_motion_is_left_out():
    rows = np.array([tilted(NOON + n / 10, n / 10 if n < 1000 else n % 3).row() for n in range(13000)])
    blocks = [MotionBlock(part) for part in np.split(rows, 130)]
    records, frozen = piped(station(it="microstrain"), [(block.time, block) for block in blocks])
    assert frozen and (records[1].motion.tilt_max, records[1].motion.heading) == (None, None)
    assert records[0].motion.availability_pct < 20


def measured(**series):
    return lambda time, at: Measurement(time, {name: make(at) for name, make in series.items()})


def until_600(level, size, then=None):
    """Noise for ten minutes, and after that its last value or `then`."""
    return lambda at: level + size * noise(min(at, 600)) if at <= 600 or then is None else then


@pytest.mark.parametrize(
    "make",
    [
        measured(wind_speed=until_600(8, 1), wind_direction=until_600(200, 5)),
        measured(air_temperature=until_600(9, 0.1), air_pressure=until_600(1010, 0.2)),
        measured(battery_voltage=until_600(12.6, 0.02), battery_current=until_600(-4, 0.3)),
    ],
    ids=["wind", "weather", "battery"],
)
def test_measurements_that_stop_dead_are_left_out(make):
    records, frozen = piped(station(it="nmea"), each(2, 2600, make))
    assert frozen and ["frozen" in record.flags for record in records] == [False, True, True, True]
    assert records[2].measurements == ()


CONSTANT = {
    "full battery": measured(battery_voltage=until_600(13, 0.1, 13.8), battery_soc=until_600(95, 1, 100)),
    "float voltage": measured(battery_voltage=until_600(13, 0.1, 13.8)),
    "dry bilge": measured(leak=until_600(3, 1, 0)),
    "calm wind": measured(wind_speed=until_600(3, 0.5, 0.2), wind_direction=until_600(200, 9)),
    "night": measured(solar_power=until_600(20, 5, 0), solar_voltage=until_600(17, 1, 0)),
    "coarse thermometer": measured(air_temperature=lambda at: round(10 + until_600(0, 0.05)(at), 1)),
    "fixed receiver": lambda time, at: Fix(time, *away(until_600(5, 1)(at))),
    "coarse compass in a calm": lambda time, at: Motion(
        time, heading=round(100 + 20 * math.exp(-at / 200) * math.sin(at * 0.4))
    ),
    "coarse compass after a slow turn": lambda time, at: Motion(time, heading=min(at, 600) // 10),
    "flat sea": lambda time, at: Waves(time, max(0.02, 1 - at / 600), 0.03, 2.0, 2.0, 0.0),
}


@pytest.mark.parametrize("name", CONSTANT)
def test_what_is_truly_constant_is_spared(name):
    records, frozen = piped(station(it="nmea"), each(2, 3100, CONSTANT[name]))
    assert not frozen and [record.flags for record in records] == [()] * 5


def test_a_moored_receiver_that_holds_its_position_at_rest_is_spared():
    def held(time, at):
        return Fix(time, *away(until_600(5, 1)(at)), speed=0.2 * (at < 600))

    records, frozen = piped(station(MOORING, it="nmea"), each(2, 1300, held))
    assert not frozen and records[1].position.fixes == 300


def test_a_coarse_compass_that_stays_put_on_a_rolling_hull_is_frozen():
    def make(time, at):
        return replace(tilted(time, at), heading=min(at, 100) // 10)

    records, frozen = piped(station(it="nmea"), each(1, 1900, make))
    assert frozen and records[2].motion.heading is None and records[2].motion.tilt_max > 3


def test_repeats_from_before_a_freeze_is_noticed_leave_a_closed_record():
    def until_1150(level):
        return lambda at: level + noise(min(at, 1150))

    make = measured(air_temperature=until_1150(9), air_pressure=until_1150(1010))
    records, _ = piped(station(it="nmea"), each(2, 1300, make))
    assert [(r.revision, r.flags, len(r.measurements)) for r in records] == [(0, (), 2), (1, ("frozen",), 0)]


def test_a_compass_that_is_found_frozen_late_leaves_no_heading_behind():
    def make(time, at):
        return replace(tilted(time, at), heading=min(at, 400) // 10)

    records, _ = piped(station(it="nmea"), each(1, 1300, make))
    assert [(r.revision, r.motion.heading, "frozen" in r.motion.flags) for r in records] == [
        (1, None, True),
        (0, None, True),
    ]


def test_a_repeated_position_is_in_no_mean():
    def make(time, at):
        return Fix(time, *away(100 if at >= 200 else 50 + noise(at)))

    (record,), _ = piped(station(MOORING, it="nmea"), each(1, 700, make))
    assert (record.position.fixes, round(record.position.distance_m)) == (200, 50)


@pytest.mark.parametrize(("speed", "fixes"), [(0.4, 0), (0.05, 600)])
def test_a_receiver_that_states_a_speed_and_has_never_moved_is_frozen(speed, fixes):
    samples = each(1, 700, lambda time, _: Fix(time, *away(50), speed=speed, course=10.0, dated=True))
    (record,), frozen = piped(station(MOORING, it="nmea"), samples)
    assert (frozen, record.position.fixes) == (not fixes, fixes)


YAW_RATES = {
    "swinging": (lambda at: 3 * math.cos(at * 0.5), True),
    "biased": (lambda at: 0.8 + noise(at) / 20, False),
    "within a coarse compass's step": (lambda at: 0.4 * math.cos(at * 0.5), False),
}


@pytest.mark.parametrize("bulk", [False, True])
@pytest.mark.parametrize("gyros", YAW_RATES)
def test_a_heading_that_has_never_changed_is_frozen_if_the_gyros_swing(gyros, bulk):
    rate, stuck = YAW_RATES[gyros]

    def make(time, at):
        motion = replace(tilted(time, at), heading=77.0, rate=(0.0, 0.0, rate(at)))
        return MotionBlock(np.array([motion.row()])) if bulk else motion

    records, frozen = piped(station(it="nmea"), each(1, 1300, make))
    assert (frozen, records[1].motion.heading) == (stuck, None if stuck else 77)
    assert records[1].motion.tilt_max > 3


@pytest.mark.parametrize("axis", ["roll", "pitch"])
def test_one_stuck_axis_voids_the_attitude_and_not_the_heading(axis):
    def make(time, at):
        return replace(tilted(time, at), **({axis: 1.25} if at > 100 else {}))

    records, frozen = piped(station(it="nmea"), each(1, 1300, make))
    assert frozen and (records[1].motion.tilt_max, round(records[1].motion.heading)) == (None, 10)


def test_a_stuck_vane_leaves_the_cups_speed():
    make = measured(wind_speed=lambda at: 8 + noise(at), wind_direction=until_600(200, 5))
    records, frozen = piped(station(it="nmea"), each(2, 2600, make))
    assert frozen and [[row.name for row in r.measurements] for r in records[1:]] == [["wind_speed"]] * 3


def test_a_weather_station_that_hung_before_the_start_is_frozen_on_a_rolling_hull():
    hung = measured(wind_speed=lambda _: 8.0, wind_direction=lambda _: 200.0, air_temperature=lambda _: 9.0)
    samples = sorted([*each(1, 700, tilted), *each(5, 700, hung)], key=lambda pair: pair[0])
    (record,), _ = piped(station(it="nmea"), samples)
    assert ("frozen" in record.flags, record.measurements) == (True, ())


@pytest.mark.parametrize(("held_s", "stale"), [(5, True), (40, False)])
def test_repeats_at_a_start_were_frozen_unless_the_anemometer_goes_on_holding_its_values(held_s, stale):
    make = measured(
        wind_speed=lambda at: 8.0 if at < 40 else 9 + noise(at // held_s),
        air_temperature=lambda at: 5.0 if at < 40 else 9 + noise(at) / 10,
    )
    (first, second), _ = piped(station(MOORING, it="nmea"), each(5, 1300, make))
    assert ("frozen" in first.flags, len(first.measurements)) == (stale, 0 if stale else 2)
    assert (second.flags, len(second.measurements)) == ((), 2)


def test_a_loop_stays_frozen_when_a_gap_breaks_its_order():
    stage = LivenessStage(station(MOORING, it="nmea"))
    speeds = [*[8.0, 9.0, 10.0] * 10, 9.0, 9.0, 8.0, 10.0, 7.5]
    samples = [Measurement(NOON + 5 * n, {"wind_speed": speed}) for n, speed in enumerate(speeds)]
    kept = [stage.fresh("it", sample, sample.time) for sample in samples]
    assert kept[-6:] == [None] * 5 + samples[-1:]


def test_a_coarse_thermometer_in_a_hung_weather_stations_loop_is_frozen():
    looping = measured(
        wind_speed=lambda at: 8.0 + at // 5 % 3, air_temperature=lambda at: (9.0, 9.0, 9.1)[at // 5 % 3]
    )
    records, _ = piped(station(MOORING, it="nmea"), each(5, 1300, looping))
    assert records[1].measurements == ()


def test_a_position_that_a_second_receiver_contradicts_is_flagged():
    harness = HealthHarness(station(MOORING, gnss="nmea", spare="nmea"))
    harness.run(900, 5, gnss=swinging(20), spare=swinging(22))
    harness.run(400, 5, gnss=swinging(200), spare=swinging(22))
    assert ["position_doubtful" in record.flags for record in harness.records] == [False, True]
