"""An archive's tables as DataFrames, with the columns of the CSV files."""

from collections.abc import Collection, Sequence
from typing import Any, get_origin

import numpy as np
import pandas as pd

from flsd.model.alerts import Alert, Event
from flsd.model.records.codec import ColumnSpec, columns
from flsd.model.records.merged import READ_TABLES
from flsd.model.records.record import Record
from flsd.model.vessels import NearbyVessel, vessels_text
from flsd.storage.archive import Archive
from flsd.storage.csv_files import RECORD_COLUMNS

TABLE_NAMES = ("records", *(table.name for table in READ_TABLES), "alerts", "events")

_OF_RECORD = {spec.name: spec for spec in columns(Record)}
_DTYPES: dict[Any, Any] = {float: "float64", int: "Int64", bool: "boolean"}


class _FrameBuilder:
    """Collects values column by column, so that records need not be held in memory."""

    def __init__(self, specs: dict[str, ColumnSpec]) -> None:
        self._columns: list[tuple[str, ColumnSpec, list[Any]]] = [(n, spec, []) for n, spec in specs.items()]

    def add(self, item: object, record: Record | None = None) -> None:
        for _, spec, values in self._columns:
            of_record = record is not None and spec is _OF_RECORD.get(spec.name)
            values.append(getattr(record if of_record else item, spec.name))

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: _series(spec, values) for name, spec, values in self._columns})


def read_frames(
    archive: Archive,
    station: str,
    names: Collection[str],
    start: float | None = None,
    end: float | None = None,
) -> dict[str, pd.DataFrame]:
    """The named tables, from one pass over the records. An empty table still has its typed columns."""
    builders = {name: _FrameBuilder(_specs(name)) for name in names}
    parts = [table for table in READ_TABLES if table.name in names]
    if parts or "records" in names:
        for record in archive.records(station, start, end):
            if "records" in names:
                builders["records"].add(record)
            for table in parts:
                for row in table.rows(record):
                    builders[table.name].add(row, record)
    for name, read in (("alerts", archive.alerts), ("events", archive.events)):
        if name in names:
            for item in read(station, start, end):
                builders[name].add(item)
    return {name: builder.frame() for name, builder in builders.items()}


def _specs(name: str) -> dict[str, ColumnSpec]:
    if name == "records":
        return {each: _OF_RECORD[each] for each in ("start", *RECORD_COLUMNS)}
    rows: dict[str, type] = {
        "alerts": Alert,
        "events": Event,
        **{table.name: table.row for table in READ_TABLES},
    }
    own = {spec.name: spec for spec in columns(rows[name])}
    if name in ("alerts", "events"):
        return own
    # Without these two, a row from maintenance or under an unset clock would look like any other.
    doubts = {"record_flags": _OF_RECORD["flags"], "record_clock": _OF_RECORD["clock"]}
    return {"start": _OF_RECORD["start"], **own, **doubts}


def _series(spec: ColumnSpec, values: Sequence[Any]) -> "pd.Series[Any]":
    if spec.time:
        milliseconds = pd.array([None if v is None else round(v * 1000) for v in values], dtype="Int64")
        return pd.Series(pd.to_datetime(milliseconds, unit="ms", utc=True)).dt.as_unit("ns")
    if spec.type == tuple[str, ...]:
        return pd.Series(["|".join(words) for words in values], dtype="string")
    if spec.type == tuple[NearbyVessel, ...]:
        return pd.Series([None if v is None else vessels_text(v) for v in values], dtype="string")
    if get_origin(spec.type) is tuple:
        arrays = [None if v is None else np.array(v, dtype=float) for v in values]
        return pd.Series(arrays, dtype=object)
    series: pd.Series[Any] = pd.Series(values, dtype=_DTYPES.get(spec.type, "string"))
    return series
