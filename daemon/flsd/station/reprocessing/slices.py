"""Recomputes a period in slices, which bound the memory and the work that a power cut can lose."""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.model.records.reprocessed import ReprocessedRow
from flsd.processing.stage import HISTORY_S, LEAD_S
from flsd.station.replay.late_files import file_arrivals
from flsd.station.replay.reprocess import reprocess
from flsd.storage.corrections import Recomputed
from flsd.storage.journal.reader import last_entry
from flsd.storage.journal.segments import list_segments

_SLICE_S = 6 * 3600
_MOST_INTERVALS = 120
_WARM_UP_S = 3600
"""Before each slice, for what the stages learn over several intervals, such as a lidar's clock offset."""


class SlicedJournal:
    """Recomputes records with given settings. Slices lie on a fixed grid, so restarts change nothing."""

    def __init__(
        self,
        config: StationConfig,
        journal: Path,
        request: ReprocessedRow,
        *,
        read_only: bool = False,
        pause: Callable[[], object] = bool,
    ) -> None:
        """`pause` is called before each entry of the journal, and may block or raise."""
        self._config = config
        self._journal = journal
        self._request = request
        self._read_only = read_only
        self._pause = pause
        self._slice_s = min(_SLICE_S, _MOST_INTERVALS * config.station.interval_s)

    def slice_end(self, start: float, end: float) -> float:
        return min(end, (start // self._slice_s + 1) * self._slice_s)

    def arrivals(self, start: float, end: float) -> tuple[tuple[float, ...], ...]:
        """Pairs of an hour and the time by which files had brought its samples.

        Without them, each slice would have to search the rest of the journal for late files.
        """
        since = start - _WARM_UP_S - HISTORY_S - LEAD_S
        return tuple(file_arrivals(self._config, self._journal, since, end + LEAD_S, self._pause).items())

    def recompute(
        self, start: float, end: float, arrivals: Iterable[tuple[float, ...]], stored: Iterable[float]
    ) -> Iterator[Recomputed]:
        """Each interval of one slice that the journal gives, or whose start is among the `stored`."""
        first = start - _WARM_UP_S
        needed = (time for hour, time in arrivals if first - HISTORY_S - 3600 - LEAD_S < hour < end + LEAD_S)
        until = max((end + self._config.station.interval_s + LEAD_S, *needed))
        found: dict[float, list[Record]] = {each: [] for each in stored}
        for record in reprocess(
            self._config, self._journal, first, end, read_only=self._read_only, until=until, pause=self._pause
        ):
            if record.start >= start:
                found.setdefault(record.start, []).append(record)
        return (Recomputed(each, found[each], self._request, self._config.sensors) for each in sorted(found))

    def earliest(self, first_stored: float | None) -> float:
        """The start of the first interval that is stored or journalled. Nothing before it needs work."""
        starts = [segment.start for segment in list_segments(self._journal)]
        time = min(starts if first_stored is None else [*starts, first_stored], default=math.inf)
        return time - time % self._config.station.interval_s if math.isfinite(time) else time

    def latest(self) -> float:
        """The time of the journal's last entry, or 0."""
        last = last_entry(self._journal)
        return last[1][0] if last else 0.0
