"""flsd calibrate"""

import logging
import math
from datetime import UTC, datetime
from pathlib import Path

import click

from flsd.cli.assessing import PATH, Parsed
from flsd.cli.replay import named_captures
from flsd.commissioning.calibrate.report import report
from flsd.commissioning.calibrate.run import calibrate
from flsd.config.station import load_station
from flsd.core.errors import BadInputError, FlsdError
from flsd.core.times import parse_time
from flsd.station.replay.run import prepare_replay, replay_notes

_TIME = Parsed("TIME", parse_time)


@click.command("calibrate")
@click.argument("file", type=PATH)
@click.argument("pairs", nargs=-1, metavar="[SENSOR=CAPTURE]...")
@click.option("--start", type=_TIME, help="Use the data from this time; UTC by default.")
@click.option("--end", type=_TIME, help="Use the data before this time.")
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The UTC day on which NMEA captures that state no date begin.",
)
def command(
    file: Path, pairs: tuple[str, ...], start: float | None, end: float | None, date: datetime | None
) -> None:
    """Find how the sensors of the station in FILE are mounted, from captures or else from its journal.

    It fits the lidar's three angles and lever arm, looks for reversed signs and compass errors, and prints
    the lines for FILE and what they would change. It changes no file. Three hours of a 2 m sea are enough.
    The exit status is 1 if the data shows nothing.

    \b
    Examples:
      flsd calibrate station.toml --start 2027-03-01T06:00 --end 2027-03-01T12:00
      flsd calibrate station.toml lidar=day.rtd imu=day.bin
    """
    logging.basicConfig(format="flsd: %(message)s")
    start, end = -math.inf if start is None else start, math.inf if end is None else end
    if start >= end:
        raise BadInputError("--start must be before --end")
    config = load_station(file)
    captures = [capture for pair in pairs for capture in named_captures(config, pair)]
    prepare_replay(config, captures, date.replace(tzinfo=UTC).timestamp() if date else None, "SENSOR=CAPTURE")
    calibration = calibrate(config, captures, start, end)
    for note in replay_notes(config, calibration.before.captures, "--date"):
        click.echo(f"flsd: {note}", err=True)
    click.echo(report(calibration))
    if not calibration.before.findings.show_anything:
        raise FlsdError(
            "nothing to calibrate from: it takes ten minutes of a lidar's beams in waves with attitude, "
            "heading and heave, or of two headings"
        )
