"""The alert that a fixed lidar has left level (NEDO guidebook, 4.1.2 and 6.1.2)."""

from math import isfinite, nan
from typing import Any

import numpy as np

from flsd.config.station import StationConfig
from flsd.model.alerts import CODES, Alert, State
from flsd.model.records.record import Record
from flsd.processing.ring import Ring
from flsd.processing.stage import HISTORY_S, LEAD_S, Emit, Stage
from flsd.processing.wind.statistics import moments
from flsd_drivers.samples import Beam, Measurement

_MEAN_S = 600.0
"""An inclinometer is noisier than the limit, and the moving head shakes it."""
_CLEARS_BELOW = 0.75
_AXES = ("roll", "pitch", "tilt")


class LevelStage(Stage):
    """The stage that raises `lidar_level`."""

    name = "level"
    kinds = (Beam, Measurement)

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        self._config = config
        self._emit = emit
        self._rings: dict[str, Ring] = {}
        self._latest: dict[str, int] = {}
        self._raised: set[str] = set()

    def accept(self, sensor: str, sample: Beam | Measurement) -> None:
        settings = self._config.sensors[sensor]
        if isinstance(sample, Beam):
            roll, pitch = settings.siting.level_reading_deg
            angles = (sample.roll - roll, sample.pitch - pitch, nan)
        elif settings.driver == "zx":
            angles = (nan, nan, sample.values.get("tilt", nan))
        else:
            return
        if sample.time is None or not any(map(isfinite, angles)):
            return
        time = sample.time - settings.mounting.fixed_offset_s
        if self._latest.get(sensor) == int(time):  # one reading a second is plenty
            return
        self._latest[sensor] = int(time)
        if sensor not in self._rings:
            self._rings[sensor] = Ring(round(HISTORY_S + LEAD_S), 4)
        self._rings[sensor].append((time, *angles))

    def close(self, record: Record) -> Record:
        if record.motion is None or record.motion.tilt_max is None or not isfinite(record.motion.tilt_max):
            for sensor, ring in self._rings.items():
                # Files may come late, so the newest readings are judged even if they are an interval old.
                rows = ring.between(record.start - HISTORY_S, record.end)
                if len(rows):
                    recent = rows[rows[:, 0] > rows[-1, 0] - _MEAN_S, 1:]
                    self._judge(sensor, moments(recent).mean.tolist(), record.end)
        return record

    def _judge(self, sensor: str, means: list[float], time: float) -> None:
        limits = self._config.scanning
        scanning = any(sensor in point.lidars for point in self._config.points.values())
        limit = limits.level_scanning_deg if scanning else limits.level_profiling_deg
        axis = int(np.nanargmax(np.abs(means)))
        off = round(abs(means[axis]), 6)
        state: State
        if sensor not in self._raised and off > limit:
            self._raised.add(sensor)
            state = "raised"
        elif sensor in self._raised and off <= _CLEARS_BELOW * limit:
            self._raised.remove(sensor)
            state = "cleared"
        else:
            return
        detail = (
            f"The {_AXES[axis]} of {sensor} is {means[axis]:+.3f} degrees from level; the limit is {limit:g}"
        )
        severity = CODES["lidar_level"].severity
        self._emit(Alert(time, "lidar_level", state, severity, detail=detail, subject=sensor, value=off))

    def forget(self, code: str, subject: str) -> None:
        if code == "lidar_level":
            self._raised.discard(subject)

    def snapshot(self) -> Any:
        return sorted(self._raised)

    def restore(self, snapshot: Any) -> None:
        self._raised = set(snapshot)
