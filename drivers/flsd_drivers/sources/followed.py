"""One followed file: which of its bytes are due, cut into chunks."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass

from flsd_drivers.sources.chunk import HEAD_BYTES, Chunk
from flsd_drivers.sources.places import MOVED, Place, Stamp

CHUNK_BYTES = 65536
PACKED_CHUNK_BYTES = 8192
"""Smaller, since each is unpacked to ten or twenty times its size in one go."""

_PACKED_SUFFIXES = (".7z", ".lzma", ".xz", ".gz", ".bz2", ".zip")
_PACKED_STARTS = (b"\x5d\x00\x00", b"\xfd7zXZ", b"\x1f\x8b\x08")
_LONG_AGO_S = 60.0


def is_packed(name: str) -> bool:
    return name.lower().endswith(_PACKED_SUFFIXES)


@dataclass(frozen=True, slots=True)
class Rules:
    text: bool
    whole: bool
    settle_s: float
    """A file that has not changed for this long is not in the middle of being copied."""
    silence_s: float
    """A file that has not changed for this long is finished, even with no successor."""


@dataclass(slots=True, eq=False)
class Followed:
    name: str
    path: str
    stamp: Stamp
    seen_at: float
    changed_at: float
    place: Place | None
    former_name: str = ""
    """The stream that this file was until it was renamed, while that has still to be closed."""
    shrunk_at: float | None = None
    settling: bool = False
    _read: Stamp | None = None

    @property
    def finished(self) -> bool:
        place = self.place
        return place is not None and place.finished and place.stamp == self.stamp and not self.former_name

    def holds(self, place: Place) -> bool:
        """Whether this file starts with the bytes that `place` stands for."""
        try:
            with open(self.path, "rb", buffering=0) as file:  # noqa: PTH123
                return place.begins(file.fileno(), self.stamp)
        except OSError:
            return False

    def chunks(self, now: float, rules: Rules, superseded: bool) -> Iterator[Chunk]:
        """Whatever is due. `superseded` says that the instrument has gone on to another file."""
        quiet_s = now - self.changed_at
        ended = superseded or quiet_s >= rules.silence_s
        if self.finished or (self._read == self.stamp and not ended):
            return
        with open(self.path, "rb", buffering=0) as file:  # noqa: PTH123
            fd = file.fileno()
            if os.fstat(fd).st_ino != self.stamp.inode:
                return
            start = os.pread(fd, 256, 0)
            packed = is_packed(self.name) or start.startswith(_PACKED_STARTS)
            whole = packed or rules.whole
            self.settling = whole and quiet_s < rules.settle_s and not self.former_name
            if self.settling or self._being_replaced(now, rules):
                return
            yield from self._check_place(fd, whole)
            if whole:
                yield from self._whole(fd, PACKED_CHUNK_BYTES if packed else CHUNK_BYTES)
            else:
                still = quiet_s >= rules.settle_s or time.time() - self.stamp.mtime_ns / 1e9 > _LONG_AGO_S
                yield from self._growing(fd, rules.text or b"\0" not in start, ended, still)
            self._read = self.stamp

    def _being_replaced(self, now: float, rules: Rules) -> bool:
        """An upload of a longer copy empties the file first. Given a moment, it proves to be the same one."""
        if (
            not self.place
            or self.stamp.size >= self.place.offset
            or self.stamp.inode != self.place.stamp.inode
        ):
            self.shrunk_at = None
            return False
        if self.shrunk_at is None:
            self.shrunk_at = now
        return now - self.shrunk_at < 2 * rules.settle_s

    def _check_place(self, fd: int, whole: bool) -> Iterator[Chunk]:
        place = self.place
        if place is None:
            return
        if whole:
            same = place.finished and place.offset == self.stamp.size and place.begins(fd, self.stamp)
        else:
            same = place.begins(fd, self.stamp)
        if not same:
            if not place.finished and not whole:
                yield Chunk(b"", self.former_name or self.name, last=True, mark=MOVED)
            self.place, self.former_name = None, ""
        elif place.finished and place.offset == self.stamp.size:
            self.place = place._replace(stamp=self.stamp)  # touched or renamed, no more

    def _whole(self, fd: int, size: int) -> Iterator[Chunk]:
        if self.former_name:
            yield from self._take_new_name(b"")
        if not self.stamp.size:
            self.place = Place(self.stamp, finished=True)
        place = Place(self.stamp)
        while not self.finished and (
            data := os.pread(fd, min(size, self.stamp.size - place.offset), place.offset)
        ):
            first, last = not place.offset, place.offset + len(data) == self.stamp.size
            place = self.place = place.after(fd, data, self.stamp, last)
            yield Chunk(data, self.name, first, last, mark=place.mark())

    def _growing(self, fd: int, text: bool, ended: bool, still: bool) -> Iterator[Chunk]:
        if not self.stamp.size:
            self.place = Place(self.stamp, finished=True)
            return
        opening = os.pread(fd, HEAD_BYTES, 0)
        wide = opening.startswith(b"\xff\xfe")
        while True:
            place = self.place or Place(self.stamp)
            head = opening[: _lines_end(opening[: place.offset], 0, wide)]
            rest = os.pread(fd, min(CHUNK_BYTES, self.stamp.size - place.offset), place.offset)
            data = rest
            if text:
                end = _lines_end(rest, place.offset, wide)
                data = rest[:end] if end or len(rest) < CHUNK_BYTES else rest
            if self.former_name and (place.finished or not data):
                yield from self._take_new_name(head)
            complete = place.offset + len(rest) == self.stamp.size
            last = ended and complete and (still or data == rest) and not self.former_name
            if last:
                data = rest
            if self.finished or not (data or last):
                return
            self.place = place.after(fd, data, self.stamp, last)
            if text and place.finished and not data.startswith((b"\r", b"\n")):
                data = _unfinished_line(fd, place.offset, wide) + data
            yield Chunk(data, self.former_name or self.name, not place.offset, last, head, self.place.mark())

    def _take_new_name(self, head: bytes) -> Iterator[Chunk]:
        """The new name is marked before the old is released, so a power cut between them repeats nothing."""
        assert self.place is not None
        former, self.former_name = self.former_name, ""
        yield Chunk(b"", self.name, last=True, head=head, mark=self.place.mark())
        yield Chunk(b"", former, last=True, head=head, mark=MOVED)


def _lines_end(data: bytes, offset: int, wide: bool) -> int:
    """Where the last whole line of `data` ends. In UTF-16 a line's end has a second byte."""
    end = data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1
    return end + 1 if wide and end and (offset + end) % 2 and end < len(data) else end


def _unfinished_line(fd: int, offset: int, wide: bool) -> bytes:
    """The start of a line that was given up as the file's last, and has now been continued after all."""
    count = min(offset, HEAD_BYTES)
    before = os.pread(fd, count, offset - count)
    return before[_lines_end(before, offset - count, wide) :]
