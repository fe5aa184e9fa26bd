import json
import shutil
import subprocess
from contextlib import closing
from dataclasses import replace

import jsonschema
import pytest

from flsd.core.times import parse_time
from flsd.model.alerts import Alert, Event
from flsd.model.records.measurements import MeasurementRow
from flsd.model.records.record import Record
from flsd.model.records.reprocessed import ReprocessedRow
from flsd.model.records.wind import WindRow
from flsd.shore.schema import open_shore_database
from flsd.storage.archive import Archive
from flsd.storage.database import open_database
from support.command import flsd, read_csv
from support.needs import field_data, program

pytestmark = pytest.mark.slow

HOUR = 3600
FEBRUARY, MARCH = parse_time("2025-02-01"), parse_time("2025-03-01")
BEGUN = FEBRUARY - 24 * HOUR
SHORE = """
[shore]
[availability]
months = "calendar"
[stations.b]
key_file = "b.key"
"""
STATION = """
[station]
id = "b"
[mooring]
anchor = [54.0, -6.5]
radius_m = 100
[sensors.lidar]
driver = "windcube"
source = "files:hunter2/*.rtd"
serial_number = "A1"
[[sensors.lidar.changes]]
date_from = 2025-02-10T12:00:00Z
serial_number = "B2"
yaw_deg = 10
[sensors.ctd]
driver = "seabird"
serial_number = "C3"
"""


def record(start, direction=250.0, **changes):
    speed = 6 + start / HOUR % 7
    wind = tuple(WindRow("lidar", h, speed, 0.5, direction=direction, speed_raw=speed) for h in (40, 100))
    ctd = (MeasurementRow("ctd", "salinity", 34.5),)
    return replace(Record(start, HOUR, clock="gnss", wind=wind, measurements=ctd), **changes)


class Campaign:
    """Hourly records from 31 January to 2 March. February, of 672 hours, lacks its hours 100 to 123."""

    def __init__(self, folder):
        self.folder, self.shore = folder, folder / "shore.toml"
        self.database = folder / "shore-data/shore.db"
        self.shore.write_text(SHORE)
        (folder / "station.toml").write_text(STATION)
        hours = (hour for hour in range(-24, 672 + 48) if hour not in range(100, 124))
        self.store(*(record(FEBRUARY + HOUR * hour) for hour in hours))

    def store(self, *items):
        with closing(open_database(self.database)) as db, db.atomic():
            archive = Archive(db)
            put = {Record: archive.put_record, Alert: archive.put_alert, Event: archive.put_event}
            for item in items:
                put[type(item)]("b", item)

    def deliver(self, name, *more, month="2025-02"):
        station = ("--station-file", self.folder / "station.toml")
        flsd("deliver", self.shore, "--month", month, *station, "--out", self.folder / name, *more)
        return self.folder / name

    def again(self, number, name):
        return flsd("deliver", self.shore, "--again", number, "--out", self.folder / name)


@pytest.fixture
def campaign(tmp_path):
    return Campaign(tmp_path)


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def availability(package):
    return {(row["period"], row["height_m"]): row for row in read_csv(package / "availability.csv")}


def test_the_package_is_whole(campaign):
    campaign.store(
        Alert(BEGUN, "link_down", "raised", "warning", subject="cell"),
        Alert(BEGUN, "low_cnr", "raised", "warning"),
        Alert(BEGUN + 60, "low_cnr", "cleared", "warning"),
        Event(FEBRUARY + 60, "outage", "In February"),
        Event(MARCH, "outage", "In March"),
    )
    package = campaign.deliver("out")
    checked = subprocess.run(
        [program("sha256sum"), "--strict", "-c", "SHA256SUMS"], cwd=package, capture_output=True, check=True
    )
    assert checked.stdout.count(b": OK") == len(files(package)) - 1
    wind = read_csv(package / "data/wind.csv")
    assert (len(wind), wind[0]["start"], wind[0]["record_clock"]) == (1296, "2025-02-01T00:00:00Z", "gnss")
    assert [row["detail"] for row in read_csv(package / "data/events.csv")] == ["In February"]
    assert [row["code"] for row in read_csv(package / "data/alerts.csv")] == ["link_down"]

    found = availability(package)
    assert float(found["2025-02", "100"]["availability_pct"]) == pytest.approx(648 / 6.72)
    assert float(found["Campaign", "system"]["availability_pct"]) == pytest.approx(672 / 6.96)
    verdicts = [found[period, "system"]["verdict"] for period in ("2025-01", "2025-02", "Campaign")]
    assert (verdicts, found["2025-02", "system"]["missing"]) == (["not_judged", "met", "met"], "24")

    model = json.loads((package / "task43/b_wra.json").read_text())
    jsonschema.validate(
        model, json.loads(field_data("iea43", "iea43_wra_data_model.schema.json").read_bytes())
    )
    points = {each["name"]: each for each in model["measurement_location"][0]["measurement_point"]}
    first, second = points["direction_100m"]["sensor"]
    assert (first["serial_number"], first["date_to"]) == ("A1", "2025-02-10T12:00:00")
    assert second["serial_number"] == "B2" and "yaw_deg = 10" in second["notes"]
    assert points["salinity"]["sensor"][0]["serial_number"] == "C3"
    everything = b"".join(files(package).values())
    assert b"hunter2" not in everything and str(campaign.folder).encode() not in everything


def test_each_delivery_is_made_again_after_a_correction_and_an_exclusion(campaign):
    first = campaign.deliver("first")
    asked = ReprocessedRow(asked=MARCH, reason="Compass 10 degrees out", asked_by="ana", software="9.9")
    late = record(FEBRUARY + 100 * HOUR)
    campaign.store(
        late, *(record(FEBRUARY + HOUR * n, 260.0, revision=1, reprocessed=asked) for n in range(3))
    )
    flsd("exclude", campaign.shore, "2025-02-20T00:30", "2025-02-20T12:00", "--reason", "=Vessel <b>near")
    second = campaign.deliver("second")

    changes = [(row["change"], row["reason"]) for row in read_csv(second / "revisions.csv")]
    assert changes == [
        *[("replaced", "Compass 10 degrees out")] * 3,
        ("added", "Arrived after that delivery"),
        *[("excluded", "'=Vessel <b>near")] * 12,
    ]
    assert {(r["old_direction"], r["new_direction"]) for r in read_csv(second / "revised_wind.csv")} == {
        ("250", "260")
    }
    excluded = [row for row in read_csv(second / "data/wind.csv") if row["flags"] == "excluded"]
    assert len(excluded) == 24 and all(row["speed"] for row in excluded)
    assert sum(not row["speed_100m"] for row in read_csv(second / "task43/b_wide.csv")) == 12
    assert float(availability(second)["2025-02", "system"]["availability_pct"]) == pytest.approx(637 / 6.72)
    assert availability(second)["Campaign", "system"]["verdict"] == "not_met"
    assert "=Vessel &lt;b&gt;near" in (second / "report/report.html").read_text()

    flsd("exclude", campaign.shore, "--undo", 1, "--reason", "Wrong buoy")
    march = campaign.deliver("march", "--campaign-end", "2025-03-03", month="2025-03")
    assert [(r["change"], r["reason"]) for r in read_csv(march / "revisions.csv")] == [
        ("included", "Wrong buoy")
    ] * 12
    assert availability(march)["Campaign", "system"]["intervals"] == str(24 + 672 + 48)

    campaign.shore.write_text(SHORE.replace("calendar", "30_day"))
    (campaign.folder / "station.toml").unlink()
    for number, package in enumerate((first, second), 1):
        assert campaign.again(number, f"again-{number}").stderr == ""
        assert files(campaign.folder / f"again-{number}") == files(package)
    assert len(flsd("deliver", campaign.shore, "--list").stdout.splitlines()) == 3


def test_a_restored_database_is_noticed(campaign):
    shutil.copy(campaign.database, backup := campaign.folder / "backup.db")
    campaign.store(record(FEBRUARY, 260.0, revision=1))
    first = campaign.deliver("first")
    shutil.copy(backup, campaign.database)
    campaign.store(record(FEBRUARY + HOUR, 270.0, revision=1))  # under the same edition number
    assert "kept copy" in campaign.again(1, "again").stderr
    assert files(campaign.folder / "again") == files(first)
    assert "since delivery 1 cannot be listed" in (campaign.deliver("second") / "CONTENTS.txt").read_text()
    (campaign.folder / "shore-data/deliveries/b/0001.zip").write_bytes(b"damaged")
    flsd("deliver", campaign.shore, "--again", 1, "--out", campaign.folder / "none", status=1)
    assert not (campaign.folder / "none").exists()


def test_a_month_that_is_not_over_is_never_called_met(campaign, monkeypatch):
    monkeypatch.setattr("time.time", lambda: MARCH + 50.5 * HOUR)
    package = campaign.deliver("out", "--draft", month="2025-03")
    found = availability(package)
    assert [found["2025-03", "system"][key] for key in ("verdict", "intervals", "missing")] == [
        *("provisional", "49", "1")
    ]
    assert (found["2025-02", "system"]["verdict"], found["Campaign", "100"]["verdict"]) == (
        "met",
        "provisional",
    )
    assert "The month is not over" in (package / "report/report.html").read_text()
    assert "Nothing of b" in flsd("deliver", campaign.shore, "--list").stdout


def test_a_limit_that_only_satellite_records_reach_is_provisional(campaign):
    campaign.shore.write_text(SHORE.replace("calendar", "30_day") + "campaign_start = 2025-01-30\n")
    coarse = (record(FEBRUARY + hour * HOUR, flags=("compact",)) for hour in range(100, 124))
    campaign.store(*(replace(each, wind=each.wind[1:]) for each in coarse))
    package = campaign.deliver("out")
    found = availability(package)
    low, high = (found["30 days from 2025-01-30", height] for height in ("40", "100"))
    assert [float(each["availability_pct"]) for each in (low, high)] == pytest.approx([672 / 7.2, 696 / 7.2])
    assert (high["verdict"], high["compact"]) == ("met", "24")
    assert found["Campaign", "system"]["verdict"] == "provisional"
    assert "only by satellite" in (package / "CONTENTS.txt").read_text()


def test_shore_gives_serial_numbers_from_the_file_that_it_fetched_while_it_writes(campaign):
    (fetched := campaign.folder / "shore-data/transfers/b/fetched/7").parent.mkdir(parents=True)
    fetched.write_text(STATION)
    with closing(open_shore_database(campaign.database)) as db:
        command = {"station": "b", "id": 7, "ticket": "t", "issued": 0, "issuer": "ana", "expires": 0}
        db["commands"].insert(command | {"command": '{"name": "fetch-config"}', "ok": 1, "result": ""})
        with db.atomic():
            Archive(db).put_record("b", record(FEBRUARY + 100 * HOUR))
            flsd("deliver", campaign.shore, "--month", "2025-02", "--out", campaign.folder / "out")
    assert '"serial_number": "B2"' in (campaign.folder / "out/task43/b_wra.json").read_text()
    assert campaign.again(1, "again").stderr == ""


def test_a_month_with_a_dead_lidar_is_delivered(campaign):
    campaign.store(record(parse_time("2025-04-02"), wind=()))
    package = campaign.deliver("out", month="2025-04")
    assert [availability(package)["2025-04", "100"][key] for key in ("availability_pct", "verdict")] == [
        *("0", "not_met")
    ]
    assert "no valid wind" in (package / "report/report.html").read_text()


def test_mistakes_are_refused_and_leave_nothing(campaign):
    def refused(command, *arguments):
        return flsd(command, campaign.shore, *arguments, status=2).stderr

    out = ("--out", campaign.folder / "out")
    assert "not a month" in refused("deliver", "--month", "2025-13", *out)
    assert "latest is of 2025-03-02" in refused("deliver", "--month", "2024-02", *out)
    assert "--position" in refused("deliver", "--month", "2025-02", *out)
    assert "not empty" in refused("deliver", "--month", "2025-02", "--out", campaign.folder)
    assert "no delivery 1" in refused("deliver", "--again", 1, *out)
    assert "--reason" in refused("exclude", "2025-02-01", "2025-02-02")
    assert "not after" in refused("exclude", "2025-02-02", "2025-02-01", "--reason", "x")
    assert "no exclusion 4" in refused("exclude", "--undo", 4, "--reason", "x")
    assert sorted(each.name for each in campaign.folder.iterdir()) == [
        "shore-data",
        "shore.toml",
        "station.toml",
    ]
    (campaign.folder / "shore-data/deliveries/b/exclusions.json").write_text("[{")
    assert "exclusions.json: is damaged" in flsd("export", campaign.shore, *out, status=1).stderr
