"""What the user can say about a file that does not say it itself."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
Stamp = Literal["start", "middle", "end"]
Progress = Callable[[float], None]
"""Is told what share of a piece of work is done."""


def ignore_progress(share: float) -> None:
    """Progress that nobody is looking at."""


@dataclass(frozen=True)
class NamedColumn:
    """The user's word on what a column holds, which outranks whatever its name suggests."""

    name: str
    quantity: str
    height_m: float


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    prefix: str = "--"
    """How the command spells this file's options, such as `--reference-`, for messages."""
    timezone: tzinfo | None = None
    stamp: Stamp | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    sheet: str | None = None
    station: str | None = None
    sensor: str | None = None
    named: tuple[NamedColumn, ...] = ()
    progress: Progress = ignore_progress


class TableError(Exception):
    """A fault in a file. Whoever opened the file adds its name."""
