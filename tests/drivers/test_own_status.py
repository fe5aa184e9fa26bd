"""A motion sensor that says that it is not to be trusted is believed."""

import math
import struct
from itertools import accumulate

import pytest

from flsd_drivers.registry import load_driver
from flsd_drivers.samples import MotionBlock
from support.builders import sentence
from support.clock import NOON


def motions(name, data, **options):
    driver = load_driver(name)
    samples = driver.decoder(driver.options(**options), "").feed(data, NOON)
    return [each for sample in samples for each in (sample if isinstance(sample, MotionBlock) else [sample])]


@pytest.mark.parametrize(
    ("quality", "settled", "has_heading"),
    [
        (",0.02,0.02,0.1,2,1", True, True),
        (",0.02,0.02,180.0,1,0", False, True),
        (",0.02,0.02,180.0,1,1", True, False),
        (",9.0,0.02,0.1,1,1", False, True),
        (",,,,1", True, True),
        ("", True, True),
    ],
)
def test_pashr(quality, settled, has_heading):
    line = sentence(f"PASHR,120000.00,123.40,T,1.20,-0.50,0.30{quality}")
    (motion,) = motions("nmea", line)
    assert (motion.settled, math.isfinite(motion.heading)) == (settled, has_heading)
    assert motions("nmea", line, trust_quality=False)[0].settled


def mtdata2(status=None, velocity=False):
    data = struct.pack(">HB3f", 0x2030, 12, 1, 2, 90)
    data += struct.pack(">HB3f", 0xD010, 12, 0, 0, 0) * velocity
    data += b"" if status is None else struct.pack(">HBI", 0xE020, 4, status)
    message = bytes([0xFF, 0x36, len(data)]) + data
    return b"\xfa" + message + bytes([-sum(message) % 256])


@pytest.mark.parametrize(
    ("status", "velocity", "settled"),
    [
        (0x03, False, True),
        (0x01, False, False),
        (0x080103, False, False),
        (0x01, True, True),
        (0x05, True, False),
    ],
    ids=["valid", "filter not valid", "clipping", "GNSS outage", "not valid with a fix"],
)
def test_xsens_status_holds_until_the_next(status, velocity, settled):
    data = mtdata2(status, velocity) + mtdata2()
    assert [each.settled for each in motions("xsens", data)] == [settled] * 2
    assert all(each.settled for each in motions("xsens", data, trust_quality=False))


def mip(state, flags=0, stamp=0x11):
    fields = struct.pack(">BBdHH", 14, stamp, 1000.0, 2300, 3)
    fields += struct.pack(">BB3fH", 16, 0x05, 0.1, 0.2, 0.3, 1) + struct.pack(
        ">BB3H", 8, 0x10, state, 1, flags
    )
    frame = bytes([0x75, 0x65, 0x82, len(fields)]) + fields
    sums = list(accumulate(frame))
    return frame + bytes([sums[-1] & 0xFF, sum(sums) & 0xFF])


@pytest.mark.parametrize("count", [1, 60], ids=["singly", "in bulk"])
@pytest.mark.parametrize(
    ("frame", "options", "settled"),
    [
        (mip(1), {}, False),
        (mip(3), {}, False),
        (mip(3, 1), {"series": "7"}, True),
        (mip(3, 1, stamp=0xD3), {}, True),
        (mip(4, 1), {}, True),
        (mip(4, 3), {}, False),
    ],
    ids=["initialising", "GX5 error", "AHRS", "AHRS by its stamp", "navigating", "unstable"],
)
def test_microstrain_filter_status(frame, options, settled, count):
    found = motions("microstrain", mip(2) * count + frame * count + mip(2) * count, **options)
    assert [each.settled for each in found] == [True] * count + [settled] * count + [True] * count
