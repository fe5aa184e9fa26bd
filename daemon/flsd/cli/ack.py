"""flsd ack"""

import time
from contextlib import suppress
from pathlib import Path

import click

from flsd.core.errors import BadInputError, FlsdError

_WAIT_S = 10.0


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("station", required=False)
@click.argument("code", required=False)
@click.option("--by", "who", metavar="NAME", help="Who acknowledges.  [default: your login name]")
def command(file: Path, station: str | None, code: str | None, who: str | None) -> None:
    """Acknowledge the alerts of a STATION, or only those with one CODE, on the shore of FILE.

    That ends their repeats and their escalation. With no STATION, list the alerts that stand.

    \b
    Examples:
      flsd ack shore.toml
      flsd ack shore.toml buoy-1 watch_breach --by Maria
    """
    from flsd.commissioning.running import running_status
    from flsd.config.schema import suggestion
    from flsd.config.shore import load_shore
    from flsd.core.times import format_time
    from flsd.incidents.acknowledging import put_acknowledgement, read_active
    from flsd.shore.sending import user_name
    from flsd.shore.throttled_log import one_line

    config = load_shore(file)
    standing = [each for each in read_active(config.shore.data_dir) if each.station in config.stations]
    running, problem = False, ""
    with suppress(FlsdError):
        running, problem = True, running_status(config)["store_problem"]
    unstored = (
        f"shore is not storing ({problem}); for the alerts that have come since, see `flsd status {file}`"
    )
    if station is None:
        for each in standing:
            alert = each.alert
            state = f"acknowledged by {each.acknowledged_by}" if each.acknowledged else "NOT ACKNOWLEDGED"
            words = (each.station, alert.severity, alert.code, alert.subject, format_time(each.time // 1))
            click.echo(one_line(f"{' '.join(filter(None, words))} [{state}] {alert.detail}"))
        if problem:
            raise FlsdError(unstored)
        if not standing:
            click.echo("no alert stands")
        return
    if station not in config.stations:
        raise BadInputError(f'{file}: no station "{station}"; {suggestion(station, config.stations)}')
    own = [each for each in standing if each.station == station]
    if not (chosen := [each for each in own if code in (None, each.alert.code)]):
        if problem:
            raise FlsdError(unstored)
        advice = f"; {suggestion(code, {each.alert.code for each in own})}" if code and own else ""
        raise FlsdError(one_line(f"no {f'{code} ' if code else ''}alert stands on {station}{advice}"))
    files = [put_acknowledgement(config.shore.data_dir, each, who or user_name()) for each in chosen]
    if not running:
        click.echo("shore is not running; it will take the acknowledgement before it sends anything")
        return
    deadline = time.monotonic() + _WAIT_S
    while any(path.exists() for path in files):
        if time.monotonic() > deadline:
            raise FlsdError("shore has not taken the acknowledgement yet; see its log")
        time.sleep(0.05)
    for each in chosen:
        click.echo(one_line(f"acknowledged: {station} {each.alert.code} {each.alert.subject}").rstrip())
