"""Home-made text, MaxiMet frames and Sea-Bird lines."""

import io
from itertools import product

import gsw
import numpy as np
import pytest

from flsd.config.station import station_from_table
from flsd.model.records.record import Record
from flsd.processing.measurements import Measurements
from flsd_drivers.capture import read_capture
from flsd_drivers.registry import load_driver
from flsd_drivers.seabird import practical_salinity
from flsd_drivers.settings import SettingError
from support import frames as f
from support.needs import field_data

HULL = r"T=(?P<t>[-0-9.]+)C(;LEAK=(?P<leak>\d))?"


def read(name, data, **keys):
    driver = load_driver(name)
    reader = read_capture(driver, driver.options(**keys), "", io.BytesIO(data))
    return [sample for _, samples in reader for sample in samples], reader.tally


def values(name, data, **keys):
    return [sample.values for sample in read(name, data, **keys)[0]]


@pytest.mark.parametrize("end", ["", r"\r\n", "$"])
def test_named_groups_are_measurements(end):
    data = b"T=1.5C;LEAK=0\r\n\xff\0T=-2C\r\nT=1.2.3C\r\nhello\r\nT=-99C;LEAK=1\r\n"
    samples, tally = read("pattern", data, pattern=HULL + end, missing=(-99,))
    assert [each.values for each in samples] == [{"t": 1.5, "leak": 0}, {"t": -2}, {"leak": 1}]
    assert tally.rejected == {"malformed": 1, "noise": 1}


@pytest.mark.parametrize("pattern", ["T=(", r"T=(\d+)", "(?P<a>(x{60000}){60000})"])
def test_an_unusable_pattern_is_refused(pattern):
    with pytest.raises(SettingError):
        load_driver("pattern").options(pattern=pattern)


def test_a_pattern_that_never_ends_is_cut_short_and_then_rested():
    decoder = f.decoder("pattern", pattern=r"^(?P<a>(\d|\d\d)+)$")
    assert decoder.feed((b"1" * 200 + b"x\n") * 100, 0.0) == []
    assert decoder.tally.rejected == {"too_slow": 100}
    assert [each.values for each in decoder.feed(b"12\n", 60.0)] == [{"a": 12}]


def test_an_instruments_own_lines_that_start_with_a_hash_are_read():
    assert values("pattern", b"# from the hull\n#T=1C\n#T=2C\n", pattern="#" + HULL) == [{"t": 1}, {"t": 2}]


@pytest.mark.parametrize(
    "comments", [b"# site,depth\n# 7,54.5\n", b"# time,a\n# 2020-05-01 12:00:00,9\n# end\n"]
)
def test_comments_that_look_like_a_table_stay_comments(comments):
    assert values("table", comments + b"time;a\n2024-05-01 12:00:00;1\n") == [{"a": 1}]


def test_a_key_makes_a_measurement_a_direction(tmp_path):
    pattern = r"(?P<vane>\d+),(?P<level>\d+),(?P<own_direction>\d+)"
    sensors = {"s": {"driver": "pattern", "pattern": pattern, "directions": ["vane"]}}
    stage = Measurements(
        station_from_table({"station": {"id": "a"}, "sensors": sensors}, tmp_path / "s.toml")
    )
    for sample in f.decoder("pattern", pattern=pattern).feed(b"358,358,358\n2,2,2\n999,180,0\n", 1.0):
        stage.accept("s", sample)
    rows = stage.close(Record(0.0, 600)).measurements
    assert {row.name: (row.mean, row.count) for row in rows} == {
        "vane": (0, 2),
        "level": (180, 3),
        "own_direction": (0, 3),
    }


def test_a_real_maximet():
    data = field_data("more", "maximet", "gmx501.txt").read_bytes()
    samples, tally = read("gill", data)
    assert len(samples) == 3 and not tally.rejected
    known = {
        "apparent_wind_direction": 168,
        "wind_direction": 213,
        "compass_direction": 45,
        "wind_speed": 0.02,
    }
    known |= {"air_pressure": 991.1, "air_temperature": 23.2, "relative_humidity": 35}
    assert known.items() <= samples[0].values.items()
    names, _, frames = data.split(b"\n", 2)
    assert read("gill", frames)[1].rejected == {"header": 3}
    assert values("gill", frames, fields=names.decode()) == [each.values for each in samples]
    decoder = f.decoder("gill")
    assert sum(len(decoder.feed(bytes([byte]), None)) for byte in data) == 3


@pytest.mark.parametrize(
    ("status", "kept"),
    [("0000,0004", "wind air"), ("0000,0001", "air"), ("000B,0000", "air"), ("0100,0010", "wind")],
)
def test_a_maximet_fault_costs_only_its_own_values(status, kept):
    keys = {"fields": "NODE,SPEED,TEMP,WINDSTAT,STATUS", "units": "-,KTS,F,-,-"}
    (got,) = values("gill", f.gill(f"Q,010.00,+050.0,{status},"), **keys)
    assert got.get("wind_speed") == (pytest.approx(5.1444, abs=1e-4) if "wind" in kept else None)
    assert got.get("air_temperature") == (pytest.approx(10) if "air" in kept else None)


def test_a_real_sbe16():
    data = field_data("more", "seabird", "20140918.ctdbp.log").read_bytes()
    samples, tally = read("seabird", data)
    assert len(samples) == 291 and not tally.rejected
    assert samples[0].time == f.utc("2014-09-18T00:02:19")
    assert samples[0].values == {
        "water_temperature": 8.199,
        "conductivity": 3.62531,
        "water_pressure": 12.203,
        "salinity": 34.84,
        "sound_speed": 1483.226,
    }
    as_sent = b"\n".join(line[24:] for line in data.splitlines() if b"#" in line)
    assert values("seabird", as_sent) == [each.values for each in samples]


def test_a_real_sbe37_upload_agrees_with_sea_birds_own_conversion():
    path = field_data("more", "seabird", "SBE37SM-RS232_03716125_2017_11_16.hex")
    rows = np.loadtxt(io.StringIO(path.with_suffix(".cnv").read_text("latin-1").partition("*END*")[2]))
    samples, tally = read("seabird", path.read_bytes())
    assert len(samples) == 5502 and not tally.rejected
    assert samples[0].time == f.utc("2017-11-10T18:00:01")
    rows[rows[:, 2] < -12, 2:4] = np.nan  # its pressure sensor gave impossible values
    limits = {"water_temperature": 1e-4, "conductivity": 1e-6, "water_pressure": 1e-3, "salinity": 2e-4}
    for expected, (name, limit) in zip(rows.T, limits.items(), strict=False):
        got = [each.values.get(name, np.nan) for each in samples]
        np.testing.assert_allclose(got, expected, rtol=0, atol=limit)


def test_salinity_agrees_with_gsw():
    for c, t, p in product((0.8, 3, 4), (10, 30), (0, 500)):
        assert practical_salinity(c, t, p) == pytest.approx(gsw.SP_from_C(10 * c, t, p), abs=1e-6)


@pytest.mark.parametrize(
    ("numbers", "names"),
    [
        ("8.1990, 3.62531", ""),
        ("8.1990, 3.62531, 34.8460", ""),
        ("8.1990, 3.62531, 12.203, 1483.226", "water_pressure sound_speed"),
        ("8.1990, 3.62531, 34.8460, 1483.226", "sound_speed"),
    ],
)
def test_the_optional_numbers_are_told_apart(numbers, names):
    (got,) = values("seabird", f"S>{numbers}, 18 Sep 2014, 00:02:19\r\n".encode())
    assert got.keys() == {"water_temperature", "conductivity", "salinity", *names.split()}
    assert got["salinity"] == pytest.approx(34.84, abs=0.01)


@pytest.mark.parametrize("numbers", ["8.1990, 36.2531", "1.1990, 3.62531, 12.203, 34.8400", "990, 3.62531"])
def test_wrong_units_and_damaged_numbers_are_refused(numbers):
    samples, tally = read("seabird", f"{numbers}, 18 Sep 2014, 00:02:19\r\n".encode())
    assert not samples and tally.rejected == {"malformed": 1}
