"""The values of the Equipment page."""

from typing import TYPE_CHECKING, Any, NamedTuple

from flsd.model.records.measurements import MeasurementRow
from flsd.storage.archive import Archive
from flsd.web.battery import BatteryOutlook, battery_outlook
from flsd.web.charts import Chart, Plot, time_chart
from flsd.web.history import spread, vector_mean
from flsd.web.units import unit_of

if TYPE_CHECKING:
    from flsd.web.tabs import View


class LastMeasurement(NamedTuple):
    row: MeasurementRow
    place: int
    end: float
    """Of its record."""


def equipment(view: "View") -> dict[str, Any]:
    found, outlook = _last_measurements(view), battery_outlook(view)
    asked = (view.query.get("source") or view.query.get("sensor"), view.query.get("name"))
    chosen = [each for each in found if (each.row.sensor, each.row.name) == asked]
    usual = [
        each for name in ("battery_voltage", "battery_current") for each in found if each.row.name == name
    ]
    charted = dict.fromkeys([*usual[:1], *(chosen or usual[1:2] or found[:1])])
    return {
        "record": view.newest("measurements"),
        "measured": found,
        "battery": outlook,
        "charts": [_chart(view, each, outlook) for each in charted],
    }


def _last_measurements(view: "View") -> list[LastMeasurement]:
    """The last row of each quantity of the span, or of the newest record before it."""
    channels = view.channels("measurements", "sensor", "name")
    archive, station = Archive(view.db), view.live.station
    records = [archive.record(station, start) for start in sorted({each.last for each in channels})]
    found = {
        (row.sensor, row.name): LastMeasurement(row, place, record.end)
        for record in filter(None, records or [view.newest("measurements")])
        for place, row in enumerate(record.measurements)
    }
    return list(found.values())


def _chart(view: "View", last: LastMeasurement, outlook: BatteryOutlook | None) -> Chart:
    row = last.row
    # Shore has no station file, but only a direction has samples and no lowest value.
    compass = row.name.endswith("direction") or (row.count > 0 and row.min is None)
    values = {"mean": vector_mean("mean")} if compass else spread("mean", '"min"', '"max"')
    series = view.series("measurements", values, last.place, name=row.name, sensor=row.sensor)
    title, unit = row.name.replace("_", " ").capitalize(), "°" if compass else unit_of(row.name)
    plot = Plot(title, unit, {"mean": "Mean"}, False, compass, source=view.source(row.sensor))
    limit = None
    if row.name == "battery_voltage" and outlook and outlook.critical_v:
        limit = (
            f"Nearly flat, {outlook.critical_v:g} V" + " (default)" * outlook.assumed,
            outlook.critical_v,
        )
    return time_chart(plot, series, view.span, limit)
