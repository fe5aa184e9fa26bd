"""The user's own alarms, judged on each reading: `alarm` and `alarm_no_data`."""

from dataclasses import astuple, dataclass
from math import isfinite, nan
from typing import Any

from flsd.config.alarms import AlarmSettings
from flsd.config.schema import suggestion
from flsd.config.station import StationConfig
from flsd.core.times import format_duration
from flsd.model.alerts import ALARM, ALARM_NO_DATA, NO_LONGER_WATCHED, Alert, Severity
from flsd.processing.health.debouncer import TimedDebouncer
from flsd.processing.health.lines import silence_limit_s
from flsd.processing.health.rules import Finding, Rule, graded
from flsd.processing.liveness.stage import LivenessStage
from flsd.processing.stage import Emit
from flsd_drivers.samples import Measurement

_MOST_NAMES = 64
_REMOVED = f"{NO_LONGER_WATCHED}: it was removed from the station file. This does not show that all is well"


@dataclass(slots=True)
class _Readings:
    """What one alarm has seen since the last start. Snapshots store its fields by position."""

    awaited: float | None = None
    """Since when a reading has been waited for, in station time."""
    latest: float | None = None
    """The time of the last reading."""
    verdict: str = ""


class AlarmRules(TimedDebouncer):
    """The stage that raises `alarm` and `alarm_no_data`, with the alarm's name as their subject."""

    name = "alarms"
    kinds = (Measurement,)

    def __init__(self, config: StationConfig, emit: Emit, liveness: LivenessStage | None = None) -> None:
        super().__init__(config, self._note)
        self._send = emit
        self._liveness = liveness or LivenessStage(config)
        self._alarms = config.alarms
        self._limits_s = {
            name: alarm.missing_s or silence_limit_s(config.sensors[alarm.sensor], self.limits)
            for name, alarm in self._alarms.items()
        }
        self._readings = {name: _Readings() for name in self._alarms}
        self._names: dict[str, set[str]] = {alarm.sensor: set() for alarm in self._alarms.values()}
        """The measurements that each sensor has given, to suggest one for a misspelt name."""
        self._active: dict[tuple[str, str], tuple[Severity, str, float | None]] = {}
        """The severity, detail and value that each active alert was last sent with."""
        self._now = 0.0

    def accept(self, sensor: str, sample: Measurement) -> None:
        names = self._names.get(sensor)
        if names is None:
            return
        if len(names) < _MOST_NAMES:
            names.update(sample.values)
        for name, alarm in self._alarms.items():
            if alarm.sensor == sensor and isfinite(value := sample.values.get(alarm.name, nan)):
                self._take(name, alarm, sample.time or 0.0, value)

    def tick(self, now: float) -> None:
        self._now = now
        super().tick(now)

    def look(self, now: float, span_s: float) -> None:
        replayed = self.system_state.clock == "capture"
        for name, alarm in self._alarms.items():
            readings = self._readings[name]
            # A replay has no capture of a sensor that is off, which says nothing about the station.
            if readings.awaited is None or (replayed and alarm.sensor in self.system_state.switched_off):
                readings.awaited = now
            if (quiet_s := now - readings.awaited) > self._limits_s[name]:
                detail = f"No {alarm.name} from {alarm.sensor} for {format_duration(quiet_s)}"
                finding = Finding("bad", detail + self._cause(alarm), round(quiet_s))
                self.judge(ALARM_NO_DATA, name, finding, now, span_s)
            elif readings.latest is not None:
                finding = Finding("good", f"{alarm.name} of {alarm.sensor} is read again")
                self.judge(ALARM_NO_DATA, name, finding, now, span_s)

    def rule(self, code: str, subject: str) -> Rule:
        alarm = self._alarms[subject]
        if code == ALARM:
            return Rule(alarm.hold_s, alarm.clear_s, alarm.in_maintenance)
        # Longer than the limit, so that a single reading does not clear it.
        return Rule(0, 1.25 * self._limits_s[subject])

    def severity(self, code: str, subject: str) -> Severity:
        """An alert clears with the severity that it had, so that those who were told hear of it."""
        active = self._active.get((code, subject))
        return active[0] if active else self._alarms[subject].severity

    def watches(self, code: str, subject: str) -> bool:
        return subject in self._alarms

    def resume(self, now: float) -> None:
        super().resume(now)
        self._now = now
        self._readings = {name: _Readings() for name in self._alarms}
        for (code, name), (severity, detail, value) in list(self._active.items()):
            if (wanted := self._alarms[name].severity) != severity:
                time = self.note_update(code, name, now)
                self._note(Alert(time, code, "update", wanted, detail=detail, subject=name, value=value))

    def unwatched_detail(self) -> str:
        return _REMOVED

    def snapshot(self) -> dict[str, Any]:
        return {
            **super().snapshot(),
            "readings": {name: astuple(each) for name, each in self._readings.items()},
            "active": [[*key, *sent] for key, sent in self._active.items()],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """An empty snapshot restores the state in which no alarm is active."""
        super().restore({"latches": [], "looked": None, "urgent": False} | snapshot)
        self._readings = {n: _Readings(*snapshot.get("readings", {}).get(n, ())) for n in self._alarms}
        self._active = {(code, name): tuple(sent) for code, name, *sent in snapshot.get("active", ())}

    def _take(self, name: str, alarm: AlarmSettings, time: float, value: float) -> None:
        readings = self._readings[name]
        span_s = 0.0 if readings.latest is None else time - readings.latest
        if span_s < 0:
            return  # A file is being read again.
        clear = not alarm.is_outside(value, alarm.hysteresis)
        finding = graded(alarm.is_outside(value), clear, alarm.describe(value), value)
        # A hold time is measured from the first reading of a run, and never across a gap.
        if finding.verdict != readings.verdict or span_s > self._limits_s[name]:
            self.judge(ALARM, name, Finding("between"), self._now, 0.0)
            span_s = 0.0
        self._readings[name] = _Readings(self._now, time, finding.verdict)
        self.judge(ALARM, name, finding, self._now, span_s)

    def _cause(self, alarm: AlarmSettings) -> str:
        if alarm.sensor in self.system_state.switched_off:
            return ": the sensor is switched off"
        if self._liveness.frozen(alarm.sensor):
            return ": the sensor repeats itself"
        names = self._names[alarm.sensor]
        if names and alarm.name not in names:
            return f": it gives other measurements; {suggestion(alarm.name, sorted(names))}"[:300]
        return ""

    def _note(self, alert: Alert) -> None:
        if alert.state == "cleared":
            self._active.pop((alert.code, alert.subject), None)
        else:
            self._active[alert.code, alert.subject] = (alert.severity, alert.detail, alert.value)
        self._send(alert)
