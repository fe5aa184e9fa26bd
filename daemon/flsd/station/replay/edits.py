"""What a replay of the journal says about the settings that were in force."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from flsd.config.dated import FileTable
from flsd.config.journalled import differences, journal_text, sensor_names
from flsd.config.station import StationConfig
from flsd.core.times import format_time
from flsd.model.entries import Content, Received, SettingsInForce
from flsd.processing.settings_history import parse_settings


@dataclass(slots=True)
class _Stretch:
    """Consecutive input under one set of settings. `table` is None where the journal carries none."""

    entry: SettingsInForce | None
    table: FileTable | None
    first: float = math.inf
    last: float = -math.inf
    sensors: set[str] = field(default_factory=set)


class JournalEdits:
    """Watches the entries of a replay, and compares their settings with the station file."""

    def __init__(self, config: StationConfig, *, as_stored: bool = False) -> None:
        self.as_stored = as_stored
        """The replay uses the settings that were in force, and not the station file's."""
        self._present: FileTable = json.loads(journal_text(config))
        self._stretches = [_Stretch(None, None)]

    def see(self, time: float, content: Content) -> None:
        stretch = self._stretches[-1]
        if isinstance(content, Received):
            stretch.first, stretch.last = min(stretch.first, time), time
            stretch.sensors.add(content.sensor)
        elif isinstance(content, SettingsInForce) and content != stretch.entry:
            self._stretches.append(_Stretch(content, parse_settings(content)))

    def notes(self) -> Iterator[str]:
        """A line for each difference that bears on the result, and for each sensor that was left out."""
        for stretch in self._stretches:
            if not stretch.sensors or (self.as_stored and stretch.table):
                continue
            span = f"from {format_time(stretch.first // 1)} to {format_time(stretch.last // 1)}"
            if stretch.table is None:
                kept = set(self._present["sensors"])
                if self.as_stored:
                    yield f"{span} the journal carries no settings, so the file's were used"
            else:
                kept = set(sensor_names(stretch.table, self._present))
                found = differences(stretch.table, self._present)
                if words := [text for key, text in found.items() if not key.endswith(".source")]:
                    yield f"{span} the file differs from the settings in force: {'; '.join(words)}"
            for sensor in sorted(stretch.sensors - kept):
                yield f'{span} the data of "{sensor}" is left out: the file has no sensor of that name'
