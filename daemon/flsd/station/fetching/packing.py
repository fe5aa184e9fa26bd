"""Packs what a `fetch` asks for into one tar.gz. Every function blocks on the disk."""

import gzip
import math
import re
import shutil
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from flsd.config.station import StationConfig
from flsd.core.times import format_time
from flsd.links.commands import Command
from flsd.model.entries import Entry, Received
from flsd.processing.settings_history import SensorRenaming, SettingsHistory
from flsd.processing.stage import HISTORY_S, LEAD_S
from flsd.station.fetching.masking import SecretMask, all_secrets, sensor_secrets
from flsd.station.log_file import log_files
from flsd.storage.bundle import write_bundle_files
from flsd.storage.journal.blocks import BlockEncoder
from flsd.storage.journal.reader import read_segment
from flsd.storage.journal.segments import FOLDER, Segment, list_segments
from flsd.storage.journal.writer import SEGMENT_S

_PACKING_S = 30.0
"""Other commands wait for this one, so packing ends with the segment that it has reached by then."""
_BUNDLE_DAYS = 2.0
_BLOCK_ENTRIES = 200


@dataclass(slots=True)
class Packing:
    """The work on one command. Files are gathered in `folder`, and `notes` say what they lack."""

    config: StationConfig
    command: Command
    folder: Path
    room: float
    status: dict[str, Any]
    pause: Callable[[], object]
    notes: list[str]

    @property
    def period(self) -> tuple[float, float]:
        return self.command.start or 0.0, math.inf if self.command.end is None else self.command.end


def pack(
    config: StationConfig,
    command: Command,
    out: Path,
    room: float,
    status: dict[str, Any],
    pause: Callable[[], object] = bool,
) -> list[str]:
    """Write the archive, from about `room` bytes of files at most, and return notes on what it lacks.

    Raises ValueError if there is nothing to pack, and OSError.
    """
    with tempfile.TemporaryDirectory(dir=out.parent) as folder:
        packing = Packing(config, command, Path(folder), room, status, pause, [])
        _GATHER[command.what or ""](packing)
        paths = sorted(path for path in Path(folder).rglob("*") if path.is_file() and path.stat().st_size)
        if not paths:
            raise ValueError("; ".join(["the station holds nothing of that period", *packing.notes]))
        level = 0 if command.what == "journal" else 6  # its segments are compressed already
        with tarfile.open(out, "w:gz", compresslevel=level) as archive:
            for path in paths:
                archive.add(path, f"{config.station.id}-{command.what}/{path.relative_to(folder)}")
    return packing.notes


def _segments(packing: Packing, before_s: float = 0.0, after_s: float = 0.0) -> Iterator[Segment]:
    """The segments that reach into the widened period, until the time or the room is used up."""
    (start, end), began = packing.period, time.monotonic()
    segments = list_segments(packing.config.station.data_dir / FOLDER)
    if segments and (oldest := min(each.start for each in segments)) > start:
        packing.notes.append(f"the journal begins at {format_time(oldest // 1)}")
    for segment, following in pairwise([*segments, None]):
        assert segment is not None
        last = segment.start + SEGMENT_S
        if following and following.era == segment.era:
            last = min(last, following.start)
        if segment.start >= end + after_s or last <= start - before_s:
            continue
        used = sum(path.stat().st_size for path in packing.folder.rglob("*"))
        if start < segment.start < end and (time.monotonic() - began > _PACKING_S or used > packing.room):
            packing.notes.append(f"it ends at {format_time(segment.start // 1)}, so fetch the rest from then")
            return
        yield segment


def _entries(packing: Packing, segments: Iterable[Segment]) -> Iterator[Entry]:
    for segment in segments:
        for entry in read_segment(segment):
            packing.pause()
            yield entry


def _raw(packing: Packing) -> None:
    """A wire's bytes as one capture, and each followed file under its own name."""
    (start, end), sensor = packing.period, packing.command.sensor
    renaming = SensorRenaming(SettingsHistory(packing.config).present_table)
    named = ((at, renaming.apply(content)) for at, content in _entries(packing, _segments(packing)))
    own = (
        (at, content)
        for at, content in named
        if isinstance(content, Received) and content.sensor == sensor and start <= at < end
    )
    paths: dict[str, Path] = {}
    pending = bytearray()
    target = packing.folder / f"{sensor}.raw"
    for _, content in sensor_secrets(packing.config).entries(own):
        assert isinstance(content, Received)
        chunk, head = content.chunk, b""
        if chunk.stream and (chunk.first or chunk.stream not in paths):
            paths[chunk.stream] = _unused(packing.folder, chunk.stream)
            head = b"" if chunk.first else chunk.head
        path = paths.get(chunk.stream, packing.folder / f"{sensor}.raw")
        if path != target or len(pending) > 1 << 16:
            _append(target, pending)
            target = path
        pending += head + chunk.data
    _append(target, pending)


def _append(path: Path, pending: bytearray) -> None:
    with path.open("ab") as file:
        file.write(pending)
    pending.clear()


def _unused(folder: Path, stream: str) -> Path:
    """A new, empty file for a followed one, which may have been rewritten under the same name."""
    name = re.sub(r"[^A-Za-z0-9._-]", "_", stream.rpartition("/")[2])[-120:].lstrip(".") or "file"
    path, count = folder / name, 1
    while path.exists():
        count += 1
        path = folder / f"{count}-{name}"
    path.touch()
    return path


def _journal(packing: Packing) -> None:
    """With the minutes before that the first record depends on, and an hour after for its files."""
    folder, mask = packing.folder / FOLDER, sensor_secrets(packing.config)
    folder.mkdir()
    for segment in _segments(packing, HISTORY_S + LEAD_S, SEGMENT_S + LEAD_S):
        target = folder / segment.packed.name
        if mask:
            _rewrite(mask.entries(_entries(packing, [segment])), target)
            continue
        try:
            with segment.plain.open("rb") as source, gzip.open(target, "wb", 6) as file:
                shutil.copyfileobj(source, file)
        except FileNotFoundError:
            with suppress(FileNotFoundError):  # the station may drop it at any moment
                shutil.copyfile(segment.packed, target)


def _rewrite(entries: Iterator[Entry], target: Path) -> None:
    encoder = BlockEncoder()
    with gzip.open(target, "wb", 6) as file:
        while block := list(islice(entries, _BLOCK_ENTRIES)):
            file.write(encoder.encode(block))


def _log(packing: Packing) -> None:
    mask, inside = all_secrets(packing.config), False
    first, last = (format_time(min(each, 1 << 32) // 1).encode() for each in packing.period)
    with (packing.folder / "station.log").open("wb") as out:
        for path in log_files(packing.config.station.data_dir):
            with suppress(FileNotFoundError), path.open("rb") as file:
                for line in file:
                    inside = inside if line.startswith(b" ") else first <= line[: len(first)] < last
                    if inside:
                        out.write(mask.text(line))


def _bundle(packing: Packing) -> None:
    write_bundle_files(packing.config, packing.folder, _BUNDLE_DAYS, lambda: packing.status)
    _log(packing)
    mask: SecretMask = all_secrets(packing.config)
    for name in ("settings.json", "status.json", "*/alerts.csv", "*/events.csv"):
        for path in packing.folder.glob(name):
            path.write_bytes(mask.text(path.read_bytes()))


_GATHER = {"raw": _raw, "journal": _journal, "log": _log, "bundle": _bundle}
