"""Teledyne RDI current profilers: PD0 ensembles, in binary or as hex text.

    7F 7F, length, 00, number of blocks, their offsets, the blocks, the sum of all those bytes

Numbers are little-endian. Block 0000 holds the setup, 0080 the time and the sensors, and 0100 four velocities
for each cell in mm/s. Other blocks are passed over.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from math import atan, cos, degrees, nan, radians, sin, tan

import numpy as np

from flsd_drivers.currents.framing import Cut, MixedDecoder
from flsd_drivers.currents.profile import Ensemble, ProfilerOptions, WithheldError, samples_of, scaled, turn
from flsd_drivers.dates import full_year, midnight, time_of_day
from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.framing.lines import RefusedError
from flsd_drivers.framing.logged import unstamped
from flsd_drivers.samples import Floats, Sample
from flsd_drivers.settings import setting

FRAME_LIMIT = 8192
"""255 cells with every usual block take 5.3 kB."""

_HEAD = 8
_HEX_LIMIT = 3 * FRAME_LIMIT
_LONGEST_STAMP = 64
_LINE = re.compile(rb"[^\r\n]+")
_DIGITS = re.compile(rb"[0-9A-Fa-f]*")
_FIXED, _VARIABLE, _VELOCITY = 0x0000, 0x0080, 0x0100
_FRAMES = ("beam", "instrument", "ship", "earth")
_BEAM_ANGLES = (15.0, 20.0, 30.0)
_DEPTH_SENSOR, _COMPASS, _TILT_SENSORS, _THERMOMETER = 0x20, 0x10, 0x0C, 0x01


@dataclass(frozen=True)
class Pd0Options(ProfilerOptions):
    external_heading: bool = setting(False, "It uses no compass of its own, and is told its true heading")
    recorder: bool = setting(False, "With `configure`: it also writes to its memory card")


def _length(head: bytes) -> int:
    size, blocks, first = struct.unpack_from("<HxBH", head, 2)
    if first != 6 + 2 * blocks or size <= first:
        raise RefusedError("noise", "bytes that are no part of a frame")
    if size > FRAME_LIMIT:
        raise RefusedError("too_long", f"a frame longer than {FRAME_LIMIT} bytes")
    return int(size) + 2


def _from_hex(data: bytes, at: int, final: bool) -> Cut:
    """A logger may have split the text over lines, and stamped each."""
    digits = b""
    for line in _LINE.finditer(data, at, at + _HEX_LIMIT):
        text = line[0]
        if digits:
            if line.end() == len(data) and len(text) < _LONGEST_STAMP and not final:
                return None
            text = unstamped(text, None)[1]
        run = _DIGITS.findall(text)[0]
        begun, digits = line.end() - len(text) - len(digits), digits + run
        if len(digits) >= 2 * _HEAD:
            size = 2 * _length(bytes.fromhex(digits[: 2 * _HEAD].decode()))
            if len(digits) >= size:
                return bytes.fromhex(digits[:size].decode()), begun + size
        if len(run) < len(text):
            raise RefusedError("checksum", "the hex text is cut short")
    if len(data) >= at + _HEX_LIMIT:
        raise RefusedError("checksum", "the hex text is cut short")
    return None


def _blocks(frame: bytes) -> dict[int, bytes]:
    offsets = sorted(struct.unpack_from(f"<{frame[5]}H", frame, 6))
    spans = zip(offsets, [*offsets[1:], len(frame) - 2], strict=False)
    return {struct.unpack_from("<H", frame, start)[0]: frame[start:end] for start, end in spans}


def _ensemble(fixed: bytes, variable: bytes, velocities: bytes) -> Ensemble:
    system, angle_code, cells, cell_cm = struct.unpack_from("<BB3xB2xH", fixed, 4)
    transform, bias, used, fitted, first_cm = struct.unpack_from("<B2xhBBH", fixed, 25)
    year, month, day, hour, minute, second, hundredths, test = struct.unpack_from("<7BxH", variable, 4)
    heading, pitch, roll, temperature = struct.unpack_from("<Hhh2xh", variable, 18)
    if not cells or not cell_cm or heading > 36000:
        raise ValueError("an impossible cell count, cell size or heading")
    has_pressure = fitted & _DEPTH_SENSOR and len(variable) >= 52
    stated_angle = float(fixed[58]) if len(fixed) > 58 and 10 <= fixed[58] <= 45 else nan
    return Ensemble(
        midnight(full_year(year), month, day) + time_of_day(hour, minute, second + hundredths / 100),
        (first_cm + cell_cm * np.arange(cells)) / 100,
        cell_cm / 100,
        scaled(np.frombuffer(velocities, "<i2", 4 * cells, 2).reshape(cells, 4).T, 0.001),
        frame=_FRAMES[transform >> 3 & 3],
        looking="up" if system & 0x80 else "down",
        beam_angle_deg=(*_BEAM_ANGLES, stated_angle)[angle_code & 3],
        heading=heading / 100 % 360,
        pitch=pitch / 100,
        roll=roll / 100,
        declination_deg=bias / 100,
        pressure_dbar=struct.unpack_from("<i", variable, 48)[0] / 1000 if has_pressure else nan,
        temperature=temperature / 100 if used & fitted & _THERMOMETER else nan,
        fault=f"its built-in test reports fault {test:04X}" if test else "",
    )


def _to_earth(ensemble: Ensemble, fixed: bytes, options: Pd0Options) -> Floats:
    """Follows Teledyne's ADCP Coordinate Transformation, without bin mapping or three-beam solutions."""
    sensors = fixed[30] & fixed[31]
    if not (sensors & _COMPASS or options.external_heading):
        raise WithheldError("it uses no compass; see its EZ command, or set external_heading = true")
    if ensemble.frame == "earth":
        return ensemble.velocity[:3]
    if ensemble.frame == "ship" or any(fixed[26:28]) or sensors & _TILT_SENSORS != _TILT_SENSORS:
        raise WithheldError("ship axes, a heading alignment or no tilt sensor; set it to EX11111")
    axes = ensemble.velocity[:3]
    if ensemble.frame == "beam":
        angle = radians(ensemble.beam_angle_deg)
        if fixed[8] != 4 or np.isnan(angle):
            raise WithheldError("its beams are not four at a known angle; set it to EX11111")
        across = (1 if fixed[4] & 0x08 else -1) / (2 * sin(angle))  # convex or concave
        one, two, three, four = ensemble.velocity
        along = (one + two + three + four) / (4 * cos(angle))
        axes = np.array([across * (one - two), across * (four - three), along])
    # Its tilt sensors are pendulums, so the pitch depends on the roll.
    pitch = degrees(atan(tan(radians(ensemble.pitch)) * cos(radians(ensemble.roll))))
    roll = ensemble.roll + (180 if ensemble.looking == "up" else 0)
    return (turn(2, -ensemble.heading) @ turn(0, pitch) @ turn(1, roll) @ axes).round(4)


class Pd0Decoder(MixedDecoder):
    START = re.compile(rb"\x7f\x7f|7F7F")
    LONGEST_START = 4

    def __init__(self, options: Pd0Options, name: str) -> None:
        super().__init__()
        self._options = options

    def cut(self, data: bytes, at: int, final: bool) -> Cut:
        found: Cut = None
        if data[at] != 0x7F:
            found = _from_hex(data, at, final)
        elif len(data) >= at + _HEAD and (end := at + _length(data[at : at + _HEAD])) <= len(data):
            found = data[at:end], end
        if found and sum(found[0][:-2]) % 65536 != int.from_bytes(found[0][-2:], "little"):
            raise RefusedError("checksum", "wrong checksum")
        return found

    def read(self, frame: bytes) -> list[Sample]:
        blocks = _blocks(frame)
        if not blocks.keys() >= {_FIXED, _VARIABLE, _VELOCITY}:
            raise ValueError("an ensemble without its leaders or its velocities; see its WD command")
        ensemble = _ensemble(blocks[_FIXED], blocks[_VARIABLE], blocks[_VELOCITY])
        try:
            return samples_of(ensemble, self._options, _to_earth(ensemble, blocks[_FIXED], self._options))
        except WithheldError as error:
            return samples_of(ensemble, self._options, str(error))


def _startup(options: Pd0Options) -> Iterator[Command]:
    # `===` is the break for lines that cannot carry one.
    yield Command(b"===", rb">", wait_s=5, tries=3, break_s=0.5)
    yield Command(b"CF1111%d\r" % options.recorder, rb">", wait_s=3, refusal=rb"ERR")
    yield Command(b"CS\r", wait_s=0)


DRIVER = Driver(
    name="pd0",
    summary="Teledyne RDI current profilers",
    decoder=Pd0Decoder,
    options=Pd0Options,
    text=False,
    silence_s=3900,
    startup=_startup,
)
