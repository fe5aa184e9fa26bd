"""What keeps a station that has no alert from being shown as OK."""

from collections.abc import Collection, Iterator

from flsd.model.part_states import clock_state, link_state, sensor_state
from flsd.model.records.quality import WindQuality, flag_words
from flsd.web.site import LiveStation

_RECORD_FAULTS = ("no_data", "frozen", "flooding", "processing_error", "position_doubtful", "misdated")


def status_concerns(live: LiveStation, current: bool) -> Iterator[str]:
    """From the station's status, if that is `current`, and from shore's record of its link tests."""
    for proof in live.proofs:
        if proof.state in ("failed", "overdue"):
            yield f"Link {proof.link}: test {proof.state}"
    if (status := live.status) is None:
        return
    if not current:
        # A station with only a satellite link sends no status unless it is asked.
        if live.online and any(link.kind == "mqtt" for link in status.links):
            yield (
                "Its status is out of date" if live.connected else "It has lost its connection to the broker"
            )
        return
    parts = [(f"Sensor {each.name}", sensor_state(each, status)) for each in status.sensors]
    parts += [(f"Link {each.name}", link_state(each)) for each in status.links]
    for name, state in (*parts, ("Clock", clock_state(status.clock))):
        if state.tone == "warning":
            yield f"{name}: {state.words.lower()}"


def record_concerns(flags: Collection[str], clock: str, wind: WindQuality | None) -> Iterator[str]:
    """From the newest record, which is all that comes by satellite."""
    if wind and wind.grade != "good" and wind.cause != "maintenance":
        yield f"Wind {wind.grade}: {wind.reason[0].lower()}{wind.reason[1:]}"
    else:
        yield from (flag_words(word) for word in _RECORD_FAULTS if word in flags)
    if (state := clock_state(clock)).tone == "warning":
        yield f"Clock: {state.words.lower()}"
