"""The subcommands that manage a station: its settings, its key, reprocessing and fetching."""

from pathlib import Path
from typing import Any

import click

from flsd.cli.send.group import SendTarget, parse_duration, parse_moment, send, subcommand
from flsd.core.errors import BadInputError, FlsdError
from flsd.core.times import format_time


@subcommand("reprocess", '2027-01-01 2027-02-01 --reason "Compass 10 degrees out"')
@click.argument("start", type=parse_moment)
@click.argument("end", type=parse_moment)
@click.option("--reason", required=True, type=str.strip, metavar="TEXT", help="Kept with each record.")
def _reprocess(start: float, end: float, reason: str, **options: Any) -> None:
    """Make the records from START up to END (UTC) again, with the settings as they now stand.

    The station sends those that change, and shore keeps the old values.
    """
    from flsd.cli.following import follow_reprocessing

    target: SendTarget = click.get_current_context().obj
    if (number := send("reprocess", start=start, end=end, reason=reason, **options)) is not None:
        follow_reprocessing(target.load()[0], target.station, number, options["wait"])


@subcommand("fetch", "raw 2027-01-30 2027-01-30T06:00Z --sensor lidar --out lidar.tar.gz")
@click.argument("what", type=click.Choice(["raw", "journal", "log", "bundle"]))
@click.argument("start", type=parse_moment, required=False)
@click.argument("end", type=parse_moment, required=False)
@click.option("--sensor", metavar="NAME", help="Whose raw bytes.")
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), help="A new .tar.gz file; STATION-WHAT.tar.gz."
)
@click.option("--yes", is_flag=True, help="Fetch it whatever its size, without asking.")
def _fetch(
    what: str,
    start: float | None,
    end: float | None,
    sensor: str | None,
    out: Path | None,
    yes: bool,
    **options: Any,
) -> None:
    """Fetch a sensor's raw bytes, the journal, the log or a support bundle, from START up to END (UTC).

    The size is given first. It goes by MQTT only, and no secret is in it.
    """
    from flsd.cli.following import follow_fetch

    target: SendTarget = click.get_current_context().obj
    out = out or Path(f"{target.station}-{what}.tar.gz")
    if out.exists() or not out.parent.is_dir():
        raise BadInputError(
            f"{out}: {'exists already' if out.exists() else 'no such folder'}; give another --out"
        )
    at_once = options.pop("no_wait")
    packed = send("pack", what=what, start=start, end=end, sensor=sensor, no_wait=False, **options)
    if not (yes or click.confirm("Fetch it?")):
        return
    number = send("fetch", packed=packed, no_wait=at_once, **options)
    if number is not None:
        follow_fetch(target.load()[0], target.station, number, out, options["wait"])


@subcommand("config", "station.toml --confirm-within 15m")
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option(
    "--confirm-within",
    type=parse_duration,
    default="10m",
    metavar="DURATION",
    show_default=True,
    help="The station goes back unless shore answers it this soon.",
)
@click.option("--dry-run", is_flag=True, help="Only have the station validate FILE and list the differences.")
@click.option("--fetch", is_flag=True, help="Write the file in force to FILE, which must be new.")
@click.option("--versions", is_flag=True, help="List the files that shore has pushed and fetched.")
def _config(
    file: Path | None, confirm_within: float, dry_run: bool, fetch: bool, versions: bool, **options: Any
) -> None:
    """Replace the station file with FILE. The station validates it, restarts, and goes back if it must."""
    from flsd.shore import pushing
    from flsd.shore.throttled_log import one_line

    if dry_run + fetch + versions > 1 or versions == (file is not None):
        raise click.UsageError("give FILE, with --dry-run or --fetch or neither; or else --versions alone")
    target: SendTarget = click.get_current_context().obj
    config, station, wait = target.load()[0], target.station, options["wait"]
    if file is None:
        for each in pushing.versions_of(config, station):
            click.echo(one_line(f"{format_time(each.issued // 1)}  {each.issuer}  {each.path}  {each.state}"))
    elif fetch:
        if file.exists():
            raise BadInputError(f"{file}: exists already; name a new file")
        if number := send("fetch-config", **options):
            file.write_text(pushing.await_text(config, station, number, wait), encoding="utf-8")
    elif dry_run:
        if number := send("check-config", sha256=pushing.keep_station_file(config, station, file), **options):
            for line in pushing.await_text(config, station, number, wait).splitlines():
                click.echo(f"  {one_line(line)}")
    else:
        sha256 = pushing.keep_station_file(config, station, file)
        if number := send("config", sha256=sha256, duration_s=confirm_within, **options):
            state = pushing.await_outcome(config, station, number, confirm_within + wait)
            if state not in ("confirmed", "in force already"):
                raise FlsdError(f"{station}: {one_line(state)}; see `config --versions`")
            click.echo(f"{station}: {state}")


@subcommand("rotate-key", "--overlap 1d")
@click.option(
    "--overlap",
    type=parse_duration,
    default="1h",
    metavar="DURATION",
    show_default=True,
    help="The least time for which the station goes on using the old key.",
)
@click.option(
    "--shores",
    type=click.IntRange(1, 2),
    help="How many shores must have the new key first; by default 2 if this shore has a name, else 1.",
)
def _rotate_key(overlap: float, shores: int | None, **options: Any) -> None:
    """Have the station make a new key, which each shore takes by itself."""
    from flsd.links.key_ring import ring_file

    target: SendTarget = click.get_current_context().obj
    shore = target.load()[0].shore
    send("rotate-key", duration_s=overlap, shores=shores or (2 if shore.name else 1), **options)
    click.echo(f"Shore keeps the new key in {ring_file(shore.data_dir, target.station)}; back that file up.")


@subcommand("reboot", "--expires 30m")
def _reboot(**options: Any) -> None:
    """Reboot the station's computer."""
    send("reboot", **options)
