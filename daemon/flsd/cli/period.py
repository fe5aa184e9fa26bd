"""Times and periods as people type them."""

import math
from collections.abc import Callable
from typing import Any

import click

from flsd.core.times import format_time, parse_time


class Parsed(click.ParamType[Any]):
    """A value that a function reads, or refuses with ValueError."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except (ValueError, LookupError, OverflowError) as error:
            self.fail(str(error), param, ctx)


def _time(text: str) -> float:
    try:
        time = parse_time(text)
    except ValueError:
        time = math.nan
    if not 0 < time < parse_time("2200-01-01"):
        raise ValueError(f'"{text}" is not a time such as 2024-05-01 or 2024-05-01T08:00Z')
    return time


TIME = Parsed("TIME", _time)


def check_period(start: float | None, end: float | None) -> None:
    if start is not None and end is not None and end <= start:
        raise click.UsageError(f"the end, {format_time(end)}, is not after the start, {format_time(start)}")
