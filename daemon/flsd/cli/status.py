"""flsd status"""

import json
from pathlib import Path

import click

from flsd.commissioning.running import running_status
from flsd.commissioning.status_text import status_text
from flsd.config.either import load_either


@click.command("status")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(file: Path, as_json: bool) -> None:
    """Show what the running station or shore of FILE sees now. Exits with 1 if it is not running.

    \b
    Examples:
      flsd status station.toml
      flsd status shore.toml --json
    """
    snapshot = running_status(load_either(file))
    click.echo(json.dumps(snapshot, indent=2) if as_json else status_text(snapshot))
