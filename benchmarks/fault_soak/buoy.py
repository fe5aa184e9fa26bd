"""The rig's side of a run: the world, the instruments with their faults, and the station file."""

import asyncio
import random
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.fault_soak.plan import END_S, INTERVAL_S, RADIUS_M, TOW_M, TOW_S, Plan
from benchmarks.fault_soak.simulation import START
from flsd_drivers.sources.chunk import Chunk
from flsd_drivers.sources.feed import Deliver, FeedSpec
from flsd_sim.captures import WINDOW_M
from flsd_sim.instruments.base import Fitting, Frame, Instrument
from flsd_sim.instruments.faults import Faults
from flsd_sim.instruments.line import over_the_line
from flsd_sim.instruments.models import fit
from flsd_sim.instruments.windcube import WindCube
from flsd_sim.rig.faults import FAULTS, Victims
from flsd_sim.station_file import merged, station_table, to_toml
from flsd_sim.truth import iso
from flsd_sim.world.conditions import Site, Weather
from flsd_sim.world.world import World

STATION = "buoy-1"
LINK = {"cell": {"url": "mqtt://127.0.0.1:1"}}
"""Like the sensors' sources, it is never opened."""
LAST_S = END_S + 30

_TURNED_DEG = 40.0
_WIDE_RADIUS_M = 5000.0
_FITTINGS = {
    "gnss": Fitting(model="nmea"),
    "gnss2": Fitting(model="nmea"),
    "compass": Fitting(model="nmea-compass", rate_hz=1),
    "imu": Fitting(model="microstrain", rate_hz=2),
    "lidar": Fitting(model="windcube", position_m=WINDOW_M, heights_m=(100.0,)),
    "weather": Fitting(model="nmea-weather", rate_hz=0.2),
}


class SimulatedBuoy:
    """One buoy in one run. Wind, heading and air keep changing, so a stale or misdated value shows."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.world = _world(plan)
        self.victims = Victims(self.world)
        names = [*plan.receivers, *["compass"] * plan.compass, "imu", "lidar", "weather"]
        self.instruments = {name: fit(name, _FITTINGS[name], self.world) for name in names}
        self._ports = {f"tcp://127.0.0.1:{port}": name for port, name in enumerate(names, 1)}
        for tow in plan.all("move_anchor"):
            self.world.mooring.drag(tow.at_s + 1, TOW_M / TOW_S, 0)
            self.world.mooring.drag(tow.at_s + 1 + TOW_S, 0)
        for event in sorted(plan.events, key=lambda each: each.at_s):
            assert event.fault is not None
            fault = FAULTS[event.fault]
            sensor = self.instruments[event.sensor].faults if event.sensor else Faults()
            fault.begin(fault.blow(event, event.at_s, self.victims, sensor))
            if event.for_s:
                fault.end(fault.blow(event, event.at_s + event.for_s, self.victims, sensor))
        self._turned_s = min((each.at_s for each in plan.all("turn_lidar", "dated_turn")), default=LAST_S)
        self._turned = fit("lidar", replace(_FITTINGS["lidar"], yaw_deg=_TURNED_DEG), self.world)
        self._turned.faults = self.instruments["lidar"].faults
        self._frames = {name: self._sent(name) if name in (plan.only or names) else [] for name in names}

    def anchor_m(self, time: float) -> tuple[float, float]:
        """North and east of the first anchor, where the mooring is laid at this time."""
        return TOW_M * self._is_done("move_anchor", time), 0.0

    def lidar(self, time: float) -> Instrument:
        """As it is mounted up to this time. Turned, its beams sample other air."""
        return self._turned if time > self._turned_s else self.instruments["lidar"]

    def mean_true_ti(self, start: float, end: float) -> float:
        """The mean TI of perfect lidars at rest, one at each place and heading that the hull had.

        Over two minutes these differ by up to 0.03 among themselves, as their beams sample other air.
        """
        lidar, found = self.lidar(end), []
        assert isinstance(lidar, WindCube)
        for time in np.linspace(start, end, 13):
            with patch.object(lidar, "at_rest", return_value=lidar.at_rest(time, time)):
                found += [row.ti for row in lidar.true_wind(start, end)]
        return float(np.mean(found))

    def station_file(self, time: float) -> str:
        """With the edits that have been made by this time."""
        sources = {self.instruments[name]: source for source, name in self._ports.items()}
        table = station_table(self.world, sources, STATION, INTERVAL_S)
        latitude, longitude = self.world.mooring.coordinates(np.array([self.anchor_m(time)]))
        wide = self.plan.commanded and not self._is_done("move_anchor", time)
        lidar: dict[str, Any] = {"yaw_deg": _TURNED_DEG * self._is_done("turn_lidar", time)}
        for turn in self.plan.all("dated_turn"):
            lidar["changes"] = [{"date_from": iso(START + turn.at_s), "yaw_deg": _TURNED_DEG}]
        changes = {
            "station": {"key_file": "../buoy.key"},
            "mooring": {
                "anchor": (float(latitude[0]), float(longitude[0])),
                "radius_m": _WIDE_RADIUS_M if wide else RADIUS_M,
            },
            "sensors": {"lidar": lidar},
            "links": LINK,
        }
        table = merged(table, changes)
        if self._is_done("rename_gnss", time):
            table["sensors"] = {("gps" if k == "gnss" else k): v for k, v in table["sensors"].items()}
        return to_toml(table)

    async def read_ports(self, specs: Sequence[FeedSpec], deliver: Deliver) -> None:
        """Hand a station what its instruments send, once a second."""
        loop = asyncio.get_running_loop()
        names = {spec.name: self._ports[spec.source] for spec in specs}
        places = {
            sensor: bisect_right(self._frames[name], (loop.time(), b"\xff")) for sensor, name in names.items()
        }
        for sensor, name in names.items():
            if header := self.instruments[name].header():
                await deliver(sensor, Chunk(header, first=True))
        while True:
            await asyncio.sleep(1)
            for sensor, name in names.items():
                frames, first = self._frames[name], places[sensor]
                last = places[sensor] = bisect_right(frames, (loop.time(), b"\xff"), first)
                if last > first:
                    await deliver(sensor, Chunk(b"".join(frame.data for frame in frames[first:last])))

    def _is_done(self, action: str, time: float) -> bool:
        return any(each.at_s <= time for each in self.plan.all(action))

    def _sent(self, name: str) -> list[Frame]:
        instrument, turned_s = self.instruments[name], self._turned_s if name == "lidar" else LAST_S
        frames = instrument.frames(0, turned_s)
        if turned_s < LAST_S:
            frames += self._turned.frames(turned_s, LAST_S)
        return over_the_line(instrument, frames)


def _world(plan: Plan) -> World:
    rng = random.Random(f"world {plan.seed}")
    speed, direction, heading = rng.uniform(7, 12), rng.uniform(0, 360), rng.uniform(0, 360)
    weather = Weather(wind_speed=speed, wind_direction=direction, hs_m=rng.uniform(1, 3), heading=heading)
    world = World(weather, Site(radius_m=RADIUS_M), seed=plan.seed, start=START)
    world.change(
        0,
        LAST_S,
        wind_speed=speed + 4,
        wind_direction=direction + 45,
        heading=heading + rng.choice([-150, 150]),
        air_temperature=19.0,
    )
    return world
