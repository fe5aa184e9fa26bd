import csv
import json
from contextlib import closing

import jsonschema
import netCDF4
import numpy as np
import pytest

from flsd.assessment.reading.load import load_dataset
from flsd.core.times import parse_time
from flsd.model.alerts import Event
from flsd.model.records.measurements import MeasurementRow
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow
from flsd.storage.archive import Archive
from flsd.storage.database import open_database
from support.command import flsd, read_csv
from support.needs import field_data

START = parse_time("2025-02-01")
PERIOD = ("--start", "2025-02-01T00:10", "--end", "2025-02-01T01:50+01:00")
MEASURED = (
    ("ctd", "salinity", 34.5),
    ("met", "air_temperature", 4.0),
    ("spare", "air_temperature", 5.0),
    ("hull", "=hull temperature", 12.0),
    ("logger", "Spd80mN", 77.0),
)
MAST = """
[sensors.logger]
driver = "table"
[masts.tower]
sensor = "logger"
vanes = [{ value = "d", height_m = 97, serial_number = "V1" }]
[[masts.tower.cups]]
value = "s"
height_m = 100
boom_deg = 180
serial_number = "C1"
changes = [{ date_from = 2025-02-01T00:20:00Z, serial_number = "C2", slope = 1.02 }]
"""


def stored(folder, records, more=""):
    (station := folder / "station.toml").write_text(f'[station]\nid = "b"\n{more}')
    with closing(open_database(folder / "data/station.db")) as db, db.atomic():
        for record in records:
            Archive(db).put_record("b", record)
            Archive(db).put_event("b", Event(record.start, "outage"))
    return station


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """Of six records, the period has a despiked one, a satellite copy, one adrift and an excluded one."""
    records = (
        Record(
            START + 600 * i,
            clock="unset" if i == 1 else "gnss",
            flags={2: ("compact",), 3: ("adrift",)}.get(i, ()),
            wind=(WindRow("lidar", 100, 8.0, speed_raw=8.0, flags=("despiked",) * (i == 1)),),
            position=PositionRow(54.0, -6.5),
            waves=(WaveRow(sensor="imu", hm0=1.5, h13=1.4, flags=("partial",) * (i == 1)),),
            measurements=tuple(MeasurementRow(*each) for each in MEASURED),
        )
        for i in range(6)
    )
    station = stored(tmp_path_factory.mktemp("station"), records)
    flsd("exclude", station, "2025-02-01T00:41", "2025-02-01T00:42", "--reason", "Bird")
    return station


def task_43_file(folder):
    text = next(folder.glob("flsd__*.csv")).read_text()
    header, end = json.JSONDecoder().raw_decode(text)
    return header, list(csv.DictReader(text[end:].split()))


def valid_model(folder):
    model = json.loads((folder / "b_wra.json").read_text())
    jsonschema.validate(
        model, json.loads(field_data("iea43", "iea43_wra_data_model.schema.json").read_bytes())
    )
    return model["measurement_location"][0]


def test_every_csv_table_has_the_records_flags_and_clock(station, tmp_path):
    flsd("export", station, *PERIOD, "--out", tmp_path)
    for table in ("wind", "merged", "position", "waves"):
        assert [tuple(row.values())[-2:] for row in read_csv(tmp_path / f"{table}.csv")] == [
            *(("", "unset"), ("compact", "gnss"), ("adrift", "gnss"), ("excluded", "gnss"))
        ]
    assert len(read_csv(tmp_path / "events.csv")) == 4


def test_the_wide_table_has_every_measurement_and_flag(station, tmp_path):
    flsd("export", station, *PERIOD, "--format", "wra", "--out", tmp_path)
    rows = read_csv(tmp_path / "b_wide.csv")
    columns = {name: ",".join(row[name] for row in rows) for name in rows[0]}
    wanted = {
        "speed_100m": "8,8,,",
        "air_temperature": "4,4,,",
        "salinity": "34.5,34.5,,",
        "air_temperature__spare__mean": "5,5,5,5",
        "hull_temperature__hull__mean": "12,12,12,12",
        "wave_h13__imu__mean": "1.4,1.4,1.4,1.4",
        "record_flag_compact": "0,1,0,0",
        "record_flag_adrift": "0,0,1,0",
        "record_flag_misdated": "0,0,0,0",
        "record_flag_excluded": "0,0,0,1",
        "record_clock_unset": "1,0,0,0",
        "wind_flag_despiked_100m": "1,0,0,0",
        "waves_flag_partial": "1,0,0,0",
    }
    assert {name: columns.get(name) for name in wanted} == wanted
    assert "air_temperature__met__mean" not in columns
    assert "low_availability" in valid_model(tmp_path)["notes"]
    # A logger's raw reading is not taken for wind at 80 m.
    assert [each.name for each in load_dataset(tmp_path / "b_wide.csv").having("speed")] == ["speed_100m"]


def test_the_floating_lidar_file_has_them_too(station, tmp_path):
    flsd("export", station, *PERIOD, "--format", "iea43", "--out", tmp_path)
    header, rows = task_43_file(tmp_path)
    assert "Left out" in header["notes"]
    assert [row["flag__max__null__null__null__-__record_flag_compact"] for row in rows] == list("0100")
    assert rows[0]["salinity__avg__null__null__null__psu"] == "34.5"
    assert rows[0]["other__avg__null__null__hull__null__hull_temperature"] == "12"


def test_netcdf_has_them_as_cf_flags(station, tmp_path):
    def words(variable):
        masks = dict(zip(variable.flag_meanings.split(), np.atleast_1d(variable.flag_masks), strict=True))
        return [[word for word, mask in masks.items() if bits & mask] for bits in variable[:].flat]

    flsd("export", station, *PERIOD, "--format", "netcdf", "--out", tmp_path)
    with netCDF4.Dataset(tmp_path / "b.nc") as file:
        assert words(file["record_flags"]) == [[], ["compact"], ["adrift"], ["excluded"]]
        assert words(file["wind_flags"]) == [["despiked"], [], [], ["excluded"]]
        assert words(file["record_clock"])[0] == ["unset"]
        assert (file["salinity"][0], file["mean_hull_temperature__hull"][0]) == (34.5, 12)


def test_a_folder_gives_the_same_period_and_an_empty_one_is_refused(station, tmp_path):
    flsd("export", station, "--out", tmp_path / "b")
    for name, source in (("folder", tmp_path / "b"), ("store", station)):
        wide = ("export", source, "--format", "brightwind", "--out", tmp_path / name)
        flsd(*wide, *PERIOD)
        assert "between --start and --end" in flsd(*wide, "--start", "2026-01-01", status=2).stderr
    assert read_csv(tmp_path / "folder/b_wide.csv") == read_csv(tmp_path / "store/b_wide.csv")


@pytest.mark.parametrize("more", ["", MAST], ids=["by its rows", "by its file"])
def test_a_mast_is_not_called_a_lidar(tmp_path, more):
    wind = (WindRow("tower", 100, 8.0, direction=200.0),)
    records = (Record(START + 600 * i, wind=wind, position=PositionRow(54.0, -6.5)) for i in range(4))
    station = stored(tmp_path, records, more)
    for name in ("iea43", "wra"):
        flsd("export", station, "--format", name, "--out", tmp_path)
    (header, rows), location = task_43_file(tmp_path), valid_model(tmp_path)
    assert header["measurement_station_type"] == location["measurement_station_type_id"] == "mast"
    assert list(rows[0])[1:3] == [
        *("wind_speed__avg__100__anemometer__null__m/s", "wind_direction__avg__100__wind_vane__null__deg")
    ]
    if more:
        speed, direction = location["measurement_point"][:2]
        assert [each["serial_number"] for each in (*speed["sensor"], *direction["sensor"])] == [
            "C1",
            "C2",
            "V1",
        ]
        assert speed["mounting_arrangement"][0]["boom_orientation_deg"] == 180
