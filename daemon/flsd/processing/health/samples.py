"""The rules judged on raw samples, since records come too late or hide them: `sensor_frozen`, `capsize`."""

from math import acos, cos, degrees, radians, sin
from typing import Any

from flsd.config.station import StationConfig
from flsd.core.times import format_duration
from flsd.processing.health.attitudes import attitudes_after
from flsd.processing.health.debouncer import TimedDebouncer
from flsd.processing.health.rules import Finding, graded
from flsd.processing.liveness.stage import LivenessStage
from flsd.processing.stage import Emit
from flsd_drivers.samples import Motion, MotionBlock, Sample

_LONGEST_STEP_S = 2.0
"""The most time that one attitude counts for, so that a single outlier after a gap is no capsize."""

_CHANGING = Finding("good", "Its values change again")


def _down(roll: float, pitch: float) -> tuple[float, float, float]:
    roll, pitch = radians(roll), radians(pitch)
    return -sin(pitch), cos(pitch) * sin(roll), cos(pitch) * cos(roll)


class SampleRules(TimedDebouncer):
    """The stage that raises `sensor_frozen` and `capsize`."""

    name = "health_samples"
    kinds = (Motion, MotionBlock)

    def __init__(self, config: StationConfig, emit: Emit, liveness: LivenessStage | None = None) -> None:
        super().__init__(config, emit)
        self._liveness = liveness or LivenessStage(config)
        self._changes: dict[str, int] = {}
        """Each sensor's count of new values at the last look."""
        self._attitude_at: dict[str, float] = {}
        self._capsized: set[str] = set()
        """Sensors that have ever shown a capsize. The rest need no judging while they are upright."""
        self._masts = {
            name: _down(sensor.mounting.roll_deg, sensor.mounting.pitch_deg)
            for name, sensor in config.sensors.items()
        }
        self._capsize_cosine = cos(radians(self.limits.capsize_deg))

    def accept(self, sensor: str, sample: Sample) -> None:
        if isinstance(sample, (Motion, MotionBlock)) and not self.config.motion.fixed:
            for time, roll, pitch in attitudes_after(self._attitude_at.get(sensor), sample):
                self._take_attitude(sensor, time, roll, pitch)

    def look(self, now: float, span_s: float) -> None:
        for sensor in self.config.sensors:
            self.judge("sensor_frozen", sensor, self._frozen(sensor), now, span_s)

    def resume(self, now: float) -> None:
        super().resume(now)
        self._attitude_at.clear()

    def watches(self, code: str, subject: str) -> bool:
        by_motion = code == "capsize" or not self._liveness.judges(subject)
        return super().watches(code, subject) and not (by_motion and self.config.motion.fixed)

    def snapshot(self) -> dict[str, Any]:
        return {
            **super().snapshot(),
            "changes": dict(self._changes),
            "sighted": dict(self._attitude_at),
            "keeled": sorted(self._capsized),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._changes = dict(snapshot.get("changes", {}))
        self._attitude_at, self._capsized = dict(snapshot["sighted"]), set(snapshot["keeled"])

    def _take_attitude(self, sensor: str, time: float, roll: float, pitch: float) -> None:
        span_s = min(time - self._attitude_at.get(sensor, time), _LONGEST_STEP_S)
        self._attitude_at[sensor] = time
        (x, y, z), mast = _down(roll, pitch), self._masts[sensor]
        cosine = x * mast[0] + y * mast[1] + z * mast[2]
        if cosine < self._capsize_cosine or sensor in self._capsized:
            self._capsized.add(sensor)
            tilt, limit = degrees(acos(max(-1.0, min(1.0, cosine)))), self.limits.capsize_deg
            detail = f"The mast is {tilt:.0f} degrees from the vertical"
            self.judge(
                "capsize", sensor, graded(tilt > limit, tilt < 0.75 * limit, detail, tilt), time, span_s
            )

    def _frozen(self, sensor: str) -> Finding | None:
        before, self._changes[sensor] = self._changes.get(sensor), self._liveness.changes(sensor)
        frozen = self._liveness.frozen(sensor)
        for each in frozen:
            anemometer = each.quantity in ("anemometer", "vane")
            if each.still_s >= (self.limits.frozen_anemometer_s if anemometer else self.limits.frozen_s):
                detail = f"It has repeated the same {each.words} for {format_duration(each.still_s)}"
                return Finding("bad", detail, round(each.still_s))
        # That one of a sensor's readings changes says nothing for another that is being repeated.
        return _CHANGING if self._changes[sensor] != before and not frozen else None
