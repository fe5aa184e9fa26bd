"""Site files as GIS programs and people save them, and what `flsd check` says of them."""

import json

import pytest

from flsd.core.errors import BadInputError
from flsd.incidents.drift import site_file
from flsd.incidents.drift.site_file import read_site
from flsd.model.records.position import PositionRow
from support.builders import plausible_record
from support.clock import NOON
from support.command import flsd
from support.notifying_shore import notifying_shore
from support.pages import shore_file
from support.sites import FARM, FIX, at, collection, feature, write_site

TOWER = feature("Tårn 1", "Point", at(1000))
PLAIN = json.dumps(collection(TOWER), ensure_ascii=False, indent=1)


def crs(name):
    return {"type": "name", "properties": {"name": name}}


def read(folder, content):
    (folder / "site.json").write_bytes(
        content if isinstance(content, bytes) else json.dumps(content).encode()
    )
    return read_site(folder / "site.json")[0]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.replace("\n", "\r\n").encode(each) for each in ("utf-8-sig", "utf-16", "cp1252")),
        collection(TOWER, name="layer", crs=crs("urn:ogc:def:crs:OGC:1.3:CRS84")),
        collection(TOWER, crs=crs("urn:ogc:def:crs:EPSG::4258")),
        collection(TOWER, crs={"type": "EPSG", "properties": {"code": 4326}}),
        collection(
            TOWER, {"type": "Feature", "properties": None, "geometry": None}, feature("", "Point", [])
        ),
        TOWER,
        [TOWER],
        b"\x1e" + json.dumps(TOWER).encode() + b'\n\x1e{"type": "Feature", "geometry": null}\n',
        feature("Tårn 1", "MultiPoint", [[*at(1000), 0.0, None]]),
        feature("Tårn 1", "point", [str(each) for each in at(1000)]),
        feature(" Tårn\n1", "Point", [at(1000)[0] + 360, at(1000)[1]]),
        {**TOWER, "properties": {"fid": 7, "Name": None, "TYPE": "Tårn", "ID": 1, "depth": float("nan")}},
        {**TOWER, "geometry": {"type": "GeometryCollection", "geometries": [TOWER["geometry"]]}},
    ],
    ids=lambda _: "",
)
def test_every_way_of_saving_it_reads_alike(tmp_path, content):
    site = read(tmp_path, content)
    assert site.names == ["Tårn 1"]
    assert site.around(FIX, 5000).towards(0).tolist() == [pytest.approx(1000, abs=0.01)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (collection(TOWER, crs=crs("urn:ogc:def:crs:EPSG::25831")), "25831', not degrees.*ogr2ogr"),
        (collection(TOWER, crs=crs("EPSG:4230")), "4230', not degrees"),
        (collection(TOWER, feature("A2", "Point", [431250.0, 5812040.0])), r"feature 2 \(A2\).*projected"),
        (feature("A2", "Point", list(FIX)), "axes swapped"),
        *((feature("A2", "Point", each), "expected") for each in ([1], [1, None], ["4,5", "52,1"], "4 52")),
        (feature("A2", "LineString", [4, 52]), "expected positions"),
        (feature("A2", "Polygon", [[4, 52], [5, 52]]), "expected positions"),
        (feature("A2", "CircularString", [[4, 52]]), "not a GeoJSON geometry"),
        (feature("A2", "LineString", [[0, -80], [0, 80]] * 200), "more than 500,000 points"),
        ({"features": [], "spatialReference": {"wkid": 4326}}, "not GeoJSON"),
        (b"<?xml version='1.0'?><kml/>", "not GeoJSON; convert"),
        (PLAIN[:-3].encode(), "line .*cut short"),
        (b"[" * 100_000, "nested too deeply"),
        (b"", "holds no point"),
    ],
    ids=lambda _: "",
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(tmp_path, content, words):
    with pytest.raises(BadInputError, match=f"site.json: .*{words}"):
        read(tmp_path, content)


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "site.json").open("wb") as file:
        file.truncate(site_file.MOST_BYTES + 1)
    with pytest.raises(BadInputError, match="larger than 32 MiB, so clip it"):
        read_site(tmp_path / "site.json")


def test_check_says_what_it_found(tmp_path):
    write_site(tmp_path, *FARM, {"type": "Feature", "geometry": None})
    path = shore_file(tmp_path, 'site_file = "site.geojson"')
    output = flsd("check", "--no-probe", path).output
    assert "site.geojson: a site file: 2 points, 2 lines, 1 area; 11 positions" in output
    assert "from 40°31" in output and "turbine A1, turbine B1, export cable" in output
    assert "no geometry are left out: 1" in output
    (tmp_path / "site.geojson").unlink()
    assert "site.geojson: cannot be read" in flsd("check", "--no-probe", path, status=2).output


async def test_check_notices_swapped_axes_that_are_both_in_range(tmp_path):
    write_site(tmp_path, feature("A1", "Point", [54.01, 6.6]))
    record = plausible_record(NOON - 600, position=PositionRow(latitude=54.0, longitude=6.6))
    async with notifying_shore(tmp_path, 'site_file = "site.geojson"') as shore:
        await shore.store(record, station="buoy-2")
    output = flsd("check", "--no-probe", tmp_path / "shore.toml").output
    assert "warn  stations.buoy-2: site.geojson: nothing" in output and "axes are swapped" in output
