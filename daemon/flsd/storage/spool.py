"""A folder of files through which a command-line tool passes requests to a running service."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from flsd.storage.data_folder import write_atomically


@dataclass(frozen=True, slots=True)
class FileSpool:
    """One file per request, in a subfolder of the data folder. The service deletes each once it is stored."""

    folder: str
    suffix: str
    max_bytes: int

    def put(self, data_dir: Path, name: str, content: bytes) -> Path:
        """Write a request so that it appears whole and survives a power cut. Returns its file."""
        path = data_dir / self.folder / f"{name}{self.suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content, durable=True)
        with suppress(FileNotFoundError):  # the service may have taken it already
            path.chmod(0o644)  # the sender may be root, and the service not
        return path

    def pending(self, data_dir: Path) -> list[Path]:
        """The files that the service has not taken yet, sorted by name."""
        return sorted((data_dir / self.folder).glob(f"*{self.suffix}"))

    def read(self, path: Path) -> bytes:
        """A request's content, cut off at `max_bytes`."""
        with path.open("rb") as file:
            return file.read(self.max_bytes)
