"""The rules on each sensor's data flow: `sensor_silent`, `sensor_noisy` and `sensor_flooding`."""

from dataclasses import astuple, dataclass
from typing import Any, Literal

from flsd.config.health import HealthSettings
from flsd.config.sensors import SensorSettings
from flsd.config.station import StationConfig
from flsd.core.times import format_duration
from flsd.processing.health.debouncer import TimedDebouncer
from flsd.processing.health.rules import Finding, graded
from flsd.processing.stage import Emit, Refusals
from flsd_drivers.samples import Fix
from flsd_drivers.sources.address import FilesAddress, parse_source

_NOT_NOISE = {
    "no_fix": "it has no fix",
    "frozen": "it repeats its last fix",
    "repeated": "it repeats itself",
    "no_sample": "frames arrive, but none holds a reading that the driver reads",
    "status": "it marks its readings as bad",
    "future": "its stamps are in the future",
    "driver": "its driver fails",
}
"""Reasons for rejecting a frame that arrived intact, which do not count as line noise."""
_WINDOWS = 3
"""`noisy_s` takes this many windows, so that no single burst raises the alert."""
_LEAST_FRAMES = 20
_CLEAN_SHARE = 0.25
_MISSED_POLLS = 3
_REASON_HOLDS_S = 30.0
"""Many sensors send frames that hold no reading. For this long those hide no other reason."""

_HEARD = Finding("good", "It gives samples again")
_IN_BUDGET = Finding("good", "It keeps to its input budget again")
_CLEAN = Finding("good", "Its output is readable again")


def silence_limit_s(sensor: SensorSettings, limits: HealthSettings) -> float:
    """How long a sensor may give no sample before it counts as silent."""
    allowed = [sensor.longest_silence_s, limits.silent_s]
    if sensor.silence_s is None:
        allowed.append(_MISSED_POLLS * getattr(sensor.options, "poll_s", 0.0))
        if sensor.source and isinstance(parse_source(sensor.source, sensor.protocol), FilesAddress):
            allowed.append(limits.silent_files_s)
    return max(allowed)


@dataclass(slots=True)
class _Line:
    receiver: bool | None = None
    """It is a GNSS receiver; None until it has said anything."""
    awaited: float | None = None
    """Since when a sample has been waited for."""
    working: bool = False
    """That wait began with a sample, and not with a start."""
    refusal: str = ""
    """The latest reason since then."""
    refused: float = 0.0
    window_s: float = 0.0
    samples: int = 0
    unreadable: int = 0


class LineRules(TimedDebouncer):
    """The stage that raises `sensor_silent`, `sensor_noisy` and `sensor_flooding`."""

    name = "health_lines"
    kinds = (Fix,)

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        super().__init__(config, emit)
        self._lines = {name: _Line() for name in config.sensors}
        self._limits_s = {name: silence_limit_s(each, self.limits) for name, each in config.sensors.items()}
        self._fixed_at: float | None = None

    def accept(self, sensor: str, sample: Fix) -> None:
        self._lines[sensor].receiver = True
        self._fixed_at = sample.time

    def heard(self, sensor: str, arrival: float, samples: int, refused: Refusals) -> None:
        line = self._lines[sensor]
        if "no_sample" in refused:
            if line.refusal in ("", "no_sample") or arrival - line.refused > _REASON_HOLDS_S:
                line.refusal, line.refused = "no_sample", arrival
        elif refused:
            line.refusal, line.refused = max(refused, key=refused.__getitem__), arrival
            line.unreadable += sum(count for why, count in refused.items() if why not in _NOT_NOISE)
            if "no_fix" in refused:
                line.receiver = True
        if samples:
            line.awaited, line.working, line.refusal = arrival, True, ""
            line.samples += samples
            line.receiver = line.receiver or False

    def flow(self, name: str, now: float) -> Literal["ok", "waiting", "no_samples", "silent"]:
        """Whether a sensor gives samples, and if not, whether anything else arrives."""
        line = self._lines[name]
        if line.awaited is None or now - line.awaited <= self._limits_s[name]:
            return "ok" if line.working else "waiting"
        return "no_samples" if self._recent_refusal(name, line, now) else "silent"

    def look(self, now: float, span_s: float) -> None:
        for name, line in self._lines.items():
            if name in self.system_state.switched_off:
                self._lines[name] = _Line(line.receiver)
                continue
            if line.awaited is None:
                line.awaited = now
            self.judge("sensor_silent", name, self._silence(name, line, now - line.awaited, now), now, span_s)
            flooding = name in self.system_state.flooding
            self.judge("sensor_flooding", name, self._flood(name) if flooding else _IN_BUDGET, now, span_s)
            if flooding:
                line.window_s, line.samples, line.unreadable = 0.0, 0, 0
                continue
            line.window_s += span_s
            window_s = self.limits.noisy_s / _WINDOWS
            if line.window_s >= window_s and line.samples + line.unreadable >= _LEAST_FRAMES:
                self.judge("sensor_noisy", name, self._noise(line), now, window_s)
                line.window_s, line.samples, line.unreadable = 0.0, 0, 0

    def resume(self, now: float) -> None:
        super().resume(now)
        self._lines = {name: _Line(line.receiver) for name, line in self._lines.items()}
        self._fixed_at = None

    def snapshot(self) -> dict[str, Any]:
        lines = {name: list(astuple(line)) for name, line in self._lines.items()}
        return {**super().snapshot(), "lines": lines, "fixed_at": self._fixed_at}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._lines = {name: _Line(*snapshot["lines"].get(name, ())) for name in self._lines}
        self._fixed_at = snapshot["fixed_at"]

    def _flood(self, name: str) -> Finding:
        budget = self.config.sensors[name].budget_bytes_per_s
        detail = f"It is flooding: it sends over {budget:.0f} bytes a second, and most are dropped"
        return Finding("bad", detail, budget)

    def _recent_refusal(self, name: str, line: _Line, now: float) -> str:
        return line.refusal if now - line.refused < self._limits_s[name] / 2 else ""

    def _silence(self, name: str, line: _Line, quiet_s: float, now: float) -> Finding | None:
        if quiet_s <= self._limits_s[name]:
            return _HEARD if line.working else None
        refusal = self._recent_refusal(name, line, now)
        if refusal in ("frozen", "repeated") or self._is_position_lost(name, line, now):
            return None  # reported by sensor_frozen or position_lost
        cause = "nothing arrives"
        if refusal:
            cause = _NOT_NOISE.get(refusal, f"what arrives is unreadable ({refusal})")
        return Finding("bad", f"No sample for {format_duration(quiet_s)}: {cause}", round(quiet_s))

    def _is_position_lost(self, name: str, line: _Line, now: float) -> bool:
        """Whether this is a receiver on a mooring where no other gives a position either."""
        receiver = (
            self.config.sensors[name].driver in ("nmea", "ubx") if line.receiver is None else line.receiver
        )
        if self.config.mooring is None or not receiver:
            return False
        return self._fixed_at is None or now - self._fixed_at > self._limits_s[name] / 2

    def _noise(self, line: _Line) -> Finding | None:
        if not line.samples:
            return None  # reported by sensor_silent
        if not line.unreadable:
            return _CLEAN
        share, limit = 100 * line.unreadable / (line.unreadable + line.samples), self.limits.noisy_pct
        detail = f"{line.unreadable} frames were unreadable for {line.samples} samples ({share:.0f} %)"
        return graded(share > limit, share < _CLEAN_SHARE * limit, detail, share)
