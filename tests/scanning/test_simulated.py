"""The simulators' files through `flsd replay`. benchmarks/scanning_accuracy.py does the same at length."""

import numpy as np
import pytest

from flsd_sim.captures import write_captures
from flsd_sim.scanning.halo import Halo
from flsd_sim.scanning.mast import MastFitting
from flsd_sim.scanning.schedule import ScannerFitting
from flsd_sim.scanning.windcube_scan import WindCubeScan
from flsd_sim.world.conditions import Site, Weather
from flsd_sim.world.world import NEW_YEAR_2027, World
from support.command import flsd, read_csv
from support.needs import peer
from support.scanning import decode

ASKEW = {
    "yaw_deg": 40.0,
    "elevation_offset_deg": -0.2,
    "tilt_deg": 0.3,
    "tilt_azimuth_deg": 80.0,
    "gates": 40,
}
STARE = {"pattern": "stare", **ASKEW}
SET_UPS = {
    "sector": {"lidar": ScannerFitting(model="windcube-scan", **ASKEW)},
    "sector by halo": {"lidar": ScannerFitting(model="halo", **ASKEW)},
    "dual": {
        "north": ScannerFitting(model="windcube-scan", azimuth_deg=225, partner="south", **STARE),
        "south": ScannerFitting(model="halo", azimuth_deg=315, clock_offset_s=2.2, **STARE),
    },
    "dbs": {
        "lidar": ScannerFitting(
            model="windcube-scan", pattern="dbs", move_s=20, heights_m=(110, 160), gates=4, yaw_deg=40
        )
    },
    "vad": {"lidar": ScannerFitting(model="halo", pattern="vad", beams=24, gates=12, gate_m=18, yaw_deg=40)},
    "mast": {"logger": MastFitting(model="mast", yaw_deg=40, booms_deg=(70, 190))},
}


def replayed(folder, fittings, **weather):
    """One interval, which starts at midnight."""
    world = World(Weather(**weather), Site(hull="fixed"))
    captures = write_captures(folder, world, 600, fittings)
    flsd("replay", *captures.replay_arguments, "--out", folder / "out")
    rows = [row for row in read_csv(folder / "out" / "wind.csv") if row["start"] == "2027-01-01T00:00:00Z"]
    return rows, read_csv(captures.truth)


def column(rows, name):
    return [float(row[name]) for row in rows]


@pytest.mark.slow
@pytest.mark.parametrize("set_up", SET_UPS)
def test_a_steady_wind_comes_back(tmp_path, set_up):
    rows, truth = replayed(tmp_path, SET_UPS[set_up], ti=0.005)
    assert [(row["sensor"], row["height_m"]) for row in rows] == [
        (row["sensor"], row["height_m"]) for row in truth
    ]
    assert column(rows, "speed") == pytest.approx(column(truth, "speed"), rel=0.01)
    assert column(rows, "direction") == pytest.approx(column(truth, "direction"), abs=0.7)


def test_a_downpour_gives_no_wind_rather_than_a_wrong_one(tmp_path):
    rows, _ = replayed(tmp_path, SET_UPS["sector by halo"], rain_mm_h=40)
    assert [(row["speed"], row["flags"]) for row in rows] == [("", "no_data")] * 3


def test_freezing_fog_on_the_mast(tmp_path):
    rows, truth = replayed(
        tmp_path, SET_UPS["mast"], wind_direction=130, air_temperature=-4, relative_humidity=99
    )
    assert [row["flags"] for row in rows] == ["icing", "icing", "icing|vane_stuck"]
    assert column(rows, "speed") == pytest.approx(column(truth, "speed"), rel=0.002)


@pytest.mark.slow
def test_doppy_reads_the_simulators_files():
    raw, world = peer("doppy").raw, World(start=NEW_YEAR_2027 + 3600)
    text = Halo("lidar", ScannerFitting(model="halo"), world).frames(0, 60)[0].data
    assert np.array_equal(
        raw.HaloHpl.from_src(text).radial_velocity, [b.radial_speed for b in decode("halo", text)[0]]
    )


def test_any_stretch_of_time_can_be_asked_for():
    lidar = WindCubeScan("lidar", ScannerFitting(model="windcube-scan", gates=2, clock_offset_s=-4), World())
    dues = [[frame.due for frame in lidar.frames(*span)] for span in ((0, 80), (0, 36), (36, 80))]
    assert dues[0] == dues[1] + dues[2] == [19, 36, 53, 70]
