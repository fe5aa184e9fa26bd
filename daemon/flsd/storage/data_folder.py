"""Sharing a data folder with other processes."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flsd.core.errors import FlsdError


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Lock a folder against a second service, creating it if needed. Raises FlsdError and OSError."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FlsdError(f"{folder}: another flsd is already using this folder") from None
        yield
    finally:
        os.close(descriptor)


def write_atomically(path: Path, data: bytes, *, durable: bool = False) -> None:
    """Replace a file in one step.

    A reader sees the old content or the new. A `durable` file also survives a power cut.
    """
    draft = path.with_name(f"{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None
    draft.replace(path)
