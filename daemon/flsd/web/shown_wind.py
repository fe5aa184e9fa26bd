"""Which wind a page shows: the sensor and height asked for, or else the merged series near hub height."""

import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, replace

from flsd.model.records.merged import MERGED, merged_rows, series_heights
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.storage.merged_wind import merged_table, stored_lidars
from flsd.storage.wind_timeline import WindChannel
from flsd.web.summary import HUB_HEIGHT_M


@dataclass(frozen=True, slots=True)
class ShownWind:
    rows: tuple[WindRow, ...]
    """The merged rows, if there are several lidars, and then the record's own."""
    chosen: WindRow
    table: str
    """Where the chosen row's history is: a table or a subquery."""
    place: int | None
    givers: Mapping[WindRow, str]
    """The lidar that gave each merged row."""
    channel: WindChannel
    """The stored rows behind the chosen one."""


def shown_wind(
    sql: sqlite3.Connection, station: str, record: Record | None, query: Mapping[str, str]
) -> ShownWind | None:
    if record is None:
        return None
    try:
        height_m = float(query.get("height", HUB_HEIGHT_M))
    except ValueError:
        height_m = HUB_HEIGHT_M
    sensors = list(dict.fromkeys(row.sensor for row in record.wind))
    lidars = stored_lidars(sql, station, record.start, sensors)
    profiles = [[row for row in record.wind if row.sensor == name] for name in lidars]
    givers = {
        replace(row, sensor=MERGED, height_m=height): "" if row.speed is None else row.sensor
        for height, row in merged_rows(profiles)
    }
    rows = (*givers, *record.wind)
    offered = [row for row in rows if row.sensor == query.get("sensor")] or list(givers) or rows
    chosen = min(offered, key=lambda row: abs(row.height_m - height_m))
    if chosen not in givers:
        place = record.wind.index(chosen)
        channel = WindChannel([chosen.sensor], [chosen.height_m], place)
        return ShownWind(rows, chosen, "wind", place, givers, channel)
    heights = series_heights([row.height_m for row in own] for own in profiles)
    table = merged_table(sql, [name for name in sensors if name not in lidars], heights)
    measured = [own for own, counted in heights.items() if counted == chosen.height_m]
    return ShownWind(rows, chosen, table, None, givers, WindChannel(lidars, measured))
