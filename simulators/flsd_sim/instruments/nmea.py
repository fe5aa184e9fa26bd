"""Instruments that speak NMEA 0183: a GNSS receiver, a compass, an attitude sensor and a wind vane."""

from functools import reduce
from operator import xor

import numpy as np

from flsd_sim.instruments.base import Instrument, Sampler, utc
from flsd_sim.instruments.inertial import MotionSensor
from flsd_sim.instruments.weather import air_readings, apparent_wind
from flsd_sim.world.noise import Wander
from flsd_sim.world.track import Floats

_KNOT = 1852 / 3600
_WANDER_M = 1.0


def sentence(body: str) -> bytes:
    data = body.encode()
    return b"$%s*%02X\r\n" % (data, reduce(xor, data))


def _angle(degrees: float, digits: int, letters: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60e5), 60 * 10**5)
    return f"{whole:0{digits}d}{minutes / 1e5:08.5f},{letters[degrees < 0]}"


def gnss_solution(receiver: Instrument, times: Floats) -> Floats:
    """A row for each time: stamp, whether the fix is lost, latitude, longitude, height, knots and course."""
    sensed = receiver.sensed(times)
    place, velocity = receiver.world.pose(sensed).point(receiver.fitting.position_m)
    errors = receiver.errors(sensed, 0.3, 0.3, 0.6, 0.03, 0.03)
    place += errors[:, :3]
    for axis, jump in enumerate(receiver.faults.jump_m):
        wander = Wander(receiver.world.seed, f"{receiver.name} {axis}", 60, 3600)(sensed)
        place[:, axis] += _WANDER_M * receiver.fitting.noise * wander + jump(times)
    north, east = (velocity[:, :2] + errors[:, 3:]).T
    return np.column_stack(
        [
            receiver.stamps(times).round(2),
            receiver.faults.no_fix(times) | receiver.faults.jammed(times) | receiver.faults.not_valid(times),
            *receiver.world.mooring.coordinates(place),
            receiver.world.mooring.tide_m(sensed) - place[:, 2],
            np.hypot(north, east) / _KNOT,
            np.degrees(np.arctan2(east, north)).round(1) % 360,
        ]
    )


class Gnss(Sampler):
    """RMC and GGA. Without a fix it still prints a position, 0/0, as real receivers do."""

    driver = "nmea"
    suffix = ".nmea"
    stamps_itself = True

    def encode(self, times: Floats) -> list[bytes]:
        return [_epoch(*row) for row in gnss_solution(self, times).tolist()]


def _epoch(
    stamp: float, lost: float, latitude: float, longitude: float, height_m: float, knots: float, course: float
) -> bytes:
    date, clock = f"{utc(stamp + 0.001):%d%m%y %H%M%S.%f}"[:-4].split()
    if lost:
        nowhere = f"{_angle(0, 2, 'NS')},{_angle(0, 3, 'EW')}"
        return sentence(f"GNRMC,{clock},V,{nowhere},,,{date},,,N") + sentence(
            f"GNGGA,{clock},{nowhere},0,00,99.9,,M,,M,,"
        )
    where = f"{_angle(latitude, 2, 'NS')},{_angle(longitude, 3, 'EW')}"
    return sentence(f"GNRMC,{clock},A,{where},{knots:.2f},{course:.1f},{date},,,A") + sentence(
        f"GNGGA,{clock},{where},1,12,0.8,{height_m:.1f},M,45.0,M,,"
    )


class Compass(MotionSensor):
    """HDT alone."""

    driver = "nmea"
    usual_rate_hz = 5.0

    def encode(self, times: Floats) -> list[bytes]:
        return [
            sentence(f"HEHDT,{angle:.2f},T") for angle in self.attitude(times).angles[:, 2].round(2) % 360
        ]


class Seapath(MotionSensor):
    """PSXN,20 and PSXN,23, in which heave is positive down."""

    driver = "nmea"
    usual_baud = 19200

    def encode(self, times: Floats) -> list[bytes]:
        attitude = self.attitude(times)
        qualities = sentence("PSXN,20,0,0,0,0"), sentence("PSXN,20,0,0,0,2")
        return [
            qualities[not_valid]
            + sentence(f"PSXN,23,{roll:.2f},{pitch:.2f},{round(heading, 2) % 360:.2f},{-heave:.2f}")
            for (roll, pitch, heading), heave, not_valid in zip(
                attitude.angles.tolist(),
                attitude.heave.tolist(),
                self.faults.not_valid(times).tolist(),
                strict=True,
            )
        ]


class WeatherStation(Sampler):
    """MWV, relative to the bow, and MDA."""

    driver = "nmea"
    usual_baud = 4800

    def encode(self, times: Floats) -> list[bytes]:
        sensed = self.sensed(times)
        water = self.world.timeline["water_temperature"](sensed)
        return [
            sentence(f"WIMWV,{round(direction, 1) % 360:.1f},R,{speed / _KNOT:.1f},N,A")
            + sentence(
                f"WIMDA,{hpa / 33.8639:.4f},I,{hpa / 1000:.4f},B,{air:.1f},C,{sea:.1f},C,{humidity:.1f}"
                ",,,C,,T,,M,,N,,M"
            )
            for speed, direction, (air, humidity, hpa), sea in zip(
                *apparent_wind(self, sensed), air_readings(self, sensed), water, strict=True
            )
        ]
