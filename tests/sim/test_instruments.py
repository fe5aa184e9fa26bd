"""Each simulator's bytes, read back by the real decoder and by independent readers."""

import struct
from itertools import pairwise
from pathlib import Path

import numpy as np
import pynmea2
import pytest

from flsd.config.sensors import build_sensor
from flsd_drivers.registry import driver_names
from flsd_drivers.samples import MotionBlock
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.line import over_the_line
from flsd_sim.instruments.modbus import ModbusDevice
from flsd_sim.instruments.models import MODELS, fit
from flsd_sim.world.conditions import Site, Weather
from flsd_sim.world.world import World

STREAMING = [
    name
    for name, model in MODELS.items()
    if not issubclass(model.kind, ModbusDevice) and model.kind.fitting_type is Fitting
]


def instrument(model, world=None, **keys):
    return fit(
        "unit", Fitting(model=model, **{"noise": 0, "bias": 0, **keys}), world or World(Weather(hs_m=4))
    )


def read_back(unit, end, kind, *, start=0, clean=True):
    sensor = build_sensor({"driver": unit.driver, **unit.station_keys()}, "sensor", Path())
    decoder = sensor.protocol.decoder(sensor.options, "")
    samples = decoder.feed(unit.header(), unit.world.start)
    for frame in over_the_line(unit, unit.frames(start, end)):
        samples += decoder.feed(frame.data, unit.world.start + frame.due)
    samples += decoder.finish()
    assert not (clean and decoder.tally.rejected), decoder.tally
    flat = [each for sample in samples for each in (sample if isinstance(sample, MotionBlock) else [sample])]
    return [sample for sample in flat if sample.kind == kind]


def column(samples, name):
    return np.array([getattr(sample, name) for sample in samples], float)


def measured(samples, name):
    return np.array([sample.values[name] for sample in samples if name in sample.values])


def turned(degrees):
    return (np.asarray(degrees) + 180) % 360 - 180


def test_every_driver_has_a_simulator():
    assert {model.kind.driver for model in MODELS.values()} == set(driver_names())


@pytest.mark.parametrize("model", STREAMING)
def test_bytes_depend_on_the_seed_and_not_on_how_time_is_cut(model):
    def spoken(seed, cuts):
        unit = instrument(model, World(seed=seed), noise=1)
        edges = np.array(cuts) * 4 / unit.rate_hz
        return [frame.data for pair in pairwise(edges) for frame in unit.frames(*pair)]

    whole, cut = spoken(1, [0, 1]), spoken(1, [0, 0.01, 0.25, 0.77, 1])
    assert len(whole) == len(cut) == 4
    # Sums in single precision may round a last digit differently in a batch of another size.
    assert (
        np.mean([a == b for pair in zip(whole, cut, strict=True) for a, b in zip(*pair, strict=False)]) > 0.99
    )
    assert whole == spoken(1, [0, 1]) != spoken(2, [0, 1])


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        ("microstrain", "roll pitch heading acceleration rate"),
        ("xsens", "roll pitch heading acceleration rate velocity"),
        ("xsens-fixed", "roll pitch heading acceleration rate velocity"),
        ("xsens-double", "roll pitch heading acceleration rate velocity"),
        ("xsens-euler", "roll pitch heading acceleration rate velocity"),
        ("sbg", "roll pitch heading heave acceleration rate velocity"),
        ("vectornav", "roll pitch heading acceleration rate velocity"),
        ("ubx-heading", "heading"),
        ("tss1", "roll pitch heave"),
        ("nmea-seapath", "roll pitch heading heave"),
        ("nmea-compass", "heading"),
    ],
)
def test_motion_is_read_back(model, fields):
    unit = instrument(model)
    samples = read_back(unit, 30, "motion")
    times = unit.ticks(0, 30)
    pose = unit.world.pose(times)
    roll, pitch, heading = np.degrees(pose.angles).T
    true = {"roll": roll, "pitch": pitch, "heading": heading, "heave": pose.heave}
    true |= {"acceleration": pose.specific_force, "rate": np.degrees(pose.rate), "velocity": pose.velocity}
    assert column(samples, "time") - unit.world.start == pytest.approx(times, abs=2e-3)
    assert all(sample.settled for sample in samples)
    for name in fields.split():
        assert np.abs(turned(column(samples, name) - true[name])).max() < 0.011, name


@pytest.mark.parametrize("model", STREAMING)
def test_the_lead_in_before_time_zero_is_as_sound_as_the_rest(model):
    unit = instrument(model)
    kinds = ("beam", "wind", "motion", "fix", "waves", "measurement", "vessel")
    assert any(read_back(unit, 0, kind, start=-6 / unit.rate_hz) for kind in kinds)


def test_latency_and_a_drifting_clock_show_in_the_stamps():
    unit = instrument("microstrain", latency_s=0.3, clock_offset_s=-7, clock_drift_ppm=500)
    samples, times = read_back(unit, 100, "motion"), unit.ticks(0, 100)
    assert column(samples, "time") - unit.world.start == pytest.approx(times * 1.0005 - 7, abs=1e-3)
    assert column(samples, "roll") == pytest.approx(
        np.degrees(unit.world.pose(times - 0.3).angles[:, 0]), abs=1e-3
    )


def test_a_sensor_mounted_across_the_hull_feels_pitch_as_roll():
    unit = instrument("microstrain", World(Weather(hs_m=0.3)), yaw_deg=90)
    samples = read_back(unit, 20, "motion")
    roll, pitch, heading = np.degrees(unit.world.pose(unit.ticks(0, 20)).angles).T
    assert column(samples, "roll") == pytest.approx(pitch, abs=0.02)
    assert column(samples, "pitch") == pytest.approx(-roll, abs=0.02)
    assert np.abs(turned(column(samples, "heading") - heading - 90)).max() < 0.2


@pytest.mark.parametrize(("latitude", "longitude"), [(54.5, 2.5), (-41.0, -179.9999), (0.0001, 180.0)])
def test_positions_are_read_back_by_us_and_by_pynmea2(latitude, longitude):
    unit = instrument("nmea", World(site=Site(latitude=latitude, longitude=longitude)))
    true = np.array(unit.world.mooring.coordinates(unit.world.pose(unit.ticks(0, 20)).position))
    fixes = read_back(unit, 20, "fix")
    assert np.abs(turned([column(fixes, "latitude"), column(fixes, "longitude")] - true)).max() < 2e-7
    for line in (0, 1):
        parsed = [pynmea2.parse(each.data.decode().split()[line], check=True) for each in unit.frames(0, 20)]
        assert np.abs(turned([column(parsed, "latitude"), column(parsed, "longitude")] - true)).max() < 2e-7


def test_without_a_fix_there_is_no_position():
    unit = instrument("nmea")
    unit.faults.no_fix.begin(5)
    unit.faults.no_fix.end(15)
    seconds = column(read_back(unit, 20, "fix", clean=False), "time") - unit.world.start
    assert seconds.tolist() == [0, 1, 2, 3, 4, 15, 16, 17, 18, 19]


def steady(**weather):
    """Wind of 10 m/s from the east at every height, on a fixed platform that faces north-east."""
    return World(
        Weather(**{"wind_direction": 90, "heading": 45, "ti": 0, "shear": 0, "veer_deg": 0, **weather}),
        Site(hull="fixed"),
    )


@pytest.mark.parametrize("model", ["gill", "wxt", "nmea-weather"])
def test_an_anemometer_gives_wind_from_the_bow(model):
    samples = read_back(instrument(model, steady()), 5, "measurement")
    assert measured(samples, "apparent_wind_speed") == pytest.approx([10] * 5, abs=0.06)
    assert measured(samples, "apparent_wind_direction") == pytest.approx([45] * 5)


@pytest.mark.parametrize("model", ["wxt", "nmea-weather", "table"])
def test_weather_is_read_back(model):
    samples = read_back(instrument(model, steady(air_temperature=-3.5, air_pressure=987)), 20, "measurement")
    for name, value in {"air_temperature": -3.5, "air_pressure": 987, "relative_humidity": 80}.items():
        assert measured(samples, name).mean() == pytest.approx(value, abs=0.06), name


@pytest.mark.parametrize("model", ["vedirect", "vedirect-monitor"])
def test_the_battery_is_read_back(model):
    unit = instrument(model, steady(load_w=125, sunshine=0))
    samples = read_back(unit, 300, "measurement")
    true = unit.world.battery.power(unit.ticks(0, 300)).voltage
    assert measured(samples, "battery_voltage") == pytest.approx(true, abs=0.006)
    assert measured(samples, "battery_current") == pytest.approx([-10] * 300)


def test_windcube_beams_are_read_back():
    unit = instrument("windcube", steady(), heights_m=(40, 100))
    beams = read_back(unit, 20, "beam")
    assert len(beams) == 25
    for index, beam in enumerate(beams):
        assert beam.time - unit.world.start == pytest.approx(0.8 * index, abs=0.006)
        rise, bearing = np.radians([beam.elevation, beam.azimuth + 45])
        assert beam.range_m * np.sin(rise) == pytest.approx([40, 100])
        assert beam.radial_speed == pytest.approx([-10 * np.sin(bearing) * np.cos(rise)] * 2, abs=0.006)


def test_windcube_wind_columns_follow_the_makers_formulas():
    rows = [frame.data.decode().split("\t") for frame in instrument("windcube", steady()).frames(0, 4)]
    assert [row[1] for row in rows] == ["0", "90", "180", "270", "V"]
    assert rows[0][7:11] == ["10.00", "45.00", "7.071", "7.071"]
    assert rows[4][7:11] == ["NaN"] * 4


def test_fog_leaves_noise_below_the_threshold():
    unit = instrument("windcube", steady(visibility_m=60))
    assert np.isnan(column(read_back(unit, 40, "beam"), "radial_speed")).all()
    assert np.std([float(frame.data.split(b"\t")[5]) for frame in unit.frames(0, 40)]) > 10


def test_zx_passes_are_read_back_and_some_point_backwards():
    passes = read_back(instrument("zx", steady(), heights_m=(40, 100), flip_share=0.3), 600, "wind")
    assert column(passes, "speed") == pytest.approx(10, abs=1e-3)
    directions = column(passes, "direction").round(2)
    assert set(directions.ravel()) == {45, 225}
    assert (directions == 225).mean() == pytest.approx(0.3, abs=0.1)


def test_triaxys_bursts_are_read_back():
    unit = instrument("triaxys", World(Weather(hs_m=3, tp_s=10, wave_direction=300)))
    (waves,), (spectrum,), (burst,) = (read_back(unit, 1, kind) for kind in ("waves", "spectrum", "heave"))
    assert waves.hm0 == pytest.approx(3, rel=0.08)
    assert waves.tp == pytest.approx(10, rel=0.12)
    assert waves.direction == pytest.approx(300, abs=5)
    assert waves.hmean < waves.h13 < waves.hmax
    assert 4 * burst.heave.std() == pytest.approx(waves.hm0, abs=0.01)
    assert 4 * np.sqrt(spectrum.density.sum() * 0.005) == pytest.approx(waves.hm0, rel=0.01)


def test_a_frozen_sensor_repeats_itself_under_new_stamps():
    unit = instrument("microstrain", noise=1, bias=1)
    unit.faults.frozen.begin(1)
    samples = read_back(unit, 3, "motion")
    assert len(set(column(samples, "roll"))) == 11
    assert len(set(column(samples, "time"))) == 30


def test_line_noise_costs_the_share_of_frames_that_it_should():
    unit = instrument("microstrain")
    unit.faults.byte_errors.ramp(-1, 0.005)
    assert len(read_back(unit, 200, "motion", clean=False)) / 2000 == pytest.approx(0.995**62, abs=0.04)


def test_epever_words_are_those_of_a_real_reply():
    """A Tracer that read 12.76 V and -0.03 A answered 04FC FFFD FFFF."""
    soc_pct = 50 + 50 * (12.76 - 12.2) / 0.65
    world = World(Weather(load_w=0.375, sunshine=0), Site(battery_soc_pct=soc_pct))
    words = instrument("modbus-epever", world).registers(np.zeros(1))[0x331A]
    assert struct.pack(">3H", *words).hex() == "04fcfffdffff"
