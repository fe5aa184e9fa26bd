import random

import numpy as np
import pytest

from flsd.model.records.codec import tidy
from flsd.model.records.record import Record
from flsd.processing.scanning.lidars import ScanningStage
from support.scanning import RANGES, START, beam, process, station

# Table 1 of Mano et al. 2024, lidar 200S1.
STATION = """
[sensors.lidar]
driver = "windcube-scan"
window_height_m = 6
{sensor}
[points.hub]
lidars = ["lidar"]
azimuth_deg = 294.2
range_m = 1750
heights_m = [60, 110, 160]
"""
ONE = STATION.format(sensor="")
ELEVATIONS = (1.8, 3.4, 5.0)


def scan(time, elevation=3.4, *, centre=294.2, valid=range(1, 16), step=3, count=15, **wind):
    return [
        beam(
            time + i + 0.5,
            centre + (i - (count - 1) / 2) * step,
            elevation,
            ok=i + 1 in valid or count > 15,
            **wind,
        )
        for i in range(count)
    ]


def schedule(seconds=595, **keys):
    return [each for n in range(seconds // 17) for each in scan(17 * n, ELEVATIONS[n % 3], **keys)]


def at_hub(beams, text=ONE):
    record = process(text, lidar=beams)[0][0]
    counts = record.scanning[1]
    removed = ("status", "cnr", "span", "residual", "coverage")
    assert counts.beams == counts.used + sum(getattr(counts, f"removed_{name}") for name in removed)
    return record.wind[1], counts


def test_three_interleaved_heights():
    (record,), _ = process(ONE, lidar=schedule(speed=9.0, direction=300.0))
    assert [(row.sensor, row.height_m, row.speed, row.direction) for row in record.wind] == [
        ("hub", height, 9, 300) for height in (60, 110, 160)
    ]
    assert {(row.availability_pct, row.ti, row.speed_std, row.flags) for row in record.wind} == {
        (100, None, None, ("no_ti",))
    }
    assert [row.measured_height_m for row in record.scanning[:3]] == [61.2, 110, 158.7]
    assert [row.count for row in record.wind] == [12, 12, 11]


def test_the_fit_is_the_guidebooks_5_5():
    radial = np.random.default_rng(1).normal(-8, 1, 15)
    beams = [each for n in range(4) for each in scan(20 * n)]
    for i, each in enumerate(beams):
        each.radial_speed[:] = radial[i % 15]
    phi, level = np.radians([each.azimuth for each in beams[:15]]), radial / np.cos(np.radians(3.4))
    ss, cc, sc = np.sin(phi) @ np.sin(phi), np.cos(phi) @ np.cos(phi), np.sin(phi) @ np.cos(phi)
    u, v = np.array([[cc, -sc], [-sc, ss]]) @ [np.sin(phi) @ level, np.cos(phi) @ level] / (ss * cc - sc**2)
    row, _ = at_hub(beams)
    assert row.speed == pytest.approx(np.hypot(u, v), abs=0.001)
    assert row.direction == pytest.approx(np.degrees(np.arctan2(u, v)) + 180, abs=0.01)


def test_points_along_one_beam():
    """The paper takes 110 m at 1179, 1750 and 3399 m from its three scans."""
    more = "".join(
        f'[points.at{r}]\nlidars = ["lidar"]\nazimuth_deg = 294.2\nrange_m = {r}\nheights_m = [110]\n'
        for r in (1179, 3399)
    )
    (record,), _ = process(ONE + more, lidar=schedule(speed=RANGES / 200))
    assert [(row.sensor, row.speed, row.count) for row in record.wind if row.height_m == 110] == [
        ("hub", 8.75, 12),
        ("at1179", 6.0, 11),
        ("at3399", 17.0, 12),
    ]


@pytest.mark.parametrize(
    ("valid", "least_span", "passes"),
    [
        ((3, 7, 11), 27, True),
        ((3, 7, 11), 28, False),
        ((2, 3, 14), 39, True),
        (range(2, 14), 39, False),
        ((1, 15), 39, False),
    ],
)
def test_span_is_counted_inclusively(valid, least_span, passes):
    row, counts = at_hub(schedule(valid=valid), f"{ONE}[scanning]\nmin_span_deg = {least_span}")
    assert (row.speed, counts.removed_span) == ((10, 0) if passes else (None, 12 * len(valid)))


@pytest.mark.parametrize(("cnr", "removed"), [(-29.0, 0), (-29.01, 180), (5.0, 180)])
def test_weak_signal_and_hard_targets(cnr, removed):
    assert at_hub(schedule(cnr=cnr))[1].removed_cnr == removed


def test_a_scan_with_a_wild_beam_is_left_out():
    beams = schedule()
    beams[20].radial_speed[:] = 25
    row, counts = at_hub(beams)
    assert (row.speed, counts.removed_residual, row.availability_pct) == (10, 15, 91.7)


def test_four_scans_and_a_tenth_of_the_interval():
    assert at_hub([each for n in range(4) for each in scan(100 * n)])[0].speed == 10
    row, counts = at_hub([each for n in range(3) for each in scan(100 * n, count=45, step=1)])
    assert (row.speed, row.flags, counts.coverage_pct) == (None, ("no_data", "low_coverage"), 22.5)
    row, counts = at_hub([each for n in range(6) for each in scan(100 * n, count=9, step=5)])
    assert (row.speed, counts.coverage_pct, counts.removed_coverage) == (None, 9, 54)


@pytest.mark.parametrize(
    ("off", "flagged"), [(74, False), (76, True), (104, True), (106, False), (-90, True)]
)
def test_crosswind(off, flagged):
    assert ("crosswind" in at_hub(schedule(direction=294.2 + off))[0].flags) == flagged


def test_a_head_that_sweeps_to_and_fro_across_north():
    beams = [each for n in range(39) for each in scan(15 * n, centre=5, step=3 * (-1) ** n, direction=359.0)]
    row, _ = at_hub(beams, ONE.replace("294.2", "5"))
    assert (row.count, row.speed, row.direction) == (39, 10, 359)


def test_a_neighbours_sector_and_a_full_circle():
    beams = [
        each for n in range(30) for each in scan(17 * n, centre=294.2 + 30 * (n % 2), speed=10.0 + n % 2)
    ]
    row, _ = at_hub(beams)
    assert (row.count, row.speed) == (15, 10)
    assert at_hub(scan(0, count=595))[0].count == 5


@pytest.mark.slow
def test_a_scan_across_the_boundary_counts_once_where_it_ends():
    for shift in range(17):
        beams = [each for n in range(60) for each in scan(shift + 17 * n)]
        first, second = (record.scanning[1].beams for record in process(ONE, lidar=beams)[0])
        assert (first + second, first % 15) == (900, 0)


def test_order_and_repeats_change_nothing():
    def closed(beams):
        stage = ScanningStage(station(ONE))
        for each in beams:
            stage.accept("lidar", each)
        return tidy(stage.close(Record(START)))

    beams = schedule()
    assert closed(random.Random(1).sample(beams * 3, 3 * len(beams))) == closed(beams)


def test_the_station_applies_the_alignment():
    """It is turned 20 degrees and looks 0.5 too low, which alone would miss every height by 15 m."""
    keys = "yaw_deg = 20\nelevation_offset_deg = -0.2\ntilt_deg = 0.3\ntilt_azimuth_deg = 94.2"
    beams = schedule()
    for each in beams:
        each.azimuth -= 20
        each.elevation += 0.2 - 0.3 * np.cos(np.radians(each.azimuth - 94.2))
    row, counts = at_hub(beams, STATION.format(sensor=keys))
    assert (row.speed, row.direction, counts.measured_height_m) == pytest.approx((10, 270, 110.1), abs=0.11)
    assert at_hub(beams)[0].flags == ("no_data", "off_target")


def test_downtime_lowers_availability():
    assert at_hub(schedule(200))[0].availability_pct == pytest.approx(31, abs=1)


def test_acquisition_against_range():
    beams = schedule()
    for i, each in enumerate(beams):
        each.cnr[(3100 if i % 5 < 3 else 1100) < RANGES] = -33
    row = process(ONE, lidar=beams)[0][0].scanning[-1]
    assert row.acquisition_by_range_pct == (100,) * 4 + (60,) * 8 + (0,) * 4
    assert (row.sensor, row.method, row.reach_m) == ("lidar", "range", 3000)


def test_a_far_cloud_or_one_poor_step_does_not_change_the_reach():
    beams = schedule()
    for each in beams:
        each.cnr[(RANGES < 300) | (RANGES == 1000) | ((RANGES > 2100) & (RANGES < 3700))] = -33
    row = process(ONE, lidar=beams)[0][0].scanning[-1]
    assert (row.acquisition_by_range_pct[-1], row.reach_m) == (100, 2000)
