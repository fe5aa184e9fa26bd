"""flsd run"""

import asyncio
import os
import sys
from pathlib import Path

import click

from flsd.cli.service import serve
from flsd.station.remote.choice import choose_settings
from flsd.station.service import run_station


@click.command("run")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("-v", "--verbose", is_flag=True, help="Log more.")
def command(file: Path, verbose: bool) -> None:
    """Run the station that FILE describes, until SIGTERM or Ctrl-C.

    If FILE is broken, the last settings that started are used, and an alert says so.

    \b
    Example:
      flsd run station.toml
    """

    async def service(stop: asyncio.Event) -> None:
        choice = choose_settings(file)
        if await run_station(choice.config, stop, choice=choice):
            # A new program in the same process: it frees every port and thread, and needs no supervisor.
            os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])

    serve(service, verbose=verbose)
