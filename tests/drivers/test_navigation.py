"""The `sbg`, `vectornav` and `ubx` drivers, on real captures and on the states that those do not hold."""

import re
import struct
from math import degrees, isnan
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

from flsd.commissioning.protocols import identify
from flsd.config.sensors import build_sensor
from flsd_sim.instruments.base import Fitting
from flsd_sim.instruments.models import fit
from flsd_sim.world.world import World
from support import navigation as n
from support.builders import sentence
from support.frames import capture, decode, decoder, floats, mip, of_kind, utc
from support.needs import field_data, peer

NOON = utc("2024-05-01T12:00")


def angles(motion):
    return motion.roll, motion.pitch, motion.heading


def gravity(motion):
    """What an accelerometer at rest reads in that attitude."""
    return Rotation.from_euler("YX", [motion.pitch, motion.roll], degrees=True).inv().apply([0, 0, -9.8])


def test_sbg_capture_with_sentences_between_frames():
    samples, tally = capture("sbg", "more/sbg/stream-mixed.bin")
    assert (tally.accepted, tally.rejected) == (71 + 3, {})
    motions = of_kind(samples, "motion")
    assert motions[0].heave == approx(-0.001090, abs=1e-6)
    assert np.radians(angles(motions[1])[:2]) == approx((-0.006084, -0.007584), abs=1e-6)
    assert motions[1].settled and isnan(motions[1].heading)  # It does not vouch for its heading.
    assert motions[0].time is None and motions[-1].time == approx(utc("2023-03-28T09:38:11"), abs=0.2)
    assert (of_kind(samples, "fix")[0].latitude) == approx(40.4145518)
    unchecked = of_kind(capture("sbg", "more/sbg/stream-mixed.bin", trust_quality=False)[0], "motion")
    assert unchecked[1].heading == approx(degrees(-1.438146) % 360, abs=1e-4)


def test_sbg_capture_whose_position_is_not_valid():
    samples, tally = capture("sbg", "more/sbg/stream-logs.bin")
    assert tally.accepted == 249 + 1 and not of_kind(samples, "fix")
    whole = [each for each in samples if each.acceleration and not isnan(each.roll)]
    assert len(whole) >= 20
    for motion in whole:
        assert motion.acceleration == approx(gravity(motion), abs=0.35)
    assert capture("sbg", "more/sbg/stream-lossy.bin")[1].accepted == 13


@pytest.mark.parametrize(("clock_status", "time"), [(0xA7, NOON + 0.5), (0x67, 5.0), (0x02, 5.0)])
def test_sbg_time_is_its_own_only_once_utc_is_valid_and_crosses_the_wrap(clock_status, time):
    clock = n.sbg(2, struct.pack("<IHH5BI", 2**32 - 200_000, clock_status, 2024, 5, 1, 12, 0, 0, 0))
    samples, _ = decode("sbg", clock + n.sbg_euler(300_000) + n.sbg_euler(900_000_000), 5.0)
    assert [motion.time for motion in samples] == [time, 5.0]


def _sbg_navigation(stamp, status):
    return n.sbg(8, struct.pack("<I3f12x3d16xI", stamp, 1, 2, 3, 48.8, 2.1, 0, status))


def test_sbg_status_bits_are_obeyed():
    def read(status):
        heave = n.sbg(9, struct.pack("<I4f24xH", 1, 8, 0, 0, 0.5, status >> 4 & 1))
        return decode("sbg", n.sbg_euler(1, status) + heave + _sbg_navigation(1, status), 5.0)[0]

    fix, good = read(0xF4)
    assert (fix.latitude, good.heave, good.velocity, good.settled) == (48.8, -0.5, (1, 2, 3), True)
    (bad,) = read(0x01)
    assert not bad.settled and bad.velocity is None and isnan(bad.heave) and isnan(bad.heading)


def test_sbg_gives_no_position_while_its_receiver_reports_spoofing():
    receiver = n.sbg(14, struct.pack("<III3d22xI", 1, 2 << 6, 0, 48.8, 2.1, 0, 0x42))
    (report,), _ = decode("sbg", receiver + _sbg_navigation(2, 0xF4), 5.0)
    assert (report.jamming, report.spoofing) == (1, 3)


def test_vectornav_capture_against_its_authors_decode():
    samples, tally = capture("vectornav", "more/vectornav/F00379.first400000")
    motions = of_kind(samples, "motion")
    assert len(motions) == 2482 and tally.rejected["malformed"] == 0
    lines = field_data("more/vectornav/F00379_B.first202").read_text().splitlines()[2:]
    theirs = np.array([line.split(",")[:14] for line in lines], float)
    ours = np.array([(*m.acceleration, *np.radians(m.rate), *angles(m)[::-1]) for m in motions[: len(lines)]])
    theirs[:, 11] %= 360
    assert ours == approx(theirs[:, [3, 4, 5, 6, 7, 8, 11, 12, 13]], abs=1e-4)
    assert of_kind(samples, "measurement")[0].values["internal_pressure"] == approx(1022.94, abs=0.01)
    assert motions[0].acceleration == approx(gravity(motions[0]), abs=0.1)


@pytest.mark.parametrize(
    ("status", "settled", "heading", "velocity", "fix"),
    [
        (0x06, True, True, True, True),
        (0x05, True, False, False, True),
        (0x04, False, True, False, False),
        (0x03, True, True, False, False),
        (0x02, True, True, False, False),
        (0x16, False, True, True, True),
    ],
)
def test_vectornav_ins_status_is_obeyed(status, settled, heading, velocity, fix):
    gps_ns = (2312 * 604800 + 3 * 86400 + 43200 + 18) * 10**9
    frame = n.vectornav(
        "01 CA10", struct.pack("<Q3f3d3fH", gps_ns, -90, 2, 1, 54.5, 3.25, 0, 1, 2, 3, status)
    )
    motion, *fixes = decode("vectornav", frame, 5.0)[0]
    assert (motion.time, motion.settled, motion.heading == 270) == (NOON, settled, heading)
    assert (motion.velocity == (1, 2, 3), [each.latitude for each in fixes] == [54.5]) == (velocity, fix)


@pytest.mark.parametrize(
    ("status", "settled"), [(0, True), (0x181, True), (2, False), (3, False), (4, False)]
)
def test_vectornav_quaternion_and_attitude_status(status, settled):
    quaternion = Rotation.from_euler("ZYX", [200, -7, 12], degrees=True).as_quat()
    frame = n.vectornav("11 0200 0500", struct.pack("<QH4f", 10**11, status, *quaternion))
    (motion,), _ = decode("vectornav", frame, 5.0)
    assert (angles(motion), motion.settled, motion.time) == (approx((12, -7, 200), abs=1e-3), settled, 5.0)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("ublox-neo-m8p.log", 59, (50.1350851, 14.4299466)),
        ("ublox-zed-f9r.log", 30, (45.0657720, 7.6590613)),
        ("pygpsdata-MIXED.log", 39, (53.4506691, -2.2402964)),
    ],
)
def test_ubx_positions_agree_with_pyubx2(name, count, first):
    samples, _ = capture("ubx", "more/ubx", name)
    fixes = of_kind(samples, "fix")
    assert (len(fixes), (fixes[0].latitude, fixes[0].longitude)) == (count, first)
    assert not of_kind(samples, "motion") and all(fix.dated for fix in fixes)
    for fix, m in zip(fixes, _by_pyubx2(name, "NAV-PVT"), strict=True):
        time = utc(f"{m.year}-{m.month:02}-{m.day:02}T{m.hour:02}:{m.min:02}:{m.second:02}") + m.nano / 1e9
        ours = (fix.time, fix.latitude, fix.longitude, fix.speed, fix.course)
        assert ours == approx((time, m.lat, m.lon, m.gSpeed / 1000, m.headMot), abs=1e-6, rel=0)


def _by_pyubx2(name, identity):
    with field_data("more/ubx", name).open("rb") as file:
        messages = peer("pyubx2").UBXReader(file, protfilter=2, quitonerror=0)
        return [message for _, message in messages if message and message.identity == identity]


def test_ubx_two_antenna_heading_agrees_with_pyubx2():
    headings = [motion.heading for motion in capture("ubx", "more/ubx/20210922-125248.ubx")[0]]
    assert (len(headings), headings[0]) == (7, approx(345.7086))
    assert headings == approx([m.relPosHeading for m in _by_pyubx2("20210922-125248.ubx", "NAV-RELPOSNED")])


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("pygpsdata-SEC.log", [(1, 1), (2, 3), (2, 1)]),
        ("pygpsdata-MIXED.log", [(0, 1)] * 32),
        ("ublox-zed-f9r.log", [(1, 0)] * 7),
    ],
)
def test_ubx_interference_in_captures(name, levels):
    reports = of_kind(capture("ubx", "more/ubx", name)[0], "interference")
    assert [(each.jamming, each.spoofing) for each in reports] == levels


@pytest.mark.parametrize("keys", [{"fix_type": 0}, {"fix_type": 1}, {"fix_type": 5}, {"flags": 0}])
def test_ubx_gives_no_fix_that_is_not_measured(keys):
    samples, tally = decode("ubx", n.pvt(NOON, **keys))
    assert (samples, tally.rejected) == ([], {"no_fix": 1})


def test_ubx_time_that_is_not_resolved_sets_no_clock():
    (fix,), _ = decode("ubx", n.pvt(NOON, valid=3), 5.0)
    assert (fix.time, fix.dated) == (5.0, False)


@pytest.mark.parametrize(
    ("flags", "error_deg", "given"),
    [(0x137, 1, True), (0x037, 1, False), (0x12F, 1, False), (0x117, 1, False), (0x137, 6, False)],
    ids=["good", "not valid", "float", "base ashore", "uncertain"],
)
def test_ubx_heading_needs_a_moving_base_and_fixed_ambiguities(flags, error_deg, given):
    heading = n.ubx("013c", struct.pack("<B3xI16xi24xI4xI", 1, 100, 9_000_000, error_deg * 10**5, flags))
    samples, _ = decode("ubx", n.pvt(NOON, week_ms=604_799_900) + heading, 5.0)
    assert [(m.time, m.heading) for m in of_kind(samples, "motion")] == [(NOON + 0.2, 90)] * given


def test_ubx_distrusts_its_fixes_for_a_minute_after_spoofing():
    reader, given = decoder("ubx"), []
    for second in range(100):
        data = n.nav_status(2 if 10 <= second <= 20 else 1) + n.pvt(NOON + second)
        given += [second] * len(of_kind(reader.feed(data, NOON + second), "fix"))
    assert given == [*range(10), *range(80, 100)]


@given(kind=st.integers(0, 5), payload=st.binary(max_size=100) | st.binary(min_size=92, max_size=100))
def test_nonsense_under_a_good_checksum_is_counted_one_way_or_the_other(kind, payload):
    for driver, frame in (
        ("ubx", n.ubx(["0107", "0103", "013c", "0a38", "0a09", "2709"][kind], payload)),
        ("sbg", n.sbg([2, 3, 7, 8, 9, 14][kind], payload)),
        ("vectornav", n.vectornav("05 F210 3000", payload.ljust(82, b"\xff")[:82])),
    ):
        _, tally = decode(driver, frame, 5.0)
        assert tally.accepted + tally.rejected.total() == 1


def test_prdid_gives_pitch_before_roll():
    assert angles(decode("nmea", sentence("PRDID,-0.50,1.20,123.40"))[0][0]) == (1.2, -0.5, 123.4)


@pytest.mark.parametrize(
    ("data_set", "field", "flag", "count"),
    [(0x80, 0x0A, b"", 20), (0x82, 3, b"\0\1", 20), (0x82, 3, b"\0\0", 0)],
)
def test_mip_quaternions_against_scipy(data_set, field, flag, count):
    x, y, z, w = Rotation.from_euler("ZYX", [200, -7, 12], degrees=True).as_quat()
    frame = mip(data_set, (field, floats(w, x, y, z) + flag), (0xD3, struct.pack(">dHH", 100, 2312, 3)))
    samples, _ = decode("microstrain", frame * 20)
    assert [angles(motion) for motion in samples] == [approx((12, -7, 200), abs=1e-3)] * count


@pytest.mark.parametrize("model", ["sbg", "vectornav", "ubx", "ais"])
def test_check_names_the_protocol(model):
    frames = fit("unit", Fitting(model=model), World()).frames(0, 3)
    assert identify(b"".join(frame.data for frame in frames), "nmea").endswith(f'set driver = "{model}"')


def _commands(driver, answer):
    """The start-up commands, each of which is given to `answer`."""
    sensor = build_sensor({"driver": driver}, "sensor", Path())
    script, sent, matched = sensor.protocol.startup(sensor.options), [], None
    while True:
        try:
            command = script.send(matched)
        except StopIteration:
            return sent
        sent.append(command.data)
        match = re.search(command.expect, answer(command.data), re.DOTALL)
        assert match or command.optional
        matched = match[0] if match else b""


@pytest.mark.parametrize("model", ["sbg", "vectornav", "ubx"])
def test_startup_commands_start_the_rigs_instrument_and_its_answers_are_no_noise(model):
    unit, answers = fit("unit", Fitting(model=model), World()), []

    def answer(data):
        answers.append(b"".join(frame.data for frame in unit.hear(data, 0.0)))
        return answers[-1]

    assert not unit.streaming
    _commands(model, answer)
    assert unit.streaming and all(answers)
    assert decode(model, b"".join(answers))[1].rejected == {}


def test_ubx_commands_are_what_pyubx2_reads_and_touch_only_ram():
    parse = peer("pyubx2").UBXReader.parse
    sent = [parse(data, msgmode=1) for data in _commands("ubx", lambda data: n.ubx("0501", data[2:4]))]
    assert {(each.ram, each.bbr, each.flash) for each in sent} == {(1, 0, 0)}
    messages = ("NAV_PVT", "NAV_STATUS", "NAV_RELPOSNED", "MON_RF", "SEC_SIG")
    assert [key for each in sent for key in vars(each) if key.startswith("CFG_")] == [
        "CFG_UART1OUTPROT_UBX",
        *(f"CFG_MSGOUT_UBX_{name}_UART1" for name in messages),
        "CFG_ITFM_ENABLE",
    ]
    older = _commands("ubx", lambda data: n.ubx("0500" if data[3] == 0x8A else "0501", data[2:4]))
    assert [parse(data, msgmode=1).identity for data in older[-3:]] == ["CFG-MSG"] * 3
