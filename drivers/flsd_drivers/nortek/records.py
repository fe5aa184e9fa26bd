"""Nortek's binary records: the Signature's AD2CP, and the Aquadopp's.

    A5, header length, id, family, data length, data checksum, header checksum, data      AD2CP
    A5, id, length in words, data, checksum                                               Aquadopp

Numbers are little-endian. A checksum is B58C plus all the 16-bit words.
"""

import struct
from math import nan

import numpy as np

from flsd_drivers.currents.framing import Cut
from flsd_drivers.currents.profile import MAX_CELLS, Ensemble, scaled
from flsd_drivers.dates import full_year, midnight, time_of_day
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.nortek.axes import apply_aquadopp_status, apply_signature_status, frame_of

RECORD_LIMIT = 65536
AD2CP_HEADERS = {10: "<4xHHH", 12: "<4xIHH"}
"""By their length, which stands where an Aquadopp's record has its id."""
BURST, AVERAGE, TEXT = 0x15, 0x16, 0xA0
USER_SETUP, MEASUREMENT = 0x00, 0x01
OLD_PROFILES = (0x20, 0x21)

_OLD_SIZES = {USER_SETUP: 512, MEASUREMENT: 42, 0x04: 224, 0x05: 48, 0x06: 36, 0x80: 42}
_LONGEST_OLD_PROFILE = 1400
_PRESSURE, _TEMPERATURE, _COMPASS, _TILT, _VELOCITY, _AMPLITUDE, _CORRELATION = 1, 2, 4, 8, 32, 64, 128
_BEAMS_IN_ORDER = 0x4321


def _checksum(data: bytes) -> int:
    odd = data[-1] << 8 if len(data) % 2 else 0
    return (0xB58C + odd + int(np.frombuffer(data, "<u2", len(data) // 2).sum(dtype=np.uint64))) % 65536


def cut_record(data: bytes, at: int) -> Cut:
    """The record of either family that starts at `at`."""
    if len(data) < at + 12:
        return None
    kind = data[at + 1]
    if kind in AD2CP_HEADERS:
        size, stated, of_header = struct.unpack_from(AD2CP_HEADERS[kind], data, at)
        if _checksum(data[at : at + kind - 2]) != of_header:
            raise RefusedError("checksum", "wrong checksum of a header")
        if size > RECORD_LIMIT:
            raise RefusedError("too_long", f"a record longer than {RECORD_LIMIT} bytes")
        end = at + kind + size
        summed = data[at + kind : end]
    else:
        size = 2 * int.from_bytes(data[at + 2 : at + 4], "little")
        if size != _OLD_SIZES.get(kind) and not (kind in OLD_PROFILES and 32 <= size <= _LONGEST_OLD_PROFILE):
            raise RefusedError("noise", "bytes that are no part of a frame")
        end = at + size
        summed, stated = data[at : end - 2], int.from_bytes(data[end - 2 : end], "little")
    if len(data) < end:
        return None
    if _checksum(summed) != stated:
        raise RefusedError("checksum", "wrong checksum")
    return data[at:end], end


def signature_ensemble(data: bytes, min_correlation_pct: float) -> Ensemble:
    """The data of a burst or an average."""
    version, offset, has = struct.unpack_from("<BBH", data)
    if version != 3 or not has & _VELOCITY:
        raise ValueError("a record without velocities in format 3; set it to DF=3, or to NMEA")
    year, month, day, hour, minute, second, fraction = struct.unpack_from("<6BH", data, 8)
    temperature, pressure, heading, pitch, roll, layout, cell_mm, blanking, volts = struct.unpack_from(
        "<hiHhhHHH2xH", data, 18
    )
    order, power, error, status = struct.unpack_from("<H2xb5xH2xI", data, 54)
    cells, beams = layout & 0x3FF, layout >> 12
    if not (0 < cells <= MAX_CELLS and beams and cell_mm and -6 <= power <= 0):
        raise ValueError("an impossible cell count, cell size or velocity scale")
    velocity = scaled(np.frombuffer(data, "<i2", beams * cells, offset).reshape(beams, cells), 10.0**power)
    if has & _CORRELATION and min_correlation_pct:
        start = offset + beams * cells * (3 if has & _AMPLITUDE else 2)
        correlation = np.frombuffer(data, np.uint8, beams * cells, start).reshape(beams, cells)
        velocity[:, correlation.min(axis=0) < min_correlation_pct] = nan
    ensemble = Ensemble(
        midnight(1900 + year, month + 1, day) + time_of_day(hour, minute, second + fraction / 10000),
        blanking / (100 if status & 2 else 1000) + cell_mm / 1000 * np.arange(1, cells + 1),
        cell_mm / 1000,
        velocity,
        frame=frame_of(layout >> 10 & 3),
        heading=heading / 100 % 360,
        pitch=pitch / 100,
        roll=roll / 100,
        pressure_dbar=pressure / 1000 if has & _PRESSURE else nan,
        temperature=temperature / 100 if has & _TEMPERATURE else nan,
        voltage=volts / 10,
    )
    apply_signature_status(ensemble, error, status)
    if not (has & _COMPASS and has & _TILT):
        ensemble.fault = "it marks its compass or tilt sensor as not valid"
    elif ensemble.frame == "beam" and beams == 4 and order != _BEAMS_IN_ORDER:
        ensemble.fault = "its beams are not 1 to 4 in order; set it to ENU"
    return ensemble


def aquadopp_frame(record: bytes) -> str:
    """The axes that a record of the user's setup states."""
    return frame_of(record[32])


def aquadopp_ensemble(record: bytes, frame: str) -> Ensemble:
    """A single-point measurement, which is taken level with the head."""
    minute, second, day, hour, year, month = (int(f"{byte:02x}") for byte in record[4:10])
    error, volts, heading, pitch, roll, high, status, low, temperature = struct.unpack_from(
        "<H2xH2xhhhBBHh", record, 10
    )
    ensemble = Ensemble(
        midnight(full_year(year), month, day) + time_of_day(hour, minute, second),
        np.zeros(1),
        0.0,
        scaled(np.frombuffer(record, "<i2", 3, 30).reshape(3, 1), 0.0001 if status & 2 else 0.001),
        frame=frame,
        heading=heading / 10 % 360,
        pitch=pitch / 10,
        roll=roll / 10,
        pressure_dbar=(65536 * high + low) / 1000,
        temperature=temperature / 100,
        voltage=volts / 10,
    )
    apply_aquadopp_status(ensemble, error, status)
    return ensemble
