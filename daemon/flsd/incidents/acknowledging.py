"""How `flsd ack` reaches shore, which alone writes the database: a file in a folder."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from flsd.core.errors import FlsdError
from flsd.incidents import store as incidents
from flsd.incidents.store import Incident
from flsd.storage.data_folder import write_atomically
from flsd.storage.database import SHORE_DATABASE, open_readonly

FOLDER = "acknowledgements"
NAME_LENGTH = 60


def read_active(data_dir: Path) -> list[Incident]:
    path = data_dir / SHORE_DATABASE
    try:
        with contextlib.closing(open_readonly(path)) as db:
            return incidents.active(db)
    except sqlite3.Error as error:
        raise FlsdError(f"{path}: cannot be read: {error}") from None


def put_acknowledgement(data_dir: Path, incident: Incident, who: str) -> Path:
    """Returns the file, which is gone once shore has stored the acknowledgement."""
    path = data_dir / FOLDER / f"{incident.id}.ack"
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, who.encode(errors="replace"), durable=True)
    with contextlib.suppress(FileNotFoundError):
        path.chmod(0o644)  # the sender may be root, and shore not
    return path


def spooled_acknowledgements(data_dir: Path) -> Iterator[tuple[Path, int, str]]:
    """Each waiting file, its incident, and who acknowledges it."""
    for path in sorted((data_dir / FOLDER).glob("*.ack")):
        if path.stem.isdecimal() and len(path.stem) < 19:
            with path.open("rb") as file:
                who = file.read(4 * NAME_LENGTH).decode(errors="replace")
            yield path, int(path.stem), who
