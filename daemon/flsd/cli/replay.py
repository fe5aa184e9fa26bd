"""flsd replay"""

import logging
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import click

from flsd.config.schema import suggestion
from flsd.config.station import StationConfig, load_station
from flsd.core.errors import BadInputError, FlsdError
from flsd.core.times import format_duration, format_time
from flsd.station.replay.captures import replay_captures
from flsd.station.replay.dating import date_captures
from flsd.station.replay.journal import replay_journal
from flsd.station.replay.overlaps import REPEATED
from flsd.station.replay.reading import UNTIMED, Capture
from flsd.storage.csv_files import write_csv_files
from flsd.storage.journal.segments import FOLDER, list_segments
from flsd.storage.station_database import Change, StationDatabase

_STAMPS_AGREE_S = 30.0


@click.command("replay")
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("pairs", nargs=-1, metavar="[SENSOR=CAPTURE]...")
@click.option(
    "--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="Folder to write."
)
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The UTC day on which NMEA captures that state no date begin.",
)
def command(file: Path, pairs: tuple[str, ...], out: Path, date: datetime | None) -> None:
    """Run the processing of the station in FILE on captures, or else on its journal, and write CSV files.

    No source or link is opened, and the station's data folder is not changed. A sensor may be named more
    than once, and a capture may be a quoted pattern. A capture with times of day but no date takes its
    day from --date, or else from its name, the other captures, or when it was last written.

    \b
    Examples:
      flsd replay station.toml lidar=day.rtd imu=day.bin --out csv
      flsd replay station.toml 'lidar=january/*.rtd' --out csv
      flsd replay station.toml --out csv
    """
    logging.basicConfig(format="flsd: %(message)s")
    config = load_station(file)
    captures = [capture for pair in pairs for capture in _captures(config, pair)]
    journal = config.station.data_dir / FOLDER
    if not captures and not list_segments(journal):
        raise FlsdError(
            f"{journal}: no journal yet; run the station first, or name captures as SENSOR=CAPTURE"
        )
    date_captures(config, captures, date.replace(tzinfo=UTC).timestamp() if date else None)
    out.mkdir(parents=True, exist_ok=True)
    name = config.station.id
    with closing(StationDatabase(None, name)) as database:
        for change in replay_captures(config, captures) if captures else replay_journal(config, journal):
            database.apply(Change(revised=change.revised, unsent=change.items))
        archive = database.archive
        count = write_csv_files(out, archive.records(name), archive.alerts(name), archive.events(name))
    for capture in captures:
        for note in _notes(config, capture):
            click.echo(f"flsd: {capture.path}: {note}", err=True)
    for note in _strangers(captures):
        click.echo(f"flsd: {note}", err=True)
    if captures and not count:
        raise BadInputError("no capture gave a sample with a time, so there are no records")
    click.echo(f"{_counted(count, 'record')} written to {out}")


def _captures(config: StationConfig, pair: str) -> list[Capture]:
    sensor, equals, text = pair.partition("=")
    if not (equals and text):
        example = next(iter(config.sensors), "lidar")
        raise BadInputError(f'"{pair}": say which sensor it is from, as in {example}={pair.strip("=")}')
    if sensor not in config.sensors:
        raise BadInputError(f'{config.path}: no sensor "{sensor}"; {suggestion(sensor, config.sensors)}')
    try:
        path = Path(text).expanduser()
        pattern = str(path.relative_to(path.anchor))
        paths = [path] if path.exists() else sorted(Path(path.anchor).glob(pattern))
    except (ValueError, RuntimeError) as error:
        raise BadInputError(f"{text}: no such file: {error}") from None
    if not paths:
        raise BadInputError(f"{path}: no such file")
    for each in paths:
        if each.is_dir():
            raise BadInputError(f"{each}: not a file; to read a folder, quote a pattern: '{sensor}={each}/*'")
        if not each.is_file():
            raise BadInputError(f"{each}: not a file; a capture is read more than once, so save it first")
    return [Capture(sensor, each) for each in paths]


def _notes(config: StationConfig, capture: Capture) -> Iterator[str]:
    """Nothing is left out in silence."""
    if capture.dated_by:
        yield f"states no date; taken to begin at {capture.dated_by}; if that is wrong, give --date"
    if not capture.samples and not capture.left_out[REPEATED]:
        yield f"nothing usable for the {config.sensors[capture.sensor].driver} driver"
    for reason, count in capture.tally.rejected.items():
        yield f"{count} rejected: {capture.tally.examples.get(reason, reason)}"
    for reason, count in (+capture.left_out).items():
        advice = "; put a logger's time stamp before each line" * (reason == UNTIMED and not capture.samples)
        yield f"left out {_counted(count, 'sample')} {reason}{advice}"
    if abs(ahead_s := capture.stamps_ahead_s) > _STAMPS_AGREE_S:
        side = "ahead of" if ahead_s > 0 else "behind"
        yield (
            f"the logger's stamps are {format_duration(abs(ahead_s))} {side} the receiver's own time,"
            " and were used all the same; a stamp with no zone is taken for UTC"
        )


def _strangers(captures: list[Capture]) -> Iterator[str]:
    """A sensor that shares no moment with any other has the wrong file, or the wrong clock."""
    spans: dict[str, tuple[float, float]] = {}
    for capture in captures:
        if capture.samples:
            first, last = spans.get(capture.sensor, (capture.first, capture.last))
            spans[capture.sensor] = min(first, capture.first), max(last, capture.last)
    for sensor, (first, last) in spans.items():
        if len(spans) > 1 and sum(first <= end and start <= last for start, end in spans.values()) == 1:
            span = f"from {format_time(first // 1)} to {format_time(last // 1)}"
            yield f"{sensor} runs {span}, when no other sensor does"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
