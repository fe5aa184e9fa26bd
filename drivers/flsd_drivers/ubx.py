"""u-blox receivers, in UBX: position, two-antenna heading, and signs of jamming and spoofing.

    B5 62 | class | id | payload length | little-endian payload | two Fletcher sums

    B5 62 05 01 02 00  06 8A  98 C1      it acknowledges a CFG-VALSET

The heading is that of the line from the moving base's antenna to this receiver's, from true north.
"""

import re
import struct
from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from flsd_drivers.dates import WEEK_S, midnight, time_of_day
from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.framing.packets import PacketDecoder
from flsd_drivers.navigation import SpoofingGuard, check_position
from flsd_drivers.samples import Fix, Motion, Sample
from flsd_drivers.settings import setting

_PVT, _STATUS, _RELPOSNED = b"\x01\x07", b"\x01\x03", b"\x01\x3c"
_MON_RF, _MON_HW, _SEC_SIG = b"\x0a\x38", b"\x0a\x09", b"\x27\x09"
_VALSET, _CFG_MSG = b"\x06\x8a", b"\x06\x01"

_PVT_LAYOUT = struct.Struct("<IH5BB4xiBBxBii28xii10xB")
_MEASURED_FIXES = (2, 3, 4)
"""2D, 3D, and 3D with dead reckoning. The others are none, dead reckoning alone, and time alone."""
_TIME_RESOLVED = 0x07
_RELPOSNED_LAYOUT = struct.Struct("<4xI16xi24xI4xI")
_MOVING_BASE = 0x20
_HEADING_MASK, _HEADING_GOOD = 0x11D, 0x115
"""A fix, a valid baseline, carrier phase with fixed ambiguities, and a valid heading."""
_EPOCH_HOLDS_S = 60.0

_PORTS = {"uart1": (1, 0x10740001), "uart2": (2, 0x10760001), "usb": (3, 0x10780001)}
"""What to add to a message's key for the port, and the key that lets the port send UBX."""
_RATE_KEYS = {
    _PVT: 0x20910006,
    _STATUS: 0x2091001A,
    _RELPOSNED: 0x2091008D,
    _MON_RF: 0x20910359,
    _SEC_SIG: 0x20910634,
}
_JAMMING_MONITOR_KEY = 0x1041000D
_RAM_ONLY = b"\x00\x01\x00\x00"


@dataclass(frozen=True)
class UbxOptions:
    port: Literal["uart1", "uart2", "usb"] = setting(
        "uart1", "The receiver's port that the station is wired to, for `configure`"
    )
    max_heading_error_deg: float = setting(
        5.0, "Leave out a two-antenna heading whose stated error is greater", above=0, high=180
    )


def _sums(body: bytes) -> bytes:
    sums = list(accumulate(body))
    return bytes((sums[-1] & 0xFF, sum(sums) & 0xFF))


class UbxDecoder(PacketDecoder):
    SYNC = b"\xb5\x62"
    HEAD = 6
    LIMIT = 8200
    SENTENCES_BETWEEN = True

    def __init__(self, options: UbxOptions, name: str) -> None:
        super().__init__()
        self._options = options
        self._guard = SpoofingGuard()
        self._epoch: tuple[int, float] | None = None
        """The latest time of week, in ms, for which UTC is known, and that UTC."""
        self._readers: dict[bytes, Callable[[bytes, float | None], list[Sample]]] = {
            _PVT: self._position,
            _RELPOSNED: self._heading,
            _STATUS: self._status,
            _MON_RF: self._radio,
            _MON_HW: self._hardware,
            _SEC_SIG: self._security,
        }

    def length(self, data: bytes, start: int) -> int:
        return int.from_bytes(data[start + 4 : start + 6], "little") + 8

    def intact(self, frame: bytes) -> bool:
        return _sums(frame[2:-2]) == frame[-2:]

    def read(self, frame: bytes, arrival: float | None) -> list[Sample]:
        reader, payload = self._readers.get(frame[2:4]), frame[6:-2]
        try:
            return reader(payload, arrival) if reader and payload else []
        except (struct.error, IndexError):
            raise ValueError("the message is too short") from None

    def _position(self, payload: bytes, arrival: float | None) -> list[Sample]:
        fields = _PVT_LAYOUT.unpack_from(payload)
        week_ms, year, month, day, hour, minute, second, valid, nanoseconds = fields[:9]
        fix_type, flags, satellites, east, north, speed, course, more_flags = fields[9:]
        self._epoch = None
        if dated := valid & _TIME_RESOLVED == _TIME_RESOLVED:
            utc = midnight(year, month, day) + time_of_day(hour, minute, second) + nanoseconds / 1e9
            self._epoch = (week_ms, utc)
        # The last byte is reserved, and not always zero, before the 92-byte form.
        unplaced = len(payload) >= 92 and more_flags & 1
        if fix_type not in _MEASURED_FIXES or not flags & 1 or not satellites or unplaced:
            raise RefusedError("no_fix", "the receiver has no measured fix")
        self._refuse_if_spoofed(arrival)
        latitude, longitude = north / 1e7, east / 1e7
        check_position(latitude, longitude)
        if north == east == 0:
            raise RefusedError("no_fix", "the position is 0/0")
        time = self._time(week_ms, arrival)
        return [Fix(time, latitude, longitude, abs(speed) / 1e3, course / 1e5 % 360, dated=dated)]

    def _heading(self, payload: bytes, arrival: float | None) -> list[Sample]:
        if payload[0] != 1:
            return []  # Version 0 has no heading.
        week_ms, heading, error, flags = _RELPOSNED_LAYOUT.unpack_from(payload)
        if not flags & _MOVING_BASE:
            return []  # It is the bearing from a base station ashore, and says nothing of the hull.
        if flags & _HEADING_MASK != _HEADING_GOOD or error / 1e5 > self._options.max_heading_error_deg:
            raise RefusedError("status", "the two antennas give no reliable heading")
        self._refuse_if_spoofed(arrival)
        return [Motion(self._time(week_ms, arrival), heading=heading / 1e5 % 360)]

    def _status(self, payload: bytes, arrival: float | None) -> list[Sample]:
        return self._guard.report(self._now(arrival), spoofing=payload[7] >> 3 & 3)

    def _radio(self, payload: bytes, arrival: float | None) -> list[Sample]:
        """A block for each band. Blocks have 24 bytes, but 20 on some receivers."""
        count = payload[1]
        size = (len(payload) - 4) // max(count, 1)
        if count and size < 2:
            raise ValueError("the message is too short")
        worst = max((payload[5 + n * size] & 3 for n in range(count)), default=0)
        return self._guard.report(self._now(arrival), worst)

    def _hardware(self, payload: bytes, arrival: float | None) -> list[Sample]:
        return self._guard.report(self._now(arrival), payload[22] >> 2 & 3)

    def _security(self, payload: bytes, arrival: float | None) -> list[Sample]:
        """Each state follows a bit that says whether its detector is on."""
        if payload[0] not in (1, 2):
            return []
        jamming, spoofing = (payload[4], payload[8]) if payload[0] == 1 else (payload[1], payload[1] >> 3)
        return self._guard.report(
            self._now(arrival),
            jamming >> 1 & 3 if jamming & 1 else 0,
            min(spoofing >> 1 & 7, 3) if spoofing & 1 else None,
        )

    def _refuse_if_spoofed(self, arrival: float | None) -> None:
        if self._guard.is_spoofed(self._now(arrival)):
            raise RefusedError("no_fix", "the receiver has detected spoofing")

    def _now(self, arrival: float | None) -> float | None:
        """A false signal sets the receiver's time too, so that is used only where there is no other."""
        return self._epoch[1] if arrival is None and self._epoch else arrival

    def _time(self, week_ms: int, arrival: float | None) -> float | None:
        if self._epoch is None:
            return arrival
        later_s = ((week_ms - self._epoch[0]) / 1e3 + WEEK_S / 2) % WEEK_S - WEEK_S / 2
        return self._epoch[1] + later_s if abs(later_s) <= _EPOCH_HOLDS_S else arrival


def _command(kind: bytes, payload: bytes, *, optional: bool = True) -> Command:
    body = kind + struct.pack("<H", len(payload)) + payload
    taken, refused = (re.escape(b"\xb5\x62\x05%c\x02\x00%s" % (verdict, kind)) for verdict in (1, 0))
    data = UbxDecoder.SYNC + body + _sums(body)
    return Command(data, taken, 1.5, refused, tries=1 if optional else 3, optional=optional)


def _switch_on(key: int, *, optional: bool = True) -> Command:
    return _command(_VALSET, _RAM_ONLY + struct.pack("<IB", key, 1), optional=optional)


def _startup(options: UbxOptions) -> Generator[Command, bytes, None]:
    """One key to a command, because a receiver refuses the whole of one that holds a key it lacks."""
    port, protocol_key = _PORTS[options.port]
    if (yield _switch_on(protocol_key)) or (yield _switch_on(protocol_key)):
        for kind, key in _RATE_KEYS.items():
            yield _switch_on(key + port, optional=kind != _PVT)
        yield _switch_on(_JAMMING_MONITOR_KEY)
    else:  # Generation 8 has no keys.
        for kind in (_PVT, _STATUS, _MON_HW):
            yield _command(_CFG_MSG, kind + b"\x01", optional=kind != _PVT)


DRIVER = Driver(
    name="ubx",
    summary="u-blox UBX receivers: position, two-antenna heading, jamming and spoofing",
    decoder=UbxDecoder,
    options=UbxOptions,
    text=False,
    baud=38400,
    silence_s=30,
    startup=_startup,
)
