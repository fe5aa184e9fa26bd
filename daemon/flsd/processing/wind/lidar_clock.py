"""Decides, interval by interval, which clock offset a lidar's beams are given."""

from dataclasses import dataclass
from math import inf

from flsd.config.mounting import Mounting
from flsd.model.records.record import Record
from flsd.processing.stage import LEAD_S
from flsd.processing.wind.beams import BeamHistory
from flsd.processing.wind.offset_search import Search, misfit_in_step, search_offset
from flsd.processing.wind.offset_track import OffsetTrack, updated
from flsd.processing.wind.window import Window

_LARGEST_OFFSET_S = LEAD_S - 10


@dataclass(frozen=True, slots=True)
class Timing:
    """The correction to a lidar's timestamps in one interval, beyond any fixed offset."""

    offset_s: float = 0.0
    """At the middle of the interval."""
    drift: float = 0.0
    reported_s: float | None = None
    confidence: float | None = None
    flags: tuple[str, ...] = ()
    misfit: tuple[float, float] = (inf, inf)
    """The stamps between which the beams do not show the motion at this offset."""


class LidarClock:
    """Estimates and tracks the offset between a lidar's clock and the motion sensor's."""

    def __init__(self, mounting: Mounting, reach_s: float, context_s: float) -> None:
        self._fixed_s = None if mounting.clock_offset_s == "auto" else mounting.fixed_offset_s
        self._reach_s = reach_s
        self._context_s = context_s
        self.track: OffsetTrack | None = None

    @property
    def held_s(self) -> float:
        """The last good offset."""
        return 0.0 if self.track is None or self._fixed_s is not None else float(self.track.value[0])

    def timing(self, record: Record, history: BeamHistory, window: Window | None) -> Timing:
        """The correction for one interval: fixed, newly estimated, or held from the last good one."""
        if self._fixed_s is not None:
            # A clock drifts away from any fixed offset in the end.
            beams = history.between(record.end - self._context_s, record.end)
            misfit = (inf, inf) if window is None or beams is None else misfit_in_step(beams, window)
            return Timing(reported_s=self._fixed_s, misfit=misfit)
        held = self.held_s
        if window is None:
            return Timing() if self.track is None else Timing(held, 0.0, held, None, ("offset_held",))
        search = self._search(record, history, window)
        estimate = search.estimate
        if estimate is not None and estimate.is_sure:
            self.track = updated(self.track, estimate, self._context_s / record.duration_s)
            offset = self.track.offset_at(record.start + record.duration_s / 2)
            return Timing(offset, float(self.track.value[1]), offset, estimate.confidence, (), search.misfit)
        # Regular waves fit as well a period away: good enough to compensate with, but not to remember.
        if estimate is not None and estimate.is_sharp and (self.track is None or search.refutes):
            offset = float(estimate.value[0])
            return Timing(offset, 0.0, offset, estimate.confidence, ("offset_unknown",), search.misfit)
        if self.track is None:
            return Timing(0.0, 0.0, None, 0.0, ("offset_unknown",), search.misfit)
        return Timing(held, 0.0, held, 0.0, ("offset_held",), search.misfit)

    def _search(self, record: Record, history: BeamHistory, window: Window) -> Search:
        held = self.held_s
        beams = history.between(record.end - self._context_s + held, record.end + held)
        if beams is None:
            return Search()
        # Zero stays in range: a clock that has drifted far is often set right in one step.
        low = max(min(held, 0.0) - self._reach_s, -_LARGEST_OFFSET_S)
        high = min(max(held, 0.0) + self._reach_s, _LARGEST_OFFSET_S)
        return search_offset(beams, window, held, low, high)
