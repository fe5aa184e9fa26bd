"""flsd export"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from flsd.cli.period import TIME, check_period
from flsd.config.coordinates import parse_position
from flsd.core.errors import BadInputError, require_extra
from flsd.storage.csv_files import write_csv_files
from flsd.storage.exclusions import ExclusionFile, with_exclusions
from flsd.storage.stored import open_stored, station_deliveries

_FORMATS = click.Choice(["csv", "iea43", "wra", "netcdf", "brightwind"], case_sensitive=False)


def _convert(
    file: Path, out: Path, station: str | None, file_format: str, position: str | None, **reading: Any
) -> str:
    require_extra("reports", "pandas")
    from flsd.assessment.exports.formats import WRITERS
    from flsd.assessment.reading.load import load_own

    try:
        place = parse_position(position) if position else None
    except ValueError as error:
        raise BadInputError(f"--position: {error}") from None
    dataset = load_own(file, station, **reading)
    for warning in dataset.warnings:
        click.echo(f"flsd: warning: {warning}", err=True)
    if place:
        dataset = replace(dataset, site=replace(dataset.site, position=place))
    out.mkdir(parents=True, exist_ok=True)
    paths = " and ".join(map(str, WRITERS[file_format](out, dataset)))
    return f"{len(dataset.start)} records of {dataset.site.name} written to {paths}"


@click.command("export")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="Folder to write."
)
@click.option("--station", help="Which of a shore file's stations; for a folder, the name to give it.")
@click.option("--format", "file_format", type=_FORMATS, default="csv", show_default=True, help="See above.")
@click.option("--position", metavar="LAT,LON", help="The station's place, if it has no anchor or GNSS.")
@click.option("--start", type=TIME, help="Start of the period; UTC by default.")
@click.option("--end", type=TIME, help="Its end, which is not included.")
@click.option(
    "--station-file",
    type=click.Path(path_type=Path),
    help="For shore or a folder: the station's file, for its serial numbers and mounting.",
)
def command(
    file: Path,
    out: Path,
    station: str | None,
    file_format: str,
    position: str | None,
    start: float | None = None,
    end: float | None = None,
    station_file: Path | None = None,
) -> None:
    """Write the records stored by the station or shore of FILE. Safe while the service runs.

    For a format other than csv, FILE may also be the folder that replay wrote.

    \b
    Formats:
      csv         flsd's own tables, with everything that is stored
      iea43       the IEA Task 43 floating lidar file
      wra         WRA Data Model JSON, with the wide CSV that it describes
      netcdf      NetCDF-4 by the CF conventions
      brightwind  one wide CSV, a row for each interval

    \b
    Examples:
      flsd export station.toml --start 2027-03-01 --end 2027-04-01 --out csv
      flsd export shore.toml --station buoy-1 --format netcdf --out delivery
      flsd export replayed --station buoy-1 --format wra --out delivery
    """
    check_period(start, end)
    if file_format != "csv":
        click.echo(
            _convert(
                file, out, station, file_format, position, start=start, end=end, station_file=station_file
            )
        )
        return
    if file.is_dir():
        raise BadInputError(f"{file}: is a folder; name a station or shore file, or another --format")
    with open_stored(file, station) as (archive, name):
        exclusions, period = ExclusionFile(station_deliveries(file, name)).read(), (name, start, end)
        records = with_exclusions(archive.records(*period), exclusions)
        count = write_csv_files(out, records, archive.alerts(*period), archive.events(*period))
    click.echo(f"{count} records of {name} written to {out}")
