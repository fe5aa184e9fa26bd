"""The mooring section of a campaign report."""

from collections.abc import Iterator

import numpy as np

from flsd.assessment.dataset import Dataset
from flsd.assessment.exports.columns import known_position
from flsd.assessment.mooring.occupied import occupied_area
from flsd.assessment.mooring.survey import drift_radius, survey_track
from flsd.assessment.pages.availability import time_axis
from flsd.assessment.pages.charts import HALF, ReportChart, axis
from flsd.assessment.pages.document import Figures, ReportColumn, ReportTable, Section
from flsd.assessment.pages.setup import RECORDS
from flsd.assessment.statistics.basics import Floats, turn
from flsd.core.geodesy import metres_per_degree

_TITLE = "Mooring track"


def track_section(dataset: Dataset) -> Section:
    latitude, longitude, centre = (
        dataset.first("latitude"),
        dataset.first("longitude"),
        known_position(dataset),
    )
    if latitude is None or longitude is None or centre is None or np.isnan(latitude + longitude).all():
        return Section(_TITLE, [])
    scales = metres_per_degree(centre[0])
    north, east = (latitude - centre[0]) * scales[0], turn(longitude - centre[1]) * scales[1]
    distance, radius = np.hypot(north, east), dataset.site.watch_radius_m
    origin = "the nominal position" if dataset.site.position else "the middle of the track"
    reach = max(float(np.nanmax(distance)), radius or 0, 1.0)
    plan = ReportChart.square(axis("East (m)", (-reach, reach)), axis("North (m)", (-reach, reach))).cloud(
        east, north
    )
    history = ReportChart(
        time_axis(float(dataset.start[0]), dataset.end, most=6),
        axis("Distance (m)", (0, 1.05 * reach)),
        HALF,
        HALF - 14,
    )
    history.cloud(dataset.start.astype(float), distance)
    if radius:
        angles = np.linspace(0, 2 * np.pi, 121)
        plan.line(radius * np.sin(angles), radius * np.cos(angles), "lost dashed", "Watch circle")
        history.fit(0, radius, "lost dashed", "Watch circle")
    plan.line([0], [0], "accent", dots=True)
    columns = (
        *(
            RECORDS,
            ReportColumn("mean_m", "Mean distance (m)", 1),
            ReportColumn("p95_m", "95 % within (m)", 1),
        ),
        *(
            ReportColumn("greatest_m", "Greatest (m)", 1),
            ReportColumn("outside", "Outside the watch circle", 0),
        ),
    )
    known = distance[np.isfinite(distance)]
    outside = int((known > radius).sum()) if radius else None
    row = (len(known), float(known.mean()), float(np.percentile(known, 95)), float(known.max()), outside)
    figures = [(f"Each record's mean position, from {origin}.", plan), (f"Distance from {origin}.", history)]
    excursions = ReportTable("track", "Excursions", columns, [row])
    return Section(_TITLE, [Figures(figures, across=2), excursions, *_area(dataset, latitude, longitude)])


def _area(dataset: Dataset, latitude: Floats, longitude: Floats) -> Iterator[ReportTable]:
    if (maintenance := dataset.first("maintenance")) is not None:
        latitude = np.where(maintenance > 0, np.nan, latitude)
    if np.isnan(latitude + longitude).all():
        return
    survey = survey_track(dataset.start.astype(float), latitude, longitude, dataset.site.position)
    if not (drift := drift_radius(survey, dataset.site.swing_m)):
        return
    columns = (
        ReportColumn("radius_m", "Drifting radius (m)", 1),
        ReportColumn("basis", "From"),
        ReportColumn("area_m2", "Area (m²)", 0),
    )
    note = (
        "The circle of a single-point mooring (NEDO 7.1.2), without maintenance. Excursions are of each "
        "record's mean position, so the hull went somewhat farther."
    )
    note += "".join(f" {each[0].upper()}{each[1:]}." for each in survey.warnings)
    yield ReportTable("area", "Occupied area", columns, [(*drift, occupied_area(drift[0]).total_m2)], note)
