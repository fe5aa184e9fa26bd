"""The stages that a station file calls for, and the calls that run through all of them."""

import logging
from collections import defaultdict
from dataclasses import replace
from typing import Any

from flsd.config.station import StationConfig
from flsd.model.records.codec import tidy
from flsd.model.records.record import Record
from flsd.processing.currents import CurrentStage
from flsd.processing.health.alarms import AlarmRules
from flsd.processing.health.lines import LineRules
from flsd.processing.health.records import RecordRules
from flsd.processing.health.stages import health_stages
from flsd.processing.liveness.stage import LivenessStage
from flsd.processing.measurements import Measurements
from flsd.processing.mooring.positions import PositionStage
from flsd.processing.motion.stage import MotionStage
from flsd.processing.mounting.stage import MountingStage
from flsd.processing.scanning.stages import scanning_stages
from flsd.processing.stage import Emit, Refusals, Stage
from flsd.processing.wind.doubts import WindDoubtStage
from flsd.processing.wind.stages import wind_stages
from flsd_drivers.samples import Sample

log = logging.getLogger(__name__)


class Stages:
    """Dispatches calls to all stages. An exception in one is logged and flagged, and stops no other."""

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        self.record_rules = RecordRules(config, emit)
        self.liveness = LivenessStage(config)
        self.positions = PositionStage(config, emit, self.liveness)
        self._all: list[Stage] = [
            self.positions,
            *filter(None, [self.positions.traffic]),
            Measurements(config),
            CurrentStage(config),
            *wind_stages(config, emit),
            *scanning_stages(config, emit),
            self.liveness,
            *health_stages(config, emit, self.liveness),
            self.record_rules,
        ]
        self.motion = next(stage for stage in self._all if isinstance(stage, MotionStage))
        self.lines = next(stage for stage in self._all if isinstance(stage, LineRules))
        mounting = next(stage for stage in self._all if isinstance(stage, MountingStage))
        self._all.insert(self._all.index(mounting) + 1, WindDoubtStage(config, self.positions, self.motion))
        self.record_rules.mounting_findings = mounting.findings
        self._by_sample_type: dict[type, list[Stage]] = defaultdict(list)
        for stage in self._all:
            for kind in stage.kinds:
                self._by_sample_type[kind].append(stage)
        self._overriders = {
            method: [s for s in self._all if getattr(type(s), method) is not getattr(Stage, method)]
            for method in ("heard", "tick", "resume", "inform", "forget")
        }
        self._logged: set[tuple[str, type]] = set()
        self._faulty = False

    def fresh(self, sensor: str, sample: Sample, now: float, stamp: float | None) -> Sample | None:
        """The part of a sample that is not frozen, if any."""
        try:
            return self.liveness.fresh(sensor, sample, now, stamp)
        except Exception as error:
            self._fault(self.liveness, error)
            return sample

    def accept(self, sensor: str, sample: Sample) -> None:
        for stage in self._by_sample_type[type(sample)]:
            try:
                stage.accept(sensor, sample)
            except Exception as error:
                self._fault(stage, error)

    def heard(self, sensor: str, arrival: float, samples: int, refused: Refusals) -> None:
        for stage in self._overriders["heard"]:
            try:
                stage.heard(sensor, arrival, samples, refused)
            except Exception as error:
                self._fault(stage, error)

    def tick(self, now: float) -> None:
        for stage in self._overriders["tick"]:
            try:
                stage.tick(now)
            except Exception as error:
                self._fault(stage, error)

    def tell(self, method: str, *arguments: Any) -> None:
        """Call one of the rare methods on every stage that has it. This is too slow for the frequent ones."""
        for stage in self._overriders[method]:
            try:
                getattr(stage, method)(*arguments)
            except Exception as error:
                self._fault(stage, error)

    def forget(self, code: str, subject: str) -> None:
        self.tell("forget", code, subject)

    def close(self, record: Record) -> Record:
        for stage in self._all:
            try:
                record = stage.close(record)
            except Exception as error:
                self._fault(stage, error)
        if self._faulty:
            record = replace(record, flags=(*record.flags, "processing_error"))
            self._faulty = False
        return tidy(record)

    def snapshot(self) -> dict[str, Any]:
        snapshots = {}
        for stage in self._all:
            try:
                snapshots[stage.name] = stage.snapshot()
            except Exception as error:
                self._fault(stage, error)
        return {name: snapshot for name, snapshot in snapshots.items() if snapshot is not None}

    def restore(self, snapshots: dict[str, Any]) -> None:
        # An earlier release saved no alarms. One that recovery has raised unseen must be raised again.
        snapshots = {AlarmRules.name: {}} | snapshots
        for stage in self._all:
            if stage.name in snapshots:
                try:
                    stage.restore(snapshots[stage.name])
                except Exception as error:
                    self._fault(stage, error)

    def _fault(self, stage: Stage, error: Exception) -> None:
        self._faulty = True
        if (stage.name, type(error)) not in self._logged:
            self._logged.add((stage.name, type(error)))
            log.error("the %s stage failed", stage.name, exc_info=error)
