"""The wind, the hull's list and the battery, judged on records."""

from dataclasses import replace

import numpy as np
import pytest

from flsd.model.records.measurements import MeasurementRow, SensorRow
from flsd.model.records.motion import MotionRow
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.processing.health.records import RecordRules
from flsd_drivers.samples import Wind
from support.clock import NOON
from support.health import station

SENSORS = {"lidar": "windcube", "imu": "xsens", "sonic": "gill", "bank": "vedirect", "logger": "table"}
HEIGHTS = (40, 60, 100)


class Log:
    def __init__(self, extra=""):
        self.alerts = []
        self.rules = RecordRules(station(extra, **SENSORS), self.alerts.append)
        self.start = NOON

    def add(self, hours, *, wind=None, top=None, roll=0.5, samples=700, reached_s=599, **means):
        """Fair weather, but for the changes to every wind row, to the top one, and to the measurements."""
        means = {"wind_speed": 8, "wind_direction": 350, **means}
        rows = [WindRow("lidar", h, 10, direction=5, ti=0.07, availability_pct=100, cnr=-8) for h in HEIGHTS]
        rows = [replace(row, **wind or {}) for row in rows]
        rows[-1] = replace(rows[-1], **top or {})
        measured = [
            MeasurementRow("sonic" if "wind" in name else "bank", name, v) for name, v in means.items()
        ]
        for _ in range(round(hours * 6)):
            self.rules.accept("lidar", Wind(self.start + reached_s, *[np.zeros(3)] * 3))
            record = Record(
                self.start,
                wind=tuple(rows),
                motion=MotionRow(sensor="imu", roll_mean=roll, pitch_mean=0, tilt_rms=abs(roll) + 2),
                measurements=tuple(measured),
                sensors=(SensorRow("lidar", samples),),
            )
            assert self.rules.close(record) is record
            self.start += 600
        return self

    def told(self):
        return [(alert.code, alert.state, round((alert.time - NOON) / 60)) for alert in self.alerts]


BLIND = {"speed": None, "direction": None, "ti": None, "availability_pct": 0, "cnr": -30}


@pytest.mark.parametrize(
    ("code", "fault", "raised_min", "cleared_min", "words"),
    [
        ("low_availability", {"wind": BLIND}, 60, 30, "is 0 %"),
        ("low_cnr", {"wind": {"cnr": -21.5}}, 360, 180, "-21.5 dB"),
        ("wind_implausible", {"top": {"speed": 25}}, 30, 30, "step in speed from the height below is 15"),
        ("wind_implausible", {"top": {"direction": 185}}, 30, 30, "turn from the height below is 180"),
        ("wind_implausible", {"top": {"ti": 0.9}}, 30, 30, "intensity is 0.9 at 100 m"),
        ("wind_implausible", {"wind": {"vertical": 5}}, 30, 30, "updraught is 5"),
        ("wind_implausible", {"wind": {"speed": 99}, "wind_speed": None}, 30, 30, "Mean speed is 99"),
        ("wind_implausible", {"wind": {"flags": ("compensated", "yaw_mismatch")}}, 30, 30, "another yaw_deg"),
        ("wind_implausible", {"wind": {"flags": ("uncompensated", "motion_mismatch")}}, 30, 30, "clock"),
        ("wind_mismatch", {"wind": {"speed": 5}}, 120, 60, "5.0 m/s at 40 m, and sonic 8.0 m/s at 4 m"),
        ("wind_mismatch", {"wind_speed": 0}, 120, 60, "sonic 0.0 m/s"),
        ("wind_mismatch", {"wind": {"direction": 170}}, 120, 60, "170 degrees at 40 m, and sonic 350"),
        ("tilt", {"roll": -14}, 30, 30, "14.0 degrees"),
        ("battery_low", {"battery_voltage": 11.7}, 10, 30, "11.70 V (limit 11.9 V)"),
    ],
)
def test_a_lasting_fault_is_raised_and_cleared_once(code, fault, raised_min, cleared_min, words):
    log = Log().add(10, **fault).add(10, battery_voltage=13)
    assert log.told() == [(code, "raised", raised_min), (code, "cleared", 600 + cleared_min)]
    assert words in log.alerts[0].detail


@pytest.mark.parametrize(
    "weather",
    [
        {},
        {"wind": {"speed": 8}},
        {"wind": {"speed": 15, "direction": 15}},
        {"wind": {"speed": 4, "direction": 170, "ti": 1.2}, "wind_speed": 0.5},
        {"wind": {"vertical": -6}},
        {"wind": {"flags": ("compensated", "motion_mismatch")}},
        {"top": BLIND},
        {"top": {"speed": 40, "flags": ("low_availability",)}},
        {"wind": BLIND, "samples": 0},
        {"wind": {"availability_pct": 30}, "reached_s": 180},
        {"roll": 170},
        {"battery_voltage": 0},
    ],
    ids=[
        "fair",
        "no shear",
        "stable air",
        "light airs",
        "rain",
        "a few beams dropped",
        "clean air aloft",
        "a few wild samples",
        "silent lidar",
        "files on their way",
        "capsized",
        "no bank wired",
    ],
)
def test_what_is_no_fault_or_is_told_otherwise(weather):
    assert Log().add(24, **weather).told() == []


def test_a_fog_bank_must_last_unbroken():
    log = Log()
    for _ in range(10):
        log.add(5 / 6, wind=BLIND).add(1 / 6)
    assert log.told() == []


def test_a_calm_neither_clears_a_mismatch_nor_hides_one():
    log = Log()
    for _ in range(3):
        log.add(1, wind={"direction": 170}).add(5, wind={"speed": 2}, wind_speed=1)
    assert log.told() == [("wind_mismatch", "raised", 420)]


@pytest.mark.parametrize("blocks", [1, 2, 4])
def test_the_batterys_levels_follow_the_bank(blocks):
    log = Log()
    for volts in (14.8, 12.2, 11.8, 12.1, 11.0, 11.4, 9.0, 11.8, 12.6):
        log.add(1, battery_voltage=volts * blocks)
    assert log.told() == [
        ("battery_low", "raised", 130),
        ("battery_critical", "raised", 250),
        ("battery_critical", "cleared", 450),
        ("battery_low", "cleared", 510),
    ]


def test_a_lithium_bank_is_judged_by_its_charge_or_by_stated_levels():
    assert Log().add(1, battery_voltage=13, battery_soc=25).told() == [("battery_low", "raised", 10)]
    stated = Log("[health]\nbattery_low_v = 12.9\nbattery_low_pct = 0\nbattery_critical_pct = 0")
    stated.add(1, battery_voltage=13, battery_soc=5).add(1, battery_voltage=12.8)
    assert stated.told() == [("battery_low", "raised", 70)]


def test_only_the_named_gauge_counts():
    assert Log('[power]\nbattery = "logger"').add(1, battery_voltage=11).told() == []


@pytest.mark.parametrize(
    ("gone", "code"),
    [("lidar", "wind_mismatch"), ("sonic", "wind_mismatch"), ("imu", "tilt"), ("bank", "battery_low")],
)
def test_an_alert_goes_with_the_sensor_that_it_rests_on(gone, code):
    log = Log().add(3, wind_speed=0, roll=20, battery_voltage=11.5)
    alerts = []
    rules = RecordRules(station(**{k: v for k, v in SENSORS.items() if k != gone}), alerts.append)
    rules.restore(log.rules.snapshot())
    rules.resume(log.start)
    assert [(alert.code, alert.state) for alert in alerts] == [(code, "cleared")]
