import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from support.assessment import mast_file, mast_frame, results, saved, weather
from support.command import flsd, read_csv
from support.needs import field_data, peer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:flsd")


@pytest.fixture(scope="module")
def report():
    return results("report", mast_file())


def test_weibull_agrees_with_scipy(report):
    speed = mast_frame().Spd80mN
    shape, _, scale = stats.weibull_min.fit(speed[speed > 0], floc=0)
    fit = report["heights"][2]["all_directions"]["weibull"]
    assert (fit["shape"], fit["scale"]) == pytest.approx((shape, scale), rel=1e-4)


@pytest.mark.slow
def test_shear_and_the_rose_agree_with_brightwind(report):
    brightwind, mast = peer("brightwind"), mast_frame()
    shear = brightwind.Shear.Average(mast[["Spd40mN", "Spd60mN", "Spd80mN"]], [40, 60, 80])
    assert report["shear"]["overall"] == pytest.approx(shear.alpha)
    _, rose = brightwind.dist_by_dir_sector(mast.Spd80mN, mast.Dir78mS, return_data=True)
    assert [each["frequency_pct"] for each in report["heights"][2]["sectors"]] == pytest.approx(list(rose))


def test_months_energy_and_turbulence(report):
    mast, top = mast_frame(), report["heights"][2]
    february = mast.loc["2016-02", "Spd80mN"]
    assert [top["months"][1][key] for key in ("n", "mean", "lowest", "highest")] == pytest.approx(
        [len(february), february.mean(), february.min(), february.max()]
    )
    assert top["all_directions"]["energy_w_m2"] == pytest.approx(0.6125 * (mast.Spd80mN**3).mean())
    ti = (mast.Spd80mNStd / mast.Spd80mN)[mast.Spd80mN.between(14.5, 15.5, inclusive="left")]
    (fifteen,) = [each for each in top["turbulence"] if each["speed"] == 15]
    assert fifteen["ti_90"] == pytest.approx(ti.mean() + 1.28 * ti.std())


@pytest.mark.parametrize(("reference_ti", "category"), [(0.10, "C"), (0.145, "A"), (0.19, "above A+")])
def test_the_iec_category(tmp_path, reference_ti, category):
    frame = weather()
    frame["Spd_100m_sd"] = reference_ti * (0.75 * frame.Spd_100m + 5.6)
    assert results("report", saved(tmp_path / "a.csv", frame))["heights"][0]["iec_class"] == category


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "ten_minute/MOCK-1_M01_WindSpeedDirectionTI.csv",
        "ten_minute/004310_2022-03-17_00.00_000835_meas.txt",
        "ten_minute/CR1000X_21544_Cellular_LowSpeedData_2021_08_24_1600.dat",
        "ten_minute/demo_floating_lidar_data_long.csv",
        "windcube/WLS71460_2022_01_11__21_20_00.sta",
        "zx/Wind10_317@Y2016_M12_D13.ZPH.csv",
    ],
)
def test_thin_calm_and_empty_field_files_still_make_pages(tmp_path, name):
    path = field_data(name)
    results("report", path, "--out", tmp_path)
    results("verify", path, path, "--out", tmp_path)
    for page in ("report.html", "verification.html"):
        text = (tmp_path / page).read_text()
        assert "Availability by calendar month" in text
        assert not re.findall(r"(?<![a-z])(?:nan|inf|None)(?![a-z ])|nan ", text)


def test_filling_one_boom_keeps_its_gusts_and_the_other_boom(tmp_path):
    reference = weather(days=2)
    speed = reference.Spd_100m
    booms = {"Spd80mN": speed, "Spd80mNMax": speed + 3, "Spd80mS": speed + 1, "Spd80mSMax": speed + 9}
    mast = pd.DataFrame(booms).round(3).drop(speed.index[:20].shift(50))
    results(
        "fill", saved(tmp_path / "a.csv", mast), saved(tmp_path / "b.csv", reference), "--out", tmp_path / "f"
    )
    north, south = (
        results("report", tmp_path / "f" / "filled.csv", *choice)["heights"][0]["overall"]
        for choice in ((), ("--sensor", "S"))
    )
    assert (north["n"], north["filled"], north["gust"]) == (288, 20, mast.Spd80mNMax.max())
    assert (south["n"], south["filled"], south["gust"]) == (268, 0, mast.Spd80mSMax.max())


def test_a_real_cup_is_filled_from_another_height(tmp_path):
    mast = mast_frame()
    gap = mast.index.to_series().between("2016-02-10", "2016-02-24").to_numpy()
    top = mast[["Spd80mN", "Spd80mNStd", "Dir78mS"]]
    device = saved(tmp_path / "top.csv", top[~gap])
    reference = saved(tmp_path / "low.csv", mast[["Spd60mS", "Spd60mSStd", "Dir58mS"]])
    (score,) = results("fill", device, reference, "--out", tmp_path / "out")["heights"]
    assert (score["filled"], score["rate_met"], score["std"]["met"]) == (gap.sum(), True, True)
    assert score["speed"]["slope"] == pytest.approx(1, abs=0.02)

    filled = pd.read_csv(tmp_path / "out" / "filled.csv", index_col=0, parse_dates=True).loc[mast.index]
    np.testing.assert_array_equal(filled[["speed_80m", "speed_std_80m", "direction_80m"]][~gap], top[~gap])
    for quantity in ("speed", "speed_std", "direction"):
        np.testing.assert_array_equal(filled[f"{quantity}_filled_80m"], gap)
    assert filled.speed_80m[gap].mean() == pytest.approx(top.Spd80mN[gap].mean(), rel=0.02)
    assert filled.speed_std_80m[gap].quantile(0.9) == pytest.approx(
        top.Spd80mNStd[gap].quantile(0.9), rel=0.05
    )


def test_each_sector_has_its_own_line_and_filled_values_never_count_as_measured(tmp_path):
    coast = weather()
    overland = coast.Dir_100m.between(45, 225, inclusive="left")
    sea = coast.assign(
        Spd_100m=coast.Spd_100m * np.where(overland, 1.3, 1.05), Dir_100m=(coast.Dir_100m + 20) % 360
    )
    paths = saved(tmp_path / "sea.csv", sea.drop(sea.index[500:900])), saved(tmp_path / "coast.csv", coast)
    assert results("fill", *paths, "--out", tmp_path / "out")["grade"] == "best_practice"
    filled = tmp_path / "out" / "filled.csv"
    rows = read_csv(filled)
    assert [float(row["speed_100m"]) for row in rows] == pytest.approx(list(sea.Spd_100m), abs=1e-3)
    assert [float(row["direction_100m"]) for row in rows] == pytest.approx(list(sea.Dir_100m), abs=1e-3)

    report = results("report", filled)
    assert (report["heights"][0]["overall"]["filled"], report["heights"][0]["overall"]["rate_pct"]) == (
        400,
        100,
    )
    assert report["reliability"]["availability"]["overall"]["system_pct"] == pytest.approx(100 - 400 / 20.16)
    assert results("verify", filled, paths[1])["heights"][0]["concurrent"] == len(sea) - 400
    assert "would overwrite" in flsd("fill", filled, paths[1], "--out", tmp_path / "out", status=2).stderr


def test_an_unrelated_reference_fails_on_held_out_data(tmp_path):
    noise = weather().assign(Spd_100m=np.random.default_rng(3).uniform(3, 17, 14 * 144))
    paths = saved(tmp_path / "a.csv", weather()), saved(tmp_path / "b.csv", noise)
    assert "misses the minimum limits" in flsd("fill", *paths, "--require", "minimum", status=1).stderr
    assert "too few records" in flsd("fill", *paths, "--end", "2024-03-13T02:00", status=1).stderr


def test_a_second_reference_fills_what_the_first_left(tmp_path):
    wind = weather(days=3)
    device = saved(tmp_path / "buoy.csv", wind.drop(wind.index[100:140]))
    first = saved(tmp_path / "first.csv", wind.drop(wind.index[120:140]))
    other = wind.copy()
    other.iloc[100:110], other.iloc[110:120] = np.nan, 3.0
    results("fill", device, first, "--out", tmp_path / "once")
    second = saved(tmp_path / "second.csv", other)
    (found,) = results("fill", tmp_path / "once", second, "--out", tmp_path / "twice")["heights"]
    assert (found["filled"], found["with_filled_pct"]) == (40, 100)
    filled = pd.read_csv(tmp_path / "twice" / "filled.csv")
    np.testing.assert_allclose(filled[["speed_100m", "speed_std_100m", "direction_100m"]], wind, atol=1e-3)
    assert list(np.flatnonzero(filled.speed_filled_100m)) == list(range(100, 140))


def test_a_filter_of_availability_drops_measurements_and_keeps_what_was_filled(tmp_path):
    wind = weather(days=2)
    lidar = wind.assign(Avail_100m=100)
    lidar.iloc[50:80, 3], lidar.iloc[50:60, 0] = 10, np.nan
    paths = saved(tmp_path / "a.csv", lidar), saved(tmp_path / "b.csv", wind)
    results("fill", *paths, "--out", tmp_path / "out")
    report = results("report", tmp_path / "out", "--min-availability", "80")
    overall = report["heights"][0]["overall"]
    assert (overall["n"], overall["filled"]) == (268, 10)
    assert report["reliability"]["availability"]["overall"]["system_pct"] == pytest.approx(100 * 258 / 288)
