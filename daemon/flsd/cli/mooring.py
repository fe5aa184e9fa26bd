"""flsd mooring"""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from flsd.assessment.mooring.occupied import Gear, occupied_area
from flsd.assessment.mooring.report import as_lines, as_object
from flsd.assessment.mooring.survey import drift_radius, survey_track
from flsd.assessment.mooring.tracks import TrackColumns, read_track
from flsd.assessment.reading.options import ReadOptions
from flsd.cli.assessing import PATH, Parsed, ranged
from flsd.cli.table_options import table_options
from flsd.config.coordinates import Position, parse_position
from flsd.core.errors import FlsdError
from flsd.core.times import parse_time

_TIME = Parsed("TIME", parse_time)
_METRES = ranged("M", 0.001, 50000)
_GEAR = (click.IntRange(1, 100), _METRES, _METRES)
_SIZES = "COUNT LENGTH WIDTH"


@click.command("mooring")
@click.argument("file", type=PATH)
@click.option("--station", metavar="ID", help="Which station, for a shore file with several.")
@click.option("--anchor", type=Parsed("POSITION", parse_position), help="The anchor as it was logged.")
@click.option("--start", type=_TIME, help="Start of the period; UTC by default.")
@click.option("--end", type=_TIME, help="Its end, which is not included.")
@click.option("--drift-radius", "radius_m", type=_METRES, help="The design's radius, for the occupied area.")
@click.option("--lines", type=_GEAR, metavar=_SIZES, help="Mooring lines to add to that area, in metres.")
@click.option("--anchors", type=_GEAR, metavar=_SIZES, help="Anchors to add to it, in metres.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--latitude", metavar="COLUMN", help="Its heading or number, if it is not found.")
@click.option("--longitude", metavar="COLUMN", help="Likewise.")
@click.option(
    "--time-format", metavar="CODES", help='For unusual stamps: unix, excel, or codes such as "%Y %j %H%M".'
)
@table_options
def command(
    file: Path,
    station: str | None,
    anchor: Position | None,
    start: float | None,
    end: float | None,
    radius_m: float | None,
    lines: tuple[int, float, float] | None,
    anchors: tuple[int, float, float] | None,
    as_json: bool,
    latitude: str | None,
    longitude: str | None,
    time_format: str | None,
    **given: Any,
) -> None:
    """Fit the anchor's true position and the swing to a track, and give the occupied area.

    FILE is a station or shore file, whose stored positions are read, or a table such as position.csv. No
    anchor is given if the track shows too little of its circle. The area follows the NEDO guidebook, 7.1.2.

    \b
    Examples:
      flsd mooring station.toml
      flsd mooring shore.toml --station buoy-1 --start 2027-03-01 --json
      flsd mooring csv/position.csv --anchor "40 58.248 N, 124 35.406 W"
      flsd mooring station.toml --drift-radius 20 --lines 3 320 0.2 --anchors 3 5 1.5
    """
    if bool(latitude) != bool(longitude):
        raise click.UsageError("--latitude and --longitude go together")
    track = read_track(file, station, ReadOptions(**given), TrackColumns(latitude, longitude, time_format))
    times, mooring = track.rows[:, 0], track.mooring
    rows = track.rows[(times >= (start or -math.inf)) & (times < (math.inf if end is None else end))]
    if not len(rows):
        raise FlsdError(f"{file}: no positions {'in that period' if len(times) else 'are stored yet'}")
    survey = survey_track(rows[:, 0], rows[:, 1], rows[:, 2], anchor or (mooring.anchor if mooring else None))
    survey = replace(survey, warnings=track.notes + survey.warnings)
    drift = (radius_m, "as given") if radius_m else drift_radius(survey, mooring.swing_m if mooring else None)
    occupied = occupied_area(drift[0], Gear(*lines or ()), Gear(*anchors or ())) if drift else None
    basis = drift[1] if drift else ""
    if as_json:
        click.echo(json.dumps({**as_object(survey, occupied, basis), "reading": track.reading}, indent=2))
    else:
        read = [f"{'' if n else 'Read':<20}{line}" for n, line in enumerate(track.reading)]
        click.echo("\n".join((*read, *as_lines(survey, occupied, basis))))
