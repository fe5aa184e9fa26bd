"""The subcommands for operating a station, and the log of commands."""

import math
from typing import Any

import click

from flsd.cli.send.group import (
    SendTarget,
    command,
    example_text,
    parse_duration,
    parse_moment,
    send,
    subcommand,
)
from flsd.core.errors import BadInputError
from flsd.core.times import format_time


@subcommand("status", "--wait 5m")
def _status(**options: Any) -> None:
    """Ask for a status now."""
    send("status", **options)


@subcommand("watch-circle", "--radius 300")
@click.option(
    "--anchor", metavar="POSITION", help='As in "40.9708, -124.5901" or "40 58.248 N, 124 35.406 W".'
)
@click.option("--radius", type=float, metavar="METRES", help="Radius of the watch circle.")
@click.option("--reset", is_flag=True, help="Return to the circle of the station file.")
def _watch_circle(anchor: str | None, radius: float | None, reset: bool, **options: Any) -> None:
    """Set the anchor, the radius, or both."""
    from flsd.config.coordinates import parse_position

    if reset == (anchor is not None or radius is not None):
        raise click.UsageError("give --anchor, --radius or both; or else --reset alone")
    try:
        latitude, longitude = (None, None) if anchor is None else parse_position(anchor)
    except ValueError as error:
        raise BadInputError(f"--anchor: {error}") from None
    send("watch-circle", latitude=latitude, longitude=longitude, radius_m=radius, **options)


@subcommand("maintenance", "12h")
@click.argument("duration", type=lambda text: 0.0 if text.lower() == "off" else parse_duration(text))
def _maintenance(duration: float, **options: Any) -> None:
    """Hold back mooring alerts, as for a tow. DURATION is like 45m, 12h or 2d; "off" ends it."""
    send("maintenance", lasting=duration or None, **options)


@subcommand("link", "satellite")
@click.argument("name")
def _link(name: str, **options: Any) -> None:
    """Prefer the link NAME while it works. "auto" returns to the station file's order."""
    send("link", link=None if name == "auto" else name, **options)


@subcommand("resend", "2027-01-30 2027-02-01T12:00Z")
@click.argument("start", type=parse_moment)
@click.argument("end", type=parse_moment)
def _resend(start: float, end: float, **options: Any) -> None:
    """Send the records from START up to END (UTC) again."""
    send("resend", start=start, end=end, **options)


@subcommand("restart", "gnss")
@click.argument("sensor")
def _restart(sensor: str, **options: Any) -> None:
    """Close and reopen the source of SENSOR."""
    send("restart", sensor=sensor, **options)


@subcommand("power-cycle", "lidar")
@click.argument("sensor")
def _power_cycle(sensor: str, **options: Any) -> None:
    """Switch the power of SENSOR off and on. It may also name a load or a link, such as the modem."""
    send("power-cycle", sensor=sensor, **options)


@command.command("log", epilog=example_text("log --last 5"))
@click.option(
    "--last", type=click.IntRange(1, 10**6), default=20, show_default=True, help="How many to list."
)
@click.pass_obj
def _log(target: SendTarget, last: int) -> None:
    """List the commands sent to the station, and their results."""
    from flsd.shore.sending import commands_of, reprocessing_reports
    from flsd.shore.throttled_log import one_line

    config, now = target.load()
    entries = commands_of(config, target.station, last)
    for entry in entries:
        issued = format_time(math.floor(entry.issued))
        words = f"{issued}  {entry.state(now):<10}  {entry.issuer}  {entry.command}"
        click.echo(one_line(f"{words}: {entry.result.text}" if entry.result else words))
        if entry.command.name == "reprocess":
            for report in reprocessing_reports(config, target.station, entry.command.id):
                click.echo(f"  outcome: {one_line(report)}")
    if not entries:
        click.echo(f"no command has been sent to {target.station}")
