"""flsd sim"""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from flsd.cli.service import serve

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command("sim")
@click.argument("scenario", required=False)
@click.option(
    "--list", "listing", is_flag=True, help="List the shipped scenarios, the models and the faults."
)
@click.option("--show", is_flag=True, help="Print the scenario's file, to start one of your own from.")
@click.option("--dir", "place", type=_FOLDER, default="rig", show_default=True, help="The rig's folder.")
@click.option("--run", "start", is_flag=True, help="Also start the station, and judge what it stores.")
@click.option("--wait", is_flag=True, help="Hold the timeline until a station has opened every port.")
@click.option("--speed", type=click.FloatRange(0, 1000, min_open=True), default=1.0, help="Times real time.")
@click.option(
    "--duration",
    type=click.FloatRange(0, min_open=True),
    help="Simulated seconds, in place of the scenario's; inf goes on until Ctrl-C.",
)
@click.option(
    "--output", help="pty, tcp, tcp://HOST, files or ftp, for each instrument that names no output."
)
@click.option("--set", "changes", multiple=True, metavar="KEY=VALUE", help="Change a key of the scenario.")
@click.option("--inject", metavar="EVENT", help="Make this happen in the rig that is running in --dir.")
@click.option("--check", type=_FOLDER, help="Judge this export against the last run in --dir.")
@click.option("--check-shore", type=_FOLDER, help="Shore's export, for what is expected ashore.")
@click.option(
    "--junit", type=click.Path(dir_okay=False, path_type=Path), help="Write the verdicts as JUnit XML."
)
@click.option("--unit", default="", metavar="TEXT", help="Name the unit under test in the report.")
def command(
    scenario: str | None,
    listing: bool,
    show: bool,
    place: Path,
    start: bool,
    wait: bool,
    speed: float,
    duration: float | None,
    output: str | None,
    changes: tuple[str, ...],
    inject: str | None,
    check: Path | None,
    check_shore: Path | None,
    junit: Path | None,
    unit: str = "",
) -> None:
    """Play SCENARIO, a shipped name or a TOML file, on simulated instruments.

    The rig writes the matching station file and the true values into its folder. While it runs, type an
    event and Enter, or use --inject. With --run or --check it exits with 1 unless every expectation is met.

    \b
    Examples:
      flsd sim --list
      flsd sim storm --run --speed 20 --junit storm.xml
      flsd sim storm --run --speed 20 --set station.wind.compensation=false
      flsd sim fog --set instruments.imu.output=serial:/dev/ttyUSB0 --wait
      flsd sim --inject "unplug sensor=imu for_s=30"
      flsd sim fog --check csv
    """
    from flsd.config.files import read_text
    from flsd.demo.scenarios import catalogue, find_scenario, load_scenario
    from flsd.demo.session import RigSession, inject_into
    from flsd_sim.rig.folder import RigFolder

    folder = RigFolder(place)
    if listing or inject is not None:
        click.echo(catalogue() if inject is None else inject_into(folder, inject))
        return
    if scenario is None:
        raise click.UsageError("name a SCENARIO; --list shows those that ship with flsd")
    if (start and check) or (junit and not (start or check)) or (check_shore and not check):
        raise click.UsageError(
            "give --run or --check, not both; --junit needs one, and --check-shore --check"
        )
    if math.isnan(speed + (duration or 0)):
        raise click.UsageError("--speed and --duration take a number")
    path = find_scenario(scenario)
    if show:
        click.echo(read_text(path), nl=False)
        return
    loaded = load_scenario(path, changes, output)
    loaded = replace(loaded, duration_s=duration or loaded.duration_s)
    options = [
        ("--speed", speed != 1 and f"{speed:g}"),
        ("--duration", duration and f"{duration:g}"),
        ("--output", output),
    ]
    options += [("--set", change) for change in changes]
    settings = tuple(str(word) for option in options if option[1] for word in option)
    session = RigSession(loaded, path, folder, speed, click.echo, start, settings, unit)
    if not check:
        session.run(serve, partial(session.play, wait=wait))
    if start:
        check, check_shore = session.exported(folder.station_file), session.exported(folder.shore_file)
    if check and not session.judge(check, check_shore, junit):
        raise SystemExit(1)
