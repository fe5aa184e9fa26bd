"""Shore's folder of one station's transfers, which `flsd send` shares with the running shore."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from flsd.links.transfer_files import sha256_of
from flsd.model.transfer import MAX_PUSH_BYTES
from flsd.storage.data_folder import write_atomically
from flsd.storage.station_files import transfers_folder


@dataclass(frozen=True, slots=True)
class FetchProgress:
    """How far the file of one command has come."""

    size: int | None = None
    """None until the station has said."""
    sha256: str = ""
    error: str = ""
    """Why shore has given up."""
    received: int = 0
    path: Path | None = None
    """The file, once it is whole and its checksum is right."""


class TransferFolder:
    """`sent/SHA256` is kept for good. `fetched/ID` is the file that command ID returned."""

    def __init__(self, data_dir: Path, station: str) -> None:
        self._sent = transfers_folder(data_dir, station) / "sent"
        self._fetched = transfers_folder(data_dir, station) / "fetched"

    def keep(self, data: bytes) -> str:
        """Store a file for a command to carry, and return the command's `sha256`. Raises ValueError."""
        if not 0 < len(data) <= MAX_PUSH_BYTES:
            raise ValueError(f"a station takes a file of 1 to {MAX_PUSH_BYTES} bytes")
        path = self.sent(hashlib.sha256(data).hexdigest())
        _make_folders(path.parent)
        write_atomically(path, data, durable=True)
        _give_to_shore(path)
        return path.name

    def sent(self, sha256: str) -> Path:
        return self._sent / sha256

    def fetched(self, command_id: int) -> Path:
        return self._path(command_id)

    def want(self, command_id: int) -> None:
        """Note that a command will return a file."""
        if not any(self._path(command_id, suffix).exists() for suffix in ("", ".wanted", ".failed")):
            self._note(command_id, FetchProgress())

    def wanted(self) -> list[int]:
        """The commands whose files are still to be fetched, oldest first."""
        return sorted(int(path.stem) for path in self._fetched.glob("*.wanted") if path.stem.isdigit())

    def progress(self, command_id: int) -> FetchProgress:
        path, known, received = self._path(command_id), {}, 0
        with suppress(OSError, ValueError):
            known = json.loads(self._path(command_id, ".wanted").read_bytes())
        with suppress(OSError):
            received = self._path(command_id, ".chunks").stat().st_size
        with suppress(OSError):
            return FetchProgress(size := path.stat().st_size, received=size, path=path)
        with suppress(OSError):
            return FetchProgress(error=self._path(command_id, ".failed").read_text())
        return FetchProgress(known.get("size"), known.get("sha256", ""), received=received)

    def begin(self, command_id: int, size: int, sha256: str) -> None:
        """Start a fetch from its first byte."""
        self._path(command_id, ".chunks").write_bytes(b"")
        self._note(command_id, FetchProgress(size, sha256))

    def append(self, command_id: int, data: bytes) -> None:
        with self._path(command_id, ".chunks").open("ab") as file:
            file.write(data)

    def finish(self, command_id: int, sha256: str) -> bool:
        """Keep the file if its checksum is right, and else discard what was received."""
        chunks = self._path(command_id, ".chunks")
        if sha256_of(chunks) != sha256:
            chunks.write_bytes(b"")
            return False
        with chunks.open("rb") as file:
            os.fsync(file.fileno())
        chunks.replace(self._path(command_id))
        return True

    def close(self, command_id: int, error: str = "") -> None:
        """Stop fetching, because the file is whole or for the reason in `error`."""
        if error:
            write_atomically(self._path(command_id, ".failed"), error.encode())
        for suffix in (".chunks", ".wanted"):
            self._path(command_id, suffix).unlink(missing_ok=True)

    def _note(self, command_id: int, progress: FetchProgress) -> None:
        _make_folders(self._fetched)
        write_atomically(self._path(command_id, ".wanted"), json.dumps(asdict(progress)).encode())

    def _path(self, command_id: int, suffix: str = "") -> Path:
        return self._fetched / f"{command_id}{suffix}"


def _make_folders(folder: Path) -> None:
    if not folder.is_dir():
        _make_folders(folder.parent)
        folder.mkdir(exist_ok=True)
        _give_to_shore(folder)


def _give_to_shore(path: Path) -> None:
    """What `sudo flsd send` makes must belong to the user that shore runs as."""
    if os.geteuid() == 0:
        owner = path.parent.stat()
        os.chown(path, owner.st_uid, owner.st_gid)
