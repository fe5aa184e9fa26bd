"""Finds the header that an instrument sent once on its wire, for work that joins the journal later."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from flsd.config.station import StationConfig
from flsd.model.entries import Entry, Received
from flsd.processing.decoding import SensorDecoding
from flsd.processing.settings_history import SensorRenaming, SettingsHistory
from flsd.storage.journal.reader import read_between, read_segment
from flsd.storage.journal.segments import Segment, list_segments
from flsd_drivers.sources.chunk import HEAD_BYTES, Chunk

_searched: dict[tuple[Path, str, str], tuple[Segment, bytes]] = {}
"""By journal, sensor and driver: the header in force at the end of a segment, to save searching again."""


def with_wire_heads(
    config: StationConfig,
    journal: Path,
    era: int,
    since: float,
    until: float,
    pause: Callable[[], object] = bool,
) -> Callable[[Iterable[Entry]], Iterator[Entry]]:
    """A filter for the entries from `since`, which gives a wire's first chunk the header that it lacks."""
    lacking = _lacking(config, read_between(journal, era, since, until), pause)
    heads = {sensor: _head(config, journal, era, since, sensor, pause) for sensor in lacking}

    def headed(entries: Iterable[Entry]) -> Iterator[Entry]:
        renaming = SensorRenaming(SettingsHistory(config).present_table)
        for time, content in entries:
            named = renaming.apply(content) if heads else None
            if isinstance(named, Received) and not named.chunk.stream and named.sensor in heads:
                assert isinstance(content, Received)
                yield time, Received(content.sensor, replace(named.chunk, head=heads.pop(named.sensor)))
            else:
                yield time, content

    return headed


def _wire_chunks(
    config: StationConfig, entries: Iterable[Entry], pause: Callable[[], object]
) -> Iterator[tuple[float, str, Chunk]]:
    renaming = SensorRenaming(SettingsHistory(config).present_table)
    for time, content in entries:
        pause()
        if isinstance(named := renaming.apply(content), Received) and not named.chunk.stream:
            yield time, named.sensor, named.chunk


def _lacking(config: StationConfig, entries: Iterable[Entry], pause: Callable[[], object]) -> list[str]:
    """The sensors whose first frames a new decoder refuses for want of a header."""
    undecided = {
        name: SensorDecoding(name, sensor)
        for name, sensor in config.sensors.items()
        if not sensor.source.strip().lower().startswith("files:")
    }
    found = []
    for time, sensor, chunk in _wire_chunks(config, entries, pause):
        if not undecided:
            break
        if decoding := undecided.get(sensor):
            samples, refused = decoding.feed(chunk, time)
            if samples or chunk.first or "header" in refused:
                del undecided[sensor]
                found += [] if samples or chunk.first else [sensor]
    return found


def _head(
    config: StationConfig, journal: Path, era: int, before: float, sensor: str, pause: Callable[[], object]
) -> bytes:
    """Search back to the last header, or to where the source was opened. Empty if there is none."""
    segments = [each for each in list_segments(journal) if (each.era, each.start) < (era, before)]
    key = (journal, sensor, config.sensors[sensor].driver)
    known, known_head = _searched.get(key, (None, b""))
    for segment in reversed(segments):
        entries = (entry for entry in read_segment(segment) if segment.era < era or entry[0] < before)
        found = known_head if segment == known else _last_head(config, sensor, entries, pause)
        if found is not None:
            # The newest segment was read only in part, so it cannot stand for what follows it.
            if segment != segments[-1]:
                _searched[key] = segments[-2], found
            return found
    return b""


def _last_head(
    config: StationConfig, sensor: str, entries: Iterable[Entry], pause: Callable[[], object]
) -> bytes | None:
    """The lines up to the first sample since the source was last opened. None if neither came."""
    decoding, recent, head = SensorDecoding(sensor, config.sensors[sensor]), bytearray(), None
    for time, name, chunk in _wire_chunks(config, entries, pause):
        if name == sensor and (chunk.first or not head):
            if chunk.first:
                recent, head = bytearray(), b""
            recent += chunk.data
            del recent[: -2 * HEAD_BYTES]
            if decoding.feed(chunk, time)[0]:
                head = bytes(recent[: recent.rfind(b"\n") + 1])
    return head
