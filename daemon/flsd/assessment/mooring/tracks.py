"""A buoy's positions, from a station or shore file's store or from a table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flsd.assessment.reading.options import ReadOptions, TableError
from flsd.assessment.reading.text import read_texts
from flsd.config.either import load_either
from flsd.config.mooring import MooringSettings
from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError
from flsd.storage.stored import open_stored
from flsd_drivers.samples import Fix, Floats
from flsd_drivers.table import DRIVER

_CHUNK_BYTES = 1 << 16
_POSITIONS = """
SELECT start, latitude, longitude, '|' || ifnull(records.flags, '') || '|' LIKE '%|maintenance|%'
FROM position JOIN records USING (station, start) WHERE station = ? AND latitude IS NOT NULL ORDER BY start
"""


@dataclass(frozen=True, slots=True)
class StoredTrack:
    rows: Floats
    """Time, latitude and longitude, in order of time."""
    mooring: MooringSettings | None = None
    notes: tuple[str, ...] = ()
    """What was left out."""


def read_track(path: Path, station: str | None) -> StoredTrack:
    if path.suffix.lower() == ".toml":
        return _from_store(path, station)
    if station is not None:
        raise BadInputError(f"{path}: --station goes with a shore file, and this is read as a table")
    return _from_table(path / "position.csv" if path.is_dir() else path)


def _from_store(path: Path, station_id: str | None) -> StoredTrack:
    with open_stored(path, station_id) as (archive, station):
        rows = np.array(archive.db.execute(_POSITIONS, [station]).fetchall(), float).reshape(-1, 4)
    config = load_either(path)
    # A buoy under maintenance may be alongside a boat, or on tow.
    serviced = rows[:, 3] > 0
    return StoredTrack(
        rows[~serviced, :3],
        config.mooring if isinstance(config, StationConfig) else None,
        (f"{serviced.sum()} records in maintenance mode were left out",) if serviced.any() else (),
    )


def _from_table(path: Path) -> StoredTrack:
    try:
        _, text = next(read_texts(path, ReadOptions()), ("", ""))
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}") from None
    except TableError as error:
        raise BadInputError(f"{path}: {error}") from None
    decoder, data = DRIVER.decoder(DRIVER.options(), path.name), f"{text.rstrip()}\n".encode()
    fixes = []
    for at in range(0, len(data) + _CHUNK_BYTES, _CHUNK_BYTES):
        samples = decoder.feed(data[at : at + _CHUNK_BYTES], None) if at < len(data) else decoder.finish()
        fixes += [(s.time, s.latitude, s.longitude) for s in samples if isinstance(s, Fix) and s.time]
    tally = decoder.tally
    notes = tuple(f"{n} rejected: {tally.examples.get(why, why)}" for why, n in tally.rejected.items())
    if not fixes:
        cause = notes[0] if notes else "it needs columns of time, latitude and longitude, as position.csv has"
        raise BadInputError(f"{path}: no positions; {cause}")
    return StoredTrack(np.unique(np.array(fixes), axis=0), None, notes)
