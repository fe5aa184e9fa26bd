"""What an analyst gets of records taken adrift or in maintenance, and of a lidar that was swapped."""

import json
from contextlib import closing

import pytest

from flsd.availability.live import LiveAvailability
from flsd.core.times import format_time
from flsd.model.records.position import PositionRow
from flsd.model.records.record import Record, with_off_station_flags
from flsd.model.records.waves import WaveRow
from flsd.model.records.wind import WindRow
from flsd.storage.archive import Archive
from flsd.storage.database import open_database
from support.assessment import results
from support.clock import NOON
from support.command import flsd, read_csv

FLAGS = dict.fromkeys(range(10, 30), ("adrift",)) | dict.fromkeys(range(50, 55), ("maintenance",))


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    archive = Archive(open_database(folder / "data/station.db"))
    with closing(archive.db), archive.db.atomic():
        for n in range(100):
            wind = WindRow("lidar", 100, 30 if n in FLAGS else 4 + n / 20, direction=3.0 * n)
            rows = {"wind": (wind,), "waves": (WaveRow(hm0=1.5),), "position": PositionRow(54, -6.5)}
            record = Record(NOON + 600 * n, flags=FLAGS.get(n, ()), **rows)
            archive.put_record("b", with_off_station_flags(record))
    (folder / "station.toml").write_text(
        '[station]\nid = "b"\n[sensors.lidar]\ndriver = "zx"\nserial_number = "A1"\n'
        f'[[sensors.lidar.changes]]\ndate_from = {format_time(NOON + 33000)}\nserial_number = "B2"\n'
    )
    return folder / "station.toml"


@pytest.mark.slow
def test_a_report_leaves_them_out_and_says_so(station, tmp_path):
    overall = results("report", station, "--out", tmp_path)["reliability"]["availability"]["overall"]
    assert overall["data_pct"] == {"100": 75}
    removed = {row["reason"]: row["removed"] for row in read_csv(tmp_path / "report_filters.csv")}
    assert (removed["Records flagged adrift"], removed["Records flagged maintenance"]) == ("20", "5")


@pytest.mark.slow
def test_verification_leaves_them_out_of_an_exported_table(station, tmp_path):
    flsd("export", station, "--out", tmp_path)
    assert read_csv(tmp_path / "waves.csv")[10]["flags"] == "adrift"
    (tmp_path / "wind.csv").rename(tmp_path / "alone.csv")
    flsd("verify", tmp_path / "alone.csv", station, "--out", tmp_path / "out")
    page = next((tmp_path / "out").glob("*.html")).read_text()
    assert page.count("Wind, waves and weather of 20 records flagged adrift are left out") == 2


def test_live_availability_counts_alike(station):
    with closing(open_database(station.parent / "data/station.db")) as db:
        assert LiveAvailability("b").summary(db.conn, NOON + 60000).overall.system_pct == 75


@pytest.mark.slow
def test_wind_of_a_buoy_under_way_is_in_no_report_and_no_availability(tmp_path):
    (tmp_path / "station.toml").write_text('[station]\nid = "b"\n[sensors.lidar]\ndriver = "zx"\n')
    with closing(open_database(tmp_path / "data/station.db")) as db:
        with db.atomic():
            for n in range(100):
                flags = ("compensated", "under_way") if 10 <= n < 20 else ()
                wind = WindRow("lidar", 100, 4 + n / 20, direction=3.0 * n, flags=flags)
                Archive(db).put_record("b", Record(NOON + 600 * n, wind=(wind,)))
        assert LiveAvailability("b").summary(db.conn, NOON + 60000).overall.system_pct == 90
    found = results("report", tmp_path / "station.toml", "--out", tmp_path / "out")
    assert found["reliability"]["availability"]["overall"]["data_pct"] == {"100": 90}
    removed = {row["reason"]: row["removed"] for row in read_csv(tmp_path / "out/report_filters.csv")}
    assert removed["Wind values flagged under_way"] == "10"


def test_the_wra_model_lists_serial_numbers_by_date(station, tmp_path):
    flsd("export", station, "--format", "wra", "--out", tmp_path)
    points = json.loads((tmp_path / "b_wra.json").read_text())["measurement_location"][0]["measurement_point"]
    first, second = next(point for point in points if point["measurement_type_id"] == "wind_speed")["sensor"]
    assert (first["serial_number"], second["serial_number"], second["date_to"]) == ("A1", "B2", None)
    assert first["date_to"] == second["date_from"] == format_time(NOON + 33000).removesuffix("Z")
