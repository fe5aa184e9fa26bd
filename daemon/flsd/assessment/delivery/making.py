"""Making a new delivery, or an earlier one again."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from flsd.assessment.delivery.ledger import Ledger, MonthDelivery
from flsd.assessment.delivery.package import PackageNotes, checksums, write_package
from flsd.assessment.delivery.revisions import is_in_history, records_digest
from flsd.assessment.reading.site import configured_site
from flsd.assessment.settings import load_settings
from flsd.availability.periods import month_edges
from flsd.config.availability import AvailabilitySettings
from flsd.config.either import load_either
from flsd.config.files import read_toml
from flsd.config.shore import ShoreConfig
from flsd.core.errors import BadInputError, FlsdError
from flsd.core.times import format_time
from flsd.core.version import software_version
from flsd.storage.archive import Archive
from flsd.storage.exclusions import ExclusionFile, exclusive
from flsd.storage.history import edition
from flsd.storage.stored import open_stored, station_deliveries


@dataclass(frozen=True, kw_only=True)
class DeliveryRequest:
    file: Path
    month: float
    """Its start."""
    by: str
    now: float
    station: str | None = None
    station_file: Path | None = None
    position: tuple[float, float] | None = None
    settings: Path | None = None
    campaign_end: float | None = None
    draft: bool = False


def deliver(request: DeliveryRequest, out: Path | None) -> tuple[Path, PackageNotes]:
    """Write the package, and record it unless it is a draft."""
    with open_stored(request.file, request.station) as (archive, station):
        ledger = Ledger(station_deliveries(request.file, station))
        with exclusive(ledger.folder), archive.db.atomic():
            earlier = ledger.deliveries()
            delivery = _planned(request, archive, station, ledger, earlier[-1].number + 1 if earlier else 1)
            out = out or _default_folder(delivery)
            with _new_folder(out) as folder:
                notes = write_package(archive.db, delivery, earlier, folder)
                if not request.draft:
                    digest = records_digest(archive.db, delivery)
                    ledger.add(replace(delivery, records_digest=digest, checksums=checksums(folder)), folder)
    return out, notes


def deliver_again(file: Path, station: str | None, number: int, out: Path | None) -> tuple[Path, str]:
    """Write an earlier package, byte for byte. Also returns why the kept copy was used, if it was."""
    with open_stored(file, station) as (archive, station), archive.db.atomic():
        ledger = Ledger(station_deliveries(file, station))
        delivery, why = ledger.delivery(number), ""
        out = out or _default_folder(delivery)
        with _new_folder(out) as folder:
            if not is_in_history(archive.db, delivery):
                why = "the database no longer holds its records as they were; it may have been restored"
            elif delivery.software != software_version():
                why = f"it was made by flsd {delivery.software}"
            else:
                earlier = [each for each in ledger.deliveries() if each.number < number]
                write_package(archive.db, delivery, earlier, folder)
                if differing := checksums(folder).items() ^ delivery.checksums.items():
                    why = f"{min(differing)[0]} came out otherwise from the database"
            if why:
                shutil.rmtree(folder)
                ledger.unpack(delivery, folder)
                if checksums(folder) != delivery.checksums:
                    raise FlsdError(f"delivery {number} cannot be made again: {why}, and its copy is damaged")
    return out, why


def _planned(
    request: DeliveryRequest, archive: Archive, station: str, ledger: Ledger, number: int
) -> MonthDelivery:
    config = load_either(request.file)
    start, end = month_edges("calendar", request.month, request.month + 1)
    month = f"{datetime.fromtimestamp(start, UTC):%Y-%m}"
    if request.campaign_end is not None and request.campaign_end <= start:
        raise BadInputError(f"--campaign-end {format_time(request.campaign_end)} is before {month} begins")
    last = min(end, request.campaign_end or end)
    newest = archive.db.execute(
        "SELECT start + duration_s, duration_s FROM records WHERE station = ? AND start >= ? AND start < ?"
        " AND instr(flags, 'misdated') = 0 ORDER BY start DESC LIMIT 1",
        (station, start, last),
    ).fetchone()
    if newest is None:
        latest = archive.latest_record(station)
        advice = f"its latest is of {format_time(latest.start)}" if latest else "it has none at all"
        raise BadInputError(f"{request.file}: {station} has no records in {month}; {advice}")
    # The interval that has just ended may be on its way. A rig's records can be ahead of this clock.
    until = (
        last if request.now >= last else min(last, max(newest[0], (request.now // newest[1] - 1) * newest[1]))
    )
    load_settings(request.settings)
    settings = json.loads(json.dumps(read_toml(request.settings), default=str)) if request.settings else {}
    remote = config.stations.get(station) if isinstance(config, ShoreConfig) else None
    site = configured_site(config, archive.db, station, request.station_file)
    return MonthDelivery(
        number=number,
        month=month,
        start=start,
        end=end,
        until=until,
        over=until == last,
        made=float(int(request.now)),
        by=request.by,
        software=software_version(),
        edition=edition(archive.db),
        campaign_start=remote.campaign_start if remote else None,
        contract=config.availability if isinstance(config, ShoreConfig) else AvailabilitySettings(),
        site=replace(site, position=request.position or site.position),
        settings=settings,
        exclusions=ExclusionFile(ledger.folder).read(),
        draft=request.draft,
    )


def _default_folder(delivery: MonthDelivery) -> Path:
    return Path(f"{delivery.site.name}_{delivery.month}_{'draft' if delivery.draft else delivery.number}")


@contextmanager
def _new_folder(out: Path) -> Iterator[Path]:
    """A folder that becomes `out` once it is complete, so that half a package is never sent."""
    if out.exists() and any(out.iterdir()):
        raise BadInputError(f"{out}: is not empty; a package needs a folder of its own")
    out = out.resolve()
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{out.name}-", dir=out.parent) as scratch:
        (folder := Path(scratch, "package")).mkdir()
        yield folder
        if out.is_dir():  # it may be someone's working folder, or a mounted disk
            for each in sorted(folder.iterdir()):
                shutil.move(each, out)
        else:
            folder.rename(out)
