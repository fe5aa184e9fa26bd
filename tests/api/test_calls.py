"""`flsd.decode`, `replay` and `load` give what the commands give."""

import json
import shutil
import subprocess
import sys
from datetime import date, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flsd
from support.command import flsd as command
from support.command import read_csv
from support.needs import field_data

RMC = "$GPRMC,120000,A,5430.000,N,00230.000,E,0.5,90.0,010127,,"
ONE_SENSOR = '[station]\nid = "b"\n[sensors.{}]\ndriver = "{}"\nsource = "serial:port"\n'


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/v1", tmp_path, dirs_exist_ok=True)
    (tmp_path / "sim-buoy.key").write_text("ab" * 32)
    (tmp_path / "sim-buoy.key").chmod(0o600)
    monkeypatch.chdir(tmp_path)


def assert_same_as_csv(frame, path):
    rows = read_csv(path)
    header = Path(path).read_text().splitlines()[0].split(",")
    assert list(frame) == header
    assert len(frame) == len(rows)
    for name in header:
        for value, row in zip(frame[name], rows, strict=True):
            cell = row[name]
            if isinstance(value, np.ndarray):
                np.testing.assert_allclose(
                    value, [float(x or "nan") for x in cell.split("|") if cell], atol=1e-10
                )
            elif pd.isna(value):
                assert cell == ""
            elif isinstance(value, pd.Timestamp):
                assert value == pd.Timestamp(cell)
            elif isinstance(value, str | bool | np.bool_):
                assert cell == (value if isinstance(value, str) else str(value).lower())
            else:
                assert value == pytest.approx(float(cell), abs=1e-10)


@pytest.mark.filterwarnings("ignore::flsd.DataWarning")
@pytest.mark.parametrize(
    ("driver", "name"), [("nmea", "gpsd/hemi.log"), ("xsens", "xsens/einride1_output.bin")]
)
def test_decode_gives_the_commands_samples(driver, name):
    printed = [json.loads(line) for line in command("decode", driver, field_data(name)).stdout.splitlines()]
    samples = flsd.decode(driver, str(field_data(name)))
    assert [sample.kind for sample in samples] == [line["kind"] for line in printed] != []
    for sample, line in zip(samples, printed, strict=True):
        numbers = {key: value for key, value in line.items() if isinstance(value, float)}
        assert {key: getattr(sample, key) for key in numbers} == pytest.approx(numbers, abs=1e-9)


def test_decode_takes_keys_from_options_or_a_station_file(tmp_path):
    log, station = tmp_path / "gnss.log", tmp_path / "station.toml"
    log.write_text(f"{RMC}\r\n")
    station.write_text(ONE_SENSOR.format("gnss", "nmea") + "require_checksum = false\n")
    with pytest.raises(flsd.BadInputError, match=r'add options=\{"require_checksum": False\}'):
        flsd.decode("nmea", log)
    for keys in ({"options": {"require_checksum": False}}, {"station_file": str(station)}):
        (fix,) = flsd.decode("nmea", log, **keys)
        assert (fix.latitude, fix.longitude) == (54.5, 2.5)


def test_rejected_input_is_a_warning_at_the_callers_line(tmp_path):
    log = tmp_path / "gnss.log"
    log.write_text(f"{RMC}\r\n{RMC}*00\r\n")
    with pytest.warns(flsd.DataWarning, match="rejected as checksum: 1") as caught:
        flsd.decode("nmea", log, options={"require_checksum": False})
    assert caught[0].filename == __file__


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::flsd.DataWarning")
async def test_replay_of_a_real_capture_inside_an_event_loop(tmp_path):
    capture, station = field_data("windcube", "abc_2020_10_07__00_10_00.sta"), tmp_path / "station.toml"
    station.write_text(ONE_SENSOR.format("lidar", "windcube"))
    command("replay", station, f"lidar={capture}", "--out", tmp_path / "csv")
    tables = flsd.replay(str(station), {"lidar": [capture]})
    assert tables.keys() == {path.stem for path in (tmp_path / "csv").iterdir()}
    assert tables["wind"]["speed"].count() > 10
    for name, frame in tables.items():
        assert_same_as_csv(frame, tmp_path / f"csv/{name}.csv")


@pytest.mark.slow
async def test_replay_of_a_journal(stored):
    command("replay", "station.toml", "--out", "csv")
    tables = flsd.replay("station.toml")
    assert len(tables["records"])
    for name, frame in tables.items():
        assert_same_as_csv(frame, f"csv/{name}.csv")


def test_replay_dates_a_capture_as_told_and_otherwise_warns(tmp_path):
    log, station = tmp_path / "gnss.log", tmp_path / "station.toml"
    log.write_text("".join(f"$GPGGA,12000{s},5430.0,N,00230.0,E,1,08,0.9,1.0,M,,M,,\r\n" for s in range(9)))
    station.write_text(ONE_SENSOR.format("gnss", "nmea") + "require_checksum = false\n")
    tables = flsd.replay(station, {"gnss": tmp_path / "*.log"}, date=date(2025, 12, 31))
    assert list(tables["position"]["start"]) == [pd.Timestamp("2025-12-31T12:00Z")]
    with pytest.warns(flsd.DataWarning, match="states no date.*give date="):
        flsd.replay(station, {"gnss": log})


@pytest.mark.parametrize("file", ["station.toml", "shore.toml"])
async def test_load_gives_the_exported_tables(stored, file):
    command("export", file, "--out", "csv")
    for path in Path("csv").iterdir():
        assert_same_as_csv(flsd.load(file, path.stem), path)
    wind, records = flsd.load(Path(file), station="sim-buoy"), flsd.load(file, "records").set_index("start")
    assert wind["flags"].str.len().sum()
    assert list(wind["record_flags"]) == list(records["flags"][wind["start"]])
    assert list(wind["record_clock"]) == list(records["clock"][wind["start"]])


def test_load_includes_the_start_and_excludes_the_end_in_any_zone(stored):
    first, second, third = flsd.load("station.toml", "records")["start"][:3]
    tokyo = timezone(timedelta(hours=9))
    for spell in (pd.Timestamp.isoformat, lambda t: t.tz_localize(None), lambda t: t.astimezone(tokyo)):
        assert list(flsd.load("station.toml", "records", start=spell(second), end=spell(third))["start"]) == [
            second
        ]
    empty = flsd.load("station.toml", end=first)
    assert empty.empty
    assert empty.dtypes.equals(flsd.load("station.toml").dtypes)
    assert str(empty["start"].dtype) == "datetime64[ns, UTC]"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: flsd.decode("nmae", "x"), 'did you mean "nmea"'),
        (lambda: flsd.decode("nmea", "absent.log"), "absent.log: cannot be read"),
        (lambda: flsd.decode("nmea", "x", options={"checksum": 1}), "options: checksum"),
        (lambda: flsd.decode("nmea", "x", sensor="gnss"), "needs station_file="),
        (lambda: flsd.replay("station.toml", {}), "give each sensor its files"),
        (lambda: flsd.replay("station.toml", "day.rtd"), "give each sensor its files"),
        (lambda: flsd.replay("station.toml", {"lidar": []}), '"lidar" is empty'),
        (lambda: flsd.replay("station.toml", {"lidr": "x"}), 'did you mean "lidar"'),
        (lambda: flsd.replay("station.toml", {"lidar": "*.rtd"}), "no such file"),
        (lambda: flsd.replay("station.toml", {"lidar": "data"}), r"pattern: 'data/\*'"),
        (lambda: flsd.load("absent.toml"), "absent.toml"),
        (lambda: flsd.load("station.toml", "winds"), 'did you mean "wind"'),
        (lambda: flsd.load("shore.toml", station="other"), 'no station "other"'),
        (lambda: flsd.load("station.toml", start="1/2/27"), "start: '1/2/27' is not a time"),
        (lambda: flsd.load("station.toml", start="2027-01-02", end=date(2027, 1, 1)), "must be after"),
    ],
)
def test_a_wrong_argument_is_named(stored, call, message):
    with pytest.raises(flsd.BadInputError, match=message):
        call()


@pytest.mark.slow
def test_the_calls_load_on_first_use_and_name_the_extra_without_pandas():
    program = """
import sys, flsd
assert sorted(name for name in sys.modules if name.startswith(("flsd", "numpy"))) == ["flsd", "flsd._moved"]
sys.modules["pandas"] = None
from flsd import decode, load, replay
for call in load, replay:
    try:
        call("station.toml")
    except flsd.FlsdError as error:
        print(error)
"""
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert output.count('pip install ".[reports]"') == 2
