"""flsd bundle"""

from pathlib import Path

import click

from flsd.commissioning.bundle import write_bundle
from flsd.config.either import load_either


@click.command("bundle")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False, path_type=Path), help="A new .tar.gz file."
)
@click.option("--days", default=2.0, type=click.FloatRange(0), show_default=True, help="Days of records.")
@click.option(
    "--raw-hours", default=1.0, type=click.FloatRange(0), show_default=True, help="Hours of journal."
)
def command(file: Path, out: Path, days: float, raw_hours: float) -> None:
    """Pack what support needs from the station or shore of FILE: settings, status, versions, alerts, events,
    and the newest records and raw data. Keys, passwords and accounts are left out; positions are not.

    \b
    Example:
      flsd bundle station.toml --out bundle.tar.gz
    """
    write_bundle(load_either(file), out, days, raw_hours)
    click.echo(f"wrote {out} ({out.stat().st_size / 1e6:.1f} MB)")
