"""The stage that merges all motion sensors into one trace of the platform, for the stages after it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flsd.config.station import StationConfig
from flsd.model.alerts import CODES, Alert, State
from flsd.model.records.motion import MotionRow
from flsd.model.records.record import Record
from flsd.processing.motion.agreement import Difference, worst_difference
from flsd.processing.motion.apparent_gravity import with_true_tilt
from flsd.processing.motion.corrections import with_reversed
from flsd.processing.motion.envelope import envelope
from flsd.processing.motion.history import MotionHistory
from flsd.processing.motion.trace import Readings, Trace, grid_between, merged, preferred, read, trace_of
from flsd.processing.stage import LEAD_S, Emit, Stage
from flsd_drivers.samples import Floats, Motion, MotionBlock

MARGIN_S = 60.0
"""Motion from this long before a window lets filters settle."""
CONTEXT_S = 600.0
"""However short the interval, the lidar's clock and mean profile are judged over this long."""
_CLEARS_BELOW = 0.7


@dataclass(frozen=True)
class Platform:
    """How the platform moved around one interval."""

    moving: bool = False
    """If not, lidars and anemometers are fixed, and their yaw is from north."""
    trace: Trace | None = None
    """Of the origin of `position_m`; None if no sensor gave anything."""
    sensors: dict[str, Trace] = field(default_factory=dict)
    headings: dict[str, Floats] = field(default_factory=dict)
    """Each sensor's own, on the trace's grid and in order of preference."""


class MotionStage(Stage):
    """Merges the motion sensors, adds the motion row, and raises `sensors_disagree`."""

    name = "motion"
    kinds = (Motion, MotionBlock)

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        self._config = config
        self._emit = emit
        interval = config.station.interval_s
        self._back_s = max(config.waves.window_s, max(interval, CONTEXT_S) + LEAD_S) + MARGIN_S
        # A live record closes min(45 s, half an interval) after its end. Looking less far, and no further
        # in a replay, makes the two agree.
        self._ahead_s = 0.8 * min(45.0, interval / 2)
        self._histories: dict[str, MotionHistory] = {}
        self._expects_attitude = any(sensor.protocol.attitude for sensor in config.sensors.values())
        self.seen = self._expects_attitude
        """A sensor has given an attitude or a heading, so the platform is known to move."""
        self._has_moved: set[str] = set()
        self._disagree = False
        self.platform = Platform()
        """Of the interval that is being closed."""

    def accept(self, sensor: str, sample: Motion | MotionBlock) -> None:
        if sensor not in self._histories:
            span_s = 1.1 * (self._back_s + LEAD_S)
            self._histories[sensor] = MotionHistory(self._config.sensors[sensor].mounting, span_s)
        self._histories[sensor].add(sample)

    def close(self, record: Record) -> Record:
        self.platform = Platform()  # what later stages see if this one fails
        start, end = record.end - self._back_s, record.end + self._ahead_s
        settings = self._config.motion
        channels = self._channels(start, end)
        self._expects_attitude |= any("roll" in each and "pitch" in each for each in channels.values())
        self.seen |= self._expects_attitude or any("heading" in each for each in channels.values())
        moving = self.seen and not settings.fixed
        if not channels:
            self.platform = Platform(moving)
            return replace(record, motion=MotionRow(flags=("no_data",))) if self.seen else record
        grid = grid_between(start, end)
        readings = self._read(channels, grid)
        self._has_moved |= {name for name, each in readings.items() if each.has_moved}
        self.platform, trace, readings = self._merged(readings, grid, moving)
        span = trace.span(record.start, record.end)
        self._judge(worst_difference(readings, span, settings), record.end)
        sensors = {name: each.without_peaks() for name, each in self.platform.sensors.items()}
        self.platform = replace(self.platform, trace=trace.without_peaks(), sensors=sensors)
        return replace(record, motion=self._row(trace, readings, span))

    def trace_if_reversed(self, record: Record, signs: Mapping[str, Collection[str]]) -> Trace | None:
        """The motion around an interval, had each sensor sent those signs the other way round."""
        start, end = record.start - MARGIN_S, record.end + self._ahead_s
        channels = {
            name: with_reversed(each, signs[name], self._config.sensors[name].mounting)
            for name, each in self._channels(start, end).items()
        }
        grid = grid_between(start, end)
        return self._merged(self._read(channels, grid), grid, True)[1] if channels else None

    def forget(self, code: str, subject: str) -> None:
        if (code, subject) == ("sensors_disagree", "motion"):
            self._disagree = False

    def snapshot(self) -> Any:
        return {
            "attitude": self._expects_attitude,
            "seen": self.seen,
            "moved": sorted(self._has_moved),
            "disagree": self._disagree,
            "sensors": list(self._config.sensors),
        }

    def restore(self, snapshot: Any) -> None:
        self._disagree = snapshot["disagree"]
        # If a sensor has been taken out of the station file, the platform may no longer be a moving one.
        if set(snapshot["sensors"]) <= self._config.sensors.keys():
            self._expects_attitude |= snapshot["attitude"]
            self.seen |= snapshot["seen"]
        self._has_moved = set(snapshot["moved"])

    def _channels(self, start: float, end: float) -> dict[str, dict[str, Floats]]:
        """Of each sensor that has any, in the order of the station file."""
        names = filter(self._histories.__contains__, self._config.sensors)
        return {name: found for name in names if (found := self._histories[name].between(start, end))}

    def _read(self, channels: dict[str, dict[str, Floats]], grid: Floats) -> dict[str, Readings]:
        """Empties `channels` as it goes, to save memory."""
        settings = self._config.motion
        return {
            name: read(channels.pop(name), grid, settings, name in self._has_moved) for name in [*channels]
        }

    def _merged(
        self, readings: dict[str, Readings], grid: Floats, moving: bool
    ) -> tuple[Platform, Trace, dict[str, Readings]]:
        """The platform, its trace, and the readings as they were used."""
        low_cut_hz = self._config.motion.low_cut_hz
        for name in readings:  # In place, to free the gyros' rates, which nothing needs after this.
            readings[name] = with_true_tilt(readings[name], low_cut_hz) if moving else readings[name]
            readings[name] = replace(readings[name], rate=np.empty((3, 0)))
        headings = {name: each.heading for name, each in readings.items()}
        heading = preferred(headings.values())
        # A tilt that is known to be false is the last choice.
        readings = dict(sorted(readings.items(), key=lambda each: each[1].tilt_flag == "tilt_apparent"))
        attitude = preferred(each.attitude for each in readings.values())
        sensors = {
            name: trace_of(each, grid, attitude, heading, low_cut_hz) for name, each in readings.items()
        }
        trace = merged([self._at_origin(name, each) for name, each in sensors.items()])
        return Platform(moving, trace, sensors, headings), trace, readings

    def _at_origin(self, name: str, trace: Trace) -> Trace:
        return trace.moved_to(-np.array(self._config.sensors[name].mounting.position_m))

    def _row(self, trace: Trace, readings: dict[str, Readings], span: slice) -> MotionRow:
        row = envelope(trace, span, self._config.motion.envelope)
        tilting = {name: int(np.isfinite(each.attitude[0, span]).sum()) for name, each in readings.items()}
        pointing = {name: int(np.isfinite(each.heading[span]).sum()) for name, each in readings.items()}
        share = float(trace.has_attitude[span].mean())
        anything = any(tilting.values()) or any(pointing.values()) or np.isfinite(trace.heave[span]).any()
        sensors = self._config.sensors
        attitude_sensors = [
            name for name in sensors if name in self._has_moved or sensors[name].protocol.attitude
        ]
        first = tilting.get(attitude_sensors[0], 0) / (span.stop - span.start) if attitude_sensors else share
        due = {
            "no_data": not anything,
            "gaps": anything and self._expects_attitude and share < 0.99,
            "frozen": trace.frozen[span].any(),
            "unsettled": trace.unsettled[span].any(),
            "fallback": share - first > 0.01,
            "disagree": self._disagree,
            "no_heading": anything and not any(pointing.values()),
        }
        counts = tilting if any(tilting.values()) else pointing
        used = next((name for name, count in counts.items() if 2 * count > max(counts.values())), "")
        if used and readings[used].tilt_flag:
            due[readings[used].tilt_flag] = True
        return replace(
            row, sensor=used, flags=(*(flag for flag, is_due in due.items() if is_due), *row.flags)
        )

    def _judge(self, worst: Difference | None, now: float) -> None:
        if worst is None or (worst.excess >= _CLEARS_BELOW if self._disagree else worst.excess <= 1):
            return
        self._disagree = not self._disagree
        state: State = "raised" if self._disagree else "cleared"
        severity = CODES["sensors_disagree"].severity
        self._emit(
            Alert(
                now,
                "sensors_disagree",
                state,
                severity,
                detail=str(worst),
                subject="motion",
                value=worst.rms_deg,
            )
        )
