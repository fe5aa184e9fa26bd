"""flsd reprocess"""

import logging
import math
import sys
import time
from pathlib import Path

import click

from flsd.cli.period import TIME, check_period
from flsd.config.shore import load_shore
from flsd.config.station import load_station
from flsd.core.errors import FlsdError
from flsd.core.version import software_version
from flsd.model.alerts import Event
from flsd.model.records.reprocessed import ReprocessedRow, check_reason
from flsd.runtime.clock import configured_clock
from flsd.shore.reprocessed_spool import ReprocessedBatch, batches_pending, put_batch
from flsd.shore.sending import user_name
from flsd.shore.snapshot import SNAPSHOT_FILE
from flsd.station.reprocessing.ashore import opened_journal, revisions
from flsd.station.reprocessing.slices import SlicedJournal
from flsd.station.reprocessing.tally import Tally, request_text, tally_text
from flsd.storage.history import latest_request
from flsd.storage.stored import open_stored

_STALLED_S = 30.0


@click.command("reprocess")
@click.argument("shore_file", type=click.Path(path_type=Path))
@click.argument("station_file", type=click.Path(path_type=Path))
@click.argument("start", type=TIME)
@click.argument("end", type=TIME)
@click.option("--reason", required=True, type=check_reason, metavar="TEXT", help="Kept with each record.")
@click.option(
    "--journal",
    type=click.Path(path_type=Path),
    help="A fetched journal, or a journal or data folder. By default, the station file's data folder.",
)
@click.option("--dry-run", is_flag=True, help="Count what would change, and store nothing.")
def command(
    shore_file: Path,
    station_file: Path,
    start: float,
    end: float,
    reason: str,
    journal: Path | None,
    dry_run: bool,
) -> None:
    """Work a journal through the settings of STATION_FILE, and revise shore's records from START up to END.

    Shore keeps the old values. To have the buoy do the work, use `flsd send ... reprocess`.

    \b
    Example:
      flsd reprocess shore.toml station.toml 2027-01-01 2027-02-01 --journal jan.tar.gz --reason "Compass"
    """
    logging.basicConfig(format="flsd: %(message)s")
    check_period(start, end)
    shore, config = load_shore(shore_file), load_station(station_file)
    data_dir, clock, interval_s = (
        shore.shore.data_dir,
        configured_clock(shore.clock),
        config.station.interval_s,
    )
    if batches_pending(data_dir):
        _await_shore(shore_file, data_dir, "the last reprocessing")
    tally: Tally = ()
    with (
        open_stored(shore_file, config.station.id) as (archive, station),
        opened_journal(journal or config.station.data_dir) as folder,
    ):
        asked = max(float(math.floor(clock.now())), latest_request(archive.db, station) + 1)
        request = ReprocessedRow(asked, user_name(), reason, software_version(), "ashore")
        work = SlicedJournal(config, folder, request, read_only=True)
        # An interval that the station has not sent may still be open in the journal.
        latest = archive.latest_record(station)
        end = min(end, max(latest.end if latest else 0.0, work.latest() // interval_s * interval_s))
        for share, records, tally in revisions(work, archive, station, start, end):
            if records and not dry_run:
                put_batch(data_dir, ReprocessedBatch(station, tuple(records)))
            _show_progress(share, tally)
    if not tally:
        raise FlsdError(f"neither shore nor the journal has a record of {station} in that period")
    if not dry_run:
        detail = f"Reprocessing ashore of {request_text(request, start, end)}: {tally_text(tally)}"
        put_batch(data_dir, ReprocessedBatch(station, events=(Event(asked, "reprocess", detail),)))
    click.echo(f"{station}: {tally_text(tally)}{'; nothing was stored' * dry_run}")
    if not dry_run:
        _await_shore(shore_file, data_dir, "these records")


def _show_progress(share: float, tally: Tally) -> None:
    line = f"{100 * share:3.0f} %, {sum(each.count for each in tally)} records"
    on_one_line = sys.stderr.isatty()
    click.echo(f"\r{line}" if on_one_line else line, err=True, nl=share == 1 or not on_one_line)


def _await_shore(shore_file: Path, data_dir: Path, what: str) -> None:
    left, since = math.inf, 0.0
    while pending := batches_pending(data_dir):
        if pending < left:
            left, since = pending, time.monotonic()
        if time.monotonic() - since > _STALLED_S or not (data_dir / SNAPSHOT_FILE).exists():
            raise FlsdError(f"shore has not stored {what} yet, and will once `flsd shore {shore_file}` runs")
        time.sleep(0.1)
