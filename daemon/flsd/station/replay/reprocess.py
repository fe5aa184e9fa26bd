"""Works a period of a journal through given settings."""

import math
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from flsd.config.station import StationConfig
from flsd.model.records.record import Record
from flsd.processing.processor import Revision
from flsd.processing.settings_history import SettingsHistory
from flsd.station.replay.rework import rework_with
from flsd.storage.journal.segments import list_segments
from flsd.storage.journal.writer import SEGMENT_S

_OLDEST_FILE_S = 366 * 86400.0


def reprocess(
    config: StationConfig, journal: Path, start: float, end: float, *, read_only: bool = False
) -> Iterator[Record]:
    """The records that begin from `start` up to `end`, made with `config` whatever was in force.

    Dated settings apply from their dates, renamed sensors are followed, and late files count. An interval
    with no data in the journal gives no record, and one that two eras hold gives one from each. Every
    record has revision 0: store it with `Change(revised=...)`. Unless `read_only`, a temporary file is
    kept beside the journal.
    """
    interval_s = config.station.interval_s
    for era, group in groupby(list_segments(journal), key=lambda segment: segment.era):
        segments = list(group)
        # A file may hold samples from before the journal began, but none from after its end.
        high = min(end, segments[-1].start + SEGMENT_S)
        low = max(start, segments[0].start - _OLDEST_FILE_S)
        starts = range(math.ceil(low / interval_s) * interval_s, math.ceil(high), interval_s)
        if starts:
            revision = Revision(tuple(map(float, starts)), era, math.inf)
            records = rework_with(SettingsHistory(config), journal, revision, read_only=read_only)
            yield from (record for record in records if "no_data" not in record.flags)
