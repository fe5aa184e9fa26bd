"""`flsd.replay` and `flsd.load`"""

from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from typing import TYPE_CHECKING

from flsd.api.inputs import AnyPath, AnyTime, as_path, as_time, warn_of
from flsd.config.schema import suggestion
from flsd.config.station import StationConfig, load_station
from flsd.core.errors import BadInputError, require_extra
from flsd.station.replay.edits import JournalEdits
from flsd.station.replay.reading import Capture
from flsd.station.replay.run import find_captures, prepare_replay, replay_notes, replayed, require_records
from flsd.storage.stored import open_stored

if TYPE_CHECKING:
    from pandas import DataFrame

_DAY_S = 86400


def replay(
    station_file: AnyPath,
    captures: Mapping[str, AnyPath | Iterable[AnyPath]] | None = None,
    *,
    date: AnyTime | None = None,
    as_stored: bool = False,
) -> "dict[str, DataFrame]":
    """Run a station's processing on captures, or else on its journal, as `flsd replay` does.

    `captures` gives each sensor a path, a pattern, or a list of them. `date` is the UTC day on which NMEA
    captures that state no date begin. Returns every table by name, and leaves the station's data unchanged.
    `as_stored` processes the journal with the settings that were in force, and not with the file's. Input
    that is rejected or left out gives a `DataWarning`, as do settings that differ. Needs the `reports` extra.
    """
    require_extra("reports", "pandas")
    from flsd.api.frames import TABLE_NAMES, read_frames

    if as_stored and captures is not None:
        raise BadInputError("as_stored replays the journal; captures carry no settings, so name none")
    config = load_station(as_path(station_file))
    edits = JournalEdits(config, as_stored=as_stored)
    found = [] if captures is None else _captures(config, captures)
    day = as_time(date, "date")
    prepare_replay(config, found, None if day is None else day - day % _DAY_S, '{"lidar": "day.rtd"}')
    with replayed(config, found, edits) as archive:
        tables = read_frames(archive, config.station.id, TABLE_NAMES)
    warn_of((*replay_notes(config, found, "date="), *edits.notes()))
    require_records(found, len(tables["records"]))
    return tables


def load(
    file: AnyPath,
    table: str = "wind",
    *,
    station: str | None = None,
    start: AnyTime | None = None,
    end: AnyTime | None = None,
) -> "DataFrame":
    """Read one table stored by the station or shore of `file`, as `flsd export` does.

    `station` says which of a shore's stations, if it has several. Rows run from `start` up to but not
    including `end`; a time with no zone is UTC. Flagged rows are kept, with their flags. Safe while the
    service runs. Needs the `reports` extra.
    """
    require_extra("reports", "pandas")
    from flsd.api.frames import TABLE_NAMES, read_frames

    if table not in TABLE_NAMES:
        raise BadInputError(f'no table "{table}"; {suggestion(table, TABLE_NAMES)}')
    low, high = as_time(start, "start"), as_time(end, "end")
    if low is not None and high is not None and high <= low:
        raise BadInputError(f"end ({end}) must be after start ({start})")
    with open_stored(as_path(file), station, "station=") as (archive, name):
        return read_frames(archive, name, [table], low, high)[table]


def _captures(config: StationConfig, captures: Mapping[str, AnyPath | Iterable[AnyPath]]) -> list[Capture]:
    if not isinstance(captures, Mapping) or not captures:
        example = next(iter(config.sensors), "lidar")
        raise BadInputError(f'captures: give each sensor its files, as in {{"{example}": "january/*"}}')
    found = []
    for sensor, given in captures.items():
        paths = [given] if isinstance(given, str | PathLike) else list(given)
        if not paths:
            raise BadInputError(f'captures: the list for "{sensor}" is empty')
        for path in paths:
            found += find_captures(config, sensor, fspath(path))
    return found
