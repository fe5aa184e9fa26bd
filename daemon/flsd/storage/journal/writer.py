"""Appends to the journal, in batches to limit flash wear."""

import os
import threading
from collections import deque
from itertools import islice
from pathlib import Path

from flsd.model.entries import Entry, Received, Resume, SettingsInForce
from flsd.storage.journal.blocks import BlockEncoder
from flsd.storage.journal.segments import Segment, sync_folder

SEGMENT_S = 3600
SEGMENT_BYTES = 8 << 20
_BLOCK_BYTES = 256 << 10
_HELD_BYTES = 8 << 20
_ENTRY_BYTES = 300  # what an entry takes in memory besides its data


def weight(entry: Entry) -> int:
    """Roughly the memory that an entry holds."""
    return _ENTRY_BYTES + (len(entry[1].chunk.data) if isinstance(entry[1], Received) else 0)


class JournalWriter:
    """Buffers entries in memory, and writes them to segments on `flush`.

    `append` never touches the disk, and may be called from another thread than `flush`.

    While the disk fails, entries wait in memory up to a limit, and the newest beyond it are left out.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.current: Segment | None = None
        """The segment that may yet be written to, and that nobody else may touch."""
        self._waiting: deque[Entry] = deque()
        self._appended = self._flushed = 0
        self._lock = threading.Lock()
        self._era = 0
        self._descriptor = -1
        self._encoder = BlockEncoder()
        self._size = 0
        self._begun = False
        self._hour = 0.0
        self._settings: SettingsInForce | None = None

    @property
    def waiting_bytes(self) -> int:
        return self._appended - self._flushed

    def append(self, entry: Entry) -> None:
        if self.waiting_bytes < _HELD_BYTES or isinstance(entry[1], Resume | SettingsInForce):
            self._appended += weight(entry)
            self._waiting.append(entry)

    def unwritten(self, era: int) -> list[Entry]:
        """The entries of one era that the next `flush` will write."""
        found, current = [], self._era
        for entry in self._waiting.copy():
            current = entry[1].era if isinstance(entry[1], Resume) else current
            if current == era:
                found.append(entry)
        return found

    def flush(self) -> None:
        """Write and sync all that waits. Raises OSError, and then keeps what was not written."""
        with self._lock:
            try:
                batch = self._waiting.copy()
                while batch:
                    self._write_block(batch)
                if self._descriptor >= 0:
                    os.fsync(self._descriptor)
            except OSError:
                self._abandon()
                raise

    def close(self) -> None:
        """End the present segment. A later `flush` starts another."""
        with self._lock:
            self._abandon()

    def _write_block(self, batch: deque[Entry]) -> None:
        time, content = batch[0]
        era = content.era if isinstance(content, Resume) else self._era
        if (
            era != self._era
            or time // SEGMENT_S != self._hour
            or self._size >= SEGMENT_BYTES
            or self._descriptor < 0
            or not os.fstat(self._descriptor).st_nlink  # somebody has removed the segment
        ):
            self._open(era, time)
        count, size = 1, weight(batch[0])
        for entry in islice(batch, 1, None):
            if isinstance(entry[1], Resume) or entry[0] // SEGMENT_S != self._hour or size >= _BLOCK_BYTES:
                break
            count, size = count + 1, size + weight(entry)
        entries = [batch.popleft() for _ in range(count)]
        if self._settings and not self._begun:  # older segments may be dropped, so each says what is in force
            entries.insert(0, (time, self._settings))
        block = memoryview(self._encoder.encode(entries))
        while block:
            written = os.write(self._descriptor, block)
            self._size += written
            block = block[written:]
        for _ in range(count):
            if isinstance(written_entry := self._waiting.popleft()[1], SettingsInForce):
                self._settings = written_entry
        self._flushed += size
        self._begun = True

    def _open(self, era: int, time: float) -> None:
        if self._descriptor >= 0:
            os.fsync(self._descriptor)
        self._abandon()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.current, self._begun = Segment.starting(self.folder, era, time), False
        # A file of this name can only be our own failed try at these same entries.
        self.current.packed.unlink(missing_ok=True)
        self._descriptor = os.open(self.current.plain, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644)
        sync_folder(self.folder)
        self._era, self._hour, self._size, self._encoder = era, time // SEGMENT_S, 0, BlockEncoder()

    def _abandon(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if self._begun:  # else the next try has the same first entry, and so the same name
            self.current = None
        if descriptor >= 0:
            os.close(descriptor)
