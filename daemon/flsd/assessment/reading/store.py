"""The database of a station file or a shore file."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flsd.assessment.dataset import Dataset
from flsd.assessment.reading.extras import Fetch
from flsd.assessment.reading.options import ReadOptions
from flsd.assessment.reading.own import own_dataset
from flsd.assessment.reading.site import configured_site
from flsd.assessment.statistics.basics import Indices
from flsd.config.either import load_either
from flsd.storage.archive import Archive, open_span
from flsd.storage.database import open_database
from flsd.storage.exclusions import EXCLUDED, Exclusion, ExclusionFile
from flsd.storage.history import ArchiveAsOf, causes
from flsd.storage.stored import open_stored, station_deliveries

_SCALE = 10**7
"""No stored column keeps more decimals, and whole numbers are far quicker to write and to read."""
_MISSING = 1
"""Values are sent doubled, which leaves this short odd number free."""


def store_dataset(path: Path, options: ReadOptions) -> Dataset:
    with open_stored(path, options.station) as (archive, station), archive.db.atomic():
        site = replace(
            configured_site(load_either(path), archive.db, station, options.station_file),
            events=tuple(archive.events(station)),
            alerts=tuple(archive.alerts(station)),
        )
        exclusions = ExclusionFile(station_deliveries(path, station)).read()
        with stored_tables(archive, station, options.start, options.end, exclusions) as fetch:
            return own_dataset(str(path), "flsd store", fetch, site, options)


@contextmanager
def stored_tables(
    archive: Archive, station: str, start: float | None, end: float | None, exclusions: Sequence[Exclusion]
) -> Iterator[Fetch]:
    """Fetches a period's tables, with `excluded` among the flags. Call it within one transaction.

    Of an earlier edition, only the records that have changed since are read one by one.
    """
    key = (station, *open_span(start, end))
    with ExitStack() as stack:
        changed: list[float] = []
        if isinstance(archive, ArchiveAsOf):
            changed = list(causes(archive.db, *key, after=archive.edition))
        if changed:
            earlier = Archive(stack.enter_context(closing(open_database(None))), now=None)
            with earlier.db.atomic():
                for record in filter(None, (archive.record(station, each) for each in changed)):
                    earlier.replace_record(station, record)
        excluded = np.zeros(0, dtype=np.int64)

        def fetch(table: str, numbers: Sequence[str], texts: Sequence[str]) -> pd.DataFrame:
            rows = _fetch(archive.db.conn, key, table, numbers, texts)
            if changed:
                parts = (
                    rows[~rows["start"].isin(changed)],
                    _fetch(earlier.db.conn, key, table, numbers, texts),
                )
                rows = pd.concat([each.astype(dict.fromkeys(texts, object)) for each in parts])
                rows = rows.sort_values("start", kind="stable", ignore_index=True)
            if "flags" in texts and len(excluded):
                flags = rows["flags"].astype(object)
                rows["flags"] = flags.mask(rows["start"].isin(excluded), flags + f"|{EXCLUDED}")
            # Categories in the order of their first rows, however the table was put together.
            for name in texts if changed or len(excluded) else ():
                rows[name] = _categorical(rows[name].to_numpy(dtype=object))
            return rows

        excluded = _excluded(fetch("records", ("duration_s",), ()), exclusions) if exclusions else excluded
        yield fetch


def _excluded(records: pd.DataFrame, exclusions: Sequence[Exclusion]) -> Indices:
    start = records["start"].to_numpy()
    end, covered = start + records["duration_s"].to_numpy(), np.zeros(len(start), dtype=bool)
    for each in exclusions:
        covered |= (each.undone is None) & (start < each.end) & (end > each.start)
    return start[covered]


def _fetch(
    sql: sqlite3.Connection,
    key: tuple[str, float, float],
    table: str,
    numbers: Sequence[str],
    texts: Sequence[str],
) -> pd.DataFrame:
    """Each column comes as one text, in the key's order. Row by row, a year would be ten million objects."""
    cells = ["CAST(start AS INTEGER)"]
    cells += [f'ifnull(2 * CAST(round("{name}" * {_SCALE}) AS INTEGER), {_MISSING})' for name in numbers]
    joined = [f"group_concat({cell})" for cell in cells]
    joined += [f"group_concat(ifnull(\"{name}\", ''), char(30))" for name in texts]
    start, *columns = sql.execute(
        f"SELECT {', '.join(joined)} FROM {table} WHERE station = ? AND start >= ? AND start < ?", key
    ).fetchone()
    frame: dict[str, Any] = {"start": _integers(start)}
    for name, text in zip((*numbers, *texts), columns, strict=True):
        if name in texts:
            frame[name] = _categorical(np.array(text.split("\x1e") if start else [], dtype=object))
        else:
            scaled = _integers(text)
            frame[name] = np.where(scaled == _MISSING, np.nan, scaled / (2 * _SCALE))
    return pd.DataFrame(frame, copy=False)


def _integers(text: str | None) -> Indices:
    return np.fromstring(text or "", dtype=np.int64, sep=",")


def _categorical(texts: Any) -> Any:
    codes, words = pd.factorize(texts)
    return pd.Categorical.from_codes(codes, pd.Index(words))
