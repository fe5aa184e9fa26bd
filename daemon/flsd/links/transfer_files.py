"""A station's folder of files on their way from shore and to it. Every method blocks on the disk."""

import hashlib
import os
from base64 import b64decode, b64encode
from pathlib import Path

from flsd.model.transfer import MAX_CHUNK_BYTES, MAX_FETCH_BYTES, MAX_PUSH_BYTES, ChunkReply, ChunkRequest

_MOST_KEPT = 8
"""In each direction. Older files are deleted, so that abandoned transfers cannot fill the disk."""


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class TransferFiles:
    """Pushed files are named by their checksum, and files to fetch by the command that made them."""

    def __init__(self, data_dir: Path) -> None:
        self._incoming = data_dir / "transfers" / "incoming"
        self._outgoing = data_dir / "transfers" / "outgoing"

    def received(self, sha256: str) -> bytes | None:
        """A file that shore has pushed, if it has arrived whole."""
        try:
            data = (self._incoming / sha256).read_bytes()
        except OSError:
            return None
        return data if hashlib.sha256(data).hexdigest() == sha256 else None

    def draft(self, command_id: int) -> Path:
        """Where to write the file that a command returns, before `offer`."""
        _make_room(self._outgoing)
        return self._outgoing / f"{command_id}.part"

    def offer(self, command_id: int) -> int:
        """Let shore fetch the draft, and return its size. Raises ValueError if it is too large."""
        draft = self._outgoing / f"{command_id}.part"
        size = draft.stat().st_size
        if size > MAX_FETCH_BYTES:
            draft.unlink()
            raise ValueError(f"it has {size / 1e6:.0f} MB, and the limit is {MAX_FETCH_BYTES / 1e6:.0f} MB")
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(self._outgoing / f"{command_id}.{sha256_of(draft)}")
        return size

    def answer(self, request: ChunkRequest) -> ChunkReply:
        """Carry out one step. Any step may be repeated."""
        if request.step == "put":
            return self._put(request)
        path = next(self._outgoing.glob(f"{request.name}.{'?' * 64}"), None)
        if path is None:
            return ChunkReply(request.number, error="the station does not have the file")
        if request.step == "delete":
            path.unlink()
            return ChunkReply(request.number)
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            file.seek(min(request.offset, size))
            data = b64encode(file.read(min(request.size, MAX_CHUNK_BYTES))).decode()
        return ChunkReply(request.number, size=size, sha256=path.suffix[1:], data=data)

    def _put(self, request: ChunkRequest) -> ChunkReply:
        if request.size > MAX_PUSH_BYTES:
            return ChunkReply(request.number, error=f"a station takes at most {MAX_PUSH_BYTES} bytes")
        path = self._incoming / request.name
        if not path.exists():
            _make_room(self._incoming)
        with path.open("ab") as file:
            if file.tell() == request.offset:
                file.write(b64decode(request.data)[: max(request.size - request.offset, 0)])
            size = file.tell()
        if size >= request.size and self.received(request.name) is None:
            path.unlink()  # damaged, as by a power cut, so shore starts again
            size = 0
        return ChunkReply(request.number, size=size)


def _make_room(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime)[_MOST_KEPT - 1 :]:
        path.unlink()
