"""The open intervals, and what is known of each besides its samples."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from flsd.model.records.measurements import SensorRow
from flsd.model.records.record import Record, better_clock


@dataclass(slots=True)
class IntervalCounts:
    samples: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)
    flags: set[str] = field(default_factory=set)
    clock: str = ""

    def note_clock(self, quality: str) -> None:
        if not self.clock or better_clock(self.clock, quality):
            self.clock = quality


class OpenIntervals:
    def __init__(self, interval_s: int, sensors: Iterable[str]) -> None:
        self._interval_s = interval_s
        self._sensors = tuple(sensors)
        self._pages: dict[float, IntervalCounts] = {}

    def start_of(self, time: float) -> float:
        return time // self._interval_s * self._interval_s

    def counts(self, time: float) -> IntervalCounts:
        start = time // self._interval_s * self._interval_s
        page = self._pages.get(start)
        if page is None:
            page = self._pages[start] = IntervalCounts()
        return page

    def is_blank(self, start: float) -> bool:
        return start not in self._pages

    def forget(self, before: float) -> None:
        self._pages = {start: page for start, page in self._pages.items() if start >= before}

    def close(self, start: float, clock: str = "") -> Record:
        """The record before any stage has added to it. `clock` stands in if the station was not running."""
        page = self._pages.pop(start, None) or IntervalCounts()
        if not (page.clock or clock):
            page.flags.add("downtime")
        if not page.samples.total():
            page.flags.add("no_data")
        return Record(
            start=start,
            duration_s=self._interval_s,
            clock=page.clock or clock,
            flags=tuple(sorted(page.flags)),
            sensors=tuple(SensorRow(name, page.samples[name], page.rejected[name]) for name in self._sensors),
        )
