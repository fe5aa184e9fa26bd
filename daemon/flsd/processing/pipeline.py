"""Turns timestamped samples into interval records and alerts."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flsd.config.sensors import SensorSettings
from flsd.config.station import StationConfig
from flsd.model.alerts import Alert
from flsd.model.entries import Gap, SystemState
from flsd.model.records.codec import from_json, tidy, to_json
from flsd.model.records.frozen import FrozenSpan
from flsd.model.records.record import Record
from flsd.processing.gaps import LONG_INTERVALS, LONGEST_INTERVALS, PendingGaps
from flsd.processing.intervals import OpenIntervals
from flsd.processing.off_station import AdriftPeriods
from flsd.processing.stage import HISTORY_S, LEAD_S, Refusals
from flsd.processing.stages import Stages
from flsd_drivers.samples import Beam, Fix, Interference, MotionBlock, Sample, Wind

log = logging.getLogger(__name__)

# Through a long gap the stages have nothing to add, and alerts must not wait for them.
_STAGED_BLANKS = 300
ON_LIDAR_CLOCK = (Beam, Wind)


def live_grace_s(interval_s: int) -> float:
    """How long after its end an interval waits for samples that are still on their way."""
    return min(45.0, interval_s / 2)


def fixed_offset_s(sensor: SensorSettings) -> float:
    """A sensor's configured clock offset, or 0 if it is found automatically."""
    offset = sensor.mounting.clock_offset_s
    return 0.0 if offset == "auto" else offset


@dataclass(frozen=True, slots=True)
class SettingsScope:
    """The stretch of time that a pipeline's settings describe."""

    samples_from: Mapping[str, float] = field(default_factory=dict)
    """By sensor: earlier samples were taken with another mounting or calibration."""
    fixes_from: float = -math.inf
    """Earlier fixes were taken at another anchor."""
    until: float = math.inf
    """The start of the first interval that takes other settings."""


class Pipeline:
    """Runs samples through the stages, and closes intervals as time passes.

    Call `advance` as time passes and `accept` with each sample; collect from `outputs`.
    """

    def __init__(self, config: StationConfig, grace_s: float | None = None) -> None:
        self.config = config
        self.interval_s = config.station.interval_s
        self.grace_s = live_grace_s(self.interval_s) if grace_s is None else grace_s
        self.outputs: list[Record | Alert | FrozenSpan] = []
        self.active: dict[tuple[str, str], Alert] = {}
        self.system_state = SystemState()
        self.now = -math.inf
        self.next_start = math.inf
        """Start of the oldest open interval; infinite until time has begun."""
        self.refilling = False
        """True while recovery replays samples from before a restart. No interval is closed or skipped."""
        self.scope = SettingsScope()
        self._adrift = AdriftPeriods()
        self.stages = Stages(config, self.emit)
        self.intervals = OpenIntervals(self.interval_s, config.sensors)
        self._gaps = PendingGaps(self.interval_s, tuple(config.sensors))
        self._offsets = {name: fixed_offset_s(sensor) for name, sensor in config.sensors.items()}
        self._next_tick = -math.inf
        self._dated = False

    def advance(self, now: float) -> None:
        """Move time to `now`. Once a second, close the intervals that are due and tick the stages."""
        self.now = now
        if now < self._next_tick:
            return
        self._next_tick = now // 1 + 1
        if self.next_start == math.inf:
            self.next_start = self.intervals.start_of(now)
        if self.next_start + self.interval_s <= now - self.grace_s and not self.refilling:
            if self.system_state.clock_settled:
                self.outputs.extend(self._gaps.fill())
            self.close_until(now - self.grace_s)
        interval = self.intervals.counts(now)
        if interval.clock != self.system_state.clock:
            interval.note_clock(self.system_state.clock)
        if self.system_state.orders.in_maintenance(now):
            interval.flags.add("maintenance")
        if self.system_state.flooding:
            interval.flags.add("flooding")
        self._dated = self._dated or self.system_state.clock != "unset"
        self.stages.tick(now)

    def time_of(self, sensor: str, sample: Sample) -> float:
        """A sample's time, corrected for a lidar's fixed clock offset."""
        time = sample.time or 0.0
        return time - self._offsets[sensor] if isinstance(sample, ON_LIDAR_CLOCK) else time

    def accept(self, sensor: str, sample: Sample) -> bool:
        """Take a sample that has a time. False if that time is too far ahead to be true."""
        return self.take(sensor, sample) != "future"

    def take(self, sensor: str, sample: Sample, stamp: float | None = None) -> str:
        """As `accept`, but returns why the sample was refused: `future`, `repeated`, or nothing.

        `stamp` is the instrument's own time, for a sample that has just come over a wire.
        """
        time = self.time_of(sensor, sample)
        if not time <= self.now + LEAD_S:
            return "future"
        fresh = self.stages.fresh(sensor, sample, self.now, stamp)
        if self.stages.liveness.found:
            self._revise_frozen()
        if fresh is None:
            return "repeated"
        sample = fresh
        if time < self.next_start - HISTORY_S:
            return ""
        scope = self.scope
        if time < (scope.fixes_from if isinstance(sample, Fix) else scope.samples_from.get(sensor, time)):
            return ""
        self.stages.accept(sensor, sample)
        if isinstance(sample, MotionBlock):
            self._count_block(sensor, sample)
        elif time >= self.next_start and not isinstance(sample, Interference):
            self.intervals.counts(time).samples[sensor] += 1
        return ""

    def heard(self, sensor: str, samples: int, refused: Refusals) -> None:
        """Report how many samples a sensor's input gave, and which frames were rejected."""
        if refused and self.now >= self.next_start:
            self.intervals.counts(self.now).rejected[sensor] += sum(refused.values())
        self.stages.heard(sensor, self.now, samples, refused)
        if self.stages.liveness.found:
            self._revise_frozen()

    def sensor_state(self, sensor: str) -> str:
        """One of `SENSOR_STATES`."""
        if sensor in self.system_state.switched_off:
            return "off"
        if sensor in self.system_state.flooding:
            return "flooding"
        if sensor not in self.config.sensors:  # new or renamed, while recovery still uses the old settings
            return "waiting"
        flow = self.stages.lines.flow(sensor, self.now)
        return "frozen" if flow != "silent" and self.stages.liveness.frozen(sensor) else flow

    def inform(self, facts: SystemState) -> None:
        """Pass a new system state to the stages."""
        self.system_state = facts
        self.stages.tell("inform", facts, self.now)

    def resume(self, now: float, clock: str, *, restarted: bool, gap: Gap = "outage") -> None:
        """Continue from `now` after a restart or a step of the clock."""
        self.stages.tell("resume", now)
        if not (self._dated or self.refilling) and self.next_start < now - self.interval_s:
            # The clock had never been set, so the gap is a clock correction and not an outage.
            self.close_until(self.intervals.start_of(self.now) + self.interval_s)
            self.skip_to(now)
        elif gap != "outage" and not self.refilling:
            self._pass_over(now, outage=gap == "unconfirmed")
        self._gaps.cut(self.intervals.start_of(now))
        if restarted:
            for time in (self.now, now):
                if math.isfinite(time):
                    self.intervals.counts(time).flags.add("downtime")
        settled = gap == "outage" and self.system_state.clock_settled
        self.system_state = replace(self.system_state, clock=clock, clock_settled=settled)
        self._next_tick = -math.inf

    def note_dated(self) -> None:
        """Take the open intervals' dates for true, so that a later start counts as an outage."""
        self._dated = True

    def repeat_alerts(self, since: float) -> None:
        """Update the active alerts that a wrong clock dated, so that their latest state has a true time."""
        for alert in [alert for alert in self.active.values() if alert.time >= since // 1]:
            self.emit(replace(alert, time=self.now, state="update"))

    def skip_to(self, time: float) -> None:
        """Make the interval that holds `time` the oldest open one, with no record for any before it."""
        start = self.intervals.start_of(time)
        self.next_start = start if self.next_start == math.inf else max(start, self.next_start)
        self.intervals.forget(self.next_start)

    def close_until(self, time: float) -> None:
        """Close every interval that ends by `time`."""
        blanks, time = 0, min(time, self.scope.until)
        default_clock = "capture" if self.system_state.clock == "capture" else ""
        while self.next_start + self.interval_s <= time:
            blanks += self.intervals.is_blank(self.next_start)
            if blanks > _STAGED_BLANKS and time - self.next_start > LONGEST_INTERVALS * self.interval_s:
                days = (time - self.next_start) / 86400
                log.warning("a gap of %.0f days is too long to fill with empty records, and has none", days)
                self.skip_to(time)
                return
            record = self.intervals.close(self.next_start, default_clock)
            staged = blanks <= _STAGED_BLANKS or "no_data" not in record.flags
            self.outputs.append(self._adrift.flagged(self.stages.close(record) if staged else record))
            self.next_start += self.interval_s

    def emit(self, alert: Alert) -> None:
        """Output an alert, with the last known position if it has none, and update `active`."""
        fix = self.stages.positions.last
        if alert.latitude is None and fix is not None:
            alert = replace(alert, latitude=fix.latitude, longitude=fix.longitude)
        alert = tidy(replace(alert, time=alert.time // 1))
        self._adrift.note(alert)
        if alert.state == "cleared":
            self.active.pop((alert.code, alert.subject), None)
        else:
            self.active[alert.code, alert.subject] = alert
        self.outputs.append(alert)

    def snapshot(self) -> dict[str, Any]:
        return {
            "dated": self._dated,
            "facts": to_json(self.system_state),
            "standing": [to_json(alert) for alert in self.active.values()],
            "adrift": self._adrift.snapshot(),
            "stages": self.stages.snapshot(),
            "gaps": self._gaps.spans,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._dated = snapshot["dated"]
        self._gaps.spans = snapshot.get("gaps", [])
        self.inform(from_json(SystemState, snapshot["facts"]))
        self.stages.restore(snapshot["stages"])
        alerts = (from_json(Alert, each) for each in snapshot["standing"])
        self.active = {(alert.code, alert.subject): alert for alert in alerts}
        self._adrift = AdriftPeriods(snapshot.get("adrift"))
        for alert in self.active.values():  # a checkpoint of an earlier release has no periods
            self._adrift.note(alert)

    def _revise_frozen(self) -> None:
        """Have the records revised that were closed between the start of a freeze and its discovery."""
        found = self.stages.liveness.found
        self.outputs += [span for span in found if span.since < min(span.first, self.next_start)]
        found.clear()

    def _pass_over(self, now: float, *, outage: bool) -> None:
        """Skip a long gap, or a wrong clock would fill it with thousands of empty records."""
        if math.isfinite(self.now) and now - self.now > LONG_INTERVALS * self.interval_s:
            self.close_until(self.intervals.start_of(self.now) + self.interval_s)
            if outage:
                self._gaps.add(self.next_start, self.intervals.start_of(now))
            self.skip_to(now)

    def _count_block(self, sensor: str, block: MotionBlock) -> None:
        times = block.rows[:, MotionBlock.TIME]
        first = self.intervals.start_of(float(times[0]))
        if first == self.intervals.start_of(block.time):
            shares = [(first, len(times))]
        else:
            starts, counts = np.unique(times // self.interval_s * self.interval_s, return_counts=True)
            shares = list(zip(starts.tolist(), counts.tolist(), strict=True))
        for start, count in shares:
            if self.next_start <= start <= self.now + LEAD_S:
                self.intervals.counts(start).samples[sensor] += count
