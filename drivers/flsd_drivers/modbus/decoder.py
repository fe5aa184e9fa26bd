"""Polled registers -> samples, by the map. A line is described in `readings`."""

from abc import ABC, abstractmethod
from math import isnan, nan
from typing import Any

from flsd_drivers.driver import Tally
from flsd_drivers.modbus.options import ModbusOptions
from flsd_drivers.modbus.readings import LONGEST_LINE, PASSING_REFUSALS, START, Reply, parse_line
from flsd_drivers.modbus.registers import MOTION_NAMES, STATUS, Register
from flsd_drivers.profiles import mapped_wind
from flsd_drivers.samples import Measurement, Motion, Sample

Words = dict[tuple[int, int], bytes]
_MOTION_LIMITS = {"roll": 360.0, "pitch": 360.0, "heading": 720.0, "heave": 100.0}


class PollDecoder(ABC):
    """Turns the lines of a Modbus source into the words of each poll."""

    def __init__(self) -> None:
        self.tally = Tally()
        self._pending = b""

    @abstractmethod
    def read(self, words: Words, refusals: list[Reply], arrival: float | None) -> list[Sample]:
        """The samples of one poll."""

    def feed(self, data: bytes, arrival: float | None) -> list[Sample]:
        *lines, rest = (self._pending + data).split(b"\n")
        self._pending = rest[-LONGEST_LINE:]
        return [sample for line in lines for sample in self._line(line[-LONGEST_LINE:].strip(), arrival)]

    def finish(self) -> list[Sample]:
        return self.feed(b"\n", None)

    def _line(self, line: bytes, arrival: float | None) -> list[Sample]:
        if not line:
            return []
        replies = parse_line(line[max(line.rfind(START), 0) :])
        if replies is None:
            self.tally.reject("malformed", "a line is not a whole, sound record of a Modbus poll")
            return []
        words: Words = {}
        for reply in replies:
            if reply.exception:
                self.tally.reject("refused", f"the device {reply.refusal()}")
            for i in range(len(reply.words) // 2):
                words[reply.function, reply.address + i] = reply.words[2 * i : 2 * i + 2]
        self.tally.accepted += bool(words)
        return self.read(words, [reply for reply in replies if reply.exception], arrival)


class ModbusDecoder(PollDecoder):
    def __init__(self, options: ModbusOptions) -> None:
        super().__init__()
        self._options = options
        self._statuses = [each for each in options.mapped if each.valid]
        self._stored = [each for each in options.mapped if not (each.valid and each.name == STATUS)]
        self._lidar = {(each.name, each.height_m): each for each in self._stored if each.height_m is not None}
        self._wind: dict[tuple[str, float], float] | None = None
        self._period: float | None = None

    def read(self, words: Words, refusals: list[Reply], arrival: float | None) -> list[Sample]:
        return self._samples(words, arrival, self._is_whole(words, refusals))

    def _failing(self, words: Words) -> list[Register]:
        """The statuses that do not say that all is well. One that could not be read does not."""
        failing = [each for each in self._statuses if not each.accepts(each.read(words))]
        if failing and words:
            status, value = failing[0], failing[0].read(words)
            reading = "could not be read" if isnan(value) else f"reads {value:g}"
            valid = " or ".join(f"{each:.10g}" for each in status.valid)
            self.tally.reject(
                "status", f"{status.name} at address {status.address} {reading}; valid is {valid}"
            )
        return failing

    def _is_whole(self, words: Words, refusals: list[Reply]) -> bool:
        """Whether the poll reached all of a lidar's registers. Part of a profile would pass for a new one."""
        refused = {
            (each.function, each.address) for each in refusals if each.exception not in PASSING_REFUSALS
        }
        return all(
            (register.function, register.address) in words
            or any(block[:2] in refused and block.holds(register) for block in self._options.blocks)
            for register in self._lidar.values()
        )

    def _samples(self, words: Words, time: float | None, whole: bool) -> list[Sample]:
        motion: dict[str, Any] = {}
        wind: dict[tuple[str, float], float] = {}
        values: dict[str, float] = {}
        failing, invalid = self._failing(words), set()
        for register in self._stored:
            if isnan(value := register.read(words)):
                continue
            doubted = any(status.speaks_for(register) for status in failing)
            if register.height_m is not None:
                wind[register.name, register.height_m] = value
                if doubted:
                    invalid.add((register.name, register.height_m))
            elif doubted:
                continue
            elif register.name not in MOTION_NAMES:
                values[register.name] = value
            elif abs(value) <= _MOTION_LIMITS[register.name]:
                motion[register.name] = _wrapped(register.name, value)
            else:
                self.tally.reject("range", f"{register.name} reads {value:g}; check its type and scale")
        samples: list[Sample] = [Motion(time, **motion)] if motion else []
        if self._lidar and words and whole:
            samples += self._new_wind(wind, invalid, time)
        return [*samples, Measurement(time, values)] if values else samples

    def _new_wind(
        self, wind: dict[tuple[str, float], float], invalid: set[tuple[str, float]], time: float | None
    ) -> list[Sample]:
        """Registers keep their values until the lidar has new ones, and for ever if it hangs."""
        length = self._options.statistics_s
        if length and time is not None:
            ended = time // length * length
            if time - ended < self._options.statistics_delay_s or ended == self._period:
                return []
        if wind and wind == self._wind:
            return []
        self._wind = wind
        if length and time is not None:
            self._period, time = ended, ended - length
        values = dict.fromkeys(self._lidar, nan) | wind | dict.fromkeys(invalid, nan)
        sample, impossible = mapped_wind(values, time, length)
        sample.ambiguous = bool(self._options.ambiguous)
        if impossible:
            self.tally.reject(
                "range", f"a lidar's {impossible[0]} is impossible; check type, scale and missing"
            )
        return [sample]


def _wrapped(name: str, value: float) -> float:
    if name == "heading":
        return value % 360
    return value if name == "heave" or abs(value) <= 180 else (value + 180) % 360 - 180
