"""Records, alerts, statuses and NMEA sentences for tests to use as input."""

import math
import random
from dataclasses import replace
from functools import reduce
from operator import xor

from flsd.core.geodesy import travel
from flsd.model.alerts import CODES, Alert
from flsd.model.records.codec import tidy
from flsd.model.records.measurements import MeasurementRow, SensorRow
from flsd.model.records.motion import MotionRow
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow
from flsd.model.status import LinkStatus, SensorStatus, Status

from .clock import NOON

ANCHOR = (40.9708, -124.5901)
QUANTITIES = {
    "battery_voltage": (25.6, 0.9),
    "battery_current": (0.4, 4),
    "solar_power": (110, 105),
    "air_temperature": (11, 2),
    "air_pressure": (1014, 3),
    "wind_speed": (7, 2),
}


def sentence(body):
    """An NMEA 0183 sentence with its checksum and line ending."""
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def alert(time=NOON, code="watch_breach", state="raised", **changes):
    """An alert from a buoy adrift due north of its anchor, at one knot."""
    facts = {"latitude": 40.9741, "longitude": -124.5901, "distance_m": 366.5, "speed": 0.514, "course": 0.0}
    return Alert(time, code, state, CODES[code].severity, **{"detail": "The facts", **facts, **changes})


def brief_alert(time=NOON, code="watch_breach", state="raised"):
    """An alert at a whole second, with a position but no distance, speed or course."""
    severity = CODES[code].severity
    return Alert(float(int(time)), code, state, severity, 40.9741, -124.5901, "367 m from the anchor")


def precise_alert(time=NOON, code="watch_breach", state="raised", **changes):
    """An alert with more digits than a satellite frame carries."""
    position = {"latitude": 40.973412, "longitude": -124.588207, "distance_m": 331.2}
    return alert(
        time, code, state, **{**position, "speed": 0.45, "course": 72.3, "detail": "In full", **changes}
    )


def status(time=NOON, **changes):
    """The status of a healthy station."""
    usual = Status(
        time,
        "0.1.0",
        uptime_s=2e6,
        clock="gnss",
        anchor=ANCHOR,
        radius_m=250.0,
        disk_free_mb=24000.0,
        sensors=tuple(SensorStatus(name, "nmea", True, time - 1, 90000, 2) for name in ("gnss", "met")),
        links=(LinkStatus("cell", "mqtt", True, True, time - 5, 8_400_000),),
    )
    return replace(usual, **changes)


def fixed_record(start=NOON - 600, **more):
    """A record with the same known values at every `start`."""
    wind = tuple(
        WindRow(
            "lidar",
            40.0 + 20 * i,
            speed=8.012 + i / 3,
            speed_std=0.61,
            direction=251.4,
            availability_pct=97.0,
        )
        for i in range(12)
    )
    parts = {
        "clock": "gnss",
        "wind": wind,
        "position": PositionRow(40.9712345, -124.5912345, 104.3, 600),
        "motion": MotionRow(tilt_max=12.2),
        "waves": (WaveRow(sensor="imu", hm0=2.312, hmax=3.84, tp=11.11, direction=289.5),),
        "measurements": (MeasurementRow("mppt", "battery_voltage", 25.61),),
        "sensors": (SensorRow("lidar", 600), SensorRow("gill", 0)),
    }
    return Record(start, **{**parts, **more})


def random_record(number, heights=2, origin=NOON):
    """The record of interval `number`, with every part filled with seeded random values."""
    rng = random.Random(number)

    def some(count, scale):
        return [scale * rng.random() for _ in range(count)]

    wind = [
        WindRow(
            "lidar", 40.0 + 20 * i, *some(4, 15), *some(1, 360), *some(2, 0.3), *some(1, 100), *some(3, 9)
        )
        for i in range(heights)
    ]
    wind = [replace(row, ti_cup=row.ti / 1.1, ti_cup_uncertainty=row.ti / 11) for row in wind]
    names = ("battery_voltage", "battery_current", "air_temperature", "air_pressure", "wind_speed")
    return tidy(
        Record(
            start=origin + 600.0 * number,
            clock="gnss",
            wind=tuple(wind),
            position=PositionRow(
                40.97 + rng.random() / 1e3, -124.59, *some(1, 200), 600, *some(1, 200), "gnss"
            ),
            motion=MotionRow(*some(2, 15), *some(1, 360), sensor="imu"),
            waves=(WaveRow(1200, "imu", *some(4, 9), *some(1, 360), spectrum=tuple(some(28, 5))),),
            measurements=tuple(MeasurementRow("met", name, *some(4, 25), 600) for name in names),
            sensors=tuple(SensorRow(name, 600) for name in ("lidar", "imu", "gnss", "met")),
        )
    )


def plausible_record(start, heights=12, seed=0, **changes):
    """A record of weather that changes over hours and days, with some scatter."""
    rng, hours = random.Random(start + seed), start / 3600 + 17 * seed
    speed = 9.5 + 3 * math.sin(hours / 5.3) + 3.5 * math.sin(hours / 41) + rng.gauss(0, 0.3)
    direction = (310 + 70 * math.sin(hours / 29) + rng.gauss(0, 3)) % 360
    wind = tuple(
        WindRow("lidar", h, v, 0.07 * v, 0.8 * v, 1.2 * v, direction, 0, rng.gauss(0.07, 0.005), 98)
        for h in range(40, 40 + 20 * heights, 20)
        for v in [speed * (h / 100) ** 0.11]
    )
    distance_m = 130 + 40 * math.sin(hours / 1.98) + rng.gauss(0, 3)
    place = travel(ANCHOR, direction + 180 + 50 * math.cos(hours / 1.98), distance_m)
    hm0, sun = 0.6 + speed**2 / 60, math.sin(hours * math.pi / 12)
    spectrum = tuple(hm0**2 * 1.5 * math.exp(-(math.log((n + 1) / 8) ** 2) * 5) for n in range(28))
    parts = {
        "wind": wind,
        "position": PositionRow(*place, distance_m, 600, distance_m + 8, "gnss"),
        "motion": MotionRow(5 * hm0, 1.6 * hm0, direction),
        "waves": (WaveRow(1200, "imu", hm0, 1.7 * hm0, 8 + hm0, 5 + hm0 / 2, 290, spectrum=spectrum),),
        "measurements": tuple(
            MeasurementRow("met", name, v, v - swing / 9, v + swing / 9, swing / 30, 600)
            for name, (mean, swing) in QUANTITIES.items()
            for v in [mean + swing * sun]
        ),
    }
    return tidy(Record(start, clock="gnss", **{**parts, **changes}))
