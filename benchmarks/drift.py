"""The drift forecast's radius against a real drift, and its speed with a long coastline.

FLSD_FIELD_DATA names the folder of real captures.
"""

import csv
import json
import math
import os
import statistics
import tempfile
import time
from pathlib import Path

from flsd.core.geodesy import Point, bearing, distance_m, offset_m
from flsd.core.times import parse_time
from flsd.incidents.drift.forecast import Forecaster, Surroundings
from flsd.incidents.drift.site_file import read_site
from flsd.incidents.store import Incident
from flsd.model.alerts import Alert

STEP_S = 3 * 3600
FIRST_FIX_ADRIFT = "2021-10-27 15:00:00"


def breach(moment: float, position: Point, speed: float, course: float) -> Incident:
    alert = Alert(moment, "watch_breach", "update", "critical", *position, speed=speed, course=course)
    return Incident(1, "buoy", alert, moment)


def misses(folder: Path, tidal_speed: float | None) -> dict[int, list[tuple[float, float]]]:
    """For each lead time in hours, pairs of the forecast's error and its radius."""
    with (folder / "more/tracks/buoy_historic_bacia_santos.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["Datetime"] >= FIRST_FIX_ADRIFT]
    fixes = {parse_time(row["Datetime"]): (float(row["lat"]), float(row["lon"])) for row in rows}
    forecaster = Forecaster({"buoy": Surroundings(tidal_speed=tidal_speed)})
    found: dict[int, list[tuple[float, float]]] = {}
    for moment, position in fixes.items():
        if before := fixes.get(moment - STEP_S):
            run = offset_m(before, position)
            incident = breach(moment, position, math.hypot(*run) / STEP_S, bearing(*run))
            forecast = forecaster.forecast(incident, moment + 3600)
            for circle in forecast.circles if forecast else ():
                if actual := fixes.get(circle.time):
                    error_m = distance_m(actual, (circle.latitude, circle.longitude))
                    found.setdefault(circle.hours, []).append((error_m, circle.radius_m))
    return dict(sorted(found.items()))


def coastline() -> None:
    points = [[4.1 + 0.02 * math.sin(n / 700), 52 + n / 1e5] for n in range(100_000)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "coast.geojson")
        path.write_text(json.dumps({"type": "LineString", "coordinates": points}))
        marks = [time.process_time()]
        json.loads(path.read_text())
        marks.append(time.process_time())
        forecaster = Forecaster({"buoy": Surroundings(read_site(path)[0])})
    for _ in range(2):
        marks.append(time.process_time())
        forecaster.forecast(breach(0.0, (52.5, 4.0), 0.5, 60.0), 0.0)
    marks.append(time.process_time())
    for number, what in enumerate(("json.loads alone", "reading", "a forecast", "the same again")):
        print(f"100,000 points, {what}: {1000 * (marks[number + 1] - marks[number]):.1f} ms of CPU")


def main() -> None:
    coastline()
    if not (folder := os.environ.get("FLSD_FIELD_DATA")):
        print("the real drift is left out: set FLSD_FIELD_DATA")
        return
    for tidal_speed in (None, 0.0):
        for hours, pairs in misses(Path(folder), tidal_speed).items():
            errors, radii = zip(*pairs, strict=True)
            held = sum(error <= radius for error, radius in pairs)
            print(
                f"tidal_speed {tidal_speed}, {hours} h: {held} of {len(pairs)} inside "
                f"{statistics.median(radii):.0f} m; error median {statistics.median(errors):.0f} m, "
                f"largest {max(errors):.0f} m"
            )


if __name__ == "__main__":
    main()
