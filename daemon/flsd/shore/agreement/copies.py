"""Stores a record of which shore has another copy, so that neither is lost."""

from dataclasses import replace

from sqlite_utils import Database

from flsd.model.records.record import Record
from flsd.storage.archive import Archive


def other_name(station: str) -> str:
    """The name under which a station's displaced copies are stored, and exported."""
    return f"{station}~other"


def conflicts(db: Database, station: str, record: Record) -> bool:
    """Whether shore has a full record of this interval with other values, which this one does not revise."""
    held = Archive(db).record(station, record.start)
    if held is None or "compact" in held.flags:
        return False
    if record.revision > held.revision or record.reprocessed_at > held.reprocessed_at:
        return False
    return replace(record, revision=held.revision) != held


def keep_aside(db: Database, station: str, record: Record) -> None:
    Archive(db).replace_record(other_name(station), record)


def adopt(db: Database, station: str, record: Record) -> bool:
    """Store the copy that the station holds now. Returns whether it displaced other values.

    Shore's copy stays if it was made from more samples, as when a restored disk knows only of downtime.
    It also stays if it was reprocessed later than the station's.
    """
    held = Archive(db).record(station, record.start)
    if held is None or held == record:
        Archive(db).put_record(station, record)
        return False
    if held.reprocessed_at > record.reprocessed_at and "misdated" not in record.flags:
        keep_aside(db, station, record)
        return False
    if not conflicts(db, station, record):
        Archive(db).replace_record(station, record)
        return False
    if _samples(record) < _samples(held):
        keep_aside(db, station, record)
        return False
    keep_aside(db, station, held)
    Archive(db).replace_record(station, record, "The station held other values")
    return "no_data" not in held.flags


def move(db: Database, station: str, to: str, starts: list[float]) -> None:
    """Move records that turn out to be another sender's."""
    archive = Archive(db)
    for start in starts:
        if record := archive.record(station, start):
            archive.put_record(to, record)
            archive.delete_record(station, start)


def _samples(record: Record) -> int:
    return sum(row.samples for row in record.sensors)
