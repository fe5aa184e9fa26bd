"""Silent, noisy and frozen sensors, and a capsize, from bytes on a wire."""

import math
import random

import numpy as np
import pytest

from flsd.model.alerts import Alert
from flsd.model.entries import OperatorOverrides
from flsd.processing.pipeline import Pipeline
from flsd_drivers.samples import Beam, Motion, MotionBlock
from support.clock import NOON
from support.gnss import ANCHOR, away, gga, sentence
from support.health import Ward, attitude, health_alerts, rolling, station

MOORING = f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 250\n"


def fix(time):
    return gga(time, away(20 + time % 7))


def no_fix(time):
    return gga(time, ANCHOR, quality=0)


def garbled(time):
    return rolling(time).replace(b"T", b"U")


def test_a_pulled_cable():
    ward = Ward(station(imu="nmea"))
    ward.run(60, imu=rolling)
    ward.run(100)
    ward.run(60, imu=rolling)
    assert ward.told() == []
    ward.run(300)
    ward.run(1, imu=rolling)
    ward.run(300)
    assert ward.told() == ["sensor_silent imu raised"]
    assert 340 <= ward.times()[0] <= 350
    assert ward.alerts[0].detail == "No sample for 2 min: nothing arrives"
    ward.run(170, imu=rolling)
    assert ward.told()[1:] == ["sensor_silent imu cleared"]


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
    ward = Ward(station(f"[sensors.it]\n{keys}"))
    ward.run(5000, 10)
    assert ward.times() == [limit_s + 10]


def test_nothing_but_garbage_is_one_alert_that_says_so():
    ward = Ward(station(imu="nmea"))
    ward.run(600, imu=garbled)
    assert ward.told() == ["sensor_silent imu raised"]
    assert "unreadable (checksum)" in ward.alerts[0].detail


def test_a_shed_sensor_is_not_silent_and_has_time_to_start():
    ward = Ward(station(imu="nmea"))
    ward.know(switched_off=("imu",))
    ward.run(1000, 10)
    ward.know(switched_off=())
    ward.run(200, 10)
    assert ward.times() == [pytest.approx(1000 + 120, abs=20)]


def test_maintenance_holds_an_alert_back_until_it_ends():
    ward = Ward(station(imu="nmea"))
    ward.know(orders=OperatorOverrides(maintenance_until=NOON + 1000))
    ward.run(1100, 10)
    assert ward.times() == [1000]


def test_silence_is_not_told_again_nor_cleared_by_a_restart():
    ward = Ward(station("[health]\nsilent_s = 30", imu="triaxys"))
    ward.run(8000, 50)
    ward.restart()
    ward.run(8000, 50)
    assert ward.told() == ["sensor_silent imu raised"]
    ward.restart(station())
    assert ward.told()[1:] == ["sensor_silent imu cleared"]


@pytest.mark.parametrize("senders", [{"gnss": no_fix}, {}], ids=["no fix", "unplugged"])
@pytest.mark.parametrize("worked_s", [0, 60])
def test_a_moorings_only_receiver_is_told_as_position_lost_alone(senders, worked_s):
    ward = Ward(station(MOORING, gnss="nmea"))
    ward.run(worked_s, gnss=fix)
    ward.run(600, **senders)
    assert [each.code for each in ward.outputs if isinstance(each, Alert)] == ["position_lost"]


def test_a_spare_receiver_with_no_fix_is_silent_and_not_noisy():
    ward = Ward(station(MOORING, gnss="nmea", spare="nmea"))
    ward.run(600, gnss=fix, spare=no_fix)
    assert ward.told() == ["sensor_silent spare raised"]
    assert "it has no fix" in ward.alerts[0].detail


def test_a_receiver_that_often_has_no_fix_is_not_noisy():
    ward = Ward(station(gnss="nmea"))
    ward.run(600, gnss=lambda time: no_fix(time) if time % 3 else fix(time))
    assert ward.told() == []


def test_a_frozen_receiver():
    ward = Ward(station(gnss="nmea"))
    ward.run(30, gnss=fix)
    ward.run(400, gnss=lambda _: fix(NOON + 29))
    ward.run(100, gnss=fix)
    assert ward.told() == ["sensor_frozen gnss raised", "sensor_frozen gnss cleared"]


def test_a_receiver_that_stutters_as_it_dies_is_silent():
    ward = Ward(station(gnss="nmea"))
    ward.run(30, gnss=fix)
    ward.run(2, gnss=lambda _: fix(NOON + 29))
    ward.run(200)
    assert ward.told() == ["sensor_silent gnss raised"]


def noisy(every):
    return lambda time: rolling(time) if time % every else garbled(time)


def test_a_noisy_line_is_told_and_a_burst_is_not():
    ward = Ward(station(imu="nmea"))
    ward.run(59, imu=rolling)
    ward.run(3, imu=lambda time: garbled(time) * 500)
    ward.run(600, imu=noisy(10))
    assert ward.told() == []
    ward.run(300, imu=noisy(3))
    ward.run(600, imu=noisy(10))
    assert ward.told() == ["sensor_noisy imu raised"]
    assert ward.alerts[0].value == pytest.approx(33, abs=2)
    ward.run(260, imu=rolling)
    assert ward.told()[1:] == ["sensor_noisy imu cleared"]


def test_a_motion_sensor_that_stops_dead_is_frozen_across_a_restart():
    ward = Ward(station(imu="nmea"))
    ward.run(60, imu=rolling)
    ward.run(150, imu=lambda _: attitude(1.5))
    assert 180 <= ward.times()[0] <= 195
    ward.restart()
    ward.run(300, imu=lambda _: attitude(1.5))
    assert ward.told() == ["sensor_frozen imu raised"]
    ward.run(80, imu=rolling)
    assert ward.told()[1:] == ["sensor_frozen imu cleared"]


def test_a_sea_that_dies_away_and_a_fixed_platform_are_not_frozen():
    ward = Ward(station(imu="nmea"))
    ward.run(1200, imu=lambda time: rolling(time, 4 * math.exp((NOON - time) / 100), about=1))
    fixed = Ward(station("[motion]\nfixed = true", imu="nmea"))
    fixed.run(60, imu=rolling)
    fixed.run(300, imu=lambda _: attitude(80))
    assert ward.told() == fixed.told() == []


def wind(speed, direction=40.0):
    return sentence(f"WIMWV,{direction:.0f},R,{speed:.1f},M,A")


@pytest.mark.parametrize(
    ("then", "told"),
    [
        (lambda _: wind(7.3), ["sensor_frozen cup raised"]),
        (lambda _: wind(0.3), []),
        (lambda time: wind(7 + time // 600 % 5), []),
        (lambda time: wind(random.Random(time).choice((6, 7, 8))), []),
        (lambda _: sentence("IIXDR,U,12.6,V,BATTERY"), []),
    ],
    ids=["hung", "calm", "ten-minute means", "coarse", "steady voltage"],
)
def test_an_anemometer(then, told):
    ward = Ward(station(cup="nmea"))
    ward.run(100, cup=lambda time: wind(7 + math.sin(time), time % 30))
    ward.run(4000, 10, cup=then)
    assert ward.told() == told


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
    ward = Ward(station(imu="nmea"))
    ward.run(100, imu=lambda time: rolling(time, 40))
    ward.run(3, imu=lambda _: attitude(75))
    ward.run(97, imu=rolling)
    ward.run(30, imu=lambda time: rolling(time, about=-85))
    ward.run(70, imu=rolling)
    assert ward.told() == ["capsize imu raised", "capsize imu cleared"]
    assert ward.times() == [204, 289]
    assert ward.alerts[0].severity == "critical"


@pytest.mark.parametrize("block_s", [0.1, 10, 100])
@pytest.mark.parametrize(("mounted", "upright"), [(0, 0), (180, 180), (90, 90)])
def test_a_capsize_is_judged_on_the_platforms_axes(mounted, upright, block_s):
    times = np.arange(2000) / 10
    rolls = (upright + 5 * np.sin(times) + 170 * (times >= 120) + 180) % 360 - 180
    rows = np.array([Motion(NOON + time, roll, 1.0).row() for time, roll in zip(times, rolls, strict=True)])
    blocks = map(MotionBlock, np.split(rows, round(200 / block_s)))
    config = station(f"roll_deg = {mounted}\nsilence_s = 200", it="microstrain")
    assert piped(config, blocks) == [("capsize", pytest.approx(124, abs=1))]


@pytest.mark.parametrize("every_s", [37, 101])
def test_recovery_from_any_checkpoint_gives_the_same_alerts(every_s):
    def acts(time):
        act = (rolling, noisy(2), lambda _: attitude(2), lambda _: b"", lambda time: rolling(time, about=80))
        return act[int(time - NOON) // 300 % 5](time)

    steady, broken = (Ward(station(imu="nmea")) for _ in range(2))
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
