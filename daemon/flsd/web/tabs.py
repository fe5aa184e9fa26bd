"""Gathers the template values for each of a station's pages. These functions run off the event loop."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from sqlite_utils import Database

from flsd.incidents.drift.forecast import DriftForecast
from flsd.incidents.meaning import DRIFT_CODES
from flsd.model.part_states import ARRIVAL_S
from flsd.model.records.merged import MERGED
from flsd.model.records.quality import GOOD, NOT_RECEIVED, NOT_RECORDED, value_quality
from flsd.model.records.record import Record
from flsd.model.records.waves import SPECTRUM_EDGES_HZ
from flsd.model.records.wind import WindRow
from flsd.storage.wind_quality import WindSpell, good_speed, unless_doubtful, wind_spells
from flsd.web import history
from flsd.web.charts import Chart, Plot, time_chart, xy_chart
from flsd.web.downloads import FILES
from flsd.web.history import BucketedSeries, spread, vector_mean
from flsd.web.plan import draw_plan
from flsd.web.shown_wind import ShownWind, shown_wind
from flsd.web.site import LiveStation, PageSource
from flsd.web.spans import TimeSpan
from flsd.web.spell_table import spell_totals
from flsd.web.summary import StationSummary

LOG_LINES = 200
UNITS = {
    "voltage": "V",
    "current": "A",
    "power": "W",
    "temperature": "°C",
    "pressure": "hPa",
    "humidity": "%",
    "soc": "%",
    "speed": "m/s",
    "direction": "°",
}
"""By the last word of a measurement's name."""

_WAVE_GAP_S = 3700
_IS_DRIFT = f"code IN {DRIFT_CODES} AND latitude IS NOT NULL AND longitude IS NOT NULL"
_WIND = {
    **spread("speed"),
    "direction": vector_mean(unless_doubtful("direction")),
    "ti_pct": f"100 * avg({unless_doubtful('ti')})",
}
_SPEED = Plot("Wind speed", "m/s", {"speed": "Mean"})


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

    def newest(self, table: str, where: str = "1") -> Record | None:
        """The newest record that starts before the span ends: one at midnight belongs to the next day."""
        return history.newest(self.db, table, self.live.station, self.span.end - 1e-3, where)

    def spells(self, shown: ShownWind) -> list[WindSpell]:
        """Where in the span the chosen wind is doubtful or missing, and why."""
        absent = NOT_RECEIVED if self.site.ashore else NOT_RECORDED
        end = min(self.span.end, self.now)
        found = wind_spells(self.db.conn, self.live.station, shown.channel, self.span.start, end, absent)
        due = self.now - self.glance.interval_s - ARRIVAL_S
        return [each for each in found if each.quality != absent or each.start <= due]

    def forecast(self) -> DriftForecast | None:
        found = (self.site.forecaster.forecast(each, self.now) for each in self.glance.incidents)
        return next(filter(None, found), None)


def unit_of(name: str) -> str:
    return UNITS.get(name.rpartition("_")[2], "")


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
    plot = Plot("Distance from the anchor", "m", {"distance": "Greatest"})
    fixes = [(each.time, each.distance_m) for each in drift if each.distance_m is not None]
    charts = (
        [time_chart(plot, distances, span, limit, fixes)]
        if fixes or any(distances.column("distance"))
        else []
    )
    if found := wind_series(view, spread("speed")):
        chosen, speeds = found
        plot = Plot(f"Wind speed at {chosen.height_m:g} m", "m/s", _SPEED.labels)
        charts.insert(0, time_chart(plot, speeds, span))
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
    }


def wind_series(view: View, values: dict[str, str] = _WIND) -> tuple[WindRow, BucketedSeries] | None:
    shown = shown_wind(view.db.conn, view.live.station, view.newest("wind"), view.query)
    return (shown.chosen, _wind_series(view, shown, values)) if shown else None


def _wind_series(view: View, shown: ShownWind, values: dict[str, str]) -> BucketedSeries:
    row = shown.chosen
    return view.series(
        shown.table, values, shown.place, where=good_speed(), height_m=row.height_m, sensor=row.sensor
    )


def wind(view: View) -> dict[str, Any]:
    record = view.newest("wind")
    if (shown := shown_wind(view.db.conn, view.live.station, record, view.query)) is None:
        return {"record": None}
    rows, chosen, series = shown.rows, shown.chosen, _wind_series(view, shown, _WIND)
    station, interval_s = view.live.station, view.glance.interval_s
    mean = history.mean_profile(view.db, station, view.span, interval_s, chosen.sensor, shown.table)
    own = sorted((row for row in rows if row.sensor == chosen.sensor), key=lambda row: row.height_m)
    label = "Mean of the span" + (f", from one record in {mean.every}" if mean.every > 1 else "")
    lines = {
        "Newest record": [
            (row.speed, row.height_m)
            for row in own
            if row.speed is not None and value_quality(row.flags) == GOOD
        ],
        label: [(speed, height_m) for height_m, speed in mean.speeds],
    }
    at = f"at {chosen.height_m:g} m"
    plots = (
        Plot(f"Speed {at}", "m/s", _SPEED.labels),
        Plot(f"Direction {at}", "from", {"direction": "Vector mean"}, compass=True),
        Plot(f"Turbulence intensity {at}", "%", {"ti_pct": "Mean"}),
    )
    return {
        "record": record,
        "rows": sorted(rows, key=lambda row: (row.sensor != MERGED, row.sensor, -row.height_m)),
        "givers": shown.givers,
        "spell_totals": spell_totals(view.spells(shown)),
        "chosen": chosen,
        "profile": xy_chart("Profile", "height in m against m/s", dict(lines), dots=True),
        "charts": [time_chart(plot, series, view.span) for plot in plots],
    }


def waves(view: View) -> dict[str, Any]:
    tilts = view.series("motion", {"tilt_rms": "avg(tilt_rms)", "tilt_max": "max(tilt_max)"})
    plot = Plot("Tilt", "degrees", {"tilt_rms": "Root mean square", "tilt_max": "Greatest"})
    charts = [time_chart(plot, tilts, view.span)]
    if (record := view.newest("waves")) is None:
        return {"record": None, "charts": charts}
    row = next((row for row in record.waves if row.hm0 is not None), record.waves[0])
    values = {"hm0": "avg(hm0)", "hmax": "max(hmax)", "tp": "avg(tp)", "tm02": "avg(tm02)"}
    series = view.series("waves", {**values, "direction": vector_mean("direction")}, sensor=row.sensor)
    plots = (
        Plot("Wave height", "m", {"hm0": "Significant, Hm0", "hmax": "Highest"}, gap_s=_WAVE_GAP_S),
        Plot("Wave period", "s", {"tp": "Peak, Tp", "tm02": "Mean, Tm02"}, gap_s=_WAVE_GAP_S),
        Plot("Wave direction", "from", {"direction": "Vector mean"}, compass=True),
    )
    charts[:0] = [time_chart(plot, series, view.span) for plot in plots]
    bands = zip(pairwise(SPECTRUM_EDGES_HZ), row.spectrum, strict=False)
    if spectrum := [(edge, density) for edges, density in bands if density is not None for edge in edges]:
        charts.append(xy_chart("Newest spectrum", "m²/Hz against Hz", {"Density": spectrum}))
    return {"record": record, "charts": charts}


def equipment(view: View) -> dict[str, Any]:
    record = view.newest("measurements")
    rows = record.measurements if record else ()
    asked = (view.query.get("sensor"), view.query.get("name"))
    chosen = [row for row in rows if (row.sensor, row.name) == asked]
    usual = [row for name in ("battery_voltage", "battery_current") for row in rows if row.name == name]
    charts: list[Chart] = []
    for row in dict.fromkeys([*usual[:1], *(chosen or usual[1:2] or rows[:1])]):
        # Shore has no station file, but only a direction has samples and no lowest value.
        compass = row.name.endswith("direction") or (row.count > 0 and row.min is None)
        values = {"mean": vector_mean("mean")} if compass else spread("mean", '"min"', '"max"')
        series = view.series("measurements", values, rows.index(row), name=row.name, sensor=row.sensor)
        title, unit = row.name.replace("_", " ").capitalize(), f"{unit_of(row.name)} ({row.sensor})"
        plot = Plot(title, unit, {"mean": "Mean"}, from_zero=False, compass=compass)
        charts.append(time_chart(plot, series, view.span))
    return {"record": record, "charts": charts}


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
    "waves": Tab("Waves", waves),
    "equipment": Tab("Equipment", equipment),
    "availability": Tab("Availability", availability, spanned=False),
    "log": Tab("Log", log),
    "download": Tab("Download", lambda view: {"files": FILES}),
}
