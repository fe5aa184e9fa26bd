import gzip
import io
import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from pytest import approx

from flsd_drivers.capture import read_capture
from flsd_drivers.registry import load_driver
from support.builders import sentence
from support.command import FLSD, flsd
from support.frames import gga, mip_attitude, rtd_header, rtd_row, utc

HEADING = sentence("HEHDT,12.5,T")
GUIDE = Path(__file__).parents[2] / "docs" / "writing-a-driver.md"


@pytest.fixture
def decode(tmp_path):
    def run(driver, data, *args, status=0):
        (tmp_path / "capture").write_bytes(data)
        result = flsd("decode", driver, tmp_path / "capture", *args, status=status)
        return [json.loads(line) for line in result.stdout.splitlines()], result.stderr

    return run


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-05-01T12:00:00.2500Z ",
        "2024-05-01T07:00:00.25-05:00 ",
        "2024/05/01 12:00:00.250 ",
        "24+122:12:00:00.250 ",
        "2024-05-01 12:00:00.25\t",
        "2024-05-01 12:00:00.25,",
        "2024-05-01 12:00:00,250 ",
        "[2024-05-01 12:00:00.250] ",
        "2024-05-01 12:00:00.250000: ",
        "2024-05-01 12:00:00 1714564800.250000: ",
        "1714564800.25 ",
        "1714564800250;",
        "1714564800250;N;",
        "\\c:1714564800250*6A\\",
        "\\s:gps1,c:1714564800250,n:7*11\\",
        "20240501T120000.25Z ",
        '"2024-05-01 12:00:00.25",',
        "gps1 2024-05-01T12:00:00.250000Z ",
        "01.05.2024 12:00:00.25 ",
        "05/01/2024,12:00:00.250,",
    ],
)
def test_a_loggers_stamp_becomes_the_time(decode, stamp):
    data = (
        b"# $GPGGA, said the receiver\n" + stamp.encode() + b"[logger]:started\n" + stamp.encode() + HEADING
    )
    for saved in (data, gzip.compress(data), data.decode().encode("utf-16")):
        samples, counts = decode("nmea", saved)
        assert samples == [
            {"kind": "motion", "time": "2024-05-01T12:00:00.250Z", "heading": 12.5, "settled": True}
        ]
        assert counts.endswith("1 accepted, 0 rejected\n")


def test_a_tables_own_stamps_and_commented_headings_are_left_to_it(decode):
    for data in (
        b"time a\n2024-05-01T12:00:00 1.5\n",
        b"# made by hand\n#time,a\n2024-05-01 12:00:00,1.5\n",
        b"time,tag,a\n2024-05-01 12:00:00,$INC,1.5\n",
    ):
        assert decode("table", data)[0] == [
            {"kind": "measurement", "time": "2024-05-01T12:00:00Z", "values": {"a": 1.5}}
        ]


def test_a_tables_unix_times_are_left_to_it(decode):
    for data in (b"1714564800 1.5\n", b"1714564800,1.5\n", b"[2024-05-01 12:00:00] 7,1.5\n"):
        (sample,), _ = decode("table", data)
        assert (sample["time"], sample["values"]["column_2"]) == ("2024-05-01T12:00:00Z", 1.5)


def test_a_binary_capture_may_be_compressed(tmp_path):
    (tmp_path / "imu.bin.gz").write_bytes(gzip.compress(mip_attitude() * 3))
    assert (
        "3 samples; 3 accepted, 0 rejected" in flsd("decode", "microstrain", tmp_path / "imu.bin.gz").stderr
    )


def test_a_capture_is_read_piece_by_piece():
    driver, file = load_driver("nmea"), io.BytesIO((b"2024-05-01T12:00:00Z " + HEADING) * 100_000)
    arrival, samples = next(iter(read_capture(driver, driver.options(), "", file)))
    assert (arrival, len(samples)) == (utc("2024-05-01T12:00"), 1) and file.tell() < 300_000


def test_missing_values_are_null_and_blocks_are_expanded(decode):
    (beam,), _ = decode("windcube", rtd_header() + rtd_row(cnr=-30))
    assert (beam["kind"], beam["radial_speed"], beam["cnr"]) == ("beam", [None, 4], [-30, -22])
    motions, _ = decode("microstrain", mip_attitude() * 100)
    assert len(motions) == 100 and motions[-1]["heading"] == approx(270) and "heave" not in motions[-1]
    assert decode("nmea", gga())[0][0]["time"] is None


def test_rejects_are_counted_with_their_first_case(decode):
    samples, counts = decode("nmea", HEADING + b"$HEHDT,1.0,T*00\r\n" * 2 + b"$\x1b[2J\r\n")
    assert len(samples) == 1 and "\x1b" not in counts
    assert "checksum: 2; first: line 2: the checksum should be 2E" in counts


def test_keys_come_from_the_command_line_or_a_station_file(decode, tmp_path):
    station = tmp_path / "station.toml"
    station.write_text(
        '[sensors.a]\ndriver = "nmea"\n[sensors.b]\ndriver = "nmea"\nrequire_checksum = false\nyaw_deg = 5\n'
    )
    bare = b"$HEHDT,12.5,T\r\n"
    assert len(decode("nmea", bare, "--set", "require_checksum=false")[0]) == 1
    assert len(decode("nmea", bare, "--station", station, "--sensor", "b")[0]) == 1
    assert "choose from a, b" in decode("nmea", bare, "--station", station, status=2)[1]
    samples, _ = decode("table", b"1,2\n", "--set", 'columns=[{name="t", column=2, slope=3}]')
    assert samples[0]["values"] == {"t": 6}


@pytest.mark.parametrize(
    ("driver", "data", "args", "message"),
    [
        ("nmea", b"", (), "it is empty"),
        ("nmea", b"$HEHDT,12.5,T\r\n", (), "--set require_checksum=false"),
        ("nmea", sentence("GPGSV,1,1,00"), (), "hold nothing that the nmea driver reads"),
        ("xsens", HEADING, (), "no xsens data found"),
        ("windcube", rtd_row(), (), "line 1: a row with no WindCube header"),
        ("windcube", HEADING, (), "no windcube data found"),
        ("windcube", rtd_header(), (), "a header with no rows"),
        ("nmae", HEADING, (), 'did you mean "nmea"?'),
        ("nmea", HEADING, ("--set", "require_checksums=false"), 'did you mean "require_checksum"?'),
        ("nmea", HEADING, ("--set", "oops"), "expected KEY=VALUE"),
    ],
)
def test_nothing_to_decode_says_why(decode, driver, data, args, message):
    assert message in decode(driver, data, *args, status=2)[1].splitlines()[-1]


def test_a_receiver_without_a_fix_is_no_fault_of_the_file(decode):
    samples, counts = decode("nmea", gga(quality=0))
    assert samples == [] and "no_fix: 1" in counts


def test_a_missing_file_is_named(tmp_path):
    assert "gone.log: cannot be read" in flsd("decode", "nmea", tmp_path / "gone.log", status=2).stderr


def test_the_guides_driver_is_found_through_its_entry_point_and_a_broken_one_is_named(tmp_path):
    (tmp_path / "acme_level.py").write_text(
        re.search(r"```python\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1]
    )
    package = tmp_path / "acme_level-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-level\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(
        "[flsd.drivers]\nacme = acme_level:DRIVER\nbroken = absent:DRIVER\n"
    )

    def run(*args):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(
            [FLSD, "decode", *args], input=b"LEVEL,1500\r\n", env=environment, capture_output=True
        )

    added, broken = run("acme", "-", "--set", "datum_m=1"), run("broken", "-")
    assert json.loads(added.stdout) == {"kind": "measurement", "time": None, "values": {"water_level": 2.5}}
    assert broken.returncode == 2 and b'driver "broken" (absent:DRIVER) failed to load' in broken.stderr
