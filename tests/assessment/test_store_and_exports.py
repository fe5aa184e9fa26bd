import json

import jsonschema
import netCDF4
import numpy as np
import pandas as pd
import pytest

from flsd.assessment.reading.load import load_dataset
from flsd.model.alerts import Alert, Event
from flsd.model.records.measurements import MeasurementRow
from flsd.model.records.motion import MotionRow
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow
from flsd.storage.archive import Archive
from flsd.storage.database import open_database
from support.assessment import results, saved, weather
from support.command import flsd, read_csv
from support.needs import field_data, peer

MAST = weather(days=2)
START = MAST.index[0].timestamp()
LOST, VISIT, FOG = range(100, 112), range(200, 203), range(20, 30)
MEASURED = {"air_temperature": -2.5, "rain_rate": 1.5, "water_level": -0.75, "visibility": 9999.0}
STATION = '[station]\nid = "buoy-1"\n[mooring]\nanchor = [54.0, -6.5]\nradius_m = 100\n'


def records():
    for i, (speed, std, direction) in enumerate(MAST.to_numpy().tolist()):
        if i in VISIT:
            yield Record(START + 600 * i, flags=("maintenance",))
        elif i not in LOST:
            yield Record(
                START + 600 * i,
                wind=(
                    WindRow("lidar", 58.5, round(0.9 * speed, 3), std, vertical=-0.25, speed_raw=speed),
                    WindRow(
                        "lidar",
                        100,
                        speed,
                        std,
                        direction=direction,
                        flags=("low_availability",) * (i in FOG),
                    ),
                    WindRow("sonic", 100, 5.0),
                ),
                position=PositionRow(54.0001234, -6.5),
                motion=MotionRow(9.5, 3.25, 181.5, heave_std=0.5, yaw_rate_max=7.5, acceleration_rms=0.25),
                waves=(WaveRow(hm0=1.5, tp=8.25),) * (i % 3 == 0),
                measurements=tuple(MeasurementRow("met", *each) for each in MEASURED.items()),
            )


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    archive = Archive(open_database(folder / "data" / "station.db"))
    with archive.db.atomic():
        for record in records():
            archive.put_record("buoy-1", record)
        archive.put_event("buoy-1", Event(START + 600 * 112, "outage", "Not running for <2 hours>"))
        for state, hour in (("raised", 3), ("update", 5), ("cleared", 15)):
            archive.put_alert(
                "buoy-1", Alert(START + 3600 * hour, "link_down", state, "warning", subject="cell")
            )
    archive.db.close()
    (folder / "station.toml").write_text(STATION)
    return folder / "station.toml"


def exported(station, folder, file_format, pattern):
    flsd("export", station, "--format", file_format, "--out", folder)
    return next(folder.glob(pattern))


def test_the_store_is_reported_with_outages_visits_links_and_track(station, tmp_path):
    reliability = results("report", station, "--out", tmp_path)["reliability"]
    overall = reliability["availability"]["overall"]
    assert overall["data_pct"] == pytest.approx({"58.5": 273 / 2.88, "100": 263 / 2.88})
    assert [(each["start"], each["scheduled"], each["causes"]) for each in reliability["outages"]] == [
        ("2024-03-13T16:40:00Z", False, ["station not running"]),
        ("2024-03-14T09:20:00Z", True, ["maintenance"]),
    ]
    assert [each["end"] for each in reliability["visits"]] == ["2024-03-14T09:50:00Z"]
    assert reliability["links"] == [{"link": "cell", "outages": 1, "down_s": 43200, "uptime_pct": 75}]
    assert "Not running for &lt;2 hours&gt;" in (tmp_path / "report.html").read_text()
    assert float(read_csv(tmp_path / "report_track.csv")[0]["greatest_m"]) == pytest.approx(13.735, abs=0.01)


def test_a_stated_period_and_visit_change_the_account(station, tmp_path):
    visit = '[[visits]]\nstart = 2024-03-14T10:00:00+01:00\nend = "2024-03-14 10:00"\nplanned = false\n'
    (tmp_path / "s.toml").write_text(visit)
    found = results("report", station, "--end", "2024-03-16", "--settings", tmp_path / "s.toml")[
        "reliability"
    ]
    assert found["availability"]["overall"]["system_pct"] == pytest.approx(273 / 4.32)
    assert [each["scheduled"] for each in found["outages"]] == [False] * 3
    assert [each["planned"] for each in found["visits"]] == [False]


def test_the_store_is_verified_without_its_flagged_values(station, tmp_path):
    mast = saved(tmp_path / "mast.csv", MAST)
    (height,) = results("verify", station, mast)["heights"]
    assert (height["concurrent"], height["speed"]["above_2"]["slope"]) == (263, 1)
    assert results("verify", station, mast, "--device-sensor", "sonic")["grade"] == "fail"
    assert (
        results("verify", station, mast, "--speed", "100=speed,Spd_100m")["heights"][0]["concurrent"] == 263
    )


@pytest.mark.parametrize(
    ("file_format", "pattern"),
    [
        ("csv", "wind.csv"),
        ("iea43", "flsd__*.csv"),
        ("wra", "*.csv"),
        ("netcdf", "*.nc"),
        ("brightwind", "*.csv"),
    ],
)
def test_each_export_reads_back_to_the_same_values(station, tmp_path, file_format, pattern):
    def content(dataset):
        return {(c.quantity, c.height_m, c.sensor): c.values for c in dataset.channels}

    stored, again = load_dataset(station), load_dataset(exported(station, tmp_path, file_format, pattern))
    assert (list(again.start), again.interval_s, again.warnings) == (list(stored.start), 600, ())
    assert len(content(stored)) == 23
    np.testing.assert_equal(content(again), content(stored))


def test_a_csv_export_survives_a_spreadsheet(station, tmp_path):
    wind = exported(station, tmp_path, "csv", "wind.csv")
    table = pd.read_csv(wind, parse_dates=["start"])
    table.to_csv(wind, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", index=False, encoding="utf-16")
    ours, theirs = results("report", tmp_path), results("report", station)
    assert (ours["heights"], ours["reliability"]) == (theirs["heights"], theirs["reliability"])


def test_the_wra_model_validates_and_names_every_column(station, tmp_path):
    model = json.loads(exported(station, tmp_path, "wra", "*.json").read_text())
    jsonschema.validate(
        model, json.loads(field_data("iea43", "iea43_wra_data_model.schema.json").read_bytes())
    )
    points = model["measurement_location"][0]["measurement_point"]
    named = [
        c["column_name"] for point in points for c in point["logger_measurement_config"][0]["column_name"]
    ]
    assert sorted(["Timestamp", *named]) == sorted(read_csv(tmp_path / "buoy-1_wide.csv")[0])


def test_brightwind_loads_the_wide_table(station, tmp_path):
    path = exported(station, tmp_path, "brightwind", "*.csv")
    table = peer("brightwind").load_csv(str(path))
    assert table.loc["2024-03-13 00:10", "speed_100m__lidar"] == MAST.Spd_100m.iloc[1]
    assert table["speed_100m__lidar"].count() == 263


def test_the_floating_lidar_file_has_its_name_header_and_columns(station, tmp_path):
    path = exported(station, tmp_path, "iea43", "*.csv")
    assert path.name == "flsd__buoy-1__buoy-1__2024-03-13T00_00_00__2024-03-14T23_50_00.csv"
    header, end = json.JSONDecoder().raw_decode(path.read_text())
    assert (header["latitude_ddeg"], header["measurement_station_type"]) == (54, "floating_lidar")
    names, first = path.read_text()[end:].split()[:2]
    assert names.startswith("timestamp,wind_speed__avg__058.5__null__lidar__m/s,wind_speed__sd__058.5__")
    assert first.startswith("2024-03-13T00:00:00,")


def test_the_netcdf_file_follows_cf(station, tmp_path):
    with netCDF4.Dataset(exported(station, tmp_path, "netcdf", "*.nc")) as file:
        assert netCDF4.num2date(file["time"][1], file["time"].units).isoformat() == "2024-03-13T00:10:00"
        speed = file["speed__lidar"]
        assert (speed.standard_name, speed.units, speed.dimensions) == (
            "wind_speed",
            "m s-1",
            ("time", "height"),
        )
        assert (list(file["height"][:]), speed[:].count()) == ([58.5, 100], 273 + 263)
        # What the IOOS compliance checker asks for. CF allows `leap_seconds` from 1.12 on.
        assert file.Conventions == "CF-1.12"
        assert file["time"].units_metadata == "leap_seconds: none"
        assert file["air_temperature"].units_metadata == "temperature: on_scale"
        assert file["yaw_rate_max"].units == "degree s-1"
        assert file["tilt"].cell_methods == "time: root_mean_square"


def test_sensors_whose_names_netcdf_cannot_tell_apart_are_both_written(tmp_path):
    (station := tmp_path / "land.toml").write_text('[station]\nid = "land"\n')
    wind = (WindRow("a-b", 100, 8.0, cnr=-12.0), WindRow("a_b", 100, 9.0))
    Archive(open_database(tmp_path / "data" / "station.db")).put_record("land", Record(START, wind=wind))
    path = exported(station, tmp_path, "netcdf", "*.nc")
    assert {c.sensor: c.values[0] for c in load_dataset(path).having("speed")} == {"a-b": 8, "a_b": 9}
    with netCDF4.Dataset(path) as file:
        assert file["cnr__a_b"].units == "0.1 lg(re 1)"


def test_a_folder_of_flsds_csv_files_exports_like_the_store(station, tmp_path):
    wind = exported(station, tmp_path / "buoy-1", "csv", "wind.csv")
    ours, theirs = (
        exported(source, tmp_path / name, "brightwind", "buoy-1_wide.csv")
        for name, source in (("a", wind.parent), ("b", station))
    )
    assert ours.read_text() == theirs.read_text()
    assert (
        "export takes a station"
        in flsd("export", ours, "--format", "wra", "--out", tmp_path, status=2).stderr
    )


def test_a_format_that_needs_a_position_asks_for_it(tmp_path):
    (station := tmp_path / "land.toml").write_text('[station]\nid = "land"\n')
    archive = Archive(open_database(tmp_path / "data" / "station.db"))
    arguments = ("export", station, "--format", "iea43", "--out", tmp_path / "out")
    assert "holds no records" in flsd(*arguments, status=2).stderr
    archive.put_record("land", Record(START, wind=(WindRow("lidar", 100, 8.0),)))
    assert "--position" in flsd(*arguments, status=2).stderr
    flsd(*arguments, "--position", "35.5,139.75")
    assert load_dataset(tmp_path / "out").site.position == (35.5, 139.75)
    with station.open("a") as file:
        file.write('[sensors.scan]\ndriver = "halo"\nlocation = [35.5, 139.75]\n')
        file.write('[points.sea]\nlidars = ["scan"]\nlocation = [35.51, 139.75]\nheights_m = [100]\n')
    flsd(*arguments)
    assert load_dataset(tmp_path / "out").site.position == (35.51, 139.75)


def test_a_stored_mast_loses_its_shadowed_records_and_those_of_another_length(tmp_path):
    (station := tmp_path / "mast.toml").write_text('[station]\nid = "mast"\n')
    archive = Archive(open_database(tmp_path / "data" / "station.db"))
    with archive.db.atomic():
        archive.put_record("mast", Record(START - 60, duration_s=60, wind=(WindRow("mast", 100, 1.0),)))
        for i, speed in enumerate(MAST.Spd_100m[:60]):
            row = (
                WindRow("mast", 100, 0.5 * speed, flags=("mast_shadow",))
                if i < 7
                else WindRow("mast", 100, speed)
            )
            archive.put_record("mast", Record(START + 600 * i, wind=(row,)))
    found = results("verify", saved(tmp_path / "buoy.csv", MAST), station)
    assert (found["heights"][0]["excluded"], found["heights"][0]["speed"]["above_2"]["slope"]) == (7, 1)
    assert any("1 records are not 600 s long" in warning for warning in found["warnings"])


def test_an_iced_cup_neither_fills_a_gap_nor_counts_as_wind(tmp_path):
    (station := tmp_path / "mast.toml").write_text('[station]\nid = "mast"\n')
    archive = Archive(open_database(tmp_path / "data" / "station.db"))
    with archive.db.atomic():
        for i, speed in enumerate(MAST.Spd_100m[:100]):
            row = WindRow("mast", 100, 0.0, flags=("icing",)) if 50 <= i < 60 else WindRow("mast", 100, speed)
            archive.put_record("mast", Record(START + 600 * i, wind=(row,)))
    buoy = saved(tmp_path / "buoy.csv", MAST[:100].drop(MAST.index[55:65]))
    assert results("fill", buoy, station)["heights"][0]["filled"] == 5
    assert results("report", station)["heights"][0]["overall"]["rate_pct"] == 90
