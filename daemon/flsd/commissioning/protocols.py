"""Naming the protocol of bytes that the configured driver cannot read."""

import re
from dataclasses import dataclass

from flsd_drivers.registry import DriverError, driver_names, load_driver


@dataclass(frozen=True, slots=True)
class Signature:
    """A byte pattern that identifies a protocol where no driver finds a sample, with advice for the user."""

    pattern: bytes
    least: int
    """How often it must occur: noise holds a short pattern now and then."""
    text: str
    driver: str = ""
    """One that reads the protocol, though it may find no sample in these bytes."""


_NOT_READ = (
    Signature(rb'\{"class":"VERSION"', 1, 'gpsd\'s own; write the source as "gpsd://HOST:PORT"'),
    Signature(rb"\xb5\x62[\x01\x02\x05\x0a\x0d]", 2, 'u-blox UBX; set driver = "ubx"', "ubx"),
    Signature(rb"\xb0\xb3\xa0\xa2", 2, "SiRF binary; set the receiver to send NMEA"),
    Signature(rb"\x10\x03\x10[\x41\x46\x8f]", 2, "Trimble TSIP; set the receiver to send NMEA"),
    Signature(rb"\xd3[\x00\x01].[\x3e-\x47]", 3, "RTCM 3 corrections, which hold no fix"),
    Signature(rb"!AIVD[MO],", 2, 'AIS; set driver = "ais"', "ais"),
    Signature(rb"\A(?:SSH-2|220[ -]|HTTP/1)", 1, "a network service's greeting; is the port number right?"),
    Signature(
        rb"\A(?:\x89HDF|CDF[\x01\x02])", 1, 'NetCDF; for a scanning WindCube, driver = "windcube-scan"'
    ),
    Signature(rb'\A(?:\xef\xbb\xbf)?"?TOA5', 1, 'Campbell TOA5; set driver = "table"'),
)


def identify(data: bytes, configured: str = "") -> str:
    """The protocol, with what to do about it, or nothing. Each driver is tried with its default options."""
    best, most = "", 0
    for name in driver_names():
        if name == "table":
            continue  # any line with numbers in it is a table
        try:
            driver = load_driver(name)
            decoder = driver.decoder(driver.options(), "")
        except (DriverError, ImportError, TypeError, ValueError):
            continue  # it cannot run without keys of its own, such as a register map
        if driver.whole_files:
            continue
        count = len(decoder.feed(data, 0.0) + decoder.finish())
        if count > most:
            best, most = f'{driver.summary}; set driver = "{name}"', count
    others = (each for each in _NOT_READ if not configured or each.driver != configured)
    known = (each.text for each in others if len(re.findall(each.pattern, data, re.DOTALL)) >= each.least)
    return best or next(known, "")


def is_text(data: bytes) -> bool:
    """Whether data is nearly all printable, which it rarely is at the wrong baud rate.

    STX and ETX count as text, because Gill instruments frame their messages with them.
    """
    return len(re.findall(rb"[ -~\r\n\t\x02\x03]", data)) >= 0.95 * len(data)
