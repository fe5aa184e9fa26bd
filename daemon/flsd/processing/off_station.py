"""Flags what was measured adrift or in maintenance, so that it is not taken for the site's."""

import math

from flsd.model.alerts import Alert
from flsd.model.records.record import Record, with_off_station_flags


class AdriftPeriods:
    """When `watch_breach` was active, for the intervals that are still open."""

    def __init__(self, saved: list[list[float | None]] | None = None) -> None:
        self._periods = [[since or 0.0, math.inf if until is None else until] for since, until in saved or ()]

    def note(self, alert: Alert) -> None:
        if alert.code != "watch_breach":
            return
        adrift = bool(self._periods) and self._periods[-1][1] == math.inf
        if alert.state == "cleared" and adrift:
            self._periods[-1][1] = alert.time
        elif alert.state != "cleared" and not adrift:
            self._periods.append([alert.time, math.inf])

    def flagged(self, record: Record) -> Record:
        """The record, with `adrift` if it is due. Records must come in order."""
        self._periods = [each for each in self._periods if each[1] > record.start]
        if any(since < record.end for since, _ in self._periods):
            return with_off_station_flags(record, "adrift")
        return with_off_station_flags(record)

    def snapshot(self) -> list[list[float | None]]:
        return [[since, None if until == math.inf else until] for since, until in self._periods]
