"""A column, interval or date that is not understood never changes a result in silence."""

import json
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from flsd.assessment.reading.intervals import usual_step
from flsd.assessment.reading.names import meanings
from flsd.core.times import format_time
from support.command import flsd

MAY = 1714521600


def table(folder, heading, rows, name="mast.csv"):
    """`rows` maps the number of a ten-minute interval to its cells."""
    lines = [f"{format_time(MAY + 600 * n)},{cells}" for n, cells in rows.items()]
    (folder / name).write_text("\n".join([f"Time,{heading}", *lines, ""]))
    return folder / name


def report(path, *options):
    return json.loads(flsd("report", path, "--json", *options).stdout)


@given(st.sampled_from([60, 600, 1800, 3600]), st.floats(0.005, 1), st.integers(0, 999))
def test_rows_drawn_at_random_keep_their_interval(interval_s, share, seed):
    rows = random.Random(seed).sample(range(12000), round(12000 * share))
    assert usual_step(MAY + interval_s * np.array(rows, float)) == interval_s


@pytest.mark.parametrize(
    ("minutes", "interval_s"),
    [([0, 50], 600), ([0, 20, 80, 180], 600), ([0, 20, 40, 60], 1200), (range(0, 3600, 180), 10800)],
)
def test_few_or_slow_rows(minutes, interval_s):
    assert usual_step(MAY + 60 * np.array(minutes, float)) == interval_s


def test_sparse_records_do_not_raise_availability_and_an_option_states_the_interval(tmp_path):
    sparse = report(table(tmp_path, "WS90m", dict.fromkeys([0, 4, 8, 11, 15, 19, 26, 39], 7)))
    assert sparse["heights"][0]["overall"]["rate_pct"] == 20
    assert "give --interval" in " ".join(sparse["warnings"])
    hourly = table(tmp_path, "WS90m", dict.fromkeys(range(0, 60, 6), 7))
    assert report(hourly)["heights"][0]["overall"]["rate_pct"] == 100
    assert report(hourly, "--interval", "10")["heights"][0]["overall"]["rate_pct"] == approx(100 * 10 / 55)
    assert "would overlap" in " ".join(report(hourly, "--interval", "120")["warnings"])


@pytest.mark.parametrize("stray", [4_300_000, -2_850_000, 52_560 + 400])
def test_one_row_with_a_wrong_year_is_left_out_and_named(tmp_path, stray):
    found = report(table(tmp_path, "WS90m", dict.fromkeys([*range(800), stray], 7)))
    assert found["heights"][0]["overall"]["rate_pct"] == 100
    assert f"left out: 1, first {format_time(MAY + 600 * stray)}" in found["warnings"][0]


def test_a_last_row_after_a_long_outage_still_counts(tmp_path):
    found = report(table(tmp_path, "WS90m", dict.fromkeys([*range(799), 7999], 7)))
    assert found["heights"][0]["overall"]["rate_pct"] == 10


@pytest.mark.parametrize(
    ("heading", "cells", "words"),
    [
        ("WS90m,WD90m", "39,7", "has a mean of 39.0 m/s"),
        ("WS90m,WS90m max", "9,0.8", "is above its own maximum"),
        ("WS90m,WS90m std", "9,11", "turbulence intensity over 60 %"),
        ("WS90m,WD90m", "9,4.7", "as if in radians"),
        ("WS90m,WS60m", "9,250", "WS60m: 100% of its values cannot be mean wind speed"),
    ],
)
def test_implausible_wind_is_questioned(tmp_path, heading, cells, words):
    assert words in " ".join(report(table(tmp_path, heading, dict.fromkeys(range(200), cells)))["warnings"])


def test_a_storm_is_not_questioned(tmp_path):
    storm = table(tmp_path, "WS90m,WS90m max,WS90m std,WD90m", dict.fromkeys(range(36), "29,38,3,250"))
    assert report(storm)["warnings"] == []


@pytest.mark.parametrize("cell", ["0.12", "12"])
def test_a_stated_ti_is_used_as_a_fraction_or_in_per_cent(tmp_path, cell):
    found = report(table(tmp_path, "Speed 90m,TurbInt 90m", dict.fromkeys(range(12), f"8,{cell}")))
    assert found["heights"][0]["all_directions"]["ti_mean"] == approx(0.12)


def test_a_direction_from_another_height_is_said_with_the_columns_that_were_left(tmp_path):
    path = table(tmp_path, "WS 140m,Bearing 140m,WD 90m", dict.fromkeys(range(6), "8,240,210"))
    (warning,) = report(path)["warnings"]
    assert all(words in warning for words in ("140 m", '"WD 90m"', '"Bearing 140m"', "--direction"))
    assert report(path, "--direction", "140=Bearing 140m")["warnings"] == []


@pytest.mark.parametrize(
    ("names", "quantities"),
    [
        ("Windvane_80m WindVane80m", "direction direction"),
        (
            "WVHT DPD MWD PRES ATMP WTMP",
            "hm0 tp wave_direction air_pressure air_temperature water_temperature",
        ),
        ("80m_Z10_WS 80m_Z10_MinWs 80m_Z10_MaxWS", "speed speed_min speed_max"),
        ("WS80m_10_Min WS80m_10min_Max", "speed speed_max"),
    ],
)
def test_names(names, quantities):
    found = meanings(tuple(names.split()), ((),) * len(names.split()), "")
    assert [each.quantity for each in found] == quantities.split()


def test_verify_names_the_conditions_that_it_left_and_says_how_it_read_each_file(tmp_path):
    wind = table(tmp_path, "WS90m (knots)", {n: 10 + n % 7 for n in range(30)})
    sea = table(tmp_path, "Hs,Swell", dict.fromkeys(range(30), "1.5,0.7"), "sea.csv")
    result = flsd("verify", wind, wind, "--conditions", sea)
    assert 'not understood, and so not used: "Swell"' in result.stderr
    for words in (
        "30 records of 600 s",
        'Time is from "Time"',
        "UTC",
        "Converted",
        'speed: "WS90m (knots)" at 90 m',
    ):
        assert words in result.stdout
