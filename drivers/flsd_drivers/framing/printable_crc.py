"""The CRC of SDI-12, which Vaisala's ASCII protocol uses too."""


def printable_crc(data: bytes) -> bytes:
    """CRC-16/ARC as three printable characters."""
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return bytes(0x40 | value >> shift & 0x3F for shift in (12, 6, 0))
