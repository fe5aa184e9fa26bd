"""CSV and GPX downloads, streamed in chunks so that a year takes no more memory than a day."""

import asyncio
import csv
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

from aiohttp import web
from sqlite_utils import Database

from flsd.core.times import format_time
from flsd.incidents.meaning import DRIFT_CODES
from flsd.model.alerts import Alert, Event
from flsd.model.records.merged import READ_TABLES
from flsd.model.records.record import Record, Table
from flsd.storage.archive import Archive
from flsd.storage.csv_files import OF_THE_RECORD, RECORD_COLUMNS, CsvLayout, cells_of_record
from flsd.web.reader import DatabaseUnreadableError, Reader
from flsd.web.spans import TimeSpan

_RECORDS_AT_ONCE = 143
"""Just short of the archive's page, which it then reads in one go."""
_WRITE_S = 60.0
_CSV = "text/csv"
_GPX_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="flsd" xmlns="http://www.topografix.com/GPX/1/1">\n'
    "<trk><name>{station}</name><trkseg>\n"
)


@dataclass(frozen=True, slots=True)
class File:
    """One downloadable file: its description, header, footer, and the function that renders a time range."""

    about: str
    content_type: str
    head: str
    stretch: Callable[[Archive, str, float, float], str]
    tail: str = ""


def _csv(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _record_file(about: str, header: list[str], lines: Callable[[Record], Iterable[list[str]]]) -> File:
    def stretch(archive: Archive, station: str, start: float, end: float) -> str:
        records = archive.records(station, start, end)
        return _csv([format_time(each.start), *line] for each in records for line in lines(each))

    return File(about, _CSV, _csv([["start", *header]]), stretch)


def _table_file(table: Table) -> File:
    layout = CsvLayout(table.row)

    def lines(record: Record) -> Iterator[list[str]]:
        return (layout.cells(row) + cells_of_record(record) for row in table.rows(record))

    return _record_file(_ABOUT.get(table.name, ""), [*layout.header, *OF_THE_RECORD], lines)


def _log_file(about: str, row: type, read: Callable[[Archive, str, float, float], Iterator[object]]) -> File:
    layout = CsvLayout(row)
    return File(about, _CSV, _csv([layout.header]), lambda *where: _csv(map(layout.cells, read(*where))))


def _track_points(archive: Archive, station: str, start: float, end: float) -> str:
    """Each interval's mean position at its middle, and the fixes of drift alerts."""
    points = archive.db.execute(
        "SELECT start + duration_s / 2.0 AS time, latitude, longitude FROM position JOIN records"
        " USING (station, start) WHERE station = ?1 AND start >= ?2 - 3600 AND start < ?3"
        " AND time >= ?2 AND time < ?3 UNION SELECT time, latitude, longitude FROM alerts"
        f" WHERE station = ?1 AND time >= ?2 AND time < ?3 AND code IN {DRIFT_CODES} ORDER BY 1",
        (station, start, end),
    )
    return "".join(
        f'<trkpt lat="{latitude:.7f}" lon="{longitude:.7f}"><time>{format_time(time)}</time></trkpt>\n'
        for time, latitude, longitude in points
        if latitude is not None and longitude is not None
    )


_ABOUT = {
    "wind": "Wind at each height",
    "merged": "The best of the lidars at each height",
    "position": "Mean position and distance from the anchor",
    "motion": "Tilt, heading and heave",
    "waves": "Sea state",
    "currents": "Current at each depth",
    "measurements": "Battery, weather and other quantities",
    "scanning": "What each filter removed from scanning lidars",
    "sensors": "Samples from each sensor",
}
_HEAD = CsvLayout(Record, RECORD_COLUMNS)
FILES = {
    **{f"{table.name}.csv": _table_file(table) for table in READ_TABLES},
    "records.csv": _record_file("Each record's clock and flags", _HEAD.header, lambda r: [_HEAD.cells(r)]),
    "alerts.csv": _log_file("Alerts", Alert, Archive.alerts),
    "events.csv": _log_file("The event log", Event, Archive.events),
    "track.gpx": File(
        "The track, for a chart plotter",
        "application/gpx+xml",
        _GPX_HEAD,
        _track_points,
        "</trkseg></trk>\n</gpx>\n",
    ),
}


async def stream(
    request: web.Request,
    reader: Reader,
    name: str,
    station: str,
    span: TimeSpan,
    interval_s: int,
    file: File | None = None,
) -> web.StreamResponse:
    """Stream a file as the response. A failure aborts the connection, so no partial file looks complete."""
    file, step_s = file or FILES[name], _RECORDS_AT_ONCE * interval_s

    def read(start: float, db: Database) -> tuple[str, float | None]:
        """Render one chunk, and find the start of the next that has data."""
        end = min(start + step_s, span.end)
        (following,) = db.execute(
            "SELECT min(time) FROM (SELECT min(start) AS time FROM records"
            " WHERE station = ?1 AND start >= ?2 - 3600"
            " UNION ALL SELECT min(time) FROM alerts WHERE station = ?1 AND time >= ?2"
            " UNION ALL SELECT min(time) FROM events WHERE station = ?1 AND time >= ?2)",
            (station, end),
        ).fetchone()
        return file.stretch(Archive(db), station, start, end), following and max(following, end)

    text, start = await reader.read(partial(read, span.start))
    saved_as = f"{station}-{span.in_file_name}-{name}"
    response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{saved_as}"'})
    response.content_type, response.charset = file.content_type, "utf-8"
    await response.prepare(request)
    try:
        await _write(response, file.head.replace("{station}", escape(station)) + text)
        while start is not None and start < span.end:
            text, start = await reader.read(partial(read, start))
            await _write(response, text)
        await _write(response, file.tail)
    except (DatabaseUnreadableError, TimeoutError):
        if request.transport:
            request.transport.abort()  # a clean end would pass half a file off as the whole
    return response


async def _write(response: web.StreamResponse, text: str) -> None:
    if text:
        async with asyncio.timeout(_WRITE_S):
            await response.write(text.encode())
