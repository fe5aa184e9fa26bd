"""The rules that are judged on each record: the wind, the list of the hull, and the battery."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from math import acos, cos, degrees, inf, radians
from typing import Any

from flsd.config.station import StationConfig
from flsd.core.times import format_time
from flsd.model.entries import Review, WindFinding
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.processing.health import wind
from flsd.processing.health.battery import battery, levels
from flsd.processing.health.debouncer import AlertDebouncer
from flsd.processing.health.rules import Finding, graded
from flsd.processing.stage import Emit
from flsd_drivers.samples import Beam, Wind

_RIGHTED = 0.7
_DELIVERED = 0.75
"""A lidar's samples must reach this far into an interval for its availability to mean anything yet."""

Means = dict[str, dict[str, float]]
"""By quantity, and then by sensor."""


class RecordRules(AlertDebouncer):
    """The stage that judges each closed record for wind, tilt and battery alerts."""

    name = "health_records"
    kinds = (Beam, Wind)

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        super().__init__(config, emit)
        self._reached: dict[str, float] = {}
        self._source_sensors: dict[str, str] = {}
        """For a rule that rests on a sensor other than its subject, which one that last was."""
        self._judged: dict[tuple[str, str], float] = {}
        """For each wind rule and lidar, the end of the newest interval that has counted."""
        self.collected_findings: deque[WindFinding] | None = None
        """If set, it collects the wind rules' findings, for a `Review`."""
        self.mounting_findings: Callable[[], Mapping[str, Finding]] = dict
        """Gives the mounting stage's findings on the interval that is being closed, by sensor."""

    def accept(self, sensor: str, sample: Beam | Wind) -> None:
        period_s = (sample.duration_s or 0.0) if isinstance(sample, Wind) else 0.0
        self._reached[sensor] = (sample.time or 0.0) + period_s

    def close(self, record: Record) -> Record:
        means: Means = defaultdict(dict)
        for row in record.measurements:
            if row.mean is not None:
                means[row.name][row.sensor] = row.mean
        winds = {key: finding for key, finding in self._wind(record, means).items() if finding}
        winds |= {("mounting_mismatch", name): each for name, each in self.mounting_findings().items()}
        findings = {("tilt", ""): self._tilt(record), **self._battery(means), **winds}
        for (code, subject), finding in findings.items():
            self.judge(code, subject, finding, record.end, record.duration_s)
        self._judged |= dict.fromkeys(winds, record.end)
        if self.collected_findings is not None and "maintenance" not in record.flags:
            self.collected_findings.extend(
                WindFinding(record.end, record.duration_s, *key, each.verdict, each.detail, each.value)
                for key, each in winds.items()
            )
        return record

    def review(self, review: Review, now: float) -> None:
        """Judge wind that arrived after its record closed. No interval counts twice or out of order."""
        with self.outcome_only():
            for late in review.findings:
                key = late.code, late.subject
                if late.end > self._judged.get(key, -inf) and self.watches(*key):
                    self._judged[key] = late.end
                    detail = f"{late.detail}, in late data up to {format_time(late.end)}"
                    self.judge(*key, Finding(late.verdict, detail, late.value), now, late.duration_s)

    def resume(self, now: float) -> None:
        super().resume(now)
        self._judged = {key: end for key, end in self._judged.items() if end <= now}

    def watches(self, code: str, subject: str) -> bool:
        if code == "tilt" and self.config.motion.fixed:
            return False
        needed = {subject, self._source_sensors.get(code, "")}
        return needed <= {"", *self.config.sensors, *self.config.points}

    def snapshot(self) -> dict[str, Any]:
        judged = [[*key, end] for key, end in self._judged.items()]
        return {**super().snapshot(), "witnesses": dict(self._source_sensors), "judged": judged}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._source_sensors = dict(snapshot["witnesses"])
        self._judged = {(code, subject): end for code, subject, end in snapshot.get("judged", ())}

    def _tilt(self, record: Record) -> Finding | None:
        motion = record.motion
        if (
            self.config.motion.fixed
            or motion is None
            or motion.roll_mean is None
            or motion.pitch_mean is None
        ):
            return None
        tilt = degrees(acos(cos(radians(motion.roll_mean)) * cos(radians(motion.pitch_mean))))
        if max(tilt, motion.tilt_rms or 0.0) > self.limits.capsize_deg:
            return None  # reported by capsize
        self._source_sensors["tilt"] = motion.sensor
        limit = self.limits.tilt_deg
        detail = (
            f"Mean tilt is {tilt:.1f} degrees (limit {limit:g}): "
            f"roll {motion.roll_mean:.1f}, pitch {motion.pitch_mean:.1f}"
        )
        return graded(tilt > limit, tilt < _RIGHTED * limit, detail, tilt)

    def _battery(self, means: Means) -> dict[tuple[str, str], Finding | None]:
        chosen = [self.config.power.battery] if self.config.power.battery else self.config.sensors
        readings = []
        for quantity in ("battery_soc", "battery_voltage"):
            monitor = next((name for name in chosen if name in means[quantity]), "")
            readings.append(means[quantity].get(monitor))
            if monitor:
                self._source_sensors |= {level.code: monitor for level in levels(self.limits)}
        charge_pct, volts = readings
        return {(level.code, ""): battery(level, volts, charge_pct) for level in levels(self.limits)}

    def _wind(self, record: Record, means: Means) -> dict[tuple[str, str], Finding | None]:
        profiles = defaultdict(list)
        for row in record.wind:
            profiles[row.sensor].append(row)
        anemometer = self._anemometer(means) if self.config.mooring or record.motion else None
        findings: dict[tuple[str, str], Finding | None] = {}
        for name, rows in profiles.items():
            if name in self.config.masts:
                continue
            if self._delivered(name, record):
                findings["low_availability", name] = wind.low_availability(rows, self.limits)
            findings["wind_implausible", name] = wind.wind_implausible(rows, self.limits)
            if not any(row.sensor == name for row in record.scanning):
                findings["low_cnr", name] = wind.low_cnr(rows, self.limits)
                findings["wind_mismatch", name] = wind.wind_mismatch(rows, anemometer, self.limits)
        return findings

    def _delivered(self, name: str, record: Record) -> bool:
        """Whether a lidar's data covers enough of the interval to judge its availability.

        A lidar that is silent, switched off or late with its files does not have low availability.
        """
        if name in self.config.points:
            return any(row.sensor == name and row.beams for row in record.scanning)
        if not any(row.sensor == name and row.samples for row in record.sensors):
            return False
        reached = self._reached.get(name, -inf) - self.config.sensors[name].mounting.fixed_offset_s
        return reached >= record.start + _DELIVERED * record.duration_s

    def _anemometer(self, means: Means) -> WindRow | None:
        speeds = means["wind_speed"]
        sensor = next((name for name in self.config.sensors if name in speeds), None)
        if sensor is None:
            return None
        self._source_sensors["wind_mismatch"] = sensor
        height_m = self.config.sensors[sensor].mounting.window_height_m
        return WindRow(
            sensor,
            height_m if height_m > 0 else self.limits.anemometer_height_m,
            speeds[sensor],
            direction=means["wind_direction"].get(sensor),
        )
