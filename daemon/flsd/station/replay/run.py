"""One replay from start to end, as both `flsd replay` and `flsd.replay` run it."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from flsd.config.schema import suggestion
from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError, FlsdError
from flsd.core.times import format_duration, format_time
from flsd.station.replay.captures import replay_captures
from flsd.station.replay.dating import date_captures
from flsd.station.replay.edits import JournalEdits
from flsd.station.replay.journal import replay_journal
from flsd.station.replay.overlaps import REPEATED
from flsd.station.replay.reading import UNTIMED, Capture
from flsd.storage.archive import Archive
from flsd.storage.journal.segments import FOLDER, list_segments
from flsd.storage.station_database import Change, StationDatabase

_STAMPS_AGREE_S = 30.0


def find_captures(config: StationConfig, sensor: str, text: str, prefix: str = "") -> list[Capture]:
    """One sensor's captures, from a path or a pattern. `prefix` precedes a pattern that an error suggests."""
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
            raise BadInputError(f"{each}: not a file; to read a folder, quote a pattern: '{prefix}{each}/*'")
        if not each.is_file():
            raise BadInputError(f"{each}: not a file; a capture is read more than once, so save it first")
    return [Capture(sensor, each) for each in paths]


def prepare_replay(
    config: StationConfig, captures: list[Capture], day: float | None, how_to_name: str
) -> None:
    """Check that there is something to replay, and date the captures that state no date.

    `how_to_name` is how the caller's user names captures, for the message that there is no journal.
    """
    journal = config.station.data_dir / FOLDER
    if not captures and not list_segments(journal):
        raise FlsdError(
            f"{journal}: no journal yet; run the station first, or name captures as {how_to_name}"
        )
    date_captures(config, captures, day)


@contextmanager
def replayed(
    config: StationConfig,
    captures: list[Capture],
    edits: JournalEdits | None = None,
    period: tuple[float, float] = (-math.inf, math.inf),
) -> Iterator[Archive]:
    """Process the prepared captures, or else the journal, into a temporary archive that covers `period`."""
    journal = config.station.data_dir / FOLDER
    with closing(StationDatabase(None, config.station.id)) as database:
        work = (
            replay_captures(config, captures) if captures else replay_journal(config, journal, edits, period)
        )
        for change in work:
            database.apply(Change(revised=change.revised, unsent=change.items))
        yield database.archive


def replay_notes(config: StationConfig, captures: list[Capture], date_option: str) -> Iterator[str]:
    """What a finished replay rejected, left out or guessed, a line for each."""
    for capture in captures:
        for note in _notes(config, capture, date_option):
            yield f"{capture.path}: {note}"
    yield from _strangers(captures)


def require_records(captures: list[Capture], count: int) -> None:
    """Raise BadInputError if captures were replayed and gave no record."""
    if captures and not count:
        raise BadInputError("no capture gave a sample with a time, so there are no records")


def _notes(config: StationConfig, capture: Capture, date_option: str) -> Iterator[str]:
    if capture.dated_by:
        yield f"states no date; taken to begin at {capture.dated_by}; if that is wrong, give {date_option}"
    if not capture.samples and not capture.left_out[REPEATED]:
        yield f"nothing usable for the {config.sensors[capture.sensor].driver} driver"
    for reason, count in capture.tally.rejected.items():
        yield f"{count} rejected: {capture.tally.examples.get(reason, reason)}"
    for reason, count in (+capture.left_out).items():
        advice = "; put a logger's time stamp before each line" * (reason == UNTIMED and not capture.samples)
        yield f"left out {counted(count, 'sample')} {reason}{advice}"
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


def counted(count: int, noun: str) -> str:
    """`1 record`, `2 records`."""
    return f"{count} {noun}{'s' * (count != 1)}"
