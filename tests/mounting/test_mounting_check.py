"""The running check, on the wind stages alone."""

import json

import numpy as np
import pytest

from flsd.core.errors import BadInputError
from flsd.processing.mounting.compass import CompassEvidence, CompassObservation, reference_of
from flsd.processing.mounting.evidence import MountingEvidence
from flsd.processing.mounting.fit import MountingFit
from flsd.processing.mounting.stage import MountingStage, observer
from flsd_sim.instruments.base import Fitting
from flsd_sim.world.conditions import Site, Weather
from flsd_sim.world.world import World
from support.exact_motion import BUOY, LEVER, START, Hull, blocks
from support.mounting import FLAGS, SURVEY, captured
from support.wind import WindHarness, decoded, station


def stage_of(run):
    return next(stage for stage in run.stages if isinstance(stage, MountingStage))


def flags_of(record):
    return FLAGS.intersection(record.wind[0].flags)


def simulated(folder, count, *keys, world=None, text=SURVEY, interval_s=600, **others):
    world = world or World(seed=4)
    config = station(text, interval_s)
    files = captured(folder, world, interval_s * count + 40, *keys, **others).files
    run = WindHarness(config, **{name: decoded(config, name, path) for name, path in files.items()})
    return run, run.records(world.start, count)


def test_angles_and_arm_that_scipy_made_are_recovered():
    hull, angles = Hull(), (4, -7, 118)
    config = station(BUOY.replace(str(list(LEVER)), "[0, 0, 0]"))
    run = WindHarness(
        config,
        lidar=hull.beams(0, 660, angles=angles, shear=0.14, noise=0.05),
        imu=blocks(hull.motion(-60, 660)),
    )
    seen = []
    token = observer.set(lambda _, observation: seen.append(observation))
    record = run.close(START)
    observer.reset(token)
    assert seen[0].fit.value[:3] == pytest.approx(angles, abs=0.3)
    assert seen[0].fit.value[3:6] == pytest.approx(LEVER, abs=0.1)
    assert flags_of(record) == {"mounting_mismatch", "yaw_mismatch"}
    assert stage_of(run).findings()["lidar"].value == pytest.approx(118, abs=0.3)


@pytest.mark.parametrize(
    ("lidar", "expected"),
    [
        ({}, set()),
        ({"yaw_deg": 2}, set()),
        ({"yaw_deg": 5}, {"mounting_mismatch", "yaw_mismatch"}),
        ({"roll_pitch_deg": (3.5, -3.5)}, {"mounting_mismatch"}),
        ({"position_m": (3, 1.5, -5)}, {"mounting_mismatch"}),
    ],
)
def test_five_degrees_or_a_costly_arm_is_flagged_by_the_third_interval(tmp_path, lidar, expected):
    run, records = simulated(tmp_path, 3, lidar)
    assert flags_of(records[2]) == expected
    finding = stage_of(run).findings()["lidar"]
    assert finding.verdict == ("bad" if expected else "good")
    assert ("to TI" in finding.detail) == ("position_m" in lidar)
    assert all(row.ti_cup is None for row in records[2].wind) or not expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sensor", "sign"),
    [
        *(("imu", sign) for sign in ("roll", "pitch", "heading", "heave")),
        ("lidar", "radial_speed"),
        ("lidar", "azimuth"),
    ],
)
def test_a_reversed_sign_is_named_whatever_the_clock_and_its_key_puts_it_right(tmp_path, sensor, sign):
    keys = {"lidar": {"clock_offset_s": 4.4}, "imu": {}}
    keys[sensor]["reversed"] = (sign,)
    run, (record,) = simulated(tmp_path, 1, *keys.values())
    assert "mounting_mismatch" in flags_of(record)
    assert stage_of(run).findings()["lidar"].detail == f'The beams fit {sensor} reversed = ["{sign}"]'
    text = SURVEY.replace(f"[sensors.{sensor}]", f'[sensors.{sensor}]\nreversed = ["{sign}"]')
    _, (record,) = simulated(tmp_path, 1, *keys.values(), text=text)
    assert record.wind[1].flags == ("compensated",)
    assert record.wind[1].direction == pytest.approx(250, abs=3)


def test_a_calm_shows_nothing_and_so_neither_raises_nor_clears(tmp_path):
    run, (record,) = simulated(tmp_path, 1, {"yaw_deg": 20}, world=World(Weather(hs_m=0), Site(hull="spar")))
    assert not flags_of(record) and not stage_of(run).findings()


def test_short_intervals_are_judged_ten_minutes_at_a_time(tmp_path):
    _, records = simulated(tmp_path, 7, {"yaw_deg": 20}, interval_s=120)
    assert ["yaw_mismatch" in flags_of(record) for record in records] == [False] * 4 + [True] * 3


def test_evidence_is_small_and_is_dropped_with_the_survey_that_it_judged(tmp_path):
    run, _ = simulated(tmp_path, 2, {"yaw_deg": 20})
    assert len(json.dumps(stage_of(run).snapshot())) < 4000
    same = WindHarness(station(SURVEY))
    corrected = WindHarness(station(SURVEY.replace("[sensors.imu]", "yaw_deg = 20\n[sensors.imu]")))
    for each in (same, corrected):
        each.restore(run)
    assert stage_of(same).findings() == stage_of(run).findings() != {}
    assert stage_of(corrected).findings() == {}


def test_a_magnetic_heading_shows_against_a_second_one(tmp_path):
    text = SURVEY + '[sensors.compass]\ndriver = "nmea"\n'
    compass = Fitting(model="nmea-compass", rate_hz=1)
    run, (record,) = simulated(
        tmp_path, 1, {}, {"compass_error_deg": (-6, 0, 0, 0, 0)}, text=text, compass=compass
    )
    assert flags_of(record) == {"heading_mismatch"}
    assert stage_of(run).findings()["imu"].value == pytest.approx(6, abs=0.2)


def test_a_deviation_curve_is_fitted_through_north_and_a_moved_compass_starts_afresh():
    mounting = station(SURVEY).sensors["imu"].mounting
    evidence, rng = CompassEvidence(), np.random.default_rng(0)
    for readings in np.linspace(200, 560, 360).reshape(12, 30):
        angle = np.radians(readings)
        error = 2 + 8 * np.sin(angle) - 1.5 * np.cos(2 * angle) + rng.normal(0, 0.3, 30)
        evidence = evidence.after(CompassObservation("imu", "gnss", mounting, readings, error))
    assert evidence.stretches == 12
    assert evidence.value == pytest.approx([2, 8, 0, 0, -1.5], abs=0.1)
    assert evidence.after(CompassObservation("imu", "gnss", mounting, readings, error + 10)).stretches == 1


def test_which_heading_is_the_reference():
    def mountings(key=""):
        sensors = station(f'[sensors.a]\ndriver = "nmea"\n{key}\n[sensors.b]\ndriver = "nmea"').sensors
        return {name: sensor.mounting for name, sensor in sensors.items()}

    assert reference_of(mountings(), (), ()) == "b"
    assert reference_of(mountings(), (), ("b",)) == "a"
    assert reference_of(mountings(), ("b",), ("b",)) == "b"
    assert reference_of(mountings("true_heading = true"), ("b",), ()) == "a"


def test_a_lidar_that_is_knocked_five_degrees_is_followed_within_three_intervals():
    sigma = np.array([0.6, 0.6, 0.7, 0.1, 0.1, 0.2, 50, 50, 50, 50])
    information, rng = np.diag(sigma**-2), np.random.default_rng(0)
    evidence = MountingEvidence(np.zeros(10))
    for number in range(303):
        value = rng.normal(0, sigma) + 5 * (number >= 300) * (np.arange(10) == 2)
        evidence = evidence.after(
            (), MountingFit(value, information, information @ value, 0, 0, 700, True, True), True
        )
        assert evidence.stretches == number + 1 or number >= 300
    assert evidence.stretches <= 3 and evidence.value[2] == pytest.approx(5, abs=2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('reversed = ["rol"]', r"sensors\.imu\.reversed"),
        ('reversed = ["roll", "roll"]', "listed twice"),
        ("deviation_deg = [1, 2]", "a list of 4"),
    ],
)
def test_a_bad_key_is_refused(line, message):
    with pytest.raises(BadInputError, match=message):
        station(SURVEY + line)


@pytest.mark.slow
def test_a_still_hull_that_yaws_with_the_clock_unknown_is_not_flagged(tmp_path):
    world = World(Weather(wind_speed=21, hs_m=0.6), Site(hull="spar"), seed=2)
    _, records = simulated(tmp_path, 4, {"clock_offset_s": -3, "heights_m": range(40, 240, 20)}, world=world)
    assert not any(map(flags_of, records))
