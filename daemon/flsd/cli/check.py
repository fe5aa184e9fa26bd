"""flsd check"""

import asyncio
import logging
import math
from pathlib import Path

import click

from flsd.core.errors import FlsdError


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--seconds",
    type=click.FloatRange(0, 86400, min_open=True),
    default=10.0,
    show_default=True,
    help="How long to listen to the sensors.",
)
@click.option("--no-probe", is_flag=True, help="Only validate the file; open no port and no link.")
def command(file: Path, seconds: float, no_probe: bool) -> None:
    """Validate a station or shore file, then probe each sensor and link.

    Prints each sensor's rate, rejects and sample values, or the likely cause of its trouble. Start-up
    commands and polls are sent as the station would, and shown with their answers. Beside a running
    station, which holds the ports, only the brokers are tried. Nothing is stored, and no load is switched.

    \b
    Examples:
      flsd check station.toml
      flsd check station.toml --seconds 90
      flsd check shore.toml --no-probe

    Exit status: 0 nothing failed, 1 something failed, 2 the file is not valid.
    """
    from flsd.commissioning.check import inspect, probe
    from flsd.config.either import load_either

    if math.isnan(seconds):
        raise click.BadParameter("nan is not a length of time", param_hint="--seconds")
    logging.getLogger("flsd_drivers.sources").setLevel(logging.ERROR)  # the findings say the same
    config = load_either(file)
    findings = list(inspect(config))
    click.echo("\n".join(map(str, findings)))
    if not no_probe:
        for finding in asyncio.run(probe(config, seconds)):
            findings.append(finding)
            click.echo(finding)
    if failed := dict.fromkeys(finding.subject for finding in findings if finding.verdict == "FAIL"):
        raise FlsdError(f"{file}: the check failed: {', '.join(failed)}")
