"""flsd align"""

from pathlib import Path

import click

from flsd.commissioning.align.fit import fit_alignment
from flsd.commissioning.align.report import objection, report, station_keys
from flsd.commissioning.align.sightings import sightings_of
from flsd.config.editing import set_sensor_keys
from flsd.config.files import config_errors
from flsd.config.station import load_station
from flsd.config.survey import load_survey
from flsd.core.errors import BadInputError


@click.command()
@click.argument("station_file", metavar="FILE", type=click.Path(path_type=Path))
@click.argument("survey_file", metavar="SURVEY", type=click.Path(path_type=Path))
@click.option("--write", is_flag=True, help="Put the result into the station file.")
def command(station_file: Path, survey_file: Path, write: bool) -> None:
    """Fit a scanning lidar's pointing error to surveyed hard targets.

    Prints each target's residual, the height error and the angles to program at each measurement point, and
    the keys with which the station corrects every beam. SURVEY is a TOML file such as:

    \b
      sensor = "north"
      [targets.chimney]
      location = [39.5712, 140.0561]    # or azimuth_deg and range_m
      height_m = 62.3
      measured_deg = [41.27, 2.91]      # or cnr_map = "maps/chimney*.nc"

    \b
    Examples:
      flsd align station.toml survey.toml
      flsd align station.toml survey.toml --write
    """
    config = load_station(station_file)
    survey = load_survey(survey_file, config)
    with config_errors(survey_file):
        sightings = sightings_of(survey, config)
    found = fit_alignment(sightings)
    click.echo("\n".join(report(config, survey.sensor, sightings, found)))
    if cause := objection(sightings, found.pointing):
        raise BadInputError(f"{survey_file}: {cause}")
    if write:
        set_sensor_keys(station_file, survey.sensor, station_keys(found.pointing))
        click.echo(f"Written to {station_file}; restart the station to apply it.", err=True)
