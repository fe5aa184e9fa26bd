"""What a status says of a sensor, a link and the clock, in words and a tone. Only what is known is `ok`."""

from typing import Literal, NamedTuple

from flsd.model.records.record import CLOCK_QUALITIES
from flsd.model.status import SENSOR_STATES, LinkStatus, SensorStatus, Status

ARRIVAL_S = 120
"""A record or a status may take this long to be made and to arrive."""

_SENSOR_FAULTS = {"silent": "Silent", "no_samples": "No samples", "frozen": "Frozen", "flooding": "Flooding"}
_CLOCK_FAULTS = {"disputed": "Disputed", "slewing": "Ahead", "unset": "Not set"}
_CLOCK_UNCHECKED = {"holdover": "Running free", "system": "Not checked by GNSS", "capture": "From captures"}


class PartState(NamedTuple):
    words: str
    tone: Literal["ok", "warning", "unknown"]
    detail: str = ""

    def as_of(self, current: bool) -> "PartState":
        """This state, or what is left of it once its status is out of date."""
        if current:
            return self
        was = f"Was: {self.words[0].lower()}{self.words[1:]}"
        return PartState("Unknown", "unknown", f"{was}. {self.detail}" if self.detail else was)


def is_stale(time: float | None, now: float, interval_s: int) -> bool:
    """Whether `time` is unknown, or so old that two records in a row are missing."""
    return time is None or now - time > 2 * interval_s + ARRIVAL_S


def sensor_state(sensor: SensorStatus, status: Status) -> PartState:
    if sensor.state == "off":
        return PartState("Off", "unknown", SENSOR_STATES["off"].capitalize())
    if not sensor.connected:
        return PartState("Closed", "warning", sensor.problem)
    if sensor.state in _SENSOR_FAULTS:
        detail = sensor.problem or SENSOR_STATES[sensor.state].capitalize()
        return PartState(_SENSOR_FAULTS[sensor.state], "warning", detail)
    if sensor.state == "ok":
        return PartState("Working", "ok", sensor.problem)
    if sensor.state:
        return PartState(sensor.state.capitalize(), "unknown", sensor.problem)
    if is_stale(sensor.last_sample, status.time, status.interval_s or 600):
        return PartState("Silent", "warning", sensor.problem)
    # A satellite frame and the first release do not say whether the samples change.
    return PartState("Sending", "unknown", sensor.problem or "This status does not say whether it is frozen")


def link_state(link: LinkStatus) -> PartState:
    if not link.up:
        if link.problem or link.kind == "mqtt":
            return PartState("Down", "warning", link.problem)
        return PartState("Untested" if link.test == "untested" else "Not up", "unknown")
    if link.test in ("failed", "overdue"):
        return PartState(f"Test {link.test}", "warning", link.problem)
    words = "In use" if link.active else "Up"
    unanswered = link.kind != "mqtt" and link.last_ack is None and link.test != "proven"
    if unanswered or (link.test == "untested" and link.test_s):
        return PartState(f"{words}, {link.test or 'test not reported'}", "unknown", link.problem)
    return PartState(words, "ok", link.problem)


def clock_state(quality: str) -> PartState:
    if quality == "gnss":
        return PartState("Held to GNSS", "ok")
    if quality in _CLOCK_FAULTS:
        return PartState(_CLOCK_FAULTS[quality], "warning", CLOCK_QUALITIES[quality])
    return PartState(_CLOCK_UNCHECKED.get(quality, quality or "Not reported"), "unknown")
