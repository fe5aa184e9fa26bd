"""What every export shares: which channels go out, the station's place, and a table's rows."""

import csv
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from flsd.assessment.dataset import Channel, Dataset, Extra
from flsd.assessment.quantities import QUANTITIES, column_name
from flsd.assessment.statistics.basics import Floats, mean_turn
from flsd.core.errors import BadInputError

_ROWS_AT_ONCE = 4096


def exported_channels(dataset: Dataset) -> list[Channel]:
    """Those whose meaning is known, by flsd's names. Sensors are named only if two could be confused."""
    known = [channel for channel in dataset.channels if channel.quantity]
    alike = Counter((channel.quantity, channel.height_m) for channel in known)
    crowded = {height is None for (_, height), count in alike.items() if count > 1}
    channels: dict[str, Channel] = {}
    for channel in known:
        sensor = channel.sensor if (channel.height_m is None) in crowded else ""
        name = column_name(channel.quantity, channel.height_m, sensor)
        channels.setdefault(name, replace(channel, name=name, sensor=sensor))
    order = list(QUANTITIES)
    return sorted(channels.values(), key=lambda c: (c.height_m is None, c.height_m, order.index(c.quantity)))


def known_position(dataset: Dataset) -> tuple[float, float] | None:
    """The anchor, or else the middle of the track."""
    latitude, longitude = dataset.first("latitude"), dataset.first("longitude")
    if dataset.site.position or latitude is None or longitude is None:
        return dataset.site.position
    return round(float(np.nanmedian(latitude)), 6), round(mean_turn(longitude), 6)


def required_position(dataset: Dataset) -> tuple[float, float]:
    if (position := known_position(dataset)) is None:
        raise BadInputError(f"{dataset.source}: this format needs a position; give one with --position")
    return position


def station_type(dataset: Dataset) -> str:
    """In the WRA Data Model's words. A station that has a watch circle, or that reports tilt, floats."""
    if set(dataset.site.wind_kinds.values()) == {"mast"} and not dataset.site.watch_radius_m:
        return "mast"
    afloat = dataset.site.watch_radius_m or any(dataset.having(each) for each in ("tilt", "hm0", "latitude"))
    return "floating_lidar" if afloat else "lidar"


def stamp_text(time: int) -> str:
    """ISO 8601 without a zone, as the Task 43 formats want it."""
    return str(np.datetime64(time, "s"))


def write_rows(
    path: Path,
    dataset: Dataset,
    header: Sequence[str],
    channels: Sequence[Channel | Extra],
    *,
    above: str,
    missing: str,
) -> None:
    """A table of stamps and channels. `above` goes before it."""
    with path.open("w", newline="", encoding="utf-8") as file:
        file.write(above)
        csv.writer(file, lineterminator="\n").writerow(header)
        for first in range(0, len(dataset.start), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            stamps = np.datetime_as_string(dataset.start[rows].astype("datetime64[s]")).tolist()
            columns = (_cells(channel.values[rows], missing) for channel in channels)
            file.writelines(",".join(row) + "\n" for row in zip(stamps, *columns, strict=True))


def _cells(values: Floats, missing: str) -> list[str]:
    return [repr(value).removesuffix(".0") if value == value else missing for value in values.tolist()]
