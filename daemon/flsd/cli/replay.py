"""flsd replay"""

import logging
from datetime import UTC, datetime
from pathlib import Path

import click

from flsd.cli.period import TIME, check_period
from flsd.config.station import StationConfig, load_station
from flsd.core.errors import BadInputError
from flsd.station.replay.edits import JournalEdits
from flsd.station.replay.reading import Capture
from flsd.station.replay.run import (
    counted,
    find_captures,
    prepare_replay,
    replay_notes,
    replayed,
    require_records,
)
from flsd.storage.archive import open_span
from flsd.storage.csv_files import write_csv_files


@click.command("replay")
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("pairs", nargs=-1, metavar="[SENSOR=CAPTURE]...")
@click.option(
    "--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="Folder to write."
)
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The UTC day on which NMEA captures that state no date begin.",
)
@click.option(
    "--as-stored",
    is_flag=True,
    help="Use the settings that the journal says were in force, not those in FILE.",
)
@click.option("--start", type=TIME, help="Write only what begins from this UTC time.")
@click.option("--end", type=TIME, help="Write only what begins before this time.")
def command(
    file: Path,
    pairs: tuple[str, ...],
    out: Path,
    date: datetime | None,
    as_stored: bool = False,
    start: float | None = None,
    end: float | None = None,
) -> None:
    """Run the processing of the station in FILE on captures, or else on its journal, and write CSV files.

    No source or link is opened, and the station's data folder is not changed. A sensor may be named more
    than once, and a capture may be a quoted pattern. A capture with times of day but no date takes its
    day from --date, or else from its name, the other captures, or when it was last written.

    The journal is processed with the settings in FILE, and any that differ from those in force at the
    time are listed. --as-stored gives what the station stored.

    \b
    Examples:
      flsd replay station.toml lidar=day.rtd imu=day.bin --out csv
      flsd replay station.toml 'lidar=january/*.rtd' --out csv
      flsd replay station.toml --start 2027-01-30 --end 2027-01-31 --out csv
    """
    logging.basicConfig(format="flsd: %(message)s")
    if as_stored and pairs:
        raise BadInputError("--as-stored replays the journal; captures carry no settings, so name none")
    period = open_span(start, end)
    check_period(start, end)
    config = load_station(file)
    edits = JournalEdits(config, as_stored=as_stored)
    captures = [capture for pair in pairs for capture in named_captures(config, pair)]
    prepare_replay(config, captures, date.replace(tzinfo=UTC).timestamp() if date else None, "SENSOR=CAPTURE")
    out.mkdir(parents=True, exist_ok=True)
    name = config.station.id
    with replayed(config, captures, edits, period) as archive:
        count = write_csv_files(
            out, archive.records(name, *period), archive.alerts(name, *period), archive.events(name, *period)
        )
        made = len(archive.record_starts(name, *open_span(None, None), 1))
    for note in (*replay_notes(config, captures, "--date"), *edits.notes()):
        click.echo(f"flsd: {note}", err=True)
    require_records(captures, made)
    if not count and (start, end) != (None, None):
        raise BadInputError("no record starts in the period of --start and --end")
    click.echo(f"{counted(count, 'record')} written to {out}")


def named_captures(config: StationConfig, pair: str) -> list[Capture]:
    """The captures of one SENSOR=CAPTURE argument."""
    sensor, equals, text = pair.partition("=")
    if not (equals and text):
        example = next(iter(config.sensors), "lidar")
        raise BadInputError(f'"{pair}": say which sensor it is from, as in {example}={pair.strip("=")}')
    return find_captures(config, sensor, text, f"{sensor}=")
