"""Reads the journal, also while it is being written or after a power cut has damaged it."""

import logging
import math
import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from flsd.model.entries import Entry, Received, SettingsInForce
from flsd.storage.journal.blocks import decode_segment
from flsd.storage.journal.segments import Segment, list_segments

log = logging.getLogger(__name__)


class Moment(NamedTuple):
    """A position in the journal. The era counts the times that the clock was set back."""

    era: int
    time: float


BEGINNING = Moment(0, -math.inf)
END = Moment(2**31, math.inf)


def read_journal(folder: Path, since: Moment = BEGINNING, until: Moment = END) -> Iterator[Entry]:
    """Entries from `since` to `until`, both included.

    Earlier chunks of files in the first segment come too, because a file cannot be joined just anywhere.
    So do its earlier settings, which are still in force.
    """
    segments = list_segments(folder)
    starts = [Moment(segment.era, segment.start) for segment in segments]
    first = max((i for i, start in enumerate(starts) if start.era == since.era and start <= since), default=0)
    for segment, start in zip(segments[first:], starts[first:], strict=True):
        if start.era < since.era:
            continue
        if start > until:
            return
        low = since.time if segment.era == since.era else -math.inf
        high = until.time if segment.era == until.era else math.inf
        for entry in read_segment(segment):
            time, content = entry
            if time > high:
                return
            if (
                time >= low
                or isinstance(content, SettingsInForce)
                or (isinstance(content, Received) and content.chunk.stream)
            ):
                yield entry


def read_between(folder: Path, era: int, since: float, until: float) -> Iterator[Entry]:
    """`read_journal` within one era."""
    return read_journal(folder, Moment(era, since), Moment(era, until))


def read_segment(segment: Segment) -> Iterator[Entry]:
    """Its entries. Only a block at a time is in memory, since a station has little to spare."""
    size, ended = 0, False

    def pieces() -> Iterator[bytes]:
        nonlocal size, ended
        try:
            for piece in segment.pieces():
                size += len(piece)
                yield piece
        except OSError as error:
            log.warning("%s: skipped: %s", segment.plain, error.strerror)
        except zlib.error:
            log.warning("%s: damaged; only its first %d bytes can be unpacked", segment.packed, size)
        ended = True

    def damaged(start: int, end: int) -> None:
        if ended and end == size:
            log.info("%s: the last %d bytes are an unfinished write", segment.plain, end - start)
        else:
            log.warning("%s: bytes %d to %d are damaged, and are skipped", segment.plain, start, end)

    yield from decode_segment(pieces(), str(segment.plain), damaged)


def last_entry(folder: Path) -> tuple[int, Entry] | None:
    """The newest entry that can be read, and its era."""
    for segment in reversed(list_segments(folder)):
        if tail := deque(read_segment(segment), maxlen=1):
            return segment.era, tail[0]
    return None
