"""The CSV files of `flsd export` and `flsd replay`, also after a spreadsheet has saved them again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flsd.assessment.dataset import Dataset, SiteMetadata
from flsd.assessment.reading.formats import FileHeader
from flsd.assessment.reading.grid import Grid, find_grid
from flsd.assessment.reading.layout import NoTableError
from flsd.assessment.reading.options import ReadOptions, TableError
from flsd.assessment.reading.own import own_dataset
from flsd.assessment.reading.site import described_site
from flsd.assessment.reading.text import read_texts
from flsd.assessment.reading.timeline import read_timeline
from flsd.config.station import load_station
from flsd.model.alerts import Alert, Event

WIND_FILE = "wind.csv"


def is_wind_table(grid: Grid) -> bool:
    return {"start", "height_m", "speed"} <= {name.lower() for name in grid.names}


def exported_dataset(path: Path, wind: Grid, options: ReadOptions) -> Dataset:
    """`wind` is the table in `path`. If that is wind.csv, the files beside it are read too."""
    warnings: list[str] = []

    def fetch(table: str, numbers: Sequence[str], texts: Sequence[str]) -> pd.DataFrame | None:
        if table == "wind":
            return _frame(wind, numbers, texts, options, warnings)
        beside = path.with_name(f"{table}.csv")
        if path.name != WIND_FILE or not beside.is_file():
            return None
        try:
            return _frame(find_grid(next(read_texts(beside, options))[1]), numbers, texts, options, warnings)
        except NoTableError:
            return None
        except TableError as error:
            raise TableError(f"{beside.name} beside it: {error}") from None

    def rows(table: str, *texts: str) -> Iterator[Any]:
        frame = fetch(table, (), texts)
        return iter(()) if frame is None else frame.astype({"start": float}).itertuples(index=False)

    events = tuple(Event(*row) for row in rows("events", "kind", "detail"))
    alerts = tuple(
        Alert(row.start, row.code, row.state, row.severity, detail=row.detail, subject=row.subject)
        for row in rows("alerts", "code", "state", "severity", "detail", "subject")
    )
    site = described_site(load_station(options.station_file)) if options.station_file else SiteMetadata()
    dataset = own_dataset(
        str(path), "flsd export", fetch, replace(site, events=events, alerts=alerts), options
    )
    return replace(dataset, warnings=tuple(dict.fromkeys((*warnings, *dataset.warnings))))


def _frame(
    grid: Grid, numbers: Sequence[str], texts: Sequence[str], options: ReadOptions, warnings: list[str]
) -> pd.DataFrame:
    # An interval of one second keeps each stamp as it is.
    timeline = read_timeline(
        grid, FileHeader("", stamp="start", interval_s=1), replace(options, stamp=None), None
    )
    warnings += (*grid.warnings, *timeline.warnings)
    places = {name.lower(): place for place, name in enumerate(grid.names)}
    columns: dict[str, Any] = (
        {"start": timeline.start} | dict.fromkeys(numbers, nan) | dict.fromkeys(texts, "")
    )
    for name in places.keys() & numbers:
        values, odd = grid.numbers(places[name])
        if len(odd := odd[np.isin(odd, timeline.rows)]):
            raise TableError(f"line {grid.lines[odd[0]]}: {name} is not a number")
        columns[name] = values[timeline.rows]
    for name in places.keys() & texts:
        codes, distinct = grid.texts(places[name])
        columns[name] = pd.Categorical(distinct)[codes[timeline.rows]]
    return pd.DataFrame(columns)
