import json
import os
import pty
import subprocess

import numpy as np
import pytest
from scipy import stats

from flsd.availability.limits import AccuracyLimits
from support.assessment import mast_file, mast_frame, results, saved, weather
from support.command import FLSD, flsd, read_csv
from support.needs import field_data, peer

MAST = weather()
CUPS = ("--speed", "80=Spd80mS,Spd80mN", "--speed", "40=Spd40mS,Spd40mN", "--direction", "80=Dir58mS,Dir78mS")


@pytest.fixture
def files(tmp_path):
    return lambda buoy, mast=MAST: (saved(tmp_path / "buoy.csv", buoy), saved(tmp_path / "mast.csv", mast))


@pytest.fixture(scope="module")
def cups():
    return results("verify", mast_file(), mast_file(), *CUPS)


def test_the_mast_file_gives_the_known_regression(cups):
    fit = cups["heights"][1]["speed"]["above_2"]
    assert (cups["heights"][1]["height_m"], fit["n"], fit["grade"]) == (80, 13667, "best_practice")
    assert fit["slope"] == pytest.approx(0.99529, abs=5e-6)
    free = fit["free_fit"]
    assert (free["slope"], free["intercept"], free["r2"]) == pytest.approx(
        (0.99960, -0.04632, 0.99869), abs=5e-6
    )


@pytest.mark.slow
def test_speed_agrees_with_brightwind(cups):
    mast = mast_frame().query("4 <= Spd80mN < 16")
    model = peer("brightwind").Correl.OrdinaryLeastSquares(
        mast.Spd80mN, mast.Spd80mS, "10min", forced_intercept_origin=True
    )
    model.run(show_params=False)
    fit, theirs = cups["heights"][1]["speed"]["4_to_16"], model.params
    assert (fit["n"], fit["slope"], fit["r2"]) == pytest.approx((len(mast), theirs["slope"], theirs["r2"]))


def test_direction_agrees_with_scipy(cups):
    mast = mast_frame().query("Spd80mN > 2")
    x, y = mast.Dir78mS, np.unwrap([mast.Dir78mS, mast.Dir58mS], period=360, axis=0)[1]
    line, fit = stats.linregress(x, y), cups["heights"][1]["direction"]
    assert (fit["slope"], fit["intercept"], fit["r2"]) == pytest.approx(
        (line.slope, line.intercept, line.rvalue**2)
    )
    assert fit["offset"] == pytest.approx(stats.circmean(y - x, 180, -180))
    assert cups["heights"][0]["direction"] is None  # both cups have the same vane
    assert {each["direction"]["slope"] for each in cups["heights"][0]["sensitivity"]} == {None}


def test_the_quantile_test_follows_the_guidebook(cups):
    mast = mast_frame().query("4 <= Spd80mN < 16")
    bins = mast.groupby(np.floor(mast.Spd80mN + 0.5))
    quantile, share = bins.mean() + 1.28 * bins.std(), bins.size() / len(mast)
    error = (share * (quantile.Spd80mSStd - quantile.Spd80mNStd)).sum()
    test = cups["heights"][1]["std"]
    assert test["error_ms"] == pytest.approx(error)
    assert test["error_pct"] == pytest.approx(100 * error / (share * quantile.Spd80mNStd).sum())
    assert test["needs_correction"]
    assert abs(test["corrected_error_pct"]) < abs(test["error_pct"]) / 5


def test_lidar_files_pair_by_height_unaided():
    sta = field_data("windcube", "WLS71460_2022_02_02__00_01_00.sta")
    found = results("verify", sta, sta, "--average", "10")
    assert [each["height_m"] for each in found["heights"]][:3] == [40, 61, 74]
    assert (found["interval_s"], found["heights"][0]["speed"]["above_2"]["slope"]) == (600, 1)


@pytest.mark.parametrize(
    ("slope", "r2", "grade"),
    [
        (1.02, 0.99, "best_practice"),
        (0.98, 0.99, "best_practice"),
        (1.021, 0.99, "minimum"),
        (1.0, 0.98, "minimum"),
        (0.969, 0.99, "fail"),
        (1.0, 0.97, "fail"),
        (np.nan, np.nan, "fail"),
    ],
)
def test_grades_at_their_limits(slope, r2, grade):
    assert AccuracyLimits().grade_speed(slope, r2) == grade


@pytest.mark.parametrize(("turn", "grade"), [(-4, "best_practice"), (7, "minimum"), (179.5, "fail")])
def test_direction_wraps_at_north(files, turn, grade):
    noise = np.resize([-1, 1], len(MAST))
    buoy = MAST.assign(Dir_100m=(MAST.Dir_100m + turn + noise) % 360)
    fit = results("verify", *files(buoy))["heights"][0]["direction"]
    assert (fit["slope"], fit["r2"], fit["offset"]) == pytest.approx((1, 1, turn), abs=0.02)
    assert fit["grade"] == grade


def test_a_device_that_reads_zero_in_wind_fails(files):
    buoy = MAST.assign(Spd_100m=MAST.Spd_100m.where(np.arange(len(MAST)) % 20 > 0, 0))
    assert results("verify", *files(buoy))["grade"] == "fail"


def test_a_sector_across_north_is_excluded(files):
    shadowed = (MAST.Dir_100m >= 340) | (MAST.Dir_100m <= 25)
    paths = files(MAST, MAST.assign(Spd_100m=MAST.Spd_100m.mask(shadowed, 0.7 * MAST.Spd_100m)))
    assert results("verify", *paths)["grade"] == "fail"
    (height,) = results("verify", *paths, "--exclude-sector", "340-25")["heights"]
    assert (height["excluded"], height["speed"]["above_2"]["slope"]) == (shadowed.sum(), 1)


def test_a_differential_bias_passes_at_each_height_but_not_when_extrapolated(files):
    mast = MAST.assign(Spd_60m=MAST.Spd_100m * 0.6**0.1)
    found = results(
        "verify", *files(mast.assign(Spd_60m=mast.Spd_60m * 0.982, Spd_100m=mast.Spd_100m * 1.018), mast)
    )
    added = np.log(1.018 / 0.982) / np.log(100 / 60)
    assert (found["grade"], found["shear"]["grade"]) == ("best_practice", "fail")
    assert found["shear"]["mean_device"] == pytest.approx(0.1 + added)
    assert found["shear"]["extrapolated_slope"] == pytest.approx(1.018 * 1.4**added)


def test_sea_state_sensitivity_feeds_the_uncertainty(files, tmp_path):
    hm0 = np.repeat(np.random.default_rng(2).uniform(0.5, 3.5, len(MAST) // 3), 3)
    buoy = MAST.assign(Spd_100m=MAST.Spd_100m * (1 + 0.01 * (hm0 - 2)), Hm0=hm0)
    rough = saved(tmp_path / "site.csv", MAST.assign(Hm0=hm0 + 1.5))
    (height,) = results("verify", *files(buoy), "--campaign", rough)["heights"]
    significant = {
        each["variable"]: each["speed"]["slope"] for each in height["sensitivity"] if each["significant"]
    }
    assert significant == {"hm0": pytest.approx(1.0)}
    assert height["uncertainty"]["bins"][0]["classification_pct"] == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize(
    ("minutes", "remedy"),
    [(10, ("--device-stamp", "end")), (540, ("--device-timezone", "+09:00")), (-60, ("--shift", "60"))],
)
def test_a_wrong_clock_is_noticed_and_can_be_put_right(files, minutes, remedy):
    paths = files(MAST.shift(minutes, freq="min"))
    assert f"shifted by {-minutes:+} minutes" in flsd("verify", *paths).stderr
    found = results("verify", *paths, *remedy)
    assert (found["warnings"], found["heights"][0]["speed"]["above_2"]["r2"]) == ([], 1)


def test_the_exit_status_follows_the_grade_only_on_request(files, tmp_path):
    paths = files(MAST.assign(Spd_100m=MAST.Spd_100m * 1.025))
    assert "Overall: minimum" in flsd("verify", *paths, "--require", "minimum").stdout
    flsd("verify", *paths, "--require", "best_practice", status=1)
    assert (
        "too few records"
        in flsd("verify", *paths, "--end", "2024-03-14", "--require", "minimum", status=1).stderr
    )
    (tmp_path / "limits.toml").write_text("[accuracy]\nspeed_slope = [0.01, 0.02]\n")
    assert results("verify", *paths, "--settings", tmp_path / "limits.toml")["grade"] == "fail"


@pytest.mark.parametrize(
    ("buoy", "options", "message"),
    [
        (MAST, ("--speed", "100=Spd_10m,Spd_100m"), 'named "Spd_10m"; did you mean "Spd_100m"?'),
        (MAST, ("--speed", "100=Spd_100m"), "is not HEIGHT=DEVICE_COLUMN,REFERENCE_COLUMN"),
        (MAST, ("--exclude-sector", "10-400"), "not a direction from 0 to 360"),
        (MAST, ("--exclude-sector", "90=10-40"), "names 90 m"),
        (MAST, ("--height", "90"), "--height 90 is not one of the heights: 100 m"),
        (MAST, ("--timezone", "Mars"), "is not a time zone"),
        (MAST, ("--start", "2030-01-01"), "no records between"),
        (MAST.shift(30, freq="D"), (), "no interval is in both files"),
        (MAST.shift(5, freq="min"), (), "begin 5 minutes after the reference's"),
        (MAST, ("--speed", "100=Speed, top,Spd_100m"), "double quotes"),
        (MAST.set_axis(["a", "b", "c"], axis=1), (), "name one, as in --speed"),
        (MAST.rename(columns={"Spd_100m": "Spd_120m"}), (), "no heights match"),
    ],
)
def test_mistakes_are_explained(files, buoy, options, message):
    assert message in flsd("verify", *files(buoy), *options, status=2).stderr


def test_the_page_stands_alone_and_keeps_outside_text_as_text(files, tmp_path):
    name = "=cmd<script>"
    paths = files(MAST.rename(columns={"Spd_100m": name}))
    found = results("verify", *paths, "--speed", f"100={name},Spd_100m", "--out", tmp_path / "out")
    page = (tmp_path / "out" / "verification.html").read_text()
    assert "=cmd&lt;script&gt;" in page
    assert page.count("<svg") > 6
    assert not any(word in page for word in ("<script", "src=", "http:", "https:", str(tmp_path)))
    assert read_csv(tmp_path / "out" / "verification_columns.csv")[0]["device_speed"] == f"'{name}"
    speed = read_csv(tmp_path / "out" / "verification_speed.csv")[1]
    assert (speed["range"], int(speed["n"])) == ("4_to_16", found["heights"][0]["speed"]["4_to_16"]["n"])


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_json_stays_clean(files):
    ours, theirs = pty.openpty()
    with os.fdopen(ours, "rb", buffering=0) as terminal, os.fdopen(theirs, "wb") as stderr:
        printed = subprocess.check_output([FLSD, "verify", *files(MAST), "--json"], stderr=stderr)
        shown = terminal.read(1 << 16).decode()
    assert json.loads(printed)["grade"] == "best_practice"
    assert "comparing" in shown
    assert "100%" in shown


def test_replayed_beams_agree_with_the_one_minute_statistics_of_the_lidar(tmp_path):
    """Some minutes hold few valid beams, so this needs them to be weighted by their availability."""
    (station := tmp_path / "land.toml").write_text(
        '[station]\nid = "a"\n[sensors.lidar]\ndriver = "windcube"\n'
    )
    beams = field_data("windcube", "WLS71460_2022_02_02__00_00_00.rtd")
    flsd("replay", station, f"lidar={beams}", "--out", tmp_path / "out")
    found = results("verify", tmp_path / "out", field_data("windcube", "WLS71460_2022_02_02__00_01_00.sta"))
    fits = [each["speed"]["above_2"] for each in found["heights"][:6]]
    assert [fit["slope"] for fit in fits] == pytest.approx([1] * 6, abs=0.001)
    assert min(fit["r2"] for fit in fits) > 0.999
