"""The `flsd send` group, and what its subcommands share: their options, and waiting for a result."""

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


def parse_duration(text: str) -> float:
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(s|min|m|h|d)", text.strip().lower())
    if not match:
        raise ValueError(f"{text!r} is not a duration; write it as 90s, 45m, 12h or 2d")
    seconds = float(match[1]) * _UNITS_S[match[2]]
    if not 1 <= seconds <= _LONGEST_S:
        raise ValueError(f"{text} is not from 1 second to 30 days")
    return seconds


def parse_moment(text: str) -> float:
    try:
        time = parse_time(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a time; write it as 2027-01-31 or 2027-01-31T12:00Z") from None
    if not 0 <= time < 1 << 32:
        raise ValueError(f"{text} is not from 1970 to 2105")
    return time


@dataclass(frozen=True)
class SendTarget:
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
    ctx.obj = SendTarget(file, station)


def example_text(words: str) -> str:
    return f"\b\nExample:\n  flsd send shore.toml buoy-1 {words}"


def subcommand(name: str, example: str) -> Callable[[Callable[..., None]], click.Command]:
    def declare(function: Callable[..., None]) -> click.Command:
        made = command.command(name, epilog=example_text(f"{name} {example}"))(function)
        made.params += [
            click.Option(
                ["--expires"],
                type=parse_duration,
                default="2h",
                metavar="DURATION",
                show_default=True,
                help="Do not run it later than this from now.",
            ),
            click.Option(
                ["--wait"],
                type=parse_duration,
                default="60s",
                metavar="DURATION",
                show_default=True,
                help="How long to wait here for the result.",
            ),
            click.Option(["--no-wait"], is_flag=True, help="Hand the command to shore and return."),
        ]
        return made

    return declare


def send(
    name: str, *, expires: float, wait: float, no_wait: bool, lasting: float | None = None, **arguments: Any
) -> int | None:
    """Send a command and print its result. Returns its id, unless it was not waited for."""
    from flsd.links.commands import Command
    from flsd.shore.sending import await_result, submit_command
    from flsd.shore.snapshot import SNAPSHOT_FILE
    from flsd.shore.throttled_log import one_line

    target: SendTarget = click.get_current_context().obj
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
