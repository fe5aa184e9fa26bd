"""flsd deliver"""

import re
import time
from pathlib import Path
from typing import Any

import click

from flsd.assessment.delivery.ledger import Ledger
from flsd.cli.period import TIME, Parsed
from flsd.config.coordinates import parse_position
from flsd.core.errors import require_extra
from flsd.core.times import format_time, parse_time
from flsd.shore.sending import user_name
from flsd.storage.stored import open_stored, station_deliveries

_PATH = click.Path(path_type=Path)


def _month(text: str) -> float:
    found = re.fullmatch(r"(19[7-9]\d|2[01]\d\d)[-/](0?[1-9]|1[0-2])", text.strip())
    if found is None:
        raise ValueError(f'"{text}" is not a month such as 2027-03')
    return parse_time(f"{found[1]}-{found[2]:0>2}-01")


def _list(file: Path, station: str | None) -> str:
    with open_stored(file, station) as (_, name):
        lines = [
            f"{each.number}  {each.month}{'' if each.over else ' (not over)'}"
            f"  made {format_time(each.made)} by {each.by} with flsd {each.software}"
            for each in Ledger(station_deliveries(file, name)).deliveries()
        ]
    return "\n".join(lines) or f"Nothing of {name} has been delivered."


@click.command("deliver")
@click.argument("file", type=_PATH)
@click.option("--month", type=Parsed("YYYY-MM", _month), help="The calendar month to deliver, in UTC.")
@click.option("--again", type=int, metavar="NUMBER", help="Make this earlier delivery again, byte for byte.")
@click.option("--list", "listing", is_flag=True, help="List the deliveries so far.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A new or empty folder; by default STATION_MONTH_NUMBER.",
)
@click.option("--station", help="Which of a shore file's stations.")
@click.option("--station-file", type=_PATH, help="The station's file, for its serial numbers and mounting.")
@click.option("--position", type=Parsed("LAT,LON", parse_position), help="If it has no anchor or GNSS.")
@click.option("--settings", type=_PATH, help="TOML file of limits and report text, as for `flsd report`.")
@click.option("--campaign-end", type=TIME, help="For the last month: when availability stops counting.")
@click.option("--draft", is_flag=True, help="Make the package to look at, and do not record it.")
def command(
    file: Path, again: int | None, listing: bool, out: Path | None, station: str | None, **given: Any
) -> None:
    """Write a month's package for the client, from the shore or station of FILE, and record it.

    It holds the data with flags, availability against the contract, the report, Task 43 metadata, events
    and alerts, the revisions since the last delivery, and checksums. The service may be running.

    \b
    Examples:
      flsd deliver shore.toml --station buoy-1 --month 2027-03 --out march
      flsd deliver shore.toml --station buoy-1 --again 1 --out march-again
    """
    if [given["month"] is not None, again is not None, listing].count(True) != 1:
        raise click.UsageError("give one of --month, --again and --list")
    if given["month"] is None and (extra := [name for name, value in given.items() if value]):
        raise click.UsageError(f"--{extra[0].replace('_', '-')} goes only with --month")
    if listing:
        click.echo(_list(file, station))
        return
    require_extra("reports", "pandas")
    from flsd.assessment.delivery.making import DeliveryRequest, deliver, deliver_again

    if again is not None:
        folder, why = deliver_again(file, station, again, out)
        if why:
            click.echo(f"flsd: warning: this is the kept copy, because {why}", err=True)
        click.echo(f"Delivery {again} is in {folder}, with the same checksums as before.")
        return
    request = DeliveryRequest(file=file, station=station, by=user_name(), now=time.time(), **given)
    folder, notes = deliver(request, out)
    click.echo("\n".join((*notes.summary, f"Package: {folder}")))
    for caution in notes.cautions:
        click.echo(f"flsd: warning: {caution}", err=True)
