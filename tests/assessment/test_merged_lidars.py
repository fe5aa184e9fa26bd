"""Two lidars give one series, which every reader works out alike from the stored rows."""

import csv
import io
import sqlite3
from dataclasses import asdict

import pandas as pd
import pytest

from flsd.assessment.reading.merged import merged_lidars
from flsd.availability.live import LiveAvailability
from flsd.config.iridium import ModemSettings
from flsd.links.iridium.compact import _chosen_wind
from flsd.model.records.merged import lidar_profiles, merged_rows, series_heights
from flsd.model.records.record import Record
from flsd.model.records.wind import WIND_FLAGS, WindRow
from flsd_drivers.profiles import mapped_wind
from support.assessment import results
from support.clock import NOON
from support.command import flsd
from support.pages import shore_pages
from support.wind import WindHarness, station

FIRST = NOON - 100 * 600


def row(sensor, height_m, speed, *flags, mast=False):
    flags = ("no_data",) if speed is None else flags
    return WindRow(sensor, height_m, speed, direction=90, speed_raw=None if mast else speed, flags=flags)


def record(i):
    """The main lidar is valid in 75 of 100 records and the spare in 94. In two, only the mast is."""
    main = (None,) if 20 <= i < 40 else (8.0, "low_availability") if 40 <= i < 45 else (8.0,)
    spare = None if 38 <= i < 40 or i >= 96 else 9.0
    wind = (
        *(row("main", height, *main) for height in (40.0, 100.0)),
        *(row("spare", height, spare) for height in (41.5, 101.5, 150.0)),
        *(row("mast", height, 5.0, mast=True) for height in (4.0, 10.0, 20.0, 40.0)),
    )
    return Record(FIRST + 600 * i, wind=wind)


def winner(*rows):
    (best,) = merged_rows(lidar_profiles(rows, ()).values())
    return best.row.sensor


@pytest.mark.parametrize(
    "flag",
    ["frozen", "low_availability", "yaw_mismatch", "direction_ambiguous", "uncompensated", "motion_gap"],
)
def test_a_doubtful_value_loses_to_a_sound_one_but_beats_none(flag):
    assert flag in WIND_FLAGS
    assert winner(row("a", 100, 8, flag), row("b", 100, 9, "compensated", "despiked")) == "b"
    assert winner(row("a", 100, 8, flag), row("b", 100, 9, flag)) == "a"
    assert winner(row("a", 100, None), row("b", 100, 9, flag)) == "b"


def test_only_a_near_height_stands_in_and_only_for_one():
    assert series_heights([[40, 100], [38, 41, 103]]) == {40: 40, 100: 100, 38: 38, 41: 40, 103: 103}


def test_masts_scanning_lidars_and_sensors_set_apart_are_not_merged():
    rows = [row("a", 9, 8), row("b", 9, 8, "not_merged"), row("point", 9, 8), row("m", 9, 8, mast=True)]
    assert list(lidar_profiles(rows, {"point"})) == ["a"]
    config = station('[sensors.lidar]\ndriver = "zx"\n[sensors.logger]\ndriver = "table"')
    winds = [mapped_wind({("speed", 40): 8.0}, NOON, 600)[0]]
    (closed,) = WindHarness(config, lidar=winds, logger=winds).records(NOON, 1)
    assert ["not_merged" in each.flags for each in closed.wind] == [False, True]


def test_a_satellite_record_carries_the_merged_wind():
    def sent(wind, **keys):
        settings = ModemSettings(heights_m=(40.0, 100.0), **keys)
        return [(r.sensor, r.height_m, r.speed) for r in _chosen_wind(Record(NOON, wind=wind), settings)]

    assert sent(record(41).wind) == [("spare", 41.5, 9), ("spare", 101.5, 9)]
    assert sent(record(41).wind, wind_sensor="main") == [("main", 40, 8), ("main", 100, 8)]
    mixed = (row("main", 40, 8), row("main", 100, None), row("spare", 41.5, 9), row("spare", 101.5, 9))
    assert sent(mixed) == [("merged", 40, 8), ("merged", 100, 9)]


def test_a_last_record_by_satellite_does_not_change_the_preference():
    rows = [(0, each) for each in record(0).wind] + [(600, row("spare", 41.5, 9, mast=True))]
    frame = pd.DataFrame({"start": start, **asdict(each), "flags": ""} for start, each in rows)
    assert merged_lidars(frame, ()) == ["main", "spare"]


@pytest.mark.slow
async def test_pages_warning_report_and_exports_all_count_the_merged_series(tmp_path):
    async with shore_pages(tmp_path) as client:
        await client.store(*map(record, range(100)))
        page = await client.get("/stations/buoy-1/wind")
        download = await client.get("/stations/buoy-1/merged.csv")
        charted = await client.get("/api/stations/buoy-1/wind")
    assert "merged, from main" in page
    speeds = [each["speed"] for each in charted["series"]]
    assert (charted["sensor"], speeds.count(8), speeds.count(9)) == ("merged", 75, 23)

    sql = sqlite3.connect(next(tmp_path.rglob("shore.db")))
    overall = LiveAvailability("buoy-1").summary(sql, NOON).overall
    assert (overall.system_pct, overall.data_pct) == (98, {40: 98, 100: 98, 150: 94})
    assert LiveAvailability("buoy-1", sensor="main").summary(sql, NOON).overall.system_pct == 75
    sql.close()

    shore, out = tmp_path / "shore.toml", tmp_path / "out"
    flsd("export", shore, "--station", "buoy-1", "--out", out)
    table = pd.read_csv(out / "merged.csv").query("height_m == 100").dropna(subset="speed")
    assert table.groupby(["sensor", "measured_height_m"]).size().to_dict() == {
        ("main", 100): 75,
        ("spare", 101.5): 23,
    }
    assert len(list(csv.DictReader(io.StringIO(download)))) == 98 + 98 + 94

    flsd("export", shore, "--station", "buoy-1", "--out", out, "--format", "brightwind")
    wide = pd.read_csv(out / "buoy-1_wide.csv")
    assert wide["speed_100m__merged"].count() == 98
    assert wide["in_merged_100m__spare"].sum() == 23
    for source in (out / "wind.csv", out / "buoy-1_wide.csv"):
        report = results("report", source)
        found = report["reliability"]["availability"]["overall"]
        assert (found["system_pct"], list(found["data_pct"].values())) == (98, [98, 98, 94])
