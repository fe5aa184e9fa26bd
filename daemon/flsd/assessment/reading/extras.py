"""What only the exports need of flsd's tables: flags, the remaining measurements, and what gave the wind."""

import re
from collections.abc import Callable, Iterator, Sequence
from math import nan

import numpy as np
import pandas as pd

from flsd.assessment.dataset import Channel, Extra, SiteMetadata
from flsd.assessment.installations import CUP
from flsd.assessment.statistics.basics import Floats, Indices
from flsd.model.records.merged import MERGED, NOT_MERGED

Fetch = Callable[[str, Sequence[str], Sequence[str]], pd.DataFrame | None]
"""Given a table, its columns of numbers and its columns of text: those and `start`. None if it is absent."""

EXTRA_COLUMN = re.compile(
    r"(?:.+__)?(?:(?:record|wind|motion|waves|currents)_flag|record_clock)_.+|.+__.+__mean"
)
"""Their names in the wide table and the Task 43 file, from which no reader should guess a quantity."""

_ALWAYS = ("compact", "adrift", "maintenance", "misdated", "excluded")
"""These have a column even if no record has them, so that a script can rely on it."""
_WAVES_IN_COLUMNS = ("hm0", "hmax", "tp", "tm02", "direction")
_MORE_OF_WAVES = ("h13", "hmean", "steepness", "spread")


def flag_extras(fetch: Fetch, winds: Sequence[pd.DataFrame], start: Indices) -> Iterator[Extra]:
    """For each flag that occurs, 1 in the intervals that have it. `winds` are the tables of wind rows."""
    if (records := fetch("records", (), ("flags", "clock"))) is not None:
        found = _marks(records, "flags", start)
        for word in dict.fromkeys((*_ALWAYS, *found)):
            yield Extra("record", word, found.get(word, np.zeros(len(start))))
        yield from (Extra("clock", word, marks) for word, marks in _marks(records, "clock", start).items())
    for wind in winds:
        for (sensor, height), rows in wind.groupby(["sensor", "height_m"], observed=True):
            for word, marks in _marks(rows, "flags", start).items():
                yield Extra("wind", word, marks, str(sensor), float(str(height)))
    for table in ("motion", "waves", "currents"):
        if (every := fetch(table, (), ("sensor", "flags"))) is not None:
            several = table != "motion" and every["sensor"].nunique() > 1
            for name, rows in every.groupby("sensor", observed=True) if several else [("", every)]:
                for word, marks in _marks(rows, "flags", start).items():
                    yield Extra(table, word, marks, str(name))


def _marks(rows: pd.DataFrame, column: str, start: Indices) -> dict[str, Floats]:
    codes, distinct = pd.factorize(rows[column], use_na_sentinel=False)
    words = [set() if pd.isna(text) else set(str(text).split("|")) - {""} for text in distinct]
    times = rows["start"].to_numpy()
    return {
        word: np.isin(start, times[np.array([word in each for each in words])[codes]]).astype(float)
        for word in sorted(set().union(*words))
    }


def measurement_extras(fetch: Fetch, channels: Sequence[Channel], start: Indices) -> Iterator[Extra]:
    """Each sensor's mean of each measurement, unless a channel already holds exactly that."""
    if (every := fetch("measurements", ("mean",), ("sensor", "name"))) is not None:
        valid = every.dropna(subset="mean")
        for (name, sensor), rows in valid.groupby(["name", "sensor"], observed=True):
            values = _at(rows, "mean", start)
            own = (c for c in channels if c.origin == (sensor,) and str(name).startswith(c.quantity))
            if not any(_holds(channel, values) for channel in own):
                yield Extra("measurement", str(name), values, str(sensor))
    if (every := fetch("waves", (*_WAVES_IN_COLUMNS, *_MORE_OF_WAVES), ("sensor",))) is not None:
        several = every["sensor"].nunique() > 1
        for source, rows in every.groupby("sensor", observed=True):
            for column in (*_WAVES_IN_COLUMNS * several, *_MORE_OF_WAVES):
                if rows[column].notna().any():
                    values = _at(rows, column, start)
                    yield Extra("measurement", f"wave_{column}", values, str(source) or "waves")


def _holds(channel: Channel, values: Floats) -> bool:
    return channel.height_m is None and bool((np.isnan(values) | (values == channel.values)).all())


def _at(rows: pd.DataFrame, column: str, start: Indices) -> Floats:
    firsts = rows.dropna(subset=column).drop_duplicates("start").set_index("start")[column]
    return firsts.reindex(start, fill_value=nan).to_numpy(dtype=float)


def wind_kinds(wind: pd.DataFrame, compact: Indices, scanned: set[str], site: SiteMetadata) -> dict[str, str]:
    """`lidar` or `mast` for each sensor of which that is known, by the station file or else by its rows."""
    kinds = {}
    for name, rows in wind.groupby("sensor", observed=True):
        installed = [each for each in site.installations if each.sensor == name]
        full = rows[rows["speed"].notna() & ~rows["start"].isin(compact)]
        if installed:
            # As for the merged series, a table is taken for a mast's unless `merge` says otherwise.
            table = installed[0].model == "table" and not installed[0].settings.get("merge")
            kinds[str(name)] = "mast" if table or installed[0].model == CUP else "lidar"
        elif name in scanned or name == MERGED or full["cnr"].notna().any():
            kinds[str(name)] = "lidar"
        elif len(full):
            apart = any(NOT_MERGED in str(flags) for flags in full["flags"].unique())
            kinds[str(name)] = "lidar" if full["speed_raw"].notna().any() and not apart else "mast"
    return kinds
