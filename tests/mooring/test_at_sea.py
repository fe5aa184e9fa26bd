"""The short form of benchmarks/mooring_year.py, and real tracks."""

import pytest

from support.command import flsd, read_csv
from support.moorings import DAY_S, MOORING_CASES, Campaign, break_delay_s, drag_warning, stuck_delay_h
from support.needs import field_data


@pytest.mark.slow
@pytest.mark.parametrize("case", MOORING_CASES[:2], ids=lambda case: case.name)
def test_weeks_of_tides_glitches_and_outages_and_then_a_hurricane_raise_nothing_false(case):
    campaign = Campaign(case, 7, 20)
    campaign.world.change(20 * DAY_S, 6 * 3600, wind_speed=40, wind_direction=70, hs_m=13)
    campaign.plan_outages(22)
    campaign.sail(0, 22 * DAY_S, 60)
    assert campaign.glitches > 150
    assert {alert.code for alert in campaign.alerts} <= {"position_lost", "sensor_silent"}


@pytest.mark.parametrize("seed", range(8))
def test_a_break_is_reported(seed):
    assert abs(break_delay_s(seed)) < 90


@pytest.mark.slow
def test_a_drag_is_told_hours_before_the_breach():
    dragged_m, ahead_h = drag_warning(MOORING_CASES[0], 1, 10, day=18)
    assert dragged_m < 200
    assert ahead_h > 3


@pytest.mark.slow
def test_a_fouled_mooring_is_told_within_two_days():
    assert 20 < stuck_delay_h(MOORING_CASES[0], 1, day=18, patience_days=2) < 48


@pytest.mark.parametrize(
    ("name", "middle", "radius_m", "fixes"),
    [
        ("buoy.z07.00.20230801.000000.gps.csv", [21.427625, -157.47175], 1000, 144),
        ("spotter_0235_LOC.CSV", [37.94529, -122.78425], 50, 1324),
    ],
)
def test_real_tracks_raise_nothing(tmp_path, name, middle, radius_m, fixes):
    """No anchor or circle came with them, so each has a tight circle round its median."""
    (tmp_path / "station.toml").write_text(
        '[station]\nid = "b"\n[sensors.gnss]\ndriver = "table"\n'
        f"[mooring]\nanchor = {middle}\nradius_m = {radius_m}\nposition_lost_s = 1800\n"
    )
    flsd("replay", tmp_path / "station.toml", f"gnss={field_data('tracks', name)}", "--out", tmp_path)
    assert sum(int(row["fixes"]) for row in read_csv(tmp_path / "position.csv")) == fixes
    assert read_csv(tmp_path / "alerts.csv") == []
