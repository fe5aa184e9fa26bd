"""The turbulence that a cup would give. `make accuracy` judges it at length, on hipersim's air."""

from dataclasses import replace

import numpy as np
import pytest

from flsd.model.records.wind import TI_CUP_FLAGS, WindRow
from flsd.processing.wind.cup import tensor
from flsd.processing.wind.cup.columns import without_doubtful_ti_cup
from flsd_drivers.samples import Wind
from flsd_sim.captures import WINDOW_M, write_captures
from flsd_sim.instruments.base import Fitting
from flsd_sim.scanning.mann import Mann
from flsd_sim.world.air import Air
from flsd_sim.world.conditions import Site, Weather
from flsd_sim.world.world import NEW_YEAR_2027 as START
from flsd_sim.world.world import World
from support.command import flsd, read_csv
from support.needs import peer
from support.wind import WindHarness, decoded, station

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FIXED = '[sensors.lidar]\ndriver = "windcube"\n'


def simulated(folder, mann, hull="marine", noise=1.0, modes=800, seed=5):
    """Captures of one interval, and the TI of one-second means at each height."""
    world = World(Weather(wind_speed=11, ti=0.06, heading=20 * seed), Site(hull=hull), seed=seed)
    world.air = Air(world.timeline, seed, mann.modes(modes, seed))
    fittings = {"lidar": Fitting(model="windcube", position_m=WINDOW_M, noise=noise)}
    if hull != "fixed":
        fittings["imu"] = Fitting(model="microstrain")
    times = np.arange(0, 600, 1 / 3)
    points = np.zeros((len(times), 10, 3))
    points[..., :2] = world.pose(times[::30]).position.mean(axis=0)[:2]
    points[..., 2] = -np.arange(42, 223, 20)
    speed = (
        np.linalg.norm(world.air.velocity(times, points)[..., :2], axis=-1).reshape(600, 3, 10).mean(axis=1)
    )
    # The simulated gate is a Gaussian of 10 m, which averages like a triangle of 24.5 m.
    made = write_captures(
        folder, world, 600, fittings, station={"sensors": {"lidar": {"gate_length_m": 24.5}}}
    )
    return made, speed.std(axis=0) / speed.mean(axis=0)


@pytest.fixture(scope="module")
def beams(tmp_path_factory):
    made, _ = simulated(tmp_path_factory.mktemp("fixed"), Mann(), "fixed")
    return decoded(station(FIXED), "lidar", made.files["lidar"])


def rows(beams, text=FIXED, interval_s=600):
    return WindHarness(station(text, interval_s), lidar=beams).close(START).wind


def values(found, name="ti_cup"):
    return np.array([getattr(row, name) for row in found], dtype=float)


def changed(beams, change):
    return [replace(beam, radial_speed=change(beam, np.array(beam.radial_speed))) for beam in beams]


def test_the_tensor_is_hipersims():
    theirs = peer("hipersim.turbgen.manntensor").manntensorcomponents
    k = np.random.default_rng(0).normal(size=(3, 200)) * np.geomspace(0.02, 50, 200)
    xx, yy, zz, xy, xz, yz = theirs(*k, 3.9, 1.0, 1.0, 2)
    miss = tensor.mann_tensor(*k, 3.9) - [xx, yy, xy, xz, yz, zz]
    assert abs(miss / (xx + yy + zz)).max() < 0.03  # hipersim approximates the eddies' lifetime


def test_the_table_integrates_to_the_variances_of_iec_61400_1():
    """Annex C: 3.25, 1.65 and 0.85 times the isotropic variance, which is 0.688 (Mann, 1994)."""
    table = tensor.tensor_table().sum(axis=-1)
    spectra = table.sum(axis=0) + table[0]
    variances = 4 * np.log(2) * spectra.sum(axis=0)[:, [0, 1, 5]]
    at_gamma = tensor.cubic_weights((3.9 - 0.5) / 1.5, 4) @ np.log(variances)
    assert np.exp(at_gamma) / 0.688 == pytest.approx([3.25, 1.65, 0.85], rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mann", "noise"), [(Mann(14, 3), 1), (Mann(90, 2), 7)], ids=["stable", "unstable, noisy"]
)
def test_a_buoy_reads_like_a_cup_where_its_own_ti_does_not(tmp_path, mann, noise):
    """A sum of modes is one draw of the air however long it runs, so each interval has its own."""
    ratios = []
    for seed in range(5):
        made, cup = simulated(tmp_path, mann, noise=noise, modes=2500, seed=seed)
        flsd("replay", *made.replay_arguments, "--out", tmp_path)
        found = read_csv(tmp_path / "wind.csv")[: len(cup)]
        ratios.append(
            [[float(row[name]) for row in found] / cup for name in ("ti", "ti_cup", "ti_cup_uncertainty")]
        )
    ti, ti_cup, uncertainty = np.hstack(ratios)
    assert abs(ti.mean() - 1) > 0.1
    assert abs(ti_cup.mean() - 1) < 0.07  # 5 %, and the chance of five intervals
    assert np.sqrt(np.mean((ti_cup - 1) ** 2)) < 0.15
    assert 0.5 < np.sqrt(np.mean(((ti_cup - 1) / uncertainty) ** 2)) < 1.5


def test_lost_beams_hardly_change_it(beams):
    rng = np.random.default_rng(0)
    whole = values(rows(beams))
    scattered = changed(beams, lambda _, radial: np.where(rng.random(10) < 0.1, np.nan, radial))
    stopped = [beam for beam in beams if not 200 < beam.time - START < 280]
    for thinned in (scattered, stopped):
        assert np.mean(values(rows(thinned)) / whole) == pytest.approx(1, abs=0.05)


def test_a_ramp_counts_in_full_as_it_does_for_a_cup(beams):
    """It is the same at every beam, so it must not be corrected as eddies are."""
    before = rows(beams)

    def ramp(beam, radial):
        along = np.cos(np.radians(beam.azimuth - before[4].direction - 180)) * np.cos(
            np.radians(beam.elevation)
        )
        return radial + along * 6 * ((beam.time - START) / 600 - 0.5)

    after = rows(changed(beams, ramp))
    own, cup = (
        (values(after, name) * values(after, "speed")) ** 2
        - (values(before, name) * values(before, "speed")) ** 2
        for name in ("ti", "ti_cup")
    )
    assert cup.mean() == pytest.approx(own.mean(), rel=0.1)


def test_a_longer_gate_has_averaged_more_away(beams):
    assert values(rows(beams, FIXED + "gate_length_m = 35")).mean() > 1.02 * values(rows(beams)).mean()


def test_one_height_is_enough_but_less_certain(beams):
    alone = [
        replace(b, range_m=b.range_m[4:5], radial_speed=b.radial_speed[4:5], cnr=b.cnr[4:5], status=None)
        for b in beams
    ]
    (row,), among = rows(alone), rows(beams)[4]
    assert row.ti_cup_uncertainty > among.ti_cup_uncertainty
    assert row.ti_cup == pytest.approx(among.ti_cup, abs=2 * row.ti_cup_uncertainty)


def reasons(found):
    for row in found:
        assert (row.ti_cup is None) == (row.ti_cup_uncertainty is None) == (row.ti_cup_flag in TI_CUP_FLAGS)
    return [row.ti_cup_flag for row in found]


def test_it_is_empty_with_a_reason_where_the_method_does_not_hold(beams):
    assert set(reasons(rows(beams))) == {None}
    assert set(reasons(rows(beams, interval_s=60))) == {"short_interval"}
    assert set(reasons(rows([beam for beam in beams if beam.elevation < 89]))) == {"scan_pattern"}
    assert set(reasons(rows([beam for beam in beams if beam.azimuth != 90]))) == {"scan_pattern"}
    assert set(reasons(rows(changed(beams, lambda _, radial: radial / 5)))) == {"light_wind"}
    assert set(reasons(rows([beam for beam in beams if beam.time < START + 400]))) == {"few_beams"}


def test_a_wind_that_turns_right_round_has_no_mean_to_carry_its_eddies(beams):
    def turning(beam, radial):
        turn = np.radians(beam.azimuth) - 2 * np.pi * (beam.time - START) / 600
        return 0.05 * radial + 8 * np.cos(turn) * np.cos(np.radians(beam.elevation))

    assert None not in reasons(rows(changed(beams, turning)))


def test_a_bad_height_is_left_empty_and_does_not_spoil_the_others(beams):
    top = np.arange(10) == 9
    fog = changed(
        beams, lambda b, radial: np.where(top & (b.elevation > 89) & (b.time % 8 < 4), np.nan, radial)
    )
    assert reasons(rows(fog)) == [None] * 9 + ["few_beams"]
    swaying = changed(beams, lambda b, radial: radial + top * (b.elevation > 89) * 2 * np.sin(b.time / 4))
    found = rows(swaying)
    # The height below it may go too, since their gates are compared.
    assert (reasons(found)[:8], reasons(found)[9]) == ([None] * 8, "misfit")
    assert values(found)[:8] == pytest.approx(values(rows(beams))[:8], rel=0.06)


def test_air_with_no_turbulence_or_only_noise_gives_no_false_figure(beams):
    rng = np.random.default_rng(0)

    def steady(beam, radial):
        return 0 * radial + 9 * np.cos(np.radians(beam.azimuth)) * np.cos(np.radians(beam.elevation))

    for noise in (0, 0.3):
        found = rows(
            changed(beams, lambda b, radial, noise=noise: steady(b, radial) + rng.normal(0, noise, 10))
        )
        assert all(row.ti_cup_flag or row.ti_cup < 0.01 for row in found)
    assert "uncertain" in reasons(found)


def test_a_moving_lidar_that_is_not_compensated_has_none(tmp_path):
    made, _ = simulated(tmp_path, Mann())
    config = station(made.station_file.read_text() + "\n[wind]\ncompensation = false\n")
    streams = {name: decoded(config, name, path) for name, path in made.files.items()}
    assert set(reasons(WindHarness(config, **streams).close(START).wind)) == {"doubtful_beams"}


@pytest.mark.parametrize("flag", ["tilt_apparent", "yaw_mismatch", "a_flag_of_the_future"])
def test_a_flag_that_is_not_known_to_be_harmless_withdraws_it(flag):
    row = WindRow("lidar", 100, 9.0, flags=("compensated", flag), ti_cup=0.07, ti_cup_uncertainty=0.006)
    assert reasons(without_doubtful_ti_cup([row])) == ["doubtful_beams"]


def test_a_lidar_without_beams_has_none():
    height, speed = np.array([100.0]), np.array([9.0])
    passes = [Wind(START + 15 * n, height, speed + n % 3 / 2, np.array([200.0])) for n in range(40)]
    (row,) = rows(passes, '[sensors.lidar]\ndriver = "zx"\n')
    assert (row.ti > 0, row.ti_cup, row.ti_cup_flag) == (True, None, "no_beams")


@pytest.mark.slow
def test_a_mounting_error_that_the_station_finds_withdraws_it(tmp_path):
    made = write_captures(
        tmp_path, World(Weather(hs_m=3)), 2400, station={"sensors": {"lidar": {"yaw_deg": 12}}}
    )
    flsd("replay", *made.replay_arguments, "--out", tmp_path)
    flagged = [row for row in read_csv(tmp_path / "wind.csv") if "mounting_mismatch" in row["flags"]]
    assert {(row["ti_cup"], row["ti_cup_flag"]) for row in flagged} == {("", "doubtful_beams")}
