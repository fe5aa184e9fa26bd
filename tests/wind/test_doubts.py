"""Wind that was measured under way, with no position, or beside a flood."""

import numpy as np
import pytest

from flsd.model.entries import SystemState
from flsd.model.records.record import Record
from flsd.processing.pipeline import Pipeline
from flsd_drivers.samples import Fix, Motion, Wind
from support.clock import NOON
from support.gnss import ANCHOR, away
from support.health import station

_DOUBTS = {"under_way", "no_position", "flooding"}


def doubts(metres, flooding=(), position_lost_s=120):
    """`metres` gives the distance from the anchor in each second, or None for no fix."""
    mooring = f"[mooring]\nanchor = {list(ANCHOR)}\nradius_m = 2500\nposition_lost_s = {position_lost_s}\n"
    pipeline = Pipeline(station(mooring, gnss="nmea", imu="nmea", lidar="zx"))
    pipeline.inform(SystemState(clock="gnss", flooding=flooding))
    rng = np.random.default_rng(1)
    for at in range(650):
        pipeline.advance(time := NOON + at)
        if (distance := metres(at)) is not None:
            pipeline.accept("gnss", Fix(time, *away(distance + rng.normal())))
        pipeline.accept("imu", Motion(time, *rng.normal(size=3)))
        if at == 0:
            pipeline.accept(
                "lidar", Wind(time, np.array([80.0]), np.array([9.0]), np.array([200.0]), duration_s=600)
            )
    (record,) = (each for each in pipeline.outputs if isinstance(each, Record))
    return _DOUBTS.intersection(record.wind[0].flags)


TRACKS = {
    "swinging with the tide": (lambda at: at * 0.1, set()),
    "with a glitch at its end": (lambda at: 2000 * (at == 599), set()),
    "with a gap in its middle": (lambda at: None if 100 < at < 500 else 20, set()),
    "adrift inside its circle": (lambda at: max(0, at - 400), {"under_way"}),
    "lost before its end": (lambda at: None if at > 450 else 20, {"no_position"}),
    "never seen": (lambda at: None, {"no_position"}),
}


@pytest.mark.parametrize("track", TRACKS)
def test_wind_is_flagged_unless_the_fixes_show_that_the_buoy_kept_its_place(track):
    metres, flags = TRACKS[track]
    assert doubts(metres) == flags


def test_a_slow_receiver_casts_no_doubt():
    assert doubts(lambda at: None if at % 300 else 20, position_lost_s=900) == set()


@pytest.mark.parametrize(
    ("sensor", "flags"), [("imu", {"flooding"}), ("lidar", {"flooding"}), ("gnss", set())]
)
def test_a_flood_flags_the_wind_that_depends_on_that_sensor(sensor, flags):
    assert doubts(lambda _: 20, (sensor,)) == flags
