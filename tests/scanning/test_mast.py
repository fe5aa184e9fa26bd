import itertools
import struct

import numpy as np
import pytest

from flsd.commissioning.masts import unheard_instruments
from flsd.commissioning.probe_capture import ProbeCapture
from flsd_drivers.samples import Measurement
from support.modbus import ScriptedBus, frame
from support.scanning import START, process, station
from support.station import RunningStation, assert_replay_agrees
from support.waiting import until
from support.wires import Adapter

# The top of Meteomast IJmuiden, with the disturbed sectors of table 5 of Ecofys's 2016 assessment.
MAST = """
[sensors.logger]
driver = "wxt"
[masts.tower]
sensor = "logger"
cups = [
  { value = "b180", height_m = 92, disturbed_deg = [[10, 30], [60, 100]] },
  { value = "b300", height_m = 92, disturbed_deg = [[125, 160], [185, 210]] },
  { value = "low", height_m = 27, slope = 0.046, offset = 0.24, boom_deg = 170 },
]
vanes = [{ value = "top", height_m = 87, offset = 20 }, { value = "foot", height_m = 26 }]
"""
WOBBLE = np.sin(np.arange(600) * np.pi / 10)


def rows(direction=270.0, text=MAST, still=(), **means):
    means = {"b180": 10.0, "b300": 10.2, "low": 160.0, "top": direction - 20, "foot": direction} | means
    samples = [
        Measurement(START + t, {name: mean + wobble * (name not in still) for name, mean in means.items()})
        for t, wobble in enumerate(WOBBLE.tolist())
    ]
    return process(text, logger=samples)[0][0].wind


@pytest.mark.parametrize(
    ("direction", "speed"), [(20, 10.2), (80, 10.2), (140, 10), (200, 10), (45, 10.1), (0, 10.1)]
)
def test_booms_are_chosen_by_sector(direction, speed):
    _, top = rows(direction)
    assert (top.sensor, top.height_m, top.speed, top.direction, top.flags) == (
        "tower",
        92,
        speed,
        direction,
        (),
    )
    assert (top.speed_std, top.availability_pct) == (pytest.approx(WOBBLE.std(ddof=1), abs=1e-4), 100)


def test_a_misspelt_instrument_is_named():
    config = station(MAST)
    heard = ProbeCapture(config.sensors["logger"])
    assert not list(unheard_instruments(config, {"logger": heard}))
    heard.values = dict.fromkeys(["b180", "b_300", "low", "top", "foot"], 1.0)
    (finding,) = unheard_instruments(config, {"logger": heard})
    assert 'logger gave no value "b300"; did you mean "b_300"?' in repr(finding)


def test_calibration_shear_and_the_masts_wake():
    low, _ = rows()
    assert (low.speed, low.speed_max, low.flags) == (7.6, 7.646, ())
    assert low.shear == pytest.approx(np.log(10.1 / 7.6) / np.log(92 / 27), abs=1e-4)
    assert [rows(direction)[0].flags for direction in (319, 321, 19, 21)] == [
        (),
        ("mast_shadow",),
        ("mast_shadow",),
        (),
    ]


def test_a_stuck_vane_gives_way_to_the_next():
    low, top = rows(80, top=200.0, still=["top"])
    assert (top.direction, top.speed, top.flags, low.flags) == (80, 10.2, ("vane_stuck",), ())
    _, top = rows(still=["top", "foot"])
    assert (top.direction, top.speed, top.flags) == (None, 10.2, ("no_direction", "vane_stuck"))


def test_a_calm_is_no_fault():
    calm = rows(
        b180=0.0, b300=0.0, low=0.0, air_temperature=15.0, still=["b180", "b300", "low", "top", "foot"]
    )
    assert [(row.speed, row.flags) for row in calm] == [(0.24, ()), (0, ())]


@pytest.mark.parametrize(
    ("readings", "speed", "flags"),
    [
        ({"air_temperature": 10.0, "b180": 0.0, "still": ["b180"]}, 10.2, ("cup_stuck",)),
        ({"air_temperature": -3.0, "b180": 0.0, "still": ["b180"]}, 10.2, ("cup_stuck", "icing")),
        ({"air_temperature": -3.0, "b180": 7.0}, 10.2, ("icing",)),
        ({"air_temperature": -3.0, "still": ["top"]}, 10.1, ("vane_stuck", "icing")),
        ({"air_temperature": -3.0, "still": ["b180", "b300"]}, None, ("no_data", "cup_stuck", "icing")),
        ({"air_temperature": 1.0, "relative_humidity": 95.0}, 10.1, ("icing_risk",)),
        ({"air_temperature": -3.0, "relative_humidity": 50.0}, 10.1, ()),
        ({"b180": 9999.0}, 10.2, ()),
    ],
)
def test_ice_and_seized_cups(readings, speed, flags):
    _, top = rows(**readings)
    assert (top.speed, top.flags) == (speed, flags)


def test_a_logger_faster_than_declared_is_averaged_over_the_whole_interval():
    rising = [Measurement(START + n / 10, {"b180": 4 + n / 500}) for n in range(6000)]
    _, top = process(MAST, logger=rising)[0][0].wind
    assert (top.count, top.speed_min, top.speed) == (6000, 4, 9.999)


MODBUS_MAST = """
[sensors.logger]
driver = "modbus"
source = "serial:{port}?baud=115200"
timeout_s = 30
registers = [
  {{ name = "east_hz", address = 0, scale = 0.1 }},
  {{ name = "west_hz", address = 1, scale = 0.1 }},
  {{ name = "vane", address = 2, scale = 0.1 }},
]
[masts.tower]
sensor = "logger"
cups = [
  {{ value = "east_hz", height_m = 80, slope = 0.05, offset = 0.25, boom_deg = 90 }},
  {{ value = "west_hz", height_m = 80, slope = 0.05, offset = 0.25, boom_deg = 270 }},
]
vanes = [{{ value = "vane", height_m = 78, offset = 270 }}]
"""


@pytest.mark.slow
async def test_a_mast_read_through_modbus_live_and_replayed(tmp_path):
    """The vane swings about its mark, which points west, so the east cup is in the mast's wake."""
    polls = itertools.cycle([(1500, 1900, 3580), (1600, 2100, 20)])

    def logger(unit, function, address, count):
        return frame(unit, struct.pack(">BB3H", function, 6, *next(polls)))

    def measured():
        return [row for record in buoy.stored("records") for row in record.wind if row.count >= 4]

    with Adapter(tmp_path / "rs485") as adapter, ScriptedBus(adapter, logger):
        async with RunningStation(tmp_path, MODBUS_MAST.format(port=adapter.path)) as buoy:
            await buoy.start()
            await until(measured, 90)
    row = measured()[0]
    assert (row.sensor, row.height_m, row.speed_min, row.speed_max) == ("tower", 80, 9.75, 10.75)
    assert (row.speed, row.direction) == (pytest.approx(10.25, abs=0.11), pytest.approx(270, abs=0.5))
    assert row.availability_pct == min(5 * row.count, 100)
    assert set(row.flags) <= {"low_availability"}
    assert_replay_agrees(buoy.file, tmp_path)
