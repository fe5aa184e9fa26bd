"""The rules judged on raw samples, since records come too late or hide them: `sensor_frozen`, `capsize`."""

from dataclasses import astuple
from math import acos, cos, degrees, isfinite, radians, sin
from typing import Any
from zlib import crc32

import numpy as np

from flsd.config.station import StationConfig
from flsd.core.times import format_duration
from flsd.processing.health.attitudes import attitudes_after
from flsd.processing.health.debouncer import TimedDebouncer
from flsd.processing.health.repeats import HullMovement, Repeats
from flsd.processing.health.rules import Finding, graded
from flsd.processing.stage import Emit, Refusals
from flsd_drivers.samples import Beam, Fix, Floats, Measurement, Motion, MotionBlock, Wind

_LEAST_REPEATS = 10
_BEAM_CYCLE = 8
_SENTENCE_CYCLE = 2
"""An anemometer may send apparent and true wind in turn."""
_CALM_SPEED = 2.0
_LONGEST_STEP_S = 2.0
"""The most time that one attitude counts for, so that a single outlier after a gap is no capsize."""

_READINGS = {"attitude": "roll and pitch", "lidar": "wind", "anemometer": "wind", "fix": "time and position"}
_CHANGING = Finding("good", "Its values change again")


def _down(roll: float, pitch: float) -> tuple[float, float, float]:
    roll, pitch = radians(roll), radians(pitch)
    return -sin(pitch), cos(pitch) * sin(roll), cos(pitch) * cos(roll)


class SampleRules(TimedDebouncer):
    """The stage that raises `sensor_frozen` and `capsize`."""

    name = "health_samples"
    kinds = (Motion, MotionBlock, Beam, Wind, Measurement, Fix)

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        super().__init__(config, emit)
        self._runs: dict[str, dict[str, Repeats]] = {name: {} for name in config.sensors}
        self._swings: dict[str, HullMovement] = {}
        self._attitude_at: dict[str, float] = {}
        self._capsized: set[str] = set()
        """Sensors that have ever shown a capsize. The rest need no judging while they are upright."""
        self._masts = {
            name: _down(sensor.mounting.roll_deg, sensor.mounting.pitch_deg)
            for name, sensor in config.sensors.items()
        }
        self._capsize_cosine = cos(radians(self.limits.capsize_deg))

    def accept(self, sensor: str, sample: Motion | MotionBlock | Beam | Wind | Measurement | Fix) -> None:
        if isinstance(sample, Beam):
            self._take_profile(sensor, sample.time or 0.0, sample.radial_speed)
        elif isinstance(sample, Fix):
            self._run(sensor, "fix").change()
        elif isinstance(sample, Measurement):
            self._take_anemometer(sensor, sample.time or 0.0, sample.values)
        elif isinstance(sample, Wind):
            self._take_profile(sensor, sample.time or 0.0, sample.speed)
        elif not self.config.motion.fixed:
            for time, roll, pitch in attitudes_after(self._attitude_at.get(sensor), sample):
                self._take_attitude(sensor, time, roll, pitch)

    def heard(self, sensor: str, arrival: float, samples: int, refused: Refusals) -> None:
        if refused and "frozen" in refused:
            self._run(sensor, "fix").repeat(arrival)

    def look(self, now: float, span_s: float) -> None:
        for sensor, runs in self._runs.items():
            if runs:
                self.judge("sensor_frozen", sensor, self._frozen(runs), now, span_s)

    def resume(self, now: float) -> None:
        super().resume(now)
        self._attitude_at.clear()
        for runs in self._runs.values():
            for run in runs.values():
                run.first, run.changed = None, False

    def watches(self, code: str, subject: str) -> bool:
        by_motion = code == "capsize" or self._runs.get(subject, {}).keys() == {"attitude"}
        return super().watches(code, subject) and not (by_motion and self.config.motion.fixed)

    def snapshot(self) -> dict[str, Any]:
        runs = {name: {kind: astuple(run) for kind, run in each.items()} for name, each in self._runs.items()}
        return {
            **super().snapshot(),
            "runs": runs,
            "swings": {name: astuple(swing) for name, swing in self._swings.items()},
            "sighted": dict(self._attitude_at),
            "keeled": sorted(self._capsized),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        for name in self._runs:
            saved = snapshot["runs"].get(name, {})
            self._runs[name] = {kind: Repeats(list(recent), *rest) for kind, (recent, *rest) in saved.items()}
        self._swings = {name: HullMovement(*swing) for name, swing in snapshot["swings"].items()}
        self._attitude_at, self._capsized = dict(snapshot["sighted"]), set(snapshot["keeled"])

    def _run(self, sensor: str, kind: str) -> Repeats:
        runs = self._runs[sensor]
        return runs.get(kind) or runs.setdefault(kind, Repeats())

    def _take_profile(self, sensor: str, time: float, speeds: Floats) -> None:
        run, reading = self._run(sensor, "lidar"), crc32(speeds.tobytes())
        # In fog every profile is the same: empty.
        if reading not in run.recent or np.nan_to_num(speeds).any():
            run.add(time, reading, _BEAM_CYCLE)

    def _take_anemometer(self, sensor: str, time: float, values: dict[str, float]) -> None:
        speed = values.get("apparent_wind_speed", values.get("wind_speed"))
        if speed is None or not isfinite(speed):
            return
        direction = values.get("apparent_wind_direction", values.get("wind_direction", 0.0))
        run, reading = (
            self._run(sensor, "anemometer"),
            speed + 1000 * (direction if isfinite(direction) else 0),
        )
        if speed >= _CALM_SPEED:
            run.add(time, reading, _SENTENCE_CYCLE)
        else:
            run.change()

    def _take_attitude(self, sensor: str, time: float, roll: float, pitch: float) -> None:
        span_s = min(time - self._attitude_at.get(sensor, time), _LONGEST_STEP_S)
        self._attitude_at[sensor] = time
        swing = self._swings.get(sensor) or self._swings.setdefault(sensor, HullMovement())
        if swing.add(time, roll, pitch):
            self._run(sensor, "attitude").change()
        elif swing.rolling:
            self._run(sensor, "attitude").repeat(time)
        (x, y, z), mast = _down(roll, pitch), self._masts[sensor]
        cosine = x * mast[0] + y * mast[1] + z * mast[2]
        if cosine < self._capsize_cosine or sensor in self._capsized:
            self._capsized.add(sensor)
            tilt, limit = degrees(acos(max(-1.0, min(1.0, cosine)))), self.limits.capsize_deg
            detail = f"The mast is {tilt:.0f} degrees from the vertical"
            self.judge(
                "capsize", sensor, graded(tilt > limit, tilt < 0.75 * limit, detail, tilt), time, span_s
            )

    def _frozen(self, runs: dict[str, Repeats]) -> Finding | None:
        changing = [run for run in runs.values() if run.changed]
        for run in changing:
            run.changed = False
        for kind, run in runs.items():
            still_s = run.still_s
            limit_s = self.limits.frozen_anemometer_s if kind == "anemometer" else self.limits.frozen_s
            if run.repeats >= _LEAST_REPEATS and still_s >= limit_s and (run.was_moving or kind == "fix"):
                detail = f"It has repeated the same {_READINGS[kind]} for {format_duration(still_s)}"
                return Finding("bad", detail, round(still_s))
        # That one of a sensor's readings changes says nothing for another that is being repeated.
        doubted = any(run.repeats >= _LEAST_REPEATS for run in runs.values())
        return _CHANGING if changing and not doubted else None
