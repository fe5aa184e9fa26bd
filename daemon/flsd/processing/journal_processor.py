"""Processes each journal entry with the settings that were in force for it."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from flsd.config.journalled import sensor_names
from flsd.config.station import StationConfig
from flsd.model.alerts import Alert
from flsd.model.entries import Content, Entry, Received, Resume, SettingsInForce
from flsd.model.records.record import Record
from flsd.processing.pipeline import Pipeline
from flsd.processing.processor import Checkpoint, Output, Processor
from flsd.processing.settings_history import SensorRenaming, SettingsHistory, SettingsPeriod, same_settings
from flsd.processing.stage import HISTORY_S, LEAD_S
from flsd.processing.unwatched import end_unwatched_alerts

log = logging.getLogger(__name__)

ReadEntries = Callable[[int, float, float], Iterable[Entry]]
"""Reads the journal of one era between two times, both included."""


class JournalProcessor:
    """Holds a `Processor`, and replaces it whenever the settings change.

    The new one starts as after a restart: it is fed the last minutes again, through `read`, and then takes
    over the old one's state. With `in_force` false, the journal's settings serve only to follow renamed
    sensors, and `config` is applied throughout.
    """

    def __init__(
        self, config: StationConfig, read: ReadEntries, *, live: bool = False, in_force: bool = True
    ) -> None:
        self.history = SettingsHistory(config)
        self.cautious = False
        """While the settings are unknown, raise no alert and flag the records `settings_assumed`."""
        self.assumed: tuple[float, float] | None = None
        """The first and last time of the input that was treated so."""
        self._read = read
        self._live = live
        self._in_force = in_force
        self._outputs: list[Output] = []
        self._recovering_to: Checkpoint | None = None
        self._trusted: dict[str, Any] | None = None
        self._opening: Entry | None = None
        """The first entry, while it is the only one. A start comes before the settings that it has."""
        self._in_journal: SettingsInForce | None = None
        self._dated_until: float | None = None
        """Dated changes have been announced up to this time. None until the first entry."""
        self._next_date = -math.inf
        self._failed = False
        self._start(self.history.periods[0])

    def feed(self, time: float, content: Content) -> None:
        """Process one entry. One that raises is skipped: later ones may be the fixes of a buoy adrift."""
        try:
            self._feed(time, content)
        except Exception:
            if not self._failed:
                log.exception("a change of settings could not be processed")
            self._failed = True

    def drain(self) -> list[Output]:
        """Return and clear the outputs since the last call."""
        self._collect()
        outputs, self._outputs = self._outputs, []
        return outputs

    def checkpoint(self) -> Checkpoint:
        checkpoint = self.processor.checkpoint()
        if not (self._assuming and checkpoint.state):
            return checkpoint
        # What the stages made of assumed settings must not outlast them.
        trusted = self._trusted or Pipeline(self.processor.pipeline.config).snapshot()
        pipeline = checkpoint.state["pipeline"] | {key: trusted[key] for key in ("standing", "stages")}
        pipeline["adrift"] = trusted.get("adrift")
        return replace(checkpoint, state=checkpoint.state | {"pipeline": pipeline})

    def recover(self, checkpoint: Checkpoint, *, read: bool = True) -> None:
        """Begin recovery, with the settings of the checkpoint's time unless the journal is not to be read."""
        if self._in_force and read:
            for time, content in self._recent(checkpoint):
                if isinstance(content, SettingsInForce):
                    self.history.add(time, content)
        if checkpoint.state is None:
            # Its interval is only an estimate. An edit has closed all the intervals before its own.
            edited = max(each.first_start for each in self.history.periods if not each.dated)
            checkpoint = replace(checkpoint, next_start=max(checkpoint.next_start, edited))
        self._start(self.history.period_of(checkpoint.next_start, checkpoint.time))
        self._recovering_to = checkpoint
        self._trusted = checkpoint.state["pipeline"] if checkpoint.state else None
        self._dated_until = checkpoint.time
        self.processor.recover(checkpoint)

    def catch_up(self) -> None:
        """End recovery, even if the journal stopped short of the checkpoint."""
        self._recovering_to = None
        self.processor.catch_up()

    def end_caution(self) -> None:
        """Forget what was judged with assumed settings. The entries that follow are this run's own."""
        try:
            if self._assuming and self.assumed:
                self._replace_processor(self._period)
        finally:
            self.cautious = False

    def close_until(self, time: float) -> None:
        """Close every interval that ends by `time`, each with its own settings."""
        while True:
            self.processor.pipeline.close_until(time)
            if not self._follow_periods(time):
                return

    @property
    def _assuming(self) -> bool:
        return self.cautious and self._in_force and not (self.history.known and self._usable)

    def _start(self, period: SettingsPeriod) -> None:
        config = self.history.config_of(period.table)
        self._period, self._usable = period, config is not None
        self.processor = Processor(config or self.history.present, live=self._live)
        self.processor.pipeline.scope = period.scope
        self._renaming = SensorRenaming(period.table)
        self._renaming.apply(self._in_journal)

    def _feed(self, time: float, content: Content) -> None:
        checkpoint = self._recovering_to
        new_era = isinstance(content, Resume) and content.era != self.processor.era
        content = self._renaming.apply(content)
        if self.cautious and isinstance(content, Received) and self._assuming:
            self.assumed = (self.assumed[0] if self.assumed else time, time)
        if checkpoint and time <= checkpoint.time and not new_era:
            if isinstance(content, SettingsInForce):
                self._in_journal = content
            else:
                self.processor.feed(time, content)
            return
        if checkpoint:
            self.catch_up()
        if isinstance(content, SettingsInForce):
            self._take_settings(time, content)
        else:
            self._process(time, content, new_era=new_era)

    def _process(self, time: float, content: Content, *, new_era: bool) -> None:
        self._opening = None
        if self._dated_until is None:
            self._opening = time, content
            self._change_to(self.history.period_of(time, time))
        elif new_era:
            self.processor.pipeline.scope = replace(self._period.scope, until=math.inf)
        self.processor.feed(time, content)
        if isinstance(content, Alert) and self._assuming:
            self._outputs.append(self.processor.pipeline.outputs.pop())  # raised at the time, and no guess
        if new_era:
            self._collect()
            self.history.begin_era()
            self._dated_until, self._next_date = time, -math.inf
        if isinstance(content, Resume) and content.restarted and not self.history.known:
            end_unwatched_alerts(self.processor.pipeline)
        if time >= self._next_date:
            self._announce_dates(time)
        if new_era or self.processor.pipeline.next_start >= self._period.scope.until:
            self._follow_periods(time)

    def _take_settings(self, time: float, entry: SettingsInForce) -> None:
        self._in_journal = entry
        if not self._in_force:
            return
        self._collect()
        assumed = self.checkpoint() if self._assuming and self.assumed else None
        if not self.history.add(time, entry):
            return
        self._next_date = -math.inf
        if self._dated_until is None or self._opening:
            self._start(self.history.period_of(time, time))
            if self._opening:
                self.processor.feed(*self._opening)
            return
        # A checkpoint taken from here on must lie after this entry, or recovery would apply it twice.
        self.processor.pipeline.now = time
        if assumed:
            self._replace_processor(
                self.history.period_of(assumed.next_start, time), replace(assumed, time=time)
            )
        self._follow_periods(time)
        if self.history.period_of(time, time).first_start > self.processor.pipeline.next_start:
            self.close_until(time)
        self.processor.pipeline.stages.tell("resume", time)
        end_unwatched_alerts(self.processor.pipeline)

    def _announce_dates(self, now: float) -> None:
        self._collect()
        self._outputs += self.history.events(now if self._dated_until is None else self._dated_until, now)
        self._dated_until = now
        self._next_date = min((p.since for p in self.history.periods if p.since > now), default=math.inf)

    def _follow_periods(self, time: float) -> bool:
        """Take the settings of the oldest open interval. False if they are those in use.

        A dated change waits for its time, so that the sensor is watched with its old settings until then.
        """
        pipeline = self.processor.pipeline
        return self._change_to(self.history.period_of(pipeline.next_start, max(time, pipeline.now)))

    def _change_to(self, period: SettingsPeriod) -> bool:
        if period is self._period or same_settings(period.table, self._period.table):
            self._period, self.processor.pipeline.scope = period, period.scope
            return False
        if self._dated_until is None:
            self._start(period)
        else:
            self._replace_processor(period)
        return True

    def _replace_processor(self, period: SettingsPeriod, checkpoint: Checkpoint | None = None) -> None:
        self._collect()
        checkpoint = checkpoint or self.checkpoint()
        old, names = self.processor, sensor_names(self._period.table, period.table)
        gone = old.pipeline.config.sensors.keys() - period.table["sensors"].keys()
        marks, samples = old.marks, old.received_samples
        del old  # two sets of buffers would not fit the station's memory
        self._start(period)
        new = self.processor
        if math.isfinite(checkpoint.next_start):
            new.recover(checkpoint)
            try:
                for time, content in self._recent(checkpoint):
                    if not isinstance(content := self._renaming.apply(content), SettingsInForce):
                        new.feed(time, content)
            except Exception:
                log.exception("the open interval could not be read from the journal")
            new.catch_up()
        self._renaming.apply(self._in_journal)
        new.marks = {(names.get(sensor, sensor), stream): mark for (sensor, stream), mark in marks.items()}
        new.received_samples = [each for each in samples if each.sensor not in gone]
        end_unwatched_alerts(new.pipeline, gone, {name: names[name] for name in gone if name in names})

    def _recent(self, checkpoint: Checkpoint) -> Iterable[Entry]:
        return self._read(checkpoint.era, checkpoint.next_start - HISTORY_S - LEAD_S, checkpoint.time)

    def _collect(self) -> None:
        for output in self.processor.drain():
            if isinstance(output, Record):
                self._outputs.append(self._flagged(output))
            elif not (isinstance(output, Alert) and self._assuming):
                self._outputs.append(output)

    def _flagged(self, record: Record) -> Record:
        if self.assumed and record.start <= self.assumed[1] and "no_data" not in record.flags:
            record = replace(record, flags=(*record.flags, "settings_assumed"))
        return self.history.flagged(record)
