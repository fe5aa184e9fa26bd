"""Writes a file that other users of the computer must not read."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path


def write_private(path: Path, data: bytes, owned_like: Path | None = None) -> None:
    """Replace a file in one step, keeping its owner and mode.

    A new file is readable only by its owner, who is that of `owned_like` if root writes it for a service.
    """
    path = path.resolve()
    try:
        handle, draft = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.", suffix=".part")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with os.fdopen(handle, "wb") as file:
            with suppress(FileNotFoundError, PermissionError):
                model = (path if path.exists() else owned_like or path).stat()
                os.fchown(handle, model.st_uid, model.st_gid)
            with suppress(FileNotFoundError):
                os.fchmod(handle, path.stat().st_mode & 0o777)
            file.write(data)
            file.flush()
            os.fsync(handle)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
