"""Confines a withdrawal that a rebuild replays to the records that the rebuild itself has stored."""

import math
from collections.abc import Iterable, Iterator

from flsd.model.entries import Misdated
from flsd.model.records.record import Record
from flsd.storage.station_database import Correction, Item


class RebuiltSpans:
    """The periods that a rebuild has written so far.

    The database also holds later, true records, salvaged or made meanwhile. Replayed whole, an old
    withdrawal would take those too.
    """

    def __init__(self) -> None:
        self._spans: list[list[float]] = []

    def confine(
        self, items: Iterable[Item | Correction], live: tuple[float, float]
    ) -> Iterator[Item | Correction]:
        """The items, with each withdrawal narrowed. The running station has recorded the period `live`."""
        for item in items:
            if not isinstance(item, Misdated):
                if isinstance(item, Record):
                    if live[0] <= item.start < live[1]:
                        continue  # A fast clock dated it, and its withdrawal would spare this period.
                    self._add(item)
                yield item
            elif item.doubted:
                yield item
            elif item.start is not None:
                yield from self._narrowed(item.start, live)

    def _add(self, record: Record) -> None:
        if self._spans and self._spans[-1][1] == record.start:
            self._spans[-1][1] = record.end
        else:
            self._spans.append([record.start, record.end])

    def _narrowed(self, since: float, live: tuple[float, float]) -> Iterator[Misdated]:
        spans = self._spans
        self._spans = [[start, min(end, since)] for start, end in spans if start < since]
        for start, end in spans:
            for low, high in ((start, min(end, live[0])), (max(start, live[1]), end)):
                if max(low, since) < high:
                    yield Misdated(max(low, since), spared=(high, math.inf))
