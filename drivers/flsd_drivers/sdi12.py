"""SDI-12 sensors. The decoder sees only the answers, which say enough to be replayed.

0M!     00023           address 0 will have 3 values in 2 s
        0               they are ready
0D0!    0+12.5-0.3      values are separated only by their signs
0D1!    0+1013.2
"""

import re
from collections.abc import Generator
from dataclasses import dataclass

from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.fields import measured
from flsd_drivers.framing.lines import LineDecoder, RefusedError
from flsd_drivers.framing.printable_crc import printable_crc
from flsd_drivers.samples import Sample
from flsd_drivers.settings import SettingError, setting

LINE_LIMIT = 128
BREAK_S = 0.015
ANSWER_S = 1.0
"""The longest answer, of 81 characters, takes 0.7 s at 1200 baud."""

_VALUE = re.compile(rb"[+-](?:\d+\.?\d*|\.\d+)")
_VALUES = re.compile(rb"(?:%s)*" % _VALUE.pattern)
_PROMISE = re.compile(rb"\d{3}(\d\d?)")
_ECHO = re.compile(rb"\A\0*(?:[0-9A-Za-z][MCDR]C?\d?!\0*)*")
"""On one wire, a break is read back as a zero byte, and a command as itself."""


def _address(value: object) -> str:
    if type(value) not in (str, int) or not re.fullmatch("[0-9A-Za-z]", str(value)):
        raise ValueError('must be one digit or letter, as in "0"')
    return str(value)


@dataclass(frozen=True)
class Sdi12Options:
    address: str = setting("0", "The sensor's address: one digit or letter", parse=_address)
    command: str = setting("M", "How it measures: `M`, `M1` to `M9`, `C`, `C1` to `C9`, or `R0` to `R9`")
    crc: bool = setting(False, "Ask for a CRC with the values; needs SDI-12 1.3")
    values: tuple[str, ...] = setting(
        (), 'A name for each value in order, or "" to skip one; the default is `value_1` and so on'
    )
    missing: tuple[float, ...] = setting((-9999.0, 9999.0), "Numbers that stand for no value")

    def __post_init__(self) -> None:
        if not re.fullmatch("[MC][1-9]?|R[0-9]", self.command):
            raise SettingError("command", 'must be such as "M", "M1", "C" or "R0", with no address or "!"')
        names = [name for name in self.values if name]
        if len(set(names)) < len(names):
            raise SettingError("values", "holds a name twice")


def _values(answer: bytes, crc: bool) -> list[float]:
    """The numbers in an answer, which begins with the address. Raises ValueError."""
    if crc:
        answer, sent = answer[:-3], answer[-3:]
        if printable_crc(answer) != sent:
            raise RefusedError("checksum", "wrong CRC")
    if not _VALUES.fullmatch(answer, 1):
        raise ValueError("not SDI-12 values")
    return [float(each) for each in _VALUE.findall(answer)]


class Sdi12Decoder(LineDecoder):
    def __init__(self, options: Sdi12Options, name: str) -> None:
        super().__init__(LINE_LIMIT)
        self._options = options
        self._continuous = options.command.startswith("R")
        self._count = 0
        self._got: list[float] = []

    def read(self, line: bytes, arrival: float | None) -> list[Sample]:
        try:
            return self._read(_ECHO.sub(b"", line), arrival)
        except ValueError:
            self._count = 0  # the values after a lost answer would take the wrong names
            raise

    def _read(self, answer: bytes, arrival: float | None) -> list[Sample]:
        if answer[:1] != self._options.address.encode():
            raise RefusedError("noise", f"not from address {self._options.address}")
        if len(answer) == 1:
            return []
        if promise := _PROMISE.fullmatch(answer, 1):
            self._count, self._got = int(promise[1]), []
            return []
        values = _values(answer, self._options.crc)
        if self._continuous:
            return self._named(values, arrival)
        self._got = [*self._got, *values] if self._count else []
        if not 0 < len(self._got) <= self._count:
            raise ValueError("values that the sensor had not announced")
        if len(self._got) < self._count:
            return []
        self._count = 0
        return self._named(self._got, arrival)

    def _named(self, values: list[float], arrival: float | None) -> list[Sample]:
        names = self._options.values or [f"value_{place + 1}" for place in range(len(values))]
        if len(values) < len(names):
            raise ValueError(f"it gives {len(values)} values, but {len(names)} are named")
        pairs = zip(names, values, strict=False)
        return measured(arrival, {name: x for name, x in pairs if name and x not in self._options.missing})


def measure(options: Sdi12Options) -> Generator[Command, bytes, None]:
    """Start a measurement, wait for it, and fetch its values."""
    address, kind = options.address.encode(), options.command[0]
    start = rb"(?<![^\0!\n])" + address
    line = start + rb"[^\r\n!]*\r\n"

    def ask(command: str, expect: bytes, tries: int = 1) -> Command:
        return Command(address + command.encode() + b"!", expect, ANSWER_S, tries=tries, break_s=BREAK_S)

    request = kind + "C" * options.crc + options.command[1:]
    if kind == "R":
        yield ask(request, line, tries=3)
        return
    promise = yield ask(request, start + rb"\d{4,5}\r\n", tries=3)
    wait_s, count = int(promise[1:4]), int(promise[4:])
    if wait_s:  # after C it gives no notice, so the whole time passes
        yield Command(b"", start + rb"\r\n", wait_s, optional=True)
    for page in range(10):
        if count <= 0:
            return
        # Asked only once: the decoder could not tell a repeated answer from the next page.
        answer = yield ask(f"D{page}", start + rb"[+-][^\r\n]*\r\n")
        try:
            count -= len(_values(answer[:-2], options.crc))
        except ValueError:
            return  # the decoder counts it


DRIVER = Driver(
    name="sdi12",
    summary="SDI-12 sensors",
    decoder=Sdi12Decoder,
    options=Sdi12Options,
    baud=1200,
    poll=measure,
    poll_s=60,
)
