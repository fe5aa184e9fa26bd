"""Sound instruments raise nothing in a replay, and real faults are found."""

import pytest

from flsd.core.times import format_time
from flsd.model.records.record import Record
from flsd.station.replay.captures import Capture, replay_captures
from support.clock import NOON
from support.health import health_alerts, rolling, station
from support.needs import field_data

IMU = "doe_buoy/buoy.z05.00.20201201.000000.imu.bin"


def replayed(config, *captures):
    changes = replay_captures(config, [Capture(*each) for each in captures])
    return [item for change in changes for item in change.items]


def from_field(**files):
    outputs = replayed(
        station(**{driver: driver for driver in files}), *((k, field_data(v)) for k, v in files.items())
    )
    assert any(isinstance(each, Record) for each in outputs)
    return outputs


@pytest.mark.parametrize(
    "files",
    [
        {"microstrain": IMU, "windcube": "moving_lidar/moving.rtd"},
        {"microstrain": IMU, "windcube": "doe_buoy/lidar.z05.00.20201201.000000.sta.7z"},
        {"windcube": "windcube/abc_2020_10_07__00_10_00.sta"},
        {"windcube": "windcube/WLS7-96_2012_11_16__23_26_35.rtd"},
        {"zx": "zx/Wind_345@Y2013_M11_D20.ZPH"},
        {"nmea": "nmea/NBP1406_seap-2014-08-01"},
        {"nmea": "nmea/NBP1406_PCOD-2014-08-01"},
        {"nmea": "nmea/SKQ201822S_wind_mast_port-2018-12-06"},
        {"gill": "gill/SKQ201822S_wind_gill_fwdmast-2018-12-06"},
        {"table": "tracks/spotter_0235_LOC.CSV"},
    ],
    ids=lambda files: list(files.values())[-1],
)
def test_sound_instruments(files):
    assert health_alerts(from_field(**files)) == []


@pytest.mark.slow
def test_a_real_lidar_that_is_blind_for_hours():
    outputs = from_field(zx="zx/Wind10_317@Y2016_M12_D13.ZPH.csv")
    alerts = health_alerts(outputs)
    assert [(a.code, a.state) for a in alerts] == [("low_availability", s) for s in ("raised", "cleared")] * 2
    for alert in alerts[::2]:
        hour = [r for r in outputs if isinstance(r, Record) and alert.time - 3600 < r.end <= alert.time]
        assert len(hour) == 6
        assert all(2 * sum(row.speed is None for row in r.wind) >= len(r.wind) for r in hour)


def test_a_gap_between_captures_is_silence_and_their_ends_are_not(tmp_path):
    def capture(sensor, first, last):
        path = tmp_path / f"{sensor}-{first}.log"
        times = range(int(NOON) + first, int(NOON) + last)
        path.write_bytes(b"".join(f"{format_time(time)} ".encode() + rolling(time) for time in times))
        return sensor, path

    captures = capture("a", 0, 2400), capture("b", 500, 800), capture("b", 1200, 1600)
    alerts = health_alerts(replayed(station(a="nmea", b="nmea", c="nmea"), *captures))
    assert [(a.code, a.subject, a.state, a.time - NOON) for a in alerts] == [
        ("sensor_silent", "b", "raised", 920),
        ("sensor_silent", "b", "cleared", 1350),
    ]
