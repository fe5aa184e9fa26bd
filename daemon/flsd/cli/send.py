"""flsd send"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from flsd.core.errors import BadInputError, FlsdError
from flsd.core.times import format_time, parse_time

if TYPE_CHECKING:
    from flsd.config.shore import ShoreConfig

_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_LONGEST_S = 30 * 86400


def _duration(text: str) -> float:
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(s|min|m|h|d)", text.strip().lower())
    if not match:
        raise ValueError(f"{text!r} is not a duration; write it as 90s, 45m, 12h or 2d")
    seconds = float(match[1]) * _UNITS_S[match[2]]
    if not 1 <= seconds <= _LONGEST_S:
        raise ValueError(f"{text} is not from 1 second to 30 days")
    return seconds


def _time(text: str) -> float:
    try:
        time = parse_time(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a time; write it as 2027-01-31 or 2027-01-31T12:00Z") from None
    if not 0 <= time < 1 << 32:
        raise ValueError(f"{text} is not from 1970 to 2105")
    return time


@dataclass(frozen=True)
class _Target:
    file: Path
    station: str

    def load(self) -> tuple["ShoreConfig", float]:
        """The shore file, and shore's time."""
        from flsd.config.schema import suggestion
        from flsd.config.shore import load_shore
        from flsd.runtime.clock import configured_clock

        config = load_shore(self.file)
        if self.station not in config.stations:
            advice = suggestion(self.station, config.stations)
            raise BadInputError(f'{self.file}: no station "{self.station}"; {advice}')
        return config, configured_clock(config.clock).now()


@click.group()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("station")
@click.pass_context
def command(ctx: click.Context, file: Path, station: str) -> None:
    """Send a signed command to STATION through the running shore of FILE, and print its result.

    A command waits for the station until it expires, also while shore is stopped, and runs once.

    \b
    Examples:
      flsd send shore.toml buoy-1 status
      flsd send shore.toml buoy-1 watch-circle --anchor "40 58.248 N, 124 35.406 W" --radius 300
      flsd send shore.toml buoy-1 maintenance 12h
      flsd send shore.toml buoy-1 resend 2027-01-30 2027-02-01 --no-wait
      flsd send shore.toml buoy-1 log
    """
    ctx.obj = _Target(file, station)


def _example(words: str) -> str:
    return f"\b\nExample:\n  flsd send shore.toml buoy-1 {words}"


def _subcommand(name: str, example: str) -> Callable[[Callable[..., None]], click.Command]:
    def declare(function: Callable[..., None]) -> click.Command:
        made = command.command(name, epilog=_example(f"{name} {example}"))(function)
        made.params += [
            click.Option(
                ["--expires"],
                type=_duration,
                default="2h",
                metavar="DURATION",
                show_default=True,
                help="Do not run it later than this from now.",
            ),
            click.Option(
                ["--wait"],
                type=_duration,
                default="60s",
                metavar="DURATION",
                show_default=True,
                help="How long to wait here for the result.",
            ),
            click.Option(["--no-wait"], is_flag=True, help="Hand the command to shore and return."),
        ]
        return made

    return declare


def _send(
    name: str, *, expires: float, wait: float, no_wait: bool, lasting: float | None = None, **arguments: Any
) -> int | None:
    """Send a command and print its result. Returns its id, unless it was not waited for."""
    from flsd.links.commands import Command
    from flsd.shore.sending import await_result, submit_command
    from flsd.shore.snapshot import SNAPSHOT_FILE
    from flsd.shore.throttled_log import one_line

    target: _Target = click.get_current_context().obj
    config, now = target.load()
    until = None if lasting is None else float(math.floor(now + lasting))
    try:
        order = Command(
            0, float(math.ceil(now + min(expires, lasting or expires))), name, until=until, **arguments
        )
    except ValueError as error:
        raise BadInputError(str(error)) from None
    ticket = submit_command(config, target.station, order, now)
    kept = (
        f"it is kept until {format_time(order.expires)}; see `flsd send {target.file} {target.station} log`"
    )
    if no_wait:
        click.echo(f"{target.station}: {order}: queued; {kept}")
        return None
    running = (config.shore.data_dir / SNAPSHOT_FILE).exists()
    # A short wait for the station must not make a busy shore pass for a stopped one.
    entry = await_result(config, ticket, wait, max(wait, 30) if running else min(wait, 5))
    if entry is None:
        raise FlsdError(f"shore has not taken the command; is `flsd shore {target.file}` running? {kept}")
    if entry.result is None:
        raise FlsdError(f"{target.station} has not answered yet; {kept}")
    if not entry.result.ok:
        why = one_line(entry.result.text)
        if why.endswith("this release"):
            why += "; the station runs an older flsd, and must be upgraded first"
        raise FlsdError(f"{target.station}: {order}: failed: {why}")
    click.echo(f"{target.station}: {one_line(entry.result.text)}")
    return entry.command.id


@_subcommand("status", "--wait 5m")
def _status(**options: Any) -> None:
    """Ask for a status now."""
    _send("status", **options)


@_subcommand("watch-circle", "--radius 300")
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
    _send("watch-circle", latitude=latitude, longitude=longitude, radius_m=radius, **options)


@_subcommand("maintenance", "12h")
@click.argument("duration", type=lambda text: 0.0 if text.lower() == "off" else _duration(text))
def _maintenance(duration: float, **options: Any) -> None:
    """Hold back mooring alerts, as for a tow. DURATION is like 45m, 12h or 2d; "off" ends it."""
    _send("maintenance", lasting=duration or None, **options)


@_subcommand("link", "satellite")
@click.argument("name")
def _link(name: str, **options: Any) -> None:
    """Prefer the link NAME while it works. "auto" returns to the station file's order."""
    _send("link", link=None if name == "auto" else name, **options)


@_subcommand("resend", "2027-01-30 2027-02-01T12:00Z")
@click.argument("start", type=_time)
@click.argument("end", type=_time)
def _resend(start: float, end: float, **options: Any) -> None:
    """Send the records from START up to END (UTC) again."""
    _send("resend", start=start, end=end, **options)


@_subcommand("restart", "gnss")
@click.argument("sensor")
def _restart(sensor: str, **options: Any) -> None:
    """Close and reopen the source of SENSOR."""
    _send("restart", sensor=sensor, **options)


@_subcommand("power-cycle", "lidar")
@click.argument("sensor")
def _power_cycle(sensor: str, **options: Any) -> None:
    """Switch the power of SENSOR off and on. It may also name a load or a link, such as the modem."""
    _send("power-cycle", sensor=sensor, **options)


@_subcommand("reprocess", '2027-01-01 2027-02-01 --reason "Compass 10 degrees out"')
@click.argument("start", type=_time)
@click.argument("end", type=_time)
@click.option("--reason", required=True, type=str.strip, metavar="TEXT", help="Kept with each record.")
def _reprocess(start: float, end: float, reason: str, **options: Any) -> None:
    """Make the records from START up to END (UTC) again, with the settings as they now stand.

    The station sends those that change, and shore keeps the old values.
    """
    from flsd.cli.following import follow_reprocessing

    target: _Target = click.get_current_context().obj
    if (number := _send("reprocess", start=start, end=end, reason=reason, **options)) is not None:
        follow_reprocessing(target.load()[0], target.station, number, options["wait"])


@_subcommand("fetch", "raw 2027-01-30 2027-01-30T06:00Z --sensor lidar --out lidar.tar.gz")
@click.argument("what", type=click.Choice(["raw", "journal", "log", "bundle"]))
@click.argument("start", type=_time, required=False)
@click.argument("end", type=_time, required=False)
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

    target: _Target = click.get_current_context().obj
    out = out or Path(f"{target.station}-{what}.tar.gz")
    if out.exists() or not out.parent.is_dir():
        raise BadInputError(
            f"{out}: {'exists already' if out.exists() else 'no such folder'}; give another --out"
        )
    at_once = options.pop("no_wait")
    packed = _send("pack", what=what, start=start, end=end, sensor=sensor, no_wait=False, **options)
    if not (yes or click.confirm("Fetch it?")):
        return
    number = _send("fetch", packed=packed, no_wait=at_once, **options)
    if number is not None:
        follow_fetch(target.load()[0], target.station, number, out, options["wait"])


@_subcommand("config", "station.toml --confirm-within 15m")
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option(
    "--confirm-within",
    type=_duration,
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
    target: _Target = click.get_current_context().obj
    config, station, wait = target.load()[0], target.station, options["wait"]
    if file is None:
        for each in pushing.versions_of(config, station):
            click.echo(one_line(f"{format_time(each.issued // 1)}  {each.issuer}  {each.path}  {each.state}"))
    elif fetch:
        if file.exists():
            raise BadInputError(f"{file}: exists already; name a new file")
        if number := _send("fetch-config", **options):
            file.write_text(pushing.await_text(config, station, number, wait), encoding="utf-8")
    elif dry_run:
        if number := _send(
            "check-config", sha256=pushing.keep_station_file(config, station, file), **options
        ):
            for line in pushing.await_text(config, station, number, wait).splitlines():
                click.echo(f"  {one_line(line)}")
    else:
        sha256 = pushing.keep_station_file(config, station, file)
        if number := _send("config", sha256=sha256, duration_s=confirm_within, **options):
            state = pushing.await_outcome(config, station, number, confirm_within + wait)
            if state not in ("confirmed", "in force already"):
                raise FlsdError(f"{station}: {one_line(state)}; see `config --versions`")
            click.echo(f"{station}: {state}")


@_subcommand("rotate-key", "--overlap 1d")
@click.option(
    "--overlap",
    type=_duration,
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

    target: _Target = click.get_current_context().obj
    shore = target.load()[0].shore
    _send("rotate-key", duration_s=overlap, shores=shores or (2 if shore.name else 1), **options)
    click.echo(f"Shore keeps the new key in {ring_file(shore.data_dir, target.station)}; back that file up.")


@_subcommand("reboot", "--expires 30m")
def _reboot(**options: Any) -> None:
    """Reboot the station's computer."""
    _send("reboot", **options)


@command.command("log", epilog=_example("log --last 5"))
@click.option(
    "--last", type=click.IntRange(1, 10**6), default=20, show_default=True, help="How many to list."
)
@click.pass_obj
def _log(target: _Target, last: int) -> None:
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
