"""A copy of the journal and the database on a second disk (IEA RP 18, RP 8)."""

import itertools
import os
import shutil
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path

from flsd.storage.database import STATION_DATABASE
from flsd.storage.housekeeping import make_room
from flsd.storage.journal.segments import FOLDER, file_names, list_segments, segment_named

_DATABASE_EVERY_S = 86400.0
_LONGEST_ROUND_S = 5.0


class Mirror:
    """Copies the journal and the database to a second disk.

    The copy is laid out as a data folder, so it can replace one. It retains segments that the first disk
    drops.
    """

    def __init__(self, data_dir: Path, mirror_dir: Path, reserve_bytes: float) -> None:
        self._data_dir = data_dir
        self._mirror_dir = mirror_dir
        self._reserve_bytes = reserve_bytes
        self._dropped: set[str] = set()

    def update(self, now: float, with_database: bool) -> None:
        """Copy what is new. This blocks, and a large backlog takes several calls. Raises OSError."""
        source, target = self._data_dir / FOLDER, self._mirror_dir / FOLDER
        # Never made here: with the disk unmounted that would put the mirror on the first disk.
        if not self._mirror_dir.is_dir():
            raise FileNotFoundError(0, "the folder is not there; is its disk mounted?")
        target.mkdir(exist_ok=True)
        self._make_room(target)
        held = file_names(target)
        deadline = time.monotonic() + _LONGEST_ROUND_S
        for name in sorted(file_names(source) - self._dropped, reverse=True):
            if time.monotonic() > deadline:
                return
            if name.endswith(".gz") and name in held:
                continue
            try:
                if name.endswith(".gz"):
                    _copy(source / name, target / name)
                    segment_named(target, name).plain.unlink(missing_ok=True)
                else:
                    _extend(source / name, target / name)
            except FileNotFoundError:
                if (source / name).exists():  # else it was compressed or dropped just now
                    raise
        copy = self._mirror_dir / STATION_DATABASE
        # The copy carries its own date, so a station that restarts often does not make one each time.
        if with_database and not (copy.exists() and abs(now - copy.stat().st_mtime) < _DATABASE_EVERY_S):
            self._copy_database()
            os.utime(copy, (now, now))

    def _make_room(self, target: Path) -> None:
        segments = list_segments(target)[:-1]
        oldest = list(segments)
        dropped = make_room(segments, target, self._reserve_bytes)
        self._dropped.update(segment.packed.name for segment in oldest[:dropped])

    def _copy_database(self) -> None:
        source, target = self._data_dir / STATION_DATABASE, self._mirror_dir / STATION_DATABASE
        partial = target.with_suffix(".partial")
        try:
            partial.unlink(missing_ok=True)
            with closing(sqlite3.connect(f"{source.absolute().as_uri()}?mode=ro", uri=True)) as original:
                original.execute("VACUUM INTO ?", (str(partial),))
            with partial.open("rb") as file:
                os.fsync(file.fileno())
            # Records are never dropped, so the first disk has been emptied or changed.
            if _count_records(target) > _count_records(partial):
                names = (target.with_stem(f"{target.stem}-earlier-{n}") for n in itertools.count(1))
                target.rename(next(name for name in names if not name.exists()))
            partial.replace(target)
        except sqlite3.Error as error:
            raise OSError(0, f"the database was not copied: {error}") from None
        finally:
            with suppress(OSError):
                partial.unlink(missing_ok=True)


def _count_records(path: Path) -> int:
    uri = f"{path.absolute().as_uri()}?immutable=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as connection:
        return int(connection.execute("SELECT count(*) FROM records").fetchone()[0])
    return 0


def _copy(source: Path, target: Path) -> None:
    partial = target.with_suffix(".partial")
    try:
        partial.unlink(missing_ok=True)
        _extend(source, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _extend(source: Path, target: Path) -> None:
    """Append what the copy lacks."""
    with source.open("rb") as original, target.open("ab") as copy:
        original.seek(copy.tell())
        shutil.copyfileobj(original, copy)
        copy.flush()
        os.fsync(copy.fileno())
