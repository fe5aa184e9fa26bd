"""The one way in: a path to a Dataset."""

import glob
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np

from flsd.assessment.dataset import Dataset, removals_by_reason
from flsd.assessment.quantities import FILLED_FILE
from flsd.assessment.reading import netcdf
from flsd.assessment.reading.doubts import questioned
from flsd.assessment.reading.exported import WIND_FILE, exported_dataset, is_wind_table
from flsd.assessment.reading.grid import find_grid
from flsd.assessment.reading.layout import NoTableError
from flsd.assessment.reading.options import ReadOptions, TableError, ignore_progress
from flsd.assessment.reading.store import store_dataset
from flsd.assessment.reading.text import read_texts
from flsd.assessment.reading.wide import in_order, wide_dataset
from flsd.core.errors import BadInputError

_TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".dat", ".sta", ".zph", ".xlsx"})


def load_dataset(path: Path, options: ReadOptions | None = None) -> Dataset:
    """Read a table, a folder or pattern of tables, an export, or a station or shore file's store.

    Raises BadInputError. Each warning starts with the name of its file.
    """
    return questioned(_load(path, options or ReadOptions()))


def _load(path: Path, options: ReadOptions) -> Dataset:
    files = _files(path)
    if len(files) == 1:
        return _load_file(files[0], options, _read)
    parts = []
    for each in files:
        parts.append(_load_file(each, replace(options, progress=ignore_progress), _read))
        options.progress(len(parts) / len(files))
    try:
        return in_order(_joined(str(path), parts), options)
    except TableError as error:
        raise BadInputError(f"{path}: {error}") from None


def load_own(
    path: Path,
    station: str | None,
    start: float | None = None,
    end: float | None = None,
    station_file: Path | None = None,
) -> Dataset:
    """Only flsd's own records, whose sensors an export can describe: a store, or the folder of a replay."""
    options = ReadOptions(station=station, for_export=True, start=start, end=end, station_file=station_file)
    if (wind := path / WIND_FILE if path.is_dir() else path).name == WIND_FILE:
        dataset = _load_file(wind, options, _read).between(start, end)
        name = re.sub(r"[^\w-]", "-", station or dataset.site.name or wind.resolve().parent.name)
        return replace(dataset, site=replace(dataset.site, name=name))
    if path.suffix.lower() in (*_TABLE_SUFFIXES, ".json", ".nc"):
        raise BadInputError(f"{path}: export takes a station or shore file, or the folder that replay wrote")
    return _load_file(path, options, store_dataset)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207 - it may be absolute
        return [Path(match) for match in matches] or [path]
    if own := [path / name for name in (WIND_FILE, FILLED_FILE) if (path / name).is_file()]:
        return own[:1]
    found = [each for each in path.iterdir() if _TABLE_SUFFIXES & {s.lower() for s in each.suffixes[-2:]}]
    if not (found := sorted(each for each in found if not each.name.startswith((".", "~$")))):
        raise BadInputError(f"{path}: the folder holds no tables ({', '.join(sorted(_TABLE_SUFFIXES))})")
    return found


def _load_file(path: Path, options: ReadOptions, read: Callable[[Path, ReadOptions], Dataset]) -> Dataset:
    try:
        dataset = read(path, options)
    except TableError as error:
        raise BadInputError(f"{path}: {error}") from None
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}") from None
    return replace(dataset, warnings=tuple(f"{path}: {warning}" for warning in dataset.warnings))


def _read(path: Path, options: ReadOptions) -> Dataset:
    if path.suffix.lower() == ".toml":
        return store_dataset(path, options)
    if path.suffix.lower() == ".json":
        raise TableError("WRA Data Model JSON only describes data; name the table that goes with it")
    if path.is_file():
        with path.open("rb") as file:
            if file.read(4) in netcdf.MARKS:
                return netcdf.netcdf_dataset(path)
    problem = NoTableError("has no visible sheet")
    for sheet, text in read_texts(path, options):
        try:
            grid = find_grid(text)
            dataset = (exported_dataset if is_wind_table(grid) else wide_dataset)(path, grid, options)
        except NoTableError as error:
            problem = error
            continue
        return replace(dataset, notes=(f'Sheet "{sheet}".', *dataset.notes)) if sheet else dataset
    raise problem


def _joined(source: str, parts: Sequence[Dataset]) -> Dataset:
    """Files of one instrument, end to end. A channel that a file lacks is missing there."""
    longest = max(parts, key=lambda part: len(part.start))
    for part in parts:
        if part.interval_s != longest.interval_s and len(part.start) > 1:
            raise TableError(
                f"{part.source} has {part.interval_s} s intervals, "
                f"but {longest.source} has {longest.interval_s} s"
            )
    tables = [{channel.name: channel for channel in part.channels} for part in parts]
    channels = []
    for name, channel in {name: channel for table in tables for name, channel in table.items()}.items():
        pieces = [
            table[name].values if name in table else np.full(len(part.start), nan)
            for part, table in zip(parts, tables, strict=True)
        ]
        channels.append(replace(channel, values=np.concatenate(pieces)))
    return replace(
        longest,
        source=source,
        start=np.concatenate([part.start for part in parts]),
        channels=tuple(channels),
        notes=(f"{len(parts)} files.", *dict.fromkeys(note for part in parts for note in part.notes)),
        warnings=tuple(warning for part in parts for warning in part.warnings),
        removed=removals_by_reason(removal for part in parts for removal in part.removed),
    )
