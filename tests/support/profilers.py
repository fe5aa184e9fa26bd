"""Frames of current profilers."""

import struct

from .frames import sentence


def pnor(second=0, cells=((0.3, -0.4),), *, frame=0, error="00000000", status="2A480000", heading=90, dbar=1):
    """One profile in NMEA. Each cell is its first two velocities, and the default status looks down."""
    when = f"050124,12{second // 60:02}{second % 60:02}"
    lines = [
        f"PNORI,4,Signature500_1,4,{len(cells)},0.50,2.00,{frame}",
        f"PNORS,{when},{error},{status},14.1,1500.0,{heading},0.0,0.0,{dbar},9.50,0,0",
        *(f"PNORC,{when},{n},{x},{y},0,0,0,0,C,1,1,1,1,9,9,9,9" for n, (x, y) in enumerate(cells, 1)),
    ]
    return b"".join(map(sentence, lines))


def _nortek_sum(data):
    return struct.pack("<H", (0xB58C + sum(struct.unpack(f"<{len(data) // 2}H", data))) % 65536)


def aquadopp(second=0, *, error=0, status=0):
    clock = bytes.fromhex(f"00{second:02}01122405")
    values = struct.pack("<6Hh2BH4h4x", error, 0, 128, 15000, 900, 0, 0, 0, status, 2000, 950, 300, -400, 10)
    return (body := b"\xa5\x01\x15\x00" + clock + values) + _nortek_sum(body)


def ad2cp(second=0, *, correlation=90):
    """A burst of one cell, on the earth's axes."""
    data = bytearray(76) + struct.pack("<4h", 300, -400, 10, 10) + bytes([50] * 4 + [correlation] * 4)
    struct.pack_into("<BBH4x6B", data, 0, 3, 76, 0xEF, 124, 4, 1, 12, 0, second)
    struct.pack_into("<3H", data, 30, 0x4001, 2000, 50)
    struct.pack_into("<b9xI", data, 58, -3, 0x2A480002)
    head = b"\xa5\x0a\x15\x10" + struct.pack("<H", len(data)) + _nortek_sum(data)
    return head + _nortek_sum(head) + bytes(data)


def pd0(second=0, velocities=(300, -400, 10, 0), *, transform=0x1F, sensors=0x7D, bias=0, test=0):
    """One cell, seen from above by a convex head of 20 degrees that points east."""
    fixed, variable = bytearray(59), bytearray(65)
    struct.pack_into("<BB2xBBHH", fixed, 4, 0x4A, 0x41, 4, 1, 60, 200)
    struct.pack_into("<B2xhBBH", fixed, 25, transform, bias, sensors, 0x3D, 250)
    struct.pack_into("<H2x6B2xH4xH", variable, 0, 0x80, 24, 5, 1, 12, 0, second, test, 9000)
    body = bytes(fixed + variable) + struct.pack("<H4h", 0x100, *velocities)
    frame = b"\x7f\x7f" + struct.pack("<HxB3H", 12 + len(body), 3, 12, 71, 136) + body
    return frame + struct.pack("<H", sum(frame) % 65536)
