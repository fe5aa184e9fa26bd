"""Gathers the template values for each of a station's pages. These functions run off the event loop."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sqlite_utils import Database

from flsd.incidents.drift.forecast import DriftForecast
from flsd.incidents.meaning import DRIFT_CODES
from flsd.model.part_states import ARRIVAL_S
from flsd.model.records.quality import NOT_RECEIVED, NOT_RECORDED
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.storage.wind_quality import good_speed, unless_doubtful
from flsd.storage.wind_timeline import WindSpell, WindTimeline
from flsd.web import history
from flsd.web.battery import battery_outlook
from flsd.web.channels import StoredChannel, stored_channels
from flsd.web.charts import Plot, time_chart
from flsd.web.download_tab import download
from flsd.web.equipment_tab import equipment
from flsd.web.history import BucketedSeries, spread, vector_mean
from flsd.web.plan import draw_plan
from flsd.web.sea_tabs import currents, waves
from flsd.web.site import LiveStation, PageSource
from flsd.web.spans import TimeSpan
from flsd.web.summary import StationSummary
from flsd.web.wind_tabs import profile, span_wind, speed_chart, wind

LOG_LINES = 200
_IS_DRIFT = f"code IN {DRIFT_CODES} AND latitude IS NOT NULL AND longitude IS NOT NULL"
_WIND = {
    **spread("speed"),
    "direction": vector_mean(unless_doubtful("direction")),
    "ti_pct": f"100 * avg({unless_doubtful('ti')})",
}


@dataclass(frozen=True)
class View:
    """One request for one station's page."""

    db: Database
    live: LiveStation
    glance: StationSummary
    span: TimeSpan
    now: float
    query: Mapping[str, str]
    site: PageSource

    def series(
        self, table: str, values: dict[str, str], place: int | None = None, **only: Any
    ) -> BucketedSeries:
        station, interval_s = self.live.station, self.glance.interval_s
        return history.series(self.db, table, station, self.span, interval_s, values, place, **only)

    def channels(self, table: str, *keys: str, where: str = "1") -> list[StoredChannel]:
        return stored_channels(self.db, table, keys, self.live.station, self.span, where)

    def source(self, *parts: str) -> str:
        """Whose data a chart shows: the station, and then a sensor and any remarks."""
        return ", ".join(filter(None, (self.live.station, *parts)))

    def newest(self, table: str, where: str = "1") -> Record | None:
        """The newest record that starts before the span ends: one at midnight belongs to the next day."""
        return history.newest(self.db, table, self.live.station, self.span.end - 1e-3, where)

    def spells(self, timeline: WindTimeline) -> list[WindSpell]:
        """Where in the span the chosen wind is doubtful or missing, and why."""
        absent = NOT_RECEIVED if self.site.ashore else NOT_RECORDED
        end = min(self.span.end, self.now)
        found = timeline.spells(end, absent)
        due = self.now - self.glance.interval_s - ARRIVAL_S
        return [each for each in found if each.quality != absent or each.start <= due]

    def forecast(self) -> DriftForecast | None:
        found = (self.site.forecaster.forecast(each, self.now) for each in self.glance.incidents)
        return next(filter(None, found), None)


def overview(view: View) -> dict[str, Any]:
    summary, station, span = view.glance, view.live.station, view.span
    points = [
        (time + summary.interval_s / 2, *place) for time, *place in history.track(view.db, station, span)
    ]
    drift = history.alerts(view.db, station, span, LOG_LINES, _IS_DRIFT)
    points += [(each.time, each.latitude or 0.0, each.longitude or 0.0) for each in drift]
    buoy = (
        None
        if summary.latitude is None or summary.longitude is None
        else (summary.latitude, summary.longitude)
    )
    current = (summary.position_time or 0) <= span.end
    breach = next((each.alert for each in summary.incidents if each.alert.code == "watch_breach"), None)
    track = [(point[1], point[2]) for point in sorted(points)]
    course = breach.course if breach and current else None
    distances = view.series("position", {"distance": "max(ifnull(distance_max_m, distance_m))"})
    limit = ("Watch circle", summary.radius_m) if summary.radius_m else None
    plot = Plot("Distance from the anchor", "m", {"distance": "Greatest"}, source=view.source(), digits=0)
    fixes = [(each.time, each.distance_m) for each in drift if each.distance_m is not None]
    charts = (
        [time_chart(plot, distances, span, limit, fixes)]
        if fixes or any(distances.column("distance"))
        else []
    )
    if speeds := speed_chart(view):
        charts.insert(0, speeds)
    site, forecast = view.site.forecaster.site(station), view.forecast()
    drawing = (view.live.with_orders(), track, buoy if current else None)
    alerts = [each.alert for each in summary.incidents if current] + drift
    vessels = next((each.vessels for each in alerts if each.vessels), ())  # none come by satellite
    return {
        "plan": draw_plan(*drawing, course, site, vessels=vessels),
        "forecast_plan": draw_plan(*drawing, None, site, forecast)
        if current and forecast and forecast.circles
        else None,
        "site_problem": site.mismatch(buoy) if site and buoy else "",
        "charts": charts,
        "battery": battery_outlook(view),
    }


def wind_series(view: View, values: dict[str, str] = _WIND) -> tuple[WindRow, BucketedSeries] | None:
    """Any SQL aggregates of the chosen wind's good rows."""
    if (found := span_wind(view)) is None:
        return None
    shown, row = found[1], found[1].chosen
    return row, view.series(
        shown.table, values, shown.place, where=good_speed(), height_m=row.height_m, sensor=row.sensor
    )


def availability(view: View) -> dict[str, Any]:
    return {
        "standing": view.site.board.current(view.db.conn, view.live.station, view.now),
        "board": view.site.board,
    }


def log(view: View) -> dict[str, Any]:
    db, station = view.db, view.live.station
    return {
        "alerts": history.alerts(db, station, view.span, LOG_LINES),
        "events": history.events(db, station, view.span, LOG_LINES),
        "acknowledged": view.site.acknowledged(db, station, view.span, LOG_LINES),
        "most": LOG_LINES,
    }


@dataclass(frozen=True, slots=True)
class Tab:
    """One of a station's pages: its title, and the function that gathers its values."""

    title: str
    gather: Callable[[View], dict[str, Any]]
    spanned: bool = True


TABS = {
    "overview": Tab("Overview", overview),
    "wind": Tab("Wind", wind),
    "profile": Tab("Profile", profile),
    "waves": Tab("Waves", waves),
    "currents": Tab("Currents", currents),
    "equipment": Tab("Equipment", equipment),
    "availability": Tab("Availability", availability, spanned=False),
    "log": Tab("Log", log),
    "download": Tab("Download", download),
}
