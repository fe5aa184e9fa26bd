r"""Lines of text that a regular expression describes. Each named group is a measurement.

pattern = 'T=(?P<hull_temperature>[-0-9.]+)C;LEAK=(?P<leak>\d)'        T=12.5C;LEAK=0
"""

import re
import time
from dataclasses import dataclass
from math import isinf, nan
from re import _parser  # type: ignore[attr-defined]

import regex

from flsd_drivers.driver import Driver
from flsd_drivers.fields import measured
from flsd_drivers.framing.lines import LineDecoder, RefusedError
from flsd_drivers.samples import Sample
from flsd_drivers.settings import REQUIRED, SettingError, setting

LINE_LIMIT = 1024
PATTERN_LIMIT = 2000
MATCH_LIMIT_S = 0.1
"""A sound pattern takes microseconds. Python's own `re` cannot be given a limit, so `regex` matches."""
_BUDGET_S = 0.5
_EARNED_PER_S, _EARNED_PER_LINE_S = 0.02, 0.0002
"""Matching gets this much of a core, so that many slow lines cannot hold up the other sensors."""
_EXAMPLE = "as in 'T=(?P<temperature>[-0-9.]+)'"


@dataclass(frozen=True)
class PatternOptions:
    pattern: str = setting(REQUIRED, "A regular expression; each named group is a measurement")
    missing: tuple[float, ...] = setting((), "Numbers that stand for no value")

    def __post_init__(self) -> None:
        if len(self.pattern) > PATTERN_LIMIT:
            raise SettingError("pattern", f"is longer than {PATTERN_LIMIT} characters")
        try:
            if not re.compile(self.pattern).groupindex:
                raise SettingError("pattern", f"has no named group; write one {_EXAMPLE}")
            if _parser.parse(self.pattern).getwidth()[0] > LINE_LIMIT:
                raise SettingError("pattern", f"matches only lines longer than the limit, {LINE_LIMIT} bytes")
            regex.compile(self.pattern)
        except (re.error, regex.error, OverflowError, RecursionError) as error:
            raise SettingError("pattern", f"is not a regular expression: {error}") from None


class PatternDecoder(LineDecoder):
    def __init__(self, options: PatternOptions, name: str) -> None:
        super().__init__(LINE_LIMIT)
        # Lines come without their ends, which a pattern may well spell out.
        self._pattern = regex.compile(re.sub(r"(?<!\\)(?:\\[rn]\??|[\r\n])+\$?\Z", "$", options.pattern))
        self._missing = options.missing
        self._budget_s = _BUDGET_S
        self._earned_to: float | None = None

    def read(self, line: bytes, arrival: float | None) -> list[Sample]:
        try:
            text = line.decode()
        except UnicodeDecodeError:
            text = line.decode("latin-1")
        groups = self._groups(text, arrival)
        return measured(arrival, {name: self._number(name, field) for name, field in groups.items()})

    def _groups(self, text: str, arrival: float | None) -> dict[str, str | None]:
        passed_s = 0.0 if arrival is None or self._earned_to is None else max(0.0, arrival - self._earned_to)
        self._earned_to = arrival
        self._budget_s = min(_BUDGET_S, self._budget_s + _EARNED_PER_LINE_S + _EARNED_PER_S * passed_s)
        if self._budget_s <= 0:
            raise RefusedError("too_slow", "not tried, since the pattern took too long on earlier lines")
        began = time.thread_time()
        try:
            match = self._pattern.search(text, timeout=MATCH_LIMIT_S, concurrent=False)
        except (TimeoutError, MemoryError):
            cause = f"the pattern took over {MATCH_LIMIT_S:g} s; avoid a repeat inside a repeat, as in (a+)+"
            raise RefusedError("too_slow", cause) from None
        finally:
            self._budget_s -= time.thread_time() - began
        if match is None:
            raise RefusedError("noise", "the pattern does not match")
        return dict(match.groupdict())

    def _number(self, name: str, field: str | None) -> float:
        if field is None or not field.strip():
            return nan
        try:
            value = float(field)
        except ValueError:
            raise ValueError(f"{name} is not a number") from None
        if isinf(value) or abs(value) > 1e30:
            raise ValueError(f"{name} is too large")
        return nan if value in self._missing else value


DRIVER = Driver(
    name="pattern",
    summary="Lines of text, by a regular expression",
    decoder=PatternDecoder,
    options=PatternOptions,
)
