"""Turns fixes into watch-circle alerts, early warnings and each record's position row."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from flsd.config.station import StationConfig
from flsd.core.geodesy import Point, distance_m, metres_per_degree, offset_m, wrap
from flsd.model.alerts import Alert
from flsd.model.entries import SystemState
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.processing.liveness.stage import LivenessStage
from flsd.processing.mooring.receivers import Receivers
from flsd.processing.mooring.strays import on_track
from flsd.processing.mooring.swing import Swing
from flsd.processing.mooring.traffic import TrafficStage
from flsd.processing.mooring.watch import Watch
from flsd.processing.mooring.way import way_flag
from flsd.processing.ring import Ring
from flsd.processing.stage import LEAD_S, Emit, Stage
from flsd_drivers.samples import Fix, Floats

log = logging.getLogger(__name__)

_MAX_RATE_HZ = 20
_DISAGREE_M = 100.0
_DOUBTFUL_SHARE = 0.05
"""Of an interval's fixes, those that a second receiver may contradict in a glitch."""


def _with_vessels(alert: Alert, traffic: TrafficStage) -> Alert:
    try:
        return traffic.with_vessels(alert)
    except Exception:
        log.exception("the vessels near the buoy could not be listed")  # The alert must go all the same.
        return alert


class PositionStage(Stage):
    """The stage that picks a receiver, runs the mooring watch and averages each interval's fixes."""

    name = "positions"
    kinds = (Fix,)

    def __init__(self, config: StationConfig, emit: Emit, liveness: LivenessStage | None = None) -> None:
        self._liveness = liveness or LivenessStage(config)
        self._sensors = list(config.sensors)
        self._receivers = Receivers(config.sensors, _DISAGREE_M, emit, self._is_outside)
        self._fixes = Ring(int(_MAX_RATE_HZ * (config.station.interval_s + 2 * LEAD_S)), 5)
        self.traffic = traffic = TrafficStage(config.mooring, self._buoy) if config.mooring else None
        """A stage of its own, which the watch's alerts pass through."""
        self.watch: Watch | None = None
        if config.mooring and traffic:
            self.watch = Watch(config.mooring, lambda alert: emit(_with_vessels(alert, traffic)))
        self._swing = Swing(config.mooring, self.watch, emit) if config.mooring and self.watch else None
        self._mooring = config.mooring
        self.last: Fix | None = None
        self.way_flag = ""
        """For the wind of the interval that is being closed."""

    def accept(self, sensor: str, sample: Fix) -> None:
        fix = (sample.time or 0.0, sample.latitude, sample.longitude)
        if not self._receivers.prefers(sensor, fix):
            return
        self._fixes.append((*fix, self._sensors.index(sensor), self._receivers.contradicted))
        if self.watch is None or self.watch.judge(fix):
            self.last = sample
            if self._swing:
                self._swing.add(fix)

    def tick(self, now: float) -> None:
        self._receivers.tick(now)
        if self.watch and self._swing:
            self.watch.tick(now)
            self._swing.start_afresh_if_moved(now)

    def resume(self, now: float) -> None:
        self._receivers.resume()
        if self.watch and self._swing:
            self.watch.resume(now)
            self._swing.resume()

    def inform(self, facts: SystemState, now: float) -> None:
        if self.watch:
            self.watch.set_overrides(facts.orders)

    def forget(self, code: str, subject: str) -> None:
        if code == "sensors_disagree":
            self._receivers.forget(subject)

    def close(self, record: Record) -> Record:
        fixes = self._fixes.between(record.start, record.end)
        for span in self._liveness.used_repeats(("fix", "position", "track")):
            if span.sensor in self._sensors:
                repeated = (span.since <= fixes[:, 0]) & (fixes[:, 0] <= span.first)
                fixes = fixes[~(repeated & (fixes[:, 3] == self._sensors.index(span.sensor)))]
        self.way_flag = self._way_flag(record, fixes)
        if len(fixes):
            if fixes[:, 4].mean() > _DOUBTFUL_SHARE:
                record = replace(record, flags=(*record.flags, "position_doubtful"))
            return replace(record, position=self._row(fixes))
        return replace(record, position=PositionRow()) if self.watch or self.last else record

    def snapshot(self) -> Any:
        return {
            "last": self.last and [self.last.time, self.last.latitude, self.last.longitude],
            "receivers": self._receivers.snapshot(),
            "watch": self.watch and self.watch.snapshot(),
            "swing": self._swing and self._swing.snapshot(),
        }

    def restore(self, snapshot: Any) -> None:
        self.last = snapshot["last"] and Fix(*snapshot["last"])
        self._receivers.restore(snapshot["receivers"])
        if self.watch and self._swing and snapshot["watch"]:
            self.watch.restore(snapshot["watch"])
            self._swing.restore(snapshot["swing"])

    def _buoy(self) -> Point:
        """Where the buoy was last, or failing that its anchor."""
        assert self.watch is not None
        return (self.last.latitude, self.last.longitude) if self.last else self.watch.area.anchor

    def _is_outside(self, position: Point) -> bool:
        area = self.watch.area if self.watch else None
        return area is not None and area.outside_m(offset_m(area.anchor, position)) > 0

    def _way_flag(self, record: Record, fixes: Floats) -> str:
        if self._mooring is None or (record.clock == "capture" and self.last is None):
            return ""  # A replay need not be given the receiver's capture.
        if not len(fixes) and self.watch and self.watch.lost:
            return "no_position"
        times, metres = fixes[:, 0], fixes[:, 1:3]
        if len(fixes):
            origin, degrees = _relative(fixes)
            metres = degrees * metres_per_degree(origin[0])
            valid = on_track(times, metres)
            times, metres = times[valid], metres[valid]
        return way_flag(record, times, metres, self._mooring.position_lost_s)

    def _row(self, fixes: Floats) -> PositionRow:
        origin, degrees = _relative(fixes)
        metres = degrees * metres_per_degree(origin[0])
        valid = on_track(fixes[:, 0], metres)
        north, east = degrees[valid].mean(axis=0)
        mean = (origin[0] + north, wrap(origin[1] + east))
        sensor = self._sensors[int(np.bincount(fixes[:, 3].astype(int)).argmax())]
        if self.watch is None:
            return PositionRow(*mean, fixes=len(fixes), sensor=sensor)
        anchor = self.watch.area.anchor
        farthest = fixes[valid][np.hypot(*(metres[valid] + offset_m(anchor, origin)).T).argmax()]
        return PositionRow(
            *mean,
            distance_m(anchor, mean),
            len(fixes),
            distance_m(anchor, (farthest[1], farthest[2])),
            sensor,
        )


def _relative(fixes: Floats) -> tuple[Point, Floats]:
    """One fix, and the degrees north and east of it, which keeps a mean right across the date line."""
    origin: Point = (fixes[len(fixes) // 2, 1], fixes[len(fixes) // 2, 2])
    return origin, np.column_stack((fixes[:, 1] - origin[0], (fixes[:, 2] - origin[1] + 180) % 360 - 180))
