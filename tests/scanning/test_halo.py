import gzip
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flsd.core.times import format_time
from flsd_drivers.halo_gates import stretches
from support.needs import field_data, peer
from support.scanning import decode

RAYS = {"eriswil": 2, "hyytiala": 1, "sa5": 6, "soverato": 2, "warsaw": 1}


def hpl(*hours, start="20270101 23:59:58.50", kind="Stare", gates=3):
    header = (
        f"Filename:\tStare_1.hpl\nNumber of gates:\t{gates}\nRange gate length (m):\t30.0\n"
        f"Gate length (pts):\t10\nNo. of rays in file:\t1\nScan type:\t{kind}\nStart time:\t{start}\n****\n"
    )
    rays = (f"{hour:.8f} 360.00  -0.00 0.10 -0.20\n" + "".join(gate_lines(i)) for i, hour in enumerate(hours))
    return (header + "".join(rays)).replace("\n", "\r\n").encode()


def gate_lines(ray):
    return [f"{gate:3d} {ray + gate / 10:.4f} 1.100000  1.000000E-6 \n" for gate in range(3)]


def facts(beams):
    return [(beam.time, beam.radial_speed.tolist()) for beam in beams]


@pytest.mark.parametrize("site", RAYS)
def test_real_files_agree_with_doppy(site):
    path = next(field_data("halo").glob(f"{site}*"))
    theirs = peer("doppy").raw.HaloHpl.from_src(path)
    beams, _ = decode("halo", path.read_bytes())
    assert len(beams) == len(theirs.time) == RAYS[site]
    assert [b.time for b in beams] == pytest.approx(theirs.time.astype("M8[us]").astype(int) / 1e6, abs=1e-5)
    assert [b.azimuth for b in beams] == pytest.approx(theirs.azimuth % 360)
    assert [b.elevation for b in beams] == pytest.approx(theirs.elevation)
    assert np.array_equal([b.radial_speed for b in beams], theirs.radial_velocity)
    snr = np.nan_to_num(10 ** (np.array([b.cnr for b in beams]) / 10))
    assert snr == pytest.approx(np.maximum(theirs.intensity - 1, 0))
    if theirs.roll is not None:
        assert [(b.roll, b.pitch) for b in beams] == list(zip(theirs.roll, theirs.pitch, strict=True))
    # doppy spaces overlapping gates by their length, which would reach 270 km.
    spaced, _ = decode("halo", path.read_bytes(), gate_spacing_m=90.0 if site == "warsaw" else None)
    assert spaced[0].range_m == pytest.approx(theirs.radial_distance)


def test_overlapping_gates_are_one_point_apart():
    (beam,), _ = decode("halo", hpl(23.9999, kind="Stare - overlapping"))
    assert (beam.range_m.tolist(), beam.gate_length_m) == ([15, 18, 21], 30)


def test_signs_and_units():
    (beam,), _ = decode("halo", hpl(23.9999))
    assert (beam.azimuth, beam.elevation, beam.pitch, beam.roll, beam.scan) == (0, 0, 0.1, -0.2, "fixed")
    assert beam.cnr == pytest.approx([-10] * 3)
    assert beam.status.all()
    assert not decode("halo", hpl(23.9999), min_intensity=1.2)[0][0].status.any()


@pytest.mark.parametrize(
    ("start", "hours", "times"),
    [
        ("20271231 23:59:58.50", (23.9995, 0.0005), ["2027-12-31T23:59:58.200Z", "2028-01-01T00:00:01.800Z"]),
        (
            "20271231 23:59:58.50",
            (23.9995, 24.0005),
            ["2027-12-31T23:59:58.200Z", "2028-01-01T00:00:01.800Z"],
        ),
        ("20280101 00:00:00.50", (23.9999, 0.0005), ["2027-12-31T23:59:59.640Z", "2028-01-01T00:00:01.800Z"]),
        ("20280101 00:00:00.50", (23.5, 23.99), ["2028-01-01T23:30:00Z", "2028-01-01T23:59:24Z"]),
    ],
)
def test_midnight(start, hours, times):
    beams, _ = decode("halo", hpl(*hours, start=start))
    assert [format_time(beam.time) for beam in beams] == times


@given(st.lists(st.integers(0, 700), max_size=30))
def test_chunk_boundaries_change_nothing(cuts):
    data = hpl(23.9997, 23.9999, 0.0002)
    beams, tally = decode("halo", *(data[a:b] for a, b in pairwise([0, *sorted(cuts), len(data)])))
    assert facts(beams) == facts(decode("halo", data)[0])
    assert (tally.accepted, tally.rejected) == (3, {})


def test_a_file_cut_anywhere_gives_only_whole_rays():
    data = hpl(23.9997, 23.9999)
    whole = facts(decode("halo", data)[0])
    for size in range(len(data)):
        beams, _ = decode("halo", data[:size])
        assert facts(beams) == whole[: len(beams)]
        assert all(beam.cnr == pytest.approx([-10] * 3) for beam in beams)
    assert decode("halo", data[:-50])[1].examples == {
        "cut": "capture: ray at 23.999900 h: cut after 1 of 3 gates"
    }


def test_joining_midway_past_midnight():
    lines = hpl(23.9997, 23.9999, 0.0002, 0.0005).splitlines(keepends=True)
    beams, _ = decode("halo", b"".join(lines[:15]), b"".join(lines[18:]))
    whole = facts(decode("halo", b"".join(lines))[0])
    assert facts(beams) == [whole[0], whole[3]]


def test_damage_costs_one_ray_or_one_gate():
    data = hpl(23.9997, 23.9999, 0.0002)
    beams, tally = decode("halo", data.replace(b"  1 1.1000 ", b"  7 1.1000 ").replace(b"2.1000", b"******"))
    assert tally.rejected == {"malformed": 1}
    np.testing.assert_equal(beams[1].radial_speed, [2.0, np.nan, 2.2])


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress,
        lambda data: data.replace(b"\r\n", b"\n").rstrip(),
        lambda data: data.replace(b"\r\n", b"\r"),
        lambda data: data.replace(b"\r\n", b"\r\r\n") + b"\x1a",
        lambda data: data.decode().encode("utf-8-sig"),
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.replace(b"\t", b"    "),
    ],
)
def test_as_people_save_it(saved):
    data = hpl(23.9997, 23.9999)
    beams, tally = decode("halo", saved(data))
    assert (facts(beams), tally.rejected) == (facts(decode("halo", data)[0]), {})


def test_joined_files_each_use_their_own_header():
    beams, _ = decode("halo", hpl(23.9999) + hpl(12.0, start="20270301 12:00:00.00"))
    assert format_time(beams[1].time) == "2027-03-01T12:00:00Z"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (hpl(1.0, gates=10**9), '"Number of gates"'),
        (hpl(1.0, start="20271301 00:00:00"), "month must be"),
        (b"575.2\n580.1\n", "is it an .hpl file?"),
    ],
)
def test_a_bad_header_is_named(data, cause):
    beams, tally = decode("halo", data)
    assert not beams
    assert cause in tally.examples["header"]


def everything(data):
    beams, tally = decode("halo", data)
    gates = [(b.time, b.radial_speed.tobytes(), b.cnr.tobytes(), b.status.tobytes()) for b in beams]
    return gates, tally.accepted, tally.rejected


def word_by_word(data):
    """Two spaces where the instrument writes one keep every line from being read in bulk."""
    head, stars, rays = data.partition(b"****")
    return everything(head + stars + rays.replace(b" ", b"  "))


def test_bulk_reading_gives_the_very_same_numbers():
    rng = np.random.default_rng(1)
    speeds = [-0.0, 0.0, 99.9999, -99.9999, *rng.uniform(-40, 40, 1196)]
    signals = [9.999999, 0.0, 1.0, 1.008, *rng.uniform(0.9, 9.9, 1196)]
    lines = [f"{gate:3d} {speeds[gate]:.4f} {signals[gate]:.6f} -1.000000E-6\r\n" for gate in range(1200)]
    rays = "1.00000000 0.00 90.00\r\n" + "".join(lines)
    assert len([*stretches(f"\n{rays}".replace("\r", "\n").encode())][-1][1].speed) == 1200
    data = hpl(gates=1200) + rays.encode()
    assert everything(data) == word_by_word(data)
    assert decode("halo", data)[0][0].radial_speed.tolist() == [float(f"{speed:.4f}") for speed in speeds]


@given(st.integers(0, 400), st.integers(0, 3), st.text("0123456789 .-*E\n\0", max_size=3))
def test_bulk_reading_treats_damage_alike(back, lost, junk):
    data = hpl(23.9997, 23.9998, 23.9999, 0.0002)
    at = len(data) - back
    data = data[:at] + junk.encode() + data[at + lost :]
    assert everything(data) == word_by_word(data)


@given(st.integers(0, 500), st.binary(max_size=40))
def test_never_raises(at, junk):
    data = hpl(23.9997, 23.9999, 0.0002)
    beams, _ = decode("halo", data[:at] + junk + data[at + len(junk) :])
    assert all(len(beam.radial_speed) == len(beam.range_m) and np.isfinite(beam.time) for beam in beams)
