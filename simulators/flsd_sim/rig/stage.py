"""A scenario's world and instruments, and the timeline that is played on them. No I/O and no clock."""

import heapq
import itertools
from collections import defaultdict
from dataclasses import replace

import numpy as np

from flsd_sim.instruments.faults import Faults
from flsd_sim.instruments.models import fit
from flsd_sim.rig.events import Event
from flsd_sim.rig.faults import FAULTS, Victims
from flsd_sim.rig.scenario import Scenario
from flsd_sim.world.world import World


class Stage:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.world = World(scenario.weather, scenario.site, seed=scenario.seed)
        self.instruments = {name: fit(name, each, self.world) for name, each in scenario.instruments.items()}
        self.victims = Victims(self.world)
        for each in self.instruments.values():
            each.faults.unpowered.buoy = self.victims.power_off
        self._waiting: list[tuple[float, int, Event, Event | None]] = []
        """With an ending comes the event that it ends."""
        self._in_force: defaultdict[tuple[str, str | None], list[Event]] = defaultdict(list)
        self._order = itertools.count()
        for event in scenario.events:
            self.schedule(event)

    def schedule(self, event: Event, ends: Event | None = None) -> None:
        """Raises ScenarioError if the event does not suit this buoy."""
        heapq.heappush(self._waiting, (event.at_s, next(self._order), self.scenario.aimed(event), ends))

    def advance(self, until: float) -> list[Event]:
        """Let everything before `until` happen. Returns what did, the ends of events among them."""
        happened = []
        while self._waiting and self._waiting[0][0] < until:
            _, _, due, ends = heapq.heappop(self._waiting)
            if event := self._among_others(due, ends):
                ending = self._strike(event) if event.fault else self._change_weather(event)
                if event.for_s and not event.mend:
                    self.schedule(replace(ending, at_s=event.at_s + event.for_s), event)
                happened.append(event)
        return happened

    def crossing(self, distance_m: float, start: float, end: float) -> float | None:
        """The first second at which the buoy is farther than this from where its anchor was laid."""
        times = np.arange(start, end, dtype=np.float64)
        outside = np.flatnonzero(np.hypot(*self.world.pose(times).position[:, :2].T) > distance_m)
        return float(times[outside[0]]) if len(outside) else None

    def _among_others(self, event: Event, ends: Event | None) -> Event | None:
        """What is to be done: of overlapping spells the latest holds, and each ends only itself."""
        if not event.fault:
            return event
        in_force = self._in_force[event.fault, event.sensor]
        if not event.mend:
            in_force.append(event)
        elif ends is None:
            in_force.clear()
        else:
            was_latest = bool(in_force) and in_force[-1] is ends
            in_force[:] = [each for each in in_force if each is not ends]
            if not was_latest:
                return None
            if in_force:
                return replace(in_force[-1], at_s=event.at_s, for_s=None)
        return event

    def _strike(self, event: Event) -> Event:
        assert event.fault
        fault = FAULTS[event.fault]
        sensor = self.instruments[event.sensor].faults if event.sensor else Faults()
        act = fault.end if event.mend else fault.begin
        act(fault.blow(event, event.at_s, self.victims, sensor))
        return Event(fault=event.fault, sensor=event.sensor, mend=True)

    def _change_weather(self, event: Event) -> Event:
        before = {key: float(self.world.timeline[key](event.at_s)) for key in event.weather}
        self.world.change(event.at_s, event.over_s or 0.0, **event.weather)
        return Event(weather=before, over_s=event.over_s)
