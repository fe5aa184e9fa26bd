"""A table with a row for each time and height, as one with a column for each height."""

import re
from dataclasses import replace
from math import nan

import numpy as np

from flsd.assessment.dataset import Channel, Dataset
from flsd.assessment.reading.options import TableError
from flsd.core.times import format_time

_MOST_HEIGHTS = 200
_FEWEST_ROWS_A_TIME = 1.5
"""With fewer, the column is something else, such as a receiver's altitude beside a few repeated stamps."""
_HEIGHT = re.compile(
    r"(?:measurement[ _])?(?:height|altitude|level|z|höhe|高度|高さ)(?:[ _]?[(\[]?m[)\]]?)?", re.IGNORECASE
)


def one_row_a_time(dataset: Dataset) -> Dataset:
    """Unchanged, unless a column of heights tells apart rows that share a time. `ws` becomes `ws_100m`."""
    column = next((c for c in dataset.channels if _HEIGHT.fullmatch(c.name)), None)
    if column is None or not np.isfinite(column.values).all():
        return dataset
    start, slot = np.unique(dataset.start, return_inverse=True)
    heights, level = np.unique(column.values, return_inverse=True)
    cells = len(np.unique(level * len(start) + slot))
    if cells < _FEWEST_ROWS_A_TIME * len(start) or len(heights) > _MOST_HEIGHTS:
        return dataset
    channels: list[Channel] = []
    for channel in (each for each in dataset.channels if each is not column):
        table = np.full((len(heights), len(start)), nan)
        table[level, slot] = channel.values
        lost = (table[level, slot] != channel.values) & np.isfinite(channel.values)
        if channel.quantity and lost.any():
            height, when = column.values[lost][0], format_time(float(dataset.start[lost][0]))
            raise TableError(f"two rows for {height:g} m at {when} differ in {channel.name}")
        channels += (
            replace(channel, name=f"{channel.name}_{height:g}m", height_m=height, values=values)
            for height, values in zip(heights.tolist(), table, strict=True)
        )
    note = f'A row for each time and "{column.name}".'
    return replace(dataset, start=start, channels=tuple(channels), notes=(*dataset.notes, note))
