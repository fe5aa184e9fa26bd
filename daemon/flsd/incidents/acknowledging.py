"""Passes acknowledgements from `flsd ack` to shore as spooled files, since only shore writes the database."""

import contextlib
import json
import sqlite3
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from sqlite_utils import Database

from flsd.core.errors import FlsdError
from flsd.incidents import store as incidents
from flsd.incidents.store import Incident, Response
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column
from flsd.storage.database import SHORE_DATABASE, open_readonly
from flsd.storage.spool import FileSpool

FOLDER = "acknowledgements"
NAME_LENGTH = 60
REMARK_LENGTH = 300

_SPOOL = FileSpool(FOLDER, ".ack", max_bytes=1 << 13)


@dataclass(frozen=True, slots=True)
class SpooledResponse:
    """An acknowledgement, a remark or a withdrawal that shore has yet to take."""

    incident: int = column("The incident's number", required=True)
    who: str = column("Who gave it", required=True)
    action: Response = column("What was done", default="acknowledge")
    remark: str = column("Free text", default="")


def clean_remark(text: str, *, needed: bool = False) -> str:
    """A remark as one printable line. Raises ValueError."""
    remark = "".join(filter(str.isprintable, " ".join(text.split())))
    if len(remark) > REMARK_LENGTH:
        raise ValueError(f"a remark has at most {REMARK_LENGTH} characters")
    if needed and not remark:
        raise ValueError("the remark is empty")
    return remark


def read_active(
    data_dir: Path, read: Callable[[Database], list[Incident]] = incidents.active
) -> list[Incident]:
    """Read the active incidents from shore's database. Raises FlsdError."""
    path = data_dir / SHORE_DATABASE
    try:
        with contextlib.closing(open_readonly(path)) as db:
            return read(db)
    except sqlite3.Error as error:
        raise FlsdError(f"{path}: cannot be read: {error}") from None


def put_acknowledgement(
    data_dir: Path, incident: Incident, who: str, remark: str = "", action: Response = "acknowledge"
) -> Path:
    """Spool a response. Returns its file, which shore deletes once it has stored it."""
    text = json.dumps(to_json(SpooledResponse(incident.id, who[:NAME_LENGTH], action, remark)))
    return _SPOOL.put(data_dir, f"{time.time_ns()}-{incident.id}", text.encode())


def spooled_responses(data_dir: Path) -> Iterator[tuple[Path, SpooledResponse]]:
    """Yield each pending file and its content, oldest first. Other files are left alone."""
    for path in _SPOOL.pending(data_dir):
        text = _SPOOL.read(path).decode(errors="replace")
        try:
            # An earlier release named the file after the incident, and wrote only who.
            earlier = path.stem.isdecimal()
            found = (
                SpooledResponse(int(path.stem), text)
                if earlier
                else from_json(SpooledResponse, json.loads(text))
            )
        except (ValueError, RecursionError):
            continue
        if 0 <= found.incident < 10**18:
            yield path, found


def spooled_acknowledgements(data_dir: Path) -> Iterator[tuple[Path, int, str]]:
    """Yield each pending acknowledgement's file, its incident's number, and who acknowledges it."""
    found = spooled_responses(data_dir)
    return ((path, each.incident, each.who) for path, each in found if each.action == "acknowledge")
