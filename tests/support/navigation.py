"""Frames of inertial sensors, u-blox receivers and AIS, written out by hand or by pyais."""

import struct
from binascii import crc_hqx
from datetime import UTC, datetime
from itertools import accumulate

from pyais import encode_dict


def sbg(log, payload):
    body, crc = struct.pack("<BBH", log, 0, len(payload)) + payload, 0
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8408 * (crc & 1)
    return b"\xff\x5a" + body + struct.pack("<H", crc) + b"\x33"


def sbg_euler(stamp, status=0xF4):
    return sbg(6, struct.pack("<I6fI", stamp, 0.1, -0.2, -1.0, 0, 0, 0, status))


def vectornav(header, payload):
    body = bytes.fromhex(header) + payload
    return b"\xfa" + body + crc_hqx(body, 0).to_bytes(2)


def vectornav_angles(yaw):
    return vectornav("01 0800", struct.pack("<3f", yaw, -2, 1))


def ubx(kind, payload):
    body = bytes.fromhex(kind) + struct.pack("<H", len(payload)) + payload
    sums = list(accumulate(body))
    return b"\xb5\x62" + body + bytes([sums[-1] % 256, sum(sums) % 256])


def pvt(time, position=(54.5, 3.25), fix_type=3, flags=1, valid=7, week_ms=0):
    clock = datetime.fromtimestamp(time, UTC).timetuple()[:6]
    place = round(position[1] * 1e7), round(position[0] * 1e7)
    return ubx(
        "0107", struct.pack("<IH6B8x4B2i28xi28x", week_ms, *clock, valid, fix_type, flags, 0, 9, *place, 100)
    )


def nav_status(spoofing):
    return ubx("0103", struct.pack("<7xB8x", spoofing << 3))


def mon_rf(*jamming):
    return ubx(
        "0a38", struct.pack("<xB2x", len(jamming)) + b"".join(struct.pack("<xB22x", j) for j in jamming)
    )


def ais(sentence_type="VDM", seq_id=None, **fields):
    lines = encode_dict(fields, talker_id="AI", sentence_type=sentence_type, seq_id=seq_id)
    return "".join(f"{line}\r\n" for line in lines).encode()


def ais_position(mmsi, position=(54.5, 3.25), **fields):
    return ais(**{"type": 1, "mmsi": mmsi, "lat": position[0], "lon": position[1], "speed": 4.0, **fields})


def ais_name(mmsi, name="SEA HUNTER", seq_id=1):
    return ais(type=5, mmsi=mmsi, shipname=name, seq_id=seq_id)
