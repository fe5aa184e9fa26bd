"""A station's stored data, found from a station file or a shore file."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from flsd.config.either import load_either
from flsd.config.schema import suggestion
from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError, FlsdError
from flsd.storage.archive import Archive
from flsd.storage.database import SHORE_DATABASE, STATION_DATABASE, open_readonly
from flsd.storage.exclusions import deliveries_folder


def station_deliveries(file: Path, station: str) -> Path:
    """The folder of a station's exclusions and deliveries, by a station file or a shore file."""
    config = load_either(file)
    own = config.station if isinstance(config, StationConfig) else config.shore
    return deliveries_folder(own.data_dir, station)


@contextmanager
def open_stored(
    file: Path, station_id: str | None = None, station_option: str = "--station"
) -> Iterator[tuple[Archive, str]]:
    """The archive, read-only, and the station's id, which may be left out where there is only one."""
    config = load_either(file)
    if isinstance(config, StationConfig):
        path, named = config.station.data_dir / STATION_DATABASE, [config.station.id]
    else:
        path, named = config.shore.data_dir / SHORE_DATABASE, list(config.stations)
    try:
        with closing(open_readonly(path)) as db:
            archive = Archive(db)
            known = sorted({*named, *archive.stations()})
            if station_id is None and len(named or known) != 1:
                raise BadInputError(
                    f"{file}: say which station with {station_option}; {suggestion('', known)}"
                )
            if station_id is not None and station_id not in known:
                raise BadInputError(f'{file}: no station "{station_id}"; {suggestion(station_id, known)}')
            yield archive, station_id or (named or known)[0]
    except sqlite3.Error as error:
        raise FlsdError(f"{path}: cannot be read: {error}") from None
