"""Finding frames in a stream of bytes, apart from what the frames mean.

Decoders give these reasons for refusing input:

- `noise`: a run of bytes that belongs to no frame
- `checksum`: a checksum that is wrong or cut short
- `no_checksum`: a sentence that has none
- `too_long`: a frame or line beyond the driver's limit
- `malformed`: a field that is missing, unreadable or impossible
- `no_fix`: a position that the receiver does not vouch for
- `frozen`: a receiver repeating its last fix
- `status`: a reading that the instrument marks as bad
- `header`: a file header that is missing or unusable
- `compression`: a compressed file that is damaged or too large
"""

__all__ = ["excerpt"]


def excerpt(data: bytes | str, length: int = 70) -> str:
    """The start of some input, quoted and safe to print."""
    text = data[:length].decode("latin-1") if isinstance(data, bytes) else data[:length]
    return ascii(text) + ("..." if len(data) > length else "")
