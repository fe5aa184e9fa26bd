"""Long gaps in time whose empty records wait until the clock has proved that they were outages."""

from collections.abc import Iterator

from flsd.model.records.record import Record
from flsd.processing.intervals import OpenIntervals

LONG_INTERVALS = 36
"""A gap of up to this many intervals is filled at once, whatever caused it."""
LONGEST_INTERVALS = 60_000
"""A gap of more than this many is never filled."""
_MOST_GAPS = 50


class PendingGaps:
    """The start and end of each gap that is still to be filled."""

    def __init__(self, interval_s: int, sensors: tuple[str, ...]) -> None:
        self.spans: list[list[float]] = []
        self._interval_s = interval_s
        self._blanks = OpenIntervals(interval_s, sensors)

    def add(self, start: float, end: float) -> None:
        self.spans = [*self.spans, [start, end]][-_MOST_GAPS:]

    def cut(self, end: float) -> None:
        """Drop what lies after `end`, to which the clock has been set back."""
        self.spans = [[start, min(last, end)] for start, last in self.spans if start < end]

    def fill(self) -> Iterator[Record]:
        """The empty records of all the gaps, which are then forgotten."""
        spans, self.spans = self.spans, []
        for start, end in spans:
            count = round((end - start) / self._interval_s)
            for index in range(count if count <= LONGEST_INTERVALS else 0):
                yield self._blanks.close(start + index * self._interval_s)
