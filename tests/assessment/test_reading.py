import gzip
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flsd.assessment.reading import text
from flsd.assessment.reading.load import load_dataset
from flsd.assessment.reading.names import meanings
from flsd.assessment.reading.options import ReadOptions
from flsd.core.errors import BadInputError
from flsd.core.times import format_time
from flsd_drivers.capture import read_capture
from flsd_drivers.registry import load_driver
from support.assessment import saved, weather
from support.needs import field_data

FRAME = weather(days=1).shift(12, freq="h").rename(columns={"Dir_100m": "Dir_100m (°)"})
CSV = FRAME.to_csv(lineterminator="\n")
SEMICOLONS = FRAME.to_csv(sep=";", decimal=",", lineterminator="\n")
HEADER, *ROWS = CSV.splitlines()


def read(tmp_path, content, name="table.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_dataset(tmp_path / name, ReadOptions(**options))


def assert_is_frame(dataset):
    assert list(dataset.start) == [time.timestamp() for time in FRAME.index]
    assert dataset.interval_s == 600
    known = [channel for channel in dataset.channels if channel.quantity]
    assert [(c.quantity, c.height_m) for c in known] == [
        ("speed", 100),
        ("speed_std", 100),
        ("direction", 100),
    ]
    np.testing.assert_array_equal(np.array([c.values for c in known]).T, FRAME.to_numpy())


SAVED = {
    "plain": CSV,
    "bom and crlf": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CSV.replace("\n", "\r"),
    "utf-16 tabs": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "cp1252": ("Messmast Süd\n" + SEMICOLONS).encode("cp1252"),
    "shift-jis": "\n".join(["日時,風速 100m,風速標準偏差 100m,風向 100m", *ROWS]).encode("cp932"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": FRAME.to_csv(decimal=","),
    "titles and blanks": "Report,,,\nExported,2024-05-01,3,\n\n" + CSV.replace("\n", "\n,,,\n\n"),
    "footer": CSV + "Mean,9.1,0.7,180\nEnd of file\n",
    "header again": "\n".join([HEADER, *ROWS[:50], HEADER, *ROWS[45:]]),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "spaces": CSV.replace(",", "   "),
    "one cell a row": "".join(f'"{line}"\n' for line in SEMICOLONS.splitlines()),
    "line break in a cell": "\n".join([HEADER + ",Note", ROWS[0] + ',"wiper\nfailed"', *ROWS[1:]]),
    "gzip": gzip.compress(CSV.encode()),
    "date and time apart": CSV.replace("Timestamp", "Date,Time").replace("3 ", "3,").replace("4 ", "4,"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_alike_however_it_was_saved(tmp_path, way):
    assert_is_frame(read(tmp_path, SAVED[way]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H:%M",
        "%d.%m.%Y %H.%M",
        "%Y/%-m/%-d %-H:%M",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%H:%M %d/%m/%Y",
        "%Y年%m月%d日 %H時%M分",
        "%Y%m%d%H%M",
        "%Y%m%d_%H%M%S",
        "%Y%m%dT%H%M%SZ",
    ],
)
def test_any_usual_date_spelling(tmp_path, spelling):
    assert_is_frame(read(tmp_path, FRAME.to_csv(date_format=spelling)))


@pytest.mark.parametrize("stamps", [lambda s: s, lambda s: s * 1000, lambda s: (s / 86400 + 25569).round(6)])
def test_times_as_numbers(tmp_path, stamps):
    assert_is_frame(read(tmp_path, FRAME.set_axis(stamps(FRAME.index.as_unit("s").astype("int64"))).to_csv()))


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    with pd.ExcelWriter(tmp_path / "mast.xlsx") as book:
        pd.DataFrame({"Read me": ["Mast data"]}).to_excel(book, sheet_name="Cover", index=False)
        FRAME.to_excel(book, sheet_name="Data", startrow=3, startcol=1)
    assert_is_frame(load_dataset(tmp_path / "mast.xlsx"))
    with pytest.raises(BadInputError, match='no sheet "data2"; it has Cover, Data'):
        load_dataset(tmp_path / "mast.xlsx", ReadOptions(sheet="data2"))


def test_a_folder_or_pattern_of_daily_files(tmp_path):
    saved(tmp_path / "b.csv", FRAME[:80])
    saved(tmp_path / "a.csv", FRAME[70:])
    assert_is_frame(load_dataset(tmp_path))
    assert_is_frame(load_dataset(tmp_path / "*.csv"))


def test_day_and_month_are_never_guessed_in_silence(tmp_path):
    one_day = "Time,Spd_80m\n01/02/2024 10:00,5\n01/02/2024 10:10,6\n"
    with pytest.raises(BadInputError, match=r"line 2: day and month are ambiguous.*--date-order dmy or"):
        read(tmp_path, one_day)
    assert read(tmp_path, one_day, date_order="mdy").span.startswith("2024-01-02T10:00")
    assert read(tmp_path, one_day, "mast_2024-02-01.csv").span.startswith("2024-02-01T10:00")
    overnight = read(tmp_path, "Time,Spd_80m\n01/02/2024 23:50,5\n01/03/2024 00:00,6\n")
    assert overnight.span.startswith("2024-01-02T23:50")
    assert "month first" in overnight.warnings[0]
    assert "--date-order" in overnight.warnings[0]


@pytest.mark.parametrize(
    ("above", "name", "zone", "options", "first"),
    [
        ("", "Time", "+09:00", {}, "03:00"),
        ("", "Time (UTC+1)", "", {}, "11:00"),
        ("", "Time JST", "", {}, "03:00"),
        ("", "Time (+09:00)", "", {}, "03:00"),
        ("", "Time [Europe/Berlin]", "", {}, "10:00"),
        ("", "EndTime", "", {}, "11:50"),
        ("", "Interval ending", "", {}, "11:50"),
        ("Time Zone:,UTC-3:30\n", "Time", "", {}, "15:30"),
        ("Time zone,UTC+09:00,\n", "Time", "", {}, "03:00"),
        ("Zeitzone: Europe/Berlin\n", "Time", "", {}, "10:00"),
        ("Site,Time zone,Height\n", "Time", "", {}, "12:00"),
        ("Timestamp: end of period\n", "Time", "", {}, "11:50"),
        ("Timestamps mark the end of the interval\n", "Time", "", {}, "11:50"),
        ("timezone=UTC--3\n", "Time", "", {}, "15:00"),
        ("Time Zone:,\nHeight:,5\n", "Time", "", {}, "12:00"),
        ("Time Zone:,UTC-5\n", "Time", "", {"timezone": ZoneInfo("Europe/Berlin")}, "10:00"),
        ("", "Timestamp (end of interval)", "", {}, "11:50"),
        ("Time stamps indicate the middle of the time step.\n", "Time", "", {}, "11:55"),
        ("", "Time", "", {"stamp": "end"}, "11:50"),
    ],
)
def test_zones_and_stamps(tmp_path, above, name, zone, options, first):
    table = f"{above}{name},Spd_80m\n2024-07-01 12:00{zone},5\n2024-07-01 12:10{zone},6\n"
    assert format_time(read(tmp_path, table, **options).start[0]) == f"2024-07-01T{first}:00Z"


@pytest.mark.parametrize(
    "name",
    [
        "Time (EST)",
        "Local time",
        "All times in JST\nTime",
        "Logger on UTC+9\nTime",
        "Time zone offset (min): 540\nTime",
    ],
)
def test_a_zone_that_is_only_hinted_at_is_asked_for(tmp_path, name):
    table = CSV.replace("Timestamp", name)
    assert "unless you give --timezone" in read(tmp_path, table).warnings[0]
    assert read(tmp_path, table, timezone=ZoneInfo("UTC")).warnings == ()


def test_unix_times_need_no_usual_heading(tmp_path):
    seconds = FRAME.index.as_unit("s").astype("int64").rename("t")
    assert_is_frame(read(tmp_path, FRAME.set_axis(seconds).to_csv()))


@pytest.mark.parametrize("spelling", ["%y%m%d%H%M", "%y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_stamps_that_are_all_digits_are_not_taken_for_unix_times(tmp_path, spelling):
    assert_is_frame(read(tmp_path, FRAME.to_csv(date_format=spelling)))


def test_ten_digits_may_be_hours_or_unix_times_that_look_like_a_date(tmp_path):
    def starts(*stamps):
        table = "Timestamp,WS100\n" + "".join(f"{stamp},5\n" for stamp in stamps)
        return [format_time(start) for start in read(tmp_path, table).start]

    assert starts(2023010523, 2023010600) == ["2023-01-05T23:00:00Z", "2023-01-06T00:00:00Z"]
    assert starts(1701010200, 1701010800) == ["2023-11-26T14:50:00Z", "2023-11-26T15:00:00Z"]


def test_a_row_for_each_time_and_height(tmp_path):
    rows = ["00:00,80,5,350", "00:00,100,6,355", "00:10,100,8,5", "00:20,80,9,10", "00:20,100,10,15"]
    table = "Time,Height (m),ws,wd\n" + "".join(f"2024-01-01 {row}\n" for row in [*rows, rows[0]])
    np.testing.assert_equal(
        {(c.quantity, c.height_m): c.values for c in read(tmp_path, table).channels},
        {
            ("speed", 80): [5, np.nan, 9],
            ("speed", 100): [6, 8, 10],
            ("direction", 80): [350, np.nan, 10],
            ("direction", 100): [355, 5, 15],
        },
    )
    with pytest.raises(BadInputError, match="two rows for 100 m at 2024-01-01T00:10:00Z differ in ws"):
        read(tmp_path, table + "2024-01-01 00:10,100,7,5\n")


@pytest.mark.parametrize(
    ("cells", "directions"),
    [
        ([-2.5, -1.25, 200, 361, 364.5, 999], [357.5, 358.75, 200, 1, 4.5, np.nan]),
        ([-1, -9, 200, 360, -1, 999], [np.nan, np.nan, 200, 360, np.nan, np.nan]),
    ],
)
def test_directions_past_north_are_told_from_codes(tmp_path, cells, directions):
    (vane,) = read(tmp_path, pd.DataFrame({"Dir_80m": cells}, FRAME.index[:6]).to_csv()).channels
    np.testing.assert_array_equal(vane.values, directions)


def test_the_hour_that_summer_time_repeats_is_kept(tmp_path):
    times = pd.date_range("2024-10-26 22:00", periods=40, freq="10min", tz="UTC")
    local = pd.DataFrame({"Spd_80m": range(40)}, times.tz_convert("Europe/Berlin").tz_localize(None)).to_csv()
    dataset = read(tmp_path, local, timezone=ZoneInfo("Europe/Berlin"))
    assert list(dataset.start) == [time.timestamp() for time in times]
    assert list(dataset.channels[0].values) == list(range(40))
    assert "summer time" in read(tmp_path, local).warnings[0]


def test_codes_and_impossible_values_are_missing_and_counted(tmp_path):
    cells = ["9999", "9998", "-999", "9.999,0", "NAN", "#N/A", "", "250", "iced", "0", "7,5"]
    rows = [f"2024-01-01 {hour}:00;{cell};1.013,2" for hour, cell in enumerate(cells)]
    dataset = read(tmp_path, "\n".join(["Time;Spd_80m;Pressure", *rows]))
    np.testing.assert_array_equal(dataset.channels[0].values, [*[np.nan] * 9, 0, 7.5])
    assert set(dataset.channels[1].values) == {1013.2}
    assert [each.count for each in dataset.removed] == [4, 1, 1]
    assert 'Spd_80m (1, first line 10, "iced")' in dataset.warnings[0]


def test_a_last_line_that_is_cut_short_is_not_believed(tmp_path):
    dataset = read(tmp_path, CSV + "2024-03-14 12:00:00,1")
    assert_is_frame(dataset)
    assert "line 146 is cut short" in dataset.warnings[0]


def test_short_intervals_combine_to_the_statistics_of_their_samples(tmp_path):
    times = pd.date_range("2024-01-01", periods=1500, freq="s", name="Time")
    speed = pd.Series(np.random.default_rng(1).gamma(9, 1, 1500), times)
    minutes = speed.resample("min")
    table = {"Spd_80m": minutes.mean(), "Spd_80m_sd": minutes.std(ddof=0), "Spd_80m_max": minutes.max()}
    table["Dir_80m"] = [350, 20] * 12 + [350]
    dataset = read(tmp_path, pd.DataFrame(table).to_csv()).averaged(600)
    first = speed[:600]
    assert [c.values[0] for c in dataset.channels] == pytest.approx(
        [first.mean(), first.std(ddof=0), first.max(), 5]
    )
    assert np.isnan(dataset.channels[0].values[2])  # only half of it was measured


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "holds no rows"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as .xlsx"),
        (gzip.compress(CSV.encode())[:200], "cut short"),
        ("Name,Spd_80m\n1,2\n3,4\n", "line 2: no column holds a date"),
        (
            "Time,Spd_80m\n2024-01-01 00:00,5,25\n",
            "line 2: 3 cells under 2 column names; with decimal commas",
        ),
        (
            "Time,Spd_80m\n2024-02-28 00:00,5\n2024-02-30 00:00,5\n",
            'line 3: "2024-02-30 00:00" is not a date',
        ),
        ("Time,Spd_80m\n2024-02-28 00:00,5\n2024-02-28 25:00,5\n", "line 3: .* is not a time"),
        ("Time,Spd_80m\n2024-02-28 00:00 CST,5\n", "line 2: .*CST.* write an offset"),
        (CSV + "Timestamp,Other\n2024-03-20 00:00,5\n", "line 146: a second header"),
        (FRAME.to_csv(date_format="%Y-%m-%d"), "rows repeat a time with other values"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_its_place_and_cause(tmp_path, content, message):
    with pytest.raises(BadInputError, match=f"table.csv: .*{message}"):
        read(tmp_path, content)


def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 1 << 20)
    with pytest.raises(BadInputError, match="more than 1 MiB"):
        read(tmp_path, gzip.compress(b"0" * (2 << 20)))


@given(st.lists(st.tuples(st.integers(0, 260), st.text('",;\n\t-:.0159eé ', max_size=3)), max_size=6))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, damage):
    content = CSV[:261]
    for place, letters in damage:
        content = content[:place] + letters + content[place + 1 :]
    try:
        assert np.all(np.diff(read(tmp_path_factory.getbasetemp(), content).start) > 0)
    except BadInputError as error:
        assert "table.csv: " in str(error)


@pytest.mark.parametrize(
    ("name", "quantity", "height_m", "scale"),
    [
        ("Spd80mNStd", "speed_std", 80, 1),
        ("SPD80MSMAX", "speed_max", 80, 1),
        ("Dir78mSStd", "", 78, 1),
        ("WS100", "speed", 100, 1),
        ("WS92_5m", "speed", 92.5, 1),
        ("WD_102p5m", "direction", 102.5, 1),
        ("Spd2_80m", "speed", 80, 1),
        ("Spd10_5m", "speed", 5, 1),
        ("Wind speed 58.5 m (knots)", "speed", 58.5, 1852 / 3600),
        ("Wind speed 10 min avg 100m [km/h]", "speed", 100, 1 / 3.6),
        ("lidar_lidar18m_Z10_HorizWS", "speed", 18, 1),
        ("lidar_lidar18m_Z10_StdDevWS", "speed_std", 18, 1),
        ("40m Z-wind (m/s)", "vertical", 40, -1),
        ("VerticalWindSpeed012m m/s", "vertical", 12, 1),
        ("Ch1_Anem_100.00ft_N_Avg_mph", "speed", 30.48, 0.44704),
        ("wind_speed__sd__080__lidar__1234__m/s", "speed_std", 80, 1),
        ("wind_speed__avg__080__lidar__1234__m/s__flag", "", None, 1),
        ("Current speed 5m", "current_speed", 5, 1),
        ("AqSpd003 cm/s", "current_speed", None, 0.01),
        ("Tide height (cm)", "water_level", None, 0.01),
        ("Sea level pressure (inHg)", "air_pressure", None, 33.86389),
        ("Wind speed 100m above sea level", "speed", 100, 1),
        ("Sea surface temperature", "water_temperature", None, 1),
        ("Visibility (km)", "visibility", None, 1000),
        ("Wind speed 328 ft (mph)", "speed", 99.97, 0.44704),
        ("ws_10min_100m", "speed", 100, 1),
        ("ws_100m_count", "", None, 1),
        ("WindDir_100m_SD1_WVT", "", None, 1),
        ("Avail_100", "availability_pct", 100, 1),
        ("WS_100m_Pa", "speed", 100, 1),
        ("Vhm2", "speed", 60, 1),
    ],
)
def test_what_a_column_name_means(name, quantity, height_m, scale):
    (meaning,) = meanings((name,), ((),), "Altitudes(m)=\t40\t60")
    assert (meaning.quantity, meaning.height_m, meaning.scale) == (quantity, height_m, scale)


FIELD_FILES = [
    ("004310_2022-03-17_00.00_000835_meas.txt", "NRG", 370, "2022-03-17T05:00", 85, 0.139),
    ("CR1000X_21544_Cellular_LowSpeedData_2021_08_24_1600.dat", "TOA5", 7, "2021-08-24T16:00", 15, None),
    ("MOCK-1_M01_WindSpeedDirectionTI.csv", "SEAWATCH", 2, "2050-12-24T12:00", 4, 3.97804),
    ("campbell_scientific_demo_data1.csv", "TOA5", 188, "2016-01-09T15:30", 80, 8.37),
    ("demo_floating_lidar_data_long.csv", "table", 1634, "2012-10-23T13:10", 40, 3.37),
    ("demo_mast_first15000.csv", "table", 15000, "2016-01-09T15:30", 80, 8.37),
    ("windographer_demo_data1.txt", "Windographer", 188, "2016-01-09T15:30", 80, 8.37),
]


@pytest.mark.parametrize(("name", "kind", "count", "start", "height_m", "speed"), FIELD_FILES)
def test_every_field_file_loads_also_when_saved_again(tmp_path, name, kind, count, start, height_m, speed):
    path = field_data("ten_minute", name)
    dataset = load_dataset(path)
    first = dataset.having("speed")[0]
    assert (dataset.format, len(dataset.start), dataset.span[:16], first.height_m) == (
        kind,
        count,
        start,
        height_m,
    )
    assert first.values[0] == speed if speed else 3 < first.values[0] < 7
    again = read(tmp_path, ("観測データ\n\n" + path.read_text("utf-8-sig")).encode("cp932"))
    np.testing.assert_array_equal(again.start, dataset.start)
    np.testing.assert_array_equal(again.having("speed")[0].values, first.values)


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        ("windcube", "windcube/abc_2020_10_07__00_10_00.sta"),
        ("windcube", "doe_buoy/lidar.z05.00.20201201.000000.sta.7z"),
        ("zx", "zx/Wind10_317@Y2016_M12_D13.ZPH.csv"),
    ],
)
def test_lidar_files_read_as_their_drivers_read_them(driver, name):
    path, protocol = field_data(name), load_driver(driver)
    with path.open("rb") as file:
        capture = read_capture(protocol, protocol.options(), path.name, file)
        winds = [sample for _, samples in capture for sample in samples if sample.kind == "wind"]
    dataset = load_dataset(path)
    assert list(dataset.start) == [wind.time for wind in winds]
    for quantity in ("speed", "speed_std", "vertical"):
        ours = [dataset.named(quantity, height).values for height in winds[0].height_m]
        np.testing.assert_allclose(np.transpose(ours), [getattr(wind, quantity) for wind in winds])
