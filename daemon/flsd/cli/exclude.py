"""flsd exclude"""

import time
from pathlib import Path

import click

from flsd.cli.period import TIME, check_period
from flsd.core.times import format_time
from flsd.shore.sending import user_name
from flsd.storage.exclusions import Exclusion, ExclusionFile
from flsd.storage.stored import open_stored, station_deliveries

_LONGEST_REASON = 500


def _line(each: Exclusion) -> str:
    undone = "" if each.undone is None else f"  [taken back by {each.undone_by}: {each.undone_reason}]"
    period = f"{format_time(each.start)} to {format_time(each.end)}"
    return f"{each.number}  {period}  {each.by}: {each.reason}{undone}"


@click.command("exclude")
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("start", type=TIME, required=False)
@click.argument("end", type=TIME, required=False)
@click.option("--reason", default="", help="Why. The client sees it.")
@click.option("--undo", type=int, metavar="NUMBER", help="Take back this exclusion.")
@click.option("--station", help="Which of a shore file's stations.")
def command(
    file: Path, start: float | None, end: float | None, reason: str, undo: int | None, station: str | None
) -> None:
    """Exclude the records from START to END from deliveries, reports and exports. Nothing is deleted.

    They are flagged `excluded`, and count as lost. Times are UTC unless they give a zone, and END is not
    included. With only FILE, list the exclusions. It works whether or not the service runs.

    \b
    Examples:
      flsd exclude shore.toml 2027-03-04T08:00 2027-03-04T14:00 --reason "Survey vessel alongside"
      flsd exclude shore.toml --undo 1 --reason "It was at the other buoy"
    """
    reason = " ".join(reason.encode(errors="replace").decode().split())
    check_period(start, end)
    if (start is None) != (end is None) or (start is not None and undo is not None):
        raise click.UsageError("give START and END, or else --undo")
    if (start is not None or undo is not None) != bool(reason):
        raise click.UsageError("give START and END, or else --undo" if reason else "say why, with --reason")
    if len(reason) > _LONGEST_REASON:
        raise click.UsageError(f"--reason has {len(reason)} characters; the most is {_LONGEST_REASON}")
    with open_stored(file, station) as (archive, name):
        exclusions, now = ExclusionFile(station_deliveries(file, name)), float(int(time.time()))
        if undo is not None:
            click.echo(_line(exclusions.undo(undo, reason, user_name(), now)))
        elif start is not None and end is not None:
            query = "SELECT count(*) FROM records WHERE station = ? AND start + duration_s > ? AND start < ?"
            (count,) = archive.db.execute(query, (name, start, end)).fetchone()
            click.echo(_line(exclusions.add(start, end, reason, user_name(), now)))
            click.echo(f"It covers {count} stored records of {name}.")
        else:
            click.echo("\n".join(map(_line, exclusions.read())) or f"No period of {name} is excluded.")
