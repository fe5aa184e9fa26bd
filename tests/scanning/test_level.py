import pytest

from flsd.model.records.record import Record
from flsd.processing.scanning.level import LevelStage
from flsd_drivers.samples import Measurement
from support.scanning import START, beam, process, station

LIDAR = '[sensors.lidar]\ndriver = "halo"\n'
POINT = '[points.hub]\nlidars = ["lidar"]\nazimuth_deg = 0\nrange_m = 1000\nheights_m = [100]\n'


def readings(*rolls):
    """An interval at each roll, with scatter larger than the limit."""
    return [
        beam(t, 0, 5, roll=rolls[t // 600] + 0.05 * (-1) ** (t // 10), pitch=0.0)
        for t in range(0, 600 * len(rolls), 10)
    ]


def level_alerts(text, samples):
    return [
        (a.time - START, a.state, a.value) for a in process(text, lidar=samples)[1] if a.code == "lidar_level"
    ]


def test_raised_once_and_cleared_well_inside_the_limit():
    alerts = level_alerts(LIDAR + POINT, readings(0.02, -0.03, 0.04, 0.018, 0.01))
    assert alerts == [(1200, "raised", 0.03), (3000, "cleared", 0.01)]


def test_a_profiler_has_the_wider_limit():
    assert level_alerts(LIDAR, readings(0.19, 0.21)) == [(1200, "raised", 0.21)]


def test_a_zx_gives_only_its_tilt():
    tilts = [Measurement(START + t, {"tilt": 1.0}) for t in range(0, 600, 20)]
    assert level_alerts('[sensors.lidar]\ndriver = "zx"\n', tilts) == [(600, "raised", 1)]


@pytest.mark.parametrize(
    "more", ["level_reading_deg = [0.5, 0]", "[mooring]\nanchor = [0, 0]\nradius_m = 100"]
)
def test_no_alert_for_a_known_zero_or_on_a_buoy(more):
    assert level_alerts(LIDAR + more, readings(0.5)) == []


def test_late_files_raise_it_and_a_restart_does_not_repeat_it():
    alerts, snapshot = [], []
    for _ in range(2):
        stage = LevelStage(station(LIDAR), alerts.append)
        for each in readings(0.5):
            stage.accept("lidar", each)
        stage.restore(snapshot)
        stage.close(Record(START + 600))
        snapshot = stage.snapshot()
    assert [alert.detail for alert in alerts] == [
        "The roll of lidar is +0.500 degrees from level; the limit is 0.2"
    ]
