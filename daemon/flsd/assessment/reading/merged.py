"""The merged series of several lidars, for whole tables at once. `model.records.merged` has the rules."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from flsd.links.iridium.compact import UNNAMED
from flsd.model.records.merged import (
    MERGED,
    NO_SPEED,
    NOT_MERGED,
    doubt,
    lidars_among,
    may_merge,
    series_heights,
)


def merged_lidars(wind: pd.DataFrame, scanning: Collection[str]) -> list[str]:
    """The lidars to merge, the preferred first; none unless there are two."""
    merges = {}
    # In the order of the newest record that each shares with another. One by satellite has a single sensor.
    by_start = wind.groupby("start", sort=False)
    place = by_start.cumcount().where(by_start["sensor"].transform("nunique") > 1)
    last_place = place.groupby(wind["sensor"], observed=True).last()
    for name in last_place.sort_values(kind="stable", na_position="first").index:
        own = wind[wind["sensor"] == name]
        apart = name in scanning or any(NOT_MERGED in str(flags) for flags in own["flags"].unique())
        merges[str(name)] = may_merge(own["speed"].notna().any(), own["speed_raw"].notna().any(), apart)
    lidars = lidars_among({name: None if each is None else bool(each) for name, each in merges.items()})
    return lidars if len(lidars) > 1 else []


def merged_frame(wind: pd.DataFrame, lidars: list[str]) -> pd.DataFrame:
    """The winning row of each interval and height, at the series' height, with its lidar as `lidar`."""
    # Rows that came by satellite, merged or unnamed, are the only ones of their interval.
    by_satellite = wind["sensor"].isin([MERGED, UNNAMED])
    rows = wind[(wind["sensor"].isin(lidars) | by_satellite) & wind["height_m"].notna()]
    heights = series_heights(rows["height_m"][rows["sensor"] == name].unique().tolist() for name in lidars)
    codes, distinct = pd.factorize(rows["flags"], use_na_sentinel=False)
    doubts = np.array([doubt("" if pd.isna(flags) else str(flags)) for flags in distinct])[codes]
    rows = rows.assign(
        lidar=rows["sensor"],
        sensor=MERGED,
        height_m=rows["height_m"].map(heights).fillna(rows["height_m"]),
    )
    # The sort is stable, and each record's rows are in the order of preference.
    best_first = np.argsort(np.where(rows["speed"].isna(), NO_SPEED, doubts), kind="stable")
    return rows.iloc[best_first].drop_duplicates(["start", "height_m"])
