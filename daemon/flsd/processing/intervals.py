"""Sample counts, flags and clock quality of the intervals that are still open."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from flsd.model.records.measurements import SensorRow
from flsd.model.records.record import Record, better_clock


@dataclass(slots=True)
class IntervalCounts:
    """One interval's accepted and rejected counts by sensor, its flags and its worst clock quality."""

    samples: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)
    flags: set[str] = field(default_factory=set)
    clock: str = ""

    def note_clock(self, quality: str) -> None:
        if not self.clock or better_clock(self.clock, quality):
            self.clock = quality


class OpenIntervals:
    """The `IntervalCounts` of each open interval, by start time."""

    def __init__(self, interval_s: int, sensors: Iterable[str]) -> None:
        self._interval_s = interval_s
        self._sensors = tuple(sensors)
        self._open: dict[float, IntervalCounts] = {}

    def start_of(self, time: float) -> float:
        return time // self._interval_s * self._interval_s

    def counts(self, time: float) -> IntervalCounts:
        start = time // self._interval_s * self._interval_s
        interval = self._open.get(start)
        if interval is None:
            interval = self._open[start] = IntervalCounts()
        return interval

    def is_blank(self, start: float) -> bool:
        return start not in self._open

    def forget(self, before: float) -> None:
        self._open = {start: interval for start, interval in self._open.items() if start >= before}

    def close(self, start: float, clock: str = "") -> Record:
        """Close an interval and return its record, before any stage has added to it.

        `clock` is the clock quality to use if none was noted. With neither, the record is flagged `downtime`.
        """
        interval = self._open.pop(start, None) or IntervalCounts()
        if not (interval.clock or clock):
            interval.flags.add("downtime")
        if not interval.samples.total():
            interval.flags.add("no_data")
        return Record(
            start=start,
            duration_s=self._interval_s,
            clock=interval.clock or clock,
            flags=tuple(sorted(interval.flags)),
            sensors=tuple(
                SensorRow(name, interval.samples[name], interval.rejected[name]) for name in self._sensors
            ),
        )
