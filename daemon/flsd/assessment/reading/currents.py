"""The table of currents as channels: the current near the surface, and the profile by depth."""

from collections.abc import Iterator
from math import nan

import numpy as np
import pandas as pd

from flsd.assessment.dataset import Channel, plausible
from flsd.assessment.quantities import column_name
from flsd.assessment.statistics.basics import Floats, Indices, Mask

NUMBERS = ("range_m", "depth_m", "speed", "direction", "up")
NEAR_SURFACE_M = 20.0
"""A current from deeper than this says little about what pulls on the hull."""

_AT_SURFACE = {"speed": "current_speed", "direction": "current_direction"}
_BY_DEPTH = {"speed": "cell_current_speed", "direction": "cell_current_direction", "up": "cell_current_up"}
CURRENT_QUANTITIES = (*_AT_SURFACE.values(), *_BY_DEPTH.values())


def current_channels(
    rows: pd.DataFrame, start: Indices, *, sparse: Mask, magnetic: Mask
) -> tuple[list[Channel], tuple[str, ...]]:
    """The channels, and notes on what is left out. The masks mark the rows with those flags."""
    valid = rows["speed"].notna().to_numpy() & ~sparse & np.isin(rows["start"], start)
    placed = rows["depth_m"].notna().to_numpy()
    left_out = (
        (valid & ~placed, "Currents of unknown depth are left out"),
        (valid & placed & magnetic, "Directions of currents flagged magnetic are left out"),
    )
    notes = tuple(f"{text}: {mask.sum()} rows." for mask, text in left_out if mask.any())
    rows = rows.assign(direction=rows["direction"].mask(magnetic))[valid & placed]
    top = rows[rows["depth_m"] <= NEAR_SURFACE_M].sort_values("depth_m", kind="stable")
    top = top.drop_duplicates("start")
    origin = tuple(map(str, top["sensor"].unique()))
    channels = [
        Channel(name, name, None, "", _series(top, column, name, start), origin)
        for column, name in _AT_SURFACE.items()
    ]
    for sensor, own in rows.groupby("sensor", sort=False, observed=True):
        channels += _profile(own, str(sensor), start)
    return channels, notes


def _profile(rows: pd.DataFrame, sensor: str, start: Indices) -> Iterator[Channel]:
    """A cell's depth changes with the tide, so each goes to the nearest of fixed depths a cell apart."""
    ranges = np.unique(rows["range_m"].dropna())
    step_m = max(0.1, round(float(np.median(np.diff(ranges))), 2)) if len(ranges) > 1 else 2.0
    nearest = rows["depth_m"][rows["range_m"] == ranges[0]] if len(ranges) else rows["depth_m"]
    origin_m = round(float(nearest.median()), 1)
    levels = ((rows["depth_m"] - origin_m) / step_m).round()
    for level, cells in rows.groupby(levels):
        height_m = -round(origin_m + step_m * float(str(level)), 2) + 0.0
        for column, name in _BY_DEPTH.items():
            values = _series(cells.drop_duplicates("start"), column, name, start)
            yield Channel(column_name(name, height_m, sensor), name, height_m, sensor, values, (sensor,))


def _series(rows: pd.DataFrame, column: str, quantity: str, start: Indices) -> Floats:
    values = np.full(len(start), nan)
    values[np.searchsorted(start, rows["start"].to_numpy(dtype=np.int64))] = rows[column].to_numpy(float)
    return plausible(values, quantity)
