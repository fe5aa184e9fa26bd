"""Writes a delivery's files. They depend only on the `MonthDelivery`, those before it, and the database."""

import csv
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from sqlite_utils import Database

from flsd.assessment.campaign import evaluate
from flsd.assessment.dataset import Dataset
from flsd.assessment.delivery.contents import contents, summary
from flsd.assessment.delivery.contract import ContractAvailability, contract_availability
from flsd.assessment.delivery.ledger import MonthDelivery
from flsd.assessment.delivery.report import contract_periods, delivery_document, installed, period_name
from flsd.assessment.delivery.revisions import RevisedRecord, RevisedWind, RevisionList, revisions
from flsd.assessment.exports.task_43 import write_floating_lidar_file, write_wra_model
from flsd.assessment.exports.wide import write_wide
from flsd.assessment.pages.campaign import campaign_document
from flsd.assessment.pages.document import (
    Document,
    ReportColumn,
    ReportTable,
    Row,
    write_document,
    write_tables,
)
from flsd.assessment.pages.setup import minute
from flsd.assessment.pairing import Selection
from flsd.assessment.reading.options import ReadOptions
from flsd.assessment.reading.own import own_dataset
from flsd.assessment.reading.store import stored_tables
from flsd.assessment.settings import AssessmentSettings
from flsd.config.schema import build
from flsd.core.times import format_time
from flsd.model.alerts import Alert
from flsd.model.records.flags import FLAGS_BY_TABLE
from flsd.model.records.record import CLOCK_QUALITIES, RECORD_FLAGS
from flsd.storage.csv_files import CsvLayout, write_csv_files
from flsd.storage.exclusions import Exclusion, with_exclusions
from flsd.storage.history import ArchiveAsOf

CHECKSUMS = "SHA256SUMS"

_DOUBTED_CLOCKS = ("disputed", "slewing", "unset")


@dataclass(frozen=True)
class PackageNotes:
    """What the analyst should see before sending a package."""

    summary: list[str]
    cautions: list[str]


def write_package(
    db: Database, delivery: MonthDelivery, earlier: Sequence[MonthDelivery], folder: Path
) -> PackageNotes:
    archive, station, span = (
        ArchiveAsOf(db, delivery.edition),
        delivery.site.name,
        (delivery.start, delivery.until),
    )
    settings = build(AssessmentSettings, delivery.settings, "", folder)
    alerts = _alerts(list(archive.alerts(station, None, delivery.until)), delivery.start)
    site = replace(delivery.site, alerts=tuple(alerts), events=tuple(archive.events(station, *span)))
    with stored_tables(archive, station, *span, delivery.exclusions) as fetch:
        dataset = own_dataset(station, "flsd store", fetch, site, ReadOptions(for_export=True))
    _write_task_43(folder / "task43", dataset, delivery)
    records = with_exclusions(archive.records(station, *span), delivery.exclusions)
    write_csv_files(folder / "data", records, site.alerts, site.events)

    with stored_tables(archive, station, None, delivery.until, delivery.exclusions) as fetch:
        contract = contract_availability(fetch, delivery, settings.availability)
    revised = revisions(db, delivery, earlier)
    _write_table(folder / "availability.csv", _AVAILABILITY, _availability(contract))
    _write_table(folder / "flags.csv", ("table", "column", "word", "meaning"), _flags())
    _write_rows(folder / "revisions.csv", RevisedRecord, revised.records)
    _write_rows(folder / "revised_wind.csv", RevisedWind, revised.wind)
    _write_rows(folder / "exclusions.csv", Exclusion, (e for e in delivery.exclusions if e.start < span[1]))

    month = _month_report(dataset, delivery, contract, settings)
    cautions = [
        *_cautions(delivery, dataset, contract, revised),
        *(month.warnings if month else dataset.warnings),
    ]
    write_document(
        delivery_document(month, settings.title, delivery, contract, revised, cautions), folder / "report"
    )
    lines = summary(delivery, contract, revised)
    (folder / "CONTENTS.txt").write_text(contents(delivery, lines, cautions), encoding="utf-8")
    listed = "".join(f"{digest}  {name}\n" for name, digest in checksums(folder).items())
    (folder / CHECKSUMS).write_text(listed, encoding="utf-8")
    return PackageNotes(lines, cautions)


def checksums(folder: Path) -> dict[str, str]:
    """The SHA-256 of every file below a folder, by its path from there."""
    found = {}
    for path in sorted(each for each in folder.rglob("*") if each.is_file()):
        with path.open("rb") as file:
            found[path.relative_to(folder).as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def _alerts(alerts: Sequence[Alert], start: float) -> list[Alert]:
    """Those from `start` on, after the raising of each that was still active then."""
    active: dict[tuple[str, str], Alert] = {}
    for alert in (each for each in alerts if each.time < start):
        if alert.state == "cleared":
            active.pop((alert.code, alert.subject), None)
        else:
            active.setdefault((alert.code, alert.subject), alert)
    return [*active.values(), *(each for each in alerts if each.time >= start)]


def _write_task_43(folder: Path, dataset: Dataset, delivery: MonthDelivery) -> None:
    folder.mkdir()
    today = datetime.fromtimestamp(delivery.made, UTC).date()
    organisation = str(delivery.settings.get("organisation", ""))
    write_wra_model(folder / f"{dataset.site.name}_wra.json", dataset, today, organisation)
    write_wide(folder / f"{dataset.site.name}_wide.csv", dataset)
    write_floating_lidar_file(folder, dataset)


def _month_report(
    dataset: Dataset,
    delivery: MonthDelivery,
    contract: ContractAvailability | None,
    settings: AssessmentSettings,
) -> Document | None:
    start = contract.delivered.period.start if contract else delivery.start
    if not any(np.isfinite(each.values[dataset.start >= start]).any() for each in dataset.having("speed")):
        return None
    result = evaluate(dataset, Selection(), settings, start=start, end=delivery.until)
    document = campaign_document(result, settings)
    # The others advise on options of `flsd report`, which mean nothing to the client.
    return replace(document, warnings=[each for each in document.warnings if "--" not in each])


def _cautions(
    delivery: MonthDelivery, dataset: Dataset, contract: ContractAvailability | None, revised: RevisionList
) -> Iterator[str]:
    def marked(kind: str, *words: str) -> int:
        return int(
            sum(each.values.sum() for each in dataset.extras if each.kind == kind and each.word in words)
        )

    if delivery.draft:
        yield "This is a draft. It is not on record, and cannot be made again."
    if not delivery.over:
        yield f"The month is not over. This package ends at {minute(delivery.until)} UTC, and is provisional."
    if contract is None:
        yield "The campaign had not begun by the end of this period, so availability is not judged."
    elif missing := contract.delivered.missing:
        yield f"Intervals that have no record, and count as lost: {missing:,}."
    if count := marked("record", "compact"):
        yield (
            f"Records that came only by satellite, flagged compact: {count:,}. They are coarse, and heights "
            "that they lack count as lost. The figures are provisional until the full records replace them."
        )
    if count := marked("record", "excluded"):
        yield f"Records that are excluded, and count as lost: {count:,}. exclusions.csv gives the reasons."
    if count := marked("clock", *_DOUBTED_CLOCKS):
        yield f"Records that were dated by a doubtful clock: {count:,}. The column record_clock shows them."
    if not any(np.isfinite(each.values).any() for each in dataset.having("speed")):
        yield "The month has no valid wind."
    yield from _revision_cautions(delivery, revised)
    if not delivery.site.installations:
        yield "The station file was not available, so there are no serial numbers or mounting details."
    elif unknown := dict.fromkeys(each.sensor for each in installed(delivery) if not each.serial_number):
        yield f"No serial number is given for: {', '.join(unknown)}."


def _revision_cautions(delivery: MonthDelivery, revised: RevisionList) -> Iterator[str]:
    for lost in revised.unknown:
        yield (
            f"Revisions since delivery {lost.number} cannot be listed, because the database has been "
            "restored or rebuilt. Compare the data with that delivery."
        )
    if other := sorted({minute(each.start)[:7] for each in revised.records} - {delivery.month}):
        yield f"Records of {', '.join(other)} have changed since delivery. This package only lists them."


_AVAILABILITY = (
    *("period", "start", "end", "height_m", "availability_pct", "limit_pct", "verdict"),
    *("intervals", "missing", "compact", "excluded"),
)


def _availability(contract: ContractAvailability | None) -> Iterator[Row]:
    for each in contract_periods(contract) if contract else ():
        span = (period_name(each), format_time(each.period.start), format_time(each.period.end))
        counts = (each.period.possible, each.missing, each.compact, each.excluded)
        for figure in each.figures:
            height = "system" if figure.height_m is None else figure.height_m
            yield (*span, height, figure.pct, figure.limit_pct, figure.verdict, *counts)


def _flags() -> Iterator[Row]:
    yield from (("every", "record_flags", *each) for each in RECORD_FLAGS.items())
    yield from (("every", "record_clock", *each) for each in CLOCK_QUALITIES.items())
    yield from ((table, "flags", *each) for table, words in FLAGS_BY_TABLE.items() for each in words.items())


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Row]) -> None:
    write_tables(path, [ReportTable("", "", [ReportColumn(key, key) for key in header], list(rows))])


def _write_rows(path: Path, row: type, items: Iterable[object]) -> None:
    layout = CsvLayout(row)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows((layout.header, *map(layout.cells, items)))
