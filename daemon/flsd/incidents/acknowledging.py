"""Passes acknowledgements from `flsd ack` to shore as spooled files, since only shore writes the database."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from flsd.core.errors import FlsdError
from flsd.incidents import store as incidents
from flsd.incidents.store import Incident
from flsd.storage.database import SHORE_DATABASE, open_readonly
from flsd.storage.spool import FileSpool

FOLDER = "acknowledgements"
NAME_LENGTH = 60

_SPOOL = FileSpool(FOLDER, ".ack", max_bytes=4 * NAME_LENGTH)


def read_active(data_dir: Path) -> list[Incident]:
    """Read the active incidents from shore's database. Raises FlsdError."""
    path = data_dir / SHORE_DATABASE
    try:
        with contextlib.closing(open_readonly(path)) as db:
            return incidents.active(db)
    except sqlite3.Error as error:
        raise FlsdError(f"{path}: cannot be read: {error}") from None


def put_acknowledgement(data_dir: Path, incident: Incident, who: str) -> Path:
    """Spool an acknowledgement. Returns its file, which shore deletes once it has stored it."""
    return _SPOOL.put(data_dir, str(incident.id), who.encode(errors="replace"))


def spooled_acknowledgements(data_dir: Path) -> Iterator[tuple[Path, int, str]]:
    """Yield each pending file, its incident's number, and who acknowledges it."""
    for path in _SPOOL.pending(data_dir):
        if path.stem.isdecimal() and len(path.stem) < 19:
            yield path, int(path.stem), _SPOOL.read(path).decode(errors="replace")
