"""Finding a corrupt database, setting it aside, and reading what is left of it."""

import itertools
import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from flsd.core.errors import FlsdError
from flsd.model.records.record import Record
from flsd.storage.archive import Archive
from flsd.storage.database import is_corruption, open_readonly
from flsd.storage.station_database import Change, Item

_UNREADABLE = (sqlite3.Error, FlsdError, ValueError, TypeError)
_BATCH = 100


def is_corrupt(path: Path) -> bool:
    """Read every page. Damage in old rows would otherwise show only when the campaign is exported."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as connection:
            return bool(connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok")
    except sqlite3.Error as error:
        return is_corruption(error)


def set_aside(path: Path) -> Path:
    """Rename the database and its WAL. Nothing is deleted."""
    names = (path.with_name(f"{path.stem}-corrupt-{n}{path.suffix}") for n in itertools.count(1))
    target = next(name for name in names if not name.exists())
    for ending in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{ending}").rename(f"{target}{ending}")
    return target


def salvage_state(path: Path) -> dict[str, Any]:
    """Credit budgets, commands already run and the like, as far as they can be read."""
    state = {}
    with suppress(*_UNREADABLE), closing(open_readonly(path)) as db:
        for key, value in db.execute("SELECT key, CAST(value AS BLOB) FROM state WHERE key != 'identity'"):
            with suppress(ValueError):
                state[key] = json.loads(value)
    return state


def salvage(path: Path, station: str) -> Iterator[Change]:
    """Every record, alert and event that can still be read. Whatever shore may lack is sent again."""
    with suppress(*_UNREADABLE), closing(open_readonly(path)) as db:
        waiting = None
        with suppress(*_UNREADABLE):
            waiting = {time for (time,) in db.execute("SELECT time FROM outbox NOT INDEXED")}
        items = _readable(Archive(db), station)
        while batch := list(itertools.islice(items, _BATCH)):
            owed = [
                waiting is None or (i.start if isinstance(i, Record) else i.time) in waiting for i in batch
            ]
            yield Change(
                items=[item for item, due in zip(batch, owed, strict=True) if due],
                unsent=[item for item, due in zip(batch, owed, strict=True) if not due],
            )


def _readable(archive: Archive, station: str) -> Iterator[Item]:
    for timed in (archive.alerts, archive.events):
        with suppress(*_UNREADABLE):
            yield from timed(station)
    starts: set[float] = set()
    for order in ("ASC", "DESC"):  # from each end, as far as the damage
        with suppress(*_UNREADABLE):
            query = f"SELECT start FROM records WHERE station = ? ORDER BY start {order}"
            starts.update(start for (start,) in archive.db.execute(query, [station]) if math.isfinite(start))
    for start in sorted(starts):
        with suppress(*_UNREADABLE):
            if record := archive.record(station, start):
                yield record
