"""The forecast for a buoy that is outside its watch circle."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from flsd.core.errors import BadInputError
from flsd.core.geodesy import travel
from flsd.incidents.drift.path import HORIZON_S, approaches
from flsd.incidents.drift.site_file import read_site
from flsd.incidents.drift.site_map import SiteMap
from flsd.incidents.drift.uncertainty import USUAL_TIDE, radius_m
from flsd.incidents.store import Incident
from flsd.model.records.columns import column

if TYPE_CHECKING:
    from flsd.config.shore import ShoreConfig

log = logging.getLogger(__name__)

_HOURS = (1, 3, 6, 12)
_MOST_CIRCLES = 3
_FASTEST = 10.0
"""In m/s. No drift or tow is faster, so such a speed comes from bad fixes."""


@dataclass(frozen=True, slots=True)
class ForecastCircle:
    """Where the buoy should be at one time."""

    hours: int = column("Time after the fix", required=True)
    time: float = column("When", required=True, time=True)
    latitude: float = column("Dead-reckoned position, degrees north", required=True, digits=6)
    longitude: float = column("Dead-reckoned position, degrees east", required=True, digits=6)
    radius_m: float = column("Meant to hold the buoy 19 times in 20", required=True, digits=0)


@dataclass(frozen=True, slots=True)
class Hazard:
    """A feature of the site that the buoy is in, heading for, able to reach, or nearest to."""

    feature: int = column("Its place among the file's features that have a geometry, from 0", required=True)
    name: str = column("Its name in the site file", required=True)
    inside: bool = column("Whether the fix is inside it", required=True)
    distance_m: float = column("Its distance from the fix", required=True, digits=0)
    bearing: float | None = column("Its direction from the fix", digits=0, angle=True)
    expected: float | None = column("When the dead-reckoned track meets it", time=True)
    earliest: float | None = column("When the circle first touches it", time=True)


@dataclass(frozen=True, slots=True)
class DriftForecast:
    """What follows from the latest fix of a breach."""

    fix_time: float = column(
        "When the buoy was at the position that this starts from", required=True, time=True
    )
    until: float | None = column("How far it looks; null if nothing can be forecast", time=True)
    problem: str = column("Why nothing can be forecast", default="")
    site_problem: str = column("Why the site file is of no use", default="")
    has_site: bool = column("Whether a site file was searched", default=False)
    circles: tuple[ForecastCircle, ...] = column("Positions that are still ahead", default=())
    hazards: tuple[Hazard, ...] = column("What lies in its path", default=())


@dataclass(frozen=True, slots=True)
class Surroundings:
    """What the shore file says of the waters around one station."""

    site: SiteMap | None = None
    unreadable: bool = False
    tidal_speed: float | None = None


@dataclass(frozen=True)
class Forecaster:
    """Forecasts for a fleet. A station that it does not know gets circles and no hazards."""

    stations: Mapping[str, Surroundings] = field(default_factory=dict)

    def site(self, station: str) -> SiteMap | None:
        return self.stations.get(station, Surroundings()).site

    def forecast(self, incident: Incident, now: float) -> DriftForecast | None:
        """None unless the incident is an active breach with a position."""
        alert, time = incident.alert, incident.time
        if alert.code != "watch_breach" or alert.state == "cleared":
            return None
        if alert.latitude is None or alert.longitude is None or not abs(alert.latitude) <= 90:
            return None
        around = self.stations.get(incident.station, Surroundings())
        origin, motion, problem = (alert.latitude, alert.longitude), None, ""
        if alert.speed is None or alert.course is None:
            problem = "speed and course are not known"
        elif not 0 <= alert.speed <= _FASTEST:
            problem = "the speed is not that of a drift"
        elif now >= time + HORIZON_S:
            problem = f"the position is over {HORIZON_S / 3600:g} h old"
        else:
            motion = (alert.speed, alert.course)
        speed, course = motion or (0.0, 0.0)
        tide = max(USUAL_TIDE, speed) if around.tidal_speed is None else around.tidal_speed
        hours = [each for each in _HOURS if motion and time + 3600 * each > now][:_MOST_CIRCLES]
        circles = tuple(
            ForecastCircle(each, time + 3600 * each, *travel(origin, course, speed * 3600 * each), radius)
            for each, radius in zip(hours, radius_m(3600.0 * np.array(hours), tide).tolist(), strict=True)
        )
        site_problem = "the site file cannot be read" if around.unreadable else ""
        hazards: tuple[Hazard, ...] = ()
        if site := around.site:
            hazards = tuple(
                Hazard(
                    each.feature,
                    site.names[each.feature],
                    each.inside,
                    each.distance_m,
                    None if each.inside else each.bearing,
                    None if each.expected_s is None else time + each.expected_s,
                    None if each.earliest_s is None else time + each.earliest_s,
                )
                for each in approaches(site, origin, motion, tide)
            )
            site_problem = "" if hazards else site.mismatch(origin)
        until = time + HORIZON_S if motion else None
        return DriftForecast(time, until, problem, site_problem, site is not None, circles, hazards)


def site_files(config: "ShoreConfig") -> dict[str, Path]:
    """The site file of each station that has one."""
    paths = {name: each.site_file or config.shore.site_file for name, each in config.stations.items()}
    return {name: path for name, path in paths.items() if path}


def load_forecaster(config: "ShoreConfig") -> Forecaster:
    """Read the site files. A bad one is logged and left out, because it must not stop drift alerts."""

    @cache
    def read(path: Path) -> SiteMap | None:
        try:
            return read_site(path)[0]
        except BadInputError as error:
            log.error("%s; drift forecasts will not say what lies in a buoy's path", error)
            return None

    paths, stations = site_files(config), {}
    for name, each in config.stations.items():
        site = read(paths[name]) if name in paths else None
        tide = config.shore.tidal_speed if each.tidal_speed is None else each.tidal_speed
        stations[name] = Surroundings(site, name in paths and site is None, tide)
    return Forecaster(stations)
