"""Passes revisions from `flsd reprocess` to shore as spooled files, since only shore writes the database."""

import asyncio
import json
import logging
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sqlite_utils import Database

from flsd.model.alerts import Event
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.columns import column
from flsd.model.records.record import Record
from flsd.runtime.clock import Clock
from flsd.shore.inbox import Inbox
from flsd.shore.writer import StoreError
from flsd.storage.archive import Archive
from flsd.storage.spool import FileSpool

_SPOOL = FileSpool("reprocessed", ".json", max_bytes=64 << 20)
_POLL_S = 0.5

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ReprocessedBatch:
    """What shore stores in one transaction."""

    station: str = column("The station's id", required=True)
    records: tuple[Record, ...] = column("New revisions", default=())
    events: tuple[Event, ...] = column("For the station's log", default=())


def put_batch(data_dir: Path, batch: ReprocessedBatch) -> None:
    _SPOOL.put(data_dir, str(time.time_ns()), json.dumps(to_json(batch)).encode())


def batches_pending(data_dir: Path) -> int:
    return len(_SPOOL.pending(data_dir))


async def take_batches(data_dir: Path, inbox: Inbox, clock: Clock) -> None:
    """Store spooled batches until cancelled. A file is deleted after its commit, and a repeat is harmless."""
    while True:
        try:
            (data_dir / _SPOOL.folder).mkdir(exist_ok=True)
            for path in _SPOOL.pending(data_dir):
                if batch := await asyncio.to_thread(_read, path):
                    await inbox.writer.run(partial(_store, batch, clock))
                    path.unlink()
        except (OSError, StoreError) as error:
            inbox.log.warning(_SPOOL.folder, "spool", f"reprocessed records cannot be stored yet: {error}")
        await asyncio.sleep(_POLL_S)


def _read(path: Path) -> ReprocessedBatch | None:
    try:
        return from_json(ReprocessedBatch, json.loads(_SPOOL.read(path)))
    except (ValueError, RecursionError) as error:
        log.error("%s is set aside: %.200s", path, error)
        path.rename(path.with_suffix(".refused"))
        return None


def _store(batch: ReprocessedBatch, clock: Clock, db: Database) -> None:
    archive = Archive(db, clock.now)
    for record in batch.records:
        archive.put_record(batch.station, record)
    for event in batch.events:
        archive.put_event(batch.station, event)
