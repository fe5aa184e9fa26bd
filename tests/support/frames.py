"""Frames written out by hand, and ways to decode them."""

import struct
from dataclasses import asdict
from datetime import UTC, datetime
from functools import reduce
from operator import xor

import numpy as np

from flsd_drivers.capture import read_capture
from flsd_drivers.registry import load_driver
from flsd_drivers.samples import MotionBlock
from support.builders import sentence
from support.needs import field_data


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def decoder(driver, name="", **options):
    driver = load_driver(driver)
    return driver.decoder(driver.options(**options), name)


def singly(samples):
    return [one for sample in samples for one in (sample if isinstance(sample, MotionBlock) else [sample])]


def decode(driver, data, arrival=None, name="", **options):
    """The samples of some bytes, and the tally."""
    reader = decoder(driver, name, **options)
    data = data.encode() if isinstance(data, str) else data
    return singly(reader.feed(data, arrival) + reader.finish()), reader.tally


def capture(driver, *parts, **options):
    """The samples of a real capture, and the tally."""
    path, driver = field_data(*parts), load_driver(driver)
    with path.open("rb") as file:
        reader = read_capture(driver, driver.options(**options), path.name, file)
        return singly(sample for _, samples in reader for sample in samples), reader.tally


def of_kind(samples, kind):
    return [sample for sample in samples if sample.kind == kind]


def comparable(samples):
    """Samples in a form in which NaN equals NaN."""
    return [
        repr(
            {
                key: value.tolist() if isinstance(value, np.ndarray) else value
                for key, value in asdict(s).items()
            }
        )
        for s in singly(samples)
    ]


def gga(clock="120000.00", latitude="5430.0000,N", longitude="00315.0000,E", quality=1):
    return sentence(f"GPGGA,{clock},{latitude},{longitude},{quality},09,0.9,2.0,M,45.0,M,,")


def rmc(clock="120000.00", date="010524", latitude="5430.0000,N", status="A", mode=",A"):
    return sentence(f"GPRMC,{clock},{status},{latitude},00315.0000,E,2.0,90.0,{date},,{mode}")


def gill(body):
    return b"\x02%s\x03%02X\r\n" % (body.encode(), reduce(xor, body.encode()))


def mip(data_set, *fields):
    """`fields` are pairs of id and data."""
    payload = b"".join(bytes([len(data) + 2, field]) + data for field, data in fields)
    frame, first, second = bytes([0x75, 0x65, data_set, len(payload)]) + payload, 0, 0
    for byte in frame:
        first = (first + byte) % 256
        second = (second + first) % 256
    return frame + bytes([first, second])


def mip_attitude(seconds=100.0, week=2312, flags=5, angles=(1, -2, -90)):
    stamp = struct.pack(">dHH", seconds, week, flags)
    return mip(0x80, (0x12, stamp), (0x0C, floats(*np.radians(angles))), (0x04, floats(0, 0, -1)))


def floats(*values):
    return struct.pack(f">{len(values)}f", *values)


def mtdata2(*items):
    """`items` are pairs of id and data."""
    payload = b"".join(struct.pack(">HB", item, len(data)) + data for item, data in items)
    length = bytes([len(payload)]) if len(payload) < 255 else struct.pack(">BH", 255, len(payload))
    body = b"\xff\x36" + length + payload
    return b"\xfa" + body + bytes([-sum(body) % 256])


def vedirect(**fields):
    block = "".join(f"\r\n{label}\t{value}" for label, value in fields.items()).encode() + b"\r\nChecksum\t"
    return block + bytes([-sum(block) % 256])


def windcube_header(names, *lines):
    keys = ["timezone=UTC+0", "ScanAngle (\xb0)=28.000", "CNRThreshold=-23", *lines]
    return "\r\n".join([f"HeaderSize={len(keys)}", *keys, "\t".join(names), ""]).encode("latin-1")


def rtd_header(*lines, before=()):
    gates = [
        f"{h}m {name}" for h in (40, 100) for name in ("CNR (dB)", "Radial Wind Speed (m/s)", "Z-wind (m/s)")
    ]
    return windcube_header(["Timestamp", "Position", *before, *gates, ""], *lines)


def rtd_row(second=0.4, position="90", cnr=-10.0, before=()):
    cells = [f"2024/05/01 12:00:{second:05.2f}", position, *before, cnr, 3.15, 0.1, -22.0, -4.0, 0.1, ""]
    return "\t".join(map(str, cells)).encode() + b"\r\n"


def sta_header(*lines):
    names = ("Wind Speed (m/s)", "Wind Direction (\xb0)", "Z-wind (m/s)", "Data Availability (%)")
    return windcube_header(["Timestamp (end of interval)", *(f"40m {name}" for name in names), ""], *lines)


def sta_row(minute):
    return f"2024/05/01 {12 + minute // 60}:{minute % 60:02}\t8.25\t10.0\t0.30\t100\t\r\n".encode()


ZX_HEADER = (
    "Unit: 1,Time Zone: UTC +0 hrs\r\nReference,Time and Date,Met Tilt (deg),GPS,"
    "Wind Direction (deg) at 100m,Horizontal Wind Speed (m/s) at 100m,"
    "Wind Direction (deg) at 38m,Horizontal Wind Speed (m/s) at 38m,Checksum\r\n"
)


def zx_row(stamp="21/05/2024 12:00:00", speed="10.200"):
    return f'1234,{stamp},2,54.50000 -3.25000,225.000,{speed},220.000,8.100,>>"<"?\r\n'
