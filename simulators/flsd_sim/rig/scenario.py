"""A scenario file as a whole, and the ones that ship with flsd."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flsd_sim.instruments.averaged import AveragedFitting
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.modbus import Epever, ModbusDevice
from flsd_sim.instruments.models import ModelError, find_model, model_names
from flsd_sim.instruments.nmea import Gnss
from flsd_sim.instruments.polled import Addressed
from flsd_sim.rig.events import Event
from flsd_sim.rig.expectations import Expectations
from flsd_sim.rig.faults import FAULTS
from flsd_sim.rig.outputs import parse_output
from flsd_sim.settings import REQUIRED, ScenarioError, setting
from flsd_sim.world.conditions import Site, Weather

MAX_INSTRUMENTS = 32
MAX_HEIGHTS = 20

_ANY_FAULT_KEYS = {"at_s", "for_s", "fault", "mend"}
_WEATHER_KEYS = {"at_s", "for_s", "over_s", "weather"}


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parents[1] / "scenarios").glob("*.toml"))}


@dataclass(frozen=True, kw_only=True)
class Links:
    cellular: bool = setting(False, "Give the station an MQTT link to a broker on loopback")
    satellite: bool = setting(False, "Give it an Iridium modem, with a DirectIP gateway on loopback")

    def __bool__(self) -> bool:
        return self.cellular or self.satellite


@dataclass(frozen=True, kw_only=True)
class Scenario:
    name: str
    summary: str = setting("", "What it shows, in a line")
    duration_s: float = setting(REQUIRED, "Length of the timeline", above=0, high=1e9)
    interval_s: int = setting(60, "Length of the station's records", low=10, high=3600)
    seed: int = setting(1, "Chooses the waves, the gusts and the noise", low=0, high=2**32)
    computer_offset_s: float = setting(
        0.0, "The clock of the station's computer minus true time; -2e9 boots it in 1970", low=-2e9, high=1e9
    )
    site: Site = setting(Site, "The hull, its mooring and its battery")
    weather: Weather = setting(Weather, "The weather at the start")
    instruments: dict[str, Fitting] = setting(REQUIRED, "The instruments, by their names in the station file")
    links: Links = setting(Links, "Ways ashore")
    events: tuple[Event, ...] = setting((), "The timeline")
    expect: Expectations = setting(Expectations, "What must follow")
    station: dict[str, Any] = setting(dict, "Further tables and keys for the station file")
    shore: dict[str, Any] = setting(dict, "And for the shore file")

    def check(self) -> None:
        """Raise ScenarioError for what the keys' own limits cannot catch."""
        if 3600 % self.interval_s:
            raise ScenarioError("interval_s", f"{self.interval_s} does not divide 3600")
        if not 0 < len(self.instruments) <= MAX_INSTRUMENTS:
            raise ScenarioError("instruments", f"give from 1 to {MAX_INSTRUMENTS}")
        for name, fitting in self.instruments.items():
            _check_fitting(name, fitting)
            if isinstance(fitting, AveragedFitting) and not fitting.capture:
                self._check_period(name, fitting)
        for name, fitting in self.instruments.items():
            self._check_wiring(name, fitting)
        for number, event in enumerate(self.events, 1):
            self.aimed(event, f"events[{number}].")
        self._check_further_keys()
        self._check_expectations()

    def warnings(self) -> Iterator[str]:
        """What is legal but will do nothing, in a run of this length."""
        for number, event in enumerate(self.events, 1):
            if event.at_s >= self.duration_s:
                yield f"events[{number}] is at {event.at_s:g} s, after the end at {self.duration_s:g} s"
        for key, span in self.expect.spans():
            first_end = (math.ceil(span.from_s / self.interval_s) + 1) * self.interval_s
            if first_end > min(span.to_s or math.inf, self.duration_s):
                yield f"{key} will fail: no whole interval of {self.interval_s} s lies in its time"

    def aimed(self, event: Event, prefix: str = "") -> Event:
        """The event, checked against this buoy, with its sensor filled in where there is no choice."""
        if (event.fault is None) == (not event.weather):
            raise ScenarioError(f"{prefix}fault", "give a fault or a change of weather, and not both")
        fault = FAULTS[event.fault] if event.fault else None
        aimed = fault is not None and fault.strikes in ("sensor", "gnss")
        takes = {*_ANY_FAULT_KEYS, *fault.defaults, *["sensor"] * aimed} if fault else _WEATHER_KEYS
        for key in sorted(event.given().keys() - takes):
            raise ScenarioError(f"{prefix}{key}", f"means nothing to {event.fault or 'the weather'}")
        if fault and not getattr(self.links, fault.strikes, True):
            raise ScenarioError(f"{prefix}fault", f"needs {fault.strikes} = true in the scenario's [links]")
        if not fault or not aimed:
            return event
        names = [name for name in self.instruments if fault.strikes == "sensor" or self._is(name, Gnss)]
        if event.sensor is None and len(names) != 1:
            raise ScenarioError(f"{prefix}sensor", f"missing; {_advice('', names)}")
        sensor = names[0] if event.sensor is None else event.sensor
        _check_among(f"{prefix}sensor", sensor, "an instrument that this can happen to", names)
        if self.instruments[sensor].capture and event.fault not in ("unplug", "line_noise"):
            raise ScenarioError(f"{prefix}fault", "a capture is played as it is; only its cable can fail")
        return replace(event, sensor=sensor)

    def _is(self, name: str, kind: type) -> bool:
        return issubclass(find_model(self.instruments[name].model).kind, kind)

    def _check_period(self, name: str, fitting: AveragedFitting) -> None:
        if self.interval_s % fitting.period_s:
            raise ScenarioError(
                f"instruments.{name}.period_s",
                f"{fitting.period_s} does not divide interval_s, {self.interval_s}; change one of them",
            )
        if fitting.rate_hz is not None:
            raise ScenarioError(f"instruments.{name}.rate_hz", "it writes a row each period_s; set that")

    def _check_wiring(self, name: str, fitting: Fitting) -> None:
        key = f"instruments.{name}"
        if fitting.powered_by is not None:
            chargers = [other for other in self.instruments if other != name and self._is(other, Epever)]
            _check_among(f"{key}.powered_by", fitting.powered_by, "a modbus-epever", chargers)
        if self._is(name, ModbusDevice) and (fitting.capture or fitting.output in ("files", "ftp")):
            raise ScenarioError(key, "a Modbus device is polled, so it has neither files nor a capture")
        if fitting.bus is None:
            return
        kind, words = (
            (Addressed, "a polled one") if self._is(name, Addressed) else (ModbusDevice, "a Modbus device")
        )
        if not self._is(name, kind):
            raise ScenarioError(f"{key}.bus", "only a Modbus device can share a wire, or sdi12 and pattern")
        others = {other: each for other, each in self.instruments.items() if other != name}
        owners = [other for other, each in others.items() if self._is(other, kind) and not each.bus]
        _check_among(f"{key}.bus", fitting.bus, f"{words} with a wire of its own", owners)
        for other, each in others.items():
            if fitting.bus in (other, each.bus) and each.unit == fitting.unit:
                raise ScenarioError(f"{key}.unit", f'"{other}" has the same address on that bus')

    def _check_further_keys(self) -> None:
        own = self.station.get("station")
        if isinstance(own, dict) and "interval_s" in own:
            raise ScenarioError("station.station.interval_s", "set interval_s at the top of the scenario")
        if isinstance(own, dict) and "id" in own and self.links:
            raise ScenarioError("station.station.id", "the rig's shore knows the station by the rig's name")
        if self.shore and not self.links:
            raise ScenarioError("shore", "there is no shore without cellular or satellite in [links]")

    def _check_expectations(self) -> None:
        for key, span in self.expect.spans():
            if span.to_s is not None and span.to_s <= span.from_s:
                raise ScenarioError(f"{key}.to_s", f"{span.to_s:g} is not after from_s, {span.from_s:g}")
        for number, wind in enumerate(self.expect.wind, 1):
            if not (wind.speed_pct or wind.direction_deg or wind.ti_pct):
                raise ScenarioError(f"expect.wind[{number}]", "give speed_pct, direction_deg or ti_pct")
            if wind.merged and wind.sensor is None:
                raise ScenarioError(
                    f"expect.wind[{number}].sensor", "missing; merged needs a lidar's true wind"
                )
        for number, value in enumerate(self.expect.value, 1):
            if value.at_least is None and value.at_most is None and value.has is None and not value.empty:
                raise ScenarioError(f"expect.value[{number}]", "give at_least, at_most, has or empty")
        for kind in ("alert", "wind", "current", "value"):
            for number, each in enumerate(getattr(self.expect, kind), 1):
                if each.ashore and not self.links:
                    raise ScenarioError(f"expect.{kind}[{number}].ashore", "the scenario has no [links]")


def check_model(name: str, model: str) -> None:
    _check_among(f"instruments.{name}.model", model, "a model", model_names())
    try:
        find_model(model)
    except ModelError as error:
        raise ScenarioError(f"instruments.{name}.model", str(error)) from None


def _check_fitting(name: str, fitting: Fitting) -> None:
    key = f"instruments.{name}"
    if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,31}", name, re.ASCII):
        raise ScenarioError(key[:60], 'use up to 32 letters, digits, "-" and "_" in a name')
    check_model(name, fitting.model)
    if find_model(fitting.model).kind.whole_files and (fitting.output != "files" or fitting.capture):
        raise ScenarioError(f"{key}.output", f'a {fitting.model} writes files: use "files", and no capture')
    heights = fitting.heights_m
    if not 0 < len(heights) <= MAX_HEIGHTS or len(set(heights)) < len(heights):
        raise ScenarioError(f"{key}.heights_m", f"give from 1 to {MAX_HEIGHTS} different heights")
    try:
        parse_output(fitting.output)
    except ValueError as error:
        raise ScenarioError(f"{key}.output", str(error)) from None


def _check_among(key: str, word: str, what: str, known: Iterable[str]) -> None:
    if word not in known:
        raise ScenarioError(key, f"{word[:40]!r} is not {what}; {_advice(word, known)}")


def _advice(word: str, known: Iterable[str]) -> str:
    words = list(known)
    if near := difflib.get_close_matches(word.lower(), words, n=1):
        return f'did you mean "{near[0]}"?'
    return f"choose from {', '.join(words)}" if words else "the scenario has none"
