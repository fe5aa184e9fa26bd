"""Anemometers and weather stations on the buoy's mast: Gill's polar format and Vaisala's WXT."""

from functools import reduce
from operator import xor
from typing import Any

import numpy as np

from flsd_sim.instruments.base import Instrument, Sampler
from flsd_sim.world.track import Floats

_MAST_M = (0.0, 0.0, -4.0)
"""Where an anemometer is if its fitting does not say."""
_GILL_CALM = 0.05


def apparent_wind(instrument: Instrument, sensed: Floats) -> tuple[Floats, Floats]:
    """Speed in the plane of the deck, and where it comes from, clockwise from the instrument's mark."""
    fitting = instrument.fitting
    pose = instrument.world.pose(sensed)
    place, velocity = pose.point(fitting.position_m if any(fitting.position_m) else _MAST_M)
    # The air near the surface rises and falls with the waves, as the buoy does.
    place[:, 2] -= pose.position[:, 2]
    felt = pose.to_body(instrument.world.air.velocity(sensed, place[:, None])[:, 0] - velocity)
    forward, starboard = (felt[:, :2] + instrument.errors(sensed, 0.03, 0.03)).T
    return np.hypot(forward, starboard), (
        np.degrees(np.arctan2(-starboard, -forward)) - fitting.yaw_deg
    ) % 360


def air_readings(instrument: Instrument, sensed: Floats) -> Floats:
    """Temperature, humidity and pressure, a row per time."""
    keys = ("air_temperature", "relative_humidity", "air_pressure")
    readings = np.column_stack([instrument.world.timeline[key](sensed) for key in keys])
    readings += instrument.errors(sensed + 0.01, 0.05, 0.3, 0.05)
    readings[:, 1] = np.clip(readings[:, 1], 0, 100)
    return readings


def _gill_frame(body: str) -> bytes:
    return b"\x02%s\x03%02X\r\n" % (body.encode(), reduce(xor, body.encode()))


class Gill(Sampler):
    driver = "gill"
    command_pattern = rb"\?[A-Z]|!"

    def answer(self, command: bytes, time: float) -> bytes:
        self.streaming = command == b"!"
        return self.encode(np.array([time]))[0] if command == b"?Q" else b""

    def encode(self, times: Floats) -> list[bytes]:
        frames = []
        for speed, direction in zip(*apparent_wind(self, self.sensed(times)), strict=True):
            angle = f"{round(direction) % 360:03d}" if speed >= _GILL_CALM else ""
            frames.append(_gill_frame(f"Q,{angle},{speed:06.2f},M,00,"))
        return frames


class MaxiMet(Sampler):
    driver = "gill"
    usual_baud = 19200
    command_pattern = rb"\?[A-Z]|(?:\*|[A-Z]+)\r\n"
    NAMES = "NODE,DIR,SPEED,CDIR,PRESS,RH,TEMP,COMPASSH,STATUS"
    UNITS = "-,DEG,MS,DEG,HPA,%,C,DEG,-"

    def station_keys(self) -> dict[str, Any]:
        return super().station_keys() | {"fields": self.NAMES}

    def answer(self, command: bytes, time: float) -> bytes:
        word = command.decode().strip()
        if word == "?Q":
            return self.encode(np.array([time]))[0]
        self.streaming = {"*": False, "EXIT": True}.get(word, self.streaming)
        replies = {"*": "SETUP MODE", "REPORT": self.NAMES, "UNITS": self.UNITS}
        return f"{replies[word]}\r\n".encode() if word in replies and not self.streaming else b""

    def encode(self, times: Floats) -> list[bytes]:
        sensed = self.sensed(times)
        forward = self.world.pose(sensed).to_body(np.tile([1.0, 0.0, 0.0], (len(times), 1)))
        compass = np.degrees(np.arctan2(-forward[:, 1], forward[:, 0])) + self.fitting.yaw_deg
        return [
            _gill_frame(
                f"Q,{round(angle) % 360:03d},{speed:06.2f},{round(angle + north) % 360:03d},{pressure:06.1f},"
                f"{humidity:03.0f},{temperature:+06.1f},{round(north) % 360:03d},0000,"
            )
            for speed, angle, north, (temperature, humidity, pressure) in zip(
                *apparent_wind(self, sensed), compass, air_readings(self, sensed), strict=True
            )
        ]


class Wxt(Sampler):
    driver = "wxt"
    usual_baud = 19200

    def station_keys(self) -> dict[str, Any]:
        keys = super().station_keys()
        if keys.pop("configure", False):  # a silent one is in polled mode
            keys["poll_s"] = 1 / self.rate_hz
        return keys

    def answer(self, command: bytes, time: float) -> bytes:
        return self.encode(np.array([time]))[0] if command.strip() == b"0R" else b""

    def encode(self, times: Floats) -> list[bytes]:
        sensed = self.sensed(times)
        frames = []
        for speed, direction, (temperature, humidity, pressure) in zip(
            *apparent_wind(self, sensed), air_readings(self, sensed), strict=True
        ):
            angles = ",".join(f"D{key}={round(direction) % 360:03d}D" for key in "nmx")
            speeds = ",".join(f"S{key}={speed:.1f}M" for key in "nmx")
            air = f"Ta={temperature:.1f}C,Ua={humidity:.1f}P,Pa={pressure:.1f}H"
            frames.append(f"0R1,{angles},{speeds}\r\n0R2,{air}\r\n".encode())
        return frames
