"""The rules on what a GNSS receiver says of its signals: `gnss_jamming` and `gnss_spoofing`."""

from typing import Any

from flsd.config.station import StationConfig
from flsd.processing.health.debouncer import TimedDebouncer
from flsd.processing.health.rules import Finding
from flsd.processing.stage import Emit
from flsd_drivers.samples import Interference

_SPOOFED = "The receiver has detected a false signal, and its positions are left out"
_JAMMING = {
    1: Finding("good", "The receiver reports no interference"),
    Interference.SUSPECTED: Finding("bad", "The receiver reports interference, but can still give a fix", 2),
    Interference.SEVERE: Finding(
        "bad", "The receiver reports interference that prevents a fix", 3, raise_s=20
    ),
}
_SPOOFING = {
    1: Finding("good", "The receiver no longer detects a false signal"),
    Interference.SUSPECTED: Finding("bad", _SPOOFED, 2),
    Interference.SEVERE: Finding("bad", f"{_SPOOFED} (several indications)", 3),
}


class InterferenceRules(TimedDebouncer):
    """The stage that judges the worst that each receiver has reported since the last look."""

    name = "health_interference"
    kinds = (Interference,)

    def __init__(self, config: StationConfig, emit: Emit) -> None:
        super().__init__(config, emit)
        self._worst: dict[str, list[int]] = {}

    def accept(self, sensor: str, sample: Interference) -> None:
        jamming, spoofing = self._worst.get(sensor, (0, 0))
        self._worst[sensor] = [max(jamming, sample.jamming), max(spoofing, sample.spoofing)]

    def look(self, now: float, span_s: float) -> None:
        worst, self._worst = self._worst, {}
        for sensor, (jamming, spoofing) in worst.items():
            self.judge("gnss_jamming", sensor, _JAMMING.get(jamming), now, span_s)
            self.judge("gnss_spoofing", sensor, _SPOOFING.get(spoofing), now, span_s)

    def resume(self, now: float) -> None:
        super().resume(now)
        self._worst = {}

    def snapshot(self) -> dict[str, Any]:
        return {**super().snapshot(), "worst": dict(self._worst)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._worst = dict(snapshot["worst"])
