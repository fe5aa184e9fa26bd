"""Current profiles from bytes to records, and on to digests, exports and verification's conditions."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import flsd
from flsd.assessment.conditions import site_conditions
from flsd.assessment.exports.formats import WRITERS
from flsd.assessment.reading.options import ReadOptions
from flsd.assessment.reading.store import store_dataset
from flsd.commissioning.diagnosis import diagnose
from flsd.commissioning.probe_capture import ProbeCapture
from flsd.model.comparison import Query
from flsd.model.records.codec import from_json, to_json
from flsd.model.records.record import Record, with_off_station_flags
from flsd.storage.archive import Archive
from flsd.storage.database import STATION_DATABASE, open_database
from flsd.storage.digests import DIGESTS, digests
from flsd_drivers.sources.chunk import Chunk
from support.clock import NOON
from support.health import HealthHarness, station
from support.needs import field_data
from support.profilers import pd0, pnor

KNOWN = "true_heading = true\nwater_depth_m = 40"


def sensor(keys=KNOWN, driver="nortek"):
    return f'[sensors.adcp]\ndriver = "{driver}"\n{keys}\n'


def record_of(frames, keys=KNOWN, driver="nortek"):
    harness = HealthHarness(station(sensor(keys, driver)))
    for frame in frames:
        harness.hear(frame, "adcp")
        harness.now += 20
    harness.run(700, 50)
    return harness.records[0]


def test_the_mean_is_of_vectors_and_flows_towards():
    (row,) = record_of(
        [pnor(0, [(0.4, 0.3)]), pnor(20, [(-0.4, 0.3)]), pnor(40, [(-32.77, -32.77)])]
    ).currents
    assert (row.speed, row.direction, row.count, row.availability_pct, row.flags) == (0.3, 0, 2, 66.7, ())
    assert (row.range_m, row.depth_m) == (2.5, 3.49)


@pytest.mark.parametrize(
    ("keys", "bias", "direction", "magnetic"),
    [
        ("", 0, 90, True),
        ("true_heading = true", 0, 90, False),
        ("declination_deg = -12", 0, 78, False),
        ("", -1200, 90, False),
        ("declination_deg = -12", -1200, 90, False),
    ],
)
def test_declination_is_added_once_or_its_lack_is_flagged(keys, bias, direction, magnetic):
    (row,) = record_of([pd0(0, (500, 0, 0, 0), bias=bias)], keys, "pd0").currents
    assert (row.direction, "magnetic" in row.flags) == (direction, magnetic)
    assert "boundary_unknown" in row.flags


@pytest.mark.parametrize(
    ("status", "dbar", "depths"),
    [("28480000", 10.07, [7.5, 5.5, 3.5]), ("2A480000", 30.21, [32.5, 34.5, 36.5])],
)
def test_cells_that_hear_the_surface_or_the_seabed_have_no_row(status, dbar, depths):
    rows = record_of([pnor(0, [(0.1, 0.2)] * 8, status=status, dbar=dbar)]).currents
    assert [row.depth_m for row in rows] == depths


def test_withheld_profiles_leave_an_empty_row_that_says_so():
    (row,) = record_of([pnor(frame=2)]).currents
    assert (row.speed, row.count) == (None, 0) and "withheld" in row.flags


def test_a_hung_profiler_is_left_out():
    flows = [0.1, 0.2, 0.15, 0.25, 0.3, *[0.35] * 25]
    record = record_of([pnor(20 * i, [(east, 0.1)] * 3) for i, east in enumerate(flows)])
    assert "frozen" in record.flags
    assert {(row.count, "frozen" in row.flags) for row in record.currents} == {(8, True)}


def test_they_travel_in_a_message_and_count_in_the_digest():
    record = record_of([pnor()])
    assert from_json(Record, json.loads(json.dumps(to_json(record)))) == record
    assert "adrift" in with_off_station_flags(record, "adrift").currents[0].flags
    found = []
    for each in (record, record, replace(record, currents=(replace(record.currents[0], east=0.301),))):
        archive = Archive(open_database(None, DIGESTS))
        archive.put_record("b", each)
        assert archive.record("b", NOON) == each
        found.append(digests(archive.db, "b", Query(0, "records", NOON, NOON + 600, 600)))
        archive.db.close()
    assert found[0] == found[1] != found[2]


@pytest.mark.slow
def test_they_reach_load_the_conditions_and_every_export(tmp_path):
    import netCDF4

    path = tmp_path / "station.toml"
    path.write_text(f'[station]\nid = "b"\n[mooring]\nanchor = [54, 2]\nradius_m = 200\n{sensor()}')
    record = record_of([pnor(0, [(0.3, -0.4), (0.1, 0)], dbar=1.007)])
    magnetic = tuple(replace(row, flags=("magnetic",)) for row in record.currents)
    archive = Archive(open_database(tmp_path / "data" / STATION_DATABASE))
    archive.put_record("b", record)
    archive.put_record("b", replace(record, start=NOON + 600, currents=magnetic))
    archive.put_record("b", with_off_station_flags(replace(record, start=NOON + 1200), "adrift"))
    archive.db.close()
    assert flsd.load(path, "currents")["speed"].tolist() == [0.5, 0.1] * 3
    dataset = store_dataset(path, ReadOptions())
    assert site_conditions(dataset)["current_speed"][0] == 0.5
    files = {name: write(tmp_path, dataset)[0] for name, write in WRITERS.items()}
    wide = pd.read_csv(files["brightwind"]).fillna(-1)
    assert wide["cell_current_speed_-5.5m"].tolist() == [0.1, 0.1, -1]
    assert wide["current_direction"].tolist() == [143.1, -1, -1]
    assert "water_direction__avg__-003.5__adcp__null__deg__towards" in files["iea43"].read_text()
    assert '"column_name": "cell_current_speed_-3.5m"' in files["wra"].read_text()
    with netCDF4.Dataset(files["netcdf"]) as file:
        assert file["depth"][:].tolist() == [3.5, 5.5] and "height" not in file.dimensions
        assert file["cell_current_direction"].standard_name == "sea_water_velocity_to_direction"
        assert file["cell_current_speed"][0].tolist() == [0.5, 0.1]


@pytest.mark.slow
def test_a_real_capture_replays_without_its_cells_above_the_surface(tmp_path):
    (path := tmp_path / "station.toml").write_text(f'[station]\nid = "b"\n{sensor("", "pd0")}')
    table = flsd.replay(path, {"adcp": field_data("more", "pd0", "20140424.adcpt.log")})["currents"]
    first = table.iloc[0]
    assert (first["east"], first["north"], first["depth_m"]) == (-0.192, 0.382, approx(23.37))
    assert table["start"].nunique() == 15 and np.all(table["depth_m"] > 1.5)


@pytest.mark.parametrize(
    ("keys", "data", "verdict", "words"),
    [
        (KNOWN, pnor(), "ok", "0.50 m/s towards 143"),
        (KNOWN, pnor(frame=2), "FAIL", "set beam_angle_deg"),
        ("water_depth_m = 40", pnor(), "warn", "its north is magnetic"),
        ("true_heading = true", pnor(), "warn", "set water_depth_m"),
        (KNOWN, pd0(), "FAIL", 'set driver = "pd0"'),
        (KNOWN, b"", "warn", "may report only every 10 min"),
    ],
)
def test_check_knows_them(keys, data, verdict, words):
    config = station(sensor(keys))
    heard = ProbeCapture(config.sensors["adcp"], seconds=10)
    heard.take(Chunk(data), NOON)
    finding = diagnose("adcp", heard, config)
    assert finding.verdict == verdict and words in str(finding)
