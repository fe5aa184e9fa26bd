"""What has changed in the periods that were delivered before."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf

from sqlite_utils import Database

from flsd.assessment.delivery.ledger import MonthDelivery
from flsd.model.records.codec import to_json
from flsd.model.records.columns import column
from flsd.model.records.record import TABLES, Record
from flsd.storage.exclusions import Exclusion
from flsd.storage.history import ArchiveAsOf, causes, edition


@dataclass(frozen=True, slots=True)
class RevisedRecord:
    """A row of revisions.csv."""

    start: float = column("Start of the interval", required=True, time=True)
    change: str = column("`added`, `replaced`, `withdrawn`, `excluded` or `included`", required=True)
    since_delivery: int = column("The delivery that it is compared with", required=True)
    reason: str = column("Why; several are joined by `;`", default="")
    asked_by: str = column("Who asked for it, if anyone did", default="")
    software: str = column("The version of flsd that made the change", default="")
    old_revision: int | None = column("The record's revision then")
    new_revision: int | None = column("And now")
    changed: tuple[str, ...] = column("The tables that differ", default=())


@dataclass(frozen=True, slots=True)
class RevisedWind:
    """A row of revised_wind.csv."""

    start: float = column("Start of the interval", required=True, time=True)
    sensor: str = column("As in wind.csv", required=True)
    height_m: float = column("As in wind.csv", required=True)
    old_speed: float | None = column("m/s")
    new_speed: float | None = column("m/s")
    old_direction: float | None = column("Degrees")
    new_direction: float | None = column("Degrees")
    old_ti: float | None = column("Turbulence intensity")
    new_ti: float | None = column("Turbulence intensity")


@dataclass(frozen=True)
class RevisionList:
    records: list[RevisedRecord]
    wind: list[RevisedWind]
    unknown: list[MonthDelivery]
    """The deliveries that the database's history no longer reaches, so that their revisions are missing."""


def records_digest(db: Database, delivery: MonthDelivery) -> str:
    """Tells whether an edition still means the same data: a restored database reuses the numbers."""
    digest = hashlib.sha256()
    archive = ArchiveAsOf(db, delivery.edition)
    for record in archive.records(delivery.site.name, delivery.start, delivery.until):
        # Only what every release has, so that a new column changes no digest.
        wind = [(row.sensor, row.height_m, row.speed, row.direction) for row in record.wind]
        digest.update(json.dumps((record.start, record.revision, record.flags, wind)).encode())
    return digest.hexdigest()


def is_in_history(db: Database, delivery: MonthDelivery) -> bool:
    return delivery.edition <= edition(db) and records_digest(db, delivery) == delivery.records_digest


def revisions(db: Database, delivery: MonthDelivery, earlier: Sequence[MonthDelivery]) -> RevisionList:
    """This month since it was last delivered, and each other delivered month since the last delivery."""
    found = RevisionList([], [], [])
    sound: dict[int, bool] = {}
    for _, sent in sorted({each.month: each for each in earlier}.items()):
        base = sent if sent.month == delivery.month else earlier[-1]
        if base.number not in sound:
            sound[base.number] = base.edition <= delivery.edition and is_in_history(db, base)
            found.unknown.extend([] if sound[base.number] else [base])
        if sound[base.number]:
            _compare(db, base, delivery, (sent.start, sent.until), found)
        found.records.extend(_of_exclusions(db, base, delivery, (sent.start, sent.until)))
    found.records.sort(key=lambda each: each.start)
    return found


def _compare(
    db: Database, base: MonthDelivery, delivery: MonthDelivery, span: tuple[float, float], found: RevisionList
) -> None:
    station, then, now = delivery.site.name, ArchiveAsOf(db, base.edition), ArchiveAsOf(db, delivery.edition)
    for start, why in causes(db, station, *span, after=base.edition, until=delivery.edition).items():
        old, new = then.record(station, start), now.record(station, start)
        if old == new:
            continue
        reason, asked_by, software = (
            "; ".join(dict.fromkeys(filter(None, c))) for c in zip(*why, strict=True)
        )
        change = "added" if old is None else "replaced"
        change = "withdrawn" if new is None or "misdated" in new.flags else change
        found.records.append(
            RevisedRecord(
                start,
                change,
                base.number,
                reason or "Arrived after that delivery",
                asked_by,
                software,
                None if old is None else old.revision,
                None if new is None else new.revision,
                _changed(old, new) if old and new else (),
            )
        )
        found.wind.extend(_wind(old, new) if old else ())


def _changed(old: Record, new: Record) -> tuple[str, ...]:
    then, now = to_json(old), to_json(new)
    head = ("records",) if (old.flags, old.clock) != (new.flags, new.clock) else ()
    return (*head, *(table.name for table in TABLES if then.get(table.name) != now.get(table.name)))


def _wind(old: Record, new: Record | None) -> Iterator[RevisedWind]:
    then, now = (
        {(row.sensor, row.height_m): (row.speed, row.direction, row.ti) for row in rows}
        for rows in (old.wind, new.wind if new else ())
    )
    for key in then | now:
        before, after = (each.get(key, (None, None, None)) for each in (then, now))
        if before != after:
            yield RevisedWind(old.start, *key, *(v for pair in zip(before, after, strict=True) for v in pair))


def _of_exclusions(
    db: Database, base: MonthDelivery, delivery: MonthDelivery, span: tuple[float, float]
) -> Iterator[RevisedRecord]:
    def covering(exclusions: Sequence[Exclusion], record: Record) -> list[Exclusion]:
        return [each for each in exclusions if each.covers(record.start, record.end)]

    altered = [each for each in delivery.exclusions if each not in base.exclusions]
    start = max(span[0], min((each.start for each in altered), default=inf) - 3600)
    end = min(span[1], max((each.end for each in altered), default=-inf))
    latest = {each.number: each for each in delivery.exclusions}
    for record in ArchiveAsOf(db, delivery.edition).records(delivery.site.name, start, end):
        then, now = covering(base.exclusions, record), covering(delivery.exclusions, record)
        if now and not then:
            yield RevisedRecord(record.start, "excluded", base.number, now[0].reason, now[0].by)
        elif then and not now:
            undone = latest.get(then[0].number, then[0])
            yield RevisedRecord(record.start, "included", base.number, undone.undone_reason, undone.undone_by)
