"""Keeps the disk from filling: compresses closed segments, forecasts, and drops the oldest raw data."""

import logging
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from flsd.storage.database import STATION_DATABASE
from flsd.storage.journal.segments import Segment, file_names, list_segments, segment_named
from flsd.storage.journal.writer import JournalWriter

log = logging.getLogger(__name__)

_DAY_S = 86400.0
_SHORTEST_FORECAST_S = 1800.0


@dataclass(frozen=True, slots=True)
class DiskReport:
    """The result of one housekeeping pass: free space, its forecast, and what was deleted."""

    free_bytes: int | None = None
    days_left: float | None = None
    dropped: int = 0
    """Segments deleted in this round."""
    cramped: bool = False
    """Even with all old raw data gone, less than the reserve is free."""


def make_room(segments: list[Segment], folder: Path, wanted_bytes: float) -> int:
    """Delete from the front of `segments` until so much is free. Returns how many went."""
    count = 0
    while segments and shutil.disk_usage(folder).free < wanted_bytes:
        segments.pop(0).delete()
        count += 1
    return count


def tidy_disk(journal: JournalWriter, reserve_bytes: float, now: float) -> DiskReport:
    """Compress closed segments, and delete the oldest until the reserve is free.

    This blocks. The database is never touched, so no unsent record can be lost.
    """
    folder = journal.folder
    try:
        if shutil.disk_usage(folder).free < reserve_bytes / 10:
            journal.close()
        # Listed before asking which is open: one that opens meanwhile is then in neither.
        segments = list_segments(folder)
        current = journal.current
        closed = [segment for segment in segments if segment != current]
        plain = {segment_named(folder, name) for name in file_names(folder) if not name.endswith(".gz")}
        for segment in plain.intersection(closed):
            with suppress(OSError):  # no room for the copy; dropping comes next
                segment.compress()
        dropped = make_room(closed, folder, reserve_bytes)
        free = shutil.disk_usage(folder).free
        days_left = _days_left(segments[dropped:], len(closed), free - reserve_bytes, now)
    except OSError as error:
        log.debug("%s: no housekeeping: %s", folder, error)
        return DiskReport()
    return DiskReport(free, days_left, dropped, free < reserve_bytes)


def _days_left(segments: list[Segment], closed: int, room_bytes: float, now: float) -> float | None:
    """Forecast the days until the disk is full.

    The rate is that of the last day's compressed segments, plus the database's growth over the whole journal.
    """
    if not closed:
        return None
    end = segments[closed].start if closed < len(segments) else now
    recent = [segment for segment in segments[:closed][-500:] if end - _DAY_S <= segment.start < end]
    if not recent or end - recent[0].start < _SHORTEST_FORECAST_S:
        return None
    rate = sum(segment.size() for segment in recent) / (end - recent[0].start)
    database = segments[0].folder.parent / STATION_DATABASE
    if database.exists():
        rate += database.stat().st_size / max(now - segments[0].start, _DAY_S)
    return max(0.0, room_bytes) / max(rate, 1e-3) / _DAY_S
