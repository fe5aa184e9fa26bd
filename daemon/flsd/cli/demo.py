"""flsd demo"""

import math
import time
from pathlib import Path

import click

from flsd.cli.service import serve
from flsd.core.errors import require_extra


@click.command("demo")
@click.option(
    "--duration",
    type=click.FloatRange(0, min_open=True),
    help="Stop after this many real seconds; on an idle computer 30 tell the story.  [default: until Ctrl-C]",
)
@click.option(
    "--port", type=click.IntRange(0, 65535), help="Of the page.  [default: 8080, or any if it is busy]"
)
@click.option(
    "--dir",
    "keep",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the station and shore files, logs and databases in this folder.",
)
def command(duration: float | None, port: int | None, keep: Path | None) -> None:
    """Run a simulated buoy, its station, a broker and shore, faster than real time.

    Records arrive ashore; the cellular link fails; the mooring breaks; the drift alert arrives by satellite.
    Everything stays on this computer.

    \b
    Examples:
      flsd demo
      flsd demo --duration 60 --dir demo
    """
    require_extra("demo", "amqtt")
    if duration and math.isnan(duration):
        raise click.UsageError("--duration takes a number")
    end = time.monotonic() + (duration or math.inf)
    from flsd.demo.story import tell_story

    tell_story(serve, click.echo, end, port, keep)
