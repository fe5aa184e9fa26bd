import pytest

from flsd.core.errors import BadInputError
from flsd.processing.scanning.geometry import geometry_warnings, sights
from support.scanning import station

SENSORS = """
[sensors.a]
driver = "halo"
location = [0, 0]
window_height_m = 7
[sensors.b]
driver = "halo"
location = [0, 0.02]
[sensors.c]
driver = "halo"
"""


def point(lidars='["a"]', place="azimuth_deg = 0\nrange_m = 1750", heights="[60, 110, 160]", name="hub"):
    return f"{SENSORS}[points.{name}]\nlidars = {lidars}\nheights_m = {heights}\n{place}\n"


def test_elevations_are_those_of_the_papers_table_1():
    config = station(point())
    (sight,) = sights(config, config.points["hub"])
    assert [round(sight.elevation(height), 1) for height in (62, 110, 160)] == [1.8, 3.4, 5.0]
    assert geometry_warnings(config) == []


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (point(heights="[60, 110]"), "only 2 heights"),
        (point(heights="[60, 110, 200]"), "a sees 200 m at an elevation of 6.3 degrees"),
        (point() + "sector_deg = 70", "the sector is 70 degrees"),
        (point() + "sector_deg = 35", "no scan can span"),
        (point('["a", "b"]', "location = [0.05, 0.01]"), "the beams cross at 22.8 degrees"),
        (point('["a", "b"]', "location = [0.002, 0.01]", "[40, 60, 80]"), "the beams cross at 157.5 degrees"),
        (point(place="location = [1, 0]"), "111 km from a"),
    ],
)
def test_poor_geometry_is_warned_of(text, warning):
    (found,) = geometry_warnings(station(text))
    assert found.startswith(f"points.hub: {warning}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (point('["z"]'), 'points.hub.lidars: "z" is not a sensor with the driver halo'),
        (point('["a", "a"]'), "points.hub.lidars: name one sensor or two different ones"),
        (point('["a", "c"]'), "sensors.c.location: missing; points.hub needs"),
        (point(place="azimuth_deg = 3"), "points.hub.range_m: missing"),
        (point() + "location = [0, 1]", "points.hub.azimuth_deg: there is a location already"),
        (point(heights="[60, 60]"), "points.hub.heights_m: 60 is there twice"),
        (point(name="a"), "points.a: a sensor has this name too"),
        (
            SENSORS + '[masts.m]\nsensor = "x"\ncups = [{value = "v", height_m = 9}]',
            'masts.m.sensor: "x" is not',
        ),
        (SENSORS + '[masts.m]\nsensor = "a"\ncups = [{value = "v"}]', "masts.m.cups[1].height_m: missing"),
    ],
)
def test_mistakes_name_their_key(text, message):
    with pytest.raises(BadInputError) as caught:
        station(text)
    assert f"station.toml: {message}" in str(caught.value)
