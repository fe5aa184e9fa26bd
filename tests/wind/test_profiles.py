"""Retrieval and statistics of a fixed lidar."""

from dataclasses import replace

import numpy as np
import pytest

from flsd.config.mounting import Mounting
from flsd.processing.wind.beams import MAX_BEAMS_PER_S, BeamHistory
from flsd.processing.wind.retrieval import beam_vectors, fit_wind, speed_and_direction
from flsd.processing.wind.statistics import wind_row
from support.exact_motion import HEIGHTS, START, Hull, apart
from support.wind import WindHarness, station

FIXED = '[sensors.lidar]\ndriver = "windcube"\n'
BEAMS = Hull(size=0, heading=0).beams(-10, 1200, noise=0.2)


def rows(beams=BEAMS, text=FIXED, start=START):
    return WindHarness(station(text), lidar=beams).close(start).wind


@pytest.mark.parametrize("components", [2, 3])
def test_the_fit_is_lapacks_with_missing_beams_left_out(components):
    rng = np.random.default_rng(0)
    beams = beam_vectors(rng.uniform(0, 360, (20, 9)), rng.uniform(0, 80, (20, 9)))[..., :components]
    radial = np.where(rng.random((20, 9)) < 0.2, np.nan, rng.normal(0, 5, (20, 9)))
    fit = fit_wind(beams, radial)
    for i, valid in enumerate(np.isfinite(radial)):
        wind, (squares,), *_ = np.linalg.lstsq(beams[i, valid], radial[i, valid])
        assert fit.wind[i] == pytest.approx(wind)
        assert fit.residual[i] == pytest.approx(np.sqrt(squares / valid.sum()))


def test_beams_in_one_plane_give_no_wind():
    assert np.isnan(fit_wind(beam_vectors([0, 180, 0], [62, 62, 90]), np.ones(3)).wind).all()


def test_air_moving_away_along_a_northward_beam_is_a_south_wind():
    wind = fit_wind(beam_vectors([0, 90], 0)[:, :2], np.array([5.0, 0.0])).wind
    assert speed_and_direction(wind) == pytest.approx((5, 180))


def test_statistics_are_scalar_in_speed_and_vector_in_direction():
    speed, direction = np.array([3, 4, np.nan]), np.array([0, 270, 90.0])
    row = wind_row("mast", 10, speed, direction, expected=5, min_availability_pct=50)
    assert (row.speed, row.speed_min, row.speed_max, row.availability_pct) == (3.5, 3, 4, 40)
    assert (row.speed_std, row.direction) == pytest.approx((0.5**0.5, 360 - 53.130102))
    assert row.flags == ("low_availability",)


def test_yaw_is_from_north_and_the_window_height_is_added():
    row = rows(text=FIXED + "yaw_deg = 350\nwindow_height_m = 22.5")[0]
    assert (row.height_m, row.flags, row.availability_pct, row.count) == (62.5, (), 100, 600)
    assert apart(row.direction, 355) < 0.3


def test_availability_is_against_the_expected_count():
    row = rows([beam for beam in BEAMS if beam.time < START + 240])[0]
    assert row.availability_pct == pytest.approx(40, abs=0.2)
    assert row.flags == ("low_availability",) and row.speed == pytest.approx(10, abs=0.1)


def test_the_stations_cnr_limit_and_the_instruments_status_both_remove_gates():
    beams = [replace(beam, cnr=np.array([-10, -19, -21, -10.0]), status=HEIGHTS < 150) for beam in BEAMS]
    assert [row.count for row in rows(beams, FIXED + "[wind]\nmin_cnr_db = -20")] == [600, 600, 0, 0]


def test_a_file_sent_twice_counts_once():
    run = WindHarness(station(FIXED), lidar=BEAMS)
    run.feed(START + 500)
    for beam in BEAMS[:400]:
        run.give("lidar", beam)
    assert run.close(START).wind == rows()


def test_heights_may_change_within_an_interval():
    def higher(beam):
        more = {name: np.append(getattr(beam, name)[1:], [getattr(beam, name)[0]] * 2) for name in names}
        return replace(beam, range_m=beam.range_m[0] / 40 * np.array([80, 120, 160, 200, 240]), **more)

    names = ("radial_speed", "cnr")
    run = WindHarness(
        station(FIXED), lidar=[beam if beam.time < START + 300 else higher(beam) for beam in BEAMS]
    )
    mixed, later = run.records(START, 2)
    assert {row.height_m: round(row.availability_pct, -1) for row in mixed.wind} == {
        **dict.fromkeys([40, 200, 240], 50),
        **dict.fromkeys([80, 120, 160], 100),
    }
    assert [row.height_m for row in later.wind] == [80, 120, 160, 200, 240]


def test_a_corrupt_azimuth_costs_one_wind():
    beams = [*BEAMS[:102], replace(BEAMS[102], azimuth=17.0), *BEAMS[103:]]
    assert rows(beams)[0].count == 599


def test_a_silent_lidar_keeps_its_rows_also_after_a_restart():
    run, restarted = WindHarness(station(FIXED), lidar=BEAMS), WindHarness(station(FIXED))
    run.records(START, 2)
    restarted.restore(run)
    for record in (run.close(START + 1200), restarted.close(START + 1200)):
        assert [(row.height_m, row.flags, row.speed) for row in record.wind] == [
            (height, ("no_data",), None) for height in HEIGHTS
        ]


def test_scanning_lidars_are_left_to_their_own_stages():
    assert rows(text=FIXED.replace("windcube", "halo")) == ()


def test_a_lidar_that_speeds_up_keeps_all_the_beams_of_its_span():
    history, times = BeamHistory(Mounting(), None, 960), []
    for rate in (1, 2, MAX_BEAMS_PER_S):
        for _ in range(2000 * rate):
            times.append((times[-1] if times else START) + 1 / rate)
            history.add(replace(BEAMS[0], time=times[-1]))
            if len(times) % 700 == 0:
                start = times[-1] - 959.9
                assert history.between(start, np.inf).time.tolist() == [t for t in times if t >= start]


def test_the_deviation_of_direction_is_that_of_the_angles_even_across_north():
    angles = np.random.default_rng(0).normal(0, 12, 500)
    limits = {"expected": 500, "min_availability_pct": 0}
    row = wind_row("lidar", 40, np.linspace(5, 9, 500), angles % 360, **limits)
    assert row.direction_std == pytest.approx(angles.std(), rel=0.01)
    assert np.isnan(wind_row("lidar", 40, np.ones(1), angles[:1], **limits).direction_std)
