import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flsd.model.records.codec import from_json, tidy, to_json
from flsd.model.records.record import Record
from flsd.processing.scanning.lidars import ScanningStage
from flsd_drivers.samples import Beam
from support.scanning import START, station

STATION = station("""
[sensors.a]
driver = "halo"
location = [0, 0]
[sensors.b]
driver = "halo"
location = [0, 0.01]
profile_heights_m = [50, 100]
[sensors.c]
driver = "halo"
[points.single]
lidars = ["a"]
azimuth_deg = 0
range_m = 1000
heights_m = [50]
[points.dual]
lidars = ["a", "b"]
azimuth_deg = 0
range_m = 1000
heights_m = [50]
""")
RANGES = [
    [],
    [1000.0],
    [900.0, 1000.0, 1500.0],
    [1500.0, 1000.0],
    [0.0, 0.0],
    [np.nan, 1000.0],
    [-5.0, np.inf],
]
RUNS = st.tuples(
    st.sampled_from("abc"),
    st.floats(-100, 650),
    st.sampled_from([0.0, 312.0, 340.0, np.nan]),
    st.sampled_from([0.0, 3.0, -3.0, 90.0, 180.0]),
    st.sampled_from([-5.0, 1.9, 2.9, 60.0, 90.0, 177.1, 180.0]),
    st.sampled_from(RANGES),
    st.sampled_from([0.0, 5.0, np.nan]),
    st.integers(1, 20),
)


@pytest.mark.filterwarnings("error")
@given(st.lists(RUNS, max_size=25))
def test_any_beams_give_a_record_that_can_be_sent(runs):
    stage = ScanningStage(STATION)
    for sensor, time, azimuth, step, elevation, ranges, speed, count in runs:
        gates = np.ones(len(ranges))
        for i in range(count):
            aim = START + time + i, (azimuth + i * step) % 360, elevation
            stage.accept(sensor, Beam(*aim, np.array(ranges), speed * gates, -20 * gates))
    record = tidy(stage.close(Record(START)))
    assert from_json(Record, to_json(record)) == record
    assert len({(row.sensor, row.height_m) for row in record.wind}) == len(record.wind) >= 4
