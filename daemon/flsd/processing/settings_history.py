"""Which settings hold for which interval, from the edits of the station file and its dated settings.

A change at time T leaves every interval that ends by T as it was. The interval that holds T takes the new
settings, and leaves out the samples from before T that they do not describe.
"""

import json
import logging
import math
from bisect import bisect_right
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from flsd.config.dated import FileTable, change_times, table_at
from flsd.config.journalled import config_from_journal, differences, journal_text, sensor_names
from flsd.config.station import StationConfig
from flsd.model.alerts import Event
from flsd.model.entries import Content, Received, SettingsInForce
from flsd.model.records.record import Record
from flsd.processing.pipeline import SettingsScope

log = logging.getLogger(__name__)

_NOT_MEASURING = ("source", "silence_s", "serial_number")
"""Keys of a sensor that change no value."""
_ALERTS_ONLY = ("health", "links", "power", "clock", "alarms")
_LONGEST_DETAIL = 500


@dataclass(frozen=True, slots=True)
class SettingsPeriod:
    """One set of settings, with no dated change left in it, and when it took effect."""

    since: float
    first_start: float
    """Start of the first interval that takes these settings."""
    table: FileTable
    dated: bool = False
    """It begins with a dated change, and not with an edit."""
    scope: SettingsScope = field(default_factory=SettingsScope)
    changes: dict[str, str] = field(default_factory=dict)
    """What differs from the period before, by key."""

    @property
    def interval_s(self) -> int:
        return int(self.table["station"]["interval_s"])


def parse_settings(entry: SettingsInForce) -> FileTable | None:
    """The table that an entry carries, or None if it is malformed."""
    try:
        table: FileTable = json.loads(entry.table)
        change_times(table)
        drivers = [each["driver"] for each in table["sensors"].values()]
        if table["station"]["interval_s"] > 0 and all(drivers) and isinstance(table["links"], dict):
            return table
    except (ValueError, TypeError, KeyError, AttributeError):
        pass
    log.warning("the journal holds settings that cannot be read, which are ignored")
    return None


class SettingsHistory:
    """The periods of one era. Until an edit is added, `present` holds throughout."""

    def __init__(self, present: StationConfig) -> None:
        self.present = present
        self.present_table: FileTable = json.loads(journal_text(present))
        self._edits: list[tuple[float, FileTable]] = []
        self.periods = _periods([(-math.inf, self.present_table)])

    @property
    def known(self) -> bool:
        """Whether the journal has said which settings were in force."""
        return bool(self._edits)

    def add(self, time: float, entry: SettingsInForce) -> bool:
        """Note the settings in force from `time`. The first also hold before it. False if nothing is new."""
        table = parse_settings(entry)
        if table is None or (self._edits and same_settings(table, self._edits[-1][1])):
            return False
        self._edits.append((time if self._edits else -math.inf, table))
        self.periods = _periods(self._edits)
        return True

    def begin_era(self) -> None:
        """Keep only the newest settings: time was set back, so the times of the edits no longer apply."""
        if self._edits:
            self._edits = [(-math.inf, self._edits[-1][1])]
            self.periods = _periods(self._edits)

    def period_of(self, start: float, now: float = math.inf) -> SettingsPeriod:
        """The period of the interval that begins at `start`, leaving aside changes dated after `now`."""
        reached = bisect_right(self.periods, start, key=lambda each: each.first_start)
        return self.periods[min(reached, bisect_right(self.periods, now, key=lambda each: each.since)) - 1]

    def config_of(self, table: FileTable) -> StationConfig | None:
        """A period's settings, built. None if they no longer load, as when a plug-in has been removed."""
        if not self.present.table or same_settings(table, self.present_table):
            return self.present
        try:
            return config_from_journal(table, self.present)
        except Exception as error:  # a plug-in's fault must not stop the mooring watch
            log.error("settings from the journal cannot be used, so the present ones are: %s", error)
            return None

    def flagged(self, record: Record) -> Record:
        """The record, flagged if settings that bear on it changed during its interval."""
        for period in self.periods:
            if record.start < period.since < record.end and any(map(_bears_on_records, period.changes)):
                return replace(record, flags=(*record.flags, "settings_changed"))
        return record

    def events(self, after: float, until: float) -> list[Event]:
        """An event for each dated change in this stretch of time."""
        return [
            Event(each.since, "configuration", f"Dated: {'; '.join(each.changes.values())}"[:_LONGEST_DETAIL])
            for each in self.periods
            if each.dated and each.changes and after < each.since <= until
        ]


class SensorRenaming:
    """Gives journalled bytes the names that their sensors have in one set of settings."""

    def __init__(self, target: FileTable) -> None:
        self._target = target
        self._names: dict[str, str] = {}

    def apply(self, content: Content) -> Content:
        if isinstance(content, Received):
            name = self._names.get(content.sensor)
            return Received(name, content.chunk) if name else content
        if isinstance(content, SettingsInForce) and (table := parse_settings(content)):
            self._names = {old: new for old, new in sensor_names(table, self._target).items() if old != new}
        return content


def same_settings(one: FileTable, other: FileTable) -> bool:
    return one == other and list(one["sensors"]) == list(other["sensors"])


def _bears_on_records(key: str) -> bool:
    return key.partition(".")[0] not in _ALERTS_ONLY and not key.endswith((".source", ".silence_s"))


def _periods(edits: list[tuple[float, FileTable]]) -> list[SettingsPeriod]:
    periods: list[SettingsPeriod] = []
    for (since, table), (until, _) in pairwise([*edits, (math.inf, {})]):
        for time in (since, *(each for each in change_times(table) if since < each < until)):
            now = table_at(table, time)
            if not periods:
                periods.append(SettingsPeriod(time, time, now))
            elif not same_settings(now, periods[-1].table):
                periods.append(_after(periods[-1], time, now, dated=time != since))
    following = [*(each.first_start for each in periods[1:]), math.inf]
    return [
        replace(each, scope=replace(each.scope, until=until))
        for each, until in zip(periods, following, strict=True)
    ]


def _after(before: SettingsPeriod, time: float, table: FileTable, *, dated: bool) -> SettingsPeriod:
    samples_from = {}
    for old, new in sensor_names(before.table, table).items():
        if _measuring(before.table, old) != _measuring(table, new):
            samples_from[new] = time
        elif old in before.scope.samples_from:
            samples_from[new] = before.scope.samples_from[old]
    anchors = [each.get("mooring", {}).get("anchor") for each in (before.table, table)]
    moved = anchors[1] is not None and anchors[0] != anchors[1]
    scope = SettingsScope(samples_from, time if moved else before.scope.fixes_from)
    first_start = max(before.first_start, time // before.interval_s * before.interval_s)
    return SettingsPeriod(time, first_start, table, dated, scope, differences(before.table, table))


def _measuring(table: FileTable, sensor: str) -> list[dict[str, Any]]:
    """The keys that turn a sensor's bytes into values: its own, and those of the cups and vanes it reads."""
    parts = [table["sensors"][sensor]]
    for mast in table.get("masts", {}).values():
        instruments = (*mast.get("cups", ()), *mast.get("vanes", ()))
        parts += [each for each in instruments if (each.get("sensor") or mast.get("sensor")) == sensor]
    return [{k: v for k, v in each.items() if k not in (*_NOT_MEASURING, "sensor")} for each in parts]
