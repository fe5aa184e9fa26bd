"""The database of a station file or a shore file."""

import sqlite3
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flsd.assessment.dataset import Dataset, SiteMetadata
from flsd.assessment.reading.options import ReadOptions
from flsd.assessment.reading.own import own_dataset
from flsd.assessment.statistics.basics import Indices
from flsd.config.dated import sensor_periods
from flsd.config.either import load_either
from flsd.config.station import StationConfig
from flsd.storage.stored import open_stored

_SCALE = 10**7
"""No stored column keeps more decimals, and whole numbers are far quicker to write and to read."""
_MISSING = 1
"""Values are sent doubled, which leaves this short odd number free."""


def store_dataset(path: Path, options: ReadOptions) -> Dataset:
    with open_stored(path, options.station) as (archive, station), archive.db.atomic():
        site = replace(
            _configured(path),
            name=station,
            events=tuple(archive.events(station)),
            alerts=tuple(archive.alerts(station)),
        )
        return own_dataset(str(path), "flsd store", partial(_fetch, archive.db.conn, station), site, options)


def _fetch(
    sql: sqlite3.Connection, station: str, table: str, numbers: Sequence[str], texts: Sequence[str]
) -> pd.DataFrame:
    """Each column comes as one text, in the key's order. Row by row, a year would be ten million objects."""
    cells = ["CAST(start AS INTEGER)"]
    cells += [f'ifnull(2 * CAST(round("{name}" * {_SCALE}) AS INTEGER), {_MISSING})' for name in numbers]
    joined = [f"group_concat({cell})" for cell in cells]
    joined += [f"group_concat(ifnull(\"{name}\", ''), char(30))" for name in texts]
    start, *columns = sql.execute(
        f"SELECT {', '.join(joined)} FROM {table} WHERE station = ?", (station,)
    ).fetchone()
    frame: dict[str, Any] = {"start": _integers(start)}
    for name, text in zip((*numbers, *texts), columns, strict=True):
        if name in texts:
            codes, words = pd.factorize(np.array(text.split("\x1e") if start else [], dtype=object))
            frame[name] = pd.Categorical.from_codes(codes, pd.Index(words))
        else:
            scaled = _integers(text)
            frame[name] = np.where(scaled == _MISSING, np.nan, scaled / (2 * _SCALE))
    return pd.DataFrame(frame, copy=False)


def _integers(text: str | None) -> Indices:
    return np.fromstring(text or "", dtype=np.int64, sep=",")


def _configured(path: Path) -> SiteMetadata:
    config = load_either(path)
    if not isinstance(config, StationConfig):
        return SiteMetadata(links=tuple(config.links))
    mooring = config.mooring
    places = {point.location for point in config.points.values()}
    only_point = places.pop() if len(places) == 1 else None
    return SiteMetadata(
        position=mooring.anchor if mooring else only_point,
        watch_radius_m=mooring.radius_m if mooring else None,
        swing_m=mooring.swing_m if mooring else None,
        sensors=tuple(f"{name} ({sensor.driver})" for name, sensor in config.sensors.items()),
        links=tuple(config.links),
        sensor_periods=tuple(sensor_periods(config.table)),
    )
