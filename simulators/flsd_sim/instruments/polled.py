"""Instruments that say nothing until they are spoken to: a home-made hull monitor, SDI-12 and a CTD."""

import math
from typing import Any

import numpy as np

from flsd_sim.instruments.base import Frame, Instrument, Sampler, utc
from flsd_sim.instruments.weather import air_readings
from flsd_sim.world.track import Floats


def _water_temperature(instrument: Instrument, times: Floats) -> Floats:
    sensed = instrument.sensed(times)
    return np.asarray(
        instrument.world.timeline["water_temperature"](sensed) + instrument.errors(sensed, 0.01)[:, 0]
    )


class Addressed(Sampler):
    """It answers only to its `unit`, so several can share a wire. In a file it is as if it were polled."""

    starts_silent = True
    usual_rate_hz = 0.2

    def station_keys(self) -> dict[str, Any]:
        keys = super().station_keys()
        if keys.pop("configure", False):
            keys |= {"poll_s": 1 / self.rate_hz, **self.commands()}
        return keys

    def commands(self) -> dict[str, Any]:
        """The station keys that spell out what to send to it."""
        return {}


class HullMonitor(Addressed):
    """After power-up it needs `WAKE`, and then answers `READ`. Other units than 1 have their number first."""

    driver = "pattern"
    _awake = False

    @property
    def _prefix(self) -> str:
        return "" if self.fitting.unit == 1 else f"{self.fitting.unit}:"

    def commands(self) -> dict[str, Any]:
        return {"send_on_open": [f"{self._prefix}WAKE\r\n"], "poll": f"{self._prefix}READ\r\n"}

    def station_keys(self) -> dict[str, Any]:
        pattern = rf"^{self._prefix}T=(?P<hull_temperature>[-0-9.]+)C;LEAK=(?P<leak>\d)"
        return super().station_keys() | {"pattern": pattern}

    def answer(self, command: bytes, time: float) -> bytes:
        word = command.strip().decode("latin-1")
        self._awake |= word == f"{self._prefix}WAKE"
        return self.encode(np.array([time]))[0] if self._awake and word == f"{self._prefix}READ" else b""

    def forget(self) -> None:
        super().forget()
        self._awake = False

    def encode(self, times: Floats) -> list[bytes]:
        return [
            f"{self._prefix}T={each + 3:.2f}C;LEAK=0\r\n".encode() for each in _water_temperature(self, times)
        ]


class Sdi12Sensor(Addressed):
    """Temperature, humidity and pressure on two pages, a second after `aM!`. Units from 10 are A, B..."""

    driver = "sdi12"
    usual_baud = 1200
    usual_rate_hz = 0.1
    command_pattern = rb"[^!]*!"
    _MEASURING_S = 1
    _ready_at = math.inf

    @property
    def _address(self) -> str:
        return np.base_repr(self.fitting.unit % 36, 36)

    def station_keys(self) -> dict[str, Any]:
        names = ["air_temperature", "relative_humidity", "air_pressure"]
        return super().station_keys() | {"address": self._address, "values": names}

    def hear(self, data: bytes, time: float) -> list[Frame]:
        before = self._ready_at
        replies = super().hear(data, time)
        if self._ready_at != before:
            replies.append(Frame(self._ready_at, f"{self._address}\r\n".encode()))
        return replies

    def answer(self, command: bytes, time: float) -> bytes:
        text = command.split()[-1].decode("latin-1")
        if text[0] != self._address:
            return b""
        if text[1:] == "M!":
            self._ready_at = time + self._MEASURING_S / 2
            return self._lines(time)[0]
        if text[1:] in ("D0!", "D1!") and time >= self._ready_at:
            return self._lines(self._ready_at)[1 + int(text[2])]
        return f"{self._address}\r\n".encode()

    def forget(self) -> None:
        super().forget()
        self._ready_at = math.inf

    def encode(self, times: Floats) -> list[bytes]:
        return [b"".join(self._lines(time)) for time in times.tolist()]

    def _lines(self, time: float) -> list[bytes]:
        temperature, humidity, pressure = air_readings(self, self.sensed(np.array([time])))[0]
        texts = (f"{self._MEASURING_S:03d}3", f"{temperature:+.2f}{humidity:+.1f}", f"{pressure:+.2f}")
        return [f"{self._address}{text}\r\n".encode() for text in texts]


class SeaBird(Sampler):
    """An SBE37 at 1.5 m with temperature, conductivity and pressure, in water of salinity near 35."""

    driver = "seabird"
    starts_silent = True
    stamps_itself = True
    usual_rate_hz = 0.1
    command_pattern = rb"[^\r]*\r"

    def answer(self, command: bytes, time: float) -> bytes:
        word = command.strip().upper()
        self.streaming = {b"STARTNOW": True, b"STOP": False}.get(word, self.streaming)
        sample = self.encode(np.array([time]))[0].removeprefix(b"#") if word == b"TS" else b""
        return sample + b"<Executed/>\r\n"

    def encode(self, times: Floats) -> list[bytes]:
        temperatures = _water_temperature(self, times)
        pressures = 1.5 + self.errors(self.sensed(times) + 0.01, 0.02)[:, 0]
        # Seawater of salinity 35 conducts 4.2914 S/m at 15 C, times PSS-78's ratio for the temperature.
        ratios = np.polyval((1.0031e-9, -6.9698e-7, 1.104259e-4, 2.00564e-2, 0.6766097), temperatures)
        conductivities = 4.2914 * ratios
        return [
            f"#{t:9.4f},{c:9.5f},{p:9.3f}, {utc(stamp):%d %b %Y, %H:%M:%S}\r\n".encode()
            for t, c, p, stamp in zip(
                temperatures, conductivities, pressures, self.stamps(times), strict=True
            )
        ]
