"""The stage that checks the station file's mounting against the data. It never changes a value."""

import zlib
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from math import exp
from typing import Any

import numpy as np

from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.processing.health.rules import Finding
from flsd.processing.motion.stage import CONTEXT_S, MARGIN_S, MotionStage
from flsd.processing.mounting.compass import CompassCheck, CompassObservation, reference_of
from flsd.processing.mounting.lidar import MEMORY_S, LidarMountingCheck, LidarObservation
from flsd.processing.mounting.model import HullMotion
from flsd.processing.mounting.proposal import Installation
from flsd.processing.mounting.search import OF_LIDAR, Signs, Stretch
from flsd.processing.stage import Stage
from flsd.processing.wind.cup.columns import without_doubtful_ti_cup
from flsd.processing.wind.stage import WindStage
from flsd.processing.wind.window import ENOUGH, Freedoms
from flsd_drivers.samples import Fix, Floats

Observation = LidarObservation | CompassObservation

observer: ContextVar[Callable[[Record, Observation], None] | None] = ContextVar("observer", default=None)
"""Set by `flsd calibrate`. A replay makes new pipelines as it goes, and this reaches all of them."""


class MountingStage(Stage):
    """Flags wind rows whose mounting does not fit, and leaves `findings` for the health rules."""

    name = "mounting"
    kinds = (Fix,)

    def __init__(self, config: StationConfig, motion: MotionStage, wind: WindStage) -> None:
        self._config, self._motion, self._wind = config, motion, wind
        interval_s = config.station.interval_s
        self._stretch_s = interval_s * max(int(CONTEXT_S // interval_s), 1)
        self._mountings = {name: sensor.mounting for name, sensor in config.sensors.items()}
        self._checks: dict[str, LidarMountingCheck | CompassCheck] = {}
        self._sources: dict[str, tuple[str, ...]] = {}
        """The sensors that each check rests on: motion sensor and compass, or the reference heading."""
        self._gnss: set[str] = set()
        self._compass = ""
        self._judged: set[str] = set()
        """The sensors whose checks learnt something from the latest stretch."""

    def accept(self, sensor: str, sample: Fix) -> None:
        self._gnss.add(sensor)

    def close(self, record: Record) -> Record:
        if not record.end % self._stretch_s:
            self._judged = set()
            if self._motion.platform.moving and record.motion and "maintenance" not in record.flags:
                self._observe(replace(record, start=record.end - self._stretch_s, duration_s=self._stretch_s))
        compass = self._checks.get(self._compass)
        everywhere = ("heading_mismatch",) if isinstance(compass, CompassCheck) and compass.is_wrong else ()
        rows = []
        for row in record.wind:
            check = self._checks.get(row.sensor)
            flags = check.flags if isinstance(check, LidarMountingCheck) else ()
            flags += everywhere if row.sensor in self._config.sensors else ()
            if flags and row.speed is not None:
                row = replace(row, flags=tuple(dict.fromkeys((*row.flags, *flags))))
            rows.append(row)
        return replace(record, wind=tuple(without_doubtful_ti_cup(rows)))

    def findings(self) -> dict[str, Finding]:
        """By sensor, for the `mounting_mismatch` alert."""
        return {name: self._checks[name].finding() for name in sorted(self._judged)}

    def snapshot(self) -> Any:
        checks = {
            name: [self._sources[name], self._survey(name, self._sources[name]), check.snapshot()]
            for name, check in self._checks.items()
        }
        state = {"compass": self._compass, "gnss": sorted(self._gnss), "judged": sorted(self._judged)}
        return {"checks": checks, **state}

    def restore(self, snapshot: Any) -> None:
        for name, (sources, survey, saved) in snapshot["checks"].items():
            # What was learnt under other survey values says nothing of these.
            if survey == self._survey(name, sources):
                self._check(name, tuple(sources)).restore(saved)
        self._compass = snapshot["compass"]
        self._gnss.update(snapshot["gnss"])
        self._judged = self._checks.keys() & snapshot["judged"]

    def _survey(self, name: str, sources: tuple[str, ...]) -> int:
        return zlib.crc32(repr([self._mountings.get(each) for each in (name, *sources)]).encode())

    def _check(self, name: str, sources: tuple[str, ...]) -> Any:
        """The check of a lidar, given its motion sensor and compass, or of a compass, given its reference."""
        if self._sources.get(name) != sources:
            self._sources[name] = sources
            if len(sources) == 1:
                self._checks[name] = CompassCheck(name, sources[0], self._mountings[name])
            else:
                installation = Installation(name, sources[0], sources[1], self._mountings)
                self._checks[name] = LidarMountingCheck(installation, self._config.wind.offset_search_s)
        return self._checks[name]

    def _observe(self, stretch: Record) -> None:
        platform = self._motion.platform
        if platform.trace is None or stretch.motion is None:
            return
        span = platform.trace.span(stretch.start, stretch.end)
        headings = {
            name: heading[span]
            for name, heading in platform.headings.items()
            if np.isfinite(heading[span]).mean() >= ENOUGH
        }
        self._compass = next(iter(headings), self._compass)
        seen: list[Observation] = [*self._compare_headings(headings)]
        has_tilt = stretch.motion.sensor and "tilt_apparent" not in stretch.motion.flags
        if headings and has_tilt and self._config.wind.compensation:
            lidars = dict.fromkeys(row.sensor for row in stretch.wind if row.speed is not None)
            seen += filter(None, (self._fit_lidar(name, stretch.motion.sensor, stretch) for name in lidars))
        if tell := observer.get():
            for each in seen:
                tell(stretch, each)

    def _compare_headings(self, headings: dict[str, Floats]) -> list[CompassObservation]:
        if len(headings) < 2:
            return []
        tilting = [name for name in headings if self._motion.platform.sensors[name].has_attitude.any()]
        reference = reference_of({name: self._mountings[name] for name in headings}, self._gnss, tilting)
        if isinstance(self._checks.get(reference), CompassCheck):
            del self._checks[reference], self._sources[reference]
        found = []
        for name in (each for each in headings if each != reference):
            if seen := CompassObservation.of(name, reference, headings, self._mountings[name]):
                self._check(name, (reference,)).observe(seen, exp(-self._stretch_s / MEMORY_S))
                self._judged.add(name)
                found.append(seen)
        return found

    def _fit_lidar(self, name: str, motion_sensor: str, stretch: Record) -> LidarObservation | None:
        if (timed := self._wind.timed_beams(name, stretch)) is None:
            return None
        check: LidarMountingCheck = self._check(name, (motion_sensor, self._compass))
        installation = check.installation

        @lru_cache(maxsize=1)
        def hull_motion(signs: Signs) -> HullMotion | None:
            owned = {
                sensor: [s for s in signs if installation.owner(s) == sensor] for sensor in self._mountings
            }
            trace = self._motion.trace_if_reversed(stretch, owned) if signs else self._motion.platform.trace
            if trace is None:
                return None
            trace = trace.cut(stretch.start - MARGIN_S, np.inf)
            freedoms = Freedoms.known_in(trace, trace.span(stretch.start, stretch.end))
            return HullMotion(trace, freedoms) if freedoms.heading and freedoms.heave else None

        def motion_with(signs: Signs) -> HullMotion | None:
            return hull_motion(tuple(sign for sign in signs if sign not in OF_LIDAR))

        if motion_with(check.evidence.signs) is None:
            return LidarObservation(installation, why_not="attitude, heading or heave is not measured")
        beams, offset_s = timed
        if "stamps_coarse" in beams.flags:
            return LidarObservation(installation, why_not="the lidar's stamps are too coarse")
        compass = self._mountings[self._compass]
        # A second heading shows a deviation better than the beams do.
        alone = self._compass not in self._judged
        seen = check.observe(
            Stretch(beams, motion_with, compass), offset_s, stretch.duration_s, judges_compass=alone
        )
        if seen.fit:
            self._judged.add(name)
        return seen
