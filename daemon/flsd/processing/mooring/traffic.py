"""Remembers the vessels that came near the buoy, and names them in the watch circle's alerts."""

import math
from collections.abc import Callable, Iterable
from dataclasses import astuple, replace
from typing import Any, NamedTuple

from flsd.config.mooring import MooringSettings
from flsd.core.geodesy import Point, distance_m
from flsd.model.alerts import Alert
from flsd.model.records.codec import tidy
from flsd.model.vessels import NearbyVessel
from flsd.processing.stage import Stage
from flsd_drivers.samples import Vessel

_CODES = ("watch_warning", "watch_breach")
_MOST_VESSELS, _MOST_NAMES = 32, 500
_REPORTS_TO_A_WINDOW = 15
_NAMED_AT_FIRST, _NAMED_IN_ALL = 5, 8


class _Sighting(NamedTuple):
    until: float
    """When it is forgotten."""
    vessel: NearbyVessel


class TrafficStage(Stage):
    """The stage that keeps each vessel's closest approach within the last `vessels_before_s` of running."""

    name = "traffic"
    kinds = (Vessel,)

    def __init__(self, settings: MooringSettings, buoy: Callable[[], Point]) -> None:
        self._settings = settings
        self._buoy = buoy
        self._sightings: dict[int, list[_Sighting]] = {}
        """By MMSI. Each is later and farther off than the one before, and takes over after it."""
        self._names: dict[int, str] = {}
        """The most recently heard last."""
        self._named: dict[str, list[NearbyVessel]] = {}
        """By active alert. Its updates go on naming them, because shore shows only the newest."""
        self._now: float | None = None

    def accept(self, sensor: str, sample: Vessel) -> None:
        if sample.aid:
            return
        if sample.name:
            self._note_name(sample.mmsi, sample.name)
        if math.isnan(sample.latitude):
            return
        position, time = (sample.latitude, sample.longitude), sample.time or 0.0
        apart_m = distance_m(self._buoy(), position)
        if apart_m <= self._settings.vessels_within_m:
            vessel = NearbyVessel(sample.mmsi, time // 1, *position, apart_m, "", sample.speed, sample.course)
            self._note(_Sighting(time + self._settings.vessels_before_s, tidy(vessel)))

    def with_vessels(self, alert: Alert) -> Alert:
        """The alert with the vessels that were near, if it is one of the watch circle's."""
        if alert.code not in _CODES:
            return alert
        named = self._named.pop(alert.code, [])
        if alert.state == "cleared":
            return alert
        self._forget_before(alert.time)
        near = _nearest_first(each[0].vessel for each in self._sightings.values())
        if alert.state == "raised":
            # Those of the warning count too: a slow drift may take long to reach the boundary.
            candidates = _nearest_first([*self._named.get("watch_warning", ()), *near])
            vessels = named = _distinct(candidates, _NAMED_AT_FIRST)
        else:
            vessels = _distinct([*named, *near], _NAMED_IN_ALL)
        if not vessels:
            return alert
        self._named[alert.code] = [self._with_name(each) for each in named]
        vessels = [self._with_name(each) for each in vessels]
        words = ", ".join(each.in_words() for each in vessels)
        return replace(alert, detail=f"{alert.detail}; vessels near: {words}", vessels=tuple(vessels))

    def tick(self, now: float) -> None:
        self._now = now

    def resume(self, now: float) -> None:
        # Time spent off does not count: the collision that parted the mooring may have cut the power too.
        gap_s = 0.0 if self._now is None else now - self._now
        for sightings in self._sightings.values():
            sightings[:] = [_Sighting(until + gap_s, vessel) for until, vessel in sightings]
        self._now = now

    def snapshot(self) -> Any:
        if not (self._sightings or self._names or self._named):
            return None
        return {
            "now": self._now,
            "sightings": [[s.until, *astuple(s.vessel)] for each in self._sightings.values() for s in each],
            "names": list(self._names.items()),
            "named": {code: list(map(astuple, vessels)) for code, vessels in self._named.items()},
        }

    def restore(self, snapshot: Any) -> None:
        self._now, self._names, self._sightings = snapshot["now"], dict(snapshot["names"]), {}
        for until, *values in snapshot["sightings"]:
            vessel = NearbyVessel(*values)
            self._sightings.setdefault(vessel.mmsi, []).append(_Sighting(until, vessel))
        self._named = {code: [NearbyVessel(*v) for v in each] for code, each in snapshot["named"].items()}

    def _note(self, new: _Sighting) -> None:
        self._forget_before(new.vessel.time)
        sightings = self._sightings.setdefault(new.vessel.mmsi, [])
        while sightings and sightings[-1].vessel.distance_m >= new.vessel.distance_m:
            sightings.pop()
        step_s = self._settings.vessels_before_s / _REPORTS_TO_A_WINDOW
        if not sightings or new.until - sightings[-1].until >= step_s:
            sightings.append(new)
        if len(self._sightings) > _MOST_VESSELS:
            del self._sightings[max(self._sightings, key=lambda m: self._sightings[m][0].vessel.distance_m)]

    def _forget_before(self, time: float) -> None:
        kept = {mmsi: [s for s in each if s.until >= time] for mmsi, each in self._sightings.items()}
        self._sightings = {mmsi: each for mmsi, each in kept.items() if each}

    def _note_name(self, mmsi: int, name: str) -> None:
        self._names.pop(mmsi, None)
        self._names[mmsi] = name
        if len(self._names) > _MOST_NAMES:
            del self._names[next(each for each in self._names if each not in self._sightings)]

    def _with_name(self, vessel: NearbyVessel) -> NearbyVessel:
        return replace(vessel, name=self._names.get(vessel.mmsi, vessel.name))


def _nearest_first(vessels: Iterable[NearbyVessel]) -> list[NearbyVessel]:
    return sorted(vessels, key=lambda vessel: (vessel.distance_m, vessel.mmsi))


def _distinct(vessels: list[NearbyVessel], most: int) -> list[NearbyVessel]:
    """The first few vessels, each as it is first listed, and then put in order of distance."""
    found: dict[int, NearbyVessel] = {}
    for vessel in vessels:
        found.setdefault(vessel.mmsi, vessel)
    return _nearest_first(list(found.values())[:most])
