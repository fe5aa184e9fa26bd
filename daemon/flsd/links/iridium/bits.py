"""Fields of a few bits each. A layout is a tuple of them, packed in order, highest bit first."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

OUT_OF_RANGE = math.inf
"""What a number reads as when it was there but did not fit. A missing one reads as None."""

_MISSING_CODE, _OUT_OF_RANGE_CODE, _FIRST_CODE = range(3)
_ALPHABET = "abcdefghijklmnopqrstuvwxyz0123456789 _-.,:;/+()=%'\"[]{}<>!?&#*@|"


class FrameError(ValueError):
    """The bytes are not a frame that this release can read."""


class BitWriter:
    """Packs unsigned integers into a bit string."""

    def __init__(self) -> None:
        self.count = 0
        self._value = 0

    def put(self, code: int, bits: int) -> None:
        if not 0 <= code < 1 << bits:
            raise ValueError(f"{code} does not fit {bits} bits")
        self._value = self._value << bits | code
        self.count += bits

    def extend(self, other: "BitWriter") -> None:
        self.put(other._value, other.count)

    def padded(self) -> bytes:
        return (self._value << -self.count % 8).to_bytes(math.ceil(self.count / 8))


class BitReader:
    """Reads unsigned integers from a bit string."""

    def __init__(self, data: bytes) -> None:
        self.left = len(data) * 8
        self._value = int.from_bytes(data)

    def take(self, bits: int) -> int:
        if bits > self.left:
            raise FrameError("the frame ends in the middle of a field")
        self.left -= bits
        return self._value >> self.left & (1 << bits) - 1


class Field(Protocol):
    """A named value that can be written to and read from a bit string."""

    @property
    def name(self) -> str: ...

    def write(self, out: BitWriter, value: Any) -> None: ...

    def read(self, source: BitReader) -> Any: ...


Layout = tuple[Field, ...]


@dataclass(frozen=True, slots=True)
class Whole:
    """An unsigned integer that is never missing."""

    name: str
    bits: int

    def write(self, out: BitWriter, value: int) -> None:
        out.put(value, self.bits)

    def read(self, source: BitReader) -> int:
        return source.take(self.bits)


@dataclass(frozen=True, slots=True)
class Number:
    """A measured value: code 0 is missing, 1 is out of range, and 2 stands for `low`."""

    name: str
    low: float
    high: float
    step: float
    unit: str = ""
    wraps: bool = False
    """An angle, whose `high` is its `low` again."""

    @property
    def steps(self) -> int:
        return round((self.high - self.low) / self.step)

    @property
    def bits(self) -> int:
        return (self.steps + _FIRST_CODE).bit_length()

    def write(self, out: BitWriter, value: float | None) -> None:
        out.put(self._code(value), self.bits)

    def read(self, source: BitReader) -> float | None:
        code = source.take(self.bits)
        if code == _MISSING_CODE:
            return None
        if not 0 <= code - _FIRST_CODE <= self.steps:
            return OUT_OF_RANGE
        return round(self.low + (code - _FIRST_CODE) * self.step, 9)

    def _code(self, value: float | None) -> int:
        if value is None or math.isnan(value):
            return _MISSING_CODE
        steps = (value - self.low) / self.step
        if not math.isfinite(steps):
            return _OUT_OF_RANGE_CODE
        index = round(steps) % self.steps if self.wraps else round(steps)
        return index + _FIRST_CODE if 0 <= index <= self.steps else _OUT_OF_RANGE_CODE


@dataclass(frozen=True, slots=True)
class Choice:
    """One of `options`, by its place from 1. Anything else is 0, and reads as None."""

    name: str
    options: tuple[object, ...]

    @property
    def bits(self) -> int:
        return len(self.options).bit_length()

    def write(self, out: BitWriter, value: object) -> None:
        out.put(self.options.index(value) + 1 if value in self.options else 0, self.bits)

    def read(self, source: BitReader) -> object:
        place = source.take(self.bits)
        return self.options[place - 1] if 0 < place <= len(self.options) else None


@dataclass(frozen=True, slots=True)
class Flags:
    """A bit for each of `options`; other words are left out."""

    name: str
    options: tuple[str, ...]

    @property
    def bits(self) -> int:
        return len(self.options)

    def write(self, out: BitWriter, value: tuple[str, ...]) -> None:
        for word in self.options:
            out.put(word in value, 1)

    def read(self, source: BitReader) -> tuple[str, ...]:
        return tuple(word for word in self.options if source.take(1))


@dataclass(frozen=True, slots=True)
class Text:
    """A string: an encoding bit, a 9-bit length, then characters of a 6-bit alphabet or UTF-8 bytes."""

    name: str

    def write(self, out: BitWriter, value: str) -> None:
        plain = all(character in _ALPHABET for character in value)
        codes = bytes(map(_ALPHABET.index, value)) if plain else value.encode(errors="replace")
        out.put(plain, 1)
        out.put(len(codes), 9)
        for code in codes:
            out.put(code, 6 if plain else 8)

    def read(self, source: BitReader) -> str:
        plain, count = source.take(1), source.take(9)
        if plain:
            return "".join(_ALPHABET[source.take(6)] for _ in range(count))
        return bytes(source.take(8) for _ in range(count)).decode(errors="replace")


@dataclass(frozen=True, slots=True)
class Rows:
    """A count of `bits` bits, then that many rows."""

    name: str
    bits: int
    layout: Layout

    def write(self, out: BitWriter, value: list[Mapping[str, Any]]) -> None:
        out.put(len(value), self.bits)
        for row in value:
            pack(self.layout, row, out)

    def read(self, source: BitReader) -> list[dict[str, Any]]:
        return [unpack(self.layout, source) for _ in range(source.take(self.bits))]


def pack(layout: Layout, values: Mapping[str, Any], out: BitWriter) -> None:
    for field in layout:
        field.write(out, values[field.name])


def unpack(layout: Layout, source: BitReader) -> dict[str, Any]:
    return {field.name: field.read(source) for field in layout}
