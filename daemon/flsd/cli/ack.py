"""flsd ack"""

import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from flsd.core.errors import BadInputError, FlsdError

if TYPE_CHECKING:
    from sqlite_utils import Database

    from flsd.config.shore import ShoreConfig
    from flsd.incidents.store import Incident

_WAIT_S = 10.0
_DID = {"acknowledge": "acknowledged", "remark": "remarked", "withdraw": "took it back"}


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("station", required=False)
@click.argument("code", required=False)
@click.option("--by", "who", metavar="NAME", help="Who acknowledges.  [default: your login name]")
@click.option(
    "--remark", default="", metavar="TEXT", help="Shown with the alert. Give it again to add another."
)
@click.option("--withdraw", is_flag=True, help="Take the acknowledgement back, so that notifications resume.")
def command(
    file: Path,
    station: str | None,
    code: str | None,
    who: str | None,
    remark: str = "",
    withdraw: bool = False,
) -> None:
    """Acknowledge the alerts of a STATION, or only those with one CODE, on the shore of FILE.

    That ends their repeats and their escalation. With no STATION, list the active alerts.

    \b
    Examples:
      flsd ack shore.toml
      flsd ack shore.toml buoy-1 watch_breach --by Maria --remark "Tug leaves at 14:00"
      flsd ack shore.toml buoy-1 watch_breach --withdraw
    """
    from flsd.commissioning.running import running_status
    from flsd.config.schema import suggestion
    from flsd.config.shore import load_shore
    from flsd.incidents.acknowledging import clean_remark
    from flsd.shore.sending import user_name
    from flsd.shore.throttled_log import one_line

    if station is None and (remark or withdraw):
        raise click.UsageError("--remark and --withdraw need a STATION")
    try:
        remark = clean_remark(remark)
    except ValueError as error:
        raise BadInputError(f"--remark: {error}") from None
    config = load_shore(file)
    active = _read_active(config)
    running, problem = False, ""
    with suppress(FlsdError):
        running, problem = True, running_status(config)["store_problem"]
    unstored = (
        f"shore is not storing ({problem}); for the alerts that have come since, see `flsd status {file}`"
    )
    if station is None:
        _list(active)
        if problem:
            raise FlsdError(unstored)
        if not active:
            click.echo("no alert stands")
        return
    if station not in config.stations:
        raise BadInputError(f'{file}: no station "{station}"; {suggestion(station, config.stations)}')
    own = [each for each in active if each.station == station]
    if not (chosen := [each for each in own if code in (None, each.alert.code)]):
        if problem:
            raise FlsdError(unstored)
        advice = f"; {suggestion(code, {each.alert.code for each in own})}" if code and own else ""
        raise FlsdError(one_line(f"no {f'{code} ' if code else ''}alert stands on {station}{advice}"))
    # A stopped shore may have an acknowledgement waiting for it.
    if withdraw and running and not (chosen := [each for each in chosen if each.acknowledged is not None]):
        raise FlsdError(f"there is no acknowledgement to take back on {station}")
    _respond(config.shore.data_dir, chosen, who or user_name(), remark, withdraw=withdraw, running=running)


def _read_active(config: "ShoreConfig") -> list["Incident"]:
    from flsd.incidents.acknowledging import read_active
    from flsd.incidents.store import active
    from flsd.shore.notifications.acknowledgements import with_responses

    def read(db: "Database") -> list["Incident"]:
        found = [each for each in active(db) if each.station in config.stations]
        # The database of an earlier release has no such table until shore has run.
        return with_responses(db, config.shore.name or "", found) if db["responses"].exists() else found

    return read_active(config.shore.data_dir, read)


def _list(active: list["Incident"]) -> None:
    from flsd.core.times import format_time
    from flsd.shore.throttled_log import one_line

    for each in active:
        alert = each.alert
        state = f"acknowledged by {each.acknowledged_by}" if each.acknowledged else "NOT ACKNOWLEDGED"
        words = (each.station, alert.severity, alert.code, alert.subject, format_time(each.time // 1))
        click.echo(one_line(f"{' '.join(filter(None, words))} [{state}] {alert.detail}"))
        for note in each.responses:
            if note.remark or len(each.responses) > 1:
                said = f"{note.who} {_DID[note.action]}{f': {note.remark}' if note.remark else ''}"
                click.echo(f"  {format_time(note.time // 1)} {one_line(said)}")


def _respond(
    data_dir: Path, chosen: list["Incident"], who: str, remark: str, *, withdraw: bool, running: bool
) -> None:
    from flsd.incidents.acknowledging import put_acknowledgement
    from flsd.shore.throttled_log import one_line

    files = [
        put_acknowledgement(data_dir, each, who, remark, "withdraw" if withdraw else "acknowledge")
        for each in chosen
    ]
    what, done = ("withdrawal", "taken back") if withdraw else ("acknowledgement", "acknowledged")
    if not running:
        click.echo(f"shore is not running; it will take the {what} before it sends anything")
        return
    deadline = time.monotonic() + _WAIT_S
    while any(path.exists() for path in files):
        if time.monotonic() > deadline:
            raise FlsdError(f"shore has not taken the {what} yet; see its log")
        time.sleep(0.05)
    for each in chosen:
        click.echo(one_line(f"{done}: {each.station} {each.alert.code} {each.alert.subject}").rstrip())
