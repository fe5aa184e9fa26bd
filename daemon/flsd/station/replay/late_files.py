"""Finds how far the journal must be read for the files that belong to a period."""

import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from flsd.config.station import StationConfig
from flsd.processing.settings_history import SettingsHistory
from flsd.processing.stage import LEAD_S
from flsd.station.replay.rework import file_samples, named_entries
from flsd.storage.journal.segments import list_segments

_WIRES = ("serial", "tcp", "udp", "gpsd", "modbus")


def file_arrivals(
    config: StationConfig, journal: Path, start: float, end: float, pause: Callable[[], object] = bool
) -> dict[float, float]:
    """For each hour of a period that files have samples of, the time by which they had all come."""
    if all(sensor.source.strip().lower().startswith(_WIRES) for sensor in config.sensors.values()):
        return {}
    table, latest = SettingsHistory(config).present_table, defaultdict[float, float](float)
    for era in sorted({segment.era for segment in list_segments(journal)}):
        entries = named_entries(journal, table, era, start - LEAD_S, math.inf, pause)
        for arrival, samples in file_samples(config, entries):
            for hour in {time // 3600 * 3600 for time, _ in samples if start <= time < end}:
                latest[hour] = max(latest[hour], arrival)
    return latest
