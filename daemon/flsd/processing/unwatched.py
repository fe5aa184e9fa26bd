"""Ends the active alerts that an edited station file leaves nothing to judge."""

import re
from collections.abc import Collection, Mapping

from flsd.model.alerts import NO_LONGER_WATCHED, Alert
from flsd.processing.pipeline import Pipeline

_MOORING_CODES = ("watch_warning", "watch_breach", "position_lost", "anchor_drag", "mooring_stuck")
_SENSOR_CODES = ("sensors_disagree", "lidar_level")
"""Health alerts are not here: their stages end them when they resume."""


def end_unwatched_alerts(
    pipeline: Pipeline, gone: Collection[str] = (), renamed: Mapping[str, str] | None = None
) -> None:
    """End each such alert. `gone` names the sensors that have just left the file, `renamed` among them."""
    config = pipeline.config
    for alert in list(pipeline.active.values()):
        if alert.code in _MOORING_CODES and config.mooring is None:
            why = "[mooring] was removed from the station file. This does not show that the buoy is safe"
        elif alert.code in _SENSOR_CODES and (sensor := _missing_sensor(alert, config.sensors, gone)):
            fate = f"renamed {renamed[sensor]} in" if renamed and sensor in renamed else "removed from"
            why = f"{sensor} was {fate} the station file. This does not show that the fault is over"
        else:
            continue
        # Shore orders the changes of a condition by their whole seconds.
        time = max(pipeline.now, alert.time + 1)
        detail = f"{NO_LONGER_WATCHED}: {why}"
        pipeline.emit(
            Alert(time, alert.code, "cleared", alert.severity, detail=detail, subject=alert.subject)
        )
        pipeline.stages.forget(alert.code, alert.subject)


def _missing_sensor(alert: Alert, sensors: Collection[str], gone: Collection[str]) -> str | None:
    if alert.subject not in (*sensors, "", "motion"):
        return alert.subject
    # An alert that compares two sensors names both in its detail.
    return next((word for word in re.findall(r"[\w-]+", alert.detail) if word in gone), None)
