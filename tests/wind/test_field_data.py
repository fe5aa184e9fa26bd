"""`flsd replay` against what the instruments, and a model that shares no code with flsd, say."""

import csv
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from flsd.processing.waves.sea_state import Surface, sea_state
from support.command import flsd, read_csv
from support.needs import field_data

HUMBOLDT = '[sensors.lidar]\ndriver = "windcube"\nposition_m = [0.6, -0.4, -2.2]\n'
IMU = '[sensors.imu]\ndriver = "microstrain"\n'
IMU_LOG = ("doe_buoy", "buoy.z05.00.20201201.000000.imu.bin")


@pytest.fixture
def replay(tmp_path):
    def run(text, table="wind", interval_s=600, **captures):
        file = tmp_path / "station.toml"
        file.write_text(f'[station]\nid = "test"\ninterval_s = {interval_s}\n{text}')
        flsd(
            "replay", file, *(f"{name}={path}" for name, path in captures.items()), "--out", tmp_path / "out"
        )
        return read_csv(tmp_path / "out" / f"{table}.csv")

    return run


def paired(ours, theirs):
    by_place = {(row["start"], float(row["height_m"])): row for row in ours}
    return [by_place[row["start"], float(row["height_m"])] for row in theirs]


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def rms(values):
    return np.sqrt(np.mean(values**2))


def turn(ours, theirs):
    return (column(ours, "direction") - column(theirs, "direction") + 180) % 360 - 180


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beams", "statistics", "count"),
    [
        ("WLS71460_2022_02_02__00_00_00.rtd", "WLS71460_2022_02_02__00_01_00.sta", 600),
        ("WLS71460_2022_01_28__22_04_11.rtd.7z", "WLS71460_2022_01_28__22_05_00.sta.7z", 50),
    ],
)
def test_beams_give_the_windcubes_own_statistics(replay, beams, statistics, count):
    ours, theirs = (
        replay(HUMBOLDT, interval_s=60, lidar=field_data("windcube", f)) for f in (beams, statistics)
    )
    theirs = [
        row for row in theirs if row["start"] <= ours[-1]["start"] and float(row["availability_pct"]) >= 80
    ]
    ours = paired(ours, theirs)
    assert len(ours) > count
    for name in ("speed", "speed_std", "speed_min", "speed_max", "vertical", "vertical_std"):
        assert rms(column(ours, name) - column(theirs, name)) < 0.01
    assert rms(turn(ours, theirs)) < 0.2


def test_pure_noise_gives_no_wind(replay):
    rows = replay(HUMBOLDT, interval_s=60, lidar=field_data("windcube", "WLS71460_2022_01_11__21_04_17.rtd"))
    assert {(row["speed"], row["direction"], row["vertical"], row["flags"]) for row in rows} == {
        ("", "", "", "no_data")
    }


def test_an_old_windcube_agrees_with_the_tower_beside_it(replay):
    rows = replay(HUMBOLDT, lidar=field_data("windcube", "WLS7-96_2012_11_16__23_26_35.rtd"))
    rows = [row for row in rows if row["height_m"] == "60"][1:4]
    # The tower's means from 23:30, published with the file by NREL's L-TERRA project.
    assert column(rows, "speed") == pytest.approx([5.778, 5.297, 5.785], abs=0.04)
    assert min(column(rows, "availability_pct")) > 98


@pytest.mark.parametrize("shift_s", [0, 0.37, -7])
def test_a_lidar_on_real_motion_reads_like_one_at_rest(replay, tmp_path, shift_s):
    def shifted(match):
        moment = datetime.fromisoformat(match[0].replace("/", "-")) + timedelta(seconds=shift_s)
        return f"{moment:%Y/%m/%d %H:%M:%S.%f}"[:-4]

    text = field_data("moving_lidar", "moving.rtd").read_text("latin-1")
    (tmp_path / "moving.rtd").write_text(re.sub(r"(?m)^\d{4}/\S+ [\d:.]+", shifted, text), "latin-1")
    theirs = read_csv(field_data("moving_lidar", "expected.csv"))
    ours = paired(replay(HUMBOLDT + IMU, lidar=tmp_path / "moving.rtd", imu=field_data(*IMU_LOG)), theirs)
    ti = column(theirs, "speed_std") / column(theirs, "speed")
    assert rms(column(ours, "speed") / column(theirs, "speed") - 1) < 0.005
    assert rms(turn(ours, theirs)) < 0.5
    assert abs(np.mean(column(ours, "ti") / ti - 1)) < 0.02 and rms(column(ours, "ti") / ti - 1) < 0.1
    assert np.mean(column(ours, "speed_std_raw") / column(ours, "speed_raw") / ti) == pytest.approx(
        1.39, abs=0.01
    )
    assert column(ours, "clock_offset_s") == pytest.approx(shift_s, abs=0.05)
    assert {row["flags"] for row in ours} == {"compensated"}


@pytest.mark.parametrize(
    ("mistake", "flag"),
    [
        ("yaw_deg = 45", "yaw_mismatch"),
        ("yaw_deg = -90", "yaw_mismatch"),
        ("yaw_deg = 180", "yaw_mismatch"),
        ("clock_offset_s = 3", "uncompensated"),
    ],
)
def test_real_motion_shows_a_mistake_in_the_station_file(replay, mistake, flag):
    captures = {"lidar": field_data("moving_lidar", "moving.rtd"), "imu": field_data(*IMU_LOG)}
    rows = [row for row in replay(f"{HUMBOLDT}{mistake}\n{IMU}", **captures) if row["speed"]]
    assert len(rows) >= 30 and all(flag in row["flags"].split("|") for row in rows)


def test_a_real_zx_flip_is_put_right(replay):
    rows = replay(
        '[sensors.lidar]\ndriver = "zx"', lidar=field_data("zx", "Wind10_317@Y2016_M12_D13.ZPH.csv")
    )
    by_height = [[row for row in rows if row["height_m"] == height] for height in ("37", "38")]
    both = [pair for pair in zip(*by_height, strict=True) if all(row["direction"] for row in pair)]
    assert len(both) > 100 and abs(turn(*zip(*both, strict=True))).max() < 90
    assert any("flipped" in row["flags"] for row in both[0])


def test_triaxys_bursts_give_the_makers_sea_state(replay):
    rows = replay(
        '[sensors.buoy]\ndriver = "triaxys"', "waves", buoy=field_data("triaxys", "20150314.wavss.log")
    )
    ours, theirs = ([row for row in rows if row["method"] == method] for method in ("burst", "instrument"))
    assert len(ours) == 24
    for name in ("hm0", "tm02"):
        assert column(ours, name) == pytest.approx(column(theirs, name), rel=0.03)
    assert rms(turn(ours, theirs)) < 5
    assert column(ours, "spread") == pytest.approx(column(theirs, "spread"), abs=3)


def test_upcrossing_heights_are_datawells():
    with field_data("datawell", "buoy}2005-07.hiw").open(newline="") as file:
        theirs = list(csv.reader(file))[:4]
    for path, maker in zip(sorted(field_data("datawell").glob("*.raw")), theirs, strict=True):
        row = sea_state(Surface(1 / 1.28, np.loadtxt(path, delimiter=",", usecols=1) / 100))
        assert (row.hmax, row.h13, row.hmean) == pytest.approx(
            [float(maker[i]) / 100 for i in (2, 6, 8)], rel=0.01
        )


def test_the_buoys_imu_gives_its_wave_sensors_sea_state(replay):
    rows = replay(IMU, "waves", imu=field_data(*IMU_LOG))
    theirs = read_csv(field_data("doe_buoy", "buoy.z05.00.20201201.000000.waves.csv"))[1]
    assert len(rows) == 3
    for name, maker in (("hm0", "HM0"), ("tp", "PeakPeriod"), ("tm02", "MeanPeriod")):
        assert column(rows, name) == pytest.approx(float(theirs[maker]), rel=0.1)
    for name, maker in (("direction", "MeanDirection"), ("spread", "MeanSpread")):
        assert column(rows, name) == pytest.approx(float(theirs[maker]), abs=5)
