import json

import jsonschema
import numpy as np
import pandas as pd
import pytest

from flsd.assessment.reading.load import load_dataset
from flsd.assessment.statistics.turbulence import compare_ti
from flsd.model.records.record import Record
from flsd.model.records.wind import WindRow
from flsd.storage.archive import Archive
from flsd.storage.database import open_database
from support.assessment import results, saved, weather
from support.command import flsd, read_csv
from support.needs import field_data

MAST = weather(days=8)
MAST_TI = MAST.Spd_100m_sd / MAST.Spd_100m
SPEED = np.repeat(np.arange(4.0, 17), 20)
REFERENCE = np.full(len(SPEED), 0.1)


def verdicts(error, speed=SPEED):
    test = compare_ti("ti", REFERENCE * (1 + error), REFERENCE, speed, 20)
    return [each.verdict for each in test.uses]


@pytest.mark.parametrize(
    ("error", "site", "loads", "energy"),
    [
        (0.04, "met", "met", "met"),
        (-0.04, "not_met", "met", "met"),
        (np.where(SPEED < 7, -0.055, 0), "met", "not_met", "met"),
        (np.where(SPEED == 7, -0.035, 0), "not_met", "met", "met"),
        (0.08, "met", "not_met", "met"),
        (np.where(SPEED == 16, 0.11, 0), "not_met", "not_met", "not_met"),
        (np.resize([0.2, -0.2], len(SPEED)), "not_met", "not_met", "met"),
        (np.resize([0.2, -0.2], len(SPEED)) * (SPEED < 7), "met", "not_met", "met"),
    ],
)
def test_each_use_has_its_own_limits(error, site, loads, energy):
    assert verdicts(error) == [site, loads, energy]


def test_too_few_data_is_no_pass_and_hides_no_failure():
    one_short = np.where(np.arange(len(SPEED)) == len(SPEED) - 1, np.nan, SPEED)
    assert verdicts(0.0, one_short) == ["too_few_data"] * 3
    assert verdicts(0.08, one_short) == ["too_few_data", "not_met", "too_few_data"]
    assert verdicts(np.where(SPEED == 16, 0.5, 0), one_short) == ["too_few_data"] * 3


def test_a_stalled_cup_and_a_calm_are_not_compared():
    assert compare_ti("ti", REFERENCE, 0 * REFERENCE, SPEED, 20) is None
    assert compare_ti("ti", REFERENCE, REFERENCE, SPEED / 10, 20) is None


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """Its `ti` is 15 % low and its `ti_cup` 2 % high, but missing from every tenth record."""
    folder = tmp_path_factory.mktemp("station")
    archive = Archive(open_database(folder / "data" / "station.db"))
    with archive.db.atomic():
        for i, (time, (speed, std, direction)) in enumerate(MAST.iterrows()):
            ti = std / speed
            cup = {"ti_cup": round(1.02 * ti, 4), "ti_cup_uncertainty": 0.007} if i % 10 else {}
            row = WindRow("lidar", 100, speed, 0.85 * std, direction=direction, ti=round(0.85 * ti, 5), **cup)
            archive.put_record("buoy-1", Record(time.timestamp(), wind=(row,)))
    archive.db.close()
    path = folder / "station.toml"
    path.write_text('[station]\nid = "buoy-1"\n[mooring]\nanchor = [54.0, -6.5]\nradius_m = 100\n')
    return path


def test_verify_judges_ti_and_ti_cup(station, tmp_path):
    found = results("verify", station, saved(tmp_path / "mast.csv", MAST), "--out", tmp_path)
    own, cup = found["heights"][0]["turbulence"]
    assert (own["quantity"], own["mrbe_pct"]) == ("ti", pytest.approx(-15, abs=0.01))
    assert (cup["quantity"], cup["mrbe_pct"]) == ("ti_cup", pytest.approx(2, abs=0.01))
    assert cup["share_pct"] == pytest.approx(90, abs=1)
    assert [{each["verdict"] for each in test["uses"]} for test in (own, cup)] == [{"not_met"}, {"met"}]
    assert [row["load_validation"] for row in read_csv(tmp_path / "verification_ti.csv")] == [
        "not_met",
        "met",
    ]
    assert len(read_csv(tmp_path / "verification_ti_bins.csv")) == len(own["bins"]) + len(cup["bins"])
    assert "Error of the 90th percentile." in (tmp_path / "verification.html").read_text()


def test_the_bins_agree_with_pandas(tmp_path):
    lidar = MAST.assign(Spd_100m_sd=MAST.Spd_100m_sd * np.random.default_rng(2).lognormal(0, 0.1, len(MAST)))
    found = results("verify", saved(tmp_path / "a.csv", lidar), saved(tmp_path / "b.csv", MAST))
    (test,) = found["heights"][0]["turbulence"]
    pairs = pd.DataFrame({"ours": lidar.Spd_100m_sd / lidar.Spd_100m, "theirs": MAST_TI})
    pairs = pairs[MAST.Spd_100m.between(8.5, 9.5, "left")]
    error, high = 100 * (pairs.ours / pairs.theirs - 1), pairs.quantile(0.9)
    nine = next(each for each in test["bins"] if each["speed"] == 9)
    assert [nine[key] for key in ("n", "mrbe_pct", "rrmse_pct", "p90_error_pct")] == pytest.approx(
        [len(pairs), error.mean(), (error**2).mean() ** 0.5, 100 * (high.ours / high.theirs - 1)]
    )


def test_longer_intervals_pool_intensities_as_they_do_deviations(station):
    hourly = load_dataset(station).averaged(3600)
    assert hourly.first("ti") == pytest.approx(hourly.first("speed_std") / hourly.first("speed"), rel=1e-3)


def test_the_report_has_the_turbulence_of_a_cup(station, tmp_path):
    height = results("report", station, "--out", tmp_path)["heights"][0]
    own, cup = ({b["speed"]: b["ti_mean"] for b in height[key]} for key in ("turbulence", "turbulence_cup"))
    assert cup[10] / own[10] == pytest.approx(1.02 / 0.85, rel=0.03)
    assert len(read_csv(tmp_path / "report_turbulence_cup.csv")) == len(cup)


@pytest.mark.parametrize(
    ("file_format", "pattern"),
    [("csv", "wind.csv"), ("brightwind", "*_wide.csv"), ("iea43", "flsd__*.csv"), ("netcdf", "*.nc")],
)
def test_every_export_carries_ti_cup(station, tmp_path, file_format, pattern):
    flsd("export", station, "--format", file_format, "--out", tmp_path)
    stored, read = load_dataset(station), load_dataset(next(tmp_path.glob(pattern)))
    for quantity in ("ti", "ti_cup", "ti_cup_uncertainty"):
        np.testing.assert_array_equal(read.having(quantity)[0].values, stored.having(quantity)[0].values)
    assert np.nanmean(read.first("ti_cup") / MAST_TI) == pytest.approx(1.02, abs=1e-3)


def test_the_data_model_describes_ti_cup(station, tmp_path):
    flsd("export", station, "--format", "wra", "--out", tmp_path)
    model = json.loads(next(tmp_path.glob("*.json")).read_text())
    assert "ti_cup_100m" in [point["name"] for point in model["measurement_location"][0]["measurement_point"]]
    jsonschema.validate(
        model, json.loads(field_data("iea43", "iea43_wra_data_model.schema.json").read_bytes())
    )
