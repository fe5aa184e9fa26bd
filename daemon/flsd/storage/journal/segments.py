"""The journal's files: one for each hour, or part of one, compressed once closed."""

import gzip
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

FOLDER = "journal"

_NAME = re.compile(r"(\d{3,})-(\d{8}T\d{6}\.\d{6}Z)\.journal(\.gz)?")
_STAMP = "%Y%m%dT%H%M%S.%fZ"


@dataclass(frozen=True, order=True, slots=True)
class Segment:
    """One file of the journal, plain or compressed."""

    era: int
    stamp: str
    """The time of its first entry."""
    folder: Path

    @classmethod
    def starting(cls, folder: Path, era: int, time: float) -> "Segment":
        return cls(era, datetime.fromtimestamp(time, UTC).strftime(_STAMP), folder)

    @property
    def start(self) -> float:
        return datetime.fromisoformat(self.stamp).timestamp()

    @property
    def plain(self) -> Path:
        return self.folder / f"{self.era:03d}-{self.stamp}.journal"

    @property
    def packed(self) -> Path:
        return self.plain.with_suffix(".journal.gz")

    def read(self) -> tuple[bytes, bool]:
        """Its content, and False if a compressed file failed its checksum and gave only a part."""
        parts = []
        try:
            for piece in self.pieces():
                parts.append(piece)
        except zlib.error:
            return b"".join(parts), False
        return b"".join(parts), True

    def pieces(self) -> Iterator[bytes]:
        """Its content, a little at a time. Raises OSError, and zlib.error where the damage begins."""
        try:
            file, unpacker = self.plain.open("rb"), None
        except FileNotFoundError:
            file, unpacker = self.packed.open("rb"), zlib.decompressobj(wbits=31)
        with file:
            while piece := file.read(4096 if unpacker else 65536):
                yield unpacker.decompress(piece) if unpacker else piece
        if unpacker and not unpacker.eof:
            raise zlib.error("it is cut short")

    def compress(self) -> None:
        """Gzip the segment. The plain file is deleted only once the compressed one is synced."""
        partial = self.plain.with_suffix(".partial")
        try:
            with self.plain.open("rb") as source, partial.open("wb") as target:
                with gzip.GzipFile("", "wb", 6, target, mtime=0) as packer:
                    shutil.copyfileobj(source, packer)
                target.flush()
                os.fsync(target.fileno())
            partial.replace(self.packed)
        finally:
            partial.unlink(missing_ok=True)
        sync_folder(self.folder)
        self.plain.unlink()

    def size(self) -> int:
        return sum(path.stat().st_size for path in (self.plain, self.packed) if path.exists())

    def delete(self) -> None:
        self.plain.unlink(missing_ok=True)
        self.packed.unlink(missing_ok=True)


def is_segment_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def file_names(folder: Path) -> set[str]:
    try:
        with os.scandir(folder) as entries:
            return {entry.name for entry in entries if is_segment_name(entry.name)}
    except (FileNotFoundError, NotADirectoryError):
        return set()


def segment_named(folder: Path, name: str) -> Segment:
    era, stamp = name.partition(".journal")[0].split("-")
    return Segment(int(era), stamp, folder)


def list_segments(folder: Path) -> list[Segment]:
    """The segments in a folder, oldest first."""
    stems = {name.removesuffix(".gz") for name in file_names(folder)}
    return sorted((segment_named(folder, stem) for stem in stems), key=lambda each: (each.era, each.stamp))


def sync_folder(folder: Path) -> None:
    """Make a new or renamed file's name survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
