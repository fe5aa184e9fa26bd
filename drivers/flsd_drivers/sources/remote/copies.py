"""The local copies of a server's files.

    files/      what the station follows; a copy there only grows, or is replaced in one step
    partial/    files on their way, kept so that a transfer resumes after a cut
    fetched     the ledger

Every method blocks. The generators yield after each piece of work, so a caller can tell slow from hung.
"""

import heapq
import os
import shutil
import time
from array import array
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from flsd_drivers.sources.address import RemoteAddress
from flsd_drivers.sources.followed import is_packed
from flsd_drivers.sources.remote.access import RemoteAccess
from flsd_drivers.sources.remote.ledger import FetchLedger, versions
from flsd_drivers.sources.remote.server import FileRefusedError, FileServer, RemoteFile, joined, matching

LARGEST_FILE = 1 << 30
SPARED_BYTES = 256 << 20
"""Nothing is fetched that would leave the disk less than this."""
ROUND_BYTES = 16 << 20
"""A backlog is fetched in rounds of about this much, each read before the next."""
_OVERLAP_BYTES = 4096
_DAY_S = 86400

Due = dict[str, RemoteFile]


class LocalCopies:
    def __init__(self, address: RemoteAddress, access: RemoteAccess, whole_files: bool) -> None:
        self.files = access.folder / "files"
        self.problem = ""
        self.behind = False
        """The last round left files for the next."""
        self.listing_s = 0.0
        self._partial = access.folder / "partial"
        self._address, self._settings, self._whole_files = address, access.settings, whole_files
        self._changing: set[int] = set()
        self._make_folders()
        self._ledger = FetchLedger(access.folder / "fetched")

    def refresh(self, server: FileServer) -> Iterator[None]:
        """Fetch what is new. Files that were rotated appear together, so that none is read twice."""
        self.problem, self.behind = "", False
        self._make_folders()  # they may have been cleared by hand
        due, unlisted = yield from self._list(server)
        ready: Due = {}
        fetched, rotated = 0, False
        for name in sorted(due, key=lambda name: (not self._size(name), due[name].modified or 0, name)):
            if fetched >= ROUND_BYTES and not rotated:
                self.behind = True
                break
            try:
                had = self._size(name)
                if (yield from self._fetch(server, name, due[name])):
                    ready[name], rotated = due[name], rotated or bool(had)
                    fetched += due[name].size
            except FileRefusedError as error:
                self.problem = self.problem or str(error)
        renamed = heapq.nlargest(4, unlisted, key=lambda name: (self.files / name).stat().st_mtime)
        for name, file in ready.items():
            self._publish(name, file, renamed)
            yield None

    def prune(self, has_been_read: Callable[[str], bool]) -> None:
        """Delete old copies, but never one that has still to be read."""
        oldest = time.time() - self._settings.keep_days * _DAY_S
        by_age = sorted(((self.files / name).stat().st_mtime, name) for name in self._names())
        for modified, name in by_age[:-1]:  # the newest may be growing
            if modified < oldest and has_been_read(name):
                (self.files / name).unlink()
                with suppress(OSError):
                    os.removedirs((self.files / name).parent)  # stops at the first that is not empty
        for path in self._partial.iterdir():
            if path.stat().st_mtime < min(oldest, time.time() - _DAY_S):
                path.unlink()

    def _make_folders(self) -> None:
        for folder in (self.files, self._partial):
            folder.mkdir(parents=True, exist_ok=True)

    def _list(self, server: FileServer) -> Generator[None, None, tuple[Due, set[str]]]:
        """The files to fetch, and the local copies that the server no longer lists."""
        due: Due = {}
        unlisted, listed, started = set(self._names()), array("Q"), time.monotonic()
        for found in matching(server, self._address):
            if found is None:
                yield None
                continue
            name, file = found
            unlisted.discard(name)
            listed.extend(own := versions(name, file))
            if own[0] not in self._ledger:
                due[name] = file
        self.listing_s = time.monotonic() - started
        if not listed:
            self.problem = f"no file matches {joined(self._address.folder, self._address.pattern)}"
        elif self._ledger.is_new:
            self._skip_history(due)
        self._ledger.trim(listed)
        # What cannot be read while it grows is fetched once two listings agree.
        whole = {name: versions(name, file)[0] for name, file in due.items() if self._is_whole(name)}
        changing, self._changing = self._changing, set(whole.values())
        return {n: file for n, file in due.items() if n not in whole or whole[n] in changing}, unlisted

    def _skip_history(self, due: Due) -> None:
        times = [file.modified for file in due.values() if file.modified is not None]
        # One file that is dated years ahead must not make all the others history.
        newest = max([each for each in times if each < time.time() + _DAY_S] or times, default=0)
        oldest = newest - self._settings.history_days * _DAY_S
        old = [name for name, file in due.items() if file.modified is not None and file.modified < oldest]
        self._ledger.add(version for name in old for version in versions(name, due.pop(name)))

    def _fetch(self, server: FileServer, name: str, file: RemoteFile) -> Generator[None, None, bool]:
        """Extend the copy if the file has only grown. Otherwise fetch it to `partial`, and return True."""
        if file.size > LARGEST_FILE:
            raise FileRefusedError(f"{name} is over {LARGEST_FILE >> 20} MiB, and is not fetched")
        if shutil.disk_usage(self.files).free - (file.size - self._size(name)) < SPARED_BYTES:
            raise FileRefusedError(f"{name} is not fetched, since the station's disk is nearly full")
        partial = self._partial_path(name)
        grown = 0 < self._size(name) < file.size and not self._is_whole(name)
        if grown and (yield from self._extend(server, name, file, self.files / name)):
            self._ledger.add(versions(name, file))
            return False
        if not (yield from self._extend(server, name, file, partial)):
            partial.unlink()
            yield from self._extend(server, name, file, partial)
        return partial.stat().st_size == file.size  # if not, it changed after it was listed

    def _extend(
        self, server: FileServer, name: str, file: RemoteFile, path: Path
    ) -> Generator[None, None, bool]:
        """Append what `path` lacks. False, and nothing is written, if its end differs from the server's."""
        with path.open("a+b") as copy:
            if (size := copy.tell()) > file.size:
                return False
            offset = max(size - _OVERLAP_BYTES, 0)
            overlap, same = os.pread(copy.fileno(), size - offset, offset), True
            for piece in server.read(joined(self._address.folder, name), offset, file.size):
                shared = min(len(overlap), len(piece))
                same, overlap = same and piece[:shared] == overlap[:shared], overlap[shared:]
                if same:
                    copy.write(piece[shared:])
                yield None
            copy.flush()
            os.fsync(copy.fileno())
        return same and not overlap

    def _publish(self, name: str, file: RemoteFile, renamed: list[str]) -> None:
        partial, copy = self._partial_path(name), self.files / name
        try:
            # With its former name gone, the followed folder knows it for the same file.
            former = next((each for each in renamed if _begins_with(partial, self.files / each)), None)
            copy.parent.mkdir(parents=True, exist_ok=True)
            partial.replace(copy)
            if former:
                renamed.remove(former)
                (self.files / former).unlink()
        except OSError as error:
            self.problem = self.problem or f"{name} cannot be stored: {str(error.strerror).lower()}"
        else:
            self._ledger.add(versions(name, file))

    def _is_whole(self, name: str) -> bool:
        return self._whole_files or is_packed(name)

    def _partial_path(self, name: str) -> Path:
        return self._partial / sha256(os.fsencode(name)).hexdigest()[:32]

    def _size(self, name: str) -> int:
        path = self.files / name
        return path.stat().st_size if path.is_file() else 0

    def _names(self) -> Iterator[str]:
        for folder, _, names in os.walk(self.files):
            below = folder[len(str(self.files)) + 1 :]
            yield from (joined(below, name) for name in names)


def _begins_with(path: Path, start: Path) -> bool:
    with path.open("rb") as whole, start.open("rb") as part:
        while piece := part.read(1 << 16):
            if whole.read(len(piece)) != piece:
                return False
        return part.tell() > 0
