import struct
from math import isnan, radians

import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from flsd_drivers.samples import MotionBlock
from support.frames import comparable, decode, decoder, floats, mip, mip_attitude, mtdata2, utc

WEEK_2312 = utc("2024-04-28")


def angles(motion):
    return motion.roll, motion.pitch, motion.heading


def test_microstrain_units_and_gps_time():
    (motion,), _ = decode("microstrain", mip_attitude(), arrival=5.0)
    assert motion.time == WEEK_2312 + 100 - 18
    assert angles(motion) == approx((1, -2, 270))
    assert motion.acceleration == (0, 0, -9.80665)
    assert decode("microstrain", mip_attitude(), leap_seconds=0)[0][0].time == WEEK_2312 + 100


@pytest.mark.parametrize("count", [1, 50])
@pytest.mark.parametrize("stamp", [{"flags": 0}, {"flags": 3}, {"week": 0}, {"seconds": float("nan")}])
def test_microstrain_time_that_was_never_set_gives_way_to_arrival(count, stamp):
    for arrival in (5.0, None):
        samples, _ = decode("microstrain", mip_attitude(**stamp) * count, arrival)
        assert [motion.time for motion in samples] == [arrival] * count


def test_microstrain_across_the_leap_second_of_2016():
    """GPS week 1930 began on 2017-01-01, when GPS time went from 17 to 18 s ahead."""
    samples, _ = decode("microstrain", b"".join(mip_attitude(second, 1930) for second in range(40)))
    assert (samples[0].time, samples[-1].time) == (utc("2016-12-31T23:59:43"), utc("2017-01-01T00:00:21"))


def test_microstrain_bulk_and_single_frames_agree_around_bad_ones():
    frames = [mip_attitude(100 + i / 10, angles=(i / 50, 0, 0)) for i in range(700)]
    frames[40] = frames[40][:20] + b"\0" + frames[40][21:]
    frames[90] = mip_attitude(angles=(float("inf"), 0, 0))
    bulk, single = decoder("microstrain"), decoder("microstrain")
    blocks = bulk.feed(b"".join(frames), None)
    assert sum(len(block.rows) for block in blocks if isinstance(block, MotionBlock)) > 690
    assert comparable(blocks) == comparable(s for frame in frames for s in single.feed(frame, None))
    assert bulk.tally == single.tally and bulk.tally.rejected == {"checksum": 1, "malformed": 1}


@pytest.mark.parametrize("count", [1, 50])
def test_microstrain_filter_set_gives_velocity_only_while_it_is_valid(count):
    def frame(valid):
        stamp = struct.pack(">dHH", 100, 2312, 1)
        attitude = floats(radians(3), 0, 0) + b"\0\1"
        return mip(0x82, (0x11, stamp), (0x05, attitude), (0x02, floats(1, 2, -0.5) + bytes([0, valid])))

    samples, _ = decode("microstrain", frame(1) * count + frame(0) + mip_attitude())
    assert [motion.velocity for motion in samples] == [(1, 2, -0.5)] * count + [None, None]
    assert (samples[0].time, samples[0].roll) == (WEEK_2312 + 82, approx(3))
    assert isnan(samples[-1].roll) and samples[-1].acceleration


def _encoded(values, encoding):
    if encoding == 2:
        whole = [struct.pack(">q", round(value * 2**32)) for value in values]
        return b"".join(raw[4:] + raw[2:4] for raw in whole)
    numbers = [round(value * 2**20) for value in values] if encoding == 1 else values
    return struct.pack(f">{len(values)}{'fi d'[encoding]}", *numbers)


_FLIP = Rotation.from_euler("x", 180, degrees=True)
_FROM_NED = {0: Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), 4: Rotation.identity(), 8: _FLIP}


@pytest.mark.parametrize("encoding", range(4))
@pytest.mark.parametrize("frame", _FROM_NED, ids=["ENU", "NED", "NWU"])
@pytest.mark.parametrize("z_axis", [None, "up", "down"])
def test_xsens_in_every_encoding_and_frame_against_scipy(encoding, frame, z_axis):
    body = Rotation.from_euler("ZYX", [200, -7, 12], degrees=True)
    axes = Rotation.identity() if z_axis == "down" else _FLIP
    sensor = _FROM_NED[frame] * body * axes
    orientations = {
        0x2030: sensor.as_euler("ZYX", degrees=True)[::-1],
        0x2010: sensor.as_quat()[[3, 0, 1, 2]],
    }
    for kind, orientation in orientations.items():
        message = mtdata2(
            (kind | frame | encoding, _encoded(orientation, encoding)),
            (0x4020 | encoding, _encoded(axes.apply([1, 2, -9]), encoding)),
            (0x8020 | encoding, _encoded(axes.apply([0.1, -0.2, 0.3]), encoding)),
            (0xD010 | frame | encoding, _encoded(_FROM_NED[frame].apply([1, 2, 3]), encoding)),
        )
        (motion,), _ = decode("xsens", message, z_axis=z_axis)
        assert angles(motion) == approx((12, -7, 200), abs=1e-3)
        assert motion.acceleration == approx((1, 2, -9), abs=1e-5)
        assert motion.rate == approx((5.7296, -11.4592, 17.1887), abs=1e-3)
        assert motion.velocity == approx((1, 2, 3), abs=1e-5)


def test_xsens_extended_length_and_time_flag():
    def message(flags):
        stamp = struct.pack(">IH6B", 250_000_000, 2024, 5, 1, 12, 0, 0, flags)
        return mtdata2((0x7020, bytes(250)), (0x1010, stamp), (0x2030, floats(1, 2, 90)))

    samples, _ = decode("xsens", message(7) + message(3), arrival=5.0)
    assert [motion.time for motion in samples] == [utc("2024-05-01T12:00:00.25"), 5.0]
    assert angles(samples[0]) == (1, -2, 0)


def test_xsens_position_needs_a_gnss_fix():
    def kinds(status, **options):
        message = mtdata2((0xE010, bytes([status])), (0x5040, floats(54.5, 3.25)))
        return [sample.kind for sample in decode("xsens", message, **options)[0]]

    assert (kinds(5), kinds(3), kinds(5, position=False)) == (["fix"], [], [])


def test_tss1_example_from_novatels_manual():
    (motion,), _ = decode("tss1", b":00FFCA -0003F-0325  0319\r\n", roll="euler")
    assert (motion.heave, motion.roll, motion.pitch, motion.settled) == (-0.03, -3.25, 3.19, True)


def test_tss1_roll_is_the_beams_angle_from_the_horizontal():
    starboard = Rotation.from_euler("ZYX", [0, 30, 20], degrees=True).apply([0, 1, 0])
    assert starboard[2] == approx(0.2962, abs=1e-4)  # sin(17.23 degrees)
    (motion,), _ = decode("tss1", b":000000  0000U 1723  3000\r\n")
    assert motion.roll == approx(20, abs=0.01)


def test_tss1_status_and_lost_characters():
    assert not decode("tss1", b":000000  0000u 0100  0100\n")[0][0].settled
    assert not decode("tss1", b":000000  0000H 0100  0100\n", unsettled_status="H")[0][0].settled
    samples, tally = decode("tss1", b":000000  0000U 100  0100\n:000000  0000U 0100  010")
    assert (samples, tally.rejected) == ([], {"malformed": 2})
