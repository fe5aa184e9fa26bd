"""The track as GPX, for a chart plotter: from before any drift began, up to the newest position."""

from dataclasses import replace
from html import escape

from sqlite_utils import Database

from flsd.core.times import format_time
from flsd.incidents.meaning import DRIFT_CODES
from flsd.web.downloads import FILES, File
from flsd.web.spans import SPANS, TimeSpan
from flsd.web.summary import StationSummary

NAME = "track.gpx"
_LEAD_S = 3600.0
_DRIFT_BEGAN = """
    SELECT min(time) FROM alerts WHERE station = ?1 AND code = 'watch_breach' AND time > ifnull(
        (SELECT max(time) FROM alerts
            WHERE station = ?1 AND code = 'watch_breach' AND state = 'cleared' AND time < ?2), 0)
"""
_LAST_MEAN = """
    SELECT start + duration_s / 2.0 FROM position JOIN records USING (station, start)
    WHERE station = ?1 AND start < ?2 AND start + duration_s / 2.0 < ?2 AND latitude IS NOT NULL
    ORDER BY start DESC LIMIT 1
"""
_LAST_FIX = f"""
    SELECT max(time) FROM alerts
    WHERE station = ?1 AND time < ?2 AND code IN {DRIFT_CODES} AND latitude IS NOT NULL
"""


def track_file(db: Database, summary: StationSummary, span: TimeSpan) -> tuple[File, TimeSpan]:
    """The file, and the span that it covers. A span between two dates is taken as it is."""
    file = FILES[NAME]
    if not span.name:
        return file, span

    def first(query: str, time: float) -> float | None:
        (found,) = db.execute(query, (summary.station, time)).fetchone() or (None,)
        return None if found is None else float(found)

    stored = max(first(_LAST_MEAN, span.end) or 0, first(_LAST_FIX, span.end) or 0)
    start = stored - span.length_s if 0 < stored < span.start else span.start
    for each in summary.incidents:
        if each.alert.code == "watch_breach":
            began = min(first(_DRIFT_BEGAN, each.time) or each.time, each.raised or each.opened)
            start = min(start, began - _LEAD_S, first(_LAST_MEAN, began) or began)
    start = max(start, (stored or span.end) - SPANS["1y"]) if start < span.start else start
    span = span if start == span.start else TimeSpan(start, span.end)
    if summary.position_time is None or summary.latitude is None or summary.longitude is None:
        return file, span
    time = format_time(summary.position_time)
    point = f'lat="{summary.latitude:.7f}" lon="{summary.longitude:.7f}"><time>{time}</time>'
    waypoint = f"<wpt {point}<name>{escape(summary.station)} {time[11:16]}Z</name></wpt>\n"
    last = f"<trkpt {point}</trkpt>\n" if summary.position_time > stored else ""
    return replace(file, head=file.head.replace("<trk>", f"{waypoint}<trk>"), tail=last + file.tail), span
