"""The values of the Download page: the files, and what they would lack."""

from typing import TYPE_CHECKING, Any

from flsd.model.records.merged import MERGED
from flsd.web.downloads import FILES

if TYPE_CHECKING:
    from flsd.web.tabs import View

_RECORDS = "station = :station AND start >= :start AND start < :end"
_LOG = "station = :station AND time >= :start AND time < :end"


def download(view: "View") -> dict[str, Any]:
    span, interval_s = view.span, view.glance.interval_s
    keys = {"station": view.live.station, "start": span.start, "end": span.end}
    held, held_s, coarse = view.db.execute(
        "SELECT count(*), total(duration_s), count(*) FILTER (WHERE instr(flags, 'compact'))"
        f" FROM records WHERE {_RECORDS}",
        keys,
    ).fetchone()
    # An interval that has only just ended is on its way.
    due = min(span.end, view.now - 1.2 * interval_s)
    expected = -(-due // interval_s) + (-span.start // interval_s)
    tables = {name: name.removesuffix(".csv") for name in FILES if name.endswith(".csv")}
    empty = [
        name
        for name, table in tables.items()
        if not view.db.execute(f"SELECT EXISTS (SELECT 1 FROM {_rows(table)})", keys).fetchone()[0]
    ]
    return {
        "files": FILES,
        "held": held,
        "coarse": coarse,
        "lacking": max(round(expected - held_s / interval_s), 0),
        "empty": empty,
    }


def _rows(table: str) -> str:
    if table == MERGED:
        return f"wind WHERE {_RECORDS} AND speed IS NOT NULL"
    return f"{table} WHERE {_LOG if table in ('alerts', 'events') else _RECORDS}"
