"""Tables that the drivers, the mooring survey and the assessment must all read alike."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from flsd.assessment.reading.load import load_dataset
from flsd.config.sensors import build_sensor
from flsd.core.errors import BadInputError
from flsd.processing.decoding import SensorDecoding
from flsd_drivers.sources.chunk import Chunk
from support.builders import sentence
from support.command import flsd
from support.frames import decode, of_kind, utc

FIRST = utc("2025-03-14T08:20")
NOW = utc("2027-01-05T10:00")


def saved(tmp_path, text):
    (tmp_path / "t.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    return tmp_path / "t.csv"


def followed(tmp_path, driver, text, name="log.txt", **keys):
    settings = build_sensor({"driver": driver, "source": "files:*.txt", **keys}, "sensors.a", tmp_path)
    decoding = SensorDecoding("a", settings)
    data = text.encode() if isinstance(text, str) else text
    return decoding.feed(Chunk(data, name, first=True, last=True), NOW)[0], decoding.problem


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("#YY MM DD hh mm WSPD\n#yr mo dy hr mn m/s", "2025 03 14 08 {m}  6.5"),
        ("Day,Month,Year,Hour,Minute,Second,WSPD", "14,3,25,8,{m},0,6.5"),
        ("Station;Jahr;Monat;Tag;Stunde;Minute;WSPD", "7;2025;3;14;8;{m};6,5"),
        ("Year,DOY,HHMM,WSPD", "2025,73,8{m},6.5"),
        ("Year,Month,Day,Time (UTC),WSPD", "2025,3,14,08:{m},6.5"),
        ("Date,Hour,Minute,WSPD", "2025-03-14,8,{m},6.5"),
        ("date,time,WSPD", "20250314,08{m}00,6.5"),
        ("Date,Site,Time,WSPD", "14.03.2025 00:00,north,08:{m},6.5"),
        ("ticks,GNSS_Epoch(s),WSPD", "81,{s}.00,6.5,V"),
        ("name,unix_us,WSPD,x", "north,{s}000000,6.5,1"),
        ("Date and time     WSPD", "2025-03-14 08:{m}  6.5"),
        ("time WSPD", "2025-03-14 08:{m} 6.5"),
        ('"Time;WSPD"', '"2025-03-14 08:{m};6,5"'),
        ("# Time zone: Europe/Berlin\nTime,WSPD", "2025-03-14 09:{m},6.5"),
        ("Time zone,-5\nTime,WSPD", "2025-03-14 03:{m},6.5"),
        ("Time [Asia/Tokyo],WSPD", "2025-03-14 17:{m},6.5"),
    ],
)
def test_the_time_and_the_headings_are_found_by_all(tmp_path, header, row):
    lines = [row.format(m=20 + 10 * n, s=int(FIRST) + 600 * n) for n in range(3)]
    text, times = "\n".join([header, *lines, ""]), [FIRST, FIRST + 600, FIRST + 1200]
    dataset = load_dataset(saved(tmp_path, text))
    assert list(dataset.start) == times
    assert [list(c.values) for c in dataset.channels if c.name == "WSPD"] == [[6.5] * 3]
    samples, _ = followed(tmp_path, "table", text)
    assert [(s.time, s.values["WSPD"]) for s in samples] == [(time, 6.5) for time in times]
    first = json.loads(flsd("decode", "table", tmp_path / "t.csv").stdout.splitlines()[0])
    assert (first["time"], first["values"]["WSPD"]) == ("2025-03-14T08:20:00Z", 6.5)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("log.txt", "1.5,2.5\n" * 8),
        ("log_2024-09-01.txt", "1.5,2.5\n"),
        ("log.txt", "Zeit,a\n77,2.5\n"),
    ],
)
def test_an_old_file_with_no_readable_time_is_not_stored_under_today(tmp_path, name, text):
    samples, problem = followed(tmp_path, "table", text, name)
    assert samples == [] and "no time was found" in problem
    assert followed(tmp_path, "table", text, name, time_column=[])[0][0].time == NOW


def test_rows_with_no_heading(tmp_path):
    assert followed(tmp_path, "table", "1.5,2.5\n")[0][0].time == NOW
    assert followed(tmp_path, "table", "110,2025,73,820,6.5\n")[0][0].time == FIRST
    mapped = [{"name": "a", "column": 3}]
    (sample,), _ = followed(tmp_path, "table", "2025-03-14 08:20:00 6.5 7.5\n", columns=mapped)
    assert (sample.time, sample.values) == (FIRST, {"a": 6.5})


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_followed_file_is_timed_by_its_logger(tmp_path, pack):
    line = sentence("WIMWV,40.0,R,9.0,M,A")
    line = line.encode() if isinstance(line, str) else line
    text = b"# mast\n2025-03-14T08:20:00Z " + line + b"2025-03-14T08:20:01Z " + line
    assert [s.time for s in followed(tmp_path, "nmea", pack(text))[0]] == [FIRST, FIRST + 1]
    assert [s.time for s in followed(tmp_path, "nmea", pack(line))[0]] == [NOW]


ZX = "Reference,Time and Date,{},Horizontal Wind Speed (m/s) at 90m,Checksum\n"
ZX += "1,14/03/2025 09:20:00,123,7.5,x\n"


@pytest.mark.parametrize("driver", ["table", "zx"])
def test_a_zone_in_the_header_is_used_or_asked_for(driver):
    def times(zone, **keys):
        samples, tally = decode(driver, f"Unit: 4,Time zone: {zone}\n" + ZX.format("Tilt"), **keys)
        return {sample.time for sample in samples}, "".join(tally.examples.values())

    assert times("Europe/Berlin") == ({FIRST}, "")
    assert times("EST")[0] == set() and "set timezone" in times("EST")[1]
    assert times("EST", timezone="+01:00") == ({FIRST}, "")


def test_the_driver_keeps_the_hour_that_summer_time_repeats():
    times = pd.date_range("2025-10-25 23:00", periods=30, freq="10min", tz="UTC")
    text = "time,a\n" + "".join(f"{t:%Y-%m-%d %H:%M},1\n" for t in times.tz_convert("Europe/Berlin"))
    samples, _ = decode("table", text, timezone="Europe/Berlin")
    assert [sample.time for sample in samples] == [time.timestamp() for time in times]


@pytest.mark.parametrize(
    "heading",
    ["ZX Bearing (deg)", "Met Compass Bearing (deg)", "Compass [°]", "Bearing", "ZX300 Compass Heading"],
)
def test_a_zx_compass_under_any_wording(heading):
    assert of_kind(decode("zx", ZX.format(heading))[0], "measurement")[0].values == {"compass_direction": 123}


@pytest.mark.parametrize(
    ("cells", "is_code"),
    [
        ([7.25, 8.1, 9.43, 9.999], True),
        ([7.251, 9.999, 9.999, 8.102, 9.999], True),
        ([9.874, 10.213, 9.652, 9.999], False),
        ([9.899, 9.899, 10.099, 9.999, 9.999, 9.999], False),
    ],
)
def test_nines_are_a_code_only_on_evidence(tmp_path, cells, is_code):
    text = "Time,WS_80m,n\n" + "".join(f"2025-03-14 08:{n}0,{cell},1\n" for n, cell in enumerate(cells))
    values = load_dataset(saved(tmp_path, text)).channels[0].values
    np.testing.assert_array_equal(np.isnan(values), [is_code and cell == 9.999 for cell in cells])
    assert ("WS_80m" not in decode("table", text)[0][-1].values) == is_code


def test_nines_across_a_row_are_codes_and_a_steady_pressure_is_not(tmp_path):
    rows = ["9.999,9.999,999.9", "7.123,0.812,999.9", "7.456,0.734,999.9"]
    text = "Time,WS_80m,WS_80m_sd,Pressure\n" + "".join(
        f"2025-03-14 08:{n}0,{r}\n" for n, r in enumerate(rows)
    )
    first = [channel.values[0] for channel in load_dataset(saved(tmp_path, text)).channels]
    np.testing.assert_array_equal(first, [np.nan, np.nan, 999.9])
    assert decode("table", text)[0][0].values == {"Pressure": 999.9}


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("LAT (degrees_north),LON (degrees_east)", "54.5,-7.25"),
        ("nav_GNSSlat,nav_GNSSlong,Long wave", "54.5,-7.25,3"),
        ("anchor_lat,anchor_lon,lat_qc,lon_qc,BuoyLatitude,BuoyLongitude", "1,2,1,1,54.5,-7.25"),
        ("Longitude (°W),Latitude (°N)", "7.25,54.5"),
        ("Breite,Länge", '"54,500","-7,250"'),
        ("lat,lng", "54°30.0'N,7 15 00 W"),
        ("lat_e7,lon_e7", "545000000,-72500000"),
        ("lat_deg,lat_min,lon_deg,lon_min", "54,30,-7,15"),
    ],
)
def test_a_position_under_any_heading(headings, cells):
    (fix,) = of_kind(decode("table", f"time,{headings}\n2025-03-14 08:20,{cells}\n")[0], "fix")
    assert (fix.latitude, fix.longitude) == approx((54.5, -7.25))


def test_mooring_advises_only_options_that_it_has(tmp_path):
    path = saved(tmp_path, "Time (EST),y,x\n03/04/2025 03:20,54.5,7.1\n03/04/2025 03:30,54.5,7.2\n")
    given = []
    for advice, more in [
        ("--latitude and --longitude", ["--latitude", "y", "--longitude", "x"]),
        ("give --date-order", ["--date-order", "dmy"]),
        ("give --timezone", ["--timezone", "-05:00"]),
    ]:
        assert advice in flsd("mooring", path, *given, status=2).output
        given += more
    output = flsd("mooring", path, *given).stdout
    assert "2, 2025-04-03T08:20:00Z to" in output
    assert "Time: Time (EST), in UTC-05:00; usually every 600 s" in output


def test_the_same_options_serve_every_command(tmp_path):
    table = {"Sent": ["2025-03-20 00:00"] * 2, "Taken": ["14.03.25 17:20", "14.03.25 17:30"]}
    with pd.ExcelWriter(path := tmp_path / "buoy.xlsx") as book:
        pd.DataFrame(table | {"lat": 54.5, "lon": 7.25, "WS_80m": 6.5}).to_excel(
            book, sheet_name="B", index=False
        )
    options = ["--sheet", "B", "--time-column", "Taken", "--date-order", "dmy", "--timezone", "Asia/Tokyo"]
    for command in (["decode", "table"], ["mooring"], ["report", "--json"]):
        assert "2025-03-14T08:20" in flsd(*command, path, *options).stdout
    said = flsd("decode", "table", path, *options).stderr
    assert "Time: Taken, in Asia/Tokyo" in said and "lat (as latitude)" in said


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_row_beyond_the_limit_is_refused_by_its_line(tmp_path, pack):
    path = saved(tmp_path, pack(b"Time,WS_80m\n2025-03-14 08:20,5\n" + b"1," * (1 << 20)))
    with pytest.raises(BadInputError, match="line 3 is longer than 1 MiB"):
        load_dataset(path)
    assert "line 3 is longer than 1 MiB" in flsd("mooring", path, status=2).output


def test_a_workbook_with_such_a_row(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.xml", "")
        book.writestr("xl/worksheets/sheet1.xml", "<row>" + "<c><v>1</v></c>" * 600_000)
    with pytest.raises(BadInputError, match="has a row of more than 4 MiB"):
        load_dataset(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        'time,a,b (mm)\n2025-03-14 08:20,"12,500",4.25\n',
        "time;a;b (mm)\n2025-03-14 08:20;12.500;4,25\n",
        "time,a,b (mm)\n2025-03-14 08:20,12500,4.25 mm\n",
    ],
)
def test_a_row_shows_its_decimal_mark_and_may_repeat_a_unit(tmp_path, text):
    assert decode("table", text)[0][0].values == {"a": 12500, "b (mm)": 4.25}
    assert [channel.values[0] for channel in load_dataset(saved(tmp_path, text)).channels] == [12500, 4.25]


@pytest.mark.parametrize("driver", ["table", "zx"])
def test_a_file_is_not_searched_to_its_end_for_a_table(driver):
    text = "a remark\n" * 3001 + ZX.format("Tilt")
    assert decode(driver, text, name="notes.txt")[0] == []
    assert decode(driver, text)[0]


def test_headings_in_capitals(tmp_path):
    text = "TIME,L_90M_HORIZWS,L_90M_MINWS,L_90M_STDDEVWS\n2025-03-14 08:20,7,5,1\n"
    channels = load_dataset(saved(tmp_path, text)).channels
    assert [channel.quantity for channel in channels] == ["speed", "speed_min", "speed_std"]
