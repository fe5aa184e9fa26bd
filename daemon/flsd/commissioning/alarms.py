"""Whether each of the user's alarms has a measurement to judge."""

import re
from collections.abc import Iterator, Mapping

from flsd.commissioning.findings import CheckFinding
from flsd.commissioning.probe_capture import ProbeCapture
from flsd.config.schema import shown, suggestion
from flsd.config.station import StationConfig


def probe_alarms(config: StationConfig, heard: Mapping[str, ProbeCapture]) -> Iterator[CheckFinding]:
    """A line for each alarm: its present reading, or why it has none."""
    for name, alarm in config.alarms.items():
        capture, key = heard[alarm.sensor], f"alarms.{name}"
        if (value := capture.values.get(alarm.name)) is not None:
            if alarm.is_outside(value):
                yield CheckFinding("warn", key, f"it would be raised now: {alarm.describe(value)}")
            else:
                yield CheckFinding("ok", key, alarm.describe(value))
        elif capture.counts:
            names = list(capture.values)
            advice = suggestion(alarm.name, names) if names else "it gave no measurement at all"
            yield CheckFinding("FAIL", key, f"{alarm.sensor} gave no value {shown(alarm.name)}; {advice}")
        else:
            yield CheckFinding("warn", key, f"not proven, because {alarm.sensor} gave no sample")


def misnamed_alarms(config: StationConfig) -> Iterator[CheckFinding]:
    """Alarms on a `pattern` sensor can be checked without listening: its groups are its measurements."""
    for name, alarm in config.alarms.items():
        sensor = config.sensors[alarm.sensor]
        if sensor.driver == "pattern" and alarm.name not in (names := _groups(sensor.options.pattern)):
            text = f"{alarm.sensor} has no group {shown(alarm.name)}; {suggestion(alarm.name, names)}"
            yield CheckFinding("FAIL", f"alarms.{name}", text)


def _groups(pattern: str) -> list[str]:
    return list(re.compile(pattern).groupindex)
