"""Sea-Bird SBE37 and SBE16plus CTDs, in converted decimal output, and an SBE37's memory uploads.

    #  9.5012,  3.71204,    1.520,  34.5530, 1487.612, 01 May 2024, 12:00:00

Temperature and conductivity come first. Pressure, salinity and sound speed are optional and unlabelled, and
there is no checksum. Whatever follows the time is left out.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan, sqrt
from typing import Literal

from flsd_drivers.dates import midnight, time_of_day
from flsd_drivers.dialogue import Command
from flsd_drivers.driver import Driver
from flsd_drivers.fields import measured
from flsd_drivers.framing.lines import LineDecoder
from flsd_drivers.samples import Sample
from flsd_drivers.seabird_upload import SCAN, UploadCalibration, polynomial
from flsd_drivers.settings import SettingError, setting

LINE_LIMIT = 512

Extra = Literal["water_pressure", "salinity", "sound_speed", "specific_conductivity"]

_MONTHS = (b"jan", b"feb", b"mar", b"apr", b"may", b"jun", b"jul", b"aug", b"sep", b"oct", b"nov", b"dec")
_PROMPT = rb"S>|<Executed ?/>"
_CHATTER = re.compile(rb"(?:%s|\s)*" % _PROMPT)
_ANSWER = re.compile(
    rb"(?:TS|Stop|StartNow|\w+=\w+|<Executing ?/>|<!--.*|start (?:now|logging).*|time out|)\s*", re.IGNORECASE
)
_SAMPLE = re.compile(
    rb"#?((?: *[+-]?\d+\.\d+ *,){2,6}) *(\d\d?) ([A-Za-z]{3}) (\d{4}),? +(\d\d):(\d\d):(\d\d) *(?:,.*)?"
)
_SIEMENS_PER_M = {"S/m": 1.0, "mS/cm": 0.1, "uS/cm": 1e-4}
_BOUNDS = {
    "water_temperature": (-5, 45),
    "conductivity": (-0.01, 9),
    "water_pressure": (-12, 11000),
    "salinity": (0, 60),
    "sound_speed": (1380, 1750),
    "specific_conductivity": (-0.01, 12),
}
_SALINITY_TOLERANCE = 0.05
"""A unit with no pressure sensor assumes a depth, and 100 m changes salinity by about this much."""


@dataclass(frozen=True)
class SeabirdOptions:
    fields: tuple[Extra, ...] | None = setting(
        None, "What lies between conductivity and the date; by default it is found from the numbers"
    )
    conductivity_unit: Literal["S/m", "mS/cm", "uS/cm"] = setting("S/m", "What it is set to send")
    utc_offset_h: float = setting(0.0, "Its clock's time zone", low=-12, high=14)
    sample_interval_s: int | None = setting(
        None,
        "With `configure`, also set this interval and real-time decimal output, which the instrument saves",
        low=6,
        high=21600,
    )

    def __post_init__(self) -> None:
        if self.fields and len(set(self.fields)) < len(self.fields):
            raise SettingError("fields", "holds a name twice")


def practical_salinity(conductivity: float, temperature: float, pressure: float) -> float:
    """PSS-78 (UNESCO technical paper 44), from S/m, ITS-90 Celsius and dbar. It holds from 2 to 42."""
    ratio, t = max(conductivity, 0) / 4.2914, temperature * 1.00024
    by_pressure = 1 + polynomial(pressure, 0, 2.070e-5, -6.370e-10, 3.989e-15) / (
        polynomial(t, 1, 3.426e-2, 4.464e-4) + ratio * (4.215e-1 - 3.107e-3 * t)
    )
    by_temperature = polynomial(t, 0.6766097, 2.00564e-2, 1.104259e-4, -6.9698e-7, 1.0031e-9)
    root = sqrt(ratio / (by_pressure * by_temperature))
    at_15 = polynomial(root, 0.0080, -0.1692, 25.3851, 14.0941, -7.0261, 2.7081)
    change = polynomial(root, 0.0005, -0.0056, -0.0066, -0.0375, 0.0636, -0.0144)
    return at_15 + (t - 15) / (1 + 0.0162 * (t - 15)) * change


def _identify(temperature: float, conductivity: float, cells: Sequence[bytes]) -> list[Extra]:
    """Name the optional numbers. Salinity has four decimals, and must follow from the others."""
    rest = list(cells)
    names: list[Extra] = []
    if rest and 1380 <= float(rest[-1]) <= 1600:
        names = ["sound_speed"]
        rest.pop()
    if rest and len(rest[-1].strip().partition(b".")[2]) == 4:
        sent, pressure = float(rest.pop()), float(rest[0]) if rest else 0.0
        names.insert(0, "salinity")
        if _is_possible("water_pressure", pressure) and (
            abs(sent - practical_salinity(conductivity, temperature, pressure)) > _SALINITY_TOLERANCE
        ):
            raise ValueError("its salinity does not follow from the rest; check its units, or give fields")
    if len(rest) > 1:
        raise ValueError("its numbers cannot be told apart; name them in fields")
    return ["water_pressure", *names] if rest else names


def _is_possible(name: str, value: float) -> bool:
    return _BOUNDS[name][0] <= value <= _BOUNDS[name][1]


def _checked(values: dict[str, float]) -> dict[str, float]:
    for name, value in values.items():
        if not _is_possible(name, value):
            raise ValueError(f"{name} reads {value:g}; check its units")
    return values


def _completed(values: dict[str, float]) -> dict[str, float]:
    """A failed pressure sensor costs what is worked out from it. Salinity is added if it was not sent."""
    temperature, conductivity = values["water_temperature"], values["conductivity"]
    pressure = values.get("water_pressure", 0.0)
    if not _is_possible("water_pressure", pressure):
        return _checked({"water_temperature": temperature, "conductivity": conductivity})
    if "salinity" not in _checked(values):
        salinity = practical_salinity(conductivity, temperature, pressure)
        values["salinity"] = round(salinity, 4) if 2 <= salinity <= 42 else nan
    return values


class SeabirdDecoder(LineDecoder):
    def __init__(self, options: SeabirdOptions, name: str) -> None:
        super().__init__(LINE_LIMIT)
        self._options = options
        self._calibration = UploadCalibration()

    def read(self, line: bytes, arrival: float | None) -> list[Sample]:
        line = _CHATTER.sub(b"", line, count=1)
        if line.startswith(b"*"):
            self._calibration.read_header(line)
            return []
        if _ANSWER.fullmatch(line):
            return []
        if SCAN.fullmatch(line):
            time, numbers = self._calibration.convert(line)
            values = dict(zip(("water_temperature", "conductivity", "water_pressure"), numbers, strict=False))
        else:
            time, values = self._decimal(line)
        return measured(time - self._options.utc_offset_h * 3600, _completed(values))

    def _decimal(self, line: bytes) -> tuple[float, dict[str, float]]:
        match = _SAMPLE.fullmatch(line)
        if match is None or match[3].lower() not in _MONTHS:
            raise ValueError("not a sample in converted decimal format (OutputFormat=1 on an SBE37)")
        day = midnight(int(match[4]), _MONTHS.index(match[3].lower()) + 1, int(match[2]))
        first, second, *cells, _ = match[1].split(b",")
        scale = _SIEMENS_PER_M[self._options.conductivity_unit]
        temperature, conductivity = float(first), float(second) * scale
        values = _checked({"water_temperature": temperature, "conductivity": conductivity})
        given = self._options.fields
        names = _identify(temperature, conductivity, cells) if given is None else given
        if len(names) != len(cells):
            raise ValueError(f"{len(cells)} numbers follow conductivity, but fields has {len(names)}")
        for name, cell in zip(names, cells, strict=True):
            values[name] = float(cell) * (scale if name == "specific_conductivity" else 1)
        return day + time_of_day(*map(int, match.group(5, 6, 7))), values


_WAKE = Command(b"\r\n", _PROMPT, tries=4)
"""It is deaf while it measures, which takes up to three seconds."""


def _order(text: str) -> Command:
    return Command(f"{text}\r\n".encode(), _PROMPT, 3.0, refusal=rb"\?CMD|<Error")


def start(options: SeabirdOptions) -> Iterator[Command]:
    """An SBE37's commands. It saves every setting, so none is changed without `sample_interval_s`."""
    yield _WAKE
    if options.sample_interval_s:
        yield Command(b"Stop\r\n", _PROMPT, 3.0, optional=True)
        for text in ("OutputFormat=1", f"SampleInterval={options.sample_interval_s}", "TxRealTime=Y"):
            yield _order(text)
    yield Command(b"StartNow\r\n")


def take_sample(options: SeabirdOptions) -> list[Command]:
    return [_WAKE, Command(b"TS\r\n", rb"\d\d:\d\d:\d\d[^\r\n]*[\r\n]", 10.0, refusal=rb"\?CMD|<Error")]


DRIVER = Driver(
    name="seabird",
    summary="Sea-Bird SBE37 and SBE16plus CTDs",
    decoder=SeabirdDecoder,
    options=SeabirdOptions,
    silence_s=3900,
    startup=start,
    poll=take_sample,
)
