"""What can be charted over a span: the sensors, heights, cells and quantities that its records hold.

The newest record cannot say. One that came by satellite has few rows, and a dead sensor has none.
"""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlite_utils import Database

from flsd.web.history import BUCKETS, json_rows
from flsd.web.spans import TimeSpan


class StoredChannel(NamedTuple):
    key: tuple[Any, ...]
    place: int
    """Where its row stood in the newest record that was looked at."""
    last: float
    """The start of that record."""


def stored_channels(
    db: Database, table: str, keys: Sequence[str], station: str, span: TimeSpan, where: str = "1"
) -> list[StoredChannel]:
    """The distinct `keys` of a table's rows, in their records' order.

    It looks at the first and last record of each step of a chart, so a year costs what five days do.
    """
    step_s = math.ceil(span.length_s / BUCKETS)
    within = (
        f"FROM {table} WHERE station = :station AND start >= :start + value"
        " AND start < min(:start + value + :step, :end)"
    )
    looked_at = " UNION ".join(
        f"SELECT (SELECT {end}(start) {within}) FROM json_each(:offsets)" for end in ("min", "max")
    )
    query = (
        f"SELECT place, max(start), {', '.join(keys)} FROM {table} WHERE station = :station"
        f" AND start IN ({looked_at}) AND {where} GROUP BY {', '.join(keys)}"
    )
    values = {"station": station, "start": span.start, "end": span.end, "step": step_s}
    offsets = json.dumps([n * step_s for n in range(BUCKETS)])
    rows = json_rows(db, query, 2 + len(keys), {**values, "offsets": offsets})
    found = [StoredChannel(tuple(key), place, last) for place, last, *key in rows]
    return sorted(found, key=lambda each: (each.place, -each.last))
