"""Turns findings into alerts, with delays so that an intermittent fault does not flood the operator."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from typing import Any

from flsd.config.station import StationConfig
from flsd.model.alerts import CODES, Alert, Severity, State
from flsd.model.entries import SystemState
from flsd.processing.health.rules import Finding, Rule, rules_for
from flsd.processing.stage import Emit, Stage

_FORGET_S = 86400.0
_LONGEST_CLEAR_S = 43200.0
_BACKOFF = 4
_MOST_RETURNS = 16


@dataclass(slots=True)
class _Latch:
    """The state of one rule for one subject. Snapshots store its fields by position."""

    active: bool = False
    held_s: float = 0.0
    """For how long findings have gone against `active`, unbroken."""
    changed_at: float | None = None
    returns: int = 0
    """How often in a row it was raised within a day of clearing."""


class AlertDebouncer(Stage):
    """Base class of health stages: raises or clears an alert once its findings have lasted.

    A fault that keeps coming back must stay away for longer each time before it clears. That bounds the
    alerts as well as holding back a raise would, and never shows a station as well while it is not.
    """

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        self.config = config
        self.limits = config.health
        self.system_state = SystemState()
        self._emit = emit
        self._rules = rules_for(config.health)
        self._latches: dict[tuple[str, str], _Latch] = {}

    def judge(self, code: str, subject: str, finding: Finding | None, now: float, span_s: float) -> None:
        """Apply a finding that covers the `span_s` up to `now`. None neither extends nor ends a run."""
        latch = self._latches.get((code, subject))
        if finding is None or (latch is None and finding.verdict != "bad"):
            return
        latch = latch or self._latches.setdefault((code, subject), _Latch())
        rule = self.rule(code, subject)
        suppressed = self.system_state.orders.in_maintenance(now) and not rule.in_maintenance
        if suppressed:
            latch.returns = 0
        if finding.verdict != ("good" if latch.active else "bad") or (suppressed and not latch.active):
            latch.held_s = 0.0
            return
        latch.held_s += span_s
        if latch.active:
            needed_s = max(rule.clear_s, self._backoff_s(latch.returns))
        else:
            needed_s = rule.raise_s if finding.raise_s is None else finding.raise_s
        if latch.held_s >= needed_s - 1e-3:
            self._toggle(code, subject, finding, now)

    def rule(self, code: str, subject: str) -> Rule:
        """The delays of one alert."""
        return self._rules[code]

    def severity(self, code: str, subject: str) -> Severity:
        return CODES[code].severity

    def unwatched_detail(self) -> str:
        """Why an alert clears when `watches` no longer holds."""
        return "The station file no longer has it"

    def note_update(self, code: str, subject: str, now: float) -> float:
        """The time for an update of an active alert, which is after its last change and before its next."""
        latch = self._latches[code, subject]
        latch.changed_at = now if latch.changed_at is None else max(now, latch.changed_at + 1)
        return latch.changed_at

    @contextmanager
    def outcome_only(self) -> Iterator[None]:
        """Emit only net changes, so that a fault that came and went in late data alerts nobody."""
        alerts: list[Alert] = []
        emit, self._emit = self._emit, alerts.append
        try:
            yield
        finally:
            self._emit = emit
        changed: dict[tuple[str, str], Alert] = {}
        for alert in alerts:
            if not changed.pop((alert.code, alert.subject), None):
                changed[alert.code, alert.subject] = alert
        for alert in changed.values():
            emit(alert)

    def inform(self, facts: SystemState, now: float) -> None:
        # No alert here: `restore` also calls this, and must emit nothing.
        self.system_state = facts

    def resume(self, now: float) -> None:
        for (code, subject), latch in list(self._latches.items()):
            latch.held_s = 0.0
            if latch.changed_at is not None:
                latch.changed_at = min(latch.changed_at, now)
            if not self.watches(code, subject):
                if latch.active:
                    self._toggle(code, subject, Finding("good", self.unwatched_detail()), now)
                del self._latches[code, subject]

    def watches(self, code: str, subject: str) -> bool:
        """Whether the station file still gives the rule anything to judge."""
        return subject in self.config.sensors

    def snapshot(self) -> dict[str, Any]:
        return {"latches": [[*key, *astuple(latch)] for key, latch in self._latches.items()]}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._latches = {(code, subject): _Latch(*rest) for code, subject, *rest in snapshot["latches"]}

    def _backoff_s(self, returns: int) -> float:
        return min(self.limits.repeat_s * _BACKOFF ** (returns - 1), _LONGEST_CLEAR_S) if returns else 0.0

    def _toggle(self, code: str, subject: str, finding: Finding, now: float) -> None:
        latch = self._latches[code, subject]
        if latch.changed_at is not None:
            if not latch.active:
                latch.returns = (
                    min(latch.returns + 1, _MOST_RETURNS) if now - latch.changed_at < _FORGET_S else 0
                )
            # Shore orders the changes of a condition by their whole seconds.
            now = max(now, latch.changed_at + 1)
        latch.active, latch.held_s, latch.changed_at = not latch.active, 0.0, now
        state: State = "raised" if latch.active else "cleared"
        severity = self.severity(code, subject)
        self._emit(
            Alert(now, code, state, severity, detail=finding.detail, subject=subject, value=finding.value)
        )


class TimedDebouncer(AlertDebouncer):
    """A debouncer that evaluates its rules every `LOOK_S` seconds, which keeps ticks cheap."""

    LOOK_S = 10.0

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        super().__init__(config, emit)
        self.urgent = False
        """Evaluate the rules at the next tick, without waiting for `LOOK_S`."""
        self._looked: float | None = None

    def look(self, now: float, span_s: float) -> None:
        """Judge each rule; `span_s` has passed since the last look."""
        raise NotImplementedError

    def tick(self, now: float) -> None:
        span_s = 0.0 if self._looked is None else now - self._looked
        if span_s >= self.LOOK_S or self.urgent or self._looked is None:
            self._looked, self.urgent = now, False
            self.look(now, span_s)

    def resume(self, now: float) -> None:
        super().resume(now)
        self._looked = None

    def snapshot(self) -> dict[str, Any]:
        return {**super().snapshot(), "looked": self._looked, "urgent": self.urgent}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._looked, self.urgent = snapshot["looked"], snapshot["urgent"]
