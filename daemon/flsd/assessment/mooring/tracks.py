"""A buoy's positions, from a station or shore file's store or from a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flsd.assessment.reading.options import ReadOptions
from flsd.assessment.reading.streamed import driver_keys, table_bytes, with_flags
from flsd.config.either import load_either
from flsd.config.mooring import MooringSettings
from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError
from flsd.storage.stored import open_stored
from flsd_drivers.samples import Fix, Floats
from flsd_drivers.settings import SettingError
from flsd_drivers.table import TableDecoder
from flsd_drivers.table.layout import Layout
from flsd_drivers.table.meaning import NEGATIVE_SIDES
from flsd_drivers.table.options import Column, TableOptions
from flsd_drivers.text.positions import coordinate_slope

_SPREADSHEET_DAYS = re.compile(r"[3-7]\d{4}(?:[.,]\d+)?")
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
    reading: tuple[str, ...] = ()
    """How a table was read."""


@dataclass(frozen=True)
class TrackColumns:
    """What the user says about a table of positions."""

    latitude: str | None = None
    longitude: str | None = None
    time_format: str | None = None


class _TrackDecoder(TableDecoder):
    """Reads only the position, so that faults in other columns do not count."""

    headings: Sequence[str] = ()
    layout: Layout | None = None

    def find_layout(self, headings: list[str], cells: list[str], delimiter: str) -> Layout:
        layout = super().find_layout(headings, cells, delimiter)
        layout.columns = [each for each in layout.columns if each[1].name in NEGATIVE_SIDES]
        self.headings, self.layout = headings, layout
        stamp = " ".join(cells[place] for place in layout.time_places if place < len(cells))
        if _SPREADSHEET_DAYS.fullmatch(stamp):
            layout.time_format = layout.time_format or "excel"
        return layout


def read_track(
    path: Path, station: str | None, options: ReadOptions | None = None, columns: TrackColumns | None = None
) -> StoredTrack:
    if path.suffix.lower() == ".toml":
        return _from_store(path, station)
    if station is not None:
        raise BadInputError(f"{path}: --station goes with a shore file, and this is read as a table")
    return _from_table(
        path / "position.csv" if path.is_dir() else path, options or ReadOptions(), columns or TrackColumns()
    )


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


def _from_table(path: Path, options: ReadOptions, columns: TrackColumns) -> StoredTrack:
    named = {"latitude": columns.latitude, "longitude": columns.longitude}
    mapped = tuple(
        Column(
            name=name,
            column=int(heading) if heading.isdecimal() else heading,
            slope=coordinate_slope(heading),
        )
        for name, heading in named.items()
        if heading
    )
    try:
        keys = TableOptions(columns=mapped, time_format=columns.time_format, **driver_keys(options))
    except SettingError as error:
        raise BadInputError(f"--{error.key.replace('_', '-')}: {error}") from None
    decoder, data = _TrackDecoder(keys, path.name), table_bytes(path, options).rstrip(b"\n") + b"\n"
    fixes = []
    for at in range(0, len(data) + _CHUNK_BYTES, _CHUNK_BYTES):
        samples = decoder.feed(data[at : at + _CHUNK_BYTES], None) if at < len(data) else decoder.finish()
        fixes += [(s.time, s.latitude, s.longitude) for s in samples if isinstance(s, Fix) and s.time]
        if (layout := decoder.layout) and not (layout.columns and layout.time_places):
            break
    tally = decoder.tally
    notes = [f"{n} rejected: {tally.examples.get(why, why)}" for why, n in tally.rejected.items()]
    notes = [with_flags(note) for note in (*notes, *decoder.warnings())]
    if not fixes:
        raise BadInputError(f"{path}: no positions; {_lack(decoder) or next(iter(notes), 'it has no rows')}")
    return StoredTrack(np.unique(np.array(fixes), axis=0), None, tuple(notes), tuple(decoder.summary.lines()))


def _lack(decoder: _TrackDecoder) -> str:
    if decoder.layout is None:
        return ""
    among = f" among {', '.join(name[:40] for name in decoder.headings[:12])}" if decoder.headings else ""
    if not decoder.layout.columns:
        return f"no latitude and longitude were found{among}; name them with --latitude and --longitude"
    return "" if decoder.layout.time_places else f"no time was found{among}; name it with --time-column"
