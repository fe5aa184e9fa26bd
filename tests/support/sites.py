"""GeoJSON for a site around a fix, laid out with geographiclib."""

import json

from geographiclib.geodesic import Geodesic

FIX = (40.9741, -124.5901)
"""Where `builders.alert` puts the buoy, which drifts due north at one knot."""


def at(north_m, east_m=0.0, origin=FIX):
    """A GeoJSON position: so far north of `origin`, and then so far east."""
    line = Geodesic.WGS84.Direct(*origin, 0, north_m)
    line = Geodesic.WGS84.Direct(line["lat2"], line["lon2"], 90, east_m)
    return [line["lon2"], line["lat2"]]


def feature(name, kind, coordinates):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}


def box(south, west, north, east):
    return [at(south, west), at(south, east), at(north, east), at(north, west), at(south, west)]


def collection(*features, **members):
    return {"type": "FeatureCollection", **members, "features": list(features)}


def write_site(folder, *features, name="site.geojson"):
    (folder / name).write_text(json.dumps(collection(*features)))
    return folder / name


FARM = (
    feature("turbine A1", "Point", at(1852, 100)),
    feature("turbine B1", "Point", at(1852, 1500)),
    feature("export cable", "LineString", [at(3704, -3000), at(3704, 3000)]),
    feature("lease area", "Polygon", [box(-2000, -4000, 5000, 4000)]),
    feature("coast", "LineString", [at(-50_000, 60_000), at(50_000, 60_000)]),
)
