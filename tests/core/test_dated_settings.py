"""Mounting, calibration and serial numbers from a date."""

import re

import pytest

from flsd.config.dated import sensor_periods
from flsd.config.journalled import sensor_names
from flsd.core.errors import BadInputError
from flsd.core.times import format_time, parse_time
from support.clock import NOON
from support.command import flsd, read_csv
from support.gnss import station_config
from support.lidar_table import LIDAR, wind_file

STATION = f'[station]\nid = "b"\ninterval_s = 60\n{LIDAR}'
CHANGE = "[[sensors.lidar.changes]]\n"
MARCH = parse_time("2027-03-01")


@pytest.mark.parametrize(
    "date", ["2027-03-01", '"2027-03-01"', "2027-03-01T00:00:00", "2027-03-01T09:00:00+09:00"]
)
def test_changes_hold_from_their_dates_in_any_order(date):
    config = station_config(
        f'{STATION}serial_number = "A"\n{CHANGE}date_from = 2027-06-01\nserial_number = "B"\n'
        f"{CHANGE}date_from = {date}\nyaw_deg = 12\n"
    )
    sensors = [config.at(time).sensors["lidar"] for time in (MARCH - 1, MARCH, 2e9)]
    assert [(each.mounting.yaw_deg, each.serial_number) for each in sensors] == [
        (0, "A"),
        (12, "A"),
        (12, "B"),
    ]
    assert [each.until for each in sensor_periods(config.table)][:2] == [MARCH, parse_time("2027-06-01")]


def test_a_cup_has_a_dated_calibration():
    config = station_config(
        f'{STATION}[masts.m]\nsensor = "lidar"\n[[masts.m.cups]]\nvalue = "a"\nheight_m = 50\nslope = 0.045\n'
        "[[masts.m.cups.changes]]\ndate_from = 2027-03-01\nslope = 0.046\n"
    )
    assert [config.at(time).masts["m"].cups[0].slope for time in (0, MARCH)] == [0.045, 0.046]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{CHANGE}yaw_deg = 1", "sensors.lidar.changes[1].date_from: missing"),
        (f'{CHANGE}date_from = "soon"', 'changes[1].date_from: "soon" is not a date'),
        (f"{CHANGE}date_from = 10:00:00", "changes[1].date_from: 10:00:00 is not a date"),
        (f'{CHANGE}date_from = 2027-03-01\nsource = "x"', "changes[1].source: cannot be dated"),
        (f"{CHANGE}date_from = 2027-03-01\ncolumns = []", "with only their scaling changed"),
        (
            f"{CHANGE}date_from = 2027-03-01\nyaw_deg = 999",
            "2027-03-01T00:00:00Z: sensors.lidar.yaw_deg: 999",
        ),
        ("[sensors.lidar.changes]\ndate_from = 2027-03-01", "double brackets"),
        ("".join(f"{CHANGE}date_from = {1990 + n}-01-01\n" for n in range(101)), "the most is 100"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_change_is_refused_at_the_start(text, message):
    with pytest.raises(BadInputError, match=re.escape(message)):
        station_config(STATION + text)


def test_a_rename_is_followed_only_where_it_is_certain():
    def names(before, after):
        tables = ({n: {"driver": "nmea", "source": s} for n, s in each.items()} for each in (before, after))
        return sensor_names(*({"sensors": each} for each in tables))

    assert names({"a": "one", "b": "two"}, {"d": "two", "c": "one"}) == {"a": "c", "b": "d"}
    assert names({"a": "one"}, {"c": ""}) == {"a": "c"}
    assert names({"a": "one"}, {"c": "two"}) == {}
    assert names({"a": "one", "b": "two"}, {"c": ""}) == {}


def test_captures_are_replayed_with_the_settings_of_each_date(tmp_path):
    scaled = LIDAR.splitlines()[-1].replace('"ws",', '"ws", slope = 2,')
    (tmp_path / "s.toml").write_text(
        f"{STATION}{CHANGE}date_from = {format_time(NOON + 120)}\nyaw_deg = 20\n{scaled}\n"
    )
    (tmp_path / "a.csv").write_bytes(wind_file(NOON, 240))
    flsd("replay", tmp_path / "s.toml", f"lidar={tmp_path / 'a.csv'}", "--out", tmp_path / "out")
    rows = read_csv(tmp_path / "out/wind.csv")
    assert [row["direction"] for row in rows] == ["200", "200", "220", "220"]
    assert [float(row["speed"]) for row in rows] == pytest.approx([8.3, 8.3, 16.6, 16.6], abs=0.05)
    assert [row["kind"] for row in read_csv(tmp_path / "out/events.csv")] == ["configuration"]
