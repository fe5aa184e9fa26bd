"""Which versions of the server's files need no fetching. It outlasts the local copies."""

import os
from array import array
from collections.abc import Iterable
from hashlib import blake2b
from pathlib import Path

from flsd_drivers.sources.remote.server import RemoteFile

_MOST_UNLISTED = 10_000


def versions(name: str, file: RemoteFile) -> list[int]:
    """Eight bytes for each way that this name, size and time may be listed, the present one first."""
    texts = (os.fsencode(f"{name}\0{file.size}\0{stamp}") for stamp in file.stamps)
    return [int.from_bytes(blake2b(text, digest_size=8).digest()) for text in texts]


class FetchLedger:
    """Every method blocks on the disk. If the file is lost, files are fetched again but not read again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.is_new = not path.exists()
        data = b"" if self.is_new else path.read_bytes()
        self._known = set(array("Q", data[: len(data) // 8 * 8]))
        if len(data) % 8:
            self._write()

    def __contains__(self, version: int) -> bool:
        return version in self._known

    def add(self, new: Iterable[int]) -> None:
        added = array("Q", new)
        with self._path.open("ab") as file:
            file.write(added.tobytes())
        self._known.update(added)
        self.is_new = False

    def trim(self, listed: "array[int]") -> None:
        """Forget what the server no longer lists, once that is much. An empty list may be a passing fault."""
        if listed and len(self._known) > len(listed) + _MOST_UNLISTED:
            self._known.intersection_update(listed)
            self._write()

    def _write(self) -> None:
        fresh = self._path.with_suffix(".new")
        with fresh.open("wb") as file:
            file.write(array("Q", self._known).tobytes())
            file.flush()
            os.fsync(file.fileno())
        fresh.replace(self._path)
