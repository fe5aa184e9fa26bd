"""The entry point. A command's module is imported only when it is used, to keep the station small."""

import os
import sys
from importlib import import_module
from typing import Any

import click

from flsd.core.errors import FlsdError

COMMANDS = {
    "demo": "Run a simulated buoy, a broker, a station and shore.",
    "init": "Write commented station and shore files, and a key.",
    "check": "Validate a file, then probe each sensor and link.",
    "run": "Run a station.",
    "shore": "Run the shore service.",
    "status": "Show what a running service sees now.",
    "send": "Send a signed command from shore to a station.",
    "ack": "List the active alerts on shore, or acknowledge some.",
    "account": "Manage the named accounts of the pages.",
    "notify": "Send a test notification to shore's recipients.",
    "bundle": "Pack what support needs, without secrets.",
    "decode": "Print a capture's samples as JSON Lines.",
    "replay": "Process captures, or a station's journal, at full speed.",
    "reprocess": "Revise shore's records from a journal that was brought ashore.",
    "calibrate": "Find the sensors' mounting from captures or the journal.",
    "export": "Write stored records to files.",
    "deliver": "Write a month's package for the client, or an earlier one again.",
    "exclude": "Exclude a period from deliveries, with a reason.",
    "sim": "Run the hardware-in-the-loop rig.",
    "mooring": "Fit the anchor's position and the occupied area to a track.",
    "align": "Fit a scanning lidar's pointing error to hard targets.",
    "verify": "Compare a device with a reference.",
    "fill": "Fill gaps from a reference.",
    "report": "Write a campaign report.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"flsd.cli.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """click suggests only from commands that are imported, and ours are not."""
        if args[0] not in COMMANDS:
            from difflib import get_close_matches

            if near := get_close_matches(args[0].lower(), COMMANDS, n=1):
                ctx.fail(f"No such command {args[0]!r}. Did you mean {near[0]!r}?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except FlsdError as error:
            click.echo(f"flsd: {error}", err=True)
            ctx.exit(error.exit_status)
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            click.echo(f"flsd: {place}{error.strerror or error}", err=True)
            ctx.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="flsd", prog_name="flsd")
def cli() -> None:
    """The open daemon for floating lidar systems.

    \b
    Examples:
      flsd demo
      flsd init buoy && flsd check buoy/station.toml
      flsd run buoy/station.toml

    Exit status: 0 done, 1 failed, 2 bad usage or a bad file.
    """


def main() -> None:
    # Our matrices are tiny: a pool of BLAS threads would only cost memory and spin the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    cli(sys.argv[1:], prog_name="flsd")
