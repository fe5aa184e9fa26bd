"""Detects a corrupt database and sets it aside, and turns what is left of a station's into changes."""

import itertools
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from flsd.model.records.record import Record
from flsd.storage.damaged import UNREADABLE, Gap, history, open_damaged, readable_rows
from flsd.storage.database import is_corruption, open_database
from flsd.storage.station_database import STATION, Change, Item

_BATCH = 100


def is_corrupt(path: Path) -> bool:
    """Check every page. Damage in old rows would otherwise show only when the campaign is exported."""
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
    """Read what is left of a station's saved state, such as credit budgets and commands already run."""
    state = {}
    with open_damaged(path, _create_station_database) as db:
        for key, value in readable_rows(db, "SELECT key, CAST(value AS BLOB) FROM state"):
            if key != "identity":
                with suppress(*UNREADABLE):
                    state[key] = json.loads(value)
    return state


def salvage(path: Path, station: str) -> Iterator[Change]:
    """Yield a station's readable records, alerts and events. Those that shore may lack are sent again."""
    with open_damaged(path, _create_station_database) as db:
        outbox = None
        with suppress(*UNREADABLE):
            outbox = {time for (time,) in db.execute("SELECT time FROM outbox NOT INDEXED")}
        # Gaps need no report here: the station fills them from its journal afterwards.
        items = (item for item in history(db, station, ()) if not isinstance(item, Gap))
        while batch := list(itertools.islice(items, _BATCH)):
            pending: list[Item] = []
            delivered: list[Item] = []
            for item in batch:
                time = item.start if isinstance(item, Record) else item.time
                (pending if outbox is None or time in outbox else delivered).append(item)
            yield Change(items=pending, unsent=delivered)


def _create_station_database(path: Path) -> Database:
    return open_database(path, STATION)
