"""The `nortek` and `pd0` drivers: real captures, axes, the instruments' marks, and starting them."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from flsd_drivers.capture import read_capture
from flsd_drivers.nortek import records
from flsd_drivers.registry import load_driver
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import fit
from flsd_sim.world.conditions import Weather
from flsd_sim.world.world import World
from support import frames as f
from support.needs import field_data
from support.profilers import ad2cp, aquadopp, pd0, pnor
from support.talking import Conversation


def profiles(samples):
    return [each for each in samples if each.kind == "current"]


def capture(driver, name, **options):
    """The profiles, the first measurement's values, and the counts of what was rejected."""
    found = load_driver(driver)
    with field_data("more", name).open("rb") as file:
        reader = read_capture(found, found.options(**options), name, file)
        samples = [sample for _, batch in reader for sample in batch]
    return profiles(samples), samples[1].values, dict(reader.tally.rejected)


def only(driver, data, **options):
    (profile,) = profiles(f.decode(driver, data, **options)[0])
    return profile


def flow(profile, cell=0):
    return profile.east[cell], profile.north[cell], profile.up[cell]


def test_a_signature_out_of_the_water_gives_no_current_and_no_waves():
    setup, sensors, cells, waves = (
        field_data("more", "nortek_nmea", f"PNOR{kind}_20260116.nmea").read_bytes().splitlines(True)
        for kind in "ISCW"
    )
    stream = b"".join(b"".join([setup[i], sensors[i], *cells[9 * i : 9 * i + 9]]) for i in range(597))
    samples, tally = f.decode("nortek", stream + b"".join(waves))
    found = profiles(samples)
    assert len(found) == 597 and all(np.isnan(flow(each, slice(None))).all() for each in found)
    assert (found[0].time, found[0].heading) == (f.utc("2026-01-16T01:03:36"), 310)
    assert found[0].range_m == approx(np.arange(1.2, 10))
    assert samples[1].values == {"water_temperature": 23.32, "water_pressure": 0, "supply_voltage": 23.7}
    assert tally.rejected == {"status": 31} and "0D0B" in tally.examples["status"]
    head = waves[0].decode()[1:].partition(",0D0B")[0]
    (sea,), _ = f.decode("nortek", f.sentence(f"{head},0000"))
    assert (sea.hm0, sea.tp) == (0.1, 11.82) and np.isnan(sea.h13)


def test_signature_averages():
    found, values, rejected = capture("nortek", "ad2cp/Sig100_avg.ad2cp")
    first, ninth = found[0], found[8]
    assert len(found) == 116 and first.range_m == approx(6 + 4 * np.arange(95))
    assert (first.time // 1, first.heading, first.looking) == (f.utc("2025-01-17T04:47:59"), 242.24, "up")
    assert values["water_temperature"] == 1.46 and np.isnan(first.east[0])
    assert (ninth.time // 1, *flow(ninth, 1)[:2]) == (f.utc("2025-01-17T05:35:59"), -0.082, 0.018)
    assert rejected["checksum"] == 1


def test_signature_beams_are_turned_to_the_earth():
    name = "ad2cp/Sig1000_online.ad2cp"
    found, values, _ = capture("nortek", name, min_correlation_pct=0)
    first = found[0]
    assert (len(found), first.time // 1) == (59, f.utc("2023-07-11T20:09:48"))
    assert (first.heading, first.roll, first.looking) == (315.19, -179.93, "down")
    assert values["water_pressure"] == 0.568
    data = field_data("more", name).read_bytes()
    burst = data[data.index(b"\xa5\x0a\x15") :]
    assert records.signature_ensemble(burst[10:], 0).velocity[:, 0].tolist() == [1.007, -0.373, -0.839, 0.47]
    assert flow(first) == approx((-0.8322, 2.253, -0.0266), abs=0.001)  # by dolfyn
    # Joined after its setup, the angle of its beams is not known.
    assert "beam_angle_deg" in only("nortek", burst[:486]).withheld
    assert flow(only("nortek", burst[:486], beam_angle_deg=25, min_correlation_pct=0)) == flow(first)


def test_an_aquadopp_does_not_state_its_axes():
    name = "aquadopp/20141110.velpt2.log"
    found, values, rejected = capture("nortek", name, frame="earth")
    assert (len(found), found[0].time, found[0].heading) == (24, f.utc("2014-11-10T00:30"), 188)
    assert (values["water_pressure"], values["water_temperature"]) == (8.456, 14.77)
    assert flow(found[0]) == (0.015, -0.034, 0.014) and not rejected
    assert all(np.isnan(each.east).all() and each.withheld for each in capture("nortek", name)[0])


def test_pd0_as_hex_on_stamped_lines():
    found, values, rejected = capture("pd0", "pd0/20140424.adcpt.log")
    first = found[0]
    assert len(found) == 15 and first.range_m == approx(1.61 + 0.5 * np.arange(60)) and not rejected
    assert (first.time, first.heading) == (approx(f.utc("2014-04-24T00:01:18.64"), abs=1e-3), 234.01)
    assert values == {"water_temperature": 11.36, "water_pressure": 25.155}
    assert flow(first)[:2] == (-0.192, 0.382)
    # The surface's echo peaks at 24 m in this capture's intensities.
    assert first.looking == "up" and 22 < first.clear_range_m < 23.5


def test_pd0_in_binary():
    found, values, rejected = capture("pd0", "pd0/ADCP_CCE1T_20.000")
    first = found[0]
    assert (len(found), len(first.range_m), rejected) == (20, 55, {})
    assert (first.time, first.heading) == (f.utc("2012-09-21T00:00"), 213.48)
    assert values == {"water_temperature": 18.32, "water_pressure": -1.46}
    assert flow(first) == (0.002, 0.012, -0.021) and np.isnan(first.east[1])


def test_the_example_in_norteks_guide_flows_where_it_says():
    cell = b"$PNORC,091715,143440,1,0.76,-1.62,-2.45,-1.73,1.79,154.8,C,78,83,67,102,12,13,5,12*26"
    assert f.decode("nortek", cell)[1].rejected == {"header": 1}
    east, north, _ = flow(only("nortek", f.sentence("PNORI,4,S,4,1,0.2,1.0,0") + cell))
    assert np.degrees(np.arctan2(east, north)) == approx(154.8, abs=0.1)


@pytest.mark.parametrize(("status", "north"), [("28480000", 0.4), ("2A480000", -0.4)])
def test_instrument_axes_are_turned_looking_up_and_down(status, north):
    """X points east. Y is to its left seen from the head, so north when it looks up."""
    profile = only("nortek", pnor(cells=[(0.3, 0.4)], frame=1, status=status))
    assert flow(profile) == approx((0.3, north, 0))


@pytest.mark.parametrize(
    ("driver", "data", "options", "why"),
    [
        ("nortek", pnor(frame=2), {}, "beam_angle_deg"),
        ("nortek", pnor(error="00000004"), {}, "error 0004"),
        ("nortek", pnor(status="20480000"), {}, "sideways"),
        ("nortek", pnor(frame=1, heading=-999), {}, "heading"),
        ("nortek", aquadopp(error=0x80), {"frame": "earth"}, "error 80"),
        ("nortek", aquadopp(status=4), {"frame": "earth"}, "tilt"),
        ("nortek", aquadopp(), {"frame": "beam"}, "ENU"),
        ("pd0", pd0(transform=0x17), {}, "ship axes"),
        ("pd0", pd0(sensors=0x6D), {}, "no compass"),
        ("pd0", pd0(test=8), {}, "built-in test"),
    ],
)
def test_what_is_not_known_to_be_east_and_north_is_withheld(driver, data, options, why):
    profile = only(driver, data, **options)
    assert why in profile.withheld and np.isnan(flow(profile)).all()


def test_bad_cells_are_empty():
    assert np.isnan(flow(only("pd0", pd0(0, (1, -32768, 1, 1), transform=7)))).all()
    assert np.isnan(flow(only("nortek", ad2cp(correlation=49)))).all()
    assert flow(only("nortek", ad2cp(correlation=50))) == (0.3, -0.4, 0.01)


def test_a_profile_that_lost_its_last_cell_is_given_with_the_next():
    first, second = (pnor(second, [(0.1, 0.2), (0.3, 0.4)]) for second in (0, 1))
    found = profiles(f.decode("nortek", first[:-9] + second)[0])
    assert [np.isfinite(each.east).tolist() for each in found] == [[True, False], [True, True]]


@given(place=st.integers(6, 145), byte=st.integers(0, 255))
def test_nonsense_under_a_good_checksum_is_counted(place, byte):
    body = bytearray(pd0(transform=7)[:-2])
    body[place] = byte
    _, tally = f.decode("pd0", bytes(body) + struct.pack("<H", sum(body) % 65536))
    assert tally.accepted or tally.rejected


@pytest.mark.parametrize("model", ["nortek", "pd0"])
def test_a_silent_profiler_is_started_and_gives_the_worlds_current(tmp_path, model):
    unit = fit("adcp", Fitting(model=model, noise=0), world := World(Weather(heading=130)))
    assert not unit.streaming

    def answer(data):
        return b"".join(frame.data for frame in unit.hear(data, 0))

    talk = Conversation(tmp_path, answer, adcp={"driver": model, **unit.station_keys()}).run(20)
    assert unit.streaming and not talk.decodings["adcp"].problem
    assert not any(word in data for _, data in talk.sent for word in (b"CK", b"SAVE"))
    profile = only(model, unit.frames(60, 61)[0].data)
    north, east = world.mooring.current(np.array([60.0]), profile.depth_m + profile.range_m)[0, :-1].T
    assert np.hypot(east, north).min() > 0.05 and np.isnan(profile.east[-1])
    assert (profile.east[:-1], profile.north[:-1]) == (approx(east, abs=0.006), approx(north, abs=0.006))


def test_an_aquadopp_that_is_measuring_is_confirmed_and_started(tmp_path):
    answers = {b"K1W%!Q": b"\n\rConfirm:\x06\x06", b"MC": b"\x06\x06", b"ST": b"\x06\x06"}
    keys = {"driver": "nortek", "family": "aquadopp", "configure": True}
    talk = Conversation(tmp_path, answers.get, meter=keys).run(10)
    assert [data for _, data in talk.sent] == [b"@@@@@@", *answers]
