"""flsd init"""

import os
import secrets
from importlib.resources import files
from pathlib import Path
from string import Template

import click

from flsd.config.names import check_station_id
from flsd.core.errors import BadInputError
from flsd_drivers.settings import SettingError


@click.command("init")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--id", "station_id", default="buoy-1", show_default=True, help="The station's name.")
def command(folder: Path, station_id: str) -> None:
    """Write a commented station file, a shore file and a new key into DIR. Nothing is ever overwritten.

    \b
    Examples:
      flsd init buoy
      flsd init north --id north-2
    """
    try:
        check_station_id("--id", station_id)
    except SettingError as error:
        raise BadInputError(f"--id: {error}") from None
    texts = {
        name: Template((files("flsd.config") / "templates" / name).read_text("utf-8")).substitute(
            id=station_id
        )
        for name in ("station.toml", "shore.toml")
    }
    texts[f"{station_id}.key"] = secrets.token_hex(32) + "\n"
    for name in texts:
        if os.path.lexists(folder / name):
            raise BadInputError(f"{folder / name}: is already there; choose another folder, or move it away")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        mode = 0o600 if name.endswith(".key") else 0o644
        with os.fdopen(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
            file.write(text)
        click.echo(f"wrote {folder / name}")
    click.echo(f"Next: set the anchor and the sensors' ports, then run flsd check {folder / 'station.toml'}")
