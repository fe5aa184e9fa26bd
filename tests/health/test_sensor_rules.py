"""Silent, noisy and frozen sensors, and a capsize, from bytes on a wire."""

import math
import random

import numpy as np
import pytest

from flsd.model.alerts import Alert
from flsd.model.entries import OperatorOverrides
from flsd.processing.pipeline import Pipeline
from flsd_drivers.samples import Beam, Motion, MotionBlock
from support.builders import sentence
from support.clock import NOON
from support.gnss import ANCHOR, away, gga
from support.health import HealthHarness, attitude, health_alerts, rolling, station

MOORING = f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n"


def fix(time):
    return gga(time, away(20 + time % 7))


def no_fix(time):
    return gga(time, ANCHOR, quality=0)


def garbled(time):
    return rolling(time).replace(b"T", b"U")


def test_a_pulled_cable():
    harness = HealthHarness(station(imu="nmea"))
    harness.run(60, imu=rolling)
    harness.run(100)
    harness.run(60, imu=rolling)
    assert harness.told() == []
    harness.run(300)
    harness.run(1, imu=rolling)
    harness.run(300)
    assert harness.told() == ["sensor_silent imu raised"]
    assert 340 <= harness.times()[0] <= 350
    assert harness.alerts[0].detail == "No sample for 2 min: nothing arrives"
    harness.run(170, imu=rolling)
    assert harness.told()[1:] == ["sensor_silent imu cleared"]


@pytest.mark.parametrize(
    ("keys", "limit_s"),
    [
        ('driver = "tss1"', 120),
        ('driver = "windcube"', 1500),
        ('driver = "tss1"\nsilence_s = 900', 900),
        ('driver = "microstrain"\nsource = "files:imu/*.bin"', 3900),
        ('driver = "modbus"\nmap = "epever"\npoll_s = 600', 1800),
    ],
)
def test_each_sensor_has_its_own_limit(keys, limit_s):
    harness = HealthHarness(station(f"[sensors.it]\n{keys}"))
    harness.run(5000, 10)
    assert harness.times() == [limit_s + 10]


def test_nothing_but_garbage_is_one_alert_that_says_so():
    harness = HealthHarness(station(imu="nmea"))
    harness.run(600, imu=garbled)
    assert harness.told() == ["sensor_silent imu raised"]
    assert "unreadable (checksum)" in harness.alerts[0].detail


def test_a_shed_sensor_is_not_silent_and_has_time_to_start():
    harness = HealthHarness(station(imu="nmea"))
    harness.know(switched_off=("imu",))
    harness.run(1000, 10)
    harness.know(switched_off=())
    harness.run(200, 10)
    assert harness.times() == [pytest.approx(1000 + 120, abs=20)]


def test_maintenance_holds_an_alert_back_until_it_ends():
    harness = HealthHarness(station(imu="nmea"))
    harness.know(orders=OperatorOverrides(maintenance_until=NOON + 1000))
    harness.run(1100, 10)
    assert harness.times() == [1000]


def test_silence_is_not_told_again_nor_cleared_by_a_restart():
    harness = HealthHarness(station("[health]\nsilent_s = 30", imu="triaxys"))
    harness.run(8000, 50)
    harness.restart()
    harness.run(8000, 50)
    assert harness.told() == ["sensor_silent imu raised"]
    harness.restart(station())
    assert harness.told()[1:] == ["sensor_silent imu cleared"]


@pytest.mark.parametrize("senders", [{"gnss": no_fix}, {}], ids=["no fix", "unplugged"])
@pytest.mark.parametrize("worked_s", [0, 60])
def test_a_moorings_only_receiver_is_told_as_position_lost_alone(senders, worked_s):
    harness = HealthHarness(station(MOORING, gnss="nmea"))
    harness.run(worked_s, gnss=fix)
    harness.run(600, **senders)
    assert [each.code for each in harness.outputs if isinstance(each, Alert)] == ["position_lost"]


def test_a_spare_receiver_with_no_fix_is_silent_and_not_noisy():
    harness = HealthHarness(station(MOORING, gnss="nmea", spare="nmea"))
    harness.run(600, gnss=fix, spare=no_fix)
    assert harness.told() == ["sensor_silent spare raised"]
    assert "it has no fix" in harness.alerts[0].detail


def test_a_receiver_that_often_has_no_fix_is_not_noisy():
    harness = HealthHarness(station(gnss="nmea"))
    harness.run(600, gnss=lambda time: no_fix(time) if time % 3 else fix(time))
    assert harness.told() == []


def test_a_frozen_receiver():
    harness = HealthHarness(station(gnss="nmea"))
    harness.run(30, gnss=fix)
    harness.run(400, gnss=lambda _: fix(NOON + 29))
    harness.run(100, gnss=fix)
    assert harness.told() == ["sensor_frozen gnss raised", "sensor_frozen gnss cleared"]


def test_a_receiver_that_stutters_as_it_dies_is_silent():
    harness = HealthHarness(station(gnss="nmea"))
    harness.run(30, gnss=fix)
    harness.run(2, gnss=lambda _: fix(NOON + 29))
    harness.run(200)
    assert harness.told() == ["sensor_silent gnss raised"]


def noisy(every):
    return lambda time: rolling(time) if time % every else garbled(time)


def test_a_noisy_line_is_told_and_a_burst_is_not():
    harness = HealthHarness(station(imu="nmea"))
    harness.run(59, imu=rolling)
    harness.run(3, imu=lambda time: garbled(time) * 500)
    harness.run(600, imu=noisy(10))
    assert harness.told() == []
    harness.run(300, imu=noisy(3))
    harness.run(600, imu=noisy(10))
    assert harness.told() == ["sensor_noisy imu raised"]
    assert harness.alerts[0].value == pytest.approx(33, abs=2)
    harness.run(260, imu=rolling)
    assert harness.told()[1:] == ["sensor_noisy imu cleared"]


def test_a_motion_sensor_that_stops_dead_is_frozen_across_a_restart():
    harness = HealthHarness(station(imu="nmea"))
    harness.run(60, imu=rolling)
    harness.run(150, imu=lambda _: attitude(1.5))
    assert 180 <= harness.times()[0] <= 195
    harness.restart()
    harness.run(300, imu=lambda _: attitude(1.5))
    assert harness.told() == ["sensor_frozen imu raised"]
    harness.run(80, imu=rolling)
    assert harness.told()[1:] == ["sensor_frozen imu cleared"]


def test_a_sea_that_dies_away_and_a_fixed_platform_are_not_frozen():
    harness = HealthHarness(station(imu="nmea"))
    harness.run(1200, imu=lambda time: rolling(time, 4 * math.exp((NOON - time) / 100), about=1))
    fixed = HealthHarness(station("[motion]\nfixed = true", imu="nmea"))
    fixed.run(60, imu=rolling)
    fixed.run(300, imu=lambda _: attitude(80))
    assert harness.told() == fixed.told() == []


def wind(speed, direction=40.0):
    return sentence(f"WIMWV,{direction:.0f},R,{speed:.1f},M,A")


@pytest.mark.parametrize(
    ("then", "told"),
    [
        (lambda _: wind(7.3), ["sensor_frozen cup raised"]),
        (lambda _: wind(0.3), []),
        (lambda time: wind(7 + time // 600 % 5), []),
        (
            lambda time: wind(
                random.Random(time).choice((6, 7, 8)), random.Random(-time - 1).choice((40, 50))
            ),
            [],
        ),
        (lambda _: sentence("IIXDR,U,12.6,V,BATTERY"), []),
    ],
    ids=["hung", "calm", "ten-minute means", "coarse", "steady voltage"],
)
def test_an_anemometer(then, told):
    harness = HealthHarness(station(cup="nmea"))
    harness.run(100, cup=lambda time: wind(7 + math.sin(time), time % 30))
    harness.run(4000, 10, cup=then)
    assert harness.told() == told


def piped(config, samples):
    pipeline = Pipeline(config)
    for sample in samples:
        pipeline.advance(sample.time)
        pipeline.accept("it", sample)
        pipeline.heard("it", 1, {})
    return [(alert.code, alert.time - NOON) for alert in health_alerts(pipeline.outputs)]


@pytest.mark.parametrize(
    ("speeds", "told"),
    [
        (lambda n: [n % 5, 1.0], [("sensor_frozen", 190)]),
        (lambda n: [np.nan, np.nan], []),
        (lambda n: [0.0, 0.0], []),
    ],
    ids=["the same five beams", "fog", "zeros"],
)
def test_a_lidars_beams(speeds, told):
    gates = np.array([40.0, 80.0])
    radials = (np.array([n / 7, 2.0] if n < 60 else speeds(n)) for n in range(400))
    beams = (Beam(NOON + n, n % 4 * 90, 62, gates, each, -gates / 8) for n, each in enumerate(radials))
    assert piped(station(it="windcube"), beams) == told


def test_a_capsize_is_told_in_seconds_and_a_knock_down_is_not():
    harness = HealthHarness(station(imu="nmea"))
    harness.run(100, imu=lambda time: rolling(time, 40))
    harness.run(3, imu=lambda _: attitude(75))
    harness.run(97, imu=rolling)
    harness.run(30, imu=lambda time: rolling(time, about=-85))
    harness.run(70, imu=rolling)
    assert harness.told() == ["capsize imu raised", "capsize imu cleared"]
    assert harness.times() == [204, 289]
    assert harness.alerts[0].severity == "critical"


@pytest.mark.parametrize("block_s", [0.1, 10, 100])
@pytest.mark.parametrize(("mounted", "upright"), [(0, 0), (180, 180), (90, 90)])
def test_a_capsize_is_judged_on_the_platforms_axes(mounted, upright, block_s):
    times = np.arange(2000) / 10
    rolls = (upright + 5 * np.sin(times) + 170 * (times >= 120) + 180) % 360 - 180
    rows = np.array([Motion(NOON + time, roll, 1.0).row() for time, roll in zip(times, rolls, strict=True)])
    blocks = map(MotionBlock, np.split(rows, round(200 / block_s)))
    config = station(f"roll_deg = {mounted}\nsilence_s = 200", it="microstrain")
    assert piped(config, blocks) == [("capsize", pytest.approx(124, abs=1))]


@pytest.mark.slow
@pytest.mark.parametrize("every_s", [37, 101])
def test_recovery_from_any_checkpoint_gives_the_same_alerts(every_s):
    def acts(time):
        act = (rolling, noisy(2), lambda _: attitude(2), lambda _: b"", lambda time: rolling(time, about=80))
        return act[int(time - NOON) // 300 % 5](time)

    steady, broken = (HealthHarness(station(imu="nmea")) for _ in range(2))
    for _ in range(1900 // every_s):
        steady.run(every_s, imu=acts)
        broken.run(every_s, imu=acts)
        broken.recover()
    assert broken.alerts == steady.alerts
    assert {alert.code for alert in steady.alerts if alert.state == "cleared"} == {
        "sensor_noisy",
        "sensor_frozen",
        "sensor_silent",
        "capsize",
    }
